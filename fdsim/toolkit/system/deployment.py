"""A recipe for several cells, and how its random areas are drawn. Places are complex numbers x + iy."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import inf, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._checks import Complexes, Floats, Ints
from ...channels import pathloss, tr38901
from ...channels.limits import check_own_defaults, check_path_loss
from ...channels.positions import as_xy, spacing_m
from ...channels.scenario import Drop, PathLoss, Scenario, UsualHeight, fairness_weights
from ...channels.streams import BETWEEN_CELLS, FADING, POSITIONS, Stream, random_stream
from ...network import FOLLOWERS, Network
from .area import Area, all_gains, check_area_size, checked_sites, node_spans, unchecked_area

BAND = ("subchannels", "subchannel_khz", "carrier_mhz")  # the fields on which all scenarios must agree
ATTACHMENTS = ("own", "strongest")
_SIX_TURNS = np.exp(1j * np.pi / 3 * np.arange(6))
_A1, _A2 = _SIX_TURNS[:2]  # the grid's basis, in units of the distance between neighbours

# The centre, its six neighbours, and the twelve beyond them. A deployment takes the first 1, 7 or 19.
SITES = np.concatenate([[0], _SIX_TURNS, np.outer(_SIX_TURNS, [2 * _A1, _A1 + _A2]).ravel()])
# For each number of cells, the shift at which they repeat and so tile the plane.
PERIODS = {1: _A1, 7: 2 * _A1 + _A2, 19: 3 * _A1 + 2 * _A2}
MASTS_IN_SIGHT = 0.75  # the chance for neighbouring macro sites, from 3GPP's TR 38.858, Annex C
NEIGHBOURLY = 1.5  # site distances. On hexagons, the first ring lies at 1 and the second at 1.73
WIDEST_RING = 1.5  # of a cell's users, in distances to another site
MAX_SITES = 1000  # each pair of them takes its own time
USERS_OWN = ("full_duplex", "ue_beta", "ue_power", "dl_weight", "ul_weight")
SITES_OWN = ("beta", "bs_power", "bs_noise", "evm", "subchannel_khz")


@dataclass(frozen=True)
class Deployment:
    """A recipe for C cells that all use the same sub-channels. docs/system.md has the rules.

    Cell 0 is its scenario's own drop.

    Args:
        scenario (Scenario or list): One for all sites, or a list with one for each.
        cells (int, optional): 1, 7 or 19 hexagonal sites. By default there are 7, or as many as there are
            scenarios or `sites_m`.
        site_distance_m (float, optional): The distance between neighbouring hexagonal sites, in m. By default
            it is √3 times the largest radius.
        wrap_around (bool, optional): Whether the hexagons repeat beyond the edge, so that each has neighbours
            on all sides. By default they do.
        wall_loss_db (float or list (C,), default 0.0): A loss in dB on every link between cells. A list gives
            each cell its own wall, and a link crosses two.
        bs_isolation_db (float, default 0.0): A further loss in dB on the links between base stations.
        bs_path_loss (str or function, optional): The model between base stations. By default it is free space
            under Hata and COST-231, and otherwise the scenario's.
        sites_m (array (C, 2), optional): The base stations' places in m, instead of hexagons and without
            wrap-around.
        attach (str, default "own"): Each user is served by its "own" site, or by the "strongest", which it
            hears best without fading.

    Example:
        >>> offices = fdsim.Deployment(fdsim.INDOOR).replace(wall_loss_db=20)
        >>> offices.draw(seed=1)
        <Area: 7 cells, each with 20 users on 64 sub-channels>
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
        _check_rings(Sites(self))
        _check_models(self)
        if checks.is_fdsims(self.draw):
            _refuse_own_draw(scenarios)

    def replace(self, **changes: Any) -> Deployment:
        """Give a copy in which the fields named in `changes` have new values.

        New `sites_m` take the place of all that describes the hexagons.
        """
        hexagons = ["cells", "site_distance_m", "wrap_around"] if changes.get("sites_m") is not None else []
        return checks.replaced(self, dict.fromkeys(hexagons) | changes)

    def draw(self, seed: int, drop: int = 0, slot: int = 0) -> Area:
        """Draw all cells during one slot, as an `Area`.

        Args:
            seed (int): Names a series of drops.
            drop (int, default 0): Picks the users' positions, path loss and shadowing from that series.
            slot (int, default 0): Picks the fading, and changes nothing else.
        """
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
    checks.within_limit("a deployment", "the number of sites", len(sites_m), limit=MAX_SITES)
    return {"cells": len(sites_m), "sites_m": tuple(map(tuple, sites_m.tolist())), "wrap_around": False}


