"""Whether files arrive faster than they leave. If so, their delay grows for as long as the run lasts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

MARGIN_FILES = 2  # so that a few files that happen to arrive together are no overload
# For each delay in `Schedule.by_drop()`, the columns that say whether it can be trusted.
FLAGS_OF_DELAY = {
    "delay_ms": ("downlink_overloaded", "uplink_overloaded"),
    "downlink_delay_ms": ("downlink_overloaded",),
    "uplink_delay_ms": ("uplink_overloaded",),
}


def backlog_grows(files: pd.DataFrame, from_ms: float) -> bool:
    """Whether even the least backlog of the last quarter exceeds the mean backlog of the first.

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
