"""A figure's four files: how they are written, where they may go, and how a notebook shows the stored ones."""

from __future__ import annotations

import dataclasses
import io
import json
import math
import os
import platform
import re
import shutil
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from .. import __version__
from ..plots.labels import labels, reason
from ..toolkit.sweeps.exports import write_csv
from ..toolkit.writing import make_writable

PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries notebooks/, data/ and figures/ inside the package, and a checkout beside it.
BUNDLE = PACKAGE / "_bundled" if (PACKAGE / "_bundled").is_dir() else PACKAGE.parent
PREVIEW_FOLDER = "preview"
LIBRARIES = ("numpy", "scipy", "numba", "pandas", "matplotlib", "seaborn")
HELD_IN = "FDSIM_HOLD_FIGURES_IN"  # the command's staging folder, where figures wait for their notebook's end
_FOLDERS = {"pdf": "figures", "png": "figures", "csv": "data", "json": "data"}
_INTERVAL, _GAIN = ("mean", "low", "high"), ("percent", "percent_low", "percent_high", "reliable")
_SIGNS = {"+": "plus", "-": "minus", ".": "point", "=": "", ",": "", " ": ""}
SHRINK = 2  # from the 300 dpi of the saved picture to the 150 dpi of a notebook's


def save_figure(
    figure: Figure, name: str, table: pd.DataFrame, out_dir: str | Path, full_drops: int, **settings: Any
) -> None:
    """Write a figure as PDF and PNG, with its numbers as CSV and JSON. docs/formats.md describes them.

    It never replaces a run that has more drops. If the table has no number at all, it says why and saves nothing.

    Args:
        figure (Figure): The figure.
        name (str): The files' name, without an ending or a folder.
        table (DataFrame): A `summary()`, a `gain()` or the like. It has the x values, then columns that name
            the curves, and then `mean`, `low`, `high` and `drops`.
        out_dir (str or Path): The folder that gets `figures/` and `data/`.
        full_drops (int): The drops of a full run. A run with fewer is marked as quick.
        settings (keywords): What to record in the JSON file.

    Example:
        >>> runs = fdsim.sweep(fdsim.INDOOR, over={"users": [2, 20]}, drops=5)
        >>> figure, table = runs.plot().figure, runs.summary()
        >>> fdsim.report.save_figure(figure, "mine", table, "out", full_drops=5)
        Wrote ...mine.pdf and .png, and ...mine.csv and .json
    """
    if os.path.dirname(name):
        raise ValueError(f"name must be a plain file name, and out_dir says where it goes; got {name!r}")
    if missing := [column for column in (*_INTERVAL, "drops") if column not in table]:
        raise ValueError(f"table must be like a summary() or a gain(); it has no {', '.join(missing)}")
    if not np.isfinite(table["mean"].to_numpy(float)).any():
        why = next(filter(None, map(reason, table.to_dict("records"))), "every mean is NaN or infinite")
        print(f"Saved nothing, because {name} has no number ({why}).")
        return
    served = 1 - table["outage_share"] if "outage_share" in table else 1
    drops_run = (table["drops"] / served).round()  # with the outages
    drops, out_dir = int(drops_run.max()), Path(out_dir).expanduser()
    if quick := drops < full_drops:
        count = "1 drop" if drops == 1 else f"{drops} drops"
        print(f"Quick run: {count} a point. The full run has {full_drops}.")
        figure.supxlabel(f"quick run, {count}", x=0.99, ha="right", fontsize=6, color="0.4")
    numbers, curves = _one_row_per_x(table)
    versions = {"python": platform.python_version(), "fdsim": __version__}
    versions |= {library: metadata.version(library) for library in LIBRARIES}
    record = {"figure": name, "quick": quick, "drops": drops, "curves": curves}
    if (fewest := int(drops_run.min())) < drops:
        record["fewest_drops"] = fewest
    record |= {"settings": _as_json(settings), "versions": versions}

    held = os.environ.get(HELD_IN, "")
    is_held = bool(held) and Path(held).parent == out_dir.resolve()
    # Inside the command's folder, the drafts are cleared away even if this process is killed.
    with staging_folder(Path(held) if is_held else out_dir) as staging:
        pdf, png, csv, settings_file = files_of(staging, name)
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # IEEE's PDF check rejects Type 3 fonts
            figure.savefig(pdf, metadata={"CreationDate": None})
            figure.savefig(png, dpi=300, metadata={"Software": None})
        write_csv(numbers, csv, float_format="%.6g", na_rep="nan", lineterminator="\n")
        _write_record(settings_file, record)
        if is_held:
            _replace_all(files_of(staging, name), files_of(Path(held), name))
        else:
            print(publish(staging, out_dir, name))


