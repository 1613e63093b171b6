"""The work of `sweep` and `schedule`: run the schemes on some drops, and take their rates and metrics."""

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numba.core import event

from .._support import checks
from .._support.failures import failure
from .._support.types import Floats
from ..allocation import Allocation, Bound, RateCurve, evaluate
from ..network import Network
from ..schemes import Scheme, is_joint
from ..system.area import Area
from ..system.layout import Layout
from ..system.simulation import Simulation
from ..system.slots import Frame, as_frame, simulate
from .grid import Grid, Point, as_keywords
from .measurements import Measurements, blank, put
from .metrics import extras_of, keywords_of, run_time_ms
from .sources import GivenNetworks, Source


class Entry(NamedTuple):
    """A scheme with values for its parameters, and the places in the results that it fills."""

    scheme: str
    keywords: Point
    points: list[int]
    column: int


@dataclass(frozen=True)
class Job:
    """Everything that decides a sweep's numbers."""

    sources: dict[str, Source]  # one without a name is under ""
    grid: Grid
    schemes: dict[str, Any]  # over slots, each may be a Frame
    metrics: dict[str, Any]  # over slots, each may be a column's name
    rate: RateCurve | None = None
    # For `schedule`: where its drops start, and that its measurements end with an array of whole Schedules.
    first_drop: int = 0
    keeps_schedules: bool = False

    def __post_init__(self) -> None:
        if self.rate is not None:
            checks.functions(rate=self.rate)

    @cached_property
    def points(self) -> list[Point]:
        """The grid, once for each scenario."""
        return [
            point | ({"scenario": name} if name else {}) for name in self.sources for point in self.grid.points
        ]

    @cached_property
    def extras(self) -> dict[str, list[str]]:
        return {name: extras_of(metric) for name, metric in self.metrics.items()}

    @cached_property
    def needs_time(self) -> list[bool]:
        """For each metric, whether it takes the scheme's run time."""
        return ["seconds" in extras for extras in self.extras.values()]

    @cached_property
    def _joint_schemes(self) -> set[str]:
        return {name for name, scheme in self.schemes.items() if is_joint(scheme)}

    @property
    def given_sources(self) -> dict[str, GivenNetworks]:
        return {name: source for name, source in self.sources.items() if isinstance(source, GivenNetworks)}

    @property
    def available_drops(self) -> float:
        """A scenario has no end of drops."""
        return min((len(source.by_drop) for source in self.given_sources.values()), default=math.inf)

    def blank(self, drops: int) -> Measurements:
        arrays = blank(drops, len(self.points), len(self.schemes), len(self.metrics))
        return [*arrays, np.empty_like(arrays[0][..., :1], object)] if self.keeps_schedules else arrays

    def given(self, drops: range) -> dict[str, Source]:
        """The user's own networks for these drops. They travel to a worker with each batch."""
        return {name: source.part(drops) for name, source in self.given_sources.items()}

    def compute(self, drops: Sequence[int]) -> Measurements:
        measured = self.blank(len(drops))
        for row, drop in enumerate(drops):
            for entry, values in self._of_drop(self.first_drop + drop):
                put(measured, (row, entry.points, entry.column), values)
        return measured

    def _of_drop(self, drop: int) -> Iterator[tuple[Entry, Measurements]]:
        for name, source in self.sources.items():
            entries = self._entries[name]
            if source.is_simulated:
                for setting, simulation in enumerate(source.variants):
                    layout = source.layout(setting, drop)
                    yield from self._over_slots(entries[setting], simulation, layout, source.seed, drop)
            else:
                for setting, net in source.networks(drop):
                    for entry in entries[setting]:
                        yield entry, self._on_network(entry, net, source, setting, drop)

    @cached_property
    def _entries(self) -> dict[str, list[list[Entry]]]:
        """By source and setting. A scheme runs once for all values of a parameter that it lacks."""
        entries: dict[str, list[list[Entry]]] = {name: [] for name in self.sources}
        for i, (name, source) in enumerate(self.sources.items()):
            fields, offset = source.settings[0].keys(), i * len(self.grid.points)
            for setting in self.grid.groups(fields):
                entries[name].append([])
                for column, scheme in enumerate(self.schemes):
                    parameters = parameters_of(self.schemes[scheme]) - fields
                    for points in self.grid.groups(parameters, among=setting):
                        keywords, places = self.grid.values(points[0], parameters), [offset + p for p in points]
                        entries[name][-1].append(Entry(scheme, keywords, places, column))
        return entries

    def _on_network(self, entry: Entry, net: Network, source: Source, setting: int, drop: int) -> Measurements:
        def blamed(error: Exception, culprit: str) -> BaseException:
            keywords = f" with {as_keywords(entry.keywords)}" if entry.keywords else ""
            advice = f"\nReplay it on: {source.replay_code(setting, drop)}"
            return failure(error, f"{culprit} failed on drop {drop}{keywords}", advice)

        scheme = partial(self.schemes[entry.scheme], **entry.keywords)
        if entry.scheme in self._joint_schemes:
            scheme = partial(_on_one_cell, scheme)
        try:
            answer, seconds = _timed(scheme, net) if any(self.needs_time) else (scheme(net), math.nan)
            rates = None if isinstance(answer, Bound) else evaluate(net, answer, self.rate)
        except Exception as error:
            raise blamed(error, f"scheme {entry.scheme!r}") from error
        if rates is None:
            values = [np.array([answer, math.nan, math.nan, net.subchannels])]
        else:
            values = [np.array([rates.weighted_sum, rates.downlink.sum(), rates.uplink.sum(), net.subchannels])]

        known = {"rates": rates, "seconds": seconds, "subchannel_khz": source.subchannel_khz(setting)}
        for name, metric in self.metrics.items():
            extras = {extra: known[extra] for extra in self.extras[name] if known[extra] is not None}
            has_value = rates is not None or metric is run_time_ms  # a bound has no allocation to measure
            try:
                values.append(_as_values(metric(net, answer, **extras) if has_value else math.nan))
            except Exception as error:
                raise blamed(error, f"metric {name!r} of scheme {entry.scheme!r}") from error
        return values

    def _over_slots(
        self, entries: list[Entry], simulation: Simulation, layout: Layout, seed: int, drop: int
    ) -> Iterator[tuple[Entry, Measurements]]:
        frames = [(self._name(entry), _given(self.schemes[entry.scheme], entry.keywords)) for entry in entries]
        outcomes = simulate(simulation, layout, frames, seed, drop, self.rate)
        for entry, (totals, schedule) in zip(entries, outcomes, strict=True):
            values = [totals]
            columns = schedule.by_drop() if any(isinstance(one, str) for one in self.metrics.values()) else {}
            for name, metric in self.metrics.items():
                try:
                    value = columns.get(metric, math.nan) if isinstance(metric, str) else metric(schedule)
                    values.append(_as_values(value))
                except Exception as error:
                    what = f"metric {name!r} of {self._name(entry)} failed on the Schedule of drop {drop}"
                    raise failure(error, what, "\nHere a metric is a function f(schedule)") from error
            yield entry, [*values, np.array([schedule])] if self.keeps_schedules else values

    def _name(self, entry: Entry) -> str:
        name, point = f"scheme {entry.scheme!r}", self.points[entry.points[0]]
        return f"{name} at {as_keywords(point)}" if point else name


