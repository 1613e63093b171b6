"""How a Scenario's networks are drawn: first what holds over a drop's slots, and then each slot's fading."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Complexes, Floats, Ints
from ..network import Network
from . import fading, own_functions, pathloss, positions, tr38901
from .own_functions import OwnFunction

if TYPE_CHECKING:
    from .scenario import Scenario

PathLoss = str | OwnFunction

# The independent random streams of a drop. The last three are for `system`.
POSITIONS, SHADOWING, FADING, BS_PATH_LOSS, UE_PATH_LOSS, OTHER_CELL, BETWEEN_CELLS, ARRIVALS = range(8)
INDOOR_SPREAD_NS, OUTDOOR_SPREAD_NS = 30.0, 300.0

_RADIO_FIELDS = (
    *("fd_share", "beta_db", "ue_beta_db", "dl_weight", "ul_weight", "evm"),
    *("bs_power_dbm", "ue_power_dbm", "noise_dbm_per_hz"),
)

# Linux's C library hands freed memory back to the system until it has seen one large block freed. Every draw
# would then fetch its arrays anew, page by page, which took a sixth of a sweep's time.
np.empty(16 * 2**20, np.uint8)


class Drop:
    """One cell's users, with their path loss and shadowing. `key` starts with the drop's number."""

    def __init__(self, scenario: "Scenario", seed: int, *key: int) -> None:
        self.scenario, self.stream = scenario, partial(random_stream, seed, *key)
        self.position_m, distance_m = _positions_m(scenario, self.stream(POSITIONS))

        k, j, self._link = _links(scenario.users)
        self._to_bs = self._link.diagonal()
        spacing_m = positions.spacing_m(self.position_m[k], self.position_m[j])
        loss_db = loss_between_users_db(scenario, spacing_m, partial(self.stream, UE_PATH_LOSS))
        loss_db[self._to_bs] = loss_to_mast_db(scenario, distance_m, partial(self.stream, BS_PATH_LOSS))
        if scenario.shadowing_db:
            loss_db += self.stream(SHADOWING).normal(0, scenario.shadowing_db, len(k))
        self._mean_gain = 10 ** (-loss_db / 10)

    def network(self, slot: int) -> Network:
        gain, cross_gain = self._gains(slot)
        positions_m = np.array([self.position_m.real, self.position_m.imag]).T
        return Network(
            gain=gain, cross_gain=cross_gain, positions_m=positions_m, **radio_fields(self.scenario, gain)
        )

    def _gains(self, slot: int) -> tuple[Floats, Floats]:
        """Laid out in memory as a Network keeps them, sub-channel by sub-channel."""
        link_gain = fading_of(self.scenario, self.stream(FADING, slot), len(self._mean_gain)).T.copy()
        link_gain *= self._mean_gain
        gain = link_gain[:, self._to_bs].T.copy()
        link_gain[:, self._to_bs] = 0
        return gain, link_gain.take(self._link, axis=1).transpose(1, 2, 0)


@lru_cache(maxsize=32)
def _links(users: int) -> tuple[Ints, Ints, Ints]:
    """Each link's ends k and j, and the links' numbers (K, K).

    Link (k, j) with j < k joins two users, and link (k, k) joins user k to the base station.
    """
    k, j = np.nonzero(np.tri(users, dtype=bool))
    number = np.empty((users, users), int)
    number[k, j] = number[j, k] = np.arange(len(k))
    return k, j, number


def random_stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


Stream = Callable[[], np.random.Generator]  # called only by a model that draws, since a generator is slow to make


def loss_to_mast_db(scenario: "Scenario", distance_m: Floats, stream: Stream) -> Floats:
    heights_m = scenario.bs_height_m, scenario.ue_height_m
    return path_loss_db(scenario, scenario.path_loss, distance_m, heights_m, stream)


def loss_between_users_db(scenario: "Scenario", distance_m: Floats, stream: Stream) -> Floats:
    model = scenario.ue_path_loss
    if model is None:  # 3GPP's duplex study (TR 38.858, Annex C) takes UMi between outdoor users
        model = "umi" if scenario.path_loss == "uma" else scenario.path_loss
    return path_loss_db(scenario, model, distance_m, (scenario.ue_height_m, scenario.ue_height_m), stream)


def path_loss_db(
    scenario: "Scenario", model: PathLoss, distance_m: Floats, heights_m: tuple[float, float], stream: Stream
) -> Floats:
    """For links (L,) of these lengths over the ground, whose two ends have these heights."""
    if callable(model):
        return own_functions.loss_db(model, distance_m, stream())
    if model == "itu":
        return pathloss.itu_indoor_db(
            distance_m, scenario.carrier_mhz, scenario.itu_db_per_decade, scenario.itu_floor_loss_db
        )
    if model in pathloss.HATA_MODELS:
        return pathloss.hata_db(distance_m, scenario.carrier_mhz, *heights_m, cost231=model == "cost231")
    return tr38901.drawn_loss_db(model, distance_m, scenario.carrier_mhz, *heights_m, stream())


def fading_of(scenario: "Scenario", rng: np.random.Generator, links: int) -> Floats:
    """Power gains (links, N)."""
    shape = (links, scenario.subchannels)
    if callable(scenario.fading):
        return fading.as_given(own_functions.with_rng(scenario.fading, rng)(shape), shape)
    if scenario.fading == "tdl-c":
        is_indoor = scenario.path_loss in ("itu", *tr38901.OFFICE_MODELS)
        spread_ns = scenario.delay_spread_ns or (INDOOR_SPREAD_NS if is_indoor else OUTDOOR_SPREAD_NS)
        return fading.tdl_c(rng, shape, scenario.subchannel_khz, spread_ns)
    return rng.standard_exponential(shape) if scenario.fading == "rayleigh" else np.ones(shape)


def _positions_m(scenario: "Scenario", rng: np.random.Generator) -> tuple[Complexes, Floats]:
    if scenario.positions is None:
        return positions.in_ring(rng, scenario.users, scenario.min_distance_m, scenario.radius_m)
    if callable(scenario.positions):
        drawn = own_functions.with_rng(scenario.positions, rng)(scenario.users)
        return positions.as_given("the result of positions", drawn, scenario.users)
    return positions.as_given("positions", scenario.positions, scenario.users)


def channel_settings(scenario: "Scenario") -> list[Any]:
    """Scenarios that agree in these draw the same channels for the users that they have in common."""
    settings = {name: value for name, value in vars(scenario).items() if name not in _RADIO_FIELDS}
    if not any(map(callable, settings.values())):  # the user's own functions may depend on the number of users
        del settings["users"]
    return list(settings.values())


def on_same_channels(scenario: "Scenario", drawn_by: "Scenario", net: Network) -> Network:
    """What `scenario` would draw, where one with its `channel_settings` and no fewer users has drawn `net`."""
    users = scenario.users
    fields = radio_fields(scenario, net.gain[:users])
    if users < net.users:
        positions_m = None if net.positions_m is None else net.positions_m[:users]
        cross_gain = net.cross_gain[:users, :users].copy(order="K")
        return Network(gain=net.gain[:users], cross_gain=cross_gain, positions_m=positions_m, **fields)
    for name, value in radio_fields(drawn_by, net.gain).items():
        if type(value) is type(fields[name]) is float and value == fields[name]:
            del fields[name]  # it needs no second check
    return net.replace(**fields)


def radio_fields(scenario: "Scenario", gain: Floats) -> dict[str, Any]:
    """The fields of a Network other than its channels."""
    noise = _watts(scenario.noise_dbm_per_hz) * scenario.subchannel_khz * 1e3
    bs_power, ue_power = _watts(scenario.bs_power_dbm), _watts(scenario.ue_power_dbm)

    def weights(setting: Any, typical_power: float) -> Any:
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
