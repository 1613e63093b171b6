"""`dual_bound` and `optimize`: a bound from the best prices, and an allocation recovered from them."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from .._support.checks import Floats
from ..allocation import Allocation, Bound, evaluate
from ..network import Network, require_network
from ..schemes import allocate
from ..solvers.dc import native_dc
from ..solvers.rates import link_table
from ..solvers.units import cell_of
from .plan import Plan, allocation_from, plan_from, polished
from .relaxation import RATE, Region, Relaxation, X, Y, Z, relax, rounded_mix, uses_of

BOUND_TOLERANCE = 2e-5  # how near the bound gets to the lowest that any prices give, as a share of the rate
FIRST_SCALES = (1, 1.3, 1 / 1.3)  # the first uses are the paper's, at these multiples of its powers, up to 1
TRIAL_DC_STEPS = 1
MAX_TRIALS = 600

_solved: WeakKeyDictionary[Network, Allocation] = WeakKeyDictionary()


def dual_bound(net: Network) -> float:
    """A `weighted_sum` in bit/s/Hz that no feasible allocation exceeds. It shares its work with `optimize`."""
    return Bound(optimize(net).bound or 0.0)


def optimize(net: Network) -> Allocation:
    """A near-optimal allocation, never worse than `allocate(net)`. Its `bound` is `dual_bound(net)`.

    This is not the paper's method. The answer is kept for as long as `net` lives.
    """
    require_network(net)
    if net not in _solved:
        _solved[net] = _solve(net)
    return _solved[net]


def _solve(net: Network) -> Allocation:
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
