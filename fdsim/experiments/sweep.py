"""`sweep`: cut the drops into batches, hand them to workers, and collect the scores."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from tqdm import tqdm

from .. import _checks
from .._types import Bools
from ..channels import Scenario
from ..network import Network
from ..schemes import SCHEMES
from . import workers
from .manifest import describe
from .results import Results
from .scoring import Batch, Scheme, checked_schemes
from .sources import GivenNetworks, grid_points, source_of
from .store import Store

DEFAULT_DROPS = 100
MAX_BATCH_RUNS = 2000  # drops x points x schemes: a second or two of the paper's schemes
BATCHES_PER_WORKER = 16  # at least, so that the workers finish together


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
    jobs      processes on this machine; by default one for each core
    store     a folder that keeps finished batches, so that the same call resumes
    client    a dask.distributed Client, whose workers take the place of `jobs`
    """
    source = source_of(scenario, grid_points(over), _checks.whole_number("seed", seed, 0))
    schemes = checked_schemes(schemes)
    given = len(source.by_drop) if isinstance(source, GivenNetworks) else None
    drops = _checks.whole_number("drops", (given or DEFAULT_DROPS) if drops is None else drops, 1)
    if given and drops > given:
        raise ValueError(f"drops is {drops}, but there are only {given} networks")
    jobs = joblib.cpu_count() if jobs in (None, -1) else _checks.whole_number("jobs", jobs, 1)
    if client is not None and not hasattr(client, "nthreads"):
        raise TypeError(f"client must be a dask.distributed Client; got {type(client).__name__}")
    runs_per_drop = len(source.points) * len(schemes)
    _checks.within_table_limit(drops * runs_per_drop)

    scores, done = np.empty((drops, len(source.points), len(schemes), 4)), np.zeros(drops, bool)
    saved = None if store is None else Store.open_for(Path(store).expanduser(), describe(source, schemes, drops))
    if saved:
        saved.read_into(scores, done)

    threads = jobs if client is None else workers.cluster_threads(client)
    size = max(1, min(MAX_BATCH_RUNS // runs_per_drop, int((~done).sum()) // (BATCHES_PER_WORKER * threads)))
    batches = (Batch(source.part(part), schemes, part) for part in _missing(done, size))
    finished = workers.on_cores(batches, jobs) if client is None else workers.on_cluster(batches, client)
    with tqdm(total=drops, initial=int(done.sum()), unit="drop", leave=False) as progress, closing(finished):
        for part, part_scores in finished:
            scores[part.start : part.stop] = part_scores
            if saved:
                saved.write(part, part_scores)
            progress.update(len(part))
    return Results(source.points, list(schemes), range(drops), scores)


def _missing(done: Bools, size: int) -> Iterator[range]:
    """The drops that are not done, in unbroken runs of at most `size`."""
    edges = np.flatnonzero(np.diff(done, prepend=True, append=True)).tolist()
    for first, stop in zip(edges[::2], edges[1::2], strict=True):
        for start in range(first, stop, size):
            yield range(start, min(start + size, stop))
