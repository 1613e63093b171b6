"""Means and paired differences over drops, with their 95 % intervals."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._checks import Bools, Floats

UNSEEN_DROPS = 3  # an event that n drops all missed may still happen in 3 of every n, at 95 % confidence
ROUNDING = 1e-9  # a smaller share of a drop's value is no difference
FAIRNESS = ("geometric_mean", "edge")  # the statistics that a starved link makes 0


def mean_interval(samples: ArrayLike) -> dict[str, Any]:
    """Compute the columns of `Results.summary` from an array.

    Args:
        samples (array (D, ...)): The values, with the drops first.

    Returns:
        A dict of `mean`, Student's 95 % interval from `low` to `high`, and `drops`.

    Example:
        >>> fdsim.report.mean_interval([1, 2, 3])["high"].round(2)
        array([4.48])
    """
    samples = np.asarray(samples, float)
    return _student(samples, np.ones(samples.shape, bool)) | {"drops": len(samples)}


def mean_interval_of_known(samples: ArrayLike) -> dict[str, Any]:
    """As `mean_interval`, but each mean leaves out the drops that have no number for it."""
    samples = np.asarray(samples, float)
    return _student(samples, ~np.isnan(samples))


@np.errstate(divide="ignore", invalid="ignore")  # one drop has no interval, and none has no mean
def _student(samples: Floats, counts: Bools, widening: ArrayLike = 0) -> dict[str, Any]:
    drops = counts.sum(axis=0)
    mean = samples.sum(axis=0, where=counts) / drops
    variance = ((samples - mean) ** 2).sum(axis=0, where=counts) / (drops - 1)
    half_width = scipy.stats.t.ppf(0.975, drops - 1) * np.sqrt(variance / drops) + widening
    columns = {"mean": mean, "low": mean - half_width, "high": mean + half_width, "drops": drops}
    return {name: np.ravel(column) for name, column in columns.items()}


def mean_over_users(values: Floats) -> Floats:
    """Along the last axis, where NaN is no user."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=-1) / (~np.isnan(values)).sum(axis=-1)


@np.errstate(divide="ignore", invalid="ignore")  # no percentage of a rate of 0
def paired_gain(ours: ArrayLike, base: ArrayLike) -> dict[str, Any]:
    """Compute the columns of `Results.gain` from arrays, and give them as a dict.

    A drop in which neither has a number does not count. If too few drops carry the difference, the interval is
    widened by what the drops not seen yet might add. Each of those might differ by the whole mean.

    Args:
        ours (array (D, ...)): The values, with the drops first.
        base (array (D, ...)): The baseline's values on the same drops.

    Example:
        >>> fdsim.report.paired_gain([11, 22, 33], [10, 20, 30])["percent"].round()
        array([10.])
    """
    kind = getattr(base, "attrs", {}).get("kind") or getattr(base, "name", None)  # of a column of a `by_drop()`
    ours, base = np.broadcast_arrays(np.asarray(ours, float), np.asarray(base, float))
    counts = ~(np.isnan(ours) & np.isnan(base))
    total, drops = partial(np.sum, axis=0, where=counts), counts.sum(axis=0)
    ours = np.where(np.abs(ours - base) / np.abs(base) <= ROUNDING, base, ours)
    difference = np.where(np.isinf(ours - base), np.nan, ours - base)

    # Student's interval holds if enough drops carry the difference, and enough carry its square (docs/results.md).
    of_difference = _sufficiency(np.abs(difference), counts, least_drops=10, least_share=0.8)
    of_square = _sufficiency(difference**2, counts, least_drops=20, least_share=0.25)
    unseen_drops = np.maximum(UNSEEN_DROPS * (1 - of_difference), 1 - of_square).clip(min=0)
    size = np.maximum(total(np.abs(ours)), total(np.abs(base))) / drops
    widening = unseen_drops / drops * size

    ratio, unit = total(ours) / total(base), total(base) / drops / 100  # the delta method for a ratio of means
    percent = _student(100 * (ratio - 1) + (ours - ratio * base) / unit, counts, widening / np.abs(unit))
    gain = _student(difference, counts, widening)
    gain |= {"percent": percent["mean"], "percent_low": percent["low"], "percent_high": percent["high"]}
    gain["reliable"] = np.ravel((widening == 0) & (drops > 1))
    return unless_starved(gain, base) if kind in FAIRNESS else gain


def _sufficiency(parts: Floats, counts: Bools, least_drops: int, least_share: float) -> Floats:
    """At least 1 if `least_drops`, or `least_share` of all drops, carry the sum of `parts` (drops, ...)."""
    total = partial(np.sum, axis=0, where=counts)
    effective_drops = np.nan_to_num(total(parts) ** 2 / total(parts**2))  # n, if n are equal and the rest 0
    return effective_drops / np.minimum(least_drops, least_share * counts.sum(axis=0))


def unless_starved(gain: dict[str, Any], base: Floats) -> dict[str, Any]:
    """A baseline that is 0 in some drops would inflate a percentage. `starved` is the share of those drops."""
    starved = np.mean(base == 0, axis=0).ravel()
    percents = {name: np.where(starved, np.nan, gain[name]) for name in gain if name.startswith("percent")}
    return gain | percents | {"starved": starved}
