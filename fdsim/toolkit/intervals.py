"""Means and paired differences over drops, with their 95 % intervals."""

from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._checks import Floats

LEAST_EFFECTIVE_DROPS = 10
ROUNDING = 1e-9  # a smaller share of a drop's value is no difference


def mean_interval(samples: ArrayLike) -> dict[str, Any]:
    """`mean`, `low`, `high` (Student's 95 % interval) and `drops` of samples (drops, ...)."""
    samples = np.asarray(samples)
    drops, mean = len(samples), samples.mean(axis=0).ravel()
    half_width = np.nan
    if drops > 1:
        half_width = scipy.stats.t.ppf(0.975, drops - 1) * samples.std(axis=0, ddof=1).ravel() / np.sqrt(drops)
    return {"mean": mean, "low": mean - half_width, "high": mean + half_width, "drops": drops}


def mean_interval_of_known(samples: ArrayLike) -> dict[str, Any]:
    """As `mean_interval`, but each mean leaves out the drops that have no number for it."""
    samples, rows = np.asarray(samples, float), []
    for column in samples.reshape(len(samples), -1).T:
        known = column[~np.isnan(column)]
        rows.append(mean_interval(known if len(known) else [np.nan]) | {"drops": len(known)})
    return {part: np.hstack([row[part] for row in rows]) for part in rows[0]}


def mean_over_users(values: Floats) -> Floats:
    """Along the last axis, where NaN is no user."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=-1) / (~np.isnan(values)).sum(axis=-1)


def paired_gain(ours: ArrayLike, base: ArrayLike) -> dict[str, Any]:
    """The columns of `Results.gain`, for samples (drops, ...) that come from the same drops."""
    ours, base = np.broadcast_arrays(np.asarray(ours, float), np.asarray(base, float))
    with np.errstate(divide="ignore", invalid="ignore"):  # no percentage of a rate of 0
        ours = np.where(np.abs(ours - base) / np.abs(base) <= ROUNDING, base, ours)
        ratio = ours.mean(axis=0) / base.mean(axis=0)
        # The delta method for a ratio of means.
        percent = mean_interval(100 * (ratio - 1 + (ours - ratio * base) / base.mean(axis=0)))
        size = np.abs(ours - base)
        effective_drops = size.sum(axis=0) ** 2 / (size**2).sum(axis=0)  # n, if n drops differ equally
    percents = {"percent": percent["mean"], "percent_low": percent["low"], "percent_high": percent["high"]}
    return mean_interval(ours - base) | percents | {"reliable": np.ravel(effective_drops >= LEAST_EFFECTIVE_DROPS)}
