"""A folder that keeps a sweep's finished drops, and lets only the same sweep add to them.

It has a manifest and batches, each with a digest. docs/formats.md describes them.
"""

from __future__ import annotations

import hashlib
import json
import re
import secrets
from collections.abc import Callable
from contextlib import ExitStack, suppress
from itertools import product, starmap
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from ... import _checks as checks
from ..._checks import Bools
from ...plots.labels import numbered
from ..writing import make_writable, written_whole
from .digest import Digest, differing
from .job import CAUSES, Job
from .manifest import FORMAT_VERSION, RELEASE, Manifest, array_names, decoded, read_file, refuse_newer
from .outside import ABSENT, WRITTEN, Contents, content_of, named_by
from .ownership import has_own_code
from .results import Results
from .study import Measurements, blank, put

MANIFEST, LOCK = "manifest.json", "manifest.lock"


def load_results(store: str | Path) -> Results:
    """Open the results of an earlier sweep.

    Args:
        store (str or Path): The folder of a sweep's `store`, or a file from `Results.save`. If a store lacks
            drops, you get a warning and the drops that it has.

    Returns:
        `Results`, as from `sweep`.

    Example:
        >>> runs = fdsim.sweep(fdsim.INDOOR, drops=2, store="runs")
        >>> fdsim.load_results("runs").frame.equals(runs.frame)
        True
    """
    path = Path(store).expanduser()
    manifest, drops, measured = read_file(path) if path.is_file() else _read_store(path)
    points = [{name: decoded(value) for name, value in point.items()} for point in manifest["grid"]]
    kinds = {name: metric["kind"] for name, metric in manifest["metrics"].items()}
    conditions = manifest.get("conditions") or {RELEASE: manifest["id"]}  # before format 4, it joins only itself
    conditions |= manifest.get("given", {})
    return Results(points, list(manifest["schemes"]), drops, kinds, measured, conditions)


def _read_store(folder: Path) -> tuple[Manifest, list[int], Measurements]:
    manifest = _read_manifest(folder)
    done = np.zeros(manifest["drops"], bool)
    measured = blank(len(done), len(manifest["grid"]), len(manifest["schemes"]), len(manifest["metrics"]))
    _read_batches(folder, manifest, measured, done)
    if not done.any():
        raise ValueError(f"the store {folder} holds no finished drops; run its sweep again")
    if not done.all():
        checks.warn(f"{folder} holds {done.sum()} of {len(done)} drops; run its sweep again for the rest")
        measured = [array[done] for array in measured]
    return manifest, np.flatnonzero(done).tolist(), measured


