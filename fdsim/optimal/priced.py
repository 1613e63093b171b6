"""`dual_bound` and `optimize`: a bound from the best prices, and an allocation recovered from them."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from .. import _searches
from .._types import Floats
from ..allocation import Allocation, Bound, evaluate
from ..network import Network, require_network
from ..schemes import allocate
from .plan import Plan, allocation_from, plan_from, polished
from .relaxation import RATE, Mixer, Region, Relaxation, X, Y, Z, heaviest_uses, relax, uses_of

BOUND_TOLERANCE = 2e-5  # how near the bound gets to the lowest that any prices give, as a share of the rate
TRIAL_DC_STEPS = 2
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
    _searches.calls["optimize"] += 1
    if net not in _solved:
        _solved[net] = _solve(net)
    return _solved[net]


def _solve(net: Network) -> Allocation:
    baseline = allocate(net)
    paper = plan_from(net, baseline)
    if paper.value == 0:  # the allocator uses any link that has a rate
        return allocation_from(net, paper, 0.0)
    mixer, gap = Mixer(net, paper.value), BOUND_TOLERANCE * paper.value
    relaxation = relax(net, mixer, Region.everything(net), uses_of(net, *paper[:3]), paper.prices, gap)
    rounded = polished(net, *heaviest_uses(relaxation))
    best = _reassigned(net, max(paper, rounded, key=lambda plan: plan.value), relaxation, gap)
    result = allocation_from(net, best, relaxation.bound)
    if evaluate(net, result).weighted_sum < evaluate(net, baseline).weighted_sum:  # by rounding
        return replace(baseline, history=None, converged=None, bound=result.bound)
    return result


def _reassigned(net: Network, plan: Plan, relaxation: Relaxation, gap: float) -> Plan:
    """Give one sub-channel at a time to another pair, and keep what raises the rate after DC."""
    rivals, regrets = _rivals(net, relaxation)
    trials = 0
    while True:
        before = plan.value
        for use, regret in zip(rivals, regrets, strict=True):
            if regret + gap >= relaxation.bound - plan.value or trials >= MAX_TRIALS:
                break
            n, k, j = use[:X].astype(int)
            if (k, j) == (plan.dl_user[n], plan.ul_user[n]):
                continue
            dl_user, ul_user, power = plan.dl_user.copy(), plan.ul_user.copy(), plan.power.copy()
            dl_user[n], ul_user[n], power[n] = k, j, use[X:Z]
            trial, trials = polished(net, dl_user, ul_user, power, TRIAL_DC_STEPS), trials + 1
            if trial.value > plan.value:
                plan = trial
        plan = polished(net, *plan[:3])
        if plan.value <= before + gap:
            return plan


def _rivals(net: Network, relaxation: Relaxation) -> tuple[Floats, Floats]:
    """Each pair's best use among those that pricing found, and its profit's shortfall, smallest first."""
    uses, prices = relaxation.uses, relaxation.prices
    n, _, j = uses[:, :X].astype(int).T
    profit = uses[:, RATE] - prices[-1] * uses[:, X] - prices[j] * uses[:, Y]
    top = np.full(net.subchannels, -np.inf)
    np.maximum.at(top, n, profit)
    regret = top[n] - profit
    order = np.argsort(regret, kind="stable")
    order = order[np.sort(np.unique(uses[order, :X], axis=0, return_index=True)[1])]
    return uses[order], regret[order]
