"""The paper's method at compiled speed, and its baselines (Section V). `paper.py` is the version to read.

A scheme is a function from a Network to an Allocation. A joint scheme gives one for each cell of an Area.
A frame is a list of schemes, which repeats slot by slot.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial, update_wrapper
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as checks, paper
from ._checks import Floats, Ints
from .allocation import Allocation, check_feasible, check_size, downlink_of, uplink_of
from .network import Network, require_network
from .solvers.dc import DC_MAX_STEPS, DC_TOLERANCE, native_dc
from .solvers.half_duplex import auction_uplink, fill_budgets
from .solvers.pairing import assign_greedily
from .solvers.rates import link_table
from .solvers.units import as_bits, as_fractions, as_watts, cell_of, from_fractions

Scheme = Callable[..., Any]  # from a Network, and any parameters of its own, to an Allocation
Frame = Sequence[Scheme]
SOLVERS = ("native", "cvxpy")
MAX_FRAME_SLOTS = 10_000


def allocate(net: Network, solver: str = "native") -> Allocation:
    """Run the paper's method: `assign_subchannels`, and then `dc_power`.

    This is the compiled twin of `paper.allocate`, which is the version to read and change.

    Args:
        net (Network): The cell.
        solver (str, default "native"): "native" is compiled, and "cvxpy" takes the same DC steps slowly.

    Returns:
        A feasible `Allocation`, with DC's `history` and `converged`.

    Example:
        >>> fdsim.allocate(fdsim.INDOOR.draw(seed=1))
        <Allocation of 64 sub-channels: 64 FD, one user; DC converged at step 1>
    """
    return run_dc(net, assign_subchannels(net), solver)


def assign_subchannels(net: Network) -> Allocation:
    """Run the paper's first step, which gives each sub-channel its users.

    The strongest sub-channel comes first, and each goes to the pair that Proposition 1 values most. This is the
    compiled twin of `paper.assign`.

    Args:
        net (Network): The cell.

    Returns:
        A feasible `Allocation`, whose powers are where DC starts.

    Example:
        >>> net = fdsim.INDOOR.replace(fd_share=0, subchannels=4).draw(seed=1)
        >>> fdsim.assign_subchannels(net).dl_user
        array([ 5, 15,  0, 15])
    """
    return assign(net, two_way=True)


def assign(net: Network, two_way: bool) -> Allocation:
    """The allocator, with all five candidates or only the two one-way ones."""
    require_network(net)
    # Lines 1-4. They stand here again, so that an edit to `paper.strongest_first` leaves this baseline alone.
    strongest_first = np.argsort(-net.gain.max(axis=0), kind="stable")
    return from_fractions(net, *assign_greedily(cell_of(net), strongest_first, two_way))


def dc_power(
    net: Network,
    allocation: Allocation,
    solver: str = "native",
    tolerance: float = DC_TOLERANCE,
    max_steps: int = DC_MAX_STEPS,
) -> Allocation:
    """Run the paper's second step, which keeps the users and improves their powers.

    DC stands for the difference of concave functions, as which the objective is written. A step fails if it
    gives NaN, or loses more than rounding. DC then warns, and keeps the last good powers.

    Args:
        net (Network): The cell.
        allocation (Allocation): The users, and feasible powers to start from.
        solver (str, default "native"): "native" is compiled, and "cvxpy" is its slow twin `paper.dc`. Both take
            the same steps.
        tolerance (float, default 1e-06): DC has converged once a step gains at most this share of the weighted
            sum-rate.
        max_steps (int, default 500): It gives up after so many steps.

    Returns:
        A feasible `Allocation`, with DC's `history` and `converged`.

    Example:
        >>> net = fdsim.OUTDOOR.replace(beta_db=-130).draw(seed=1)
        >>> tuned = fdsim.dc_power(net, fdsim.assign_subchannels(net))
        >>> tuned.history[[0, -1]].round(), tuned.converged
        (array([521., 527.]), True)
    """
    return run_dc(net, check_feasible(net, allocation), solver, *checks.stopping_rule(tolerance, max_steps))


def run_dc(
    net: Network, start: Allocation, solver: str, tolerance: float = DC_TOLERANCE, max_steps: int = DC_MAX_STEPS
) -> Allocation:
    """`dc_power` for a start that is known to be feasible."""
    checks.known_names([solver], SOLVERS, "solver")
    if solver == "cvxpy":
        return paper.dc(net, start, tolerance, max_steps)
    cell, k, j = cell_of(net), start.dl_user.copy(), start.ul_user.copy()  # read-only ones would compile anew
    links = link_table(cell, np.arange(net.subchannels), k, j)
    power = as_fractions(net, j, start.dl_power, start.ul_power)
    power, history, converged, _ = native_dc(links, j, power, net.users, max_steps, tolerance, cell.kappa)
    dl_power, ul_power = as_watts(net, j, power)
    return Allocation(k, j, dl_power, ul_power, as_bits(net, history), converged)


def water_fill(gain: ArrayLike, budget: float, weight: ArrayLike = 1.0) -> Floats:
    """Split a budget of power so as to maximise sum(weight * log(1 + gain * power)).

    Args:
        gain (array (N,)): Each channel's linear gain over its noise, per unit of power.
        budget (float): The total power, in any unit.
        weight (float or array (N,), default 1.0): Each channel's weight.

    Returns:
        The powers (N,), in the budget's unit. A channel without gain or weight gets nothing.

    Example:
        >>> fdsim.water_fill([4, 2, 0.1], budget=1)
        array([0.625, 0.375, 0.   ])
    """
    gains, weights = checks.real_array("gain", gain), checks.real_array("weight", weight)
    if gains.ndim != 1 or weights.shape not in ((), gains.shape):
        raise ValueError(f"gain must have shape (N,) and weight () or (N,); got {gains.shape} and {weights.shape}")
    checks.non_negative("gain", gains, ": is this in dB?")
    checks.non_negative("weight", weights)
    budget = checks.number_within("budget", budget, 0, float(np.finfo(float).max))
    if gains.size == 0 or not weights.any():
        return np.zeros(gains.shape)
    weights = np.full(gains.shape, weights / weights.max(), float)
    return budget * fill_budgets(gains.astype(float) * budget, weights, np.zeros(len(gains), np.int64), 0.0)


def fd_hd(net: Network) -> Allocation:
    """The paper's method with a full-duplex base station and every user in half duplex."""
    require_network(net)
    return allocate(net.replace(full_duplex=False))


