"""`sweep`: share an experiment's drops among workers and collect the scores."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import joblib
import numpy as np
from tqdm import tqdm

from . import _checks
from ._kernels import Floats
from .channels import OUTDOOR, Scenario
from .experiment import Experiment, Scheme, checked_schemes, grid_points
from .results import Results
from .schemes import SCHEMES

MAX_BATCH_DROPS = 50
MAX_BATCH_RUNS = 500  # drops x points x schemes


def sweep(
    scenario: Scenario,
    schemes: Mapping[str, Scheme] = SCHEMES,
    over: Mapping[str, Iterable[Any]] | None = None,
    drops: int = 100,
    seed: int = 0,
    jobs: int | None = None,
) -> Results:
    """Score every scheme on the same drops at every point of the grid `over`."""
    points, seed = grid_points(over), _checks.whole_number("seed", seed, 0)
    drops = _checks.whole_number("drops", drops, 1)
    jobs = joblib.cpu_count() if jobs in (None, -1) else _checks.whole_number("jobs", jobs, 1)
    experiment = Experiment(
        checked_schemes(schemes), points, [scenario.replace(**point) for point in points], seed
    )
    scores = np.empty((drops, len(points), len(schemes), 4))
    size = max(1, min(MAX_BATCH_DROPS, MAX_BATCH_RUNS // (len(points) * len(schemes)), drops // (8 * jobs)))
    batches = [range(start, min(start + size, drops)) for start in range(0, drops, size)]
    with tqdm(total=drops, unit="drop", leave=False) as progress:
        for batch, batch_scores in _run(experiment, batches, jobs):
            scores[batch.start : batch.stop] = batch_scores
            progress.update(len(batch))
    return Results(points, list(schemes), range(drops), scores)


def _run(experiment: Experiment, batches: list[range], jobs: int) -> Iterator[tuple[range, Floats]]:
    for scheme in SCHEMES.values():  # compile here once, not in each worker
        scheme(OUTDOOR.replace(users=1, subchannels=1).draw(0))
    tasks = (joblib.delayed(experiment.score)(batch) for batch in batches)
    yield from zip(batches, joblib.Parallel(jobs, return_as="generator")(tasks), strict=True)
