"""A solution of problem P1: the one function that checks and scores it, and one that makes it feasible."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as checks
from ._checks import Floats, Ints
from .network import Network, noise_and_interference, require_network

if TYPE_CHECKING:
    import pandas as pd

# How far, as a share of a budget, rounding may overspend it.
BUDGET_SLACK = 1e-9  # in double precision: scored as it is
SINGLE_PRECISION_SLACK = 1e-6  # scaled back to the budget first, so that it wins nothing

ARRAYS = ("dl_user", "ul_user", "dl_power", "ul_power")  # of an Allocation
RateCurve = Callable[[Floats], ArrayLike]  # from linear SINRs to bit/s/Hz
SinrModel = Callable[..., Any]  # like `sinrs`


@dataclass(frozen=True, eq=False, repr=False)
class Allocation:
    """Who uses each sub-channel, and at what power: the answer of a scheme.

    It is immutable. Each argument becomes an attribute, and lists serve for arrays.

    Args:
        dl_user (int array (N,)): The user who receives on each sub-channel, or -1 for nobody.
        ul_user (int array (N,)): The user who sends on each sub-channel, or -1 for nobody.
        dl_power (array (N,)): The base station's power on each sub-channel, in W.
        ul_power (array (N,)): The sending user's power on each sub-channel, in W.
        history (array (steps + 1,), optional): From DC, the weighted sum-rate at the start and after each step.
        converged (bool, optional): From DC, whether its last step gained too little to go on. It is False if
            the steps ran out, or one failed.
        bound (float, optional): From `optimize` and `exhaustive`, a weighted sum-rate that no allocation
            exceeds. From `solve`, a value of the goal that no allocation betters.
        value (float, optional): From `solve`, the goal's objective at this allocation.

    Example:
        >>> fdsim.Allocation([0, 1], [1, -1], [0.1, 0.1], [0.2, 0]).to_frame()
                    dl_user  ul_user  dl_power  ul_power           mode
        subchannel
        0                 0        1       0.1       0.2  FD, two users
        1                 1       -1       0.1       0.0       downlink
    """

    dl_user: Ints
    ul_user: Ints
    dl_power: Floats
    ul_power: Floats
    history: Floats | None = None
    converged: bool | None = None
    bound: float | None = None
    value: float | None = None

    def __post_init__(self) -> None:
        for name in ARRAYS:
            array = checks.real_array(name, getattr(self, name))
            if array.ndim != 1 or len(array) != len(self.dl_user):
                shapes = f"got shape {array.shape}, and dl_user has {np.shape(self.dl_user)}"
                raise ValueError(f"{name} must have one entry for each sub-channel; {shapes}")
            is_user = name.endswith("user")
            if is_user and array.dtype.kind != "i" and not (np.isfinite(array) & (array == array.round())).all():
                raise ValueError(f"{name} must hold whole numbers, a user's index or -1; got {array}")
            object.__setattr__(self, name, checks.frozen(array, np.int64 if is_user else float))
        if self.history is not None:
            object.__setattr__(self, "history", checks.frozen(np.asarray(self.history), float))

    @classmethod
    def from_users(cls, net: Network, dl_user: ArrayLike, ul_user: ArrayLike) -> Allocation:
        """Make an allocation in which each node splits its budget evenly over its sub-channels.

        Args:
            net (Network): The cell, which has the budgets.
            dl_user (int array (N,)): The user who receives on each sub-channel, or -1 for nobody.
            ul_user (int array (N,)): The user who sends on each sub-channel, or -1 for nobody.

        Example:
            >>> net = fdsim.INDOOR.replace(subchannels=2).draw(seed=1)
            >>> chosen = fdsim.Allocation.from_users(net, [0, 1], [-1, 5])
            >>> chosen.dl_power / net.bs_power
            array([0.5, 0.5])
        """
        users = checks.real_array("dl_user", dl_user), checks.real_array("ul_user", ul_user)
        chosen = cls(*users, np.zeros(users[0].shape), np.zeros(users[0].shape))
        _check_links(net, chosen)
        down, up, j = chosen.dl_user >= 0, chosen.ul_user >= 0, np.maximum(chosen.ul_user, 0)
        dl_power = down * net.bs_power / np.maximum(down.sum(), 1)
        ul_power = up * net.ue_power[j] / np.maximum(np.bincount(j, up), 1)[j]
        return replace(chosen, dl_power=dl_power, ul_power=ul_power)

    def to_frame(self) -> pd.DataFrame:
        """Give a table with each sub-channel's users, their powers in W, and the directions in use."""
        import pandas as pd

        frame = pd.DataFrame({name: getattr(self, name) for name in ARRAYS})
        return frame.assign(mode=self._modes()).rename_axis("subchannel")

    def _modes(self) -> Any:
        down, up = self.dl_power > 0, self.ul_power > 0
        cases = [down & up & (self.dl_user == self.ul_user), down & up, down, up]
        return np.select(cases, ["FD, one user", "FD, two users", "downlink", "uplink"], "idle")

    def __repr__(self) -> str:
        modes, counts = np.unique(self._modes(), return_counts=True)
        parts = [f"{count} {mode}" for mode, count in zip(modes, counts, strict=True)]
        if self.history is not None:
            outcome = "converged" if self.converged else "stopped unconverged"
            parts.append(f"DC {outcome} at step {len(self.history) - 1}")
        return f"<Allocation of {len(self.dl_user)} sub-channels: {'; '.join(parts)}>"


