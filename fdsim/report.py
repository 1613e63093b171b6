"""What a figure notebook leaves behind: its files, its gains in words, and a verdict."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from .experiments.statistics import mean_interval, paired_gain
from .figure_files import save_figure

__all__ = ["gain_text", "mean_interval", "paired_gain", "save_figure", "stays_below_from", "verdict"]


def verdict(claims: Mapping[str, Any]) -> str:
    """A line for each claim, which maps to whether the data bear it out, and the verdict on them all."""
    held = sum(map(bool, claims.values()))
    outcome = "reproduced" if held == len(claims) else "partly reproduced" if held else "not reproduced"
    lines = [f"[{'yes' if holds else 'no':^3}] {claim}" for claim, holds in claims.items()]
    return "\n".join([*lines, f"Verdict: {outcome}"])


def stays_below_from(curve: pd.Series, limit: float) -> float:
    """The first index from which every value is below `limit`, or NaN if the last one is not."""
    stays = curve.sort_index(ascending=False).cummax() < limit
    return float(stays.index[stays].min()) if stays.any() else math.nan


def gain_text(gain: Any, digits: int = 1) -> str:
    """One row of a `gain()` table, as "+1.2 ± 0.3 %". One that is not `reliable` says so instead."""
    row = gain.squeeze(axis=0) if isinstance(gain, pd.DataFrame) else gain
    if isinstance(row, pd.DataFrame):
        raise ValueError(f"gain_text takes one row of a gain table, such as gain.iloc[0]; got {len(row)} rows")
    if not row["reliable"]:
        return f"{row['percent']:+z.{digits}f} % (unreliable)"
    return f"{row['percent']:+z.{digits}f} ± {row['percent_high'] - row['percent']:.{digits}f} %"
