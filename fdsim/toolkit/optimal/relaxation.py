"""The prices that give the lowest bound, by column generation.

A *use* is one way to run one sub-channel. `mixing` shares the time among the uses found so far, within the
budgets, and gives the next prices, at which `pricing` finds new uses. The bound comes from pricing alone, so it
holds however roughly the mix is found. Both work only as finely as the present doubt calls for.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Bools, Floats, Ints
from ...network import Network
from ...solvers.rates import link_table
from ...solvers.units import cell_of
from .mixing import Menu, best_mix, rounded
from .pricing import as_uses, best_uses

Powers = tuple[Ints, Ints, Floats]  # downlink users (N,), uplink users (N,) and their powers (N, 2)
SUBCHANNEL, DL_USER, UL_USER, X, Y, Z, RATE = range(7)  # the columns of a table of uses
MAX_ROUNDS = 200
USUAL_ROUNDS = 8  # more are needed where the sub-channels are alike
FIRST_DOUBT = 0.01  # as a share of the rate
EXACT_MIX = 1e-10  # as a share of the rate. A search that has a cutoff must tell which uses are in the mix


class Region(NamedTuple):
    """A subset of all allocations, restricted sub-channel by sub-channel."""

    dl_allowed: Bools  # (N, K)
    ul_allowed: Bools  # (N, K)
    z_range: Floats  # (N, 2); the downlink SINR, before distortion, is a z

    @classmethod
    def everything(cls, net: Network) -> "Region":
        anyone = np.ones((net.subchannels, net.users), bool)
        return cls(anyone, anyone.copy(), np.tile([0.0, 1.0], (net.subchannels, 1)))

    def is_empty(self) -> bool:
        z_low = self.z_range[:, 0]
        return bool(z_low.sum() > 1 or (z_low > 0)[~self.dl_allowed.any(axis=1)].any())

    def holds(self, uses: Floats) -> Bools:
        n, k, j = uses[:, :X].astype(int).T
        z_inside = (self.z_range[n, 0] <= uses[:, Z]) & (uses[:, Z] <= self.z_range[n, 1])
        return z_inside & ((k < 0) | self.dl_allowed[n, k]) & ((j < 0) | self.ul_allowed[n, j])


class Relaxation(NamedTuple):
    bound: float  # no allocation in the region earns more
    prices: Floats  # (K + 1,) those that prove it
    uses: Floats  # (M, 7), in the order of their sub-channels
    shares: Floats  # (M,) the best mix; each sub-channel's shares add up to 1


def relax(
    net: Network, region: Region, uses: Floats, prices: Floats, gap: float, cutoff: float = 0.0
) -> Relaxation:
    """Lower the region's bound, from these uses and prices, until it is within `gap` of the best mix.

    With a `cutoff`, stop as soon as it is clear on which side of it the bound will end.
    """
    cell, found = cell_of(net), _cheapest_uses(net, region)
    uses = np.concatenate([uses[region.holds(uses)], found])
    bound, best_prices, mix_rate, shares = np.inf, prices, 0.0, np.zeros(len(uses))
    doubt = gap  # how far the bound is above the mix, once there is one
    no_fees = np.zeros((2, net.users))
    for rounds in range(MAX_ROUNDS):
        prices = np.append(prices[:-1], max(prices[-1], gap / 10))  # free downlink power would make x huge
        tolerance = max(gap / 10, doubt / 20) / net.subchannels
        by_subchannel = np.full((net.subchannels, len(prices)), prices)
        profit, found = best_uses(cell, by_subchannel, *region, tolerance, found, no_fees)
        if profit + prices.sum() < bound:
            bound, best_prices = profit + prices.sum(), prices
        if bound <= cutoff:
            break

        offers = [uses, found]
        if rounds >= USUAL_ROUNDS:  # if all found the same use, each one's sender in the mix needs a new one too
            held = uses[rounded(_menu(uses), shares, prices)]
            senders = held[:, UL_USER, None] == np.arange(net.users)
            theirs = region._replace(ul_allowed=senders)
            offers.append(best_uses(cell, by_subchannel, *theirs, tolerance, held, no_fees)[1])
        uses = np.concatenate(offers)
        uses = uses[uses[:, SUBCHANNEL].argsort(kind="stable")]
        doubt = max(bound - mix_rate if rounds else FIRST_DOUBT * bound, gap)
        accuracy = EXACT_MIX * bound if cutoff else max(gap / 4, doubt / 10)
        rate, prices, shares = best_mix(_menu(uses), prices, doubt, accuracy)
        mix_rate = max(mix_rate, rate)
        doubt = bound - mix_rate
        if doubt <= max(gap, (mix_rate - cutoff) / 2 if cutoff else 0):
            break
    return Relaxation(bound, best_prices, uses, shares)


def _menu(uses: Floats) -> Menu:
    subchannel, _, sender, x, y, _, rate = uses.T.copy()
    first = subchannel.searchsorted(np.arange(subchannel[-1] + 2))
    return Menu(first, np.maximum(sender, 0).astype(np.int64), x, y, rate)


def rounded_mix(relaxation: Relaxation) -> Powers:
    """One use for each sub-channel. They may overspend."""
    uses = relaxation.uses[rounded(_menu(relaxation.uses), relaxation.shares, relaxation.prices)]
    return uses[:, DL_USER].astype(np.int64), uses[:, UL_USER].astype(np.int64), uses[:, X:Z].copy()


def uses_of(net: Network, dl_user: Ints, ul_user: Ints, power: Floats) -> Floats:
    """(N, 7): an allocation as a table of uses."""
    cell, n = cell_of(net), np.arange(net.subchannels)
    return as_uses(n, dl_user, ul_user, link_table(cell, n, dl_user, ul_user), power, cell.kappa)


def _cheapest_uses(net: Network, region: Region) -> Floats:
    """The least power that the region allows on each sub-channel, so that some mix is always feasible."""
    z = region.z_range[:, 0]
    power = np.column_stack([z, np.zeros(len(z))])  # with no uplink, x is z
    return uses_of(net, region.dl_allowed.argmax(axis=1), np.full(len(z), -1), power)
