"""A scenario repeated on hexagonal sites, and the random links between its cells."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf, sqrt
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Floats
from ..channels import pathloss, positions, tr38901
from ..channels.limits import check_path_loss
from ..channels.scenario import Drop, PathLoss, Scenario, networks_by_slot
from ..channels.streams import BETWEEN_CELLS, FADING, POSITIONS, Stream, random_stream
from .area import Area

# Sites are complex numbers x + iy, in units of the distance between neighbours.
_SIX_TURNS = np.exp(1j * np.pi / 3 * np.arange(6))
_A1, _A2 = _SIX_TURNS[:2]  # the grid's basis

# The centre, its six neighbours, and the twelve beyond them. A deployment takes the first 1, 7 or 19.
SITES = np.concatenate([[0], _SIX_TURNS, np.outer(_SIX_TURNS, [2 * _A1, _A1 + _A2]).ravel()])
# For each number of cells, the shift at which they repeat and so tile the plane.
PERIODS = {1: _A1, 7: 2 * _A1 + _A2, 19: 3 * _A1 + 2 * _A2}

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
        values["cells"] = checks.whole_number("cells", self.cells, 1)
        if self.cells not in PERIODS:
            raise ValueError(f"cells must be 1, 7 or 19; got {self.cells}")
        if self.cells > 1:
            nodes = self.cells * (cell.users + 1)
            checks.within_limit("an area", "nodes x nodes x sub-channels", nodes, nodes, cell.subchannels)
        if self.site_distance_m is not None:
            values["site_distance_m"] = checks.number_within("site_distance_m", self.site_distance_m, 1e-3, 1e8)
        if self.wrap_around not in (True, False):
            raise TypeError(f"wrap_around must be True or False; got {self.wrap_around!r}")
        for name in ("wall_loss_db", "bs_isolation_db"):
            values[name] = checks.number_within(name, values[name], 0, inf, ". A loss is positive")
        if self.cells > 1:
            check_path_loss("path_loss", cell.path_loss, site_distance_m=_site_distance_m(self))
        if self.bs_path_loss is not None:
            _check_loss_between_masts(self)
        _warn_of_own_draw(self)

    def replace(self, **changes: Any) -> "Deployment":
        """A copy with some fields changed."""
        return checks.replaced(self, changes)

    def draw(self, seed: int, drop: int = 0, slot: int = 0) -> Area:
        """All cells during one slot. As in a Scenario, only the fading depends on `slot`."""
        seed, drop, slot = checks.counts_from_zero(seed=seed, drop=drop, slot=slot)
        return DeploymentDrop(self, seed, drop).area(slot)


def areas_by_slot(deployment: Deployment, seed: int, drop: int) -> Callable[[int], Area]:
    """`deployment.draw` for the slots of one drop. Unless it is the user's, the cells are laid out only once."""
    if checks.is_fdsims(deployment.draw):
        return DeploymentDrop(deployment, seed, drop).area
    return partial(deployment.draw, seed, drop)


def _site_distance_m(deployment: Deployment) -> float:
    return deployment.site_distance_m or sqrt(3) * deployment.scenario.radius_m


def _check_loss_between_masts(deployment: Deployment) -> None:
    model, length_m = deployment.bs_path_loss, _site_distance_m(deployment)
    mhz, height_m = deployment.scenario.carrier_mhz, deployment.scenario.bs_height_m
    check_path_loss("bs_path_loss", model, carrier_mhz=mhz, bs_height_m=height_m, site_distance_m=length_m)
    if model in pathloss.HATA_MODELS:
        loss_db = pathloss.hata_db(np.array(length_m), mhz, height_m, height_m, cost231=model == "cost231")
        if loss_db <= pathloss.free_space_db(np.array(length_m), mhz):
            checks.warn(
                f"bs_path_loss={model!r} has no effect. The model is made for a user near the ground, and between "
                "neighbouring masts it gives free space. For more loss, try 'uma' or bs_isolation_db"
            )


def _warn_of_own_draw(deployment: Deployment) -> None:
    if deployment.cells > 1 and not checks.is_fdsims(deployment.scenario.draw):
        checks.warn(
            f"{type(deployment.scenario).__name__}.draw gives only cell 0 of a Deployment. The other cells, "
            "and the links between cells, are drawn from its fields. To change those, override Deployment.draw"
        )


