"""What a sweep measured, and its statistics."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import _checks
from .._atomic import written_whole
from .._labels import labels
from .._types import Floats
from . import tables
from .scores import RATES
from .statistics import mean_interval, paired_gain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Results:
    """The outcome of `sweep`.

    `frame` holds totals over the sub-channels, as `evaluate` gives them. Everything else is divided by the
    number of sub-channels, as in the paper's figures. Both are in bit/s/Hz.
    """

    def __init__(
        self, points: Sequence[dict[str, Any]], schemes: Sequence[str], drops: Sequence[int], scores: Floats
    ) -> None:
        """`scores` is (drops, points, schemes, 4): the three RATES, then the number of sub-channels."""
        self._points = pd.DataFrame(list(points), index=range(len(points)))
        self._schemes, self._drops, self._scores = list(schemes), drops, scores

    @cached_property
    def frame(self) -> pd.DataFrame:
        """A row for each grid point, drop and scheme."""
        drops, points, schemes, _ = self._scores.shape
        return self._rows(drops * schemes).assign(
            drop=np.tile(np.repeat(self._drops, schemes), points),
            scheme=self._schemes * (points * drops),
            **{metric: self._scores[..., i].swapaxes(0, 1).ravel() for i, metric in enumerate(RATES)},
        )

    def summary(self, metric: str = "weighted_sum") -> pd.DataFrame:
        """A row for each grid point and scheme: `mean`, its 95 % interval `low` to `high`, and `drops`."""
        rows = self._rows(len(self._schemes))
        return rows.assign(scheme=self._schemes * len(self._points), **mean_interval(self._per_subchannel(metric)))

    def gain(self, scheme: str, over: str, metric: str = "weighted_sum") -> pd.DataFrame:
        """A row for each grid point: `scheme` minus `over`, paired by drop.

        `mean`, `low` and `high` are the difference and its 95 % interval. `percent`, `percent_low` and
        `percent_high` are the same relative to the mean of `over`. `reliable` is False where too few drops
        carry the difference for these intervals to be trusted.
        """
        _checks.known_names([scheme, over], self._schemes, "scheme")
        rates = self._per_subchannel(metric)
        ours, base = (rates[:, :, self._schemes.index(name)] for name in (scheme, over))
        return self._points.assign(**paired_gain(ours, base))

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
        curves = table["scheme"]
        for name in varying:
            if name != x:
                curves = curves + [f", {name}={label}" for label in labels(table[name])]
        ax = plot_curves(table.assign(curve=curves), x, "curve", ax)
        if metric != "weighted_sum":
            ax.set_ylabel(f"{metric.capitalize()} rate / $N$ (bit/s/Hz)")
        return ax

    def to_csv(self, path: str | Path) -> None:
        """Write `summary()`. For every drop, use `frame.to_csv`."""
        tables.write_csv(self.summary(), path)

    def to_latex(self, path: str | Path | None = None, digits: int = 2) -> str:
        """A `tabular` of means and 95 % half-widths, a column for each scheme. It needs no package."""
        summary = self.summary()
        cells = [
            tables.latex_interval(mean, half_width, digits)
            for mean, half_width in zip(summary["mean"], summary["high"] - summary["mean"], strict=True)
        ]
        grid = [tables.latex_column(self._points[name]) for name in self._points]
        rows = np.column_stack([*grid, np.reshape(cells, (len(self._points), -1))])
        text = tables.tabular([*self._points, *self._schemes], rows.tolist())
        if path is not None:
            with written_whole(Path(path).expanduser()) as file:
                file.write(text.encode())
        return text

    def _rows(self, per_point: int) -> pd.DataFrame:
        return self._points.loc[self._points.index.repeat(per_point)].reset_index(drop=True)

    def _named_points(self) -> pd.DataFrame:
        objects = self._points.select_dtypes(exclude="number")
        return self._points.assign(**{name: labels(objects[name]) for name in objects})

    def _per_subchannel(self, metric: str) -> Floats:
        _checks.known_names([metric], RATES, "metric")
        return self._scores[..., RATES.index(metric)] / self._scores[..., -1]

    def __repr__(self) -> str:
        means = pd.DataFrame(self._per_subchannel("weighted_sum").mean(axis=0), columns=self._schemes)
        table = pd.concat([self._named_points(), means.round(2)], axis=1).to_string(index=False, max_rows=12)
        return f"Mean weighted sum-rate / N in bit/s/Hz, over {len(self._drops)} drops\n{table}"
