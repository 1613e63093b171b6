"""The best allocations: `optimize` recovers one from the prices of `dual_bound`, and `exhaustive` searches on.

`exhaustive` is branch and bound over users and downlink SINRs, for small networks.
"""

from __future__ import annotations

import copy
import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import _checks as checks
from ..._checks import Floats, Ints
from ...allocation import Allocation, evaluate
from ...network import Network, require_network
from ...schemes import allocate
from ...solvers.dc import DC_MAX_STEPS, native_dc
from ...solvers.rates import link_table
from ...solvers.units import as_bits, as_fractions, as_watts, cell_of
from ..bounds import DualBound
from .relaxation import RATE, SUBCHANNEL, Powers, Region, Relaxation, X, Y, Z, relax, rounded_mix, uses_of

ROUNDING_MARGIN = 1e-10  # added to every bound, as a share of it

# For `optimize`
BOUND_TOLERANCE = 2e-5  # how near the bound gets to the lowest that any prices give, as a share of the rate
FIRST_SCALES = (1, 1.3, 1 / 1.3)  # the first uses are the paper's, at these multiples of its powers, up to 1
TRIAL_DC_STEPS = 1
MAX_TRIALS = 600

# For `exhaustive`
MAX_ASSIGNMENTS = 1e7  # (K + 1)^(2N)
ROUNDING_DC_STEPS = 20
LEAST_SHARE = 1e-7  # an interior-point method gives some share even to uses that are not in the mix


class Plan(NamedTuple):
    """A feasible allocation in the solvers' units."""

    dl_user: Ints  # (N,)
    ul_user: Ints  # (N,)
    power: Floats  # (N, 2)
    value: float
    prices: Floats  # (K + 1,) what DC found each budget to be worth, the base station's last


def polished(net: Network, dl_user: Ints, ul_user: Ints, power: Floats, max_steps: int = DC_MAX_STEPS) -> Plan:
    """Scale `power` (N, 2) down to the budgets, then run DC."""
    cell, guess = cell_of(net), np.ones(net.users + 1)
    links = link_table(cell, np.arange(net.subchannels), dl_user, ul_user)
    power, history, _, prices = native_dc(
        links, ul_user, power, net.users, max_steps, kappa=cell.kappa, near_prices=guess
    )
    prices[:-1] *= np.bincount(np.maximum(ul_user, 0), power[:, 1], net.users) > 0
    return Plan(dl_user, ul_user, power, history[-1], prices)


def plan_from(net: Network, allocation: Allocation) -> Plan:
    power = as_fractions(net, allocation.ul_user, allocation.dl_power, allocation.ul_power)
    return polished(net, allocation.dl_user.copy(), allocation.ul_user.copy(), power)


def allocation_from(net: Network, plan: Plan, bound: float) -> Allocation:
    dl_power, ul_power = as_watts(net, plan.ul_user, plan.power)
    dl_user, ul_user = np.where(dl_power > 0, plan.dl_user, -1), np.where(ul_power > 0, plan.ul_user, -1)
    bound = float(as_bits(net, bound * (1 + ROUNDING_MARGIN)))
    return Allocation(dl_user, ul_user, dl_power, ul_power, bound=bound)


def dual_bound(net: Network) -> float:
    """Give a weighted sum-rate that no feasible allocation exceeds. docs/optimality.md has the proof.

    It takes as long as `optimize`. It may stand among the schemes of a `sweep`, where it has only a
    `weighted_sum` and a run time.

    Args:
        net (Network): The cell.

    Returns:
        The bound in bit/s/Hz, summed over the sub-channels.

    Example:
        >>> net = fdsim.OUTDOOR.draw(seed=1)
        >>> rate = fdsim.evaluate(net, fdsim.allocate(net)).weighted_sum
        >>> round(rate / fdsim.dual_bound(net), 2)
        0.99
    """
    return DualBound(optimize(net).bound or 0.0)