def _checked_walls(given: Any, cells: int) -> float | tuple[float, ...]:
    if isinstance(given, str) or not np.iterable(given):
        return _checked_loss("wall_loss_db", given)
    walls_db = tuple(_checked_loss("wall_loss_db", wall_db) for wall_db in checks.listed("wall_loss_db", given))
    if len(walls_db) != cells:
        raise ValueError(f"wall_loss_db must be one number, or one for each of {cells} cells; got {len(walls_db)}")
    return walls_db


def _checked_loss(name: str, loss_db: Any) -> float:
    return checks.number_within(name, loss_db, 0, inf, ". A loss is positive")


def _check_rings(sites: Sites) -> None:
    """Cells that are far wider than their sites are apart are a mistake, unless one lies inside the other."""
    radius_m = np.array([one.radius_m if one.positions is None else 0 for one in sites.scenarios])
    apart_m = np.abs(sites.places_m[:, None] - sites.places_m)
    smaller_m, larger_m = np.minimum.outer(radius_m, radius_m), np.maximum.outer(radius_m, radius_m)
    is_too_close = (smaller_m > WIDEST_RING * apart_m * (1 + 1e-9)) & (apart_m + smaller_m > larger_m)
    if is_too_close.any():
        fault = f"two sites are {apart_m[is_too_close][0]:g} m apart, and radius_m over {WIDEST_RING} times that"
        raise ValueError(f"{fault}. Are sites_m or site_distance_m in metres? If so, lower radius_m")


def _check_models(deployment: Deployment) -> None:
    """Each site's, on the way to its nearest neighbour."""
    sites, model = Sites(deployment), deployment.bs_path_loss
    lowest_user_m = min(scenario.ue_height_m for scenario in sites.scenarios)
    for scenario, length_m in zip(sites.scenarios, sites.neighbour_m, strict=True):
        mhz, height_m = scenario.carrier_mhz, _mast_m(scenario)
        length = {"site_distance_m" if deployment.sites_m is None else "sites_m": length_m}
        if deployment.cells > 1:
            check_path_loss("path_loss", scenario.path_loss, **length, ue_height_m=lowest_user_m)
        if model is not None:
            check_path_loss("bs_path_loss", model, carrier_mhz=mhz, bs_height_m=height_m, **length)
            check_own_defaults("bs_path_loss", model, scenario)
        if model in pathloss.HATA_MODELS:
            loss_db = pathloss.hata_db(np.array(length_m), mhz, height_m, height_m, cost231=model == "cost231")
            if loss_db <= pathloss.free_space_db(np.array(length_m), mhz):
                raise ValueError(
                    f"bs_path_loss={model!r} has no effect. The model is made for a user near the ground, and "
                    "between neighbouring masts it gives free space. For more loss, try 'uma' or bs_isolation_db"
                )


