"""Means and paired differences over drops, with their 95 % intervals. docs/results.md explains the one rule.

Arrays have the drops first. `counts` marks the drops that count, and `kind` is the name of a built-in metric.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._checks import Bools, Floats, Ints
from ..plots.labels import SCHEDULE_TITLES, TITLES

UNSEEN_DROPS = 3  # an event that n drops all missed may still happen in 3 of every n, at 95 % confidence
ENOUGH_DROPS = 2  # a scatter that is as much as so many drops could reach does not rest on a few
LEAST_ODD_DROPS = 10  # that must stand apart from the median, or else half of all
ROUNDING = 1e-9  # a smaller share of a drop's value is no difference
SOLVER_NOISE = 1e-5  # two solvers of one method may end this far apart, so such a drop does not count as differing
Columns = dict[str, Any]

OWN, OWN_SHARE = "own metric", "own yes-or-no metric"  # the kinds of the user's metrics
FAIRNESS = ("geometric_mean", "edge")  # the statistics that a starved link makes 0
OUTAGES = ("outage", "proved_outage")  # every drop counts in these
# A metric is a share, or has no limit that we know, or else is a rate.
_BUILT_IN = TITLES | SCHEDULE_TITLES
SHARES = {OWN_SHARE, "jain", *OUTAGES} | {name for name in _BUILT_IN if name.endswith(("_share", "_overloaded"))}
LONG_TAILED = {"dc_steps", "bits_per_joule"}  # a short run shows little of their skewness
UNLIMITED = {OWN, *LONG_TAILED} | {name for name in _BUILT_IN if name.endswith(("_ms", "_needed"))}
TIMED = "run_time_ms"  # it has no interval, since rare pauses of the machine move its mean


def mean_interval(samples: ArrayLike) -> Columns:
    """Compute the columns of `Results.summary` from an array, and give them as a dict.

    A table from `Results.by_drop` knows its metric and its outages. Other values count as rates, or as a share
    if each is 0 or 1.

    Args:
        samples (array (D, ...)): The values, with the drops first.

    Example:
        >>> fdsim.report.mean_interval([1, 2, 3])["high"].round(2)
        array([4.48])
    """
    about = _about(samples)
    values = np.asarray(samples, float)
    is_outage = np.isnan(values) & about["has_outages"]
    return _with_causes(mean_of(values, ~is_outage, about["kind"]), about, is_outage)


def paired_gain(ours: ArrayLike, base: ArrayLike) -> Columns:
    """Compute the columns of `Results.gain` from arrays, and give them as a dict.

    The values count as in `mean_interval`. A drop in which neither has a number is left out.

    Args:
        ours (array (D, ...)): The values, with the drops first.
        base (array (D, ...)): The baseline's values on the same drops.

    Example:
        >>> fdsim.report.paired_gain([11, 22, 33], [10, 20, 30])["percent"].round()
        array([10.])
    """
    about = _about(ours, base)
    ours, base = np.broadcast_arrays(np.asarray(ours, float), np.asarray(base, float))
    is_outage = (np.isnan(ours) | np.isnan(base)) & about["has_outages"]
    is_empty = np.isnan(ours) & np.isnan(base)
    return _with_causes(gain_of(ours, base, ~(is_outage | is_empty), about["kind"]), about, is_outage)


def _about(*tables: Any) -> dict[str, Any]:
    """What `Results.by_drop` has noted on them."""
    notes = [getattr(table, "attrs", {}) for table in tables]
    return {
        "kind": _kind_of(tables),
        "has_outages": any(note.get("has_outages") for note in notes),
        "slots_needed": max(note.get("slots_needed", 0) for note in notes),
    }


def _kind_of(tables: tuple[Any, ...]) -> str:
    """As noted, or as a column of `Schedule.by_drop` is named. pandas keeps both through any arithmetic."""
    names = [getattr(table, "attrs", {}).get("kind") or str(getattr(table, "name", "")) for table in tables]
    kind = next((name for name in names if name in (*_BUILT_IN, OWN, OWN_SHARE)), None)
    values = np.concatenate([np.ravel(table) for table in tables])
    if values.dtype == bool or (kind is None and is_yes_or_no(values)):
        return OWN_SHARE
    is_no_share = kind in SHARES and np.any((values < 0) | (values > 1 + ROUNDING))
    return "weighted_sum" if kind is None or is_no_share else kind


def _with_causes(columns: Columns, about: dict[str, Any], is_outage: Bools) -> Columns:
    if about["has_outages"]:
        columns["outage_share"] = is_outage.mean(axis=0).ravel()
    if "starved" in columns:
        columns["slots_needed"] = about["slots_needed"] * (columns["starved"] > 0)
    return columns


def is_yes_or_no(values: ArrayLike) -> bool:
    array = np.asarray(values, float)
    return bool(np.all((array == 0) | (array == 1) | np.isnan(array)))


@np.errstate(all="ignore")  # one drop has no interval, and none has no mean
def mean_of(values: Floats, counts: Bools, kind: str) -> Columns:
    """The columns of a summary."""
    drops = counts.sum(axis=0)
    differing = _odd_drops(values, counts)
    limit = _limit(np.abs(values), counts, kind)
    is_alike = _is_mostly_alike(differing, counts)
    rests_on_few = (is_alike | _is_skewed(values, counts, kind)) & _is_narrow(values, counts, limit)
    widening = np.where(rests_on_few, _widening(values, counts, kind, limit, is_alike), 0)
    widening = np.where(differing == 0, np.nan, widening)  # it may well be a constant
    mean, low, high = _student(values, counts, widening)
    is_reliable = (widening == 0) & (low <= high)
    if kind in SHARES:
        is_yes_no = np.all((values == 0) | (values == 1), axis=0, where=counts) & (drops > 0)
        exact = exact_share(values.sum(axis=0, where=counts), drops)
        low, high = np.where(is_yes_no, exact, np.clip([low, high], 0, 1))
        is_reliable |= is_yes_no
    columns = {"mean": mean, "low": low, "high": high, "drops": drops, "reliable": is_reliable}
    return _finished(columns | {"differing": differing}, [values], counts, kind)


@np.errstate(all="ignore")  # no percentage of a rate of 0
def gain_of(ours: Floats, base: Floats, counts: Bools, kind: str) -> Columns:
    """The columns of a gain."""
    ours = np.where(np.abs(ours - base) / np.abs(base) <= ROUNDING, base, ours)
    difference = np.where(np.isinf(ours - base), np.nan, ours - base)
    differing = np.sum(~(np.abs(difference) <= SOLVER_NOISE * np.abs(base)), axis=0, where=counts)
    # The delta method for a ratio of means gives each drop a value, and their mean is the percentage.
    ratio = _mean(ours, counts) / _mean(base, counts)
    one_percent = _mean(base, counts) / 100
    percents = 100 * (ratio - 1) + (ours - ratio * base) / one_percent

    limit = _limit(np.maximum(np.abs(ours), np.abs(base)), counts, kind)
    is_alike = _is_mostly_alike(np.minimum(differing, _odd_drops(difference, counts)), counts)
    is_skewed = _is_skewed(difference, counts, kind) | _is_skewed(percents, counts, kind)
    rests_on_few = (is_alike | is_skewed) & _is_narrow(difference, counts, limit)
    widening = _widening(difference, counts, kind, limit, is_alike)
    mean, low, high = _student(difference, counts, np.where(rests_on_few, widening, 0))
    columns = {"mean": mean, "low": low, "high": high, "drops": counts.sum(axis=0)}
    widening = _widening(percents, counts, kind, limit / np.abs(one_percent), is_alike)
    widening = np.where(rests_on_few, widening, 0)
    if kind in UNLIMITED:  # a ratio is no surer than its two means
        is_sure = mean_of(ours, counts, kind)["reliable"] & mean_of(base, counts, kind)["reliable"]
        widening = np.where(is_sure.reshape(mean.shape) | (one_percent == 0), widening, np.nan)
    percent, percent_low, percent_high = _student(percents, counts, widening)
    columns |= {"percent": percent, "percent_low": percent_low, "percent_high": percent_high}
    columns |= {"reliable": (widening == 0) & (low <= high), "differing": differing}
    return _finished(columns, [ours, base], counts, kind)


def _is_mostly_alike(odd_drops: Ints, counts: Bools) -> Bools:
    return odd_drops < np.minimum(LEAST_ODD_DROPS, counts.sum(axis=0) / 2)


def _is_skewed(values: Floats, counts: Bools, kind: str) -> Bools:
    """By Cochran's rule for Student's interval. Under 20 drops, chance alone would often break that."""
    root = np.sqrt(counts.sum(axis=0))
    allowed = np.maximum(root / 5, 4 / root)
    deviation = values - _mean(values, counts)
    skewness = _mean(deviation**3, counts) / _mean(deviation**2, counts) ** 1.5
    return np.abs(skewness) > (allowed / 2 if kind in LONG_TAILED else allowed)


def _is_narrow(values: Floats, counts: Bools, limit: Floats) -> Bools:
    """Whether a few more drops could outweigh all the scatter so far."""
    return ~(_distance_from_median(values, counts).sum(axis=0) >= ENOUGH_DROPS * limit)


def _widening(values: Floats, counts: Bools, kind: str, limit: Floats, is_alike: Bools) -> Floats:
    """By how much unseen drops could move a mean that rests on few, or NaN if nothing limits that."""
    is_typical = _is_steady(values, counts) & (kind not in UNLIMITED)
    farthest = _distance_from_median(values, counts).max(axis=0)
    unseen = np.select([is_alike, is_typical], [UNSEEN_DROPS * limit, UNSEEN_DROPS * farthest], limit)
    return unseen / counts.sum(axis=0)


def _limit(sizes: Floats, counts: Bools, kind: str) -> Any:
    """The most that one drop could add or take, or NaN. A drop can lose its rate, if that has a typical size."""
    if kind in SHARES:
        return 1
    if kind in UNLIMITED:
        return np.nan
    return np.where(_is_steady(sizes, counts), _mean(sizes, counts), np.nan)


def _is_steady(values: Floats, counts: Bools) -> Bools:
    """Whether their standard deviation is under half of their mean."""
    mean = _mean(values, counts)
    return np.sqrt(_mean((values - mean) ** 2, counts)) < np.abs(mean) / 2


def _odd_drops(values: Floats, counts: Bools) -> Ints:
    return np.count_nonzero(_distance_from_median(values, counts), axis=0)


def _distance_from_median(values: Floats, counts: Bools) -> Floats:
    """It is 0 within rounding, and for a drop that does not count."""
    in_order = np.sort(np.where(counts, values, np.nan), axis=0)  # which puts NaN last
    median = np.take_along_axis(in_order, counts.sum(axis=0, keepdims=True) // 2, axis=0)
    distance = np.abs(values - median)
    return np.where(counts & ~(distance <= ROUNDING * np.abs(median)), distance, 0)


def _student(values: Floats, counts: Bools, widening: Floats) -> tuple[Floats, Floats, Floats]:
    drops = counts.sum(axis=0)
    mean = _mean(values, counts)
    standard_error = np.sqrt(_mean((values - mean) ** 2, counts) / (drops - 1))
    half_width = scipy.stats.t.ppf(0.975, drops - 1) * standard_error + widening
    return mean, mean - half_width, mean + half_width


def exact_share(happened: Any, drops: Any) -> tuple[Floats, Floats]:
    """Clopper and Pearson's interval, as `scipy.stats.binomtest` gives it, but for whole arrays."""
    low = scipy.stats.beta.ppf(0.025, happened, drops - happened + 1)
    high = scipy.stats.beta.ppf(0.975, happened + 1, drops - happened)
    return np.where(happened == 0, 0, low), np.where(happened == drops, 1, high)


def _finished(columns: Columns, schemes: list[Floats], counts: Bools, kind: str) -> Columns:
    """Flat columns. One drop with a starved link would deflate a mean, so that takes all its numbers away."""
    if kind in FAIRNESS:
        is_fed = np.all([(values > 0) & (values < np.inf) for values in schemes], axis=0)  # also as a multiple
        starved = np.mean(counts & ~is_fed, axis=0)
        for name in columns.keys() - {"drops", "reliable", "differing"}:
            columns[name] = np.where(starved > 0, np.nan, columns[name])
        columns |= {"reliable": columns["reliable"] & (starved == 0), "starved": starved}
    if kind == TIMED:
        columns |= {name: columns[name] * np.nan for name in columns if name.endswith(("low", "high"))}
        columns |= {"reliable": np.zeros_like(columns["reliable"]), "timed": np.ones_like(columns["reliable"])}
    return {name: np.ravel(column) for name, column in columns.items()}


def _mean(values: Floats, counts: Bools) -> Floats:
    return values.sum(axis=0, where=counts) / counts.sum(axis=0)


def mean_over_users(values: Floats) -> Floats:
    """Along the last axis, where NaN is no user."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=-1) / (~np.isnan(values)).sum(axis=-1)
