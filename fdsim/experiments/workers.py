"""Score drops in this process, on this machine's cores or on a Dask cluster. Batches come back as they finish."""

import itertools
import multiprocessing
import os
import sys
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import Any

import joblib
import numpy as np

from .. import _checks
from .._progress import progress_bar
from .._types import Bools
from .scoring import SchemeError, clocked
from .shipping import OtherCodeError, Work, packed, score_packed

Finished = Generator[tuple[range, Any], None, None]
# How a drop, computed here, differs from the first of a worker's batch; None if it does not.
Disagreement = Callable[[Any, int, Any], str | None]
Tasks = Iterator[tuple[Any, ...]]  # the arguments of `score_packed`
MAX_BATCH_RUNS = 2000  # calls of a scheme: a second or two of the paper's
BATCHES_PER_WORKER = 16  # at least, so that the workers finish together
QUEUED_PER_THREAD = 3
TRIAL_SECONDS = 0.2  # of work in this process, from which the rest is estimated
START_SECONDS, HANDOVER_SECONDS = 4.0, 0.5  # what new workers, and running ones, must save to be worth it

_chances_missed: list[float] = []  # the seconds that workers would have saved, so that many short sweeps count too


def checked_jobs(jobs: Any, client: Any) -> int | None:
    if client is not None and not hasattr(client, "nthreads"):
        raise TypeError(f"client must be a dask.distributed Client; got {type(client).__name__}")
    return joblib.cpu_count() if jobs == -1 else None if jobs is None else _checks.whole_number("jobs", jobs, 1)


def scored(job: Work, disagreement: Disagreement, done: Bools, jobs: int | None, client: Any) -> Finished:
    """Every drop that is not `done`, under a progress bar. A batch is marked there once the caller has had it."""
    batches = _wherever_best(job, disagreement, done, jobs, client)
    with progress_bar(len(done), int(done.sum())) as progress, closing(batches):
        for part, batch in batches:
            yield part, batch
            done[part.start : part.stop] = True
            progress.update(len(part))


def _wherever_best(job: Work, disagreement: Disagreement, done: Bools, jobs: int | None, client: Any) -> Finished:
    if done.all():
        return
    if client is not None:
        try:
            yield from _checked(job, disagreement, done, client=client)
        except OtherCodeError as error:
            raise ValueError(
                f"the cluster's workers would not give this process's numbers: {error}. "
                "Give them the same files, and call client.restart()"
            ) from None
        return

    if jobs is None:
        jobs = yield from _trial(job, done)
    for is_last_try in (False, True) if jobs > 1 else ():  # joblib replaces its workers after an error
        try:
            yield from _checked(job, disagreement, done, jobs)
            return
        except OtherCodeError as error:
            if is_last_try:
                _checks.warn(
                    f"this call runs on one core, because the workers would not give this process's numbers: "
                    f"{error}. After an edit to a file, reload it or restart the kernel"
                )
    for part in _batches(job, done, 1):
        yield part, job.score(part)


def _trial(job: Work, done: Bools) -> Generator[tuple[range, Any], None, int]:
    """Score a few drops here, and return the number of processes that suits the rest."""
    seconds, drops = 0.0, 0
    while seconds < TRIAL_SECONDS and (part := next(_missing(done, drops or 1), None)):
        scores, part_seconds, _ = clocked(job.score, part)
        seconds, drops = seconds + part_seconds, drops + len(part)
        yield part, scores
    left = int((~done).sum())
    cores = joblib.cpu_count()
    saved_seconds = seconds / drops * left * (1 - 1 / max(min(cores, left), 1))
    if saved_seconds <= HANDOVER_SECONDS:
        return 1
    _chances_missed.append(saved_seconds)
    are_running = any(child.name.startswith("Loky") for child in multiprocessing.active_children())
    if not are_running and sum(_chances_missed) <= START_SECONDS:
        return 1
    _chances_missed.clear()
    return cores


def _checked(job: Work, disagreement: Disagreement, done: Bools, jobs: int = 0, client: Any = None) -> Finished:
    """The workers' batches, once this process has computed one of their drops and found the same."""
    parcel = packed(job)
    parts = _batches(job, done, jobs or _cluster_threads(client))
    tasks = ((parcel, job.given(part), part) for part in parts)
    with closing(_on_cores(tasks, jobs) if client is None else _on_cluster(tasks, client)) as finished:
        try:
            part, scores = next(finished)
            _recompute(job, disagreement, part[0], scores)
            yield part, scores
            yield from finished
        except SchemeError as error:
            job.score([error.drop])  # fails here too, unless the workers are to blame
            raise OtherCodeError(f"only there, {str(error).splitlines()[0]}") from error


def _recompute(job: Work, disagreement: Disagreement, drop: int, theirs: Any) -> None:
    try:
        if example := disagreement(job, drop, theirs):
            raise OtherCodeError(f"here, {example}")
    except SchemeError as error:
        _checks.warn(f"the workers' numbers are unchecked, because in this process {error}")


def _on_cores(tasks: Tasks, jobs: int) -> Finished:
    # joblib starts new workers when `initargs` change. The initializer itself has nothing to do.
    surroundings = [os.getcwd(), *sys.path, *os.environ.items()]
    options = {"batch_size": 1, "max_nbytes": None, "initializer": len, "initargs": (surroundings,)}
    parallel = joblib.Parallel(jobs, return_as="generator_unordered", **options)
    finished = parallel(joblib.delayed(score_packed)(*task) for task in tasks)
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
                running.add(client.submit(score_packed, *task, pure=False))
            if running.is_empty():
                return
            yield next(running).result()
    finally:
        running.clear()  # dropping the futures cancels them


def _cluster_threads(client: Any) -> int:
    """At least 1, since a cluster may still be waiting for its workers."""
    return max(sum(client.nthreads().values()), 1)


def _batches(job: Work, done: Bools, workers: int) -> Iterator[range]:
    largest = MAX_BATCH_RUNS // job.runs_per_drop
    return _missing(done, max(1, min(largest, int((~done).sum()) // (BATCHES_PER_WORKER * workers))))


def _missing(done: Bools, size: int) -> Iterator[range]:
    """The drops that are not done, in unbroken runs of at most `size`."""
    edges = np.flatnonzero(np.diff(done, prepend=True, append=True)).tolist()
    for first, stop in zip(edges[::2], edges[1::2], strict=True):
        for start in range(first, stop, size):
            yield range(start, min(start + size, stop))
