"""Feasible allocations in the kernels' units."""

from typing import NamedTuple

import numpy as np

from .._kernels import Floats, Ints
from ..allocation import Allocation, within_budgets
from ..network import Network
from ..power import DC_MAX_STEPS, as_fractions, budgets, link_table, native_dc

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
    sender = np.maximum(ul_user, 0)
    power = within_budgets(power, sender)
    links = link_table(net._cell, dl_user, ul_user)
    power, history, _, prices = native_dc(links, ul_user, power, net.users, max_steps)
    prices[:-1] *= np.bincount(sender, power[:, 1], net.users) > 0
    return Plan(dl_user, ul_user, power, history[-1], prices)


def plan_from(net: Network, allocation: Allocation) -> Plan:
    return polished(net, allocation.dl_user, allocation.ul_user, as_fractions(net, allocation))


def allocation_from(net: Network, plan: Plan, bound: float) -> Allocation:
    dl_power, ul_power = (plan.power * budgets(net, plan.ul_user)).T
    dl_user, ul_user = np.where(dl_power > 0, plan.dl_user, -1), np.where(ul_power > 0, plan.ul_user, -1)
    return Allocation(dl_user, ul_user, dl_power, ul_power, bound=reported_bound(net, bound))


def reported_bound(net: Network, bound: float) -> float:
    """A bound in the units of `weighted_sum`."""
    return float(bound * (1 + ROUNDING_MARGIN) * net._weight_scale / np.log(2))
