"""One drop of a sweep: run each scheme at each point of the grid, and take its rates and metrics."""

import itertools
import math
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._support import checks
from .._support.checks import Floats
from ..allocation import Allocation, Bound, evaluate
from ..network import Network
from ..solvers.jit import clocked
from ..system.area import Area
from ..system.calls import Call, Origin, as_keywords, failure
from ..system.slots import Entrant, simulate
from .metrics import kind_of, run_time_ms
from .sources import Grid, Source

# A sweep's numbers are arrays of shape (drops, points, schemes, width). The first has the RATES and the number of
# sub-channels. Each metric adds one, as wide as its longest value, with NaN where there is no number.
Measurements = list[Floats]
RATES = ("weighted_sum", "downlink", "uplink")
Scores = Iterator[tuple[list[int], int, Measurements]]  # some points, a scheme's column, and their numbers


def blank(drops: int, points: int, schemes: int, metrics: int) -> Measurements:
    checks.within_limit("a run", "drops x grid points x schemes", drops, points, schemes)
    return [np.full((drops, points, schemes, width), np.nan) for width in (len(RATES) + 1, *[1] * metrics)]


def put(measured: Measurements, where: tuple[Any, ...], part: Measurements) -> None:
    """Write `part` at index `where` of each array, which grows wider if it must."""
    for i, values in enumerate(part):
        *shape, width = measured[i].shape
        if (needed := values.shape[-1]) > width:
            checks.within_limit("a run", "drops x grid points x schemes x a metric's values", *shape, needed)
            measured[i] = np.concatenate([measured[i], np.full((*shape, needed - width), np.nan)], axis=-1)
        measured[i][*where, ..., :needed] = values


class Study:
    """What a sweep measures. A scheme is a frame, and over slots a metric may be a column's name."""

    def __init__(
        self,
        sources: dict[str, Source],
        grid: Grid,
        schemes: dict[str, list[Call]],
        metrics: dict[str, Any],
        rate: Call | None,
    ) -> None:
        self.sources, self.grid, self.schemes, self.metrics, self.rate = sources, grid, schemes, metrics, rate
        self.kinds = {name: kind_of(getattr(metric, "function", metric)) for name, metric in metrics.items()}
        self.points = [point | ({"scenario": name} if name else {}) for name in sources for point in grid.points]
        by_metrics = {name for metric in metrics.values() for name in getattr(metric, "names", ())}
        self.is_timed, by_rate = "seconds" in by_metrics, set(rate.names if rate else ())

        # A function runs once for all values of a name that it lacks. So for each source, setting and scheme,
        # the points are grouped by the values that the run takes, and then by those that its scores take.
        self._runs: dict[tuple[str, int], list[tuple[int, str, list[list[int]]]]] = {}
        for name, source in sources.items():
            for (setting, among), (column, scheme) in itertools.product(
                enumerate(source.points), enumerate(schemes)
            ):
                by_run = {key for call in schemes[scheme] for key in call.names}
                for points in grid.groups(by_run | by_rate if source.is_simulated else by_run, among):
                    run = column, scheme, grid.groups(by_metrics | by_rate, points)
                    self._runs.setdefault((name, setting), []).append(run)

    def measure(self, drop_and_given: tuple[int, dict[str, Any]]) -> Measurements:
        """(1, points, schemes, width) of a drop. Sources of the user's own networks get theirs with it."""
        drop, given = drop_and_given
        measured = blank(1, len(self.points), len(self.schemes), len(self.metrics))
        for i, (name, source) in enumerate(self.sources.items()):
            for setting, drawn, origin in source.drawn(drop, given.get(name)):
                scores = self._over_slots if source.is_simulated else self._on_network
                for points, column, values in scores(name, setting, drawn, origin):
                    put(measured, (0, [i * len(self.grid.points) + point for point in points], column), values)
        return measured

    def _swept(self, source: str, point: int) -> dict[str, Any]:
        """The point's values that are no fields."""
        return {
            name: value
            for name, value in self.grid.values(point).items()
            if name not in self.sources[source].fields
        }

    def _on_network(self, source: str, setting: int, net: Network, origin: Origin) -> Scores:
        for column, name, groups in self._runs[source, setting]:
            (scheme,), swept = self.schemes[name], self._swept(source, groups[0][0])
            culprit, call = f"scheme {name!r}", scheme
            try:
                answer, seconds = self._allocated(partial(scheme.bound, swept, origin, net), scheme.is_joint, net)
                for points in groups:
                    swept, rates, culprit, call = self._swept(source, points[0]), None, f"scheme {name!r}", scheme
                    if isinstance(answer, Bound):  # it has no allocation to measure
                        totals = [answer, math.nan, math.nan]
                    else:
                        rates = evaluate(net, answer, self.rate.bound(swept, origin, net) if self.rate else None)
                        totals = [rates.weighted_sum, rates.downlink.sum(), rates.uplink.sum()]
                    values = [np.array([*totals, net.subchannels])]
                    known = {"rates": rates, "seconds": seconds, "subchannel_khz": origin.subchannel_khz}
                    for metric, call in self.metrics.items():
                        culprit, has_value = (
                            f"metric {metric!r} of scheme {name!r}",
                            rates or call.function is run_time_ms,
                        )
                        value = call.bound(swept, origin, net, **known)(net, answer) if has_value else math.nan
                        values.append(_as_values(value))
                    yield points, column, values
            except Exception as error:
                taken = {key: value for key, value in swept.items() if key in (*scheme.names, *call.names)}
                what = f"{culprit} failed on drop {origin.drop}{' with ' * bool(taken)}{as_keywords(taken)}"
                code = self.sources[source].code_for(setting, origin.drop)
                raise failure(error, what, f"\nReplay it on: {code}") from error

    def _allocated(self, bind: Callable[[], Any], is_joint: bool, net: Network) -> tuple[Any, float]:
        """A scheme's answer and its seconds.

        It is timed on a copy, so that it inherits no cached work, and again if the call compiled or imported.
        """
        for _ in range(2):
            modules, scheme = len(sys.modules), partial(_on_one_cell, bind()) if is_joint else bind()
            if not self.is_timed:
                return scheme(net), math.nan
            answer, seconds, has_compiled = clocked(scheme, net.replace())
            if not has_compiled and len(sys.modules) == modules:
                break
        return answer, seconds

    def _over_slots(self, source: str, setting: int, layout: Any, origin: Origin) -> Scores:
        runs, entrants = self._runs[source, setting], []
        for _, name, groups in runs:
            point = self.grid.points[groups[0][0]] | ({"scenario": source} if source else {})
            title = f"scheme {name!r} at {as_keywords(point)}" if point else f"scheme {name!r}"
            entrants.append(Entrant(title, self.schemes[name], self.rate, self._swept(source, groups[0][0])))
        outcomes = simulate(self.sources[source].variants[setting], layout, origin, entrants)
        for (column, _, groups), entrant, (totals, schedule) in zip(runs, entrants, outcomes, strict=True):
            statistics = schedule.by_drop() if any(isinstance(one, str) for one in self.metrics.values()) else {}
            for points in groups:
                swept, values = self._swept(source, points[0]), [totals]
                for name, metric in self.metrics.items():
                    try:
                        if isinstance(metric, str):
                            value = statistics.get(metric, math.nan)
                        else:
                            value = metric.bound(swept, origin, None, subchannel_khz=origin.subchannel_khz)(
                                schedule
                            )
                        values.append(_as_values(value))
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
