"""Feasible allocations in the solvers' units."""

from typing import NamedTuple

import numpy as np

from .._support.checks import Floats, Ints
from ..allocation import Allocation
from ..network import Network
from ..solvers.dc import DC_MAX_STEPS, native_dc
from ..solvers.rates import link_table
from ..solvers.units import as_bits, as_fractions, as_watts, cell_of

ROUNDING_MARGIN = 1e-10  # added to every bound, as a share of it

Powers = tuple[Ints, Ints, Floats]  # downlink users (N,), uplink users (N,) and their powers (N, 2)


class Plan(NamedTuple):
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
