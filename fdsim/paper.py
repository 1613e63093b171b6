"""Sections III and IV of the paper in its order, symbols and units: watts, and bit/s/Hz. Read it and change it.

`fdsim.allocate` is a compiled twin that tests hold to this file; an edit here does not reach it. Equation and
line numbers are the paper's. docs/model.md lists its symbols, its misprints and what it leaves open.

The model stands once, in `Pair.heard`. L, f, h, the gradient and the convex step all follow from it.
Proposition 1 is the paper's algebra for that model, and `evaluate` keeps to the paper's unless it gets `sinr=`.
Calls to `checks` only refuse bad input, and a reader may skip them.

The functions share these arguments, so their own descriptions stay short.

Args:
    net (Network): Table I for K users and N sub-channels, counted from 0.
    n, k, j (int or int array): A sub-channel, its downlink user and its uplink user.
    pair, pairs (Pair): Two users on one sub-channel, or with arrays for fields many such pairs.
    p_d, p_u (float or array): The downlink's and the uplink's power in W.
    P_max1, P_max2 (float or array): The caps on those two powers, in W.
    p (array (2, N)): Every sub-channel's p_d and p_u.
    budget (float): One node's power budget in W.
    counter (int): One more than the number of sub-channels that it sends on so far.

Example:
    >>> from fdsim import paper
    >>> net = fdsim.INDOOR.replace(users=2, subchannels=3).draw(seed=1)
    >>> pair = paper.pair_on(net, n=0, k=0, j=1)
    >>> [round(pair.L(*p)) for p in paper.proposition_1(pair, 0.1, 0.1)]
    [20, 19, 21, 20, 19]
    >>> round(fdsim.evaluate(net, paper.allocate(net)).weighted_sum)
    130
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from . import _checks as checks
from ._checks import Bools, Floats, Ints
from .allocation import Allocation, check_feasible
from .network import Network, noise_and_interference, require_network
from .solvers.convex_program import ACCURACY, ConvexProgram, check_agreement

Value = float | Floats  # one number, or arrays that broadcast together
Candidates = list[tuple[Value, Value]]  # powers (p_d, p_u) in W


# Section III: sub-channel allocation


class Pair(NamedTuple):
    """Table I for downlink user k and uplink user j on one sub-channel. With arrays for fields, many pairs.

    Args:
        w, v (float or array): k's downlink weight, and j's uplink weight.
        g_k, g_j (float or array): The gain from the base station to k, and from j to the base station.
        N_k, N_0 (float or array): The noise in W, at k and at the base station.
        I (float or array): The gain from j to k, or the user's beta if they are one user.
        beta (float or array): The share of its own power that the base station hears.
    """

    w: Value
    v: Value
    g_k: Value
    g_j: Value
    N_k: Value
    N_0: Value
    I: Value
    beta: Value

    def heard(self, p_d: Value, p_u: Value) -> tuple[Value, Value, Value, Value]:
        """The model: the signal S and the unwanted power U in W, at user k and at the base station.

        DC needs each of the four to be a constant plus multiples of the two powers.
        """
        S_k, U_k = self.g_k * p_d, self.N_k + self.I * p_u
        S_0, U_0 = self.g_j * p_u, self.N_0 + self.beta * p_d
        return S_k, U_k, S_0, U_0

    def L(self, p_d: Value, p_u: Value) -> Floats:
        """Problem P3: the weighted rate in bit/s/Hz at downlink power p_d and uplink power p_u."""
        S_k, U_k, S_0, U_0 = self.heard(p_d, p_u)
        nats = self.w * np.log1p(S_k / U_k) + self.v * np.log1p(S_0 / U_0)
        return nats / np.log(2)


def pair_on(net: Network, n: int | Ints, k: int | Ints, j: int | Ints) -> Pair:
    """Users k and j on sub-channel n. The three indices broadcast. User -1 is nobody, and has no weight."""
    w, v = net.dl_weight[k] * (k >= 0), net.ul_weight[j] * (j >= 0)
    N_k, N_0, I, beta = noise_and_interference(net, n, k, j)
    return Pair(w, v, net.gain[k, n], net.ul_gain[j, n], N_k, N_0, I, beta)


def proposition_1(pair: Pair, P_max1: Value, P_max2: Value) -> Candidates:
    """The set S: five powers (p_d, p_u), one of which maximises L for p_d <= P_max1 and p_u <= P_max2."""
    w, v, g_k, g_j, N_k, N_0, I, beta = pair
    p_d, p_u = P_max1, P_max2  # each root is found with the other power at its cap
    A = w * g_k * beta**2  # (15)
    B = 2 * w * N_0 * g_k * beta + (w - v) * beta * g_k * g_j * p_u  # (16)
    C = w * g_k * N_0 * (N_0 + g_j * p_u) - v * g_j * beta * p_u * (N_k + I * p_u)  # (17)
    D = v * g_j * I**2  # (18)
    E = 2 * v * N_k * g_j * I + (v - w) * I * g_k * g_j * p_d  # (19)
    F = v * g_j * N_k * (N_k + g_k * p_d) - w * g_k * I * p_d * (N_0 + beta * p_d)  # (20)
    p_d_a, p_u_a = smaller_root(A, B, C, P_max1), smaller_root(D, E, F, P_max2)
    return [(0.0, P_max2), (P_max1, 0.0), (P_max1, P_max2), (p_d_a, P_max2), (P_max1, p_u_a)]


def smaller_root(A: Value, B: Value, C: Value, P_max: Value) -> Floats:
    """Eq. (14) in a form that allows A = 0. With no root inside (0, P_max) it is 0, which repeats a corner."""
    with np.errstate(all="ignore"):
        root = 2 * C / (-B + np.sqrt(B**2 - 4 * A * C))
    return np.where((root > 0) & (root < P_max), root, 0.0)


def strongest_first(net: Network) -> Ints:
    """The sub-channels (N,), by falling gain of their best user."""
    best_gain = net.gain.max(axis=0)  # lines 1-3
    return np.argsort(-best_gain, kind="stable")  # line 4


def even_share(budget: float, counter: int) -> float:
    """A node's cap in W: its budget, split over the sub-channels that it has and this one."""
    return budget / counter


