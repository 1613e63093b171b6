"""Compute some drops again, to learn whether numbers from a store or a worker are this process's numbers."""

import itertools
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._support import checks, searches
from .._support.types import Bools, Floats
from .job import Job
from .measurements import Measurements, taken, widened

# Relative. Between machines DC may stop a step apart, which moves its objective less than all else.
OBJECTIVE_TOLERANCE, OTHER_TOLERANCE = 1e-5, 1e-3
SEARCH_TOLERANCE = 1e-2  # of a grid point's objective, for a scheme that calls `optimize` or `exhaustive`
MAX_RERUNS, MAX_RERUN_SECONDS = 200, 2.0  # spent on a scheme that differs, to see whether it is random


def disagreements(job: Job, drops: Sequence[int], theirs: Measurements) -> Iterator[tuple[str, str]]:
    """Each scheme that gives other numbers here, with an example. Chance and searches only earn a warning."""
    ours = job.compute(drops)
    differs = _differs(job, ours, theirs)  # (arrays, drops, points, schemes)
    for column, name in enumerate(job.schemes):
        if not differs[..., column].any():
            continue
        here, there = (taken(measured, np.s_[:, :, [column]]) for measured in (ours, theirs))
        searched = searches.calls.total()
        alone = replace(job, schemes={name: job.schemes[name]})
        steady = _steady_differences(alone, drops, here, differs[..., column])
        gap = _largest_gap(here[0], there[0])
        if not steady:
            culprit = f"scheme {name!r}, or a metric of it," if job.metrics else f"scheme {name!r}"
            checks.warn(
                f"{culprit} does not repeat its own numbers, so fdsim cannot check that all its drops come from "
                "the same code. If it is random, seed it from the network"
            )
        elif searches.calls.total() > searched and 0 < gap <= SEARCH_TOLERANCE:
            checks.warn(
                f"scheme {name!r} gives rates here that differ by up to {100 * gap:.2g} %. They are accepted, "
                "because `optimize` and `exhaustive` vary slightly between machines and releases. "
                "A small edit would look the same, so if you made one, compute all drops anew"
            )
        else:
            array, row, point = steady[0]
            now, before = _first_apart(here[array][row, point, 0], there[array][row, point, 0])
            metric = f" for metric {list(job.metrics)[array - 1]!r}" if array else ""
            yield name, f"gives {now:.7g}{metric} on drop {job.first_drop + drops[row]}, not {before:.7g}"


def _steady_differences(job: Job, drops: Sequence[int], ours: Measurements, differs: Bools) -> list[list[int]]:
    """The (array, row, point) of each array's first difference, unless that array changes from run to run."""
    steady = {array: [array, *np.argwhere(cells)[0]] for array, cells in enumerate(differs) if cells.any()}
    deadline = time.monotonic() + MAX_RERUN_SECONDS
    for _ in range(MAX_RERUNS):
        for row in {row for _, row, _ in steady.values()}:
            varies = [cells.any() for cells in _differs(job, job.compute([drops[row]]), taken(ours, [row]))]
            steady = {array: cell for array, cell in steady.items() if not (varies[array] or varies[0])}
        if not steady or time.monotonic() > deadline:
            break
    return list(steady.values())


def _differs(job: Job, ours: Measurements, theirs: Measurements) -> Bools:
    """(arrays, drops, points, schemes): where the two differ by more than rounding. Run times never do."""
    found = np.array([_apart(ours[i], theirs[i], OTHER_TOLERANCE) for i in range(1 + len(job.metrics))])
    found[0] |= _apart(ours[0][..., :1], theirs[0][..., :1], OBJECTIVE_TOLERANCE)
    found[[False, *job.needs_time]] = False
    return found


def _apart(one: Floats, other: Floats, tolerance: float) -> Bools:
    """Along the last axis, relative to the largest finite value there."""
    width = max(one.shape[-1], other.shape[-1])
    one, other = widened(one, width), widened(other, width)
    scale = np.abs(one).max(axis=-1, keepdims=True, initial=0, where=np.isfinite(one))
    return np.logical_not(np.isclose(one, other, rtol=0, atol=tolerance * scale, equal_nan=True).all(axis=-1))


def _largest_gap(ours: Floats, theirs: Floats) -> float:
    """Between the objectives, as a share of their mean over the drops, at the worst grid point."""
    gap, size = np.abs(ours - theirs)[..., 0].mean(axis=0), np.maximum(ours, theirs)[..., 0].mean(axis=0)
    return float((gap / np.maximum(size, np.finfo(float).tiny)).max())


def _first_apart(one: Floats, other: Floats) -> tuple[float, float]:
    pairs = itertools.zip_longest(one, other, fillvalue=np.nan)
    apart = (pair for pair in pairs if not np.isclose(*pair, OBJECTIVE_TOLERANCE, atol=0, equal_nan=True))
    return next(apart, (one[0], other[0]))
