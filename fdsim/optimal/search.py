"""The global optimum of a small network, by branch and bound over users and downlink SINRs."""

import copy
import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._support import checks
from ..allocation import Allocation
from ..network import Network, require_network
from ..schemes import allocate
from ..solvers.units import cell_of
from .plan import Powers, allocation_from, plan_from, polished
from .relaxation import RATE, SUBCHANNEL, Region, Relaxation, X, Y, Z, relax, rounded_mix, uses_of

MAX_ASSIGNMENTS = 1e7  # (K + 1)^(2N)
ROUNDING_DC_STEPS = 20
LEAST_SHARE = 1e-7  # an interior-point method gives some share even to uses that are not in the mix


def exhaustive(net: Network, rtol: float = 1e-3) -> Allocation:
    """The best allocation over all assignments and powers, proved to within `rtol`.

    No allocation beats the result's `bound`, which is at most (1 + rtol) times its weighted sum-rate.
    (K + 1)^(2N) may be up to 1e7: 2 users on 7 sub-channels, or 4 on 5.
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
