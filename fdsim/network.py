"""One time slot of one cell: everything the base station knows (Section II of the paper)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import FrozenInstanceError
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks as checks
from ._checks import Bools, Floats, Ints

REQUIRED = ("gain", "cross_gain", "full_duplex", "beta", "bs_power", "ue_power", "bs_noise", "ue_noise")
FIELDS = (*REQUIRED, "dl_weight", "ul_weight", "ul_gain", "ue_beta", "positions_m", "evm", "subchannel_khz")
ARGUMENTS = (*FIELDS, "extra")
GAINS = ("gain", "ul_gain", "cross_gain")
PER_USER = ("full_duplex", "ue_power", "ue_noise", "dl_weight", "ul_weight")
FOLLOWERS = {"ul_gain": "gain", "ue_beta": "beta"}  # unless it is given, each equals the other
MAX_SNR = 1e30  # keeps the solvers' products of four ratios far from overflow
# No channel amplifies, so a gain above 10 makes sense only if the noise was scaled up with it.
LEAST_LOSS_DB, MAX_NOISE_W, MAX_GAIN_OVER_NOISE = 10, 1e-6, 1e10


class Network:
    """One cell in one time slot, in linear units: all that a scheme knows.

    It is immutable, and `replace` gives a changed copy. Each argument becomes an attribute. Lists serve for
    arrays, and one number serves for a field of shape (K,).

    Two mistakes of units are refused. One is an SNR above 1e30. The other is losses in dB in the place of
    gains. Gains count as such losses if most exceed both 10 and 1e10 times the noise, while the noise is under
    1e-6 W. So gains of any size pass if the noise is scaled with them.

    Args:
        gain (array (K, N)): The power gain from the base station to each user.
        cross_gain (array (K, K, N)): The power gain between users, indexed by receiver, sender and sub-channel.
            The diagonal is ignored.
        full_duplex (bool array (K,)): Whether each user can send and receive on one sub-channel.
        beta (float or array (N,)): The residual self-interference, which is the share of its own power that a
            node still hears. Perfect cancellation is 0.
        bs_power (float): The base station's budget in W.
        ue_power (array (K,)): Each user's budget in W.
        bs_noise (float or array (N,)): The base station's noise on one sub-channel, in W.
        ue_noise (array (K,) or (K, N)): Each user's noise on one sub-channel, in W.
        dl_weight (array (K,), default 1.0): The weight w of each user's downlink rate.
        ul_weight (array (K,), default 1.0): The weight v of each user's uplink rate.
        ul_gain (array (K, N), optional): The power gain from each user to the base station. By default it
            follows `gain`.
        ue_beta (float, array (K,) or (K, N), optional): The users' own self-interference. By default it follows
            `beta`.
        positions_m (array (K, 2), optional): The users' places, in m from the base station. Only maps use them.
        evm (float, default 0.0): Every transmitter's distortion over its signal, in amplitude. So 3.5 % is
            0.035.
        subchannel_khz (float, optional): The width of a sub-channel in kHz, which a drawn network knows. Only
            the metrics in bit/s use it.
        extra (dict, optional): Your own arrays of numbers by name, such as complex channels. fdsim carries them
            along unchanged, and never reads them. The attribute is read-only, and empty by default.

    Example:
        >>> net = fdsim.Network(
        ...     gain=[[3.0, 1.0]], cross_gain=[[[0, 0]]], full_duplex=True,
        ...     beta=0.1, bs_power=2, ue_power=1, bs_noise=1, ue_noise=1,
        ... )
        >>> net.users, net.subchannels, net.replace(bs_power=4).bs_power
        (1, 2, 4.0)
    """

    gain: Floats
    cross_gain: Floats
    full_duplex: Bools
    beta: float | Floats
    bs_power: float
    ue_power: Floats
    bs_noise: float | Floats
    ue_noise: Floats
    dl_weight: Floats
    ul_weight: Floats
    ul_gain: Floats
    ue_beta: float | Floats
    positions_m: Floats | None
    evm: float
    subchannel_khz: float | None
    extra: Mapping[str, NDArray[Any]]
    _given: dict[str, Any]

    def __init__(
        self,
        *,
        gain: ArrayLike,
        cross_gain: ArrayLike,
        full_duplex: ArrayLike,
        beta: ArrayLike,
        bs_power: float,
        ue_power: ArrayLike,
        bs_noise: ArrayLike,
        ue_noise: ArrayLike,
        dl_weight: ArrayLike = 1.0,
        ul_weight: ArrayLike = 1.0,
        ul_gain: ArrayLike | None = None,
        ue_beta: ArrayLike | None = None,
        positions_m: ArrayLike | None = None,
        evm: float = 0.0,
        subchannel_khz: float | None = None,
        extra: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        given = locals()
        shape = checks.real_array("gain", gain).shape
        if len(shape) != 2 or 0 in shape:
            raise ValueError(f"gain must have shape (users, sub-channels), both above 0; got {shape}")
        check_network_size(*shape)
        self._adopt({name: _checked(name, given[name], *shape) for name in ARGUMENTS})

    def replace(self, **changes: Any) -> Network:
        """Give a copy in which the fields named in `changes` have new values. It shares the others' memory."""
        checks.known_names(changes, ARGUMENTS, "Network field")
        given = self.__getstate__()
        changed = object.__new__(type(self))
        if "gain" in changes and checks.real_array("gain", changes["gain"]).shape != self.gain.shape:
            values = {name: np.unique(given[name]) for name in PER_USER}
            alike = {name: values[name][0] for name in PER_USER if len(values[name]) == 1}
            Network.__init__(changed, **given | alike | changes)
        else:
            checked = {name: _checked(name, value, *self.gain.shape) for name, value in changes.items()}
            changed._adopt(given | checked)
        return changed

    @property
    def users(self) -> int:
        """K, the number of users."""
        return self.gain.shape[0]

    @property
    def subchannels(self) -> int:
        """N, the number of sub-channels."""
        return self.gain.shape[1]

    def _adopt(self, given: dict[str, Any]) -> None:
        """Take these fields, each of which has been checked on its own, and check them together."""
        vars(self).update(given, _given=given)  # `replace` starts from `_given`, so these two go on following
        vars(self).update({name: given[leader] for name, leader in FOLLOWERS.items() if given[name] is None})
        vars(self)["extra"] = MappingProxyType(given["extra"])
        if given["ue_beta"] is None and isinstance(self.beta, np.ndarray):  # a vector would run over the users
            vars(self)["ue_beta"] = np.broadcast_to(self.beta, self.gain.shape)
        ue_power = float(self.ue_power.max())
        ue_noise, bs_noise = float(self.ue_noise.min()), float(np.asarray(self.bs_noise).min())
        check_heard("gain", self.gain, self.bs_power, ue_noise)
        check_heard("ul_gain", self.ul_gain, ue_power, bs_noise)
        check_heard("cross_gain", self.cross_gain, ue_power, ue_noise)
        check_heard("beta", self.beta, self.bs_power, bs_noise)
        check_heard("ue_beta", self.ue_beta, ue_power, ue_noise)

    def __getstate__(self) -> dict[str, Any]:
        """What a copy gets. Other attributes, as a subclass may add, would be lost or out of date there."""
        for name in vars(self).keys() - self._given.keys() - {"_given"}:
            if not isinstance(getattr(type(self), name, None), cached_property):
                fault = f"a copy of this {type(self).__name__} would lose its attribute {name!r}"
                raise ValueError(f"{fault}. Keep it in `extra`, as in net.replace(extra={{{name!r}: ...}})")
        return self._given

    def __setstate__(self, given: dict[str, Any]) -> None:
        Network.__init__(self, **given)  # which makes the arrays read-only again

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"a Network is immutable; use net.replace({name}=...)")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError("a Network is immutable")

    def __repr__(self) -> str:
        extremes = np.unique([np.min(self.beta), np.max(self.beta)])
        beta = " to ".join(f"{10 * np.log10(one):.4g} dB" if one else "0" for one in extremes)
        evm = f", EVM {100 * self.evm:.3g} %" if self.evm else ""
        size = f"{self.users} users ({self.full_duplex.sum()} full duplex), {self.subchannels} sub-channels"
        return f"<Network: {size}, beta {beta}, base station {self.bs_power:.3g} W{evm}>"


