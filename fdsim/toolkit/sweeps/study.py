"""One drop of a sweep: run each scheme at each point of the grid, and take its rates and metrics."""

import math
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ... import _checks as checks
from ..._checks import Floats
from ...allocation import Allocation, Bound, Infeasible, evaluate
from ...network import Network
from ...solvers.jit import clocked
from ..bounds import DualBound, check_dual_bound_holds
from ..system.area import Area, checksum
from ..system.calls import Call, Origin, Scoring, as_keywords, failure
from ..system.results import has_missed
from ..system.simulation import Entrant, simulate
from .metrics import kind_of, proved_outage, run_time_ms
from .sources import Grid, Point, Source

# A sweep's numbers are arrays of shape (drops, points, schemes, width). The first has the RATES, the number of
# sub-channels and a checksum of the channels. Each metric adds one, as wide as its longest value, with NaN where
# there is no number. An outage is a weighted sum of NaN.
Measurements = list[Floats]
RATES = ("weighted_sum", "downlink", "uplink")
SUBCHANNELS = 3  # their places in the first array
CHECKSUM = 4
Scores = Iterator[tuple[list[int], int, Measurements]]  # some points, a scheme's column, and their numbers


def blank(drops: int, points: int, schemes: int, metrics: int) -> Measurements:
    checks.within_limit("a run", "drops x grid points x schemes", drops, points, schemes)
    return [np.full((drops, points, schemes, width), np.nan) for width in (CHECKSUM + 1, *[1] * metrics)]


def put(measured: Measurements, where: tuple[Any, ...], part: Measurements) -> None:
    """Write `part` at index `where` of each array, which grows wider if it must."""
    for i, values in enumerate(part):
        *shape, width = measured[i].shape
        if (needed := values.shape[-1]) > width:
            checks.within_limit("a run", "drops x grid points x schemes x a metric's values", *shape, needed)
            measured[i] = np.concatenate([measured[i], np.full((*shape, needed - width), np.nan)], axis=-1)
        measured[i][*where, ..., :needed] = values


class Run(NamedTuple):
    """A scheme with its swept values. It runs once for all points that differ only in values that it lacks."""

    entrant: Entrant
    column: int
    scorings: list[tuple[list[int], Point]]  # those points, grouped by the values that the scores take


