"""Compute drops here, on this machine's cores or on a Dask cluster. Batches come back as they finish."""

import itertools
import math
import os
import sys
import warnings
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import Any

import joblib
import numpy as np

from ..._support import checks
from ..._support.failures import SchemeError
from ..._support.types import Bools
from ...system.simulation import scenarios_in
from ...system.slots import as_frame
from ..job import Job, clocked
from ..measurements import Measurements, taken
from ..replay import disagreements
from ..sources import simulations_of
from .shipping import OtherCodeError, compute_packed, packed

Finished = Generator[tuple[range, Measurements], None, None]
Tasks = Iterator[tuple[Any, ...]]  # the arguments of `compute_packed`
MAX_BATCH_CALLS = 2000  # of a scheme: a second or two of the paper's
BATCHES_PER_WORKER = 16  # at least, so that the workers finish together
QUEUED_PER_THREAD = 3
TRIAL_SECONDS = 0.2  # of work in this process, from which the rest is estimated
LEAST_SAVED_SECONDS = 1.0  # that workers must save. Their start takes longer, but they then serve later sweeps too


def checked_jobs(jobs: Any, client: Any) -> int | None:
    if client is not None and not hasattr(client, "nthreads"):
        raise TypeError(f"client must be a dask.distributed Client; got {type(client).__name__}")
    if jobs == -1:
        return joblib.cpu_count()
    return None if jobs is None else checks.whole_number("jobs", jobs, 1)


def computed(job: Job, done: Bools, jobs: int | None, client: Any) -> Finished:
    """Every drop that is not `done`. The caller marks each batch there before it takes the next."""
    if done.all():
        return
    if client is not None:
        try:
            yield from _checked(job, done, client=client)
        except OtherCodeError as error:
            raise ValueError(
                f"the cluster's workers would not give this process's numbers: {error}. "
                "Give them the same files, and call client.restart()"
            ) from None
        return

    if jobs is None:
        jobs = yield from _trial(job, done)
    if jobs > 1:
        try:
            yield from _tried_twice(job, done, jobs)
        except OtherCodeError as error:
            checks.warn(
                f"this call runs on one core, because the workers would not give this process's numbers: "
                f"{error}. After an edit to a file, reload it or restart the kernel"
            )
    for part in _batches(job, done, 1):  # whatever is left
        yield part, job.compute(part)


def _tried_twice(job: Job, done: Bools, jobs: int) -> Finished:
    try:
        yield from _checked(job, done, jobs)
    except OtherCodeError:  # joblib replaces its workers after an error, and the new ones import today's files
        yield from _checked(job, done, jobs)


def _trial(job: Job, done: Bools) -> Generator[tuple[range, Measurements], None, int]:
    """Compute a few drops here, and return the number of processes that suits the rest."""
    seconds, drops = 0.0, 0
    while seconds < TRIAL_SECONDS and (part := next(_missing(done, drops or 1), None)):
        measured, part_seconds, _ = clocked(job.compute, part)
        seconds, drops = seconds + part_seconds, drops + len(part)
        yield part, measured
    left, cores = int((~done).sum()), joblib.cpu_count()
    saved_seconds = seconds / drops * (left - math.ceil(left / cores) - 1)  # less the drop that is checked here
    return cores if saved_seconds > LEAST_SAVED_SECONDS else 1


def _checked(job: Job, done: Bools, jobs: int = 0, client: Any = None) -> Finished:
    """The workers' batches, once this process has computed one of their drops and found the same."""
    parcel = packed(job)
    parts = _batches(job, done, jobs or _cluster_threads(client))
    tasks = ((parcel, job.given(part), part) for part in parts)
    with closing(_on_cores(tasks, jobs) if client is None else _on_cluster(tasks, client)) as finished:
        try:
            part, measured = next(finished)
            _recompute(job, part[0], taken(measured, np.s_[:1]))
            yield part, measured
            yield from finished
        except SchemeError as error:
            job.compute(error.drops)  # fails here too, unless the workers are to blame
            raise OtherCodeError(f"only there, {str(error).splitlines()[0]}") from error


def _recompute(job: Job, drop: int, theirs: Measurements) -> None:
    try:
        for name, example in disagreements(job, [drop], theirs):
            module = getattr(as_frame(job.schemes[name])[0], "__module__", None)
            raise OtherCodeError(f"here, scheme {name!r} from module {module} {example}")
    except SchemeError as error:
        checks.warn(f"the workers' numbers are unchecked, because in this process {error}")


def _on_cores(tasks: Tasks, jobs: int) -> Finished:
    # joblib starts new workers when `initargs` change. The initializer itself has nothing to do.
    surroundings = [os.getcwd(), *sys.path, *os.environ.items()]
    options = {"batch_size": 1, "max_nbytes": None, "initializer": len, "initargs": (surroundings,)}
    parallel = joblib.Parallel(jobs, return_as="generator_unordered", **options)
    finished = parallel(joblib.delayed(compute_packed)(*task) for task in tasks)
    try:
        while batch := next(finished, None):
            yield batch
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib would count the batches that we abandon
            finished.close()


def _on_cluster(tasks: Tasks, client: Any) -> Finished:
    """Keep a few batches queued for each thread. Dask gives a lost worker's batches to the others."""
    from distributed import as_completed

    running = as_completed(loop=client.loop)
    try:
        while True:
            room = QUEUED_PER_THREAD * _cluster_threads(client) - running.count()
            for task in itertools.islice(tasks, max(room, 0)):
                running.add(client.submit(compute_packed, *task, pure=False))
            if running.is_empty():
                return
            yield next(running).result()
    finally:
        running.clear()  # dropping the futures cancels them


def _cluster_threads(client: Any) -> int:
    """At least 1, since a cluster may still be waiting for its workers."""
    return max(sum(client.nthreads().values()), 1)


def _batches(job: Job, done: Bools, workers: int) -> Iterator[range]:
    networks = sum(one.slots * len(scenarios_in(one)) for one in simulations_of(job.sources)) or len(job.points)
    largest = MAX_BATCH_CALLS // (networks * len(job.schemes))
    return _missing(done, max(1, min(largest, int((~done).sum()) // (BATCHES_PER_WORKER * workers))))


def _missing(done: Bools, size: int) -> Iterator[range]:
    """The drops that are not done, in unbroken runs of at most `size`."""
    edges = np.flatnonzero(np.diff(done, prepend=True, append=True)).tolist()
    for first, stop in zip(edges[::2], edges[1::2], strict=True):
        for start in range(first, stop, size):
            yield range(start, min(start + size, stop))