def require_network(net: object) -> None:
    if not isinstance(net, Network):
        raise TypeError(f"net must be a Network, such as scenario.draw(seed); got {type(net).__name__}")


def check_heard(name: str, gain: Any, power: float, noise: float) -> None:
    """Refuse gains that are in other units, for senders of this `power` and receivers with this `noise` in W."""
    top, too_high = float(np.asarray(gain).max()), max(LEAST_LOSS_DB, MAX_GAIN_OVER_NOISE * noise)
    if noise < MAX_NOISE_W and top > too_high and 2 * np.count_nonzero(gain > too_high) > np.count_nonzero(gain):
        fault = f"{name} is mostly above {too_high:.3g}, which amplifies the signal: is it a path loss in dB?"
        raise ValueError(f"{fault} A loss of 92 dB is a gain of 10 ** (-92 / 10), or in a file a gain_db of -92")
    if (snr := top * power / noise) > MAX_SNR:
        raise ValueError(f"{name} x power / noise reaches {snr:.3g}, above {MAX_SNR:g}: check the units")


def check_network_size(users: int, subchannels: int) -> None:
    checks.within_limit("a network", "users x users x sub-channels", users, users, subchannels)


def given_fields(net: Network) -> dict[str, Any]:
    """The fields without those that are absent or follow another. With `extra`, they build it again."""
    given = net.__getstate__()
    return {name: given[name] for name in FIELDS if given[name] is not None}


