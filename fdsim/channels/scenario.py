"""The settings of Table II as a recipe, and how its random networks are drawn."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Complexes, Floats
from ..network import Network
from . import fading, limits, pathloss, positions, tr38901
from .limits import OwnFunction
from .streams import BS_PATH_LOSS, FADING, POSITIONS, SHADOWING, UE_PATH_LOSS, Stream, random_stream

Weight = float | Sequence[float] | str
PathLoss = str | OwnFunction
INDOOR_SPREAD_NS, OUTDOOR_SPREAD_NS = 30.0, 300.0


class UsualHeight(float):
    """A mast's height that the user has not given. A scenario with another `path_loss` gets that model's."""


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A recipe for random cells. The defaults are the paper's outdoor cell.

    It is immutable, so start from `OUTDOOR` or `INDOOR` and call `replace`. The fields from `ue_beta_db` on go
    beyond the paper, and their defaults change nothing. docs/radios.md explains the channel models, and how to
    give functions of your own.

    Args:
        users (int, default 20): K, the number of users.
        subchannels (int, default 64): N, the number of sub-channels.
        fd_share (float, default 1.0): The fraction of the users who are full duplex, from 0 to 1.
        beta_db (float, default -inf): The residual self-interference β in dB. So 110 dB of cancellation is
            -110, perfect cancellation is -inf, and 0 is no cancellation at all.
        radius_m (float, default 1000.0): The greatest distance of a user from the base station, in m.
        min_distance_m (float, default 10.0): The least such distance, in m.
        bs_power_dbm (float, default 43.0): The base station's power budget for all sub-channels, in dBm.
        ue_power_dbm (float, default 23.0): Each user's power budget, in dBm.
        noise_dbm_per_hz (float, default -170.0): The density of the noise at every receiver, in dBm/Hz.
        subchannel_khz (float, default 150.0): The width of one sub-channel, in kHz.
        carrier_mhz (float, default 2000.0): The carrier frequency, in MHz.
        path_loss (str or function, default "hata"): One of "hata", "cost231" and "itu", one of 3GPP's "uma",
            "umi", "inh_open" and "inh_mixed", or a function from metres to dB.
        bs_height_m (float, default 30.0): The mast's height in m. Unless you give it, a 3GPP model takes its
            own. "itu" uses no heights.
        ue_height_m (float, default 1.5): The users' height in m.
        itu_db_per_decade (float, default 22.0): What "itu" loses over ten times the distance, in dB.
        itu_floor_loss_db (float, default 9.0): The floor loss of "itu", in dB.
        dl_weight (float, list (K,) or "fairness", default 1.0): The weight w of each user's downlink rate.
            "fairness" favours weak users, with w = 1 / ln(1 + m P_0 / N). Here m is the user's mean gain over
            the noise, and P_0 the base station's budget.
        ul_weight (float, list (K,) or "fairness", default 1.0): The weight v of each user's uplink rate.
            "fairness" is v = 1 / ln(1 + m P_k / 3), for the user's budget P_k.
        ue_beta_db (float, optional): The users' own β in dB. By default it follows `beta_db`.
        ue_path_loss (str or function, optional): The loss between users. By default it follows `path_loss`.
        shadowing_db (float, default 0.0): The deviation of independent log-normal shadowing, in dB.
        evm (float, default 0.0): Every transmitter's distortion over its signal, in amplitude. So 3.5 % is
            0.035.
        positions (array (K, 2) or function, optional): The users' places, in m from the base station. By
            default they are uniform over the ring between the two distances.
        fading (str or function, default "rayleigh"): One of "rayleigh", "tdl-c" and "none", or your own
            function.
        delay_spread_ns (float, optional): The delay spread of "tdl-c" in ns. By default it is 30 indoors and
            300 outdoors.

    Example:
        >>> cell = fdsim.INDOOR.replace(users=4, fd_share=0.5, beta_db=-110)
        >>> net = cell.draw(seed=1)
        >>> net.gain.shape, net.full_duplex.tolist()
        ((4, 64), [True, True, False, False])
    """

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
    bs_height_m: float = UsualHeight(30)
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
        values, is_usual = vars(self), isinstance(self.bs_height_m, UsualHeight)
        values |= limits.checked_numbers(values)
        if is_usual:
            values["bs_height_m"] = UsualHeight(tr38901.MAST_M.get(str(self.path_loss), Scenario.bs_height_m))
        for name in ("dl_weight", "ul_weight"):
            values[name] = limits.checked_weight(name, values[name], self.users)

        if callable(self.fading):
            limits.check_signature("fading", self.fading, "shape")
        else:
            checks.known_names([self.fading], fading.FADING_MODELS, "fading (a name, or a function of shape)")
        links = {"carrier_mhz": self.carrier_mhz, "ue_height_m": self.ue_height_m}
        if self.positions is None:
            links |= {"radius_m": self.radius_m}
        elif callable(self.positions):
            limits.check_signature("positions", self.positions, "users")
        else:
            position_m, distance_m = positions.as_given("positions", self.positions, self.users)
            values["positions"] = tuple((place.real, place.imag) for place in position_m.tolist())
            links |= {"positions": distance_m.max()}

        nearest = {"min_distance_m": self.min_distance_m} if self.positions is None else {}
        limits.check_path_loss("path_loss", self.path_loss, **links, **nearest, bs_height_m=self.bs_height_m)
        if self.ue_path_loss is not None:
            limits.check_path_loss("ue_path_loss", self.ue_path_loss, **links)
        if checks.is_fdsims(self.draw):
            for name in ("path_loss", "ue_path_loss", "fading"):
                limits.check_own_defaults(name, values[name], self)
            limits.check_unread_fields(values, vars(Scenario))

    def replace(self, **changes: Any) -> Scenario:
        """Give a copy in which the fields named in `changes` have new values."""
        if isinstance(height_m := changes.get("bs_height_m"), UsualHeight):  # taken from another scenario
            changes["bs_height_m"] = float(height_m)
        return checks.replaced(self, changes)

    def draw(self, seed: int, drop: int = 0, slot: int = 0) -> Network:
        """Draw one random `Network`. The same three numbers always give the same one.

        The channels do not depend on the radios or the weights, and more users leave the first ones unchanged.
        A subclass may override this method.

        Args:
            seed (int): Names a series of drops. All three numbers count from 0.
            drop (int, default 0): Picks the users' positions, path loss and shadowing from that series.
            slot (int, default 0): Picks the fading, and changes nothing else.
        """
        seed, drop, slot = checks.counts_from_zero(seed=seed, drop=drop, slot=slot)
        return Drop(self, seed, drop).network(slot)  # to change this for all slots and cells, edit Drop


