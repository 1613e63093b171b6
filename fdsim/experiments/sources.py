"""What a sweep runs on: a recipe's drops, or the user's own networks or areas, each varied over the grid.

A *setting* is a combination of those values of the grid that are the source's fields.
"""

import itertools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._support import checks
from ..channels.scenario import Scenario
from ..channels.sharing import on_same_channels, sharing_groups
from ..network import FIELDS, Network
from ..system.area import Area
from ..system.deployment import Deployment
from ..system.layout import Layout, drawn_layout, given_layout
from ..system.simulation import Simulation
from ..system.traffic import Traffic
from .grid import Grid, Point, as_keywords

Recipe = Scenario | Deployment | Simulation
INNER_RECIPES = ("where", "traffic", "scenario")  # the fields in which one recipe holds another


def _one_slot(where: Scenario | Deployment) -> Simulation:
    """At the networks' own weights."""
    return Simulation(where, 1, weights=lambda average, backlog_bits: 1)


class Recipes:
    """One for each setting. Beside a Simulation or Deployment, any other runs for one slot at its own weights."""

    def __init__(self, recipe: Recipe, settings: list[Point], seed: int, code: str, is_simulated: bool) -> None:
        self.recipe, self.settings, self.seed, self.code = recipe, settings, seed, code
        self.variants, self.is_simulated = [_varied(recipe, setting) for setting in settings], is_simulated
        if is_simulated and not isinstance(recipe, Simulation):
            self.variants = [_one_slot(one) for one in self.variants]

    @cached_property
    def _groups(self) -> list[list[int]]:
        return sharing_groups(self.variants, self.seed)

    def networks(self, drop: int) -> Iterator[tuple[int, Network]]:
        """Each setting's index and network. Channels are drawn once for the settings that share them."""
        for first, *others in self._groups:
            net = self.variants[first].draw(self.seed, drop)
            yield first, net
            for setting in others:
                yield setting, on_same_channels(self.variants[setting], net)

    def layout(self, setting: int, drop: int) -> Layout:
        return drawn_layout(self.variants[setting].where, self.seed, drop)

    def subchannel_khz(self, setting: int) -> float | None:
        return self.variants[setting].subchannel_khz

    def replay_code(self, setting: int, drop: int) -> str:
        return f"{self.code}{_replace_code(self.settings[setting])}.draw(seed={self.seed}, drop={drop})"


@dataclass(frozen=True)
class GivenNetworks:
    """Drop d is the user's Network or Area number d."""

    by_drop: dict[int, Any]
    settings: list[Point]
    code: str
    is_simulated: bool  # they are Areas
    seed = 0

    @property
    def variants(self) -> list[Simulation]:
        """Only for their rules. The area takes the place of `where`."""
        return [_one_slot(Scenario())] * len(self.settings)

    def layout(self, setting: int, drop: int) -> Layout:
        return given_layout(self.by_drop[drop].replace(**self.settings[setting]))

    def part(self, drops: range) -> "GivenNetworks":
        return replace(self, by_drop={drop: self.by_drop[drop] for drop in drops})

    def networks(self, drop: int) -> Iterator[tuple[int, Network]]:
        return enumerate(self.by_drop[drop].replace(**setting) for setting in self.settings)

    def subchannel_khz(self, setting: int) -> float | None:
        return None

    def replay_code(self, setting: int, drop: int) -> str:
        return f"{self.code}[{drop}]{_replace_code(self.settings[setting])}"


def parts_of(recipe: Any) -> dict[str, Any]:
    """A recipe and those inside it, under "simulation", "deployment", "scenario" and "traffic".

    Scenarios in a list are under "scenario[0]" and so on.
    """
    kind = next(kind for kind in (Scenario, Deployment, Simulation, Traffic) if isinstance(recipe, kind))
    parts = {kind.__name__.lower(): recipe}
    for inner in inner_recipes(vars(recipe)).values():
        if isinstance(inner, list | tuple):
            parts |= {f"scenario[{cell}]": scenario for cell, scenario in enumerate(inner)}
        else:
            parts |= parts_of(inner)
    return parts


def inner_recipes(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: fields[name] for name in INNER_RECIPES if _is_recipe(fields.get(name))}


