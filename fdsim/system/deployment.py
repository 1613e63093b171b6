"""A scenario repeated on hexagonal sites, and the random links between its cells."""

import dataclasses
import itertools
from dataclasses import dataclass
from functools import partial
from math import inf, sqrt
from typing import Any

import numpy as np

from .. import _checks
from .._types import Floats
from ..channels import Scenario, drops, pathloss, positions, tr38901
from ..channels.drops import Drop, PathLoss, Stream
from ..channels.limits import check_path_loss
from . import sites
from .area import Area

MASTS_IN_SIGHT = 0.75  # the chance for neighbouring macro sites, from 3GPP's TR 38.858, Annex C


@dataclass(frozen=True)
class Deployment:
    """A recipe for 1, 7 or 19 cells that all use the same sub-channels. Cell 0 is the scenario's own drop.

    site_distance_m  between neighbouring base stations; by default sqrt(3) radii
    wrap_around      the cells repeat beyond the edge, so that each has neighbours on all sides
    wall_loss_db     on every link between cells
    bs_isolation_db  on top of that, on the links between base stations
    bs_path_loss     between base stations; by default free space under Hata, or else the scenario's model
    """

    scenario: Scenario
    cells: int = 7
    site_distance_m: float | None = None
    wrap_around: bool = True
    wall_loss_db: float = 0.0
    bs_isolation_db: float = 0.0
    bs_path_loss: PathLoss | None = None

    def __post_init__(self) -> None:
        values, cell = vars(self), self.scenario
        if not isinstance(cell, Scenario):
            raise TypeError(f"scenario must be a Scenario, such as OUTDOOR; got {type(cell).__name__}")
        values["cells"] = _checks.whole_number("cells", self.cells, 1)
        if self.cells not in sites.PERIODS:
            raise ValueError(f"cells must be 1, 7 or 19; got {self.cells}")
        if self.cells > 1:
            _checks.within_area_limit(self.cells, cell.users, cell.subchannels)
        if self.site_distance_m is not None:
            values["site_distance_m"] = _checks.number_within("site_distance_m", self.site_distance_m, 1e-3, 1e8)
        if self.wrap_around not in (True, False):
            raise TypeError(f"wrap_around must be True or False; got {self.wrap_around!r}")
        for name in ("wall_loss_db", "bs_isolation_db"):
            values[name] = _checks.number_within(name, values[name], 0, inf, ". A loss is positive")
        if self.bs_path_loss is not None:
            at_masts = {"carrier_mhz": cell.carrier_mhz, "bs_height_m": cell.bs_height_m}
            check_path_loss("bs_path_loss", self.bs_path_loss, **at_masts)

    def replace(self, **changes: Any) -> "Deployment":
        """A copy with some fields changed."""
        _checks.known_names(changes, vars(self), "Deployment field")
        return dataclasses.replace(self, **changes)

    def draw(self, seed: int, drop: int = 0, slot: int = 0) -> Area:
        """All cells during one slot. As in a Scenario, only the fading depends on `slot`."""
        seed, drop, slot = _checks.counts_from_zero(seed=seed, drop=drop, slot=slot)
        return Layout(self, seed, drop).area(slot)


class Layout:
    """What holds over the slots of one drop: each cell's users, and the mean gains between cells."""

    def __init__(self, deployment: Deployment, seed: int, drop: int) -> None:
        self.deployment, self.scenario = deployment, deployment.scenario
        self.cells = [Drop(self.scenario, seed, drop)]
        self.cells += [Drop(self.scenario, seed, drop, drops.OTHER_CELL, c) for c in range(1, deployment.cells)]
        self._stream = partial(drops.random_stream, seed, drop, drops.BETWEEN_CELLS)
        self._site_distance_m = deployment.site_distance_m or sqrt(3) * self.scenario.radius_m
        self._sites_m = self._site_distance_m * sites.SITES[: deployment.cells]
        pairs = itertools.combinations(range(deployment.cells), 2)
        self._mean_gains = {pair: 10 ** (-self._loss_db(*pair)[..., None] / 10) for pair in pairs}

    def area(self, slot: int) -> Area:
        rng, nodes, between = self._stream(drops.FADING, slot), self.scenario.users + 1, {}
        for pair, mean_gain in self._mean_gains.items():
            between[pair] = drops.fading_of(self.scenario, rng, nodes**2).reshape(nodes, nodes, -1)
            between[pair] *= mean_gain
        sites_m = np.column_stack([self._sites_m.real, self._sites_m.imag])
        return Area(sites_m, [cell.network(slot) for cell in self.cells], between)

    def _loss_db(self, one: int, other: int) -> Floats:
        """(K + 1, K + 1), from the nodes of one cell to those of another. The base stations are last."""
        scenario, length_m = self.scenario, self._lengths_m(one, other)
        to_mast, between_users, between_masts, shadowing = (
            partial(self._stream, drops.POSITIONS, one, other, kind) for kind in range(4)
        )
        is_user = np.arange(len(length_m)) < scenario.users
        users, mixed = np.logical_and.outer(is_user, is_user), np.logical_xor.outer(is_user, is_user)

        loss_db = np.full(length_m.shape, self.deployment.wall_loss_db)
        loss_db[mixed] += drops.loss_to_mast_db(scenario, length_m[mixed], to_mast)
        loss_db[users] += drops.loss_between_users_db(scenario, length_m[users], between_users)
        loss_db[-1, -1:] += self._loss_between_masts_db(length_m[-1, -1:], between_masts)
        loss_db[-1, -1] += self.deployment.bs_isolation_db
        return loss_db + shadowing().normal(0, scenario.shadowing_db, loss_db.shape)

    def _lengths_m(self, one: int, other: int) -> Floats:
        """With wrap-around, each link goes to the nearest image of its far end."""
        near_m, far_m = (self._sites_m[c] + np.append(self.cells[c].position_m, 0) for c in (one, other))
        images = sites.images(len(self.cells)) if self.deployment.wrap_around else np.zeros(1)
        shifts_m = self._site_distance_m * images
        return np.min([positions.spacing_m(near_m[:, None], far_m + shift_m) for shift_m in shifts_m], axis=0)

    def _loss_between_masts_db(self, length_m: Floats, stream: Stream) -> Floats:
        scenario, model = self.scenario, self.deployment.bs_path_loss
        if model is None and scenario.path_loss in pathloss.HATA_MODELS:  # Hata has no formula for two masts
            return pathloss.free_space_db(length_m, scenario.carrier_mhz)
        model = scenario.path_loss if model is None else model
        heights_m = scenario.bs_height_m, scenario.bs_height_m
        if model == "uma" and np.allclose(length_m, self._site_distance_m):
            return tr38901.drawn_loss_db(
                "uma", length_m, scenario.carrier_mhz, *heights_m, stream(), MASTS_IN_SIGHT
            )
        return drops.path_loss_db(scenario, model, length_m, heights_m, stream)