def optimize(net: Network) -> Allocation:
    """Find a nearly optimal allocation. This is not the paper's method, and is never worse than it.

    Args:
        net (Network): The cell.

    Returns:
        A feasible `Allocation`, whose `bound` is `dual_bound(net)`.

    Example:
        >>> net = fdsim.OUTDOOR.draw(seed=1)
        >>> best = fdsim.optimize(net)
        >>> fdsim.evaluate(net, best).weighted_sum > 0.999 * best.bound
        True
    """
    baseline = allocate(net)
    paper = plan_from(net, baseline)
    if paper.value == 0:  # the allocator uses any link that has a rate
        return allocation_from(net, paper, 0.0)
    gap = BOUND_TOLERANCE * paper.value
    uses = np.concatenate([uses_of(net, *paper[:2], np.minimum(scale * paper.power, 1)) for scale in FIRST_SCALES])
    relaxation = relax(net, Region.everything(net), uses, paper.prices, gap)
    rounded = polished(net, *rounded_mix(relaxation))
    best = _reassigned(net, max(paper, rounded, key=lambda plan: plan.value), relaxation, gap)
    result = allocation_from(net, best, relaxation.bound)
    if evaluate(net, result).weighted_sum < evaluate(net, baseline).weighted_sum:  # by rounding
        return replace(baseline, history=None, converged=None, bound=result.bound)
    return result


def _reassigned(net: Network, plan: Plan, relaxation: Relaxation, gap: float) -> Plan:
    """Give one sub-channel at a time to another pair, and keep what raises the rate after DC."""
    cell, subchannels, trials = cell_of(net), np.arange(net.subchannels), 0
    rivals, regrets = _rivals(net, relaxation, relaxation.bound - plan.value)
    places = rivals[:, :X].T.astype(np.int64, order="C")
    moves = list(zip(*places.tolist(), link_table(cell, *places), rivals[:, X:Z], regrets, strict=True))
    while True:
        before, links = plan.value, link_table(cell, subchannels, plan.dl_user, plan.ul_user)
        for n, k, j, link, powers, regret in moves:
            if regret + gap >= relaxation.bound - plan.value or trials >= MAX_TRIALS:
                break
            if k == plan.dl_user[n] and j == plan.ul_user[n]:
                continue
            tried, power = links.copy(), plan.power.copy()
            dl_user, ul_user = plan.dl_user.copy(), plan.ul_user.copy()
            tried[n], dl_user[n], ul_user[n], power[n] = link, k, j, powers
            power, values, _, prices = native_dc(
                tried, ul_user, power, net.users, TRIAL_DC_STEPS, kappa=cell.kappa, near_prices=plan.prices
            )
            trials += 1
            if values[-1] > plan.value:
                plan, links = Plan(dl_user, ul_user, power, values[-1], prices), tried
        if plan.value == before:
            return plan
        plan = polished(net, *plan[:3])
        if plan.value <= before + gap:
            return plan


def _rivals(net: Network, relaxation: Relaxation, most_regret: float) -> tuple[Floats, Floats]:
    """Each pair's best use among those that pricing found, and its profit's shortfall, smallest first."""
    uses, prices = relaxation.uses, relaxation.prices
    n, k, j = uses[:, :X].astype(int).T
    profit = uses[:, RATE] - prices[-1] * uses[:, X] - prices[j] * uses[:, Y]
    top = np.full(net.subchannels, -np.inf)
    np.maximum.at(top, n, profit)
    regret = top[n] - profit
    order = np.argsort(regret, kind="stable")
    pair = np.ravel_multi_index((n, k + 1, j + 1), (net.subchannels, net.users + 1, net.users + 1))
    order = order[np.sort(np.unique(pair[order], return_index=True)[1])]
    order = order[regret[order] < most_regret]
    return uses[order], regret[order]


