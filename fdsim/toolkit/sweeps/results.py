"""What a sweep measured, as tables and plots."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ... import _checks as checks
from ..._checks import Bools, Floats
from ...plots.labels import SCHEDULE_TITLES, TITLES, TRAFFIC_TITLES, gain_title, labels, varying
from .. import intervals
from ..system import delays
from ..writing import written_whole
from . import exports
from .digest import differing
from .job import agree
from .manifest import RELEASE, manifest_of, write_file
from .metrics import time_shared
from .study import CHECKSUM, RATES, SUBCHANNELS, Measurements, blank, put

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Those of the tables below, which no metric or parameter may be named after.
COLUMNS = ["scenario", "drop", "scheme", "user", *RATES, "mean", "low", "high", "drops", "reliable"]
COLUMNS += ["percent", "percent_low", "percent_high", "differing", "outage_share"]


class Results:
    """What `sweep` and `load_results` give: every drop's scores, as tables and plots.

    Most methods take a `metric`, which is "weighted_sum", "downlink", "uplink" or one of the sweep's own. The
    first three are in bit/s/Hz per sub-channel, as in the paper's figures. Only `frame` has their totals over
    the sub-channels. Over slots or cells, they are those of the mean cell in the mean slot.

    The sweep's own metrics are never divided by N. One that has a value for each user counts as their mean,
    except in `samples`. One NaN makes a mean NaN, except that a statistic of files skips the drops that have
    none.

    A drop on which a scheme raised `Infeasible` is an outage, and its numbers are NaN. Means leave it out, and
    every table then has the `outage_share`. The metric "outage" gives that share with its interval.

    Example:
        >>> runs = fdsim.sweep(fdsim.INDOOR, drops=10, metrics=["jain"])
        >>> runs.frame.shape
        (50, 6)
        >>> runs.select(["HHD", "FD-FD"]).summary("jain").round(2)
          scheme  mean   low  high  drops  reliable  differing
        0    HHD  0.42  0.26  0.58     10      True          9
        1  FD-FD  0.32  0.17  0.46     10      True          9
    """

    def __init__(
        self,
        points: Sequence[dict[str, Any]],
        schemes: Sequence[str],
        drops: Sequence[int],
        kinds: Mapping[str, str | None],
        measured: Sequence[Floats],
        conditions: dict[str, str],
    ) -> None:
        """`kinds` has each metric's name and `kind_of`. `conditions` are hashes of all but the schemes."""
        self._conditions = conditions
        self._points = pd.DataFrame(list(points), index=range(len(points)))
        self._schemes, self._drops, self._scores = list(schemes), drops, measured[0]
        self._kinds, self._metrics = dict(kinds), dict(zip(kinds, measured[1:], strict=True))
        by_kind = {kind: self._metrics[name] for name, kind in kinds.items() if kind}
        for name, kind in kinds.items():
            if kind == "outage":
                self._metrics[name] = self._is_outage()[..., None].astype(float)
            elif kind in delays.SIDES_OF and not delays.is_outdated(kind, by_kind):
                is_unmeasured = delays.has_reason(kind, by_kind) & ~np.isfinite(by_kind[kind])
                self._metrics[name] = delays.in_every_drop(kind, by_kind[kind], is_unmeasured)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """A table with a row for each grid point, drop and scheme, and a column for each metric."""
        columns = {name: self._scores[..., i] for i, name in enumerate(RATES)}
        columns |= {"outage": self._is_outage().astype(float)} if self._is_outage().any() else {}
        columns |= {name: intervals.mean_over_users(values) for name, values in self._metrics.items()}
        frame = self._each_run()
        for name, values in columns.items():
            frame[name] = values.swapaxes(0, 1).ravel()
        return frame

    def summary(self, metric: str = "weighted_sum") -> pd.DataFrame:
        """Give each scheme's mean over the drops.

        Args:
            metric (str, default "weighted_sum"): What to average.

        Returns:
            A table with a row for each grid point and scheme. It has the `mean`, its 95 % interval from `low`
            to `high`, and the `drops` that count. `reliable` is False where the interval is widened, or is NaN
            because more drops are needed, as docs/results.md explains. `differing` counts the drops that differ
            from the median. A run time has no interval, and is marked as `timed`.

            Further columns say why drops or numbers are missing. `outage_share`, `overloaded` and `starved` are
            shares of the drops, and `slots_needed` is the length of a run to try. `outdated` marks what an old
            release stored without testing the run's length, and must be computed again.
        """
        values = self._values(metric)
        columns = intervals.mean_of(values, self._counts(metric), self._kind(metric))
        columns |= {name: why.ravel() for name, why in self._reasons(metric).items()}
        return _titled(self._each_scheme(self._schemes).assign(**columns), "mean", self._title(metric))

    def gain(self, scheme: str | Sequence[str], over: str, metric: str = "weighted_sum") -> pd.DataFrame:
        """Compare schemes drop by drop, on the drops that both served.

        Args:
            scheme (str or list of str): The scheme to judge. A list gets a row for each.
            over (str): The baseline.
            metric (str, default "weighted_sum"): What to compare.

        Returns:
            A table with a row for each grid point. `mean`, `low` and `high` are the difference and its 95 %
            interval. `percent`, `percent_low` and `percent_high` give it relative to the baseline's mean.
            `differing` counts the drops on which the two differ by over 0.001 %. The other columns are those of
            `summary`, and hold for either scheme.

        Example:
            >>> runs = fdsim.sweep(fdsim.INDOOR, drops=20)
            >>> runs.gain("FD-FD", over="HHD").filter(like="percent").round(1)
               percent  percent_low  percent_high
            0     85.1         84.4          85.8
        """
        if not isinstance(over, str):
            raise TypeError(f"over must name one scheme, so call gain once for each baseline; got {over!r:.60}")
        columns, base_column = self._columns(scheme), self._columns(over)
        values, counts = self._values(metric), self._counts(metric)
        ours, base = np.broadcast_arrays(values[:, :, columns], values[:, :, base_column])
        both_count = counts[:, :, columns] & counts[:, :, base_column] & ~(np.isnan(ours) & np.isnan(base))
        gain = intervals.gain_of(ours, base, both_count, self._kind(metric))
        for name, why in self._reasons(metric).items():
            gain.setdefault(name, np.maximum(why[:, columns], why[:, base_column]).ravel())
        if "outage_share" in gain:
            is_outage = self._is_outage()
            gain["outage_share"] = (is_outage[:, :, columns] | is_outage[:, :, base_column]).mean(axis=0).ravel()
        rows = self._points if isinstance(scheme, str) else self._each_scheme(scheme)
        return _titled(rows.assign(**gain), "mean", self._title(metric))

    def by_drop(self, metric: str = "weighted_sum", **point: Any) -> pd.DataFrame:
        """Give every drop's value, with a column for each scheme.

        Args:
            metric (str, default "weighted_sum"): Which value.
            point (keywords): A point of the grid, such as `users=20`. The swept names that you leave open stand
                before `drop` in the index.

        Example:
            >>> runs = fdsim.sweep(fdsim.INDOOR, over={"users": [2, 20]}, drops=2)
            >>> runs.by_drop(users=20).round(1)
                  HD-U  HD-D   HHD  FD-HD  FD-FD
            drop
            0     23.7  21.2  23.9   27.6   44.2
            1     23.8  20.4  23.8   27.7   43.9
        """
        checks.known_names(point, list(self._points), "swept field")
        points = self._points
        for name, wanted in point.items():
            is_equal = np.array([np.array_equal(value, wanted) for value in self._points[name]])
            is_named = np.equal(labels(self._points[name]), labels([wanted]))  # as None is, or a loaded function
            points = points[(is_equal if is_equal.any() else is_named)[points.index]].drop(columns=name)
            if not len(points):
                known = ", ".join(dict.fromkeys(labels(self._points[name])))
                raise ValueError(f"the sweep has no {name} of {wanted!r}; it has {known}")
        values = self._values(metric)[:, points.index].swapaxes(0, 1)
        rows = _repeated(_printable(points), len(self._drops))
        rows["drop"] = np.tile(self._drops, len(points))
        table = pd.DataFrame(values.reshape(len(rows), -1), rows.set_index(list(rows)).index, self._schemes)
        reasons = self._reasons(metric)  # what follows is for `mean_interval` and `paired_gain`
        table.attrs["kind"] = self._kind(metric)
        table.attrs["has_outages"] = "outage_share" in reasons
        table.attrs["slots_needed"] = float(np.max(reasons.get("slots_needed", 0)))
        return table

    def samples(self, metric: str) -> pd.DataFrame:
        """Give every user's value, as `plots.plot_cdf` takes them.

        Args:
            metric (str): Which value.

        Returns:
            A table with a row for each grid point, drop, scheme and `user`. The values are in its last column.

        Example:
            >>> runs = fdsim.sweep(fdsim.INDOOR, drops=2, metrics=["user_uplink"])
            >>> list(runs.samples("user_uplink"))
            ['drop', 'scheme', 'user', 'user_uplink']
        """
        values = self._by_user(metric)
        runs, users = self._each_run(), values.shape[-1]
        reasons = {name: np.tile(why, len(self._drops)).ravel() for name, why in self._reasons(metric).items()}
        table = _repeated(runs.assign(**reasons), users)
        if users > 1:
            table["user"] = np.tile(np.arange(users), len(runs))
        table[metric] = values.swapaxes(0, 1).ravel()
        is_kept = table[metric].notna()  # a curve without any value stays too, if it can say why
        for name in reasons:
            is_kept |= table[name] == 1 if name == "outage_share" else table[name] > 0
        return _titled(table[is_kept].reset_index(drop=True), metric, self._title(metric))

    def with_sum(self, name: str, of: Sequence[str] | Mapping[str, float]) -> Results:
        """Give these results with one more scheme, which is the sum of others in each drop.

        Jain's index is computed anew if the sweep has the users' rates. "bits_per_joule" and your own metrics
        become NaN, since they may not be sums.

        Args:
            name (str): The new scheme's name.
            of (list or dict): The schemes to add. A dict maps each to its share of the time.

        Example:
            >>> runs = fdsim.sweep(fdsim.INDOOR, drops=10)
            >>> runs.with_sum("TDD", {"HD-D": 0.5, "HD-U": 0.5})
            Mean sum-rate per sub-channel in bit/s/Hz, over 10 drops
             HD-U  HD-D  HHD  FD-HD  FD-FD   TDD
            24.04 21.49 24.3  28.19  44.92 22.76
        """
        if name in self._schemes or not len(of):
            raise ValueError(f"with_sum needs a new name and some schemes to add; got {name!r} and {of!r}")
        columns, weights = self._columns(of), np.ones(1)
        if isinstance(of, Mapping):
            weights = np.array([checks.number_within(f"the weight of {one!r}", of[one], 0, 1e300) for one in of])

        def summed(table: Floats) -> Floats:
            return (table[:, :, columns] * weights[:, None]).sum(axis=2, keepdims=True)

        rates = summed(self._scores)
        rates[..., SUBCHANNELS:] = self._scores[:, :, :1, SUBCHANNELS:]
        metrics = time_shared(self._kinds, {metric: summed(table) for metric, table in self._metrics.items()})
        return self.join(self._with([name], [rates, *metrics.values()]))

    def select(self, names: str | Sequence[str] | Mapping[str, str]) -> Results:
        """Give the results of some of the schemes.

        Args:
            names (str, list or dict): The schemes to keep, in their new order. A dict from old to new names
                also renames them.
        """
        columns = self._columns(names)
        new = list(names.values()) if isinstance(names, Mapping) else [self._schemes[i] for i in columns]
        if not (new and all(isinstance(name, str) for name in new) and len(set(new)) == len(new)):
            raise ValueError(f"names must give one or more schemes, each with its own text; got {names!r}")
        return self._with(new, [array[:, :, columns] for array in self._measured()])

    def join(self, other: Results) -> Results:
        """Give results with the schemes of both, to add a scheme to a finished study.

        Args:
            other (Results): A sweep that differs only in its schemes. docs/workers.md says what is compared.

        Example:
            >>> runs = fdsim.sweep(fdsim.INDOOR, {"Paper": fdsim.allocate}, drops=5)
            >>> runs.join(fdsim.sweep(fdsim.INDOOR, fdsim.RIVALS, drops=5))
            Mean sum-rate per sub-channel in bit/s/Hz, over 5 drops
             Paper  Round robin  Random pairs  Max-SINR  Greedy
             44.78        21.36         22.23     44.23   44.23
        """
        if not isinstance(other, Results):
            raise TypeError(f"other must be the Results of a sweep or of load_results; got {type(other).__name__}")
        if changes := self._differences(other):
            raise ValueError(f"join needs the same drops, points and scoring. What differs: {changes:.600}")
        if repeated := [name for name in other._schemes if name in self._schemes]:
            raise ValueError(f"both have a scheme {repeated[0]!r}; use select to rename one, or to leave it out")
        names, ours = [*self._schemes, *other._schemes], len(self._schemes)
        measured = blank(len(self._drops), len(self._points), len(names), len(self._metrics))
        put(measured, np.s_[:, :, :ours], self._measured())
        put(measured, np.s_[:, :, ours:], [other._scores, *(other._metrics[name] for name in self._metrics)])
        return self._with(names, measured)

    def save(self, path: str | Path) -> None:
        """Write one file, whole or not at all, that `load_results` opens.

        Args:
            path (str or Path): The name of a NumPy archive. A file of that name is replaced.

        Example:
            >>> fdsim.sweep(fdsim.INDOOR, drops=2).save("runs.npz")
        """
        manifest = manifest_of(self._grid(), self._schemes, self._kinds) | {"conditions": self._conditions}
        write_file(Path(path).expanduser(), manifest, self._drops, self._measured())

    def plot(
        self,
        x: str | None = None,
        metric: str = "weighted_sum",
        ax: Axes | None = None,
        bands: bool = True,
        over: str | None = None,
        looks: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> Axes:
        """Draw a curve for each scheme, and give the axes.

        `plots.plot_curves` says how doubtful intervals, outages and points without a number are marked.

        Args:
            x (str, optional): The swept name along the x axis. By default it is the first that varies.
            metric (str, default "weighted_sum"): What to draw.
            ax (Axes, optional): Where to draw. By default it is a new figure.
            bands (bool, default True): Whether to shade the 95 % intervals.
            over (str, optional): A baseline. The curves are then the other schemes' gains over it, in percent.
            looks (dict, optional): Line properties by scheme, as for `plots.plot_curves`.

        Example:
            >>> runs = fdsim.sweep(fdsim.INDOOR, over={"users": [2, 20]}, drops=5)
            >>> runs.plot(over="HHD").get_ylabel()
            'Gain over HHD (%)'
        """
        from ...plots.curves import plot_curves, with_curve_names

        if x is not None:
            checks.known_names([x], list(self._points), "swept field")
        swept = varying(self._points, self._points.columns)
        x = x or next(iter([*swept, *self._points, "scheme"]))
        if over is None:
            table = self.summary(metric)
        else:
            table = self.gain([name for name in self._schemes if name != over] or [over], over, metric)
            table = table.assign(mean=table["percent"], low=table["percent_low"], high=table["percent_high"])
            table = _titled(table, "mean", gain_title(metric, self._title(metric), over))
        table = with_curve_names(table, [name for name in swept if name != x], "mean")
        return plot_curves(table, x, "_curve", ax, bands, looks)

    def to_csv(self, path: str | Path, metric: str = "weighted_sum") -> None:
        """Write the means and their intervals, whole or not at all. For every drop, use `frame`.

        Args:
            path (str or Path): The file.
            metric (str, default "weighted_sum"): The one whose `summary` comes first. The sweep's other metrics
                follow.

        Example:
            >>> fdsim.sweep(fdsim.INDOOR, drops=2).to_csv("means.csv")
        """
        table = self.summary(metric)
        for other in (name for name in self._metrics if name != metric):
            columns = self.summary(other).loc[:, "mean":].drop(columns=["drops", "differing"])
            table = table.join(columns.add_prefix(f"{other}_"))
        exports.write_csv(table, path)

    def to_latex(
        self,
        path: str | Path | None = None,
        digits: int = 2,
        metric: str | Sequence[str] = "weighted_sum",
        latex: Sequence[str] | Mapping[str, str] | None = None,
    ) -> str:
        r"""Give a LaTeX `tabular` of the means and their 95 % half-widths. It needs no package.

        Args:
            path (str or Path, optional): A file to write it to as well, whole or not at all.
            digits (int, default 2): The number of decimals.
            metric (str or list of str, default "weighted_sum"): One metric gets a column for each scheme. A
                list gets a column for each metric, and a row for each scheme.
            latex (list or dict, optional): The names to write as they are, or a dict from names to LaTeX. All
                other names are escaped so that they stay text, but simple maths is kept.

        Example:
            >>> runs = fdsim.sweep(fdsim.INDOOR, {"Mine": fdsim.allocate}, drops=5)
            >>> print(runs.to_latex(latex={"Mine": r"\textbf{Ours}"}), end="")
            \begin{tabular}{r}
            \hline
            \textbf{Ours} \\
            \hline
            $44.78 \pm 2.79$ \\
            \hline
            \end{tabular}
        """
        digits = checks.whole_number("digits", digits, 0)
        metrics = [metric] if isinstance(metric, str) else metric
        if not len(metrics):
            raise ValueError("metric must name one or more metrics")
        if not isinstance(latex, Mapping):
            latex = {name: name for name in ([latex] if isinstance(latex, str) else latex or ())}
        cells = [exports.latex_intervals(self.summary(name), digits, name not in RATES) for name in metrics]
        if isinstance(metric, str):
            text = exports.tabular(self._points, self._schemes, np.reshape(cells, (len(self._points), -1)), latex)
        else:
            titles = [name if name in latex else self._title(name) for name in metrics]
            text = exports.tabular(self._each_scheme(self._schemes), titles, np.transpose(cells), latex)
        if path is not None:
            with written_whole(Path(path).expanduser()) as file:
                file.write(text.encode())
        return text

    def _differences(self, other: Results) -> str:
        if list(self._drops) != list(other._drops):
            return f"which drops they have ({len(self._drops)} and {len(other._drops)} of them)"
        if names := differing(self._conditions, other._conditions):
            return RELEASE if RELEASE in names else ", ".join(names)
        if not agree(self._scores[:, :, 0, CHECKSUM:], other._scores[:, :, 0, CHECKSUM:]):
            return "the channels that they drew. Has a file changed, or does the recipe draw without `rng`?"
        return ""

    def _with(self, schemes: Sequence[str], measured: Measurements) -> Results:
        return Results(self._grid(), schemes, self._drops, self._kinds, measured, self._conditions)

    def _grid(self) -> list[Any]:
        return self._points.to_dict("records") or [{}]

    def _measured(self) -> Measurements:
        return [self._scores, *self._metrics.values()]

    def _title(self, metric: str) -> str:
        if self._kind(metric) in (intervals.OWN, intervals.OWN_SHARE) and metric == "outage":
            return metric
        return SCHEDULE_TITLES.get(self._kinds.get(metric) or "") or TITLES.get(metric, metric)

    def _kind(self, metric: str) -> str:
        """As `intervals` knows it."""
        if metric not in self._metrics:
            return metric
        if kind := self._kinds[metric]:
            return kind
        return intervals.OWN_SHARE if intervals.is_yes_or_no(self._metrics[metric]) else intervals.OWN

    def _is_outage(self) -> Bools:
        """(drops, points, schemes)"""
        return np.isnan(self._scores[..., 0])

    def _counts(self, metric: str) -> Bools:
        """(drops, points, schemes): the drops that count in a mean."""
        kind = self._kind(metric)
        if kind in TRAFFIC_TITLES or kind in intervals.FAIRNESS:  # a drop may have no files
            return ~np.isnan(self._values(metric))
        return ~self._is_outage() | (kind in intervals.OUTAGES)

    def _reasons(self, metric: str) -> dict[str, Floats]:
        """Arrays (points, schemes) that say why drops or numbers are missing."""
        kind = self._kind(metric)
        by_kind = {kind: self._metrics[name][..., 0] for name, kind in self._kinds.items() if kind}
        reasons = delays.reasons_of(kind, by_kind) if kind in delays.SIDES_OF else {}
        if kind in intervals.FAIRNESS:
            is_starved = by_kind[kind] == 0
            slots = np.where(is_starved, by_kind.get("fairness_slots_needed", 0), 0)
            reasons |= {"starved": is_starved.mean(axis=0), "slots_needed": slots.max(axis=0)}
        if kind not in intervals.OUTAGES and self._is_outage().any():
            reasons["outage_share"] = self._is_outage().mean(axis=0)
        return reasons

    def _columns(self, schemes: Any) -> list[int]:
        names = [schemes] if isinstance(schemes, str) else list(schemes)
        checks.known_names(names, self._schemes, "scheme")
        return [self._schemes.index(name) for name in names]

    def _each_scheme(self, schemes: Sequence[str]) -> pd.DataFrame:
        return _repeated(self._points, len(schemes)).assign(scheme=list(schemes) * len(self._points))

    def _each_run(self) -> pd.DataFrame:
        drops, points, schemes, _ = self._scores.shape
        table, drop = _repeated(self._points, drops * schemes), np.tile(np.repeat(self._drops, schemes), points)
        return table.assign(drop=drop, scheme=self._schemes * (points * drops))

    def _values(self, metric: str) -> Floats:
        """(drops, points, schemes)"""
        return intervals.mean_over_users(self._by_user(metric))

    def _by_user(self, metric: str) -> Floats:
        """(drops, points, schemes, users or 1), without what the run cannot tell."""
        checks.known_names([metric], dict.fromkeys([*RATES, *self._metrics, "outage"]), "metric")
        if metric in RATES:
            return self._scores[..., [RATES.index(metric)]] / self._scores[..., [SUBCHANNELS]]
        if metric not in self._metrics:
            return self._is_outage()[..., None].astype(float)
        if (kind := self._kind(metric)) not in delays.SIDES_OF:
            return self._metrics[metric]
        reasons = self._reasons(metric)
        is_unmeasured = reasons["overloaded"] + reasons["slots_needed"] > 0
        values = np.where(is_unmeasured[..., None], delays.unmeasured(kind), self._metrics[metric])
        return values * np.nan if "outdated" in reasons else values

    def __repr__(self) -> str:
        values = self._values("weighted_sum")
        text = f"Mean sum-rate per sub-channel in bit/s/Hz, over {len(self._drops)} drops\n"
        text += self._as_text(intervals.mean_over_users(np.moveaxis(values, 0, -1)).round(2))
        if self._is_outage().any():
            text += "\nOutages, which those means leave out, in percent of the drops\n"
            text += self._as_text(100 * self._is_outage().mean(axis=0))
        return text + (f"\nMetrics: {', '.join(self._metrics)}" if self._metrics else "")

    def _as_text(self, values: Floats) -> str:
        """(points, schemes)"""
        table = pd.concat([_printable(self._points), pd.DataFrame(values, columns=self._schemes)], axis=1)
        return table.to_string(index=False, max_rows=12)


def _repeated(table: pd.DataFrame, times: int) -> pd.DataFrame:
    return table.loc[table.index.repeat(times)].reset_index(drop=True)


def _titled(table: pd.DataFrame, column: str, title: str) -> pd.DataFrame:
    """The plots read a column's title from the table."""
    table.attrs["titles"] = {column: title}
    return table


def _printable(points: pd.DataFrame) -> pd.DataFrame:
    """With a label in the place of each value that is no number."""
    objects = points.select_dtypes(exclude="number")
    return points.assign(**{name: labels(objects[name]) for name in objects})