def hybrid_hd(net: Network) -> Allocation:
    """Each sub-channel carries one direction: the allocator with its one-way candidates only."""
    start = assign(net, two_way=False)
    return _water_filled(net, start.dl_user, start.ul_user)


def hd_downlink(net: Network) -> Allocation:
    """Downlink only: each sub-channel to the user with the largest weighted SNR."""
    require_network(net)
    cell = cell_of(net)
    return _water_filled(net, np.argmax(cell.w * cell.a, axis=1), np.full(net.subchannels, -1))


def hd_uplink(net: Network) -> Allocation:
    """Uplink only: the sub-channels are auctioned one at a time."""
    require_network(net)
    cell = cell_of(net)
    return _water_filled(net, np.full(net.subchannels, -1), auction_uplink(cell.b, cell.v, cell.kappa))


def _water_filled(net: Network, k: Ints, j: Ints) -> Allocation:
    """The best powers for downlink users k and uplink users j (N,) that never share a sub-channel."""
    cell, n = cell_of(net), np.arange(net.subchannels)
    x = fill_budgets(cell.a[n, k], cell.w[k], np.minimum(k, 0), cell.kappa)
    y = fill_budgets(cell.b[n, j], cell.v[j], j.copy(), cell.kappa)
    return from_fractions(net, k, j, x, y)


SCHEMES: Mapping[str, Scheme] = MappingProxyType(
    {"HD-U": hd_uplink, "HD-D": hd_downlink, "HHD": hybrid_hd, "FD-HD": fd_hd, "FD-FD": allocate}
)


def tdd(
    scheme: Scheme | None = None, downlink: int = 1, uplink: int = 1, uplink_scheme: Scheme | None = None
) -> list[Scheme]:
    """Build time-division duplex (TDD), in which whole slots go to one direction.

    In each slot the scheme gets weight 0 for the other direction, and whatever it still sends there is switched
    off. docs/system.md explains frames.

    Args:
        scheme (function, optional): The scheme that allocates each slot. By default it is our fair baseline,
            with HHD on the downlink and HD-U on the uplink.
        downlink (int, default 1): The number of downlink slots, which come first.
        uplink (int, default 1): The number of uplink slots.
        uplink_scheme (function, optional): Takes the place of `scheme` in the uplink slots.

    Returns:
        A frame, which is a list with a scheme for each slot. Pass it to `schedule`, or to a `sweep` of a
        `Simulation`.

    Example:
        >>> net = fdsim.INDOOR.draw(seed=1)
        >>> for scheme in fdsim.tdd(downlink=2):
        ...     print(scheme(net))
        <Allocation of 64 sub-channels: 64 downlink>
        <Allocation of 64 sub-channels: 64 downlink>
        <Allocation of 64 sub-channels: 64 uplink>
    """
    if scheme is None:
        scheme, uplink_scheme = hybrid_hd, uplink_scheme or hd_uplink
    uplink_scheme = scheme if uplink_scheme is None else uplink_scheme
    checks.functions(scheme=scheme, uplink_scheme=uplink_scheme)
    downlink, uplink = checks.counts_from_zero(downlink=downlink, uplink=uplink)
    checks.number_within("downlink + uplink", downlink + uplink, 1, MAX_FRAME_SLOTS)
    # As wrappers, they show a sweep the schemes' own parameters, and whether they are joint.
    down = update_wrapper(partial(_one_way, scheme, "downlink"), scheme, updated=())
    up = update_wrapper(partial(_one_way, uplink_scheme, "uplink"), uplink_scheme, updated=())
    vars(down).update(frame_slots=downlink + uplink, places=range(downlink))
    vars(up).update(frame_slots=downlink + uplink, places=range(downlink, downlink + uplink))
    return [down] * downlink + [up] * uplink


def _one_way(scheme: Scheme, direction: str, cells: Any, /, **parameters: Any) -> Any:
    """`cells` is a Network, or for a joint scheme an Area."""

    def kept(net: Network, allocation: Allocation) -> Allocation:
        check_size(net, allocation)
        return downlink_of(allocation) if direction == "downlink" else uplink_of(allocation)

    silenced = {"ul_weight" if direction == "downlink" else "dl_weight": 0}
    if "mean_net" in parameters:
        parameters["mean_net"] = parameters["mean_net"].replace(**silenced)
    chosen = scheme(cells.replace(**silenced), **parameters)
    return kept(cells, chosen) if isinstance(cells, Network) else cells.checked(chosen, kept)
