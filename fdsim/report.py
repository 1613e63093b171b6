"""What a figure notebook leaves behind: the figure, its numbers, its settings and a verdict."""

import json
import math
import os
import platform
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ._version import __version__
from .channels import Scenario
from .experiments.results import mean_interval as mean_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PREVIEW_FOLDER = "preview"
LIBRARIES = ("numpy", "scipy", "numba", "highspy", "pandas", "matplotlib", "seaborn")


def verdict(claims: Mapping[str, Any]) -> str:
    """A line for each claim, which maps to whether the data bear it out, and the verdict on them all."""
    held = sum(map(bool, claims.values()))
    outcome = "reproduced" if held == len(claims) else "partly reproduced" if held else "not reproduced"
    lines = [f"[{'yes' if holds else 'no':^3}] {claim}" for claim, holds in claims.items()]
    return "\n".join([*lines, f"Verdict: {outcome}"])


def stays_below_from(curve: pd.Series, limit: float) -> float:
    """The first index from which every value is below `limit`, or NaN if the last one is not."""
    stays = curve.sort_index(ascending=False).cummax() < limit
    return float(stays.index[stays].min()) if stays.any() else math.nan


def save_figure(
    figure: "Figure", name: str, table: pd.DataFrame, out_dir: str | Path, full_drops: int, **settings: Any
) -> None:
    """Write figures/<name>.pdf and .png, and data/<name>.csv and .json, under `out_dir`.

    `table` has the x values, then columns that name the curves, then `mean`, `low`, `high` and `drops`.
    `settings` go into the JSON file. With fewer drops than `full_drops`, the run is marked as quick.
    """
    import matplotlib

    drops = int(table["drops"].min())
    if quick := drops < full_drops:
        print(f"Quick run: {drops} drops a point. The full run has {full_drops}.")
        figure.supxlabel(f"quick run, {drops} drops", x=0.99, ha="right", fontsize=6, color="0.4")
    versions = {"python": platform.python_version(), "fdsim": __version__}
    versions |= {library: metadata.version(library) for library in LIBRARIES}
    record = {"figure": name, "quick": quick, "drops": drops, "settings": _as_json(settings), "versions": versions}

    with staging_folder(Path(out_dir)) as staging:
        pdf, png, csv, settings_file = _files(staging, name)
        pdf.parent.mkdir()
        csv.parent.mkdir()
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # IEEE's PDF check rejects Type 3 fonts
            figure.savefig(pdf, metadata={"CreationDate": None})
            figure.savefig(png, dpi=300, metadata={"Software": None})
        _one_row_per_x(table).to_csv(csv, index=False, float_format="%.6g", na_rep="nan", lineterminator="\n")
        settings_file.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
        if publish(staging, Path(out_dir), name) != Path(out_dir):
            print(f"That folder holds a full run, so this one is in its {PREVIEW_FOLDER} folder.")


@contextmanager
def staging_folder(out_dir: Path) -> Iterator[Path]:
    """A scratch folder inside `out_dir`, from which files can be moved into place whole."""
    try:
        for folder in (out_dir / "figures", out_dir / "data"):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        scratch = tempfile.TemporaryDirectory(prefix=".fdsim-", dir=out_dir)
    except OSError as error:
        raise ValueError(f"cannot write to the output folder {out_dir}: {error.strerror}") from None
    with scratch as path:
        yield Path(path).resolve()


def publish(staging: Path, out_dir: Path, name: str) -> Path:
    """Move a figure's files into `out_dir`, or beside it if they are quick and it holds a full run."""
    while _is_quick(staging, name) and _files(out_dir, name)[-1].exists() and not _is_quick(out_dir, name):
        out_dir = out_dir / PREVIEW_FOLDER
    for source, target in zip(_files(staging, name), _files(out_dir, name), strict=True):
        target.parent.mkdir(parents=True, exist_ok=True)
        os.replace(source, target)
    return out_dir


def _files(folder: Path, name: str) -> list[Path]:
    return [
        folder / path
        for path in (f"figures/{name}.pdf", f"figures/{name}.png", f"data/{name}.csv", f"data/{name}.json")
    ]


def _is_quick(folder: Path, name: str) -> bool:
    try:
        return json.loads(_files(folder, name)[-1].read_text(encoding="utf-8"))["quick"] is True
    except (ValueError, KeyError, TypeError):  # not a record of ours, so not ours to overwrite
        return False


def _one_row_per_x(table: pd.DataFrame) -> pd.DataFrame:
    """The wide layout that pgfplots reads: x, then <curve>_mean, _low and _high for each curve, then drops."""
    x, *curve_names = table.columns[: table.columns.get_loc("mean")]
    columns: dict[str, pd.Series] = {}
    for key, curve in table.groupby(curve_names, sort=False):
        prefix = re.sub(r"[^0-9A-Za-z]+", "_", " ".join(map(str, key)).replace("'s", "")).strip("_")
        columns |= {f"{prefix}_{part}": curve.set_index(x)[part] for part in ("mean", "low", "high")}
    return pd.DataFrame(columns).assign(drops=table["drops"].min()).reset_index()


def _as_json(value: Any) -> Any:
    if isinstance(value, Scenario):
        value = vars(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_json(item) for item in value]
    if value is None or isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return getattr(value, "__name__", str(value))
