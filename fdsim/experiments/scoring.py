"""A sweep's work: run the schemes on some drops, score them with `evaluate`, and take the metrics."""

import math
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

from numba.core import event

from .. import _checks
from .._types import Floats
from ..allocation import Bound, RateCurve, evaluate
from ..network import Network
from .grid import Grid, Point
from .metrics import Metric, extras_of, keywords_of, run_time_ms
from .scores import Scores, blank, put_in_table
from .sources import GivenNetworks, Source, as_keywords

Scheme = Callable[..., Any]  # from a Network, and any parameters of its own, to an Allocation or a Bound


class SchemeError(ValueError):
    """A scheme or a metric crashed, or a constraint was broken. The message says how to replay it."""

    drop = 0


def failure(error: BaseException, what: str, drop: int, advice: str = "") -> BaseException:
    """What to raise for an error in the user's code. numba reports a Ctrl-C as a SystemError caused by it."""
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        return KeyboardInterrupt()
    blamed = SchemeError(f"{what}. {type(error).__name__}: {error}{advice}")
    blamed.drop = drop
    return blamed


class Run(NamedTuple):
    """One call of a scheme on a network, and the places in the table that it fills."""

    scheme: str
    keywords: Point
    points: int | list[int]
    column: int


@dataclass(frozen=True)
class Job:
    """Everything that decides a sweep's numbers."""

    sources: dict[str, Source]  # a scenario without a name is under ""
    grid: Grid
    schemes: dict[str, Scheme]
    metrics: dict[str, Metric] = field(default_factory=dict)
    rate: RateCurve | None = None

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

    @property
    def given_sources(self) -> dict[str, GivenNetworks]:
        return {name: source for name, source in self.sources.items() if isinstance(source, GivenNetworks)}

    @property
    def available_drops(self) -> float:
        """A scenario has no end of drops."""
        return min((len(source.by_drop) for source in self.given_sources.values()), default=math.inf)

    @property
    def runs_per_drop(self) -> int:
        return len(self.points) * len(self.schemes)

    def blank_scores(self, drops: int) -> Scores:
        return blank(drops, len(self.points), len(self.schemes), len(self.metrics))

    def only(self, scheme: str) -> "Job":
        return replace(self, schemes={scheme: self.schemes[scheme]})

    def given(self, drops: range) -> dict[str, Source]:
        """The user's own networks for these drops. They travel to a worker with each batch."""
        return {name: source.part(drops) for name, source in self.given_sources.items()}

    def on(self, given: dict[str, Source]) -> "Job":
        return replace(self, sources=self.sources | given)

    def score(self, drops: Sequence[int]) -> Scores:
        scores = self.blank_scores(len(drops))
        for row, drop in enumerate(drops):
            for name, source in self.sources.items():
                for setting, net in source.networks(drop):
                    for run in self._runs[name][setting]:
                        totals, values = self._measured(run, net, source, setting, drop)
                        scores[0][row, run.points, run.column] = totals
                        for table, value in enumerate(values, 1):
                            put_in_table(scores, table, (row, run.points, run.column), value)
        return scores

    @cached_property
    def _runs(self) -> dict[str, list[list[Run]]]:
        """By source and setting. A scheme runs once for all values of a parameter that it lacks."""
        keywords = {name: set(keywords_of(scheme, 1)) for name, scheme in self.schemes.items()}
        runs: dict[str, list[list[Run]]] = {}
        for i, (name, source) in enumerate(self.sources.items()):
            fields, offset = source.points[0].keys(), i * len(self.grid.points)
            runs[name] = [
                [
                    Run(scheme, self.grid.values(points[0], own - fields), _index(points, offset), column)
                    for column, (scheme, own) in enumerate(keywords.items())
                    for points in self.grid.groups(own, among=setting)
                ]
                for setting in self.grid.groups(fields)
            ]
        return runs

    def _measured(
        self, run: Run, net: Network, source: Source, setting: int, drop: int
    ) -> tuple[Any, list[Floats]]:
        """The row of the first table, and each metric's values."""
        scheme, name, values = self.schemes[run.scheme], None, []
        try:
            if any(self.needs_time):
                outcome, seconds = _timed(partial(scheme, **run.keywords), net)
            else:
                outcome, seconds = scheme(net, **run.keywords), math.nan
            rates = None if isinstance(outcome, Bound) else evaluate(net, outcome, self.rate)
            for name, extras in self.extras.items():
                known = {"rates": rates, "seconds": seconds, "subchannel_khz": source.subchannel_khz(setting)}
                arguments = {extra: known[extra] for extra in extras if known[extra] is not None}
                metric = self.metrics[name]
                has_value = rates is not None or metric is run_time_ms  # a bound has no allocation to measure
                values.append(_as_values(metric(net, outcome, **arguments) if has_value else math.nan))
        except Exception as error:
            what = f"metric {name!r} of " * (name is not None) + f"scheme {run.scheme!r} failed on drop {drop}"
            what += f" with {as_keywords(run.keywords)}" * bool(run.keywords)
            raise failure(error, what, drop, f"\nReplay it on: {source.replay_code(setting, drop)}") from error
        if rates is None:
            return (outcome, math.nan, math.nan, net.subchannels), values
        return (rates.weighted_sum, rates.downlink.sum(), rates.uplink.sum(), net.subchannels), values


def _index(points: list[int], offset: int) -> int | list[int]:
    """One number where one serves, because NumPy is quicker with it."""
    rows = [offset + point for point in points]
    return rows[0] if len(rows) == 1 else rows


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
    array = _checks.real_array("a metric's value", value)
    if array.ndim > 1:
        raise ValueError(f"a metric must give one number, or one for each user; got shape {array.shape}")
    return array.astype(float).ravel()