def parameters_of(scheme: Scheme | Frame) -> set[str]:
    return {name for one in as_frame(scheme) for name in keywords_of(one, 1)}


def _given(scheme: Scheme | Frame, keywords: Point) -> Frame:
    """Each scheme of the frame gets those of the keywords that it takes."""
    return [
        partial(one, **{name: keywords[name] for name in keywords_of(one, 1) if name in keywords})
        for one in as_frame(scheme)
    ]


def _on_one_cell(joint_scheme: Scheme, net: Network) -> Allocation:
    area = Area(networks=[net])
    return area.checked(joint_scheme(area))[0]


def _timed(scheme: Callable[[Network], Any], net: Network) -> tuple[Any, float]:
    """On a copy, so that no scheme inherits another's cached work, and again if the call compiled or imported."""
    for _ in range(2):
        modules = len(sys.modules)
        outcome, seconds, has_compiled = clocked(scheme, net.replace())
        if not has_compiled and len(sys.modules) == modules:
            break
    return outcome, seconds


def clocked(function: Callable[[Any], Any], argument: Any) -> tuple[Any, float, bool]:
    """Its result, its seconds without numba's compiling and loading, and whether there was any of that."""
    compiling: list[float] = []
    with event.install_timer("numba:compiler_lock", compiling.append):
        started = time.perf_counter()
        result = function(argument)
        seconds = time.perf_counter() - started
    return result, seconds - sum(compiling), bool(compiling)


def _as_values(value: Any) -> Floats:
    array = checks.real_array("a metric's value", value)
    if array.ndim > 1:
        raise ValueError(f"a metric must give one number, or one for each user; got shape {array.shape}")
    return array.astype(float).ravel()
