"""What a sweep runs on: a recipe's drops, or the user's own networks or areas, each varied over the grid.

A *setting* is a combination of those values of the grid that are the source's fields.
"""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ... import _checks as checks
from ...channels.scenario import Scenario, radio_fields
from ...network import FIELDS, Network
from ..system.area import Area
from ..system.calls import Origin, as_keywords
from ..system.deployment import Deployment
from ..system.simulation import Simulation
from ..system.traffic import Traffic

MAX_CURVE_POINTS = 2_000_000  # scenarios x grid points x schemes
Point = dict[str, Any]  # a value for each name of the grid
Recipe = Scenario | Deployment | Simulation
INNER = ("where", "traffic", "scenario")  # the fields in which one recipe holds another
_RADIO_FIELDS = {"fd_share", "beta_db", "ue_beta_db", "dl_weight", "ul_weight", "evm"}
_RADIO_FIELDS |= {"bs_power_dbm", "ue_power_dbm", "noise_dbm_per_hz"}


class Grid:
    """Every combination of the values in `over`."""

    def __init__(self, axes: Mapping[str, Collection[Any]]) -> None:
        self.axes = {name: _axis(name, values) for name, values in axes.items()}
        places = itertools.product(*(range(len(values)) for values in self.axes.values()))
        self._places = [dict(zip(self.axes, place, strict=True)) for place in places]
        given = map(self.values, range(len(self._places)))
        self.points = [{name: _plain(value) for name, value in point.items()} for point in given]

    def values(self, point: int) -> Point:
        """As the user gave them. In `points`, lists and arrays are tuples."""
        return {name: self.axes[name][place] for name, place in self._places[point].items()}

    def groups(self, names: Collection[str], among: Iterable[int] | None = None) -> list[list[int]]:
        """The points, or those `among` them, grouped by their values for these names."""
        groups: dict[tuple[int, ...], list[int]] = {}
        for point in range(len(self.points)) if among is None else among:
            key = tuple(place for name, place in self._places[point].items() if name in names)
            groups.setdefault(key, []).append(point)
        return list(groups.values())


def sized_axes(over: Any) -> dict[str, Collection[Any]]:
    """`over` with a length for each axis, so that a grid can be refused before it is built."""
    if not isinstance(over, Mapping | None):
        raise TypeError(f"over must map fields to values, such as {{'beta_db': [-120, -110]}}; got {over!r}")
    axes = dict(over or {})
    for name, values in axes.items():
        if isinstance(values, str | Mapping | pd.DataFrame) or not np.iterable(values):
            raise TypeError(f"over[{name!r}] must be a list of values; got {values!r}")
        if not isinstance(values, Collection):
            axes[name] = list(itertools.islice(values, MAX_CURVE_POINTS + 1))
    return axes


def _axis(name: str, values: Iterable[Any]) -> list[Any]:
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    plain = [_plain(list(value.items()) if isinstance(value, dict) else value) for value in values]
    try:
        distinct = set(plain)
    except TypeError:  # a value that cannot be a key goes by its text
        distinct = set(map(repr, plain))
    if not values or len(distinct) < len(values):
        raise ValueError(f"over[{name!r}] must list one or more different values; got {values!s:.200}")
    return values


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return tuple(map(_plain, value)) if isinstance(value, list | tuple) else value


