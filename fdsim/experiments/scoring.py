"""A sweep's work: run the schemes on some drops, score them with `evaluate`, and take the metrics."""

import math
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numba.core import event

from .. import _checks
from .._types import Floats
from ..allocation import Bound, RateCurve, Rates, evaluate
from ..network import Network
from .grid import Grid, Point
from .metrics import Metric, extras_of, keywords_of, run_time_ms
from .scores import Scores, blank, put
from .sources import GivenNetworks, Source, as_keywords

Scheme = Callable[..., Any]  # from a Network, and any parameters of its own, to an Allocation or a Bound


class SchemeError(ValueError):
    """A scheme or a metric crashed, or a constraint was broken. The message says how to replay it."""


def failure(error: BaseException, what: str, advice: str = "") -> BaseException:
    """What to raise for an error in the user's code. numba reports a Ctrl-C as a SystemError caused by it."""
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        return KeyboardInterrupt()
    return SchemeError(f"{what}. {type(error).__name__}: {error}{advice}")


class Run(NamedTuple):
    """One call of a scheme on a network, and the places in the table that it fills."""

    scheme: str
    keywords: Point
    points: slice | list[int]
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
    def extras(self) -> list[list[str]]:
        return [extras_of(metric) for metric in self.metrics.values()]

    @property
    def available_drops(self) -> float:
        """A scenario has no end of drops."""
        given = [source for source in self.sources.values() if isinstance(source, GivenNetworks)]
        return min((len(source.by_drop) for source in given), default=math.inf)

    def blank_scores(self, drops: int) -> Scores:
        return blank(drops, len(self.points), len(self.schemes), len(self.metrics))

    def only(self, scheme: str) -> "Job":
        return replace(self, schemes={scheme: self.schemes[scheme]})

    def given(self, drops: range) -> dict[str, Source]:
        """The user's own networks for these drops. They travel to a worker with each batch."""
        return {
            name: source.part(drops) for name, source in self.sources.items() if isinstance(source, GivenNetworks)
        }

    def on(self, given: dict[str, Source]) -> "Job":
        return replace(self, sources=self.sources | given)

    def score(self, drops: Sequence[int]) -> Scores:
        scores = self.blank_scores(len(drops))
        for row, drop in enumerate(drops):
            for name, source in self.sources.items():
                for setting, net in source.networks(drop):
                    for run in self._runs[name][setting]:
                        put(scores, (row, run.points, run.column), self._measured(run, net, source, setting, drop))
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

    def _measured(self, run: Run, net: Network, source: Source, setting: int, drop: int) -> list[Floats]:
        """The rates, then each metric's values."""
        culprit, scheme = f"scheme {run.scheme!r}", partial(self.schemes[run.scheme], **run.keywords)
        try:
            is_timed = any("seconds" in extras for extras in self.extras)
            outcome, seconds = _timed(scheme, net) if is_timed else (scheme(net), math.nan)
            rates = None if isinstance(outcome, Bound) else evaluate(net, outcome, self.rate)
            values = [np.array([*_totals(outcome, rates), net.subchannels])]
            for (name, metric), extras in zip(self.metrics.items(), self.extras, strict=True):
                culprit = f"metric {name!r} of scheme {run.scheme!r}"
                known = {"rates": rates, "seconds": seconds, "subchannel_khz": source.subchannel_khz(setting)}
                arguments = {extra: known[extra] for extra in extras if known[extra] is not None}
                has_value = rates is not None or metric is run_time_ms  # a bound has no allocation to measure
                values.append(_as_values(metric(net, outcome, **arguments) if has_value else math.nan))
        except Exception as error:
            what = f"{culprit} failed on drop {drop}" + f" with {as_keywords(run.keywords)}" * bool(run.keywords)
            raise failure(error, what, f"\nReplay it on: {source.replay_code(setting, drop)}") from error
        return values


def _index(points: list[int], offset: int) -> slice | list[int]:
    """A slice where one serves, because NumPy is quicker with it."""
    rows = [offset + point for point in points]
    return slice(rows[0], rows[0] + 1) if len(rows) == 1 else rows


def _timed(scheme: Callable[[Network], Any], net: Network) -> tuple[Any, float]:
    """On a copy, so that no scheme inherits another's cached work, and again if the call compiled or imported."""
    for _ in range(2):
        copy, modules, compiling = net.replace(), len(sys.modules), list[float]()
        with event.install_timer("numba:compiler_lock", compiling.append):
            started = time.perf_counter()
            outcome = scheme(copy)
            seconds = time.perf_counter() - started
        if not compiling and len(sys.modules) == modules:
            break
    return outcome, seconds


def _totals(outcome: Any, rates: Rates | None) -> tuple[float, float, float]:
    if rates is None:
        return outcome, math.nan, math.nan
    return rates.weighted_sum, rates.downlink.sum(), rates.uplink.sum()


def _as_values(value: Any) -> Floats:
    array = _checks.real_array("a metric's value", value)
    if array.ndim > 1:
        raise ValueError(f"a metric must give one number, or one for each user; got shape {array.shape}")
    return array.astype(float).ravel()
