"""Gains, delays, findings and allocations, in a form to read."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks as checks
from ..allocation import Allocation
from ..plots.labels import MORE_DROPS, NO_DIFFERENCE, interval_remark, labels, outage_remark, reason, with_remarks
from .verdicts import MARKS, Answer, Bracket

LINE_WIDTH = 88  # that of a notebook's cell


def gain_text(gain: Any, digits: int = 1) -> str:
    """Give a gain in percent as text. It tells of outages and of a doubtful interval, or why there is no gain.

    Args:
        gain (Series or DataFrame): One row of `Results.gain`.
        digits (int, default 1): The number of decimals.

    Example:
        >>> runs = fdsim.sweep(fdsim.INDOOR, drops=20)
        >>> fdsim.report.gain_text(runs.gain("FD-FD", over="HHD"))
        '+85.1 ± 0.7 %'
    """
    row = gain.squeeze(axis=0) if isinstance(gain, pd.DataFrame) else gain
    if isinstance(row, pd.DataFrame):
        raise ValueError(f"gain_text takes one row of a gain table, such as gain.iloc[0]; got {len(row)} rows")
    remark, outages = interval_remark(row), outage_remark(row.get("outage_share", 0))
    if reason(row):
        return reason(row)
    if remark == NO_DIFFERENCE and row["drops"]:
        return with_remarks(NO_DIFFERENCE, outages)
    if np.isnan(row["percent"]):
        return with_remarks("unknown", outages)
    percent, half_width = f"{row['percent']:+z.{digits}f}", row["percent_high"] - row["percent"]
    if np.isnan(half_width):
        return with_remarks(f"{percent} %", "from 1 drop" if row.get("drops", 1) == 1 else remark, outages)
    return with_remarks(f"{percent} ± {half_width:.{digits}f} %", remark, outages)


def delay_text(delay: pd.Series, digits: int = 1) -> str:
    """Give a delay or a throughput as text, such as "4.2", "overloaded" or "too short: try 900 slots".

    Args:
        delay (Series): One row of its `summary()`.
        digits (int, default 1): The number of decimals.

    Example:
        >>> cell = fdsim.INDOOR.replace(users=2, subchannels=2)
        >>> heavy = fdsim.Traffic(dl_mbps=50, ul_mbps=50, file_kb=10)
        >>> run = fdsim.schedule(cell, fdsim.allocate, 50, traffic=heavy)
        >>> fdsim.report.delay_text(run.summary().loc["delay_ms"])
        'overloaded'
    """
    if not isinstance(delay, pd.Series) or pd.isna(delay.get("overloaded")):
        raise ValueError('delay_text takes one row of a delay\'s summary, such as summary("delay_ms").iloc[0]')
    return _mean_text(delay, digits)


def _mean_text(row: pd.Series, digits: int) -> str:
    if reason(row) or (np.isnan(row["mean"]) and "overloaded" in row):
        return reason(row) or "no files"
    doubt = MORE_DROPS if np.isfinite(row["mean"]) and interval_remark(row) == MORE_DROPS else ""
    return with_remarks(f"{row['mean']:.{digits}f}", doubt, outage_remark(row.get("outage_share", 0)))


def as_table(table: pd.DataFrame, columns: str | None = None) -> str:
    """Give means or gains as a table of text. A gain shows its interval, and a cell without a number says why.

    Args:
        table (DataFrame): From `Results.summary` or `Results.gain`.
        columns (str, optional): The name whose values each get a column. By default it is the last before
            `mean`.

    Example:
        >>> runs = fdsim.sweep(fdsim.INDOOR, over={"users": [5, 20]}, drops=20)
        >>> print(fdsim.report.as_table(runs.gain("FD-FD", over="HHD")))
        users
        5     +88.2 ± 0.5 %
        20    +85.1 ± 0.7 %
    """
    checks.known_names(["mean"], [*map(str, table.columns)], "column")
    names = list(table.columns[: table.columns.get_loc("mean")])
    checks.known_names([columns] if columns else [], names, "column")
    digits = 1 if "overloaded" in table else 2
    cells = [gain_text(row) if "percent" in row else _mean_text(row, digits) for _, row in table.iterrows()]
    if not names:
        return "\n".join(cells)
    text = pd.DataFrame({name: labels(table[name]) for name in names}).assign(mean=cells).set_index(names)["mean"]
    if len(names) == 1:
        return text.to_string()
    columns = columns or names[-1]
    in_order = text.index.droplevel(columns).unique(), text.index.unique(columns)
    return text.unstack(columns).loc[in_order].to_string(line_width=LINE_WIDTH)


def findings_table(rows: Mapping[str, Mapping[str, Bracket | Answer]]) -> str:
    """Give measured numbers and answers as a table of text.

    Args:
        rows (dict): Maps each row's name to its cells by column. A cell is a `Bracket` or an answer.

    Example:
        >>> gain = fdsim.report.Bracket(12, low=11, high=13)
        >>> rows = {"Indoor": {"Gain": gain, "Large": gain.above(10)}}
        >>> print(fdsim.report.findings_table(rows))
                  Gain Large
        Indoor  12.0 %   yes
    """
    texts = {name: {title: _finding(cell) for title, cell in row.items()} for name, row in rows.items()}
    return pd.DataFrame.from_dict(texts, orient="index").rename(columns=" {}".format).to_string()


def _finding(cell: Bracket | Answer) -> str:
    return cell.brief() if isinstance(cell, Bracket) else MARKS[cell]


def allocation_table(allocation: Allocation) -> pd.DataFrame:
    """Give a table of each sub-channel's users and powers, in words.

    Args:
        allocation (Allocation): What to show. A user whose power is 0 is not named.

    Example:
        >>> fdsim.report.allocation_table(fdsim.Allocation([3], [5], [0.1], [0.2]))
                          Downlink to       Uplink from
        Sub-channel
        0            user 3 at 100 mW  user 5 at 200 mW
    """
    down = list(map(_link_text, allocation.dl_user, allocation.dl_power))
    up = list(map(_link_text, allocation.ul_user, allocation.ul_power))
    return pd.DataFrame({"Downlink to": down, "Uplink from": up}).rename_axis("Sub-channel")


def _link_text(user: int, power_w: float) -> str:
    if power_w == 0:
        return "-"
    milliwatts = np.format_float_positional(1e3 * power_w, 3, fractional=False, trim="-")
    return f"user {user} at {milliwatts} mW"
