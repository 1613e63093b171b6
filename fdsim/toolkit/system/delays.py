"""What a drop's files show: delays, throughput, overload, and whether the run was long enough to tell.

Both statistics are NaN where no file was sent. Where the run cannot measure them, a delay is infinite and a
throughput NaN.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Bools, Floats
from .traffic import DIRECTIONS, Traffic

# The counted run must last so many times a direction's mean delay, each user's, and each queue's time to settle.
RUN_OVER_DELAY, RUN_OVER_USERS_DELAY, RUN_OVER_SETTLING = 50, 20, 50
MOST_LOAD = 0.95  # a queue that is fuller counts as this full, so that its time to settle is finite
MARGIN_FILES = 2  # so that a few files that happen to arrive together are no overload
UNMEASURED = {"delay_ms": np.inf, "throughput_mbps": np.nan}
SIDES_OF: dict[str, tuple[str, ...]] = dict.fromkeys(UNMEASURED, DIRECTIONS)  # the directions that each needs
SIDES_OF |= {f"{side}_{name}": (side,) for name in UNMEASURED for side in DIRECTIONS}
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
        longest_ms = np.fmax(wanted_ms.max(), RUN_OVER_SETTLING * _settling_ms(every, traffic, load_mbps))
        is_too_short = longest_ms > end_ms - start_ms and not overloaded
        # Delays grow with a run that is too short, so we ask for twice what these would need.
        needed = warm_up + 2 * longest_ms * slots / end_ms if is_too_short else 0
        row |= {f"{side}_delay_ms": _mean_delay_ms(ours), f"{side}_throughput_mbps": _throughput_mbps(ours)}
        row |= {f"{side}_overloaded": overloaded, f"{side}_slots_needed": np.ceil(needed / 100) * 100}
        if overloaded or is_too_short:
            row |= {name: unmeasured(name) for name, sides in SIDES_OF.items() if side in sides}
    return row


def _settling_ms(files: pd.DataFrame, traffic: Traffic, load_mbps: Any) -> float:
    """How long the slowest user's queue takes to forget its empty start: a file's time over (1 - load)^2.

    The load is the offered one. A run in which few files happened to arrive therefore needs no less time.
    """
    user = files.index.names
    sendable_ms = np.ceil(files["arrival_ms"] / traffic.slot_ms) * traffic.slot_ms
    done_ms = files["arrival_ms"] + files["waited_ms"] - traffic.slot_ms / 2  # on average, within its last slot
    busy_ms = (done_ms - np.fmax(sendable_ms, done_ms.groupby(user).shift())).clip(lower=0).groupby(user).sum()
    sent_files = files["sent_bits"].groupby(user).sum() / traffic.file_bits
    file_ms = (busy_ms / sent_files)[sent_files >= 1]
    mbps = np.take(load_mbps, file_ms.index.get_level_values("user"), mode="clip")
    load = np.minimum(file_ms * 1000 * mbps / traffic.file_bits, MOST_LOAD)
    return (file_ms / (1 - load) ** 2).max()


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


def unmeasured(statistic: str) -> float:
    return UNMEASURED[statistic.removeprefix("downlink_").removeprefix("uplink_")]


def in_every_drop(statistic: str, values: Floats, is_unmeasured: Bools) -> Floats:
    """What one drop cannot measure is unmeasured in all, since the others were only lucky. Drops are on axis 0."""
    return np.where(is_unmeasured.any(axis=0), unmeasured(statistic), values)


def has_reason(statistic: str, by_drop: Mapping[str, Any] | pd.DataFrame) -> Bools:
    """Whether each drop is overloaded or too short in a direction of the statistic."""
    flags = [by_drop[f"{side}_{reason}"] for side in SIDES_OF[statistic] for reason in REASONS]
    return np.any(np.greater(flags, 0), axis=0)


def is_outdated(statistic: str, by_drop: Mapping[str, Any] | pd.DataFrame) -> bool:
    """Whether a release stored it without testing that the run was long enough."""
    return any(f"{side}_slots_needed" not in by_drop for side in SIDES_OF[statistic])


def reasons_of(statistic: str, by_drop: Mapping[str, Any] | pd.DataFrame) -> dict[str, Any]:
    """The share of the drops that are `overloaded` in a direction of the statistic, or else the `slots_needed`."""
    if is_outdated(statistic, by_drop):
        shape = by_drop[statistic].shape[1:]
        return {reason: np.zeros(shape) for reason in REASONS} | {"outdated": np.ones(shape)}
    flags = [by_drop[f"{side}_overloaded"] for side in SIDES_OF[statistic]]
    slots = [by_drop[f"{side}_slots_needed"] for side in SIDES_OF[statistic]]
    overloaded = np.any(np.equal(flags, 1), axis=0).mean(axis=0)
    return {"overloaded": overloaded, "slots_needed": np.nan_to_num(slots).max(axis=(0, 1)) * (overloaded == 0)}
