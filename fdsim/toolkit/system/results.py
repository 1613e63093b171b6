"""What happened in each slot, as tables, and the statistics of a drop."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Floats
from ..intervals import mean_interval_of_known
from .traffic import DIRECTIONS, Traffic

EDGE = 0.05  # the share of the users who are worse off than the cell edge
MARGIN_FILES = 2  # so that a few files that happen to arrive together are no overload
# For each delay in `Schedule.by_drop()`, the columns that say whether it can be trusted.
FLAGS_OF_DELAY = {
    "delay_ms": ("downlink_overloaded", "uplink_overloaded"),
    "downlink_delay_ms": ("downlink_overloaded",),
    "uplink_delay_ms": ("uplink_overloaded",),
}


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """Rates are in bit/s/Hz, summed over sub-channels. `drops=` adds a column `drop`, a Deployment each user's
    home `cell`, and attach="strongest" the site that it is `served_by`.

    frame   each `slot` and `user`'s `downlink` and `uplink`
    files   with traffic: each file's `user`, `direction`, `arrival_ms`, `delay_ms` (NaN if unfinished) and
            `bits_left`
    missed  with a guarantee: each `user` and `direction` whose mean `rate` fell short of its `min_rate`
    idle    each `user` and `direction` that had no weight, or nothing to send, in all the slots that count

    `frame` and `files` keep the first `warm_up` slots, which count in nothing else.
    """

    frame: pd.DataFrame
    idle: pd.DataFrame
    files: pd.DataFrame | None = None
    missed: pd.DataFrame | None = None
    warm_up: int = 0
    traffic: Traffic | None = None

    def mean_rates(self) -> pd.DataFrame:
        """Each user's `downlink` and `uplink`, averaged over the slots after the warm-up."""
        counted = self.frame[self.frame["slot"] >= self.warm_up]
        return counted.groupby(self._user_keys())[list(DIRECTIONS)].mean()

    def by_drop(self) -> pd.DataFrame:
        """A row for each drop. docs/api.md defines the columns."""
        rates = self.mean_rates()
        table = _by_drop(rates).mean()
        table["total"] = table["downlink"] + table["uplink"]
        if self.files is not None and self.traffic is not None:
            table = table.join(self._file_statistics(self.files, self.traffic))
            for side in DIRECTIONS:
                one_way = _by_drop(self.files[self.files["direction"] == side].set_index(self._user_keys()))
                grows = one_way.apply(backlog_grows, self.warm_up * self.traffic.slot_ms) if len(one_way) else {}
                table[f"{side}_overloaded"] = [bool(grows.get(drop)) for drop in table.index]

        links = rates.stack()
        links = links[~links.index.isin(pd.MultiIndex.from_frame(self.idle))]
        with np.errstate(divide="ignore"):  # one starved user makes it 0
            table["geometric_mean"] = np.exp(_by_drop(np.log(links)).mean())
        table["edge"] = _by_drop(links).quantile(EDGE)
        return table

    def _file_statistics(self, files: pd.DataFrame, traffic: Traffic) -> pd.DataFrame:
        is_early = files["arrival_ms"] < self.warm_up * traffic.slot_ms
        files = files[~is_early].set_index(self._user_keys())
        delay_ms = files["delay_ms"]
        one_way = {f"{side}_delay_ms": delay_ms.where(files["direction"] == side) for side in DIRECTIONS}
        table = _by_drop(delay_ms.to_frame().assign(**one_way, unfinished_share=delay_ms.isna())).mean()
        # 3GPP TR 36.889, Annex A: an unfinished file counts with the bits that it has had.
        end_ms = (self.frame["slot"].max() + 1) * traffic.slot_ms
        waited_ms = np.where(delay_ms.isna(), end_ms - files["arrival_ms"], delay_ms)
        mbps = (traffic.file_bits - files["bits_left"]) / waited_ms / 1000
        return table.assign(throughput_mbps=_by_drop(mbps.groupby(self._user_keys()).mean()).mean())

    def _user_keys(self) -> list[str]:
        return [key for key in ("drop", "cell", "user", "served_by") if key in self.frame]

    def summary(self) -> pd.DataFrame:
        """A row for each column of `by_drop()`: its `mean`, 95 % interval `low` to `high`, and `drops`.

        Each delay also has the share of the drops that are `overloaded`.
        """
        by_drop = self.by_drop()
        table = pd.DataFrame(mean_interval_of_known(by_drop), by_drop.columns)
        if self.files is not None:
            table["overloaded"] = pd.Series({delay: overloaded_share(delay, by_drop) for delay in FLAGS_OF_DELAY})
        return table

    def __repr__(self) -> str:
        rates, counts = self.mean_rates(), self.frame.drop(columns=list(DIRECTIONS)).nunique()
        cells, drops = counts.get("cell", 1), counts.get("drop", 1)
        size = f"{len(rates) // drops} users" + (f" in {cells} cells" if cells > 1 else "")
        size += f" over {counts['slot']} slots" + (f", {drops} drops" if drops > 1 else "")
        spans = "; ".join(f"{side} {rates[side].min():.3g} to {rates[side].max():.3g}" for side in rates)
        parts = [f"{spans} bit/s/Hz, total over sub-channels"]
        if self.files is not None:
            parts.append(f"{self.files['delay_ms'].count()} of {len(self.files)} files finished")
            table = self.by_drop()
            parts += [f"{side} overloaded" for side in DIRECTIONS if table[f"{side}_overloaded"].any()]
        if self.missed is not None:
            parts.append(f"guarantees missed: {len(self.missed)}")
        return f"<Schedule of {size}: {'; '.join(parts)}>"


