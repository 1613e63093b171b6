"""`solve`: bound the goal, dive for an allocation, and then redo parts of the best one so far."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from ... import _checks as checks
from ...allocation import Allocation, Infeasible, evaluate, scaled_to_budgets
from ...network import Network, require_network
from ...solvers.units import from_fractions
from .goal import Goal
from .master import NONE_FOUND, Master, Mix, failure, relax
from .rounding import Dive, tight_links
from .uses import outcomes

MAX_SIZE = 2e5  # (K + 1) N
NEAR_ENOUGH = 3e-3  # the tries end once the bound is this near, as a share of the stake
NOISE = 0.1  # of the second dive. The first has none, and later ones have more


class Try(NamedTuple):
    value: float  # in the master's units and sign, or -inf if the goal rules the allocation out
    allocation: Allocation
    dive: Dive

    @property
    def rank(self) -> tuple[float, float]:
        """Of two that are ruled out, the one that lacks less is the better start."""
        return self.value, -self.dive.mix.borrowed


def solve(net: Network, goal: Callable[..., cp.Problem], tries: int | None = None) -> Allocation:
    """Find an allocation for a goal of your own, and prove how good it is. docs/goals.md explains goals.

    Args:
        net (Network): The cell. (K + 1) N may be up to 200,000.
        goal (function): `goal(net, x)` gives a convex `cvxpy.Problem`, or one that maximises a concave
            expression divided by a positive convex one. It is written in `x.downlink` and `x.uplink` (K,), the
            rates in bit/s/Hz, and in `x.dl_power` (N,) and `x.ul_power` (K, N), the powers in W. More rate and
            less power must never hurt.
        tries (int, optional): How many allocations to try at most. More take longer, and never end worse. By
            default it is 4 on large networks, and 160 / N on small ones.

    Returns:
        A feasible `Allocation` that meets the goal's constraints. Its `value` is the goal's objective, and no
        allocation betters its `bound`.

    Raises:
        Infeasible: If it has no such allocation. Its `proved` says whether none exists.
        ValueError: If the goal is not of this kind, or is unbounded.
        ArithmeticError: If the convex solver fails.

    Example:
        >>> import cvxpy as cp
        >>> def weakest(net, x):
        ...     return cp.Problem(cp.Maximize(cp.min(x.downlink + x.uplink)))
        >>> best = fdsim.solve(fdsim.OUTDOOR.replace(radius_m=500).draw(seed=1), weakest)
        >>> round(best.bound), best.value > 0.95 * best.bound
        (54, True)
    """
    require_network(net)
    checks.functions(goal=goal)
    tries = max(4, 160 // net.subchannels) if tries is None else checks.whole_number("tries", tries, 1)
    checks.within_limit("a network for solve", "(K + 1) N", net.users + 1, net.subchannels, limit=MAX_SIZE)
    master = Master(Goal(net, goal))
    bound, root = relax(master)
    best = search(master, root, bound, tries)
    if best.value > bound:  # only a solver that was wrong could allow this
        raise failure(root)
    return replace(best.allocation, value=float(best.value * master.unit), bound=float(bound * master.unit))


def search(master: Master, root: Mix, bound: float, tries: int) -> Try:
    is_tight = tight_links(master.goal, root)
    best: Try | None = None
    last: Try | None = None
    is_lacking = False  # whether a dive's own choices were at fault, and not the solver
    for number in range(tries):
        dive = Dive(master, root, is_tight, noise=min(NOISE * np.sqrt(number), 4 * NOISE))
        wanders = number > 3 and number % 3 > 0  # going on from a worse try leads out of a dead end
        start = last if wanders else best
        if start is not None:
            dive.redo_part_of(start.dive)
        dive.run()
        is_lacking |= dive.mix.is_impossible or (dive.mix.is_solved and dive.mix.borrowed > 1e-7)
        if not dive.mix.is_solved:
            continue
        last = judged(master, dive)
        if best is None or last.rank > best.rank:
            best = last
        if root.is_small(bound - best.value, NEAR_ENOUGH):
            break
    if best is None or best.value == -np.inf:
        raise Infeasible(NONE_FOUND) if is_lacking else failure(dive.mix)
    return best


def judged(master: Master, dive: Dive) -> Try:
    """Score the dive's plan by the goal itself, at the rates that `evaluate` gives."""
    net = master.net
    goal = master.goal
    plan = dive.plan
    allocation = scaled_to_budgets(net, from_fractions(net, *plan["users"].T, *plan["power"].T))
    rates = evaluate(net, allocation)
    outcome = outcomes(net, plan).sum(axis=1)
    outcome[: 2 * net.users] = np.concatenate([rates.downlink, rates.uplink])

    objective = goal.numerator / goal.denominator
    if not goal.may_allow(outcome):
        value = -np.inf
    elif goal.is_all_plain:
        with np.errstate(all="ignore"):
            value = np.asarray(objective.value).item() / master.unit
    else:  # the master picks the goal's own variables
        value = master.best_mix(plan).value
    return Try(value if np.isfinite(value) else -np.inf, allocation, dive)
