"""What a sweep measured, and its statistics."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from .. import _checks
from .._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METRICS = ("weighted_sum", "downlink", "uplink")
_LATEX_TEXT = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " "}
)


def mean_interval(samples: Floats) -> dict[str, Any]:
    """`mean`, `low`, `high` (Student's 95 % interval) and `drops` of samples (drops, ...)."""
    drops, mean = len(samples), samples.mean(axis=0).ravel()
    half_width = np.nan
    if drops > 1:
        half_width = stdtrit(drops - 1, 0.975) * samples.std(axis=0, ddof=1).ravel() / np.sqrt(drops)
    return {"mean": mean, "low": mean - half_width, "high": mean + half_width, "drops": drops}


class Results:
    """The outcome of `sweep`.

    `frame` holds totals over the sub-channels, as `evaluate` gives them. Everything else is divided by the
    number of sub-channels, as in the paper's figures. Both are in bit/s/Hz.
    """

    def __init__(
        self, points: Sequence[dict[str, Any]], schemes: Sequence[str], drops: Sequence[int], scores: Floats
    ) -> None:
        """`scores` is (drops, points, schemes, 4): the three METRICS, then the number of sub-channels."""
        self._points = pd.DataFrame(list(points), index=range(len(points)))
        self._schemes, self._drops, self._scores = list(schemes), drops, scores

    @cached_property
    def frame(self) -> pd.DataFrame:
        """A row for each grid point, drop and scheme."""
        drops, points, schemes, _ = self._scores.shape
        return self._rows(drops * schemes).assign(
            drop=np.tile(np.repeat(self._drops, schemes), points),
            scheme=self._schemes * (points * drops),
            **{metric: self._scores[..., i].swapaxes(0, 1).ravel() for i, metric in enumerate(METRICS)},
        )

    def summary(self, metric: str = "weighted_sum") -> pd.DataFrame:
        """A row for each grid point and scheme: `mean`, its 95 % interval `low` to `high`, and `drops`."""
        rows = self._rows(len(self._schemes))
        return rows.assign(scheme=self._schemes * len(self._points), **mean_interval(self._per_subchannel(metric)))

    def gain(self, scheme: str, over: str, metric: str = "weighted_sum") -> pd.DataFrame:
        """A row for each grid point: `scheme` minus `over`, paired by drop.

        `mean`, `low` and `high` are the difference and its 95 % interval. `percent`, `percent_low` and
        `percent_high` are the same relative to the mean of `over`.
        """
        _checks.known_names([scheme, over], self._schemes, "scheme")
        rates = self._per_subchannel(metric)
        ours, base = (rates[:, :, self._schemes.index(name)] for name in (scheme, over))
        with np.errstate(divide="ignore", invalid="ignore"):  # no percentage of a rate of 0
            ratio = ours.mean(axis=0) / base.mean(axis=0)
            # The delta method for a ratio of means.
            percent = mean_interval(100 * (ratio - 1 + (ours - ratio * base) / base.mean(axis=0)))
        return self._points.assign(
            **mean_interval(ours - base),
            percent=percent["mean"],
            percent_low=percent["low"],
            percent_high=percent["high"],
        )

    def with_sum(self, name: str, of: Sequence[str]) -> "Results":
        """These results and one more entry, the drop-by-drop sum of others: the paper's "upper bound"."""
        _checks.known_names(of, self._schemes, "scheme")
        if name in self._schemes or not of:
            raise ValueError(f"with_sum needs a new name and some schemes to add; got {name!r} and {of!r}")
        total = self._scores[:, :, [self._schemes.index(part) for part in of]].sum(axis=2, keepdims=True)
        total[..., -1] /= len(of)
        scores = np.concatenate([self._scores, total], axis=2)
        return Results(self._points.to_dict("records") or [{}], [*self._schemes, name], self._drops, scores)

    def plot(self, x: str | None = None, metric: str = "weighted_sum", ax: "Axes | None" = None) -> "Axes":
        """The summary against the swept field `x`, by default the first that varies."""
        from ..plots import plot_curves

        table = self.summary(metric)
        varying = [name for name in self._points if self._points[name].nunique(dropna=False) > 1]
        if x is not None:
            _checks.known_names([x], list(self._points), "swept field")
        x = x or next(iter([*varying, *self._points, "scheme"]))
        labels = table["scheme"]
        for name in varying:
            if name != x:
                labels = labels + f", {name}=" + table[name].map(str)
        ax = plot_curves(table.assign(curve=labels), x, "curve", ax)
        if metric != "weighted_sum":
            ax.set_ylabel(f"{metric.capitalize()} rate / $N$ (bit/s/Hz)")
        return ax

    def to_csv(self, path: str | Path) -> None:
        """Write `summary()`. For every drop, use `frame.to_csv`."""
        self.summary().to_csv(path, index=False)

    def to_latex(self, path: str | Path | None = None, digits: int = 2) -> str:
        """A `tabular` of means and 95 % half-widths, a column for each scheme. It needs no package."""
        summary = self.summary()
        cells = [
            f"${mean:.{digits}f}$" if np.isnan(half) else rf"${mean:.{digits}f} \pm {half:.{digits}f}$"
            for mean, half in zip(summary["mean"], summary["high"] - summary["mean"], strict=True)
        ]
        header = [_as_latex(name) for name in (*self._points, *self._schemes)]
        rows = [
            [*(_as_latex(self._points[name][i]) for name in self._points), *row]
            for i, row in enumerate(np.reshape(cells, (len(self._points), -1)))
        ]
        head, *body = (" & ".join(row) + r" \\" for row in (header, *rows))
        lines = [rf"\begin{{tabular}}{{{'r' * len(header)}}}", r"\hline", head, r"\hline", *body, r"\hline"]
        text = "\n".join([*lines, r"\end{tabular}", ""])
        if path is not None:
            Path(path).write_text(text, encoding="utf-8")
        return text

    def _rows(self, per_point: int) -> pd.DataFrame:
        return self._points.loc[self._points.index.repeat(per_point)].reset_index(drop=True)

    def _per_subchannel(self, metric: str) -> Floats:
        _checks.known_names([metric], METRICS, "metric")
        return self._scores[..., METRICS.index(metric)] / self._scores[..., -1]

    def __repr__(self) -> str:
        means = pd.DataFrame(self._per_subchannel("weighted_sum").mean(axis=0), columns=self._schemes)
        table = pd.concat([self._points, means.round(2)], axis=1).to_string(index=False, max_rows=12)
        return f"Mean weighted sum-rate / N in bit/s/Hz, over {len(self._drops)} drops\n{table}"


def _as_latex(value: Any) -> str:
    if isinstance(value, float | np.integer):
        return f"${value:g}$".replace("inf", r"\infty")
    return str(value).translate(_LATEX_TEXT)