@dataclass(frozen=True, eq=False, repr=False)
class Rates:
    """What `evaluate` gives. The rates are in bit/s/Hz, summed over the sub-channels.

    Attributes:
        downlink (array (K,)): The rate at which each user receives.
        uplink (array (K,)): The rate at which each user sends.
        weighted_sum (float): The paper's objective, which is the sum of those rates times their weights.
        dl_sinr (array (N,)): The downlink's linear SINR on each sub-channel, or 0 where it is unused.
        ul_sinr (array (N,)): The same for the uplink.

    Example:
        >>> net = fdsim.INDOOR.replace(users=2, subchannels=4).draw(seed=1)
        >>> fdsim.evaluate(net, fdsim.allocate(net)).downlink.round(1)
        array([ 0. , 89.6])
    """

    downlink: Floats
    uplink: Floats
    weighted_sum: float
    dl_sinr: Floats
    ul_sinr: Floats

    def __repr__(self) -> str:
        parts = [f"weighted sum {self.weighted_sum:.1f}"]
        for name, rates in (("downlink", self.downlink), ("uplink", self.uplink)):
            parts.append(f"{name} {rates.sum():.1f} for {np.count_nonzero(rates)} of {len(rates)} users")
        return f"<Rates in bit/s/Hz, total over sub-channels: {'; '.join(parts)}>"


class Bound(float):
    """What a scheme returns in the place of an allocation, to stand in a sweep as a bound.

    The sweep records it as the "weighted_sum", and does not check that it holds. Other metrics are NaN.

    Args:
        value (float): A weighted sum-rate in bit/s/Hz, summed over the sub-channels.

    Example:
        >>> flat = {"Cap": lambda net: fdsim.Bound(50 * net.subchannels)}
        >>> fdsim.sweep(fdsim.INDOOR, flat, drops=1).summary()["mean"].item()
        50.0
    """

    def __new__(cls, value: float) -> Bound:
        number = checks.real_array("a Bound's value", value)
        if number.ndim or not np.isfinite(number):
            raise ValueError(f"a Bound's value must be one finite number; got {value!r:.60}")
        return super().__new__(cls, number)


class Infeasible(ValueError):
    """What a scheme raises when it has no allocation. A sweep of one slot counts that as an outage.

    Args:
        message (str, default "no allocation was found"): What could not be met.
        proved (bool, default False): Whether none exists. False means only that none was found.

    Example:
        >>> fdsim.Infeasible("no power gives every user 2 bit/s/Hz").proved
        False
    """

    def __init__(self, message: str = "no allocation was found", proved: bool = False) -> None:
        super().__init__(message)
        self.proved = proved


def evaluate(
    net: Network, allocation: Allocation, rate: RateCurve | None = None, sinr: SinrModel | None = None
) -> Rates:
    """Check an allocation, and score it by the paper's eqs. (1)-(2).

    To allow for single precision, powers may exceed a budget by a millionth. They are then scaled back.

    Args:
        net (Network): The cell.
        allocation (Allocation): Its users and powers.
        rate (function, optional): Turns a linear SINR into bit/s/Hz, as a modulation table does. It sees only
            the links that carry a signal. By default it is Shannon's log2(1 + SINR).
        sinr (function, optional): A model of your own in the place of `sinrs`, as docs/own_model.md explains.
            Where nothing is sent, its values are ignored.

    Returns:
        `Rates`, with each user's `downlink` and `uplink`, and their `weighted_sum`.

    Raises:
        ValueError: If the allocation breaks a constraint. The message names it.

    Example:
        >>> net = fdsim.INDOOR.draw(seed=1)
        >>> round(fdsim.evaluate(net, fdsim.allocate(net)).weighted_sum)
        2728
    """
    allocation = check_feasible(net, allocation)
    dl_sinr, ul_sinr = _built_in_sinrs(net, allocation) if sinr is None else _sinrs_by(sinr, net, allocation)
    downlink = _by_user(net, np.maximum(allocation.dl_user, 0), dl_sinr, rate)
    uplink = _by_user(net, np.maximum(allocation.ul_user, 0), ul_sinr, rate)
    weighted_sum = float((net.dl_weight * downlink + net.ul_weight * uplink).sum())
    return Rates(downlink, uplink, weighted_sum, dl_sinr, ul_sinr)


