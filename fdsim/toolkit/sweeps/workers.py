"""Send batches of drops to this machine's cores or to a Dask cluster, and give their outcomes in order."""

import functools
import itertools
import os
import pickle
import secrets
import sys
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import joblib

from ... import _checks as checks
from .digest import Digest, differing
from .job import Job
from .outside import Contents, noting_files
from .shipping import packed

QUEUED_PER_THREAD = 3
Outcome = tuple[list[Any], Contents | None] | str  # a batch's results and the files that it opened, or a fault


class WorkerError(ValueError):
    """The workers do not have the job that this process has."""


def checked_jobs(jobs: Any, client: Any) -> int | None:
    if client is not None and not hasattr(client, "nthreads"):
        raise TypeError(f"client must be a dask.distributed Client; got {type(client).__name__}")
    if jobs == -1:
        return joblib.cpu_count()
    return None if jobs is None else checks.whole_number("jobs", jobs, 1)


def parcel_of(job: Job) -> bytes:
    """Its token makes a worker unpack each sweep anew."""
    digest = Digest(job.named)
    try:
        return packed((job.work, job.named, digest.hashes, secrets.token_hex()), digest.variables)
    except Exception as error:
        raise WorkerError(f"the job cannot be sent to workers ({error!r})") from error


@contextmanager
def started(tasks: Iterator[tuple], jobs: int, client: Any) -> Iterator[Iterator[Outcome]]:
    """The outcomes of `_task`, from the cluster if there is one."""
    outcomes = _on_cores(jobs, tasks) if client is None else _on_cluster(client, tasks)
    try:
        yield outcomes
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib would count the batches that we abandon
            outcomes.close()


def _on_cores(jobs: int, tasks: Iterator[tuple]) -> Any:
    # joblib starts new workers when `initargs` change. The initializer itself has nothing to do.
    edited_at = max(map(os.path.getmtime, Path(__file__).parents[2].rglob("[!.]*.py")))  # fdsim, in a clone
    surroundings = [edited_at, os.getcwd(), *sys.path, *os.environ.items()]
    parallel = joblib.Parallel(
        jobs, return_as="generator", batch_size=1, max_nbytes=None, initializer=len, initargs=(surroundings,)
    )
    return parallel(itertools.starmap(joblib.delayed(_task), tasks))


def _on_cluster(client: Any, tasks: Iterator[tuple]) -> Any:
    """Keep a few batches queued for each thread. Dask gives a lost worker's batches to the others."""
    running: deque[Any] = deque()  # dropping these futures cancels them
    while True:
        room = QUEUED_PER_THREAD * threads_of(client) - len(running)
        running += [client.submit(_task, *task, pure=False) for task in itertools.islice(tasks, max(room, 0))]
        if not running:
            return
        yield running.popleft().result()


def threads_of(client: Any) -> int:
    """At least 1, since a cluster may still be waiting for its workers."""
    return max(sum(client.nthreads().values()), 1)


def _task(parcel: bytes, arguments: list[tuple], has_store: bool) -> Outcome:
    """What a worker runs. A fault is returned, so that it takes its turn among the batches."""
    opened: Contents | None = {} if has_store else None
    try:
        work, named, hashes, _ = _unpacked(parcel)
        with noting_files(opened):
            results = [work(*one) for one in arguments]
    except Exception as error:
        return f"only the workers fail: {error}".partition("\n")[0]
    if changed := differing(hashes, Digest(named).hashes):
        return (
            f"{', '.join(changed)} changes as it runs, which workers would lose. Take random numbers from a "
            "parameter `rng`, log through a metric, and build a model or a memo under functools.cache. If it "
            "imports a module inside a function, or uses `fdsim.paper`, the workers may have another version"
        )
    return results, opened


_unpacked = functools.lru_cache(maxsize=1)(pickle.loads)
