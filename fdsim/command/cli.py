"""The `fdsim` command."""

import argparse
import io
import logging
import os
import shlex
import signal
import sys
import textwrap
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from .._support import checks
from .._support.writing import written_whole
from .._version import __version__
from ..channels import OUTDOOR
from ..report.figure_files import add_summary, publish, staging_folder
from . import runner
from .side_by_side import Execution, started

_VALUE_MARK = "\0"  # hides a leading minus sign from argparse
_STOPS = [stop for stop in signal.Signals if stop.name in ("SIGTERM", "SIGHUP")]  # Windows has no SIGHUP


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    for i, word in enumerate(words[:-2]):
        if word in ("-p", "--parameter") and not words[i + 2].startswith("--"):
            words[i + 2] = _VALUE_MARK + words[i + 2]
    options = _parser().parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a summary may have letters that the terminal lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    # Clean up as after Ctrl-C, unless the signal is to be ignored, as under nohup.
    fatal = [stop for stop in _STOPS if signal.getsignal(stop) == signal.SIG_DFL]
    for stop in fatal:
        signal.signal(stop, signal.default_int_handler)
    try:
        if options.command == "notebooks":
            copy_notebooks(options.folder.expanduser())
        else:
            changes = {name: runner.parse_value(text.lstrip(_VALUE_MARK)) for name, text in options.parameter}
            draw_figures(options.names, changes, options.quick, options.out.expanduser())
    except (ValueError, TypeError, OSError, runner.NotebookError) as error:
        print(f"fdsim: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        logging.disable()  # asyncio would report the abandoned cell, with a traceback
        print("fdsim: interrupted", file=sys.stderr)
        return 130
    finally:
        for stop in fatal:
            signal.signal(stop, signal.SIG_DFL)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="fdsim", description="Reproduce a full-duplex OFDMA paper.")
    parser.add_argument("--version", action="version", version=f"fdsim {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    figures = commands.add_parser("figures", help="run the figure notebooks", allow_abbrev=False)
    figures.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help="fig4, fig4_schemes_outdoor, or an edited copy's path (default: all)",
    )
    figures.add_argument(
        *("-p", "--parameter"),
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter in each notebook that has it: -p seed 2, -p beta_db '[-inf, -120]'",
    )
    figures.add_argument("--quick", action="store_true", help="few drops; never overwrites a full run")
    figures.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="write to DIR/figures and DIR/data (default: .)"
    )
    notebooks = commands.add_parser("notebooks", help="copy the notebooks out for editing; overwrites nothing")
    notebooks.add_argument(
        "folder", type=Path, metavar="DIR", help="receives the notebooks, and data/ for examples"
    )
    return parser


def copy_notebooks(folder: Path) -> None:
    copies = {folder / path.name: path for path in sorted(runner.BUNDLE.glob("notebooks/*.ipynb"))}
    copies |= {folder / "data" / path.name: path for path in runner.BUNDLE.glob("data/example_*")}
    kept = [target for target in copies if os.path.lexists(target)]
    try:
        (folder / "data").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(f"cannot write to the folder {folder}: {error.strerror}") from None
    for target, source in copies.items():
        if target in kept:
            print(f"Kept your {target}")
        else:
            with written_whole(target) as file:
                file.write(source.read_bytes())
    start = shlex.quote(str(folder / "00_start_here.ipynb"))
    print(f"Copied {len(copies) - len(kept)} files. Start with: jupyter lab {start}")


def draw_figures(names: Sequence[str], changes: dict[str, Any], quick: bool, out_dir: Path) -> None:
    """Check everything first. A figure's files are replaced only once its notebook has run to the end."""
    defaults = {notebook: runner.parameters_of(notebook) for notebook in _chosen_notebooks(names)}
    valid = {name: None for parameters in defaults.values() for name in parameters if name != "out_dir"}
    checks.known_names(changes, valid, "parameter")
    plans = {notebook: _parameters(notebook, defaults[notebook], changes, quick) for notebook in defaults}

    with runner.current_python_kernel(), ExitStack() as stack:
        runs = [Execution(path, plans[path], stack.enter_context(staging_folder(out_dir))) for path in plans]
        # The user's own notebooks may need each other's files.
        are_ours = plans.keys() <= set(runner.figure_notebooks().values())
        stack.enter_context(started(runs, one_by_one=not are_ours))
        for run in runs:
            notebook, drops = run.notebook, run.parameters["drops"]
            is_quick = drops < run.parameters.get("full_drops", defaults[notebook]["full_drops"])
            print(f"{notebook.stem}: {drops} drops{', a quick run' if is_quick else ''}", flush=True)
            changed = {
                name: value for name, value in changes.items() if value != defaults[notebook].get(name, value)
            }
            overwrite = "full_drops" in run.parameters and not is_quick  # the user has redefined the full run
            print(textwrap.indent(_published(run, out_dir, overwrite, changed), "    "))


def _published(run: Execution, out_dir: Path, overwrite: bool, changed: dict[str, Any]) -> str:
    """Wait for a notebook, publish its figures, and give the text to print."""
    executed, seconds = run.result()
    names = [record.stem for record in sorted(run.staging.glob("data/*.json"))]
    if not names:
        raise runner.NotebookError(
            f"{run.notebook.stem} saved no figure: it must call report.save_figure with out_dir"
        )
    summary = runner.printed_summary(executed)
    for name in names:
        add_summary(run.staging, name, summary, changed)
    written = "\n".join(publish(run.staging, out_dir, name, overwrite) for name in names)
    return f"{summary}{written}, in {seconds:.0f} s"


def _chosen_notebooks(names: Sequence[str]) -> list[Path]:
    figures = runner.figure_notebooks()
    chosen = []
    for name in names or figures:
        if name.endswith(".ipynb") and Path(name).is_file():
            chosen.append(Path(name))
        else:
            meant = [stem for stem in figures if stem.split("_")[0] == name]
            stem = meant[0] if len(meant) == 1 else name.removesuffix(".ipynb")
            checks.known_names([stem], figures, "figure")
            chosen.append(figures[stem])
    return chosen


def _parameters(notebook: Path, defaults: dict[str, Any], changes: dict[str, Any], quick: bool) -> dict[str, Any]:
    """What to hand to one notebook, with every value that is a Scenario's field checked as one."""
    if not {"drops", "full_drops", "out_dir"} <= set(defaults):
        raise ValueError(f"{notebook} is no figure notebook: it needs parameters drops, full_drops and out_dir")
    ignored = {"full_drops"} if quick else set()  # a quick run stays marked as one
    changes = {name: value for name, value in changes.items() if name in defaults.keys() - ignored}
    parameters = {"drops": defaults["drops"] if quick else changes.get("full_drops", defaults["full_drops"])}
    for name, value in changes.items():
        takes_list = isinstance(defaults[name], list)
        if isinstance(value, list) and not (takes_list and value):
            raise ValueError(
                f"{name} takes {'some values' if takes_list else 'one value'} in {notebook.stem}; got {value}"
            )
        values = value if isinstance(value, list) else [value]
        if name in ("drops", "full_drops", "seed"):
            value = checks.whole_number(name, value, 0 if name == "seed" else 1)
        elif name in vars(OUTDOOR):
            with warnings.catch_warnings(action="ignore"):  # the notebook's own scenario will give those that hold
                values = [getattr(OUTDOOR.replace(**{name: item}), name) for item in values]
            value = values[0]
        parameters[name] = values if takes_list else value
    return parameters
