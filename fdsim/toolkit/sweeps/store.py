"""A folder that keeps a sweep's finished drops, and lets only the same sweep add to them.

It has a manifest and batches, each with a digest. docs/formats.md describes them.
"""

import hashlib
import json
import math
import platform
import re
import secrets
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from ... import __version__, _checks as checks
from ..._checks import Bools
from ...network import Network, given_fields
from ...plots.labels import labels, numbered
from ..writing import make_writable, written_whole
from .fingerprint import Fingerprint, Record
from .reach import Reach
from .results import Results
from .study import Measurements, Study, blank, put

FORMAT_VERSION = 3
MANIFEST, LOCK = "manifest.json", "manifest.lock"
Manifest = dict[str, Any]


def load_results(store: str | Path) -> Results:
    """What `sweep(..., store=store)` has saved. If drops are missing or damaged, it warns and gives the rest."""
    folder = Path(store).expanduser()
    manifest = _read_manifest(folder)
    points = [{name: _decoded(value) for name, value in point.items()} for point in manifest["grid"]]
    schemes, drops = list(manifest["schemes"]), manifest["drops"]
    measured, done = blank(drops, len(points), len(schemes), len(manifest["metrics"])), np.zeros(drops, bool)
    _read_batches(folder, manifest, measured, done)
    if not done.any():
        raise ValueError(f"the store {store} holds no finished drops; run its sweep again")
    if not done.all():
        checks.warn(f"{store} holds {done.sum()} of {drops} drops; run its sweep again for the rest")
        measured = [array[done] for array in measured]
    kinds = {name: metric["kind"] for name, metric in manifest["metrics"].items()}
    return Results(points, schemes, np.flatnonzero(done).tolist(), kinds, measured)


class Store:
    """One sweep's use of a folder. Nothing is written there before the first batch is finished."""

    def __init__(self, folder: Path, study: Study, fingerprint: Fingerprint, given: dict, drops: int) -> None:
        self.folder, self.fingerprint, self._files_written = folder, fingerprint, -1
        columns = {name: _encoded([point[name] for point in study.points]) for name in study.points[0]}
        self.manifest: Manifest = {
            "format_version": FORMAT_VERSION,
            "written_by": {"fdsim": __version__, "python": platform.python_version()},
            "id": secrets.token_hex(16),
            "drops": drops,
            "grid": [{name: column[i] for name, column in columns.items()} for i in range(len(study.points))],
            "schemes": list(study.schemes),
            "metrics": {name: {"kind": kind} for name, kind in study.kinds.items()},
            "given": {study.sources[name].code: list(map(_digest_of, given[name][:drops])) for name in given},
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
                signed = self.manifest | {"sha256": _manifest_digest(self.manifest)}
                with written_whole(self.folder / MANIFEST) as file:
                    file.write(json.dumps(signed, indent=1).encode() + b"\n")
            self._files_written = len(record.reads) + len(record.writes)
        arrays: dict[str, Any] = dict(zip(_array_names(self.manifest), measured, strict=True))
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


def _digest_of(drop: Any) -> str:
    """Of a given Network or Area."""
    is_network = isinstance(drop, Network)
    numbers = given_fields(drop) if is_network else vars(drop) | {"networks": list(map(_digest_of, drop.networks))}
    return Reach({"": numbers}).parts[""]


def _read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise ValueError(f"{folder} is not a store: it has no {MANIFEST}")
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        version = int(manifest["format_version"])
        is_whole = version > FORMAT_VERSION or manifest.pop("sha256") == _manifest_digest(manifest)
    except (ValueError, KeyError, TypeError):
        is_whole = False
    if not is_whole:
        raise ValueError(f"{path} is damaged, edited or not fdsim's; restore it, or use another folder")
    if version > FORMAT_VERSION:
        raise ValueError(f"{folder} has format version {version}, newer than {FORMAT_VERSION}: upgrade fdsim")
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
                arrays = [batch[key] for key in _array_names(manifest)]
                is_sound = batch["sha256"] == _batch_digest(manifest, start, arrays)
        except Exception:  # a damaged file makes NumPy and zipfile raise a dozen kinds
            is_sound = False
        if is_sound:
            drops = slice(start, start + len(arrays[0]))
            put(measured, (drops,), [array[: len(done) - start] for array in arrays])
            done[drops] = True


def _array_names(manifest: Manifest) -> list[str]:
    return ["scores", *(f"metric_{i}" for i in range(len(manifest["metrics"])))]


def _batch_digest(manifest: Manifest, start: int, measured: Measurements) -> str:
    digest = hashlib.sha256()
    for array in measured:
        digest.update(f"{manifest['id']} {start} {array.shape}".encode() + array.astype("<f8").tobytes())
    return digest.hexdigest()


def _manifest_digest(manifest: Manifest) -> str:
    return hashlib.sha256(json.dumps(manifest).encode()).hexdigest()


def _encoded(values: Any) -> list[Any]:
    """Strict JSON has no infinity, functions or objects, so those become small dictionaries."""
    encoded: list[Any] = []
    for value, label in zip(values, labels(values), strict=True):
        if isinstance(value, tuple):
            encoded.append(_encoded(value))
        elif isinstance(value, float) and not math.isfinite(value):
            encoded.append({"float": str(value)})
        else:
            encoded.append(value if isinstance(value, int | float | str | None) else {"text": label})
    return encoded


def _decoded(value: Any) -> Any:
    if isinstance(value, dict):
        return float(value["float"]) if "float" in value else value.get("function", value.get("text"))
    return tuple(map(_decoded, value)) if isinstance(value, list) else value