def joined(by_drop: Mapping[int, Schedule]) -> Schedule:
    """The schedules of several drops as one, whose tables have a column `drop`."""
    first, tables = next(iter(by_drop.values())), {}
    for name, value in vars(first).items():
        if isinstance(value, pd.DataFrame):
            parts = {drop: getattr(schedule, name) for drop, schedule in by_drop.items()}
            tables[name] = pd.concat(parts, names=["drop"]).reset_index("drop").reset_index(drop=True)
    return replace(first, **tables)


def _by_drop(values: Any) -> Any:
    return values.groupby("drop" if "drop" in values.index.names else np.zeros(len(values), int))


def table_of(axes: Mapping[str, Sequence[Any]], **values: Floats) -> pd.DataFrame:
    """A row for each entry of the arrays in `values`, which lie along `axes`."""
    grids = np.meshgrid(*map(np.asarray, axes.values()), indexing="ij", copy=False)
    columns = dict(zip(axes, grids, strict=True)) | values
    return pd.DataFrame({name: column.ravel() for name, column in columns.items()}, copy=False)


def backlog_grows(files: pd.DataFrame, from_ms: float) -> bool:
    """Whether files arrive faster than they leave. If so, their delay grows for as long as the run lasts.

    It holds if even the least backlog of the last quarter exceeds the mean backlog of the first.
    The backlog is the number of unfinished files that each arrival from `from_ms` on finds.
    """
    arrival_ms = np.sort(files["arrival_ms"])
    finish_ms = np.sort((files["arrival_ms"] + files["delay_ms"]).fillna(np.inf))
    backlog = (np.arange(len(files)) - finish_ms.searchsorted(arrival_ms))[np.sum(arrival_ms < from_ms) :]
    quarter = len(backlog) // 4
    return bool(quarter and backlog[-quarter:].min() > backlog[:quarter].mean() + MARGIN_FILES)


def overloaded_share(delay: str, by_drop: Mapping[str, Any] | pd.DataFrame) -> Any:
    """The share of the drops in which a direction that counts in `delay` is overloaded. Drops are on axis 0."""
    return np.any([np.equal(by_drop[flag], 1) for flag in FLAGS_OF_DELAY[delay]], axis=0).mean(axis=0)
