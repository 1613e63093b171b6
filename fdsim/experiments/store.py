"""A folder of finished batches under a manifest. docs/formats.md describes it."""

import hashlib
import json
import re
import secrets
import warnings
from pathlib import Path

import numpy as np

from .. import _checks
from .._atomic import written_whole
from .._types import Bools, Floats
from .manifest import FORMAT_VERSION, Manifest, differences, points_of
from .results import Results

MANIFEST = "manifest.json"
_BATCH_NAME = re.compile(r"drops_(\d+)_(\d+)\.npz")


def load_results(store: str | Path) -> Results:
    """What `sweep(..., store=store)` has saved. If drops are missing or damaged, it warns and gives the rest."""
    saved = Store(Path(store).expanduser())
    points, schemes, drops = points_of(saved.manifest), list(saved.manifest["schemes"]), saved.manifest["drops"]
    _checks.within_table_limit(drops * len(points) * len(schemes))
    scores, done = np.empty((drops, len(points), len(schemes), 4)), np.zeros(drops, bool)
    saved.read_into(scores, done)
    if not done.any():
        raise ValueError(f"the store {store} holds no finished drops; run its sweep again")
    if done.all():
        return Results(points, schemes, range(drops), scores)
    warnings.warn(f"{store} holds {done.sum()} of {drops} drops; run its sweep again for the rest", stacklevel=2)
    return Results(points, schemes, np.flatnonzero(done).tolist(), scores[done])


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder, path = folder, folder / MANIFEST
        if not path.is_file():
            raise ValueError(f"{folder} is not a store: it has no {MANIFEST}")
        try:
            self.manifest: Manifest = json.loads(path.read_text(encoding="utf-8"))
            version = int(self.manifest["format_version"])
            is_whole = version > FORMAT_VERSION or self.manifest.pop("sha256") == _manifest_digest(self.manifest)
        except (ValueError, KeyError, TypeError):
            is_whole = False
        if not is_whole:
            raise ValueError(f"{path} is damaged, edited or not fdsim's; restore it, or use another folder")
        if version > FORMAT_VERSION:
            raise ValueError(f"{folder} has format version {version}, newer than {FORMAT_VERSION}: upgrade fdsim")

    @classmethod
    def open_for(cls, folder: Path, asked: Manifest) -> "Store":
        """The store of this sweep: a new one, or one that the same sweep began."""
        if (folder / MANIFEST).is_file() or any(folder.glob("drops_*.npz")):
            saved = cls(folder)
            manifest = saved.manifest
            if differing := list(differences(manifest, asked)):
                reasons = "; ".join(differing)
                raise ValueError(f"{folder} holds another sweep, so use a new folder. What differs: {reasons}")
            if asked["drops"] <= manifest["drops"]:
                return saved
            manifest |= {name: asked[name] for name in ("drops", "networks") if name in asked}
        else:
            manifest = asked | {"id": secrets.token_hex(16)}
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with written_whole(folder / MANIFEST) as file:
                file.write(
                    json.dumps(manifest | {"sha256": _manifest_digest(manifest)}, indent=1).encode() + b"\n"
                )
        except OSError as error:
            raise ValueError(f"cannot write to the store {folder}: {error.strerror}") from None
        return cls(folder)

    def write(self, drops: range, scores: Floats) -> None:
        with written_whole(self.folder / f"drops_{drops.start:09}_{drops.stop:09}.npz") as file:
            np.savez(file, scores=scores, sha256=self._batch_digest(drops.start, scores))

    def read_into(self, scores: Floats, done: Bools) -> None:
        """Copy every sound batch into `scores` (drops, points, schemes, 4), and mark its drops in `done`."""
        for path in sorted(self.folder.iterdir()):
            if (name := _BATCH_NAME.fullmatch(path.name)) and (start := int(name[1])) < len(done):
                batch = self._read(path, start)[: len(done) - start]
                if len(batch):
                    scores[start : start + len(batch)], done[start : start + len(batch)] = batch, True

    def _read(self, path: Path, start: int) -> Floats:
        """A batch's scores, or none if it is damaged or comes from another store."""
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as batch:
                scores = batch["scores"]
                return scores if batch["sha256"] == self._batch_digest(start, scores) else np.zeros(0)
        except Exception:  # a damaged file makes NumPy and zipfile raise a dozen kinds
            return np.zeros(0)

    def _batch_digest(self, start: int, scores: Floats) -> str:
        label = f"{self.manifest['id']} {start} {scores.shape}"
        return hashlib.sha256(label.encode() + scores.astype("<f8").tobytes()).hexdigest()


def _manifest_digest(manifest: Manifest) -> str:
    return hashlib.sha256(json.dumps(manifest).encode()).hexdigest()