class DeploymentDrop:
    """What holds over the slots of one drop: each cell's users, and the mean gains between cells."""

    def __init__(self, deployment: Deployment, seed: int, drop: int) -> None:
        self.deployment, self.scenario = deployment, deployment.scenario
        _warn_of_own_draw(deployment)
        self.cells = [Drop(self.scenario, seed, drop, cell) for cell in range(deployment.cells)]
        self._draws = [networks_by_slot(self.scenario, seed, drop), *(cell.network for cell in self.cells[1:])]
        self._stream = partial(random_stream, seed, drop, 0, BETWEEN_CELLS)
        self._site_distance_m = _site_distance_m(deployment)
        self._sites_m = self._site_distance_m * SITES[: deployment.cells]
        pairs = itertools.combinations(range(deployment.cells), 2)
        self._mean_gains = {pair: 10 ** (-self._loss_db(*pair)[..., None] / 10) for pair in pairs}

    def area(self, slot: int) -> Area:
        rng, nodes, between = self._stream(FADING, slot), self.scenario.users + 1, {}
        for pair, mean_gain in self._mean_gains.items():
            between[pair] = self.cells[0].fading(rng, nodes**2).reshape(nodes, nodes, -1)
            between[pair] *= mean_gain
        sites_m = np.column_stack([self._sites_m.real, self._sites_m.imag])
        return Area(sites_m, [draw(slot) for draw in self._draws], between)

    def _loss_db(self, one: int, other: int) -> Floats:
        """(K + 1, K + 1), from the nodes of one cell to those of another. The base stations are last."""
        scenario, length_m = self.scenario, self._lengths_m(one, other)
        to_mast, between_users, between_masts, shadowing = (
            partial(self._stream, POSITIONS, one, other, kind) for kind in range(4)
        )
        is_user = np.arange(len(length_m)) < scenario.users
        users, mixed = np.logical_and.outer(is_user, is_user), np.logical_xor.outer(is_user, is_user)

        loss_db = np.full(length_m.shape, self.deployment.wall_loss_db)
        loss_db[mixed] += self.cells[0].loss_to_mast_db(length_m[mixed], to_mast)
        loss_db[users] += self.cells[0].loss_between_users_db(length_m[users], between_users)
        loss_db[-1, -1:] += self._loss_between_masts_db(length_m[-1, -1:], between_masts)
        loss_db[-1, -1] += self.deployment.bs_isolation_db
        return loss_db + shadowing().normal(0, scenario.shadowing_db, loss_db.shape)

    def _lengths_m(self, one: int, other: int) -> Floats:
        """With wrap-around, each link goes to the nearest image of its far end."""
        near_m, far_m = (self._sites_m[c] + np.append(self.cells[c].position_m, 0) for c in (one, other))
        if not self.deployment.wrap_around:
            return positions.spacing_m(near_m[:, None], far_m)
        period_m = self._site_distance_m * PERIODS[len(self.cells)]
        # Rounding to the grid of the images gives the nearest one, or one of its six neighbours.
        offset = (near_m[:, None] - far_m) / period_m
        row = np.round(offset.imag / _A2.imag)
        rounded = row * _A2 + np.round(offset.real - row * _A2.real)
        images_m = (far_m + (rounded + step) * period_m for step in SITES[:7])
        return np.min([positions.spacing_m(near_m[:, None], image_m) for image_m in images_m], axis=0)

    def _loss_between_masts_db(self, length_m: Floats, stream: Stream) -> Floats:
        scenario, model = self.scenario, self.deployment.bs_path_loss
        mhz, heights_m = scenario.carrier_mhz, (scenario.bs_height_m, scenario.bs_height_m)
        if model is None and scenario.path_loss in pathloss.HATA_MODELS:  # Hata has no formula for two masts
            return pathloss.free_space_db(length_m, mhz)
        model = scenario.path_loss if model is None else model
        if model == "uma" and np.allclose(length_m, self._site_distance_m):
            return tr38901.drawn_loss_db("uma", length_m, mhz, *heights_m, stream(), MASTS_IN_SIGHT)
        return self.cells[0].loss_db(model, length_m, heights_m, stream)