def exhaustive(net: Network, rtol: float = 1e-3) -> Allocation:
    """Find the best allocation of a small network, over all users and powers.

    Args:
        net (Network): The cell. (K + 1)^(2N) may be up to 1e7, which allows 2 users on 7 sub-channels, or 4 on
            5.
        rtol (float, default 0.001): The share of the weighted sum-rate to within which the optimum is proved.

    Returns:
        A feasible `Allocation`. Nothing beats its `bound`, which is at most 1 + `rtol` times its own weighted
        sum-rate.

    Example:
        >>> net = fdsim.OUTDOOR.replace(users=2, subchannels=3).draw(seed=1)
        >>> round(fdsim.evaluate(net, fdsim.exhaustive(net)).weighted_sum)
        39
    """
    require_network(net)
    rtol = checks.number_within("rtol", rtol, 1e-6, 1)
    if 2 * net.subchannels * math.log(net.users + 1) > math.log(MAX_ASSIGNMENTS):
        raise ValueError(
            f"{net.users} users on {net.subchannels} sub-channels are too large for exhaustive: (K + 1)^(2N) "
            f"must be at most {MAX_ASSIGNMENTS:g}. Use optimize(net), whose result has a proven bound"
        )
    best = plan_from(net, allocate(net))
    if best.value == 0:  # the allocator uses any link that has a rate
        return allocation_from(net, best, 0.0)

    gap, ticket = best.value * rtol / 4, itertools.count()
    root = Relaxation(np.inf, best.prices, uses_of(net, *best[:3]), np.ones(net.subchannels))
    queue, closed_bound = [(-root.bound, next(ticket), Region.everything(net), root)], 0.0
    margin = 1 + 0.99 * rtol  # leaves room for the rounding margin of the reported bound
    while queue and -queue[0][0] > best.value * margin:
        _, _, region, parent = heapq.heappop(queue)
        node = relax(net, region, parent.uses, parent.prices, gap, best.value * margin)
        if node.bound <= best.value * margin:
            closed_bound = max(closed_bound, node.bound)
            continue
        node.shares[node.shares < LEAST_SHARE] = 0
        merged = _merged_uses(net, node)
        tries = (polished(net, *start, ROUNDING_DC_STEPS) for start in (rounded_mix(node), merged))
        earlier, best = best, max(best, *tries, key=lambda plan: plan.value)
        if best.value > earlier.value * (1 + rtol / 10):
            children = [region]  # against the new best it may need no split
        else:
            children = [child for child in _split(net, region, node, merged) if not child.is_empty()]
        for child in children:
            heapq.heappush(queue, (-node.bound, next(ticket), child, node))
    bound = max(closed_bound, -queue[0][0] if queue else 0.0)
    return allocation_from(net, polished(net, best.dl_user, best.ul_user, best.power), bound)


def _merged_uses(net: Network, node: Relaxation) -> Powers:
    """A feasible allocation near the mix: on each sub-channel its main users, at their mean powers."""
    n, k, j = node.uses[:, :X].astype(int).T
    spent = np.zeros((2, net.subchannels, net.users))
    np.add.at(spent[0], (n, k), node.shares * node.uses[:, X])
    np.add.at(spent[1], (n, j), node.shares * node.uses[:, Y])
    (dl_user, ul_user), power = spent.argmax(axis=2), spent.max(axis=2).T.copy()
    clash = (dl_user == ul_user) & ~net.full_duplex[dl_user] & (power[:, 0] > 0)
    power[clash, 1] = 0
    return np.where(power[:, 0] > 0, dl_user, -1), np.where(power[:, 1] > 0, ul_user, -1), power


def _split(net: Network, region: Region, node: Relaxation, merged: Powers) -> Iterator[Region]:
    """Two regions that cover this one and exclude its mix, cut where mixing gains most over merging."""
    subchannel = node.uses[:, SUBCHANNEL].astype(int)
    mixed_rate = np.bincount(subchannel, node.shares * node.uses[:, RATE])
    n = np.argmax(mixed_rate - uses_of(net, *merged)[:, RATE])
    mix = node.uses[(subchannel == n) & (node.shares > 0)]
    receivers, senders = (np.unique(users[users >= 0]).astype(int) for users in mix[:, 1:X].T)

    for first_half in (True, False):
        child = copy.deepcopy(region)
        if len(senders) > 1:
            child.ul_allowed[n] &= (np.arange(net.users) == senders[0]) == first_half
        elif len(receivers) > 1:
            child.dl_allowed[n] &= (np.arange(net.users) == receivers[0]) == first_half
        elif len(senders) and np.array_equal(senders, receivers) and not net.full_duplex[senders[0]]:
            (child.dl_allowed if first_half else child.ul_allowed)[n, senders[0]] = False
        else:
            low, high, a = mix[:, Z].min(), mix[:, Z].max(), cell_of(net).a[n, receivers.max(initial=0)]
            if low == high:
                raise ArithmeticError("exhaustive cannot prove so small an rtol in floating point; raise rtol")
            middle = low + (high - low) / (1 + math.sqrt((1 + a * high) / (1 + a * low)))
            child.z_range[n, 1 if first_half else 0] = middle
        yield child
