"""`sweep`: check the call, resume from the store, and collect the scores of the remaining drops."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from .. import _checks
from ..channels import Scenario
from ..network import Network
from ..schemes import SCHEMES
from .progress import progress_bar
from .results import Results
from .scores import put
from .scoring import Job, Scheme, checked_schemes
from .sources import GivenNetworks, grid_points, source_of
from .store import Store
from .workers import scored

DEFAULT_DROPS = 100


def sweep(
    scenario: Scenario | Sequence[Network],
    schemes: Mapping[str, Scheme] = SCHEMES,
    over: Mapping[str, Iterable[Any]] | None = None,
    drops: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    store: str | Path | None = None,
    client: Any = None,
) -> Results:
    """Score every scheme on the same drops at every point of a grid. No number depends on where it ran.

    scenario  a Scenario, or a sequence of Networks that serve as the drops
    over      maps fields of the Scenario, or of the Networks, to values; the grid is every combination
    drops     by default 100, or all the Networks
    jobs      processes on this machine; by default one for each core, or just this one if the sweep is short
    store     a folder that keeps finished batches, so that the same call resumes
    client    a dask.distributed Client, whose workers take the place of `jobs`
    """
    source = source_of(scenario, grid_points(over), _checks.whole_number("seed", seed, 0))
    job = Job(source, checked_schemes(schemes))
    given = len(source.by_drop) if isinstance(source, GivenNetworks) else None
    drops = _checks.whole_number("drops", (given or DEFAULT_DROPS) if drops is None else drops, 1)
    if given and drops > given:
        raise ValueError(f"drops is {drops}, but there are only {given} networks")
    jobs = joblib.cpu_count() if jobs == -1 else None if jobs is None else _checks.whole_number("jobs", jobs, 1)
    if client is not None and not hasattr(client, "nthreads"):
        raise TypeError(f"client must be a dask.distributed Client; got {type(client).__name__}")
    _checks.within_table_limit(drops * len(job.points) * len(job.schemes))

    scores, done = job.blank_scores(drops), np.zeros(drops, bool)
    saved = None if store is None else Store(Path(store).expanduser(), job, drops)
    if saved:
        saved.resume(scores, done)
    with progress_bar(drops, int(done.sum())) as progress, closing(scored(job, done, jobs, client)) as batches:
        for part, part_scores in batches:
            if saved:
                saved.write(part, part_scores)
            put(scores, np.s_[part.start : part.stop], part_scores)
            done[part.start : part.stop] = True
            progress.update(len(part))
    return Results(job.points, list(job.schemes), range(drops), scores[0])
