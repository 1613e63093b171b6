"""Keep a sweep's finished drops, and let only the same sweep add to them."""

import secrets
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
from filelock import FileLock

from ..._support import checks
from ..._support.types import Bools
from ..job import Job
from ..measurements import Measurements, blank, put, taken
from ..replay import disagreements
from ..results import Results
from .folder import is_begun, read_batches, read_manifest, write_batch, write_manifest
from .format1 import suspect_drops
from .manifest import Manifest, changed_variables, describe, differences, merged, points_of
from .variables import is_a_schemes_own, variables_of

REPLAYED_DROPS = 3
LOCK = "manifest.lock"


def load_results(store: str | Path) -> Results:
    """What `sweep(..., store=store)` has saved. If drops are missing or damaged, it warns and gives the rest."""
    folder = Path(store).expanduser()
    manifest = read_manifest(folder)
    points, schemes, drops = points_of(manifest), list(manifest["schemes"]), manifest["drops"]
    measured, done = blank(drops, len(points), len(schemes), len(manifest["metrics"])), np.zeros(drops, bool)
    _read_into(measured, done, folder, manifest)
    if not done.any():
        raise ValueError(f"the store {store} holds no finished drops; run its sweep again")
    if not done.all():
        checks.warn(f"{store} holds {done.sum()} of {drops} drops; run its sweep again for the rest")
        measured = taken(measured, done)
    kinds = {name: metric["kind"] for name, metric in manifest["metrics"].items()}
    return Results(points, schemes, np.flatnonzero(done).tolist(), kinds, measured)


class Store:
    """One sweep's use of a folder. Nothing is written there before the first batch is finished."""

    def __init__(self, folder: Path, job: Job, drops: int) -> None:
        self.folder, self.job, self.asked = folder, job, describe(job, drops)
        self._is_replayed = False
        self._written: Manifest | None = None

    def resume(self, measured: Measurements, done: Bools) -> None:
        """Copy the stored drops into `measured` and mark them in `done`. Another sweep's store is refused."""
        if stored := self._agreeing_manifest():
            _read_into(measured, done, self.folder, stored)
        if not done.all():
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=self.folder).close()
            except OSError as error:
                raise ValueError(f"cannot write to the store {self.folder}: {error.strerror}") from None

    def write(self, drops: range, measured: Measurements) -> None:
        # A variable that has changed while the sweep ran is a log or a counter, and no setting.
        steady = dict(sorted(self.asked["variables"].items() & variables_of(self.job).items()))
        is_watching_too_much = steady != self.asked["variables"]
        self.asked["variables"] = steady
        if self._written and not is_watching_too_much:
            write_batch(self.folder, self._written, drops, measured)
            return
        # Another process may have begun meanwhile. Whoever comes second finds a manifest and a batch to replay.
        with ExitStack() as held:
            with suppress(NotImplementedError, OSError):  # some network file systems have no locks
                held.enter_context(FileLock(self.folder / LOCK))
            stored = self._agreeing_manifest()
            self._written = merged(stored, self.asked) if stored else self.asked | {"id": secrets.token_hex(16)}
            write_manifest(self.folder, self._written)
            write_batch(self.folder, self._written, drops, measured)

    def _agreeing_manifest(self) -> Manifest | None:
        if not is_begun(self.folder):
            return None
        stored = read_manifest(self.folder)
        changed = changed_variables(stored, self.asked)
        reasons = list(differences(stored, self.asked, self.job))
        reasons = reasons or [f"{name} has changed" for name in changed if not is_a_schemes_own(name)]
        if not reasons and not self._is_replayed:
            drops, measured = self._sample(stored)
            reasons = [f"scheme {name!r} now {how}" for name, how in disagreements(self.job, drops, measured)]
            self._is_replayed = bool(drops)
            if changed and not reasons:
                checks.warn(
                    f"{' and '.join(changed)} changed since {self.folder} was written. The drops that were "
                    "computed again agree, so all are kept. If the change affects other drops, use a new folder"
                )
        if reasons:
            differing = "; ".join(reasons)
            raise ValueError(f"{self.folder} holds another sweep, so use a new folder. What differs: {differing}")
        return stored

    def _sample(self, stored: Manifest) -> tuple[list[int], Measurements]:
        """A few stored drops, from the first to the last, and their numbers."""
        suspects, rows = _spread(suspect_drops(stored, self.job)), {}
        for part, measured in read_batches(self.folder, stored):
            for drop in (part[0], part[len(part) // 2], part[-1], *suspects):
                if drop in part and drop < self.job.available_drops:
                    rows[drop] = taken(measured, [part.index(drop)])
        drops = sorted({*_spread(rows), *(rows.keys() & suspects)})
        sample = self.job.blank(len(drops))
        for row, drop in enumerate(drops):
            put(sample, [row], rows[drop])
        return drops, sample


def _spread(drops: Iterable[int]) -> list[int]:
    ordered = sorted(drops)
    places = np.linspace(0, len(ordered) - 1, min(REPLAYED_DROPS, len(ordered)))
    return [ordered[round(place)] for place in places]


def _read_into(measured: Measurements, done: Bools, folder: Path, manifest: Manifest) -> None:
    for part, batch in read_batches(folder, manifest):
        if wanted := part[: max(len(done) - part.start, 0)]:
            put(measured, np.s_[wanted.start : wanted.stop], taken(batch, np.s_[: len(wanted)]))
            done[wanted.start : wanted.stop] = True
