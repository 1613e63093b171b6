"""A *use* is one way to run one sub-channel. These functions make tables of uses, which are structured arrays."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..._checks import Bools, Floats
from ...network import Network
from ...solvers.rates import link_table
from ...solvers.units import as_watts, cell_of
from ..optimal.pricing import as_uses, best_uses
from ..optimal.relaxation import DL_USER, RATE, SUBCHANNEL, Region, X, Z
from .goal import split

# A pair of values is the downlink's and the uplink's. A user is -1 for nobody, a power is a fraction of its
# sender's budget, and a rate is in bit/s/Hz.
USE = np.dtype([("subchannel", np.int64), ("users", np.int64, 2), ("power", float, 2), ("rate", float, 2)])
Uses = np.ndarray
BOX = np.array(list(itertools.product((-1, 0, 1), repeat=2)))  # each of the two powers goes down, stays or goes up
MARGIN = 1e-6  # a neighbour promises this share less rate and more power, which covers the solver's tolerance


def uses_of(net: Network, subchannel: ArrayLike, users: ArrayLike, power: Floats) -> Uses:
    """(M,), from sub-channels (M,), users (M, 2) and powers (M, 2)."""
    uses = np.empty(len(power), USE)
    uses["subchannel"] = subchannel
    uses["users"] = np.where(power > 0, users, -1)
    uses["power"] = power
    cell = cell_of(net)
    n = uses["subchannel"].copy()  # the compiled loops take contiguous arrays
    k, j = uses["users"].T.copy()
    links = link_table(cell, n, k, j)
    for side in (0, 1):
        links[:, :2] = np.eye(2)[side] / np.log(2)  # with these weights, L is this side's rate in bits
        uses["rate"][:, side] = as_uses(n, k, j, links, uses["power"].copy(), cell.kappa)[:, RATE]
    return uses


def outcomes(net: Network, uses: Uses) -> sparse.csc_array:
    """A column for each use, with what it adds to the outcome."""
    users, subchannels = net.users, net.subchannels
    n = uses["subchannel"]
    k, j = np.maximum(uses["users"], 0).T
    dl_power, ul_power = as_watts(net, j, uses["power"])
    powers = 4 * users + n
    rows = np.column_stack(
        [k, users + j, 2 * users + k, 3 * users + j, powers + j * subchannels, powers + users * subchannels]
    )
    values = np.column_stack([uses["rate"], uses["users"] >= 0, ul_power, dl_power])
    shape = (4 * users + (users + 1) * subchannels, len(uses))
    return sparse.csc_array((values.ravel(), rows.ravel(), 6 * np.arange(len(uses) + 1)), shape)


def idle_uses(net: Network) -> Uses:
    nothing = np.zeros((net.subchannels, 2))
    return uses_of(net, np.arange(net.subchannels), nothing, nothing)


def first_uses(net: Network, most: Floats) -> Uses:
    """Every sub-channel idle, and every link alone on its best few. Powers are at `most` (K + 1, N)."""
    cell, users, subchannels = cell_of(net), net.users, net.subchannels
    even_split = 1 / subchannels, min(users / subchannels, 1)
    tables = [idle_uses(net)]
    for side, snr in enumerate((cell.a, cell.b)):
        best = np.argsort(-snr, axis=0, kind="stable")[: 3 + 2 * subchannels // users].ravel()
        user = np.arange(len(best)) % users
        power = np.zeros((len(best), 2))
        power[:, side] = np.minimum(even_split[side], most[user if side else -1, best])
        tables.append(uses_of(net, best, user[:, None], power))
    return np.concatenate(tables)


def most_profitable(net: Network, worth: Floats, may_send: Bools, tolerance: float) -> tuple[float, Uses]:
    """A bound on the total profit and each sub-channel's best use, at this worth of the outcome's entries.

    Only the nodes that `may_send` (K + 1, N) count. The bound may be up to twice `tolerance` too high.
    """
    users, subchannels = net.users, net.subchannels
    of_rates, of_held, of_powers = split(net, worth)
    weights = np.maximum(of_rates, 0).reshape(2, users) / np.log(2)
    fees = np.maximum(-of_held, 0).reshape(2, users)
    prices = -of_powers.reshape(users + 1, subchannels).T * np.append(net.ue_power, net.bs_power)
    # Pricing needs prices above 0. A node may pay more, if it gets the surcharge on its whole budget back.
    surcharge = np.maximum(tolerance / (users + 1) - prices.min(axis=0), 0)

    unit = max(weights.max(), tolerance)  # in the solvers' units, no weight exceeds 1
    cell = cell_of(net)._replace(w=weights[0] / unit, v=weights[1] / unit)
    prices = np.ascontiguousarray((prices + surcharge) / unit)
    region = Region.everything(net)
    region.dl_allowed[:] = may_send[-1, :, None]
    region.ul_allowed[:] = may_send[:-1].T
    no_hints = np.full((subchannels, 7), -1.0)
    profit, rows = best_uses(cell, prices, *region, tolerance / unit / subchannels, no_hints, fees / unit)
    return profit * unit + surcharge.sum(), uses_of(net, rows[:, SUBCHANNEL], rows[:, DL_USER:X], rows[:, X:Z])


def neighbours(net: Network, centres: Uses, steps: Floats) -> Uses:
    """Each centre (M,) with its powers turned up and down by `steps` (M, 2), in natural logarithms.

    Their rates follow the tangent to log(1 + SINR) in log SINR, and so are too low. In return, whatever a mix of
    one centre's neighbours promises, the geometric mean of their powers delivers. docs/optimality.md shows why.
    """
    is_on = centres["power"] > 0
    which, move = np.nonzero(((BOX == 0) | is_on[:, None]).all(axis=2))
    centres = centres[which]
    power = centres["power"] * np.exp(BOX[move] * steps[which])
    uses = uses_of(net, centres["subchannel"], centres["users"], power)
    then, now = np.expm1(centres["rate"] * np.log(2)), np.expm1(uses["rate"] * np.log(2))  # the SINRs
    growth = np.divide(now, then, out=np.ones(now.shape), where=now * then > 0)
    uses["rate"] = (centres["rate"] + then / (1 + then) * np.log2(growth)) * (1 - MARGIN)
    uses["power"] *= 1 + MARGIN
    return uses