def sinrs(net: Network, allocation: Allocation) -> tuple[Floats, Floats]:
    """Give the SINRs of the built-in model, which is the paper's plus any distortion.

    Args:
        net (Network): The cell.
        allocation (Allocation): Its users and powers. The budgets are not checked.

    Returns:
        The downlink's and the uplink's linear SINR, each an array (N,).

    Example:
        >>> net = fdsim.OUTDOOR.replace(users=2, subchannels=2).draw(seed=1)
        >>> downlink, uplink = fdsim.sinrs(net, fdsim.allocate(net))
        >>> uplink.round(1)
        array([27.8, 82.7])
    """
    _check_links(net, allocation)
    return _built_in_sinrs(net, allocation)


def _built_in_sinrs(net: Network, allocation: Allocation) -> tuple[Floats, Floats]:
    """From inside the logarithms of eqs. (1)-(2)."""
    n, dl_power, ul_power = np.arange(net.subchannels), allocation.dl_power, allocation.ul_power
    k, j = np.maximum(allocation.dl_user, 0), np.maximum(allocation.ul_user, 0)  # unused ones have no power
    ue_noise, bs_noise, interference, beta = noise_and_interference(net, n, k, j)
    dl_sinr = net.gain[k, n] * dl_power / (ue_noise + interference * ul_power)
    ul_sinr = net.ul_gain[j, n] * ul_power / (bs_noise + beta * dl_power)
    return distorted(dl_sinr, net.evm), distorted(ul_sinr, net.evm)


def _sinrs_by(model: SinrModel, net: Network, allocation: Allocation) -> Floats:
    """(2, N): what the user's model gives for the links that have power, and 0 for the others."""
    checks.functions(sinr=model)
    name, shape = checks.name_of(model), (2, net.subchannels)
    what = f"the result of sinr={name}"
    given = checks.real_array(what, model(net, allocation))
    if given.shape != shape:
        raise ValueError(f"{what} must be the downlink's and the uplink's SINR, {shape} in all; got {given.shape}")
    values = np.where([allocation.dl_power > 0, allocation.ul_power > 0], given.astype(float), 0.0)
    for side, of_side in zip(("dl", "ul"), values, strict=True):
        checks.non_negative(f"{name}'s {side}_sinr", of_side, ": is this in dB?")
    return values


def distorted(sinr: Floats, evm: float) -> Floats:
    """Beyond the paper: a sender's distortion grows with its signal, so no SINR reaches 1 / evm^2."""
    return sinr / (1 + evm**2 * sinr) if evm else sinr


def _by_user(net: Network, user: Ints, sinr: Floats, rate: RateCurve | None) -> Floats:
    if rate is None:
        return np.bincount(user, np.log1p(sinr), net.users) / np.log(2)
    used = sinr > 0
    return np.bincount(user[used], checks.curve_values("rate", rate, sinr[used]), net.users).astype(float)


def check_feasible(net: Network, allocation: Allocation) -> Allocation:
    """Constraints (4)-(6) and (11). One user for each direction, (7)-(10), holds by construction.

    Gives the allocation, less anything that single precision has overspent.
    """
    _check_links(net, allocation)
    k, j = allocation.dl_user, allocation.ul_user
    if np.count_nonzero(clash := (k == j) & (k >= 0) & ~net.full_duplex[k]):
        n = clash.argmax()
        raise ValueError(f"half-duplex user {k[n]} both sends and receives on sub-channel {n}")

    with np.errstate(over="ignore"):
        bs_spent = allocation.dl_power.sum()
        ue_spent = np.bincount(np.maximum(j, 0), allocation.ul_power, net.users)
    limit = 1 + BUDGET_SLACK
    if bs_spent <= net.bs_power * limit and not np.count_nonzero(ue_spent > net.ue_power * limit):
        return allocation
    nodes = ["the base station", *(f"user {user}" for user in range(net.users))]
    for node, spent, budget in zip(nodes, [bs_spent, *ue_spent], [net.bs_power, *net.ue_power], strict=True):
        if spent > budget * (1 + SINGLE_PRECISION_SLACK):
            raise ValueError(f"{node}'s power, {spent:.10g} W, exceeds its budget of {budget:.10g} W")
    return scaled_to_budgets(net, allocation)


