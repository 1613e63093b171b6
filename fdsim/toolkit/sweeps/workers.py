"""`map_drops`: compute a job's drops here, on this machine's cores or on a Dask cluster, with the same numbers."""

import functools
import itertools
import math
import os
import pickle
import secrets
import sys
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import Any, NamedTuple

import joblib
import numpy as np
from tqdm import tqdm

from ... import _checks as checks
from ..._checks import Bools
from ...solvers.jit import clocked
from .fingerprint import Fingerprint, Record, StateError, new_record, noting_files, refresh_memos
from .shipping import packed

MAX_BATCH_CALLS = 2000  # of a scheme: a second or two of the paper's
BATCHES_PER_WORKER = 16  # at least, so that the workers finish together
QUEUED_PER_THREAD = 3
TRIAL_SECONDS = 0.2  # of work in this process, from which the rest is estimated
LEAST_SAVED_SECONDS = 1.0  # that workers must save. Their start takes longer, but they then serve later sweeps too
Outcome = tuple[list[Any], Record] | Exception  # of a worker's batch
Keep = Callable[[range, list[Any]], None]


class Job(NamedTuple):
    work: Callable[..., Any]  # of one drop
    arguments: Callable[[int], tuple]  # what `work` gets for a drop. It stays in this process
    named: dict[str, Any]  # all that decides the results, under the names that a refusal uses
    calls: int  # of a scheme, in one drop


class WorkerError(ValueError):
    """The workers do not have the job that this process has."""


def checked_jobs(jobs: Any, client: Any) -> int | None:
    if client is not None and not hasattr(client, "nthreads"):
        raise TypeError(f"client must be a dask.distributed Client; got {type(client).__name__}")
    if jobs == -1:
        return joblib.cpu_count()
    return None if jobs is None else checks.whole_number("jobs", jobs, 1)


def map_drops(
    job: Job, done: Bools, keep: Keep, jobs: int | None, client: Any, stored_as: Fingerprint | None = None
) -> Record:
    """Compute the drops that are not `done`, and hand each batch to `keep(drops, results)`, in order.

    Whatever the workers cannot take runs here. With a cluster that is refused, and so is state with a store.
    It gives a record of the files that the job has used.
    """
    used = stored_as.record if stored_as else new_record()
    if done.all():
        return used
    refresh_memos(job.named)
    screen = checks.screen()
    bar = {"unit": "drop", "leave": False, "file": screen, "delay": 0 if screen is sys.stderr else 1}
    with tqdm(total=len(done), initial=int(done.sum()), **bar) as progress:
        run = _Run(job, done, keep, progress, stored_as, used)
        if client is not None:
            run.on_workers(_threads_of(client), functools.partial(_on_cluster, client))
        elif (jobs := jobs or run.trial()) > 1:
            try:
                run.on_cores(jobs)
            except (StateError, WorkerError) as error:
                if stored_as and isinstance(error, StateError):
                    raise
                checks.warn(f"this call runs on one core, because {error}")
        for drops in run.batches():
            run.here(drops)
    return used


