"""The settings of Table II, as a recipe for random networks."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks
from ..network import Network
from . import fading, own_functions, positions
from .drops import Drop, PathLoss
from .limits import check_path_loss, checked_numbers, checked_weight
from .own_functions import OwnFunction

Weight = float | Sequence[float] | str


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
        seed, drop, slot = _checks.counts_from_zero(seed=seed, drop=drop, slot=slot)
        return Drop(self, seed, drop).network(slot)


OUTDOOR = Scenario()
INDOOR = Scenario(radius_m=20, min_distance_m=1, bs_power_dbm=24, path_loss="itu")
