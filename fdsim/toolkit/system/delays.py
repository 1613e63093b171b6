"""What a drop's files show: delays, throughput, overload, and whether the run was long enough to tell.

A delay is NaN where no file was sent, and infinite where the run cannot measure it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Floats
from .traffic import DIRECTIONS, Traffic

# The counted run must last so many times a direction's mean delay, and so many times each user's.
RUN_OVER_DELAY, RUN_OVER_USERS_DELAY = 50, 20
MARGIN_FILES = 2  # so that a few files that happen to arrive together are no overload
SIDES_OF_DELAY = {"delay_ms": DIRECTIONS} | {f"{side}_delay_ms": (side,) for side in DIRECTIONS}
REASONS = ("overloaded", "slots_needed")  # each direction has a column of each


def file_statistics(files: pd.DataFrame, traffic: Traffic, warm_up: int, slots: int) -> dict[str, Any]:
    """The traffic's columns of `Schedule.by_drop()`. The index of `files` names each one's user."""
    end_ms = np.fmax(slots * traffic.slot_ms, files["arrival_ms"].max())  # an old pickle may have no slot_ms
    start_ms, user = end_ms * warm_up / slots, files.index.names
    files = files.assign(waited_ms=files["delay_ms"].fillna(end_ms - files["arrival_ms"]))  # or else its age
    files = files.assign(sent_bits=traffic.file_bits - files["bits_left"])
    counted = files[files["arrival_ms"] >= start_ms]

    row = {"delay_ms": _mean_delay_ms(counted), "unfinished_share": counted["delay_ms"].isna().mean()}
    row["throughput_mbps"] = _throughput_mbps(counted)
    for side, load_mbps in zip(DIRECTIONS, (traffic.dl_mbps, traffic.ul_mbps), strict=True):
        every, ours = (table[table["direction"] == side] for table in (files, counted))
        wanted_ms = RUN_OVER_USERS_DELAY * ours["waited_ms"].groupby(user).mean()
        wanted_ms = wanted_ms.clip(lower=RUN_OVER_DELAY * ours["waited_ms"].mean())
        slow_users = wanted_ms.index[wanted_ms > end_ms - start_ms]
        by_chance_bits = np.sqrt(len(every)) * traffic.file_bits  # the deviation of what arrives
        overloaded = backlog_grows(every, start_ms) and _shortfall_bits(every, load_mbps) > by_chance_bits
        overloaded = overloaded or any(_shortfall_bits(every.loc[[one]], load_mbps) > 0 for one in slow_users)
        # Delays grow with a run that is too short, so we ask for twice what these would need.
        needed = warm_up + 2 * wanted_ms.max() * slots / end_ms if len(slow_users) and not overloaded else 0
        row |= {f"{side}_delay_ms": _mean_delay_ms(ours), f"{side}_throughput_mbps": _throughput_mbps(ours)}
        row |= {f"{side}_overloaded": overloaded, f"{side}_slots_needed": np.ceil(needed / 100) * 100}
        if overloaded or needed:
            row["delay_ms"] = row[f"{side}_delay_ms"] = np.inf
    return row


def _mean_delay_ms(files: pd.DataFrame) -> float:
    return files["waited_ms"].mean() if files["delay_ms"].count() else np.nan


def _throughput_mbps(files: pd.DataFrame) -> float:
    """3GPP TR 36.889, Annex A: an unfinished file counts with the bits that it has had."""
    return (files["sent_bits"] / files["waited_ms"] / 1000).groupby(files.index.names).mean().mean()


def _shortfall_bits(files: pd.DataFrame, load_mbps: Any) -> float:
    """How much less than their load the users of these files got, while any of the files was waiting."""
    files = files.sort_values("arrival_ms")
    emptied_ms = (files["arrival_ms"] + files["waited_ms"]).cummax()
    busy_ms = (emptied_ms - np.fmax(files["arrival_ms"], emptied_ms.shift())).sum()
    mbps = np.take(load_mbps, files.index.unique().get_level_values("user"), mode="clip").sum()
    return float(1000 * mbps * busy_ms - files["sent_bits"].sum())


def backlog_grows(files: pd.DataFrame, from_ms: float) -> bool:
    """Whether even the least backlog of the last quarter of the arrivals exceeds the mean backlog of the first.

    The backlog is the number of unfinished files that each arrival from `from_ms` on finds.
    """
    arrival_ms = np.sort(files["arrival_ms"])
    finish_ms = np.sort((files["arrival_ms"] + files["delay_ms"]).fillna(np.inf))
    backlog = (np.arange(len(files)) - finish_ms.searchsorted(arrival_ms))[np.sum(arrival_ms < from_ms) :]
    quarter = len(backlog) // 4
    return bool(quarter and backlog[-quarter:].min() > backlog[:quarter].mean() + MARGIN_FILES)


def in_every_drop(delay_ms: Floats) -> Floats:
    """A delay (drops, ...) that one drop cannot measure is infinite in all, since the others were only lucky."""
    return np.where(np.isinf(delay_ms).any(axis=0), np.inf, delay_ms)


def reasons_of(delay: str, by_drop: Mapping[str, Any] | pd.DataFrame) -> dict[str, Any]:
    """The share of the drops that are `overloaded` in a direction of `delay`, or else the `slots_needed`.

    Drops are on axis 0. A store of an earlier release lacks some of the columns.
    """
    sides, absent = SIDES_OF_DELAY[delay], np.zeros_like(by_drop[delay])
    flags = [by_drop.get(f"{side}_overloaded", absent) for side in sides]
    slots = [by_drop.get(f"{side}_slots_needed", absent) for side in sides]
    overloaded = np.any(np.equal(flags, 1), axis=0).mean(axis=0)
    return {"overloaded": overloaded, "slots_needed": np.nan_to_num(slots).max(axis=(0, 1)) * (overloaded == 0)}
