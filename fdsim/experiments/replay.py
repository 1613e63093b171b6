"""Compute some drops again, to learn whether numbers from a store or a worker are this process's numbers."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from .. import _checks, _searches
from .._types import Bools, Floats
from .scores import Scores, taken, widened
from .scoring import Job

# Relative. Between machines DC may stop a step apart, which moves its objective less than all else.
OBJECTIVE_TOLERANCE, OTHER_TOLERANCE = 1e-5, 1e-3
SEARCH_TOLERANCE = 1e-2  # of a grid point's objective, for a scheme that calls `optimize` or `exhaustive`
MAX_RERUNS, MAX_RERUN_SECONDS = 200, 2.0  # spent on a scheme that differs, to see whether it is random


def disagreements(job: Job, drops: Sequence[int], theirs: Scores) -> Iterator[tuple[str, str]]:
    """Each scheme that gives other numbers here, with an example. Chance and searches only earn a warning."""
    ours = job.score(drops)
    differs = _differs(job, ours, theirs)  # (tables, drops, points, schemes)
    for column, name in enumerate(job.schemes):
        if not differs[..., column].any():
            continue
        here, there = (taken(scores, np.s_[:, :, [column]]) for scores in (ours, theirs))
        searches = _searches.calls.total()
        steady = _steady_differences(job.only(name), drops, here, differs[..., column])
        gap = _largest_gap(here[0], there[0])
        if not steady:
            warn_of_chance(f"scheme {name!r}{', or a metric of it,' * bool(job.metrics)}")
        elif _searches.calls.total() > searches and 0 < gap <= SEARCH_TOLERANCE:
            _checks.warn(
                f"scheme {name!r} gives rates here that differ by up to {100 * gap:.2g} %. They are accepted, "
                "because `optimize` and `exhaustive` vary slightly between machines and releases"
            )
        else:
            table, row, point = steady[0]
            now, before = _first_apart(here[table][row, point, 0], there[table][row, point, 0])
            metric = f" for metric {list(job.metrics)[table - 1]!r}" if table else ""
            yield name, f"gives {now:.7g}{metric} on drop {drops[row]}, not {before:.7g}"


def first_disagreement(job: Job, drop: int, theirs: Scores) -> str | None:
    """For a worker's batch that starts with `drop`."""
    for name, example in disagreements(job, [drop], taken(theirs, np.s_[:1])):
        return f"scheme {name!r} from module {getattr(job.schemes[name], '__module__', None)} {example}"
    return None


def warn_of_chance(what: str) -> None:
    _checks.warn(
        f"{what} does not repeat its own numbers, so fdsim cannot check that all its drops come from the same "
        "code. If it is random, seed it from the network"
    )


def _steady_differences(job: Job, drops: Sequence[int], ours: Scores, differs: Bools) -> list[list[int]]:
    """The (table, row, point) of each table's first difference, unless that table changes from run to run."""
    steady = {table: [table, *np.argwhere(cells)[0]] for table, cells in enumerate(differs) if cells.any()}
    deadline = time.monotonic() + MAX_RERUN_SECONDS
    for _ in range(MAX_RERUNS):
        for row in {row for _, row, _ in steady.values()}:
            varies = [cells.any() for cells in _differs(job, job.score([drops[row]]), taken(ours, [row]))]
            steady = {table: cell for table, cell in steady.items() if not (varies[table] or varies[0])}
        if not steady or time.monotonic() > deadline:
            break
    return list(steady.values())


def _differs(job: Job, ours: Scores, theirs: Scores) -> Bools:
    """(tables, drops, points, schemes): where the two differ by more than rounding. Run times never do."""
    found = np.array([_apart(one, other, OTHER_TOLERANCE) for one, other in zip(ours, theirs, strict=True)])
    found[0] |= _apart(ours[0][..., :1], theirs[0][..., :1], OBJECTIVE_TOLERANCE)
    found[[False, *job.needs_time]] = False
    return found


def _apart(one: Floats, other: Floats, tolerance: float) -> Bools:
    """Along the last axis, relative to the largest finite value there."""
    one, other = _equally_wide(one, other)
    scale = np.abs(one).max(axis=-1, keepdims=True, initial=0, where=np.isfinite(one))
    return np.logical_not(np.isclose(one, other, rtol=0, atol=tolerance * scale, equal_nan=True).all(axis=-1))


def _largest_gap(ours: Floats, theirs: Floats) -> float:
    """Between the objectives, as a share of their mean over the drops, at the worst grid point."""
    gap, size = np.abs(ours - theirs)[..., 0].mean(axis=0), np.maximum(ours, theirs)[..., 0].mean(axis=0)
    return float((gap / np.maximum(size, np.finfo(float).tiny)).max())


def _first_apart(one: Floats, other: Floats) -> tuple[float, float]:
    one, other = _equally_wide(one, other)
    at = np.argmin(np.isclose(one, other, rtol=OBJECTIVE_TOLERANCE, atol=0, equal_nan=True))
    return one[at], other[at]


def _equally_wide(one: Floats, other: Floats) -> tuple[Floats, Floats]:
    width = max(one.shape[-1], other.shape[-1])
    return widened(one, width), widened(other, width)