def noise_and_interference(
    net: Network, n: int | Ints, k: int | Ints, j: int | Ints
) -> tuple[Any, Any, Floats, Any]:
    """Table I's N_k, N_0, I and beta, for downlink user k and uplink user j on sub-channel n, which broadcast."""
    interference = np.where(k == j, _at(net.ue_beta, k, n), net.cross_gain[k, j, n])
    return _at(net.ue_noise, k, n), _at(net.bs_noise, n), interference, _at(net.beta, n)


def _at(field: float | Floats, *index: int | Ints) -> Any:
    """A field in a shorter shape is the same along the axes that it lacks."""
    return field[index[: field.ndim]] if isinstance(field, np.ndarray) else field


@lru_cache
def shapes_of(field: str, users: int, subchannels: int) -> list[tuple[int, ...]]:
    """The shapes that a field may have, the shortest first."""
    shapes: dict[str, list[tuple[int, ...]]] = {
        "gain": [(users, subchannels)],
        "ul_gain": [(users, subchannels)],
        "cross_gain": [(users, users, subchannels)],
        "positions_m": [(users, 2)],
        "bs_noise": [(), (subchannels,)],
        "ue_noise": [(users,), (users, subchannels)],
        "beta": [(), (subchannels,)],
        "ue_beta": [(), (users,), (users, subchannels)],
    }
    return shapes.get(field, [(users,) if field in PER_USER else ()])


def _checked(name: str, value: Any, users: int, subchannels: int) -> Any:
    """One field as a Network stores it, or an error that says what is wrong with it."""
    if name == "extra":
        return _checked_extra({} if value is None else value)
    if value is None and name in (*FOLLOWERS, "positions_m", "subchannel_khz"):
        return None
    array = checks.real_array(name, value)
    shapes = shapes_of(name, users, subchannels)
    if name in PER_USER and array.ndim == 0:
        array = array.repeat(users)
    if array.shape not in shapes:
        wanted = " or ".join(f"have shape {shape}" if shape else "be one number" for shape in shapes)
        reason = f" to match gain {users, subchannels}" if shapes[-1] else ""
        raise ValueError(f"{name} must {wanted}{reason}; got shape {array.shape}")

    if name == "evm":
        return checks.evm(float(array))
    if name == "positions_m":
        checks.non_negative("abs(positions_m)", np.abs(array))
        return checks.frozen(array, float)
    if name == "full_duplex":
        if array.dtype != bool and not np.isin(array, (0, 1)).all():
            raise ValueError(f"full_duplex must be True or False for each user; got {value!r:.60}")
        return checks.frozen(array, bool)
    if name == "cross_gain" and np.count_nonzero(array.diagonal()):
        array = np.where(np.eye(users, dtype=bool)[:, :, None], 0.0, array)

    hint = "" if name.endswith("weight") else ": is this in dB? A Network takes linear units, 10 ** (dB / 10)"
    checks.non_negative(name, array, hint)
    if name.endswith(("noise", "khz")) and array.min() == 0:
        raise ValueError(f"{name} must be above 0; got 0")
    if name == "cross_gain":  # stored sub-channel by sub-channel, as the pairing reads it
        return checks.frozen(array.transpose(2, 0, 1), float).transpose(1, 2, 0)
    return checks.frozen(array, float) if array.ndim else float(array)


def _checked_extra(extra: Any) -> dict[str, NDArray[Any]]:
    if not (isinstance(extra, Mapping) and all(isinstance(name, str) for name in extra)):
        raise TypeError(f"extra must map names to arrays; got {extra!r:.60}")
    arrays = {name: np.asarray(value) for name, value in extra.items()}
    for name, array in arrays.items():
        if array.dtype.kind not in "biufc":
            raise TypeError(f"extra[{name!r}] must hold numbers; got {extra[name]!r:.60}")
    return {name: checks.frozen(array, array.dtype) for name, array in arrays.items()}
