"""A recipe for several cells, and what its fields may be."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from ..channels import pathloss
from ..channels.limits import check_path_loss
from ..channels.scenario import PathLoss, Scenario
from .area import Area, check_area_size, checked_sites
from .deployment_drop import PERIODS, DeploymentDrop, Sites, scenarios_of, warn_of_own_draw

BAND = ("subchannels", "subchannel_khz", "carrier_mhz")  # the fields on which all scenarios must agree
ATTACHMENTS = ("own", "strongest")


@dataclass(frozen=True)
class Deployment:
    """A recipe for cells that all use the same sub-channels. Cell 0 is its scenario's own drop.

    scenario         one for all sites, or a list with one for each
    cells            1, 7 or 19 hexagonal sites; by default 7, or as many as there are scenarios or `sites_m`
    site_distance_m  between neighbouring hexagonal sites; by default sqrt(3) times the largest radius
    wrap_around      by default the hexagons repeat beyond the edge, so that each has neighbours on all sides
    wall_loss_db     on every link between cells; or a list with each cell's own wall, of which a link crosses two
    bs_isolation_db  on top of that, on the links between base stations
    bs_path_loss     between base stations; by default free space under Hata, or else the scenario's model
    sites_m          (C, 2), in place of the hexagons and without wrap-around
    attach           each user is served by its "own" site, or by the "strongest", which it hears best on average
    """

    scenario: Any
    cells: Any = None
    site_distance_m: float | None = None
    wrap_around: bool | None = None
    wall_loss_db: float | Sequence[float] = 0.0
    bs_isolation_db: float = 0.0
    bs_path_loss: PathLoss | None = None
    sites_m: ArrayLike | None = None
    attach: str = "own"

    def __post_init__(self) -> None:
        values = vars(self)
        values["scenario"] = _checked_scenarios(self.scenario)
        if self.wrap_around not in (True, False, None):
            raise TypeError(f"wrap_around must be True or False; got {self.wrap_around!r}")
        if self.cells is not None:
            values["cells"] = checks.whole_number("cells", self.cells, 1)
        values |= _on_hexagons(self) if self.sites_m is None else _on_given_sites(self)
        if (count := len(scenarios := scenarios_of(self))) != self.cells:
            raise ValueError(f"scenario must be one for all, or one for each of {self.cells} cells; got {count}")
        check_area_size([one.users for one in scenarios], scenarios[0].subchannels)
        values["wall_loss_db"] = _checked_walls(self.wall_loss_db, self.cells)
        values["bs_isolation_db"] = _checked_loss("bs_isolation_db", self.bs_isolation_db)
        checks.known_names([self.attach], ATTACHMENTS, "rule for attach")
        _check_models(self)
        warn_of_own_draw(scenarios)

    def replace(self, **changes: Any) -> "Deployment":
        """A copy with some fields changed. New `sites_m` take the place of all that describes the hexagons."""
        hexagons = ["cells", "site_distance_m", "wrap_around"] if changes.get("sites_m") is not None else []
        return checks.replaced(self, dict.fromkeys(hexagons) | changes)

    def draw(self, seed: int, drop: int = 0, slot: int = 0) -> Area:
        """All cells during one slot. As in a Scenario, only the fading depends on `slot`."""
        seed, drop, slot = checks.counts_from_zero(seed=seed, drop=drop, slot=slot)
        return DeploymentDrop(self, seed, drop).area(slot)


def _checked_scenarios(given: Any) -> Scenario | tuple[Scenario, ...]:
    if isinstance(given, Scenario):
        return given
    if not (isinstance(given, list | tuple) and given and all(isinstance(one, Scenario) for one in given)):
        raise TypeError(f"scenario must be a Scenario, such as OUTDOOR, or a list of them; got {given!r:.60}")
    for name in BAND:
        if len(set(values := [getattr(one, name) for one in given])) > 1:
            raise ValueError(f"the cells share one band, so their scenarios need the same {name}; got {values}")
    return tuple(given)


def _on_hexagons(deployment: Deployment) -> dict[str, Any]:
    cells = deployment.cells or (7 if isinstance(deployment.scenario, Scenario) else len(deployment.scenario))
    if cells not in PERIODS:
        raise ValueError(f"cells must be 1, 7 or 19, unless sites_m says where they stand; got {cells}")
    if (distance_m := deployment.site_distance_m) is not None:
        distance_m = checks.number_within("site_distance_m", distance_m, 1e-3, 1e8)
    wraps = deployment.wrap_around in (True, None)
    return {"cells": cells, "site_distance_m": distance_m, "wrap_around": wraps}


def _on_given_sites(deployment: Deployment) -> dict[str, Any]:
    if deployment.site_distance_m is not None or deployment.wrap_around:
        raise ValueError("site_distance_m and wrap_around are for hexagonal sites, so neither can go with sites_m")
    sites_m = checked_sites(deployment.sites_m, deployment.cells)
    return {"cells": len(sites_m), "sites_m": tuple(map(tuple, sites_m.tolist())), "wrap_around": False}


def _checked_walls(given: Any, cells: int) -> float | tuple[float, ...]:
    if isinstance(given, str) or not np.iterable(given):
        return _checked_loss("wall_loss_db", given)
    if len(walls_db := tuple(_checked_loss("wall_loss_db", wall_db) for wall_db in given)) != cells:
        raise ValueError(f"wall_loss_db must be one number, or one for each of {cells} cells; got {len(walls_db)}")
    return walls_db


def _checked_loss(name: str, loss_db: Any) -> float:
    return checks.number_within(name, loss_db, 0, inf, ". A loss is positive")


def _check_models(deployment: Deployment) -> None:
    """Each site's, on the way to its nearest neighbour."""
    sites, model = Sites(deployment), deployment.bs_path_loss
    for scenario, length_m in zip(sites.scenarios, sites.neighbour_m, strict=True):
        mhz, height_m = scenario.carrier_mhz, scenario.bs_height_m
        length = {"site_distance_m" if deployment.sites_m is None else "sites_m": length_m}
        if deployment.cells > 1:
            check_path_loss("path_loss", scenario.path_loss, **length)
        if model is not None:
            check_path_loss("bs_path_loss", model, carrier_mhz=mhz, bs_height_m=height_m, **length)
        if model in pathloss.HATA_MODELS:
            loss_db = pathloss.hata_db(np.array(length_m), mhz, height_m, height_m, cost231=model == "cost231")
            if loss_db <= pathloss.free_space_db(np.array(length_m), mhz):
                checks.warn(
                    f"bs_path_loss={model!r} has no effect. The model is made for a user near the ground, and "
                    "between neighbouring masts it gives free space. For more loss, try 'uma' or bs_isolation_db"
                )
