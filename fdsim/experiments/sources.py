"""Where a sweep's networks come from: a scenario's drops, or the user's own, varied over a grid."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks
from ..channels import Scenario
from ..channels.drops import channel_settings, on_same_channels
from ..network import FIELDS, Network
from .grid import Grid, Point


class DrawnNetworks:
    def __init__(self, scenario: Scenario, points: list[Point], seed: int, code: str) -> None:
        self.scenario, self.points, self.seed, self.code = scenario, points, seed, code
        self._variants = [scenario.replace(**point) for point in points]

    def networks(self, drop: int) -> Iterator[tuple[int, Network]]:
        """Each point's index and network. Channels are drawn once for the points that share them."""
        for first, *others in self._sharing:
            net = self._variants[first].draw(self.seed, drop)
            yield first, net
            for point in others:
                yield point, on_same_channels(self._variants[point], self._variants[first], net)

    @cached_property
    def _sharing(self) -> list[list[int]]:
        """The points by their channels, most users first. If `draw` is the user's, each needs its own call."""
        settings = [channel_settings(variant) for variant in self._variants]
        groups: dict[int, list[int]] = {}
        for point, setting in enumerate(settings if type(self.scenario) is Scenario else ()):
            groups.setdefault(settings.index(setting), []).append(point)
        for group in groups.values():
            group.sort(key=lambda point: -self._variants[point].users)
        if groups and all(map(self._may_share, groups.values())):
            return list(groups.values())
        return [[point] for point in range(len(self.points))]

    def _may_share(self, group: list[int]) -> bool:
        """Whether sharing gives drop 0 as `draw` does. After an edit to `draw`, it may not."""
        first, *others = (self._variants[point] for point in group)
        if not others:
            return True
        net = first.draw(self.seed)
        return all(_are_equal(on_same_channels(one, first, net), one.draw(self.seed)) for one in (first, *others))

    def subchannel_khz(self, point: int) -> float | None:
        return self._variants[point].subchannel_khz

    def replay_code(self, point: int, drop: int) -> str:
        return f"{self.code}{_replace_code(self.points[point])}.draw(seed={self.seed}, drop={drop})"


def _are_equal(one: Network, other: Network) -> bool:
    return all(np.array_equal(getattr(one, name), getattr(other, name)) for name in FIELDS)


@dataclass(frozen=True)
class GivenNetworks:
    """Drop d is the user's network number d."""

    by_drop: dict[int, Network]
    points: list[Point]
    code: str

    def part(self, drops: range) -> "GivenNetworks":
        return replace(self, by_drop={drop: self.by_drop[drop] for drop in drops})

    def networks(self, drop: int) -> Iterator[tuple[int, Network]]:
        return enumerate(self.by_drop[drop].replace(**point) for point in self.points)

    def subchannel_khz(self, point: int) -> float | None:
        return None

    def replay_code(self, point: int, drop: int) -> str:
        return f"{self.code}[{drop}]{_replace_code(self.points[point])}"


Source = DrawnNetworks | GivenNetworks


def sources_of(scenario: Any, grid: Grid, parameters: Collection[str], seed: int) -> dict[str, Source]:
    """The sources for `sweep`'s first argument. The grid names their fields, or the schemes' `parameters`."""
    if not isinstance(scenario, Mapping):
        return {"": _source_of("scenario", scenario, grid, parameters, seed)}
    if not scenario or not all(isinstance(name, str) and name for name in scenario):
        raise ValueError(f"scenario must map one or more names, as text, to scenarios; got {list(scenario)}")
    return {name: _source_of(f"scenario[{name!r}]", one, grid, parameters, seed) for name, one in scenario.items()}


def _source_of(code: str, scenario: Any, grid: Grid, parameters: Collection[str], seed: int) -> Source:
    """With every grid point checked. `code` is how the caller would write it."""
    if isinstance(scenario, Scenario):
        return DrawnNetworks(scenario, _settings(grid, vars(scenario), parameters, "Scenario"), seed, code)
    networks = list(scenario) if np.iterable(scenario) else [scenario]
    if not networks:
        raise ValueError(f"{code} must be a Scenario or a sequence of Networks; got an empty sequence")
    for net in networks:
        if not isinstance(net, Network):
            raise TypeError(f"{code} must be a Scenario or a sequence of Networks; got {type(net).__name__}")
    points = _settings(grid, FIELDS, parameters, "Network")
    for net, point in itertools.product({net.gain.shape: net for net in networks}.values(), points):
        net.replace(**point)
    return GivenNetworks(dict(enumerate(networks)), points, code.replace("scenario", "networks", 1))


def _settings(grid: Grid, fields: Collection[str], parameters: Collection[str], kind: str) -> list[Point]:
    """The combinations of the values that are `fields`."""
    _checks.known_names(grid.axes, dict.fromkeys([*fields, *parameters]), f"{kind} field or scheme parameter")
    firsts = [grid.points[group[0]] for group in grid.groups(fields)]
    return [{name: value for name, value in point.items() if name in fields} for point in firsts]


def as_keywords(point: Point) -> str:
    return ", ".join(f"{name}={_as_code(value)}" for name, value in point.items())


def _replace_code(point: Point) -> str:
    return f".replace({as_keywords(point)})" if point else ""


def _as_code(value: Any) -> str:
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    return getattr(value, "__name__", None) or repr(value)