class Study:
    """What a sweep measures. A scheme is a frame. A metric is a Call, or over slots may be a column's name."""

    def __init__(self, sources: dict, grid: Grid, schemes: dict, metrics: dict, scoring: Scoring) -> None:
        self.sources, self.grid, self.schemes = sources, grid, schemes
        self.metrics, self.scoring = metrics, scoring
        self.kinds = {name: kind_of(getattr(metric, "function", metric)) for name, metric in metrics.items()}
        self.points = [point | ({"scenario": name} if name else {}) for name in sources for point in grid.points]
        scorers = [*scoring.calls.values(), *metrics.values()]
        self._scored_by = {name for call in scorers for name in getattr(call, "names", ())}
        self.is_timed = "seconds" in self._scored_by
        self._runs = [  # for each source and setting
            [list(self._planned(source, points, i * len(grid.points))) for points in source.points]
            for i, source in enumerate(sources.values())
        ]

    def _planned(self, source: Source, among: list[int], offset: int) -> Iterator[Run]:
        for column, (name, frame) in enumerate(self.schemes.items()):
            calls = [*frame, *self.scoring.calls.values()] if source.is_simulated else frame  # rates steer slots
            for points in self.grid.groups({key for call in calls for key in call.names}, among):
                place = as_keywords(self.points[offset + points[0]]) if source.is_simulated else ""
                title = f"scheme {name!r} at {place}" if place else f"scheme {name!r}"
                groups = self.grid.groups(self._scored_by, points)
                scorings = [([offset + point for point in group], source.swept(group[0])) for group in groups]
                yield Run(Entrant(title, frame, self.scoring, source.swept(points[0])), column, scorings)

    def measure(self, drop: int, given: dict[str, Any]) -> Measurements:
        """(1, points, schemes, width) of a drop. A source of the user's own networks is `given` its one."""
        measured = blank(1, len(self.points), len(self.schemes), len(self.metrics))
        for (name, source), runs in zip(self.sources.items(), self._runs, strict=True):
            for setting, drawn, origin in source.drawn(drop, given.get(name)):
                scores = self._over_slots if source.is_simulated else self._on_network
                for points, column, values in scores(runs[setting], source, setting, drawn, origin):
                    put(measured, (0, points, column), values)
        return measured

    def numbers(self, measured: Measurements) -> dict[str, Floats]:
        """Those that a second computation must repeat, which are all but the times."""
        numbers = {f"scheme {name!r}": measured[0][:, :, column] for column, name in enumerate(self.schemes)}
        for (name, metric), values in zip(self.metrics.items(), measured[1:], strict=True):
            if "seconds" not in getattr(metric, "names", ()):
                numbers[f"metric {name!r}"] = values
        return numbers

    def _on_network(self, runs: list[Run], source: Source, setting: int, net: Network, origin: Origin) -> Scores:
        of_channels = checksum([net])
        for (title, (scheme,), scoring, swept), column, scorings in runs:
            culprit = title
            try:
                answer, seconds = self._answer(scheme, swept, origin, net)
                for points, swept in scorings:
                    culprit = title + scoring.text
                    totals = [math.nan] * len(RATES)
                    rates = None
                    if isinstance(answer, DualBound):
                        check_dual_bound_holds(**scoring.bound(swept, origin, net))
                    if isinstance(answer, Bound):  # it has no allocation to measure
                        totals[0] = answer
                    elif not isinstance(answer, Infeasible):
                        rates = evaluate(net, answer, **scoring.bound(swept, origin, net))
                        totals = [rates.weighted_sum, rates.downlink.sum(), rates.uplink.sum()]
                    values = [np.array([*totals, net.subchannels, of_channels])]
                    for name, metric in self.metrics.items():
                        culprit = f"metric {name!r} of {title}"
                        has_value = rates or metric.function in (run_time_ms, proved_outage)
                        call = metric.bound(swept, origin, net, rates=rates, seconds=seconds, **origin.band(net))
                        values.append(_as_values(call(net, answer) if has_value else math.nan))
                    yield points, column, values
            except Exception as error:
                what = f"{culprit} failed on drop {origin.drop}" + (f" with {as_keywords(swept)}" if swept else "")
                raise failure(error, what, f"\nReplay it on: {source.code_for(setting, origin.drop)}") from error

    def _answer(self, call: Call, swept: Any, origin: Origin, net: Network) -> tuple[Any, float]:
        """With its seconds, timed on a copy that has no cached work, and again if it compiled or imported.

        The answer is an Allocation, a Bound, or the Infeasible that the scheme raised.
        """
        for _ in range(2):
            modules, scheme = len(sys.modules), call.bound(swept, origin, net)
            scheme = partial(_on_one_cell, scheme) if call.is_joint else scheme
            try:
                if not self.is_timed:
                    return scheme(net), math.nan
                answer, seconds, has_compiled = clocked(scheme, net.replace())
            except Infeasible as outage:
                return outage, math.nan
            if not has_compiled and len(sys.modules) == modules:
                break
        return answer, seconds

    def _over_slots(self, runs: list[Run], source: Source, setting: int, area: Any, origin: Origin) -> Scores:
        band = origin.band(area and area.networks[0])
        simulation = source.variants[setting]
        played = simulate(simulation, origin, area, [run.entrant for run in runs], simulation.slots == 1)
        for (entrant, column, scorings), run in zip(runs, played, strict=True):
            if run.slot == 0:  # an outage
                yield from ((points, column, [run.mean_cell()]) for points, _ in scorings)
                continue
            totals, schedule = run.mean_cell(), run.schedule()
            statistics = schedule.by_drop() if any(isinstance(one, str) for one in self.metrics.values()) else {}
            if "missed_share" in statistics:  # so that `samples` shows who
                statistics = dict(statistics, missed_share=has_missed(schedule))
            for points, swept in scorings:
                values = [totals]
                for name, metric in self.metrics.items():
                    try:
                        call = isinstance(metric, Call) and metric.bound(swept, origin, None, **band)
                        values.append(_as_values(call(schedule) if call else statistics.get(metric, math.nan)))
                    except Exception as error:
                        what = f"metric {name!r} of {entrant.title} failed on the Schedule of drop {origin.drop}"
                        raise failure(error, what, "\nHere a metric is a function f(schedule)") from error
                yield points, column, values


def _on_one_cell(joint_scheme: Callable[[Area], Any], net: Network) -> Allocation:
    area = Area(networks=[net])
    return area.checked(joint_scheme(area))[0]


def _as_values(value: Any) -> Floats:
    array = checks.real_array("a metric's value", value)
    if array.ndim > 1:
        raise ValueError(f"a metric must give one number, or one for each user; got shape {array.shape}")
    return array.astype(float).ravel()