def check_size(net: Network, allocation: Allocation) -> None:
    require_network(net)
    if not isinstance(allocation, Allocation):
        raise TypeError(f"allocation must be an Allocation; got {type(allocation).__name__}")
    if (size := len(allocation.dl_user)) != net.subchannels:
        raise ValueError(f"the allocation has {size} sub-channels and the network {net.subchannels}")


def _check_links(net: Network, allocation: Allocation) -> None:
    """Each user exists, and each power is a number of watts that has a user."""
    check_size(net, allocation)
    sides = ("dl", allocation.dl_user, allocation.dl_power), ("ul", allocation.ul_user, allocation.ul_power)
    for side, user, power in sides:
        if user.min() < -1 or user.max() >= net.users:
            n = np.argmax((user < -1) | (user >= net.users))
            raise ValueError(f"{side}_user is {user[n]} on sub-channel {n}; it must be -1 to {net.users - 1}")
        checks.non_negative(f"{side}_power", power)
        if np.count_nonzero(power[user < 0]):
            n = np.argmax((user < 0) & (power > 0))
            raise ValueError(f"{side}_power is {power[n]:g} W on sub-channel {n}, which has no {side}_user")


def downlink_of(allocation: Allocation) -> Allocation:
    """The allocation without its uplink."""
    nobody = np.full_like(allocation.ul_user, -1)
    return Allocation(allocation.dl_user, nobody, allocation.dl_power, np.zeros(len(nobody)))


def uplink_of(allocation: Allocation) -> Allocation:
    nobody = np.full_like(allocation.dl_user, -1)
    return Allocation(nobody, allocation.ul_user, np.zeros(len(nobody)), allocation.ul_power)


def scaled_to_budgets(net: Network, allocation: Allocation) -> Allocation:
    """Each node that overspends turns all its powers down alike."""
    sender = np.maximum(allocation.ul_user, 0)
    dl_power = _scaled(allocation.dl_power, np.zeros_like(sender), net.bs_power)
    ul_power = _scaled(allocation.ul_power, sender, net.ue_power[sender])
    return Allocation(allocation.dl_user, allocation.ul_user, dl_power, ul_power)


def _scaled(power: Floats, sender: Ints, budget: float | Floats) -> Floats:
    """For each sub-channel (N,). It compares means, since a sum of huge powers could overflow."""
    mean, allowed = np.bincount(sender, power / len(power))[sender], budget / len(power)
    is_over = mean > allowed * (1 + BUDGET_SLACK)
    return np.where(is_over, power / np.where(is_over, mean, 1) * allowed, power)


def repair(net: Network, allocation: Allocation) -> Allocation:
    """Make an allocation feasible, such as one that a learned model predicted.

    A user that does not exist becomes -1. A power that is negative, NaN or has no user becomes 0. A half-duplex
    user with both roles on a sub-channel keeps the one that earns more. A node that overspends is scaled down.

    Args:
        net (Network): The cell.
        allocation (Allocation): Any users and powers for its N sub-channels.

    Returns:
        A feasible `Allocation`. One that was feasible comes back as it is.

    Example:
        >>> net = fdsim.INDOOR.replace(subchannels=2).draw(seed=1)
        >>> too_loud = fdsim.Allocation([0, 1], [-1, -1], [30, 10], [0, 0])
        >>> fdsim.repair(net, too_loud).dl_power / net.bs_power
        array([0.75, 0.25])
    """
    check_size(net, allocation)
    with suppress(ValueError):
        return check_feasible(net, allocation)
    users = np.array([allocation.dl_user, allocation.ul_user])
    k, j = np.where((users >= 0) & (users < net.users), users, -1)
    dl_power = _usable(allocation.dl_power, k, net.bs_power)
    ul_power = _usable(allocation.ul_power, j, net.ue_power[j])

    affordable = scaled_to_budgets(net, Allocation(k, j, dl_power, ul_power))
    (dl_alone, _), (_, ul_alone) = sinrs(net, downlink_of(affordable)), sinrs(net, uplink_of(affordable))
    downlink, uplink = net.dl_weight[k] * np.log1p(dl_alone), net.ul_weight[j] * np.log1p(ul_alone)
    clash = (k == j) & ~net.full_duplex[k]
    k, j = np.where(clash & (downlink < uplink), -1, k), np.where(clash & (downlink >= uplink), -1, j)
    return scaled_to_budgets(net, Allocation(k, j, dl_power * (k >= 0), ul_power * (j >= 0)))


def _usable(power: Floats, user: Ints, budget: float | Floats) -> Floats:
    """An infinite power asks for the whole budget."""
    return np.where((power > 0) & (user >= 0), np.where(power < np.inf, power, budget), 0.0)
