"""A folder that keeps a sweep's finished drops, and lets only the same sweep add to them.

It has a manifest and batches, each with a digest. docs/formats.md describes them.
"""

from __future__ import annotations

import hashlib
import json
import re
import secrets
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from ... import _checks as checks
from ..._checks import Bools
from ...network import Network, given_fields
from ...plots.labels import numbered
from ..writing import make_writable, written_whole
from .fingerprint import UNRECORDED, Fingerprint, Record
from .manifest import FORMAT_VERSION, Manifest, array_names, decoded, read_file, refuse_newer
from .reach import Reach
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
    conditions = manifest.get("conditions") or {UNRECORDED: f"#{manifest['id']}"}
    conditions |= by_given_drop(manifest.get("given", {}), drops)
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
    """One sweep's use of a folder. Nothing is written there before the first batch is finished."""

    def __init__(self, folder: Path, manifest: Manifest, fingerprint: Fingerprint, conditions: Callable) -> None:
        self.folder, self.fingerprint, self.conditions, self._files_written = folder, fingerprint, conditions, -1
        self.manifest: Manifest = manifest | {
            "id": secrets.token_hex(16),
            "fingerprint": fingerprint.record._asdict(),
        }

    def resume(self, measured: Measurements, done: Bools) -> None:
        """Copy the stored drops into `measured`, and mark them in `done`."""
        if self._join():
            _read_batches(self.folder, self.manifest, measured, done)
        if not done.all():
            make_writable(self.folder, "store")

    def write(self, drops: range, measured: Measurements) -> None:
        """The manifest goes first, at the start and whenever the job has used another file."""
        record = self.fingerprint.record
        if self._files_written < len(record.reads) + len(record.writes):
            with ExitStack() as held:
                with suppress(NotImplementedError, OSError):  # some network file systems have no locks
                    held.enter_context(FileLock(self.folder / LOCK))
                self._join()  # another process may have begun meanwhile
                self.manifest["conditions"] = self.conditions(record)
                signed = self.manifest | {"sha256": _manifest_digest(self.manifest)}
                with written_whole(self.folder / MANIFEST) as file:
                    file.write(json.dumps(signed, indent=1).encode() + b"\n")
            self._files_written = len(record.reads) + len(record.writes)
        arrays: dict[str, Any] = dict(zip(array_names(self.manifest), measured, strict=True))
        with written_whole(self.folder / f"drops_{drops.start:09}_{drops.stop:09}.npz") as file:
            np.savez(file, **arrays, sha256=_batch_digest(self.manifest, drops.start, measured))

    def _join(self) -> bool:
        """Whether the folder holds this sweep already. If it holds another, that is refused."""
        if not ((self.folder / MANIFEST).is_file() or any(self.folder.glob("drops_*.npz"))):
            return False
        stored, ours = _read_manifest(self.folder), self.manifest
        if stored["format_version"] < FORMAT_VERSION:
            fault = f"{self.folder} is a store of format {stored['format_version']}, which no longer resumes"
            raise ValueError(f"{fault}. load_results still opens it. For more drops, use a new folder")
        changes = self.fingerprint.differences(Record(**stored["fingerprint"]))
        for name, digests in stored["given"].items():  # a list of networks may grow
            pairs = enumerate(zip(digests, ours["given"].get(name, ()), strict=False))
            changes = changes or next((f"{name}[{drop}]" for drop, (then, now) in pairs if then != now), "")
        if changes:
            raise ValueError(f"{self.folder} holds another sweep, so use a new folder. What differs: {changes}")
        given = {name: max(digests, stored["given"][name], key=len) for name, digests in ours["given"].items()}
        ours |= {"id": stored["id"], "drops": max(ours["drops"], stored["drops"]), "given": given}
        return True


def digest_of(drop: Any) -> str:
    """Of a given Network or Area."""
    is_network = isinstance(drop, Network)
    numbers = given_fields(drop) if is_network else vars(drop) | {"networks": list(map(digest_of, drop.networks))}
    return Reach({"": numbers}).parts[""]


def by_given_drop(digests: dict[str, list[str]], drops: Sequence[int]) -> dict[str, str]:
    """The conditions that the user's own networks or areas add."""
    return {f"{code}[{drop}]": of_list[drop] for code, of_list in digests.items() for drop in drops}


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
