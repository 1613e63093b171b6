"""Where a sweep's networks come from: a scenario's drops, or the user's own, varied over a grid."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..channels.scenario import Scenario, channel_settings, radio_fields
from ..network import Network, given_fields

Point = dict[str, Any]  # the swept fields' values


class DrawnNetworks:
    def __init__(self, scenario: Scenario, points: list[Point], seed: int) -> None:
        self.scenario, self.points, self.seed = scenario, points, seed
        self._variants = [scenario.replace(**point) for point in points]

    def networks(self, drop: int) -> Iterator[tuple[int, Network]]:
        """Each point's index and network. Channels are drawn once for the points that share them."""
        for first, *others in self._sharing:
            net = self._variants[first].draw(self.seed, drop)
            yield first, net
            for point in others:
                yield point, net.replace(**radio_fields(self._variants[point], net.gain))

    @cached_property
    def _sharing(self) -> list[list[int]]:
        """The points, grouped by their channels. If `draw` is the user's, each point needs its own call."""
        settings = [channel_settings(variant) for variant in self._variants]
        groups: dict[int, list[int]] = {}
        for point, setting in enumerate(settings if type(self.scenario) is Scenario else ()):
            groups.setdefault(settings.index(setting), []).append(point)
        shared = (self._variants[point] for group in groups.values() if len(group) > 1 for point in group)
        if groups and all(map(self._keeps_its_radio_fields, shared)):
            return list(groups.values())
        return [[point] for point in range(len(self.points))]

    def _keeps_its_radio_fields(self, variant: Scenario) -> bool:
        """False after an edit to `Scenario.draw` that changes, say, the noise."""
        net = variant.draw(self.seed)
        fields = given_fields(net)
        return all(np.all(fields.get(name) == value) for name, value in radio_fields(variant, net.gain).items())

    def replay_code(self, point: int, drop: int) -> str:
        return f"scenario{_replace_code(self.points[point])}.draw(seed={self.seed}, drop={drop})"


@dataclass(frozen=True)
class GivenNetworks:
    """Drop d is the user's network number d."""

    by_drop: dict[int, Network]
    points: list[Point]

    def part(self, drops: range) -> "GivenNetworks":
        return replace(self, by_drop={drop: self.by_drop[drop] for drop in drops})

    def networks(self, drop: int) -> Iterator[tuple[int, Network]]:
        return enumerate(self.by_drop[drop].replace(**point) for point in self.points)

    def replay_code(self, point: int, drop: int) -> str:
        return f"networks[{drop}]{_replace_code(self.points[point])}"


Source = DrawnNetworks | GivenNetworks


def source_of(scenario: Any, points: list[Point], seed: int) -> Source:
    """The source for `sweep`'s first argument, with every grid point checked."""
    if isinstance(scenario, Scenario):
        return DrawnNetworks(scenario, points, seed)
    networks = list(scenario) if np.iterable(scenario) else [scenario]
    if not networks:
        raise ValueError("scenario must be a Scenario or a sequence of Networks; got an empty sequence")
    for net in networks:
        if not isinstance(net, Network):
            raise TypeError(f"scenario must be a Scenario or a sequence of Networks; got {type(net).__name__}")
    for net, point in itertools.product({net.gain.shape: net for net in networks}.values(), points):
        net.replace(**point)
    return GivenNetworks(dict(enumerate(networks)), points)


def _replace_code(point: Point) -> str:
    changes = ", ".join(f"{field}={_as_code(value)}" for field, value in point.items())
    return f".replace({changes})" if changes else ""


def _as_code(value: Any) -> str:
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    return getattr(value, "__name__", None) or repr(value)


def grid_points(over: Mapping[str, Iterable[Any]] | None) -> list[Point]:
    """Every combination of the values, with NumPy's numbers made Python's and lists made tuples."""
    if over is None:
        return [{}]
    if not isinstance(over, Mapping):
        raise TypeError(f"over must map fields to values, such as {{'beta_db': [-120, -110]}}; got {over!r}")
    axes = {}
    for name, values in over.items():
        if isinstance(values, str) or not np.iterable(values):
            raise TypeError(f"over[{name!r}] must be a list of values; got {values!r}")
        axes[name] = [_plain(value) for value in values]
        if not axes[name] or any(axes[name].count(value) > 1 for value in axes[name]):
            raise ValueError(f"over[{name!r}] must list one or more different values; got {axes[name]}")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return tuple(map(_plain, value)) if isinstance(value, list | tuple) else value