class Sites:
    """A Deployment's C sites, with all that it leaves to a default worked out.

    places_m     (C,)
    hexagons_m   between neighbouring hexagonal sites, or None
    neighbour_m  (C,), to the nearest other site
    period_m     of the wrap-around, or None
    walls_db     (C, C), on every link between two cells
    """

    def __init__(self, deployment: Deployment) -> None:
        cells, wall_db, self.scenarios = deployment.cells, deployment.wall_loss_db, scenarios_of(deployment)
        distance_m = deployment.site_distance_m or sqrt(3) * max(scenario.radius_m for scenario in self.scenarios)
        self.places_m, self.neighbour_m = distance_m * SITES[:cells], np.full(cells, distance_m)
        if deployment.sites_m is not None:
            self.places_m = np.array(deployment.sites_m) @ [1, 1j]
            apart_m = spacing_m(self.places_m[:, None], self.places_m)
            self.neighbour_m = apart_m.min(axis=1, where=~np.eye(cells, dtype=bool), initial=apart_m.max())
        self.hexagons_m = distance_m if deployment.sites_m is None else None
        self.period_m = distance_m * PERIODS[cells] if deployment.wrap_around else None
        self.walls_db = np.add.outer(wall_db, wall_db) if np.ndim(wall_db) else np.full((cells, cells), wall_db)


def scenarios_of(where: Scenario | Deployment) -> tuple[Scenario, ...]:
    """One for each site of a Deployment, or a Scenario alone."""
    if isinstance(where, Scenario):
        return (where,)
    return where.scenario if isinstance(where.scenario, tuple) else (where.scenario,) * where.cells


def offset_m(near_m: Complexes, far_m: Complexes, period_m: complex | None) -> Complexes:
    """`near_m - far_m`. If the plane repeats with a period, it counts from the nearest image of the far end."""
    if period_m is None:
        return near_m - far_m
    # Rounding to the grid of the images gives the nearest one, or one of its six neighbours.
    periods = (near_m - far_m) / period_m
    row = np.round(periods.imag / _A2.imag)
    rounded = row * _A2 + np.round(periods.real - row * _A2.real)
    offsets_m = np.array([near_m - (far_m + (rounded + step) * period_m) for step in SITES[:7]])
    return np.choose(np.abs(offsets_m).argmin(axis=0), offsets_m)


def _refuse_own_draw(scenarios: tuple[Scenario, ...]) -> None:
    own = [type(scenario).__name__ for scenario in scenarios if not checks.is_fdsims(scenario.draw)]
    if own and len(scenarios) > 1:
        cure = "Give the scenario your own positions, path_loss or fading, or else override Deployment.draw"
        raise ValueError(f"{own[0]}.draw gives one cell alone, and no links between cells. {cure}")


