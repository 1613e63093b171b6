"""Step two of the paper's method (Section IV): powers for a given assignment."""

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._kernels import Cell, Floats, Ints, dc
from ._kernels.half_duplex import fill_budgets
from .allocation import Allocation, check_feasible
from .network import Network

SOLVERS = ("native", "cvxpy")
DC_TOLERANCE = 1e-6  # stop when a step gains less than this share of the objective
DC_MAX_STEPS = 500


def water_fill(gain: ArrayLike, budget: float, weight: ArrayLike = 1.0) -> Floats:
    """The powers (N,) that maximise sum(weight * log(1 + gain * power)) and add up to `budget`.

    `gain` (N,) is gain over noise, per unit of power. Channels with no gain or no weight get nothing.
    """
    gains, weights = _checks.real_array("gain", gain), _checks.real_array("weight", weight)
    if gains.ndim != 1 or weights.shape not in ((), gains.shape):
        raise ValueError(f"gain must have shape (N,) and weight () or (N,); got {gains.shape} and {weights.shape}")
    _checks.non_negative("gain", gains, ": is this in dB?")
    _checks.non_negative("weight", weights)
    budget = _checks.number_within("budget", budget, 0, float(np.finfo(float).max))
    if gains.size == 0 or not weights.any():
        return np.zeros(gains.shape)
    weights = np.full(gains.shape, weights / weights.max(), float)
    return budget * fill_budgets(gains.astype(float) * budget, weights, np.zeros(len(gains), np.int64))


def dc_power(net: Network, allocation: Allocation, solver: str = "native") -> Allocation:
    """Keep the assignment, and improve the powers by the paper's DC iteration, starting from those given.

    Both solvers take the same steps: "native" is compiled, and "cvxpy" is the one to read (`dc_cvxpy.py`).
    The result has `history` and `converged`.
    """
    check_feasible(net, allocation)
    return run_dc(net, allocation, solver)


def run_dc(net: Network, start: Allocation, solver: str) -> Allocation:
    """`dc_power` for a start that is known to be feasible."""
    _checks.known_names([solver], SOLVERS, "solver")
    budget = budgets(net, start.ul_user)
    links, power = link_table(net._cell, start.dl_user, start.ul_user), as_fractions(net, start)
    if solver == "native":
        power, history, converged, _ = native_dc(links, start.ul_user, power, net.users, DC_MAX_STEPS)
    else:
        from . import dc_cvxpy  # CVXPY takes a second to import

        senders = np.maximum(start.ul_user, 0)
        power, history, converged = dc_cvxpy.iterate(links, senders, power, DC_TOLERANCE, DC_MAX_STEPS)
    dl_power, ul_power = (power * budget).T
    history = history * net._weight_scale / np.log(2)
    return Allocation(start.dl_user, start.ul_user, dl_power, ul_power, history, converged)


def budgets(net: Network, ul_user: Ints) -> Floats:
    """(N, 2): the budget in W that each downlink and uplink power is drawn from."""
    budget = np.full((len(ul_user), 2), net.bs_power)
    budget[:, 1] = net.ue_power[ul_user]
    return budget


def as_fractions(net: Network, allocation: Allocation) -> Floats:
    """(N, 2): the downlink and uplink powers as fractions of their budgets."""
    power, budget = (np.column_stack([allocation.dl_power, allocation.ul_power]), budgets(net, allocation.ul_user))
    return np.divide(power, budget, out=power, where=budget > 0)


def link_table(cell: Cell, k: Ints, j: Ints) -> Floats:
    """(N, 6): w, v, a, b, c, e of each sub-channel with users k and j; zeros for an unused direction."""
    n = np.arange(len(k))
    down, up = k >= 0, j >= 0
    c = np.where(k == j, cell.ue_beta, cell.cross_gain[n, k, j]) * cell.ue_power[j] / cell.ue_noise[k]
    both = down & up
    return np.column_stack(
        [cell.w[k] * down, cell.v[j] * up, cell.a[n, k] * down, cell.b[n, j] * up, c * both, cell.e * both]
    )


def native_dc(
    links: Floats, ul_user: Ints, power: Floats, users: int, max_steps: int
) -> tuple[Floats, Floats, bool, Floats]:
    """The compiled iteration, which wants each uplink user's sub-channels side by side."""
    order = np.argsort(ul_user, kind="stable")
    first = np.searchsorted(np.maximum(ul_user[order], 0), np.arange(users + 1))
    result = np.empty_like(power)
    result[order], history, converged, prices = dc.iterate(
        links[order], first, power[order], DC_TOLERANCE, max_steps
    )
    return result, history, converged, prices
