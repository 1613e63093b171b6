"""A sweep's grid: every combination of the values in `over`."""

import itertools
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from .._support import checks

MAX_CURVE_POINTS = 2_000_000  # scenarios x grid points x schemes
Point = dict[str, Any]  # a value for each name of the grid


class Grid:
    def __init__(self, axes: Mapping[str, Collection[Any]]) -> None:
        self.axes = {name: _axis(name, values) for name, values in axes.items()}
        places = itertools.product(*(range(len(values)) for values in self.axes.values()))
        self._places = [dict(zip(self.axes, place, strict=True)) for place in places]
        self.points = [
            {name: _plain(value) for name, value in self.values(i).items()} for i in range(len(self._places))
        ]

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
    over = {} if over is None else over
    if not isinstance(over, Mapping):
        raise TypeError(f"over must map fields to values, such as {{'beta_db': [-120, -110]}}; got {over!r}")
    return {name: _sized(name, values) for name, values in over.items()}


def _sized(name: str, values: Any) -> Collection[Any]:
    if isinstance(values, str) or not np.iterable(values):
        raise TypeError(f"over[{name!r}] must be a list of values; got {values!r}")
    sized = values if isinstance(values, Collection) else list(itertools.islice(values, MAX_CURVE_POINTS + 1))
    if not len(sized):
        raise ValueError(f"over[{name!r}] must list one or more different values; got []")
    return sized


def _axis(name: str, values: Iterable[Any]) -> list[Any]:
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    plain = [_plain(list(value.items()) if isinstance(value, dict) else value) for value in values]
    if len(set(map(checks.hashable, plain))) < len(plain):
        raise ValueError(f"over[{name!r}] must list one or more different values; got {values!s:.200}")
    return values


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return tuple(map(_plain, value)) if isinstance(value, list | tuple) else value
