"""The prices that give the lowest bound, by column generation.

A *use* is one way to run one sub-channel. A linear program mixes the uses found so far within the budgets,
its multipliers are the next prices, and pricing finds new uses. The bound comes from pricing alone, so it
holds however accurately the linear program is solved.
"""

from typing import NamedTuple

import highspy
import numpy as np

from .._types import Bools, Floats, Ints
from ..network import Network
from ..solvers.units import cell_of, link_table
from .plan import Powers
from .pricing import best_uses, use_rate

SUBCHANNEL, DL_USER, UL_USER, X, Y, Z, RATE = range(7)  # the columns of a table of uses
MAX_ROUNDS = 200
SMOOTHING = 0.6  # the weight of the best prices so far in the next ones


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
    uses: Floats  # (M, 7)
    shares: Floats  # (M,) the best mix; each sub-channel's shares add up to 1


class Mixer:
    """The linear program. Rows: K + 1 budgets, then N sub-channels. Rates are divided by `scale`."""

    def __init__(self, net: Network, scale: float) -> None:
        self.users, self.subchannels, self.scale = net.users, net.subchannels, scale
        self.highs = highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("presolve", "off")
        self.highs.setOptionValue("simplex_strategy", 4)  # primal: new columns leave the basis feasible
        self.highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
        self.highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        lower = np.concatenate([np.full(net.users + 1, -np.inf), np.ones(net.subchannels)])
        nothing = np.zeros(0, np.int32)
        self.highs.addRows(len(lower), lower, np.ones(len(lower)), 0, nothing, nothing, np.zeros(0))
        self.uses = np.zeros((0, 7))

    def restart(self, uses: Floats) -> None:
        self.highs.deleteCols(len(self.uses), np.arange(len(self.uses), dtype=np.int32))
        self.highs.clearSolver()
        self.uses = self.uses[:0]
        self.add(uses)

    def add(self, uses: Floats) -> None:
        count = len(uses)
        rows, entries = np.full((count, 3), self.users, np.int32), np.ones((count, 3))
        rows[:, 1], rows[:, 2] = np.maximum(uses[:, UL_USER], 0), self.users + 1 + uses[:, SUBCHANNEL]
        entries[:, :2] = uses[:, X:Z]
        cost, starts = uses[:, RATE] / -self.scale, np.arange(0, 3 * count, 3, dtype=np.int32)
        self.highs.addCols(
            count, cost, np.zeros(count), np.full(count, np.inf), 3 * count, starts, rows.ravel(), entries.ravel()
        )
        self.uses = np.concatenate([self.uses, uses])

    def solve(self) -> tuple[float, Floats]:
        """The best mix's rate, and the budgets' prices."""
        self.highs.run()
        multipliers = np.array(self.highs.getSolution().row_dual[: self.users + 1])
        return -self.highs.getObjectiveValue() * self.scale, np.maximum(-multipliers, 0) * self.scale

    def shares(self) -> Floats:
        solved = self.highs.getSolution().col_value
        return np.concatenate([solved, np.zeros(len(self.uses) - len(solved))])


def relax(
    net: Network, mixer: Mixer, region: Region, uses: Floats, prices: Floats, gap: float, cutoff: float = 0.0
) -> Relaxation:
    """Lower the region's bound, from these uses and prices, until it is within `gap` of the best mix.

    With a `cutoff`, stop as soon as it is clear on which side of it the bound will end.
    """
    mixer.restart(np.concatenate([_cheapest_uses(net, region), uses[region.holds(uses)]]))
    bound, best_prices, mix_rate = np.inf, prices, -np.inf
    for _ in range(MAX_ROUNDS):
        prices = prices.copy()
        prices[-1] = max(prices[-1], gap / 10)  # free downlink power would make x, and the LP's entries, huge
        profit, found = best_uses(cell_of(net), prices, *region, gap / 10 / net.subchannels)
        if profit + prices.sum() < bound:
            bound, best_prices = profit + prices.sum(), prices
        if bound <= cutoff:
            break
        mixer.add(found)
        earlier_rate, (mix_rate, mix_prices) = mix_rate, mixer.solve()
        if bound - mix_rate <= max(gap, (mix_rate - cutoff) / 2 if cutoff else 0):
            break
        smoothing = SMOOTHING if mix_rate > earlier_rate + gap / 100 else 0.0
        prices = smoothing * best_prices + (1 - smoothing) * mix_prices
    return Relaxation(bound, best_prices, mixer.uses, mixer.shares())


def uses_of(net: Network, dl_user: Ints, ul_user: Ints, power: Floats) -> Floats:
    """(N, 7): an allocation as a table of uses."""
    w, v, a, b, c, e = link_table(cell_of(net), dl_user, ul_user).T
    x, y = power.T
    z = x / (1 + c * y)
    rate = use_rate(w, v, a, b, e, cell_of(net).kappa, x, y, z)
    k, j = np.where(x > 0, dl_user, -1), np.where(y > 0, ul_user, -1)
    return np.column_stack([np.arange(net.subchannels), k, j, x, y, z, rate])


def _cheapest_uses(net: Network, region: Region) -> Floats:
    """The least power that the region allows on each sub-channel, so that some mix is always feasible."""
    z = region.z_range[:, 0]
    power = np.column_stack([z, np.zeros(len(z))])  # with no uplink, x is z
    return uses_of(net, region.dl_allowed.argmax(axis=1), np.full(len(z), -1), power)


def heaviest_uses(relaxation: Relaxation) -> Powers:
    """The mix rounded to each sub-channel's largest share. It may overspend."""
    uses = relaxation.uses[np.lexsort((-relaxation.shares, relaxation.uses[:, SUBCHANNEL]))]
    uses = uses[np.unique(uses[:, SUBCHANNEL], return_index=True)[1]]
    return uses[:, DL_USER].astype(np.int64), uses[:, UL_USER].astype(np.int64), uses[:, X:Z]