class Source:
    """A recipe with its `variants`, one for each setting. The user's own networks or areas have no recipe.

    code          what the caller would write for it
    points        the grid's, for each setting
    is_simulated  beside a Simulation, a Deployment or Areas, any other runs for one slot at its own weights
    """

    def __init__(self, recipe: Any, code: str, seed: int, grid: Grid, is_simulated: bool) -> None:
        self.recipe, self.code, self.seed, self.grid, self.is_simulated = recipe, code, seed, grid, is_simulated
        # A swept `traffic` or `where` may bring fields that the recipe itself lacks.
        swept = [values for name, values in grid.axes.items() if name in INNER]
        self.fields = _fields_of([recipe, *swept]) if recipe else FIELDS
        self.points = grid.groups(self.fields)
        firsts = [grid.points[points[0]] for points in self.points]
        self.settings = [{name: point[name] for name in point if name in self.fields} for point in firsts]
        # Given areas need only a Simulation's rules, so any scenario stands in for their recipe.
        self.variants: list[Any] = [_varied(recipe, one) if recipe else Scenario() for one in self.settings]
        if is_simulated and not isinstance(recipe, Simulation):
            self.variants = [Simulation(one, 1, weights=lambda average, backlog_bits: 1) for one in self.variants]

    def swept(self, point: int) -> Point:
        """The point's values that are no fields, and so are for functions."""
        return {name: value for name, value in self.grid.values(point).items() if name not in self.fields}

    def drawn(self, drop: int, given: Any) -> Iterator[tuple[int, Any, Origin]]:
        """Each setting's index, its Network or Area, and where that comes from. A Simulation draws its own."""
        if given is not None:
            for i, setting in enumerate(self.settings):
                yield i, given.replace(**setting), Origin(None, self.seed, drop)
        elif self.is_simulated:
            for i, simulation in enumerate(self.variants):
                yield i, None, Origin(simulation.where, self.seed, drop)
        else:
            for group in self._sharing_channels:
                for i, net in zip(group, self._on_shared_channels(group, drop), strict=True):
                    yield i, net, Origin(self.variants[i], self.seed, drop)

    def code_for(self, setting: int, drop: int) -> str:
        changes = f".replace({as_keywords(self.settings[setting])})" if self.settings[setting] else ""
        if self.recipe is None:
            return f"{self.code}[{drop}]{changes}"
        return f"{self.code}{changes}.draw(seed={self.seed}, drop={drop})"

    @cached_property
    def _sharing_channels(self) -> list[list[int]]:
        """Scenarios that differ only in their radios or their number of users share the largest draw."""
        groups = defaultdict(list)
        for i in sorted(range(len(self.variants)), key=lambda i: -self.variants[i].users):
            fields = {name: value for name, value in vars(self.variants[i]).items() if name not in _RADIO_FIELDS}
            if not any(map(callable, fields.values())):  # the user's own may depend on the number of users
                del fields["users"]
            groups[tuple(id(value) if callable(value) else value for value in fields.values())].append(i)
        if type(self.recipe) is Scenario and all(map(self._may_share, groups.values())):
            return list(groups.values())
        return [[i] for i in range(len(self.variants))]

    def _may_share(self, group: list[int]) -> bool:
        """Whether sharing gives drop 0 as `draw` does. After an edit to `draw`, it may not."""
        drawn = (self.variants[i].draw(self.seed) for i in group)
        pairs = zip(self._on_shared_channels(group, 0), drawn, strict=True) if len(group) > 1 else ()
        return all(
            np.array_equal(getattr(a, name), getattr(b, name)) and not b.extra for a, b in pairs for name in FIELDS
        )

    def _on_shared_channels(self, group: list[int], drop: int) -> Iterator[Network]:
        """What each variant would draw, from what the first one draws."""
        yield (net := self.variants[group[0]].draw(self.seed, drop))
        for scenario in (self.variants[i] for i in group[1:]):
            k, fields = slice(scenario.users), radio_fields(scenario, net.gain[: scenario.users])
            if scenario.users < net.users:
                fields |= {"gain": net.gain[k], "cross_gain": net.cross_gain[k, k]}
                fields["positions_m"] = None if net.positions_m is None else net.positions_m[k]
            yield Network(**fields) if "gain" in fields else net.replace(**fields)


def _fields_of(recipe: Any) -> list[str]:
    """With those of the recipes inside it."""
    if isinstance(recipe, list | tuple):
        return list(dict.fromkeys(name for one in recipe for name in _fields_of(one)))
    fields = vars(recipe) if isinstance(recipe, Recipe | Traffic) else {}
    return [*fields, *_fields_of([fields[name] for name in INNER if name in fields])]


def _varied(recipe: Any, setting: Point) -> Any:
    """With each value in the part that has a field of its name."""
    if isinstance(recipe, list | tuple):
        return [_varied(scenario, setting) for scenario in recipe]
    if not isinstance(recipe, Recipe | Traffic):  # the recipe that holds it will say what is wrong
        return recipe
    changes = {name: value for name, value in setting.items() if name in vars(recipe)}
    inner = {name: _varied(part, setting) for name, part in (vars(recipe) | changes).items() if name in INNER}
    return recipe.replace(**changes | inner)


def sources_of(scenario: Any, grid: Grid, seed: int, drops: Any) -> tuple[dict[str, Source], dict[str, list[Any]]]:
    """The sources for `sweep`'s first argument, and the networks or areas that it gives. A lone one is ""."""
    named = checks.by_name("scenario", scenario, "recipes") if isinstance(scenario, Mapping) else {"": scenario}
    if isinstance(scenario, Mapping) and ("" in named or "scenario" in grid.axes):
        raise ValueError("several scenarios need a name each, and then over= cannot vary 'scenario' too")
    codes = {name: f"scenario[{name!r}]" if name else "scenario" for name in named}
    most = None if drops is None else int(drops)
    given = {name: _listed(codes[name], one, most) for name, one in named.items() if not isinstance(one, Recipe)}
    firsts = named | {name: listed[0] for name, listed in given.items()}
    is_simulated = any(isinstance(one, Deployment | Simulation | Area) for one in firsts.values())
    sources = {}
    for name, one in firsts.items():
        if is_simulated and isinstance(one, Network):
            raise TypeError(f"{codes[name]} must be a recipe or Areas, like the others; got Networks")
        code = codes[name].replace("scenario", "networks", 1) if name in given else codes[name]
        sources[name] = Source(None if name in given else one, code, seed, grid, is_simulated)
        networks = [net for drop in given.get(name, ()) for net in getattr(drop, "networks", [drop])]
        for net in {net.gain.shape: net for net in networks}.values():
            for setting in sources[name].settings:  # one that does not fit is refused before any drop runs
                net.replace(**setting)
    return sources, given


def _listed(code: str, given: Any, most: int | None) -> list[Any]:
    wanted = f"{code} must be a Scenario or a sequence of Networks, or else a Deployment, a Simulation or Areas"
    drops = list(itertools.islice(given, most)) if np.iterable(given) else [given]
    if not drops:
        raise ValueError(f"{wanted}; got an empty sequence")
    kind = Area if isinstance(drops[0], Area) else Network
    if wrong := [one for one in drops if not isinstance(one, kind)]:
        raise TypeError(f"{wanted}; got {type(wrong[0]).__name__}{' among others' * (len(wrong) < len(drops))}")
    return drops