def add_summary(folder: Path, name: str, summary: str, changed: Mapping[str, Any] | None = None) -> None:
    """Keep what a notebook printed about a figure, and the parameters that were `changed`, in its JSON file."""
    path = files_of(folder, name)[-1]
    added = {"summary": summary.splitlines()} | ({"changed": _as_json(changed)} if changed else {})
    _write_record(path, json.loads(path.read_text(encoding="utf-8")) | added)


def _write_record(path: Path, record: dict[str, Any]) -> None:
    path.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


@contextmanager
def staging_folder(out_dir: Path) -> Iterator[Path]:
    """A scratch folder inside `out_dir`, from which files can be moved into place whole."""
    for folder in (out_dir, out_dir / "figures", out_dir / "data"):
        make_writable(folder, "output folder")
    with tempfile.TemporaryDirectory(prefix=".fdsim-", dir=out_dir) as path:
        for part in ("figures", "data"):
            Path(path, part).mkdir()
        yield Path(path).resolve()


def publish(staging: Path, out_dir: Path, name: str, overwrite: bool = False) -> str:
    """Move a figure's files to the first place that holds no better run, and say where that is."""
    drops, is_full = _standing(staging, name)
    preview = out_dir if out_dir.resolve().name == PREVIEW_FOLDER else out_dir / PREVIEW_FOLDER
    places = [(out_dir, name), (preview, name), (preview, f"{name}_{drops}_drops")]
    for place in places:
        drops_there, is_full_there = _standing(*place)
        if overwrite or (drops >= drops_there and is_full >= is_full_there):
            break
    targets = files_of(*place)
    _replace_all(files_of(staging, name), targets)
    kept = "" if place == places[0] else f"Kept the fuller run in {files_of(out_dir, name)[0]}. "
    return f"{kept}Wrote {targets[0]} and .png, and {targets[2]} and .json"


def files_of(folder: Path, name: str) -> list[Path]:
    return [folder / f"{part}/{name}.{ending}" for ending, part in _FOLDERS.items()]


def _standing(folder: Path, name: str) -> tuple[int, bool]:
    """The drops of the run that is there, and whether it is a full one."""
    try:
        record = json.loads(files_of(folder, name)[-1].read_text(encoding="utf-8"))
        return int(record["drops"]), record["quick"] is not True
    except FileNotFoundError:
        return 0, False
    except (ValueError, KeyError, TypeError):  # not a record of ours, so no quick run may replace it
        return 0, True


def _replace_all(sources: list[Path], targets: list[Path]) -> None:
    """If one file cannot be replaced, such as a PDF that a viewer has locked, the others are put back."""
    with ExitStack() as undo:
        for source, target in zip(sources, targets, strict=True):
            target.parent.mkdir(parents=True, exist_ok=True)
            backup = shutil.copy2(target, f"{source}.old") if target.exists() else None
            shutil.copymode(backup or source, source)
            undo.callback(_put_back, source, target, backup)
            os.replace(source, target)
        undo.pop_all()


def _put_back(source: Path, target: Path, backup: Any) -> None:
    if source.exists():  # so it has not been moved
        return
    if backup:
        os.replace(backup, target)
    else:
        target.unlink()


