"""What happened in each slot, as tables, and the statistics of a drop."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from ..._checks import Floats
from ...plots.labels import TRAFFIC_TITLES, reason
from ..intervals import FAIRNESS, mean_of
from .delays import SIDES_OF, file_statistics, has_reason, in_every_drop, reasons_of
from .traffic import DIRECTIONS, Traffic

EDGE = 0.05  # the share of the users who are worse off than the cell edge
LONGER_IF_STARVED = 4  # a run that starves a link asks for so many times its slots


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """What `schedule` gives: tables of what happened in each slot.

    Rates are in bit/s/Hz, summed over the sub-channels. With `drops`, each table has a column `drop`. A
    deployment adds each user's home `cell`, and with `attach="strongest"` the site that it is `served_by`.

    Attributes:
        frame (DataFrame): The `downlink` and `uplink` of each `slot` and `user`, with the warm-up.
        idle (DataFrame): Each `user` and `direction` that never had both a weight and something to send, in the
            slots that count.
        files (DataFrame or None): With traffic, each file's `user`, `direction`, `arrival_ms`, `delay_ms` and
            `bits_left`. The delay of an unfinished file is NaN. The warm-up's files are included.
        missed (DataFrame or None): With a guarantee, each `user` and `direction` whose mean `rate` fell short
            of its `min_rate`.
        warm_up (int): The first slot that counts. Whole frames follow it.
        traffic (Traffic or None): As it was given.

    Example:
        >>> cell = fdsim.INDOOR.replace(users=2, subchannels=8)
        >>> run = fdsim.schedule(cell, fdsim.allocate, slots=20, drops=2)
        >>> run.mean_rates().shape, run.by_drop().shape
        ((4, 2), (2, 6))
        >>> round(run.summary().loc["geometric_mean", "mean"])
        80
    """

    frame: pd.DataFrame
    idle: pd.DataFrame
    files: pd.DataFrame | None = None
    missed: pd.DataFrame | None = None
    warm_up: int = 0
    traffic: Traffic | None = None

    def mean_rates(self) -> pd.DataFrame:
        """Give a table of each user's `downlink` and `uplink`, averaged over the slots after the warm-up."""
        counted = self.frame[self.frame["slot"] >= self.warm_up]
        return counted.groupby(self._user_keys())[list(DIRECTIONS)].mean()

    def by_drop(self) -> pd.DataFrame:
        """Give a table with a row for each drop, and these statistics as its columns.

        - "downlink", "uplink" and "total" are the mean user's rates.
        - "geometric_mean" and "edge" are the geometric mean and the 5th percentile of all links' mean rates,
          without the idle links. One starved link makes the geometric mean 0. Both need more than one slot.
        - "fairness_slots_needed" is the number of slots to try if a link is starved, and otherwise 0.
        - "missed_share" is the share of the users who fell short of `min_rate`. In a sweep, `samples` has 1 for
          each of them, with users counted cell after cell.

        Traffic adds the following, which docs/system.md explains.

        - "delay_ms", "downlink_delay_ms" and "uplink_delay_ms" are the files' mean delays. They are infinite if
          the run cannot measure them.
        - "throughput_mbps", "downlink_throughput_mbps" and "uplink_throughput_mbps" are the throughput that
          users perceive. They are NaN where the delay is infinite.
        - "downlink_overloaded", "uplink_overloaded", "downlink_slots_needed" and "uplink_slots_needed" say why.
          A sweep adds those that its metrics need.
        - "unfinished_share" is the share of the files that were not finished.
        """
        rates = self.mean_rates()
        table = _by_drop(rates).mean()
        table["total"] = table["downlink"] + table["uplink"]
        slots = self.frame["slot"].max() + 1
        if self.files is not None and self.traffic is not None:
            files = self.files.set_index(self._user_keys())
            of_drop = defaultdict(files[:0].copy, iter(_by_drop(files)))  # a drop may have none
            rows = [file_statistics(of_drop[drop], self.traffic, self.warm_up, slots) for drop in table.index]
            table = table.join(pd.DataFrame(rows, table.index)[list(TRAFFIC_TITLES)])
            for name in SIDES_OF:
                table[name] = in_every_drop(name, table[name].to_numpy(), has_reason(name, table))

        links = rates.stack()
        links = links[~links.index.isin(pd.MultiIndex.from_frame(self.idle))]
        links = links if slots - self.warm_up > 1 else links[:0]  # no scheduler serves everyone in one slot
        with np.errstate(divide="ignore"):  # one starved user makes it 0
            table["geometric_mean"] = np.exp(_by_drop(np.log(links)).mean())
        table["edge"] = _by_drop(links).quantile(EDGE)
        longer_slots = np.ceil(LONGER_IF_STARVED * slots / 100) * 100
        table["fairness_slots_needed"] = np.where(table["geometric_mean"] == 0, longer_slots, 0)
        if self.missed is not None:
            table["missed_share"] = _by_drop(has_missed(self)).mean()
        return table

    def _user_keys(self) -> list[str]:
        return [key for key in ("drop", "cell", "user", "served_by") if key in self.frame]

    def summary(self) -> pd.DataFrame:
        """Give a row for each statistic of `by_drop`, with the columns of `Results.summary`."""
        by_drop = self.by_drop()
        rows = {}
        for name in by_drop:
            values = by_drop[name].to_numpy(float)
            row = {column: value.item() for column, value in mean_of(values, ~np.isnan(values), name).items()}
            if name in SIDES_OF:
                row |= reasons_of(name, by_drop)
            if name in FAIRNESS:
                row["slots_needed"] = by_drop["fairness_slots_needed"].max() * (row["starved"] > 0)
            rows[name] = row
        return pd.DataFrame(rows.values(), list(rows))

    def __repr__(self) -> str:
        rates, counts = self.mean_rates(), self.frame.drop(columns=list(DIRECTIONS)).nunique()
        cells, drops = counts.get("cell", 1), counts.get("drop", 1)
        size = f"{len(rates) // drops} users" + (f" in {cells} cells" if cells > 1 else "")
        size += f" over {counts['slot']} slots" + (f", {drops} drops" if drops > 1 else "")
        spans = "; ".join(f"{side} {rates[side].min():.3g} to {rates[side].max():.3g}" for side in rates)
        parts = [f"{spans} bit/s/Hz, total over sub-channels"]
        if self.files is not None:
            parts.append(f"{self.files['delay_ms'].count()} of {len(self.files)} files finished")
            table = self.summary()
            parts += [f"{side} {why}" for side in DIRECTIONS if (why := reason(table.loc[f"{side}_delay_ms"]))]
        if self.missed is not None:
            parts.append(f"guarantees missed: {len(self.missed)}")
        return f"<Schedule of {size}: {'; '.join(parts)}>"


def has_missed(schedule: Schedule) -> pd.Series:
    """For each user, whether it fell short of a guarantee."""
    users = schedule.mean_rates().index
    return pd.Series(users.isin(cast(pd.DataFrame, schedule.missed).set_index(users.names).index), users)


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