class _Run:
    def __init__(self, job: Job, done: Bools, keep: Keep, progress: Any, stored_as: Any, used: Record) -> None:
        self.job, self.done, self.keep, self.progress = job, done, keep, progress
        self.stored_as, self.used = stored_as, used

    def here(self, drops: range) -> None:
        arguments = map(self.job.arguments, drops)
        if self.stored_as is None:
            results = noting_files(self.used, self.job.work, arguments)
        else:
            results, used = self.stored_as.watch(self.job.work, arguments)
            if changes := self.stored_as.differences(used):
                raise ValueError(f"this changed while the sweep ran, so its drops do not fit together: {changes}")
        self._finish(drops, results)

    def trial(self) -> int:
        """Compute a few drops here, and give the number of processes that suits the rest."""
        seconds, count = 0.0, 0
        while seconds < TRIAL_SECONDS and (drops := next(self.batches(size=count or 1), None)):
            seconds, count = seconds + clocked(self.here, drops)[1], count + len(drops)
        left, cores = int((~self.done).sum()), joblib.cpu_count()
        return cores if seconds / count * (left - math.ceil(left / cores)) > LEAST_SAVED_SECONDS else 1

    def on_cores(self, jobs: int) -> None:
        try:
            self.on_workers(jobs, functools.partial(_on_cores, jobs, "any workers"))
        except WorkerError:  # they may have imported a file before it was edited
            self.on_workers(jobs, functools.partial(_on_cores, jobs, secrets.token_hex()))

    def on_workers(self, workers: int, submit: Callable[..., Generator[Outcome, None, None]]) -> None:
        """A batch counts only if those before it left the job as it was, so they are taken in order."""
        fingerprint, batches = self.stored_as or Fingerprint(self.job.named), list(self.batches(workers))
        try:  # the token makes a worker unpack each sweep anew
            parcel = packed((self.job.work, self.job.named, secrets.token_hex()), fingerprint.reach)
        except Exception as error:
            raise WorkerError(f"the job cannot be sent to workers ({type(error).__name__}: {error})") from error
        tasks = ((parcel, list(map(self.job.arguments, drops))) for drops in batches)
        with closing(submit(tasks)) as outcomes:
            for drops, outcome in zip(batches, outcomes, strict=True):
                if isinstance(outcome, StateError):
                    raise outcome
                if isinstance(outcome, Exception):
                    self.here(drops)  # fails here too, unless the workers are to blame
                    raise WorkerError(f"only the workers fail: {outcome}")
                if changes := fingerprint.differences(outcome[1]):
                    cure = "Give them the same files and settings, and restart the kernel or call client.restart()"
                    raise WorkerError(f"the workers have another {changes}. {cure}")
                self.used.reads.update(outcome[1].reads)
                self._finish(drops, outcome[0])

    def batches(self, workers: int = 1, size: int = 0) -> Iterator[range]:
        """The drops that are not done, in unbroken runs of at most `size`, or of a size that suits the workers."""
        even_share = int((~self.done).sum()) // (BATCHES_PER_WORKER * workers)
        size = size or max(1, min(MAX_BATCH_CALLS // self.job.calls, even_share))
        edges = np.flatnonzero(np.diff(self.done, prepend=True, append=True)).tolist()
        for first, stop in zip(edges[::2], edges[1::2], strict=True):
            yield from (range(start, min(start + size, stop)) for start in range(first, stop, size))

    def _finish(self, drops: range, results: list[Any]) -> None:
        self.keep(drops, results)
        self.done[drops.start : drops.stop] = True
        self.progress.update(len(drops))


def _on_cores(jobs: int, generation: str, tasks: Iterator[Any]) -> Generator[Outcome, None, None]:
    # joblib starts new workers when `initargs` change. The initializer itself has nothing to do.
    surroundings = [generation, os.getcwd(), *sys.path, *os.environ.items()]
    options = {"batch_size": 1, "max_nbytes": None, "initializer": len, "initargs": (surroundings,)}
    parallel = joblib.Parallel(jobs, return_as="generator", **options)
    outcomes = parallel(itertools.starmap(joblib.delayed(_task), tasks))
    try:
        while outcome := next(outcomes, None):
            yield outcome
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib would count the batches that we abandon
            outcomes.close()


def _on_cluster(client: Any, tasks: Iterator[Any]) -> Generator[Outcome, None, None]:
    """Keep a few batches queued for each thread. Dask gives a lost worker's batches to the others."""
    running: deque[Any] = deque()  # dropping these futures cancels them
    while True:
        room = QUEUED_PER_THREAD * _threads_of(client) - len(running)
        running += [client.submit(_task, *task, pure=False) for task in itertools.islice(tasks, max(room, 0))]
        if not running:
            return
        yield running.popleft().result()


def _threads_of(client: Any) -> int:
    """At least 1, since a cluster may still be waiting for its workers."""
    return max(sum(client.nthreads().values()), 1)


def _task(parcel: bytes, arguments: list[Any]) -> Outcome:
    """What a worker runs. An error is returned, so that it takes its turn among the batches."""
    try:
        work, fingerprint = _unpacked(parcel)
        return fingerprint.watch(work, arguments)
    except Exception as error:
        _unpacked.cache_clear()  # this copy of the job may have changed
        return error if isinstance(error, StateError) else WorkerError(str(error).partition("\n")[0])


@functools.lru_cache(maxsize=1)
def _unpacked(parcel: bytes) -> tuple[Callable[[Any], Any], Fingerprint]:
    work, named, _ = pickle.loads(parcel)
    refresh_memos(named)
    return work, Fingerprint(named)