OUTDOOR = Scenario()
INDOOR = Scenario(radius_m=20, min_distance_m=1, bs_power_dbm=24, path_loss="itu")


class Drop:
    """What holds over one cell's slots: its users, with their path loss and shadowing."""

    def __init__(self, scenario: Scenario, seed: int, drop: int, cell: int = 0) -> None:
        self.scenario, self._stream = scenario, partial(random_stream, seed, drop, cell)
        self.position_m, distance_m = _positions_m(scenario, self._stream(POSITIONS))
        # Link (k, j) with j < k joins two users, and link (k, k) joins user k to the base station.
        self._ends = k, j = np.nonzero(np.tri(scenario.users, dtype=bool))
        spacing_m = positions.spacing_m(self.position_m[k], self.position_m[j])
        loss_db = self.loss_between_users_db(spacing_m, scenario.ue_height_m, partial(self._stream, UE_PATH_LOSS))
        loss_db[k == j] = self.loss_to_mast_db(
            distance_m, scenario.ue_height_m, partial(self._stream, BS_PATH_LOSS)
        )
        if scenario.shadowing_db:
            loss_db += self._stream(SHADOWING).normal(0, scenario.shadowing_db, len(k))
        self._mean_gain = 10 ** (-loss_db[:, None] / 10)

    def network(self, slot: int) -> Network:
        (k, j), users = self._ends, self.scenario.users
        link_gain = self.fading(self._stream(FADING, slot), len(k))
        link_gain *= self._mean_gain
        gain, cross_gain = link_gain[k == j], np.empty((users, users, self.scenario.subchannels))
        link_gain[k == j] = 0
        cross_gain[k, j] = cross_gain[j, k] = link_gain
        del link_gain  # before the Network takes memory for its copy
        radio = radio_fields(self.scenario, gain)
        return Network(gain=gain, cross_gain=cross_gain, positions_m=positions.as_xy(self.position_m), **radio)

    def mean_gain_to_mast(self) -> Floats:
        """(K,), without fading."""
        return self._mean_gain[np.equal(*self._ends), 0]

    def loss_to_mast_db(self, distance_m: Floats, user_m: float, stream: Stream) -> Floats:
        """From users who are `user_m` high. Millimetres from the mast, a formula would give a negative loss."""
        heights_m = self.scenario.bs_height_m, user_m
        return np.maximum(self.loss_db(self.scenario.path_loss, distance_m, heights_m, stream), 0)

    def loss_between_users_db(self, distance_m: Floats, user_m: float, stream: Stream) -> Floats:
        """Between this cell's users, and others who are `user_m` high."""
        model, height_m = self.scenario.ue_path_loss, self.scenario.ue_height_m
        if model is None:  # 3GPP's duplex study (TR 38.858, Annex C) takes UMi between outdoor users
            model = "umi" if self.scenario.path_loss == "uma" else self.scenario.path_loss
        return self.loss_db(model, distance_m, (max(height_m, user_m), min(height_m, user_m)), stream)

    def loss_db(self, model: PathLoss, distance_m: Floats, ends_m: tuple[float, float], stream: Stream) -> Floats:
        """For links (L,) of these lengths over the ground, whose two ends have these heights."""
        scenario, mhz = self.scenario, self.scenario.carrier_mhz
        if callable(model):
            return limits.own_loss_db(model, distance_m, stream())
        if model == "itu":
            return pathloss.itu_indoor_db(distance_m, mhz, scenario.itu_db_per_decade, scenario.itu_floor_loss_db)
        if model in pathloss.HATA_MODELS:
            return pathloss.hata_db(distance_m, mhz, *ends_m, cost231=model == "cost231")
        return tr38901.drawn_loss_db(model, distance_m, mhz, *ends_m, stream())

    def fading(self, rng: np.random.Generator, links: int) -> Floats:
        """Power gains (links, N)."""
        scenario, shape = self.scenario, (links, self.scenario.subchannels)
        if callable(scenario.fading):
            return fading.as_given(limits.with_rng(scenario.fading, rng)(shape), shape)
        if scenario.fading == "tdl-c":
            is_indoor = scenario.path_loss in ("itu", *tr38901.OFFICE_MODELS)
            spread_ns = scenario.delay_spread_ns or (INDOOR_SPREAD_NS if is_indoor else OUTDOOR_SPREAD_NS)
            return fading.tdl_c(rng, shape, scenario.subchannel_khz, spread_ns)
        return rng.standard_exponential(shape) if scenario.fading == "rayleigh" else np.ones(shape)