class Store:
    """One sweep's use of a folder. Nothing is written there before the first batch is finished.

    digests  the hashes of the job's arguments. A job that changes as it runs, as with a memo, has several sets
    files    the contents of the files and environment variables that it uses
    """

    def __init__(self, folder: Path, manifest: Manifest, job: Job, conditions: Callable[[], Any]) -> None:
        self.folder = folder
        self.job = job
        self.conditions = conditions
        self.manifest: Manifest = manifest | {"id": secrets.token_hex(16)}
        digest = Digest(job.named)
        self.strings = digest.strings
        self.digests = [digest.hashes]
        self.files = {name: content_of(name) for name in named_by(self.strings)}

    def resume(self, measured: Measurements, done: Bools) -> None:
        """Copy the stored drops into `measured`, and mark them in `done`."""
        if stored := self._stored():
            if self._edited(stored) and has_own_code(self.job.named):  # it may only have run on other drops
                self.job.compute([0])
                self._add_digest()
            self._join(stored)
            _read_batches(self.folder, self.manifest, measured, done)
        if self.job.verify and done.any():
            drop = int(np.flatnonzero(done)[-1])  # the last, since any state has had longest to change it
            held = [array[drop : drop + 1] for array in measured]
            if mismatch := self.job.mismatch(held, *self.job.compute([drop])):
                self._refuse(f"the numbers of {mismatch} on drop {drop}. {CAUSES}")
        if not done.all():
            make_writable(self.folder, "store")

    def write(self, drops: range, measured: Measurements) -> None:
        """The manifest goes first, at the start and whenever the job has used another file."""
        if changed := self._add_files(self.files, self.job.opened or {}):
            raise ValueError(f"{', '.join(changed):.600} changed while the sweep ran, so it has stopped")
        if self.files != self.manifest.get("files"):
            self._add_digest()
            self._write_manifest()
        arrays: dict[str, Any] = dict(zip(array_names(self.manifest), measured, strict=True))
        with written_whole(self.folder / f"drops_{drops.start:09}_{drops.stop:09}.npz") as file:
            np.savez(file, **arrays, sha256=_batch_digest(self.manifest, drops.start, measured))

    def close(self) -> None:
        """Accept the job as its drops have left it, so that it resumes in this process too."""
        if self._add_digest():
            with suppress(OSError):  # a finished store may be read-only
                self._write_manifest()

    def _write_manifest(self) -> None:
        with ExitStack() as held:
            with suppress(NotImplementedError, OSError):  # some network file systems have no locks
                held.enter_context(FileLock(self.folder / LOCK))
            if stored := self._stored():  # another process may have begun meanwhile
                self._join(stored)
            self.manifest |= {"digests": self.digests, "files": self.files, "conditions": self.conditions()}
            signed = self.manifest | {"sha256": _manifest_digest(self.manifest)}
            with written_whole(self.folder / MANIFEST) as file:
                file.write(json.dumps(signed, indent=1).encode() + b"\n")

    def _stored(self) -> Manifest | None:
        if not ((self.folder / MANIFEST).is_file() or any(self.folder.glob("drops_*.npz"))):
            return None
        stored = _read_manifest(self.folder)
        if stored["format_version"] < FORMAT_VERSION:
            fault = f"{self.folder} is a store of format {stored['format_version']}, which no longer resumes"
            raise ValueError(f"{fault}. load_results still opens it. For more drops, use a new folder")
        return stored

    def _join(self, stored: Manifest) -> None:
        """Go on with the sweep that the folder holds, or refuse if that is another."""
        given = stored["given"] | self.manifest["given"]  # a list of networks may grow
        changes = self._edited(stored)
        changes += [name for name, then in stored["given"].items() if given[name] != then]
        changes += self._add_files(stored["files"], self.files)
        if changes:
            self._refuse(f"{', '.join(changes):.600}")
        drops = max(self.manifest["drops"], stored["drops"])
        self.manifest |= {"id": stored["id"], "drops": drops, "given": given}
        self.digests += [hashes for hashes in stored["digests"] if hashes not in self.digests]

    def _edited(self, stored: Manifest) -> list[str]:
        """The arguments that differ from the nearest digest which the store accepts."""
        return min(starmap(differing, product(self.digests, stored["digests"])), key=len)

    def _add_digest(self) -> bool:
        """That of the job as it is now, if it is new."""
        hashes = Digest(self.job.named).hashes
        if is_new := hashes not in self.digests:
            self.digests.append(hashes)
        return is_new

    def _add_files(self, earlier: Contents, later: Contents) -> list[str]:
        """Keep each file's earliest known content, and name those that are no longer so."""
        named = named_by(self.strings)
        written = {name: WRITTEN for name in later if later[name] == WRITTEN}
        self.files = later | dict.fromkeys(named, ABSENT) | earlier | written
        changed = [name for name, then in self.files.items() if then != WRITTEN and then != content_of(name)]
        return [f"{name} of {named[name]}" if name in named else name for name in changed]

    def _refuse(self, changes: str) -> None:
        raise ValueError(f"{self.folder} holds another sweep, so use a new folder. What differs: {changes}")


def _read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise ValueError(f"{folder} is no file of results, and is not a store: it has no {MANIFEST}")
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        version = int(manifest["format_version"])
        is_whole = version > FORMAT_VERSION or manifest.pop("sha256") == _manifest_digest(manifest)
    except (ValueError, KeyError, TypeError):
        is_whole = False
    if not is_whole:
        raise ValueError(f"{path} is damaged, edited or not fdsim's; restore it, or use another folder")
    refuse_newer(folder, version)
    return _from_format_1(manifest) if version == 1 else manifest


def _from_format_1(manifest: Manifest) -> Manifest:
    """It had no metrics, and did not number the swept functions of one name."""
    for name in manifest["grid"][0]:
        values = [point[name] for point in manifest["grid"]]
        functions = [one for one in values if isinstance(one, dict) and "function" in one]
        texts = numbered([(one["function"], one["fingerprint"]) for one in functions])
        for function, text in zip(functions, texts, strict=True):
            function["function"] = text
    return manifest | {"metrics": {}}


def _read_batches(folder: Path, manifest: Manifest, measured: Measurements, done: Bools) -> None:
    """Every batch but those that are damaged or come from another store."""
    for path in sorted(folder.iterdir()):
        name = re.fullmatch(r"drops_(\d+)_\d+\.npz", path.name)
        if not name or (start := int(name[1])) >= len(done):
            continue
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as batch:
                arrays = [batch[key] for key in array_names(manifest)]
                is_sound = batch["sha256"] == _batch_digest(manifest, start, arrays)
        except Exception:  # a damaged file makes NumPy and zipfile raise a dozen kinds
            is_sound = False
        if is_sound:
            drops = slice(start, start + len(arrays[0]))
            put(measured, (drops,), [array[: len(done) - start] for array in arrays])
            done[drops] = True


def _batch_digest(manifest: Manifest, start: int, measured: Measurements) -> str:
    digest = hashlib.sha256()
    for array in measured:
        digest.update(f"{manifest['id']} {start} {array.shape}".encode() + array.astype("<f8").tobytes())
    return digest.hexdigest()


def _manifest_digest(manifest: Manifest) -> str:
    return hashlib.sha256(json.dumps(manifest).encode()).hexdigest()