def _is_recipe(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(isinstance(one, Scenario) for one in value)
    return isinstance(value, Recipe | Traffic)


def _varied(recipe: Any, setting: Point) -> Any:
    """With each value in the part that has a field of its name."""
    if isinstance(recipe, list | tuple):
        return [_varied(scenario, setting) for scenario in recipe]
    changes = {name: value for name, value in setting.items() if name in vars(recipe)}
    inner = {name: _varied(part, setting) for name, part in inner_recipes(vars(recipe) | changes).items()}
    return recipe.replace(**changes | inner)


Source = Recipes | GivenNetworks


def sources_of(scenario: Any, grid: Grid, parameters: Collection[str], seed: int) -> dict[str, Source]:
    """The sources for `sweep`'s first argument. The grid names their fields, or the schemes' `parameters`."""
    named = checks.by_name("scenario", scenario, "recipes") if isinstance(scenario, Mapping) else {"": scenario}
    if isinstance(scenario, Mapping) and ("" in named or "scenario" in grid.axes):
        raise ValueError("several scenarios need a name each, and then over= cannot vary 'scenario' too")
    codes = {name: f"scenario[{name!r}]" if name else "scenario" for name in named}  # as the caller would write it
    given = {name: _listed(codes[name], one) for name, one in named.items() if not isinstance(one, Recipe)}
    firsts = (named | {name: drops[0] for name, drops in given.items()}).values()
    is_simulated = any(isinstance(one, Deployment | Simulation | Area) for one in firsts)
    sources: dict[str, Source] = {}
    for name, one in named.items():
        if name not in given:
            settings = _settings(grid, _fields_of(one, grid), parameters, type(one).__name__)
            sources[name] = Recipes(one, settings, seed, codes[name], is_simulated)
        elif is_simulated and isinstance(given[name][0], Network):
            raise TypeError(f"{codes[name]} must be a recipe or Areas, like the others; got {one!r:.60}")
        else:
            sources[name] = _given_networks(codes[name], given[name], grid, parameters)
    return sources


def simulations_of(sources: dict[str, Source]) -> list[Simulation]:
    return [simulation for source in sources.values() if source.is_simulated for simulation in source.variants]


def _fields_of(recipe: Recipe, grid: Grid) -> Collection[str]:
    """A swept `traffic` or `where` may bring fields that the recipe itself lacks."""
    swept = (inner for point in grid.points for inner in inner_recipes(point).values())
    recipes = [recipe, *(inner for inner in swept if not isinstance(inner, tuple))]
    return {name: None for one in recipes for part in parts_of(one).values() for name in vars(part)}


def _listed(code: str, given: Any) -> list[Any]:
    wanted = f"{code} must be a Scenario or a sequence of Networks, or else a Deployment, a Simulation or Areas"
    drops = list(given) if np.iterable(given) else [given]
    if not drops:
        raise ValueError(f"{wanted}; got an empty sequence")
    kind = Area if isinstance(drops[0], Area) else Network
    if wrong := [one for one in drops if not isinstance(one, kind)]:
        raise TypeError(
            f"{wanted}; got {type(wrong[0]).__name__}" + (" among others" if len(wrong) < len(drops) else "")
        )
    return drops


def _given_networks(code: str, drops: list[Any], grid: Grid, parameters: Collection[str]) -> GivenNetworks:
    """With every setting checked."""
    are_areas = isinstance(drops[0], Area)
    networks = [net for area in drops for net in area.networks] if are_areas else drops
    settings = _settings(grid, FIELDS, parameters, "Network")
    for net, setting in itertools.product({net.gain.shape: net for net in networks}.values(), settings):
        net.replace(**setting)
    return GivenNetworks(dict(enumerate(drops)), settings, code.replace("scenario", "networks", 1), are_areas)


def _settings(grid: Grid, fields: Collection[str], parameters: Collection[str], kind: str) -> list[Point]:
    checks.known_names(grid.axes, dict.fromkeys([*fields, *parameters]), f"{kind} field or scheme parameter")
    firsts = [grid.points[group[0]] for group in grid.groups(fields)]
    return [{name: value for name, value in point.items() if name in fields} for point in firsts]


def _replace_code(setting: Point) -> str:
    return f".replace({as_keywords(setting)})" if setting else ""