def _positions_m(scenario: Scenario, rng: np.random.Generator) -> tuple[Complexes, Floats]:
    if scenario.positions is None:
        return positions.in_ring(rng, scenario.users, scenario.min_distance_m, scenario.radius_m)
    if callable(scenario.positions):
        drawn = limits.with_rng(scenario.positions, rng)(scenario.users)
        return positions.as_given("the result of positions", drawn, scenario.users)
    return positions.as_given("positions", scenario.positions, scenario.users)


def radio_fields(scenario: Scenario, gain: Floats) -> dict[str, Any]:
    """The fields of a Network other than its channels."""
    noise = _watts(scenario.noise_dbm_per_hz) * scenario.subchannel_khz * 1e3
    bs_power, ue_power = _watts(scenario.bs_power_dbm), _watts(scenario.ue_power_dbm)
    weights: dict[str, Any] = {"dl_weight": scenario.dl_weight, "ul_weight": scenario.ul_weight}
    if "fairness" in weights.values():
        fair = fairness_weights(gain, noise, bs_power, ue_power)
        weights = {name: fair[name] if given == "fairness" else given for name, given in weights.items()}
    return {
        "full_duplex": np.arange(scenario.users) < round(scenario.fd_share * scenario.users),
        "beta": 10 ** (scenario.beta_db / 10),
        "ue_beta": None if scenario.ue_beta_db is None else 10 ** (scenario.ue_beta_db / 10),
        "bs_power": bs_power,
        "ue_power": ue_power,
        "bs_noise": noise,
        "ue_noise": noise,
        "evm": scenario.evm,
        "subchannel_khz": scenario.subchannel_khz,
        **weights,
    }


def fairness_weights(gain: Floats, noise: Any, bs_power: Any, ue_power: Any) -> dict[str, Floats]:
    """One over each user's rate at a typical power, for gains (K, N). The rest are in W, () or (K,)."""
    weights = {}
    for name, typical_power in (("dl_weight", bs_power / gain.shape[1]), ("ul_weight", ue_power / 3)):
        typical_rate = np.log1p(gain.mean(axis=1) / noise * typical_power)
        weights[name] = np.divide(1, typical_rate, out=np.zeros(len(gain)), where=typical_rate > 0)
    return weights


def _watts(dbm: float) -> float:
    return 10 ** (dbm / 10 - 3)
