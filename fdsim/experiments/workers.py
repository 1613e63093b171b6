"""Score batches on this machine's cores or on a Dask cluster. Results come back as they finish."""

import itertools
from collections.abc import Generator, Iterator
from functools import cache
from typing import Any

import joblib

from .._types import Floats
from ..channels import OUTDOOR
from ..schemes import SCHEMES
from .scoring import Batch

Finished = Generator[tuple[range, Floats], None, None]
QUEUED_PER_THREAD = 3


def on_cores(batches: Iterator[Batch], jobs: int) -> Finished:
    if jobs == 1:
        yield from map(Batch.score, batches)
        return
    _compile_once()
    parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    yield from parallel(joblib.delayed(batch.score)() for batch in batches)


def on_cluster(batches: Iterator[Batch], client: Any) -> Finished:
    """Keep a few batches queued for each thread. Dask gives a lost worker's batches to the others."""
    from distributed import as_completed

    _compile_once()
    running = as_completed(loop=client.loop)
    try:
        while True:
            room = QUEUED_PER_THREAD * cluster_threads(client) - running.count()
            for batch in itertools.islice(batches, max(room, 0)):
                running.add(client.submit(batch.score, pure=False))
            if running.is_empty():
                return
            yield next(running).result()
    finally:
        running.clear()  # dropping the futures cancels them


def cluster_threads(client: Any) -> int:
    """At least 1, since a cluster may still be waiting for its workers."""
    return max(sum(client.nthreads().values()), 1)


@cache
def _compile_once() -> None:
    """Compile the paper's schemes before the workers start, or each of them would do so for itself."""
    net = OUTDOOR.replace(users=1, subchannels=1).draw(0)
    for scheme in SCHEMES.values():
        scheme(net)