def _one_row_per_x(table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """The wide layout that pgfplots reads, and the curve that each prefix of a column's name stands for."""
    keys = list(table.columns[: table.columns.get_loc("mean")])
    more_parts = [part for part in _GAIN if part in table and "percent" in table]
    more_parts += ["outage_share"] if "outage_share" in table else []
    table = table.astype({"reliable": float}) if "reliable" in table else table
    if len(keys) < 2:
        return table[[*keys, *_INTERVAL, "drops", *more_parts]], {}
    x, *curve_keys = keys
    row_names = list(zip(*(labels(table[key]) for key in curve_keys), strict=True))
    names = list(dict.fromkeys(row_names))
    curves = {}
    for prefix, name in zip(_prefixes(names), names, strict=True):
        curves[prefix] = table[[row == name for row in row_names]].set_index(x)
        if curves[prefix].index.has_duplicates:
            raise ValueError(f"the curve {name} has two rows for one {x}; add a column that tells them apart")

    def columns(parts: Any) -> dict[str, Any]:
        return {f"{prefix}_{part}": curve[part] for prefix, curve in curves.items() for part in parts}

    own_drops = ["drops"] if table["drops"].nunique() > 1 else []
    wide = pd.DataFrame(columns(_INTERVAL) | {"drops": table["drops"].min()} | columns(more_parts + own_drops))
    return wide.reset_index(), dict(zip(curves, map(list, names), strict=True))


def _prefixes(names: list[tuple[str, ...]]) -> list[str]:
    """Letters and digits. Where those of two curves are alike, signs are spelt out, and then numbers added."""
    texts = [" ".join(name).replace("'s", "") for name in names]
    plain = [_identifier(text) for text in texts]
    taken = {prefix for prefix, count in Counter(plain).items() if count == 1}
    prefixes = []
    for text, prefix in zip(texts, plain, strict=True):
        if plain.count(prefix) > 1:
            prefix = spelt = _identifier(re.sub(r"(?<![A-Za-z0-9])-|[^-A-Za-z0-9_]", _spelt_out, text))
            number = 1
            while prefix in taken:
                prefix = f"{spelt}_{(number := number + 1)}"
            taken.add(prefix)
        prefixes.append(prefix)
    return prefixes


def _identifier(text: str) -> str:
    return re.sub(r"[^0-9A-Za-z]+", "_", text).strip("_")


def _spelt_out(sign: re.Match[str]) -> str:
    word = unicodedata.name(sign[0], "").lower().removesuffix(" sign").rpartition("letter ")[2]
    return f" {_SIGNS.get(sign[0], word)} "


def _as_json(value: Any) -> Any:
    if dataclasses.is_dataclass(value) and hasattr(value, "replace"):  # a recipe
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


def full_run(name: str) -> None:
    """Show the figure and the verdict that `make figures` last stored.

    Args:
        name (str): The figure's name.

    Example:
        >>> fdsim.report.full_run("fig5_schemes_indoor")
        FULL RUN, stored by `make figures`: 1000 drops a point
        ...
        Verdict: reproduced
    """
    from IPython import display

    _, picture, _, settings = files_of(BUNDLE, name)
    if not (picture.exists() and settings.exists()):
        print(f"No full run of {name} is stored. `make figures` makes one.")
        return
    record = json.loads(settings.read_text(encoding="utf-8"))
    kind = "QUICK" if record["quick"] else "FULL"
    drops = f"{record['fewest_drops']} to {record['drops']}" if "fewest_drops" in record else record["drops"]
    print(f"{kind} RUN, stored by `make figures`: {drops} drops a point")
    if changed := ", ".join(f"{name} = {value}" for name, value in record.get("changed", {}).items()):
        print(f"It was made with {changed}. The text that follows it is about the default run, and may not fit.")
    with Image.open(picture) as image:
        image.convert("RGB").reduce(SHRINK).save(png := io.BytesIO(), "png")
    display.display(display.Image(png.getvalue()))
    print(*record.get("summary", ["Its verdict is not stored. `make figures` stores it."]), sep="\n")
