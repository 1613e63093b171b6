"""The settings of Table II, and random networks drawn from them."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Complexes, Floats
from ..network import Network
from . import fading, own_functions, pathloss, positions, tr38901
from .limits import check_path_loss, checked_numbers, checked_weight
from .own_functions import OwnFunction

PathLoss = str | OwnFunction
Weight = float | Sequence[float] | str

POSITIONS, SHADOWING, FADING, BS_PATH_LOSS, UE_PATH_LOSS = range(5)  # independent random streams of a drop
INDOOR_SPREAD_NS, OUTDOOR_SPREAD_NS = 30.0, 300.0

_RADIO_FIELDS = (
    *("fd_share", "beta_db", "ue_beta_db", "dl_weight", "ul_weight", "evm"),
    *("bs_power_dbm", "ue_power_dbm", "noise_dbm_per_hz"),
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
    # Beyond the paper. The defaults change nothing.
    ue_beta_db: float | None = None
    ue_path_loss: PathLoss | None = None
    shadowing_db: float = 0.0
    evm: float = 0.0
    positions: ArrayLike | OwnFunction | None = None
    fading: str | OwnFunction = "rayleigh"
    delay_spread_ns: float | None = None

    def __post_init__(self) -> None:
        values = vars(self)
        values |= checked_numbers(values)
        for name in ("dl_weight", "ul_weight"):
            values[name] = checked_weight(name, values[name], self.users)

        at_user = {"carrier_mhz": self.carrier_mhz, "ue_height_m": self.ue_height_m}
        check_path_loss("path_loss", self.path_loss, **at_user, bs_height_m=self.bs_height_m)
        if self.ue_path_loss is not None:
            check_path_loss("ue_path_loss", self.ue_path_loss, **at_user)
        if callable(self.fading):
            own_functions.check_signature("fading", self.fading, "shape")
        else:
            _checks.known_names([self.fading], fading.FADING_MODELS, "fading (a name, or a function of shape)")
        if callable(self.positions):
            own_functions.check_signature("positions", self.positions, "users")
        elif self.positions is not None:
            position_m, _ = positions.as_given("positions", self.positions, self.users)
            values["positions"] = tuple((place.real, place.imag) for place in position_m.tolist())

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle lacks the newer fields."""
        vars(self).update({field.name: field.default for field in dataclasses.fields(self)} | state)

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some fields changed."""
        _checks.known_names(changes, vars(self), "Scenario field")
        return dataclasses.replace(self, **changes)

    def draw(self, seed: int, drop: int = 0, slot: int = 0) -> Network:
        """One network. Positions, path loss and shadowing depend on (seed, drop), and fading on `slot` as well.

        A scenario with more users keeps the users of one with fewer, with their channels.
        """
        seed = _checks.whole_number("seed", seed, 0)
        drop, slot = _checks.whole_number("drop", drop, 0), _checks.whole_number("slot", slot, 0)

        def stream(*key: int) -> np.random.Generator:
            return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(drop, *key)))

        position_m, distance_m = self._positions_m(stream(POSITIONS))

        # Link (k, j) with j < k joins two users, and link (k, k) joins user k to the base station.
        k, j = np.nonzero(np.tri(self.users, dtype=bool))
        to_bs = k == j
        spacing_m = positions.spacing_m(position_m[k], position_m[j])
        loss_db = self._loss_db(self._user_path_loss, spacing_m, self.ue_height_m, partial(stream, UE_PATH_LOSS))
        loss_db[to_bs] = self._loss_db(self.path_loss, distance_m, self.bs_height_m, partial(stream, BS_PATH_LOSS))
        if self.shadowing_db:
            loss_db += stream(SHADOWING).normal(0, self.shadowing_db, len(k))
        link_gain = self._fading(stream(FADING, slot), len(k))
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

    def _positions_m(self, rng: np.random.Generator) -> tuple[Complexes, Floats]:
        if self.positions is None:
            return positions.in_ring(rng, self.users, self.min_distance_m, self.radius_m)
        if callable(self.positions):
            drawn = own_functions.with_rng(self.positions, rng)(self.users)
            return positions.as_given("the result of positions", drawn, self.users)
        return positions.as_given("positions", self.positions, self.users)

    @property
    def _user_path_loss(self) -> PathLoss:
        """3GPP's duplex study (TR 38.858, Annex C) takes UMi between outdoor users."""
        if self.ue_path_loss is not None:
            return self.ue_path_loss
        return "umi" if self.path_loss == "uma" else self.path_loss

    def _loss_db(
        self, model: PathLoss, distance_m: Floats, mast_height_m: float, stream: Callable[[], np.random.Generator]
    ) -> Floats:
        if callable(model):
            return own_functions.loss_db(model, distance_m, stream())
        if model == "itu":
            return pathloss.itu_indoor_db(
                distance_m, self.carrier_mhz, self.itu_db_per_decade, self.itu_floor_loss_db
            )
        links = (distance_m, self.carrier_mhz, mast_height_m, self.ue_height_m)
        if model in ("hata", "cost231"):
            return pathloss.hata_db(*links, cost231=model == "cost231")
        return tr38901.drawn_loss_db(model, *links, stream())

    def _fading(self, rng: np.random.Generator, links: int) -> Floats:
        shape = (links, self.subchannels)
        if callable(self.fading):
            return fading.as_given(own_functions.with_rng(self.fading, rng)(shape), shape)
        if self.fading == "tdl-c":
            typical_ns = (
                INDOOR_SPREAD_NS if self.path_loss in ("itu", *tr38901.OFFICE_MODELS) else OUTDOOR_SPREAD_NS
            )
            return fading.tdl_c(rng, shape, self.subchannel_khz, self.delay_spread_ns or typical_ns)
        return rng.standard_exponential(shape) if self.fading == "rayleigh" else np.ones(shape)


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
        "evm": scenario.evm,
        "dl_weight": weights(scenario.dl_weight, bs_power / scenario.subchannels),
        "ul_weight": weights(scenario.ul_weight, ue_power / 3),
    }


def _watts(dbm: float) -> float:
    return 10 ** (dbm / 10 - 3)


OUTDOOR = Scenario()
INDOOR = Scenario(radius_m=20, min_distance_m=1, bs_power_dbm=24, path_loss="itu")
