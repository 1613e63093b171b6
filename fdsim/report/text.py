"""Gains, delays and allocations, in a form to read."""

from typing import Any

import numpy as np
import pandas as pd

from ..allocation import Allocation


def gain_text(gain: Any, digits: int = 1) -> str:
    """One row of a `gain()` table, as "+1.2 ± 0.3 %". One that is not `reliable` says so instead."""
    row = gain.squeeze(axis=0) if isinstance(gain, pd.DataFrame) else gain
    if isinstance(row, pd.DataFrame):
        raise ValueError(f"gain_text takes one row of a gain table, such as gain.iloc[0]; got {len(row)} rows")
    if not row["reliable"]:
        return f"{row['percent']:+z.{digits}f} % (unreliable)"
    return f"{row['percent']:+z.{digits}f} ± {row['percent_high'] - row['percent']:.{digits}f} %"


def delay_text(delay: pd.Series, digits: int = 1) -> str:
    """One row of a delay's `summary()`, as "4.2", "46.0 (overloaded)" or "no files". The unit is ms."""
    if not isinstance(delay, pd.Series) or pd.isna(delay.get("overloaded")):
        raise ValueError(
            'delay_text takes one row of a delay\'s summary, such as results.summary("delay_ms").iloc[0]'
        )
    share = delay["overloaded"]
    note = "" if share == 0 else " (overloaded)" if share == 1 else f" (overloaded in {100 * share:.2g} %)"
    if np.isnan(delay["mean"]):
        return "none finished" + note if note else "no files"
    return f"{delay['mean']:.{digits}f}{note}"


def allocation_table(allocation: Allocation) -> pd.DataFrame:
    """Each sub-channel's users and powers, as text. A user whose power DC has turned off is not named."""
    columns = {
        "Downlink to": list(map(_link_text, allocation.dl_user, allocation.dl_power)),
        "Uplink from": list(map(_link_text, allocation.ul_user, allocation.ul_power)),
    }
    return pd.DataFrame(columns).rename_axis("Sub-channel")


def _link_text(user: int, power_w: float) -> str:
    if power_w == 0:
        return "-"
    milliwatts = np.format_float_positional(1e3 * power_w, 3, fractional=False, trim="-")
    return f"user {user} at {milliwatts} mW"