class DeploymentDrop:
    """What holds over the slots of one drop: each cell's users, and the mean gains between cells.

    `served_by` (U,) is the site of every user, in the order of their home cells.
    """

    def __init__(self, deployment: Deployment, seed: int, drop: int) -> None:
        self.deployment, self.sites, self.scenarios = deployment, Sites(deployment), scenarios_of(deployment)
        self.cells = [Drop(scenario, seed, drop, cell) for cell, scenario in enumerate(self.scenarios)]
        self._draws: list[Any] = [cell.network for cell in self.cells]
        if not checks.is_fdsims(self.scenarios[0].draw):
            self._draws[0] = partial(self.scenarios[0].draw, seed, drop)
        self._stream = partial(random_stream, seed, drop, 0, BETWEEN_CELLS)
        pairs = itertools.combinations(range(len(self.cells)), 2)
        self._mean_gains = {pair: 10 ** (-self._loss_db(*pair)[..., None] / 10) for pair in pairs}
        self.served_by = np.concatenate([self._serving_sites(home) for home in range(len(self.cells))])

    def area(self, slot: int) -> Area:
        _refuse_own_draw(self.scenarios)
        rng, between = self._stream(FADING, slot), {}
        for (one, other), mean_gain in self._mean_gains.items():
            gain = self.cells[one].fading(rng, mean_gain.size).reshape(*mean_gain.shape[:2], -1)
            if _fading_of(self.scenarios[one]) != _fading_of(self.scenarios[other]):
                gain[:-1, -1] = self.cells[other].fading(self._stream(FADING, slot, one, other), len(gain) - 1)
            gain *= mean_gain
            between[one, other] = gain
        at_home = unchecked_area(as_xy(self.sites.places_m), [draw(slot) for draw in self._draws], between)
        if self.deployment.attach == "own" or len(self.cells) == 1:
            return at_home
        users_m = np.concatenate([self._nodes_m(cell)[:-1] for cell in range(len(self.cells))])
        positions_m = as_xy(offset_m(users_m, self.sites.places_m[self.served_by], self.sites.period_m))
        return regrouped(at_home, self.served_by, positions_m, self.scenarios)

    def _serving_sites(self, home: int) -> Ints:
        """(K,), for the users of one cell."""
        if self.deployment.attach == "own":
            return np.full(self.scenarios[home].users, home)
        sent_mw = [[10 ** (scenario.bs_power_dbm / 10)] for scenario in self.scenarios]
        heard_mw = np.multiply(sent_mw, [self._mean_gain_from(site, home) for site in range(len(self.cells))])
        return np.where(heard_mw[home] == np.max(heard_mw, axis=0), home, np.argmax(heard_mw, axis=0))

    def _mean_gain_from(self, site: int, home: int) -> Floats:
        """(K,), to the users of one cell."""
        if site == home:
            return self.cells[home].mean_gain_to_mast()
        between = self._mean_gains[min(home, site), max(home, site)]
        return between[:-1, -1, 0] if home < site else between[-1, :-1, 0]

    def _nodes_m(self, cell: int) -> Complexes:
        return self.sites.places_m[cell] + np.append(self.cells[cell].position_m, 0)

    def _loss_db(self, one: int, other: int) -> Floats:
        """(K_one + 1, K_other + 1). A mast and a user take the mast's model, and other links the greater loss."""
        by_one = self._loss_under_db(one, one, other)
        if self.scenarios[one] is self.scenarios[other]:
            return by_one
        by_other = self._loss_under_db(other, one, other)
        loss_db = np.maximum(by_one, by_other)
        loss_db[-1, :-1], loss_db[:-1, -1] = by_one[-1, :-1], by_other[:-1, -1]
        return loss_db

    def _loss_under_db(self, either: int, one: int, other: int) -> Floats:
        """The same under the models of `either` cell, to the users and the mast of the far one."""
        models, far = self.cells[either], self.scenarios[one + other - either]
        length_m = spacing_m(offset_m(self._nodes_m(one)[:, None], self._nodes_m(other), self.sites.period_m), 0)
        to_mast, to_user, masts, shadows = (partial(self._stream, POSITIONS, one, other, i) for i in range(4))
        is_user = [np.arange(nodes) < nodes - 1 for nodes in length_m.shape]
        users, mixed = np.logical_and.outer(*is_user), np.logical_xor.outer(*is_user)

        loss_db = np.full(length_m.shape, self.sites.walls_db[one, other])
        loss_db[mixed] += models.loss_to_mast_db(length_m[mixed], far.ue_height_m, to_mast)
        loss_db[users] += models.loss_between_users_db(length_m[users], far.ue_height_m, to_user)
        loss_db[-1, -1:] += self._between_masts_db(models, far, length_m[-1, -1:], masts)
        loss_db[-1, -1] += self.deployment.bs_isolation_db
        return loss_db + shadows().normal(0, models.scenario.shadowing_db, loss_db.shape)

    def _between_masts_db(self, models: Drop, far: Scenario, length_m: Floats, stream: Stream) -> Floats:
        near, model = models.scenario, self.deployment.bs_path_loss
        low_m, high_m = sorted([_mast_m(near), _mast_m(far)])
        if model is None and near.path_loss in pathloss.HATA_MODELS:  # Hata has no formula for two masts
            return pathloss.free_space_db(length_m, near.carrier_mhz)
        are_macro = model == "uma" or (model is None and near.path_loss == far.path_loss == "uma")
        site_distance_m = self.sites.hexagons_m or sqrt(3) * max(near.radius_m, far.radius_m)
        if are_macro and length_m <= NEIGHBOURLY * site_distance_m:
            return tr38901.drawn_loss_db(
                "uma", length_m, near.carrier_mhz, high_m, low_m, stream(), MASTS_IN_SIGHT
            )
        return models.loss_db(near.path_loss if model is None else model, length_m, (high_m, low_m), stream)


