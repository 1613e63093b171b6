"""What describes saved results, and the single file of `Results.save`. docs/formats.md has the format."""

import json
import math
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...plots.labels import labels
from ..writing import written_whole
from .study import Measurements

FORMAT_VERSION = 5
RESULTS_VERSION = 2  # raise it in any release that changes a sweep's numbers, so that old and new never mix
RELEASE = "the release of fdsim"  # what a refusal calls that number
Manifest = dict[str, Any]


def manifest_of(points: Sequence[dict], schemes: Sequence[str], kinds: Mapping) -> Manifest:
    columns = {name: _encoded([point[name] for point in points]) for name in points[0]}
    return {
        "format_version": FORMAT_VERSION,
        "written_by": {"fdsim": __version__, "python": platform.python_version()},
        "grid": [{name: column[i] for name, column in columns.items()} for i in range(len(points))],
        "schemes": list(schemes),
        "metrics": {name: {"kind": kind} for name, kind in kinds.items()},
    }


def array_names(manifest: Manifest) -> list[str]:
    return ["scores", *(f"metric_{i}" for i in range(len(manifest["metrics"])))]


def refuse_newer(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise ValueError(f"{path} has format version {version}, newer than {FORMAT_VERSION}: upgrade fdsim")


def write_file(path: Path, manifest: Manifest, drops: Sequence[int], measured: Measurements) -> None:
    arrays: dict[str, Any] = dict(zip(array_names(manifest), measured, strict=True))
    with written_whole(path) as file:
        np.savez_compressed(file, manifest=json.dumps(manifest), drops=drops, **arrays)


def read_file(path: Path) -> tuple[Manifest, list[int], Measurements]:
    with path.open("rb") as file:
        try:
            archive = np.load(file, allow_pickle=False)
            manifest = json.loads(archive["manifest"].item())
            version, saved = int(manifest["format_version"]), dict(archive)
        except Exception:  # a damaged file makes NumPy and zipfile raise a dozen kinds
            raise ValueError(f"{path} is damaged, or is neither a store's folder nor from Results.save") from None
    refuse_newer(path, version)
    return manifest, saved["drops"].tolist(), [saved[name] for name in array_names(manifest)]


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


def decoded(value: Any) -> Any:
    if isinstance(value, dict):
        return float(value["float"]) if "float" in value else value.get("function", value.get("text"))
    return tuple(map(decoded, value)) if isinstance(value, list) else value