def assign(
    net: Network,
    order: Callable[[Network], Iterable[int]] | None = None,
    candidates: Callable[[Pair, Value, Value], Candidates] | None = None,
    cap: Callable[[float, int], float] | None = None,
) -> Allocation:
    """The listing: each sub-channel in turn goes to its best pair. The powers are feasible, and start DC.

    You may replace its three decisions. Their defaults count as they stand at the call.

    Args:
        order (function, optional): Like `strongest_first`. It gives every sub-channel's index once.
        candidates (function, optional): Like `proposition_1`. It gets all K x K pairs at once, with k along the
            rows, and P_max2 (K,) along the columns.
        cap (function, optional): Like `even_share`. It gives one node's cap in W.
    """
    require_network(net)
    if net.evm:
        raise ValueError(f"the printed method knows no distortion, but evm is {net.evm:g}; use assign_subchannels")
    order = strongest_first if order is None else order
    candidates = proposition_1 if candidates is None else candidates
    cap = even_share if cap is None else cap
    checks.functions(order=order, candidates=candidates, cap=cap)
    dl_user, ul_user = np.full((2, net.subchannels), -1)
    dl_power, ul_power = np.zeros((2, net.subchannels))
    k, j = np.ogrid[: net.users, : net.users]  # lines 8, 9, 11 and 12: both loops at once
    may_share = (k != j) | net.full_duplex[k]  # line 9

    a = checks.permutation("order(net)", order(net), net.subchannels)  # lines 1-4: a_1, ..., a_N
    d_0, d = 1, [1] * net.users  # line 5
    for n in a:  # line 6, with n for a_l
        P_max1 = cap(net.bs_power, d_0)  # line 7
        P_max2 = np.array([cap(P_k, d_k) for P_k, d_k in zip(net.ue_power, d, strict=True)])
        checks.powers("cap(budget, counter)", [P_max1, *P_max2])
        pairs = pair_on(net, n, k, j)
        S = candidates(pairs, P_max1, P_max2)  # line 10
        k_best, j_best, dl_power[n], ul_power[n] = best_pair(pairs, S, may_share)  # line 13
        if dl_power[n] != 0:
            dl_user[n] = k_best  # line 14
            d_0 += 1  # line 15
        if ul_power[n] != 0:
            ul_user[n] = j_best  # line 14
            d[j_best] += 1  # line 16
    # line 17

    # Our choice of start: the caps add up to more than a budget, so each power is cut to an even split.
    dl_split, ul_split = net.bs_power / max(d_0 - 1, 1), net.ue_power / np.maximum(np.array(d) - 1, 1)
    return Allocation(dl_user, ul_user, np.minimum(dl_power, dl_split), np.minimum(ul_power, ul_split[ul_user]))


def best_pair(pairs: Pair, S: Candidates, may_share: Bools) -> tuple[int, int, float, float]:
    """Line 13: the (k, j, p_d, p_u) with the largest L. Only pairs in `may_share` (K, K) may use both ways."""
    p_d, p_u = checks.stacked_powers("candidates(pair, P_max1, P_max2)", S, may_share.shape)  # (len(S), K, K)
    two_way = (p_d > 0) & (p_u > 0)
    L = np.where(two_way & ~may_share, 0, pairs.L(p_d, p_u))
    if L.max() == 0:
        return -1, -1, 0.0, 0.0
    # Our choice in a tie: the downlink alone, then the uplink alone, then the lowest k and j.
    s, k, j = np.unravel_index(np.flatnonzero(L.max() == L), L.shape)
    first = np.lexsort((j, k, p_u[s, k, j] > 0, two_way[s, k, j]))[0]
    best = s[first], k[first], j[first]
    return k[first], j[first], p_d[best], p_u[best]


