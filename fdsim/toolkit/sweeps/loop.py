"""`map_drops`: the loop over a job's drops, here or on workers, with the same numbers."""

import math
import sys
from collections.abc import Callable, Iterator
from typing import Any

import joblib
import numpy as np
from tqdm import tqdm

from ... import _checks as checks
from ..._checks import Bools
from ...solvers.jit import clocked
from . import workers
from .job import CAUSES, CURES, Job
from .ownership import has_own_code
from .workers import WorkerError

MAX_BATCH_CALLS = 2000  # of a scheme: a second or two of the paper's
BATCHES_PER_WORKER = 16  # at least, so that the workers finish together
TRIAL_SECONDS = 0.2  # of work in this process, from which the rest is estimated
LONG_SECONDS = 5.0  # the same for the user's own code, which gets only the advice to ask for workers
LEAST_SAVED_SECONDS = 1.0  # that workers must save. Their start takes longer, but they then serve later sweeps too
Keep = Callable[[range, list[Any]], None]


def map_drops(job: Job, done: Bools, keep: Keep, jobs: int | None, client: Any) -> None:
    """Compute the drops that are not `done`, and hand each batch to `keep(drops, results)`, in order.

    Whatever this machine's workers cannot take runs here. What a cluster cannot take is refused.
    """
    if done.all():
        return
    screen = checks.screen()
    bar = {"unit": "drop", "leave": False, "file": screen, "delay": 0 if screen is sys.stderr else 1}
    with tqdm(total=len(done), initial=int(done.sum()), **bar) as progress:
        loop = _Loop(job, done, keep, progress)
        if client is not None:
            loop.on_workers(workers.threads_of(client), client)
        elif (jobs := jobs or loop.trial()) > 1 and loop.left() > 1:
            try:
                loop.on_workers(jobs)
            except WorkerError as error:
                checks.warn(f"this call runs on one core, because {error}")
        for drops in loop.batches():
            loop.here(drops)


class _Loop:
    def __init__(self, job: Job, done: Bools, keep: Keep, progress: tqdm) -> None:
        self.job = job
        self.done = done
        self.keep = keep
        self.progress = progress
        self.has_store = job.opened is not None
        self.is_own = has_own_code([job.named, job.arguments(0)])
        self.must_repeat = job.verify and self.is_own  # a store or workers test its first batch for state
        self.ahead: list[Any] = []  # the next drop's result, if it was computed here to check the workers

    def here(self, drops: range) -> None:
        results = self.ahead + self.job.compute(drops[len(self.ahead) :])
        if self.has_store and self.must_repeat:
            (again,) = self.job.compute(drops[:1])
            if mismatch := self.job.mismatch(results[0], again):
                raise ValueError(f"the job has state: {mismatch} does not repeat drop {drops[0]}. {CURES}")
        self._finish(drops, results)

    def trial(self) -> int:
        """Compute some drops here, and give the number of processes for the rest."""
        seconds = 0.0
        count = 0
        while seconds < (LONG_SECONDS if self.is_own else TRIAL_SECONDS) and not self.done.all():
            drops = next(self.batches())[: max(count, 1 + self.must_repeat)]
            seconds += clocked(self.here, drops)[1]
            count += len(drops)
        left = self.left()
        cores = joblib.cpu_count()
        if seconds / count * (left - math.ceil(left / cores)) <= LEAST_SAVED_SECONDS:
            return 1
        if self.is_own:
            checks.warn("this long run keeps to one core, since it has code of your own. For all, pass jobs=-1")
            return 1
        return cores

    def on_workers(self, count: int, client: Any = None) -> None:
        """A batch counts only if those before it left the job as it was, so they are taken in order."""
        job = self.job
        parcel = workers.parcel_of(job)
        batches = list(self.batches(count))
        first = batches[0][0]
        wanted = [[*batches[0], first], *batches[1:]] if self.must_repeat else batches
        tasks = ((parcel, list(map(job.arguments, drops)), self.has_store) for drops in wanted)
        with workers.started(tasks, count, client) as outcomes:
            if job.verify:
                self.ahead = job.compute([first])  # while the workers start
            for drops, outcome in zip(batches, outcomes, strict=True):
                if isinstance(outcome, str):
                    self.here(drops)  # fails here too, unless the workers are to blame
                    raise WorkerError(outcome)
                results, opened = outcome
                again = results.pop() if self.must_repeat else results[0]
                for ours in self.ahead:  # which only the first batch has
                    if mismatch := job.mismatch(ours, results[0]) or job.mismatch(ours, again):
                        raise WorkerError(f"{mismatch} does not repeat drop {first} on the workers. {CAUSES}")
                if job.opened is not None:
                    job.opened.update(opened or {})
                self._finish(drops, results)

    def batches(self, processes: int = 1) -> Iterator[range]:
        """The drops that are not done, in unbroken runs of a size that suits so many processes."""
        even_share = self.left() // (BATCHES_PER_WORKER * processes)
        size = min(MAX_BATCH_CALLS // self.job.calls, even_share)
        least = 2 if self.must_repeat and processes == 1 else 1  # so that another drop precedes the repeat
        edges = np.flatnonzero(np.diff(self.done, prepend=True, append=True)).tolist()
        for start, stop in zip(edges[::2], edges[1::2], strict=True):
            while drops := range(start, stop)[: max(size, least)]:
                yield drops
                start = drops.stop
                least = 1

    def left(self) -> int:
        return int((~self.done).sum())

    def _finish(self, drops: range, results: list[Any]) -> None:
        self.keep(drops, results)
        self.ahead = []
        self.must_repeat = False
        self.done[drops.start : drops.stop] = True
        self.progress.update(len(drops))
