"""The settings of Table II, and random networks drawn from them."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from .. import _checks
from .._types import Floats
from ..network import Network
from . import pathloss

PathLoss = str | Callable[[Floats], Floats]
Weight = float | Sequence[float] | str

PATH_LOSS_MODELS = ("hata", "cost231", "itu")
MIN_USER_SPACING_M = 1.0
POSITIONS, SHADOWING, FADING = range(3)  # independent random streams of a drop

_RESIDUAL_HINT = ". It is the residual, so 110 dB of cancellation is -110"
_RANGES: dict[str, tuple[float, float, str]] = {
    "fd_share": (0, 1, ". It is a fraction, so 10 % is 0.1"),
    "beta_db": (-inf, 0, _RESIDUAL_HINT),
    "ue_beta_db": (-inf, 0, _RESIDUAL_HINT),
    "radius_m": (1e-3, 1e7, ""),
    "min_distance_m": (1e-3, 1e7, ""),
    "bs_power_dbm": (-inf, 100, ""),
    "ue_power_dbm": (-inf, 100, ""),
    "noise_dbm_per_hz": (-250, 0, ""),
    "subchannel_khz": (1e-3, 1e7, ""),
    "carrier_mhz": (10, 1e6, ". The unit is MHz, so 2 GHz is 2000"),
    "bs_height_m": (0.1, 1e4, ""),
    "ue_height_m": (0.1, 1e4, ""),
    "itu_db_per_decade": (0, 100, ""),
    "itu_floor_loss_db": (0, 200, ""),
    "shadowing_db": (0, 30, ""),
}
_RADIO_FIELDS = (
    *("fd_share", "beta_db", "ue_beta_db", "dl_weight", "ul_weight"),
    *("bs_power_dbm", "ue_power_dbm", "noise_dbm_per_hz", "subchannel_khz"),
)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A recipe for random networks. The defaults are the paper's outdoor cell; docs/api.md lists the fields."""

    users: int = 20
    subchannels: int = 64
    fd_share: float = 1.0
    beta_db: float = -inf
    radius_m: float = 1000.0
    min_distance_m: float = 10.0
    bs_power_dbm: float = 43.0
    ue_power_dbm: float = 23.0
    noise_dbm_per_hz: float = -170.0
    subchannel_khz: float = 150.0
    carrier_mhz: float = 2000.0
    path_loss: PathLoss = "hata"
    bs_height_m: float = 30.0
    ue_height_m: float = 1.5
    itu_db_per_decade: float = 22.0
    itu_floor_loss_db: float = 9.0
    dl_weight: Weight = 1.0
    ul_weight: Weight = 1.0
    # Beyond the paper. None means: as for the base station.
    ue_beta_db: float | None = None
    ue_path_loss: PathLoss | None = None
    shadowing_db: float = 0.0

    def __post_init__(self) -> None:
        values = vars(self)
        for name in ("users", "subchannels"):
            values[name] = _checks.whole_number(name, values[name], 1)
        _checks.within_size_limit(self.users, self.subchannels)
        for name, limits in _RANGES.items():
            if name != "ue_beta_db" or self.ue_beta_db is not None:
                values[name] = _checks.number_within(name, values[name], *limits)
        if self.radius_m < self.min_distance_m:
            raise ValueError(f"radius_m is {self.radius_m:g}, below min_distance_m of {self.min_distance_m:g}")
        for model in (self.path_loss, self._user_path_loss):
            if not callable(model):
                _checks.known_names([model], PATH_LOSS_MODELS, "path_loss (a name, or a function of metres)")
        for name in ("dl_weight", "ul_weight"):
            values[name] = _checked_weight(name, values[name], self.users)

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some fields changed."""
        _checks.known_names(changes, vars(self), "Scenario field")
        return dataclasses.replace(self, **changes)

    def draw(self, seed: int, drop: int = 0, slot: int = 0) -> Network:
        """One network. Positions and shadowing depend on (seed, drop), and fading on `slot` as well.

        A scenario with more users keeps the users of one with fewer, with their channels.
        """
        seed = _checks.whole_number("seed", seed, 0)
        drop, slot = _checks.whole_number("drop", drop, 0), _checks.whole_number("slot", slot, 0)

        def stream(*key: int) -> np.random.Generator:
            return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(drop, *key)))

        area, turn = stream(POSITIONS).random((self.users, 2)).T
        radius_m = np.sqrt(self.min_distance_m**2 + area * (self.radius_m**2 - self.min_distance_m**2))
        position_m = radius_m * np.exp(2j * np.pi * turn)

        # Link (k, j) with j < k joins two users, and link (k, k) joins user k to the base station.
        k, j = np.nonzero(np.tri(self.users, dtype=bool))
        to_bs = k == j
        spacing_m = np.maximum(np.abs(position_m[k] - position_m[j]), MIN_USER_SPACING_M)
        loss_db = self._loss_db(self._user_path_loss, spacing_m, self.ue_height_m)
        loss_db[to_bs] = self._loss_db(self.path_loss, radius_m, self.bs_height_m)
        if self.shadowing_db:
            loss_db += stream(SHADOWING).normal(0, self.shadowing_db, len(k))
        link_gain = stream(FADING, slot).standard_exponential((len(k), self.subchannels))
        link_gain *= 10 ** (-loss_db[:, None] / 10)

        gain = link_gain[to_bs]
        link_gain[to_bs] = 0
        link = np.empty((self.users, self.users), int)
        link[k, j] = link[j, k] = np.arange(len(k))
        return Network(
            gain=gain,
            cross_gain=link_gain.T.take(link, axis=1).transpose(1, 2, 0),
            positions_m=np.column_stack([position_m.real, position_m.imag]),
            **radio_fields(self, gain),
        )

    @property
    def _user_path_loss(self) -> PathLoss:
        return self.path_loss if self.ue_path_loss is None else self.ue_path_loss

    def _loss_db(self, model: PathLoss, distance_m: Floats, mast_height_m: float) -> Floats:
        if callable(model):
            return _own_loss_db(model, distance_m)
        if model == "itu":
            return pathloss.itu_indoor_db(
                distance_m, self.carrier_mhz, self.itu_db_per_decade, self.itu_floor_loss_db
            )
        return pathloss.hata_db(distance_m, self.carrier_mhz, mast_height_m, self.ue_height_m, model == "cost231")


def channel_settings(scenario: Scenario) -> list[Any]:
    """Scenarios that agree in these draw the same channels."""
    return [value for name, value in vars(scenario).items() if name not in _RADIO_FIELDS]


def radio_fields(scenario: Scenario, gain: Floats) -> dict[str, Any]:
    """The fields of a Network other than its channels."""
    noise = _watts(scenario.noise_dbm_per_hz) * scenario.subchannel_khz * 1e3
    bs_power, ue_power = _watts(scenario.bs_power_dbm), _watts(scenario.ue_power_dbm)

    def weights(setting: Weight, typical_power: float) -> Any:
        if setting != "fairness":
            return setting
        typical_rate = np.log1p(gain.mean(axis=1) / noise * typical_power)
        return np.divide(1, typical_rate, out=np.zeros(scenario.users), where=typical_rate > 0)

    return {
        "full_duplex": np.arange(scenario.users) < round(scenario.fd_share * scenario.users),
        "beta": 10 ** (scenario.beta_db / 10),
        "ue_beta": None if scenario.ue_beta_db is None else 10 ** (scenario.ue_beta_db / 10),
        "bs_power": bs_power,
        "ue_power": ue_power,
        "bs_noise": noise,
        "ue_noise": noise,
        "dl_weight": weights(scenario.dl_weight, bs_power / scenario.subchannels),
        "ul_weight": weights(scenario.ul_weight, ue_power / 3),
    }


def _watts(dbm: float) -> float:
    return 10 ** (dbm / 10 - 3)


def _checked_weight(name: str, value: Any, users: int) -> Weight:
    if isinstance(value, str):
        _checks.known_names([value], ["fairness"], f"rule for {name}")
        return value
    array = _checks.real_array(name, value).astype(float)
    if array.shape not in ((), (users,)):
        raise ValueError(f"{name} must be one number, or one for each of {users} users; got shape {array.shape}")
    _checks.non_negative(name, array)
    return tuple(array.tolist()) if array.ndim else float(array)


def _own_loss_db(function: Callable[[Any], Any], distance_m: Floats) -> Floats:
    loss_db = _checks.elementwise(function, distance_m)
    if not (loss_db >= 0).all():
        at = np.argmin(loss_db >= 0)
        raise ValueError(
            f"path_loss must give a loss in dB, 0 or more; got {loss_db[at]:g} at {distance_m[at]:g} m"
        )
    return loss_db


OUTDOOR = Scenario()
INDOOR = Scenario(radius_m=20, min_distance_m=1, bs_power_dbm=24, path_loss="itu")