# Section IV: power allocation. `pairs` holds the N chosen pairs, and p (2, N) their powers p_d and p_u.


def f(pairs: Pair, p: Floats) -> float:
    """The concave part that DC keeps: all that the receivers hear. f - h is the sum of L."""
    S_k, U_k, S_0, U_0 = pairs.heard(*p)
    return np.sum(pairs.w * np.log2(S_k + U_k) + pairs.v * np.log2(S_0 + U_0))


def h(pairs: Pair, p: Floats) -> float:
    """The concave part that is subtracted, and that DC replaces by its tangent: what they hear unwanted."""
    _, U_k, _, U_0 = pairs.heard(*p)
    return np.sum(pairs.w * np.log2(U_k) + pairs.v * np.log2(U_0))


def slopes(pairs: Pair) -> list[Floats]:
    """For each of S_k, U_k, S_0 and U_0, an array (2, N): what one watt of p_d adds to it, and one of p_u."""
    heard = pairs._replace(N_k=0, N_0=0).heard  # without noise, so that a weak link keeps its digits
    cases = zip(heard(0, 0), heard(1, 0), heard(0, 1), strict=True)
    return [np.array(np.broadcast_arrays(down - idle, up - idle, pairs.w)[:2]) for idle, down, up in cases]


def gradient_of_h(pairs: Pair, p: Floats) -> Floats:
    """(2, N), in bit/s/Hz per W: what each power costs through interference."""
    _, U_k, _, U_0 = pairs.heard(*p)
    _, dU_k, _, dU_0 = slopes(pairs)
    return (pairs.w * dU_k / U_k + pairs.v * dU_0 / U_0) / np.log(2)


def with_distortion(pairs: Pair, evm: float) -> Pair:
    """Not in the paper, where evm is 0: a share evm^2 of each signal arrives as noise."""
    if not evm:
        return pairs

    class Distorted(Pair):
        def heard(self, p_d: Value, p_u: Value) -> tuple[Value, Value, Value, Value]:
            S_k, U_k, S_0, U_0 = super().heard(p_d, p_u)
            return S_k, U_k + evm**2 * S_k, S_0, U_0 + evm**2 * S_0

    return Distorted(*pairs)


def rate_and_gradient(pairs: Pair, p: Floats) -> tuple[float, Floats]:
    """The sum of L, which is f - h without the loss of a weak link's digits, and the gradient of h."""
    return pairs.L(*p).sum(), gradient_of_h(pairs, p)


class ConvexStep(ConvexProgram):
    """Maximise f(p) - gradient . p subject to (4)-(6), for the `pairs` that an assignment has chosen."""

    def __init__(self, net: Network, assignment: Allocation) -> None:
        chosen = pair_on(net, np.arange(net.subchannels), assignment.dl_user, assignment.ul_user)
        self.pairs = pairs = with_distortion(chosen, net.evm)
        super().__init__(net, assignment, (pairs.w, pairs.v), pairs.heard(0, 0), slopes(pairs))


def dc(net: Network, start: Allocation, tolerance: float = 1e-6, max_steps: int = 500) -> Allocation:
    """Keep the users, and improve their powers by DC.

    Args:
        start (Allocation): The users, and feasible powers.
        tolerance (float, default 1e-06): DC ends once a step gains at most this share of the rate.
        max_steps (int, default 500): It gives up after so many steps.
    """
    start = check_feasible(net, start)
    tolerance, max_steps = checks.stopping_rule(tolerance, max_steps)
    convex_program = ConvexStep(net, start)
    pairs = convex_program.pairs
    check_agreement(pairs, convex_program, f, h, rate_and_gradient)  # fails only after an edit to one of them

    p = np.array([start.dl_power, start.ul_power])
    rate, gradient = rate_and_gradient(pairs, p)
    history, converged = [rate], False
    while not converged and len(history) <= max_steps:
        proposal = convex_program.maximise(gradient, near=p)
        rate, gradient = rate_and_gradient(pairs, proposal)
        gain = rate - history[-1]
        if not gain >= -ACCURACY * history[-1]:  # the paper proves gain >= 0, as long as the parts agree
            checks.warn(f"CVXPY failed at DC step {len(history)}; keeping the last good powers")
            break
        if gain >= 0:  # a loss within the solver's accuracy ends the loop, and is not taken
            p = proposal
        history.append(max(rate, history[-1]))
        converged = bool(gain <= tolerance * history[-1])
    return Allocation(start.dl_user, start.ul_user, p[0], p[1], np.array(history), converged)


def allocate(net: Network) -> Allocation:
    """The paper's method: Section III, then Section IV."""
    return dc(net, assign(net))