def _mast_m(scenario: Scenario) -> float:
    """ITU's model has no heights of its own, so under another model its mast is an office's."""
    is_office = scenario.path_loss == "itu" and isinstance(scenario.bs_height_m, UsualHeight)
    return tr38901.MAST_M["inh_open"] if is_office else scenario.bs_height_m


def _fading_of(scenario: Scenario) -> tuple[object, ...]:
    """All that its fading depends on, besides the band."""
    return scenario.fading, scenario.delay_spread_ns, scenario.fading == "tdl-c" and scenario.path_loss


def regrouped(at_home: Area, served_by: Ints, positions_m: Floats, scenarios: Sequence[Scenario]) -> Area:
    """Hand users to other sites. Each keeps its place, its channels, its radio and its weights.

    Users (U,) are in the order of their home cells, and `positions_m` (U, 2) count from the serving site.
    """
    gain, homes = all_gains(at_home), at_home.networks
    masts = [span.stop - 1 for span in node_spans(at_home)]
    user_nodes = np.delete(np.arange(len(gain)), masts)
    own = {name: np.concatenate([np.full(net.users, getattr(net, name)) for net in homes]) for name in USERS_OWN}
    ue_noise = np.concatenate([np.full(net.gain.shape, net.ue_noise.reshape(net.users, -1)) for net in homes])
    own |= {"ue_noise": ue_noise, "positions_m": positions_m}

    # The rule "fairness" looks at the link to the serving site.
    to_site = gain[user_nodes, np.take(masts, served_by)]
    bs_power = np.take([net.bs_power for net in homes], served_by)
    for name, weights in fairness_weights(to_site, ue_noise[:, 0], bs_power, own["ue_power"]).items():
        has_rule = np.repeat([getattr(one, name) == "fairness" for one in scenarios], [net.users for net in homes])
        own[name] = np.where(has_rule, weights, own[name])

    networks, nodes = [], {}
    for site, (home, mast) in enumerate(zip(homes, masts, strict=True)):
        if not (is_served := served_by == site).any():
            # A Network needs a user, so a site that nobody picks has a stand-in, which cannot send or be heard.
            nothing = np.zeros((1, home.subchannels))
            silent = ("full_duplex", "beta", "bs_power", "ue_power", "dl_weight", "ul_weight")
            silence: dict[str, Any] = dict.fromkeys(silent, 0)
            networks.append(Network(gain=nothing, cross_gain=[nothing], bs_noise=1, ue_noise=1, **silence))
            continue
        users, fields = user_nodes[is_served], {name: values[is_served] for name, values in own.items()}
        fields |= {name: getattr(home, name) for name in SITES_OWN}
        fields.update(gain=gain[users, mast], ul_gain=gain[mast, users], cross_gain=gain[np.ix_(users, users)])
        networks.append(Network(**_without_repeats(fields)))
        nodes[site] = np.append(users, mast)
    between = {(c, d): gain[np.ix_(nodes[c], nodes[d])] for c, d in itertools.combinations(nodes, 2)}
    return unchecked_area(at_home.sites_m, networks, between)


def _without_repeats(fields: dict[str, Any]) -> dict[str, Any]:
    """As in a drawn Network, so that `ul_gain` and `ue_beta` follow a later change of `gain` or `beta`."""
    for name, leader in FOLLOWERS.items():
        if np.all(fields[name] == fields[leader]):
            del fields[name]
    if np.all(fields["ue_noise"] == fields["ue_noise"][:, :1]):
        fields["ue_noise"] = fields["ue_noise"][:, 0]
    return fields
