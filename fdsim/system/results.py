"""What `schedule` measured, as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._types import Floats
from ..experiments.statistics import mean_interval
from .traffic import DIRECTIONS


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """Rates are in bit/s/Hz, summed over sub-channels. `drops=` adds a column `drop`, and a Deployment `cell`.

    frame   each `slot` and `user`'s `downlink` and `uplink`
    files   with traffic: each file's `user`, `direction`, `arrival_ms`, `delay_ms` (NaN if unfinished) and
            `bits_left`
    missed  with a guarantee: each `user` and `direction` whose mean `rate` fell short of its `min_rate`
    """

    frame: pd.DataFrame
    files: pd.DataFrame | None = None
    missed: pd.DataFrame | None = None

    def mean_rates(self) -> pd.DataFrame:
        """Each user's `downlink` and `uplink`, averaged over the slots."""
        keys = [key for key in ("drop", "cell", "user") if key in self.frame]
        return self.frame.groupby(keys)[list(DIRECTIONS)].mean()

    def by_drop(self) -> pd.DataFrame:
        """A row for each drop, with the mean user's `downlink` and `uplink`, and the sum of the two as `total`.

        Traffic adds the finished files' mean `delay_ms`, also for each direction, and the `unfinished_share`.
        """
        table = _by_drop(self.frame)[list(DIRECTIONS)].mean()
        table["total"] = table["downlink"] + table["uplink"]
        if self.files is not None:
            delay_ms, direction = self.files["delay_ms"], self.files["direction"]
            measures = {f"{side}_delay_ms": delay_ms.where(direction == side) for side in DIRECTIONS}
            measures = {"delay_ms": delay_ms, **measures, "unfinished_share": delay_ms.isna()}
            table = table.join(_by_drop(self.files.assign(**measures))[list(measures)].mean())
        return table

    def summary(self) -> pd.DataFrame:
        """A row for each column of `by_drop()`: its `mean`, 95 % interval `low` to `high`, and `drops`."""
        by_drop = self.by_drop()
        rows = [
            mean_interval(values.dropna()) if values.count() else {"drops": [0]} for _, values in by_drop.items()
        ]
        return pd.concat(map(pd.DataFrame, rows)).set_axis(by_drop.columns)

    def __repr__(self) -> str:
        rates, counts = self.mean_rates(), self.frame.drop(columns=list(DIRECTIONS)).nunique()
        size = f"{counts['user']} users over {counts['slot']} slots"
        size += "".join(f", {counts[key]} {key}s" for key in ("cell", "drop") if counts.get(key, 1) > 1)
        spans = "; ".join(f"{side} {rates[side].min():.3g} to {rates[side].max():.3g}" for side in rates)
        parts = [f"{spans} bit/s/Hz, total over sub-channels"]
        if self.files is not None:
            parts.append(f"{self.files['delay_ms'].count()} of {len(self.files)} files finished")
        if self.missed is not None:
            parts.append(f"guarantees missed: {len(self.missed)}")
        return f"<Schedule of {size}: {'; '.join(parts)}>"


def _by_drop(table: pd.DataFrame) -> Any:
    return table.groupby("drop" if "drop" in table else np.zeros(len(table), int))


def table_of(axes: Mapping[str, Sequence[Any]], **values: Floats) -> pd.DataFrame:
    """A row for each entry of the arrays in `values`, which lie along `axes`. They are not copied."""
    grids = np.meshgrid(*map(np.asarray, axes.values()), indexing="ij", copy=False)
    columns = dict(zip(axes, grids, strict=True)) | values
    return pd.DataFrame({name: column.ravel() for name, column in columns.items()}, copy=False)
