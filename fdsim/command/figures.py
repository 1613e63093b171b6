"""`fdsim figures`: check the call, run the notebooks, and publish the figures of each that ran to its end.

A notebook needs one core only while it starts, imports and plots, and its workers take seconds to start.
So two notebooks run at once, with half of the cores each, and are shown as if they ran in turn.
"""

import sys
import textwrap
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import joblib

from .. import _checks as checks
from ..channels.limits import checked_numbers
from ..channels.scenario import OUTDOOR
from ..report.figure_files import HELD_IN, add_summary, publish, staging_folder
from . import runner

MOST_AT_ONCE = 2


def draw_figures(names: Sequence[str], changes: dict[str, Any], quick: bool, out_dir: Path) -> None:
    ours = runner.figure_notebooks()
    notebooks = dict.fromkeys(_notebook_called(name, ours) for name in names or ours)
    valid = {name: None for path in notebooks for name in runner.parameters_of(path) if name != "out_dir"}
    checks.known_names(changes, valid, "parameter")
    runs = [_Run(path, changes, quick) for path in notebooks]

    cores, stop = joblib.cpu_count(), threading.Event()
    # The user's own notebooks may need each other's files.
    at_once = min(MOST_AT_ONCE, cores) if notebooks.keys() <= set(ours.values()) else 1
    with runner.current_python_kernel(), ExitStack() as cleanup:
        stagings = [cleanup.enter_context(staging_folder(out_dir)) for _ in runs]
        pool = ThreadPoolExecutor(at_once)
        cleanup.callback(pool.shutdown, cancel_futures=True)
        cleanup.callback(stop.set)  # ends the notebooks that are still running
        shares = [cores // at_once] * (len(runs) - 1) + [cores]
        outcomes = pool.map(_Run.execute, runs, stagings, shares, [stop] * len(runs))
        for run, staging in zip(runs, stagings, strict=True):
            run.show()
            summary, seconds = next(outcomes)
            written = run.publish(staging, out_dir, summary)
            print(textwrap.indent(f"{summary}{written}, in {seconds:.0f} s", "    "))


def _notebook_called(name: str, ours: dict[str, Path]) -> Path:
    if name.endswith(".ipynb") and Path(name).is_file():
        return Path(name)
    meant = [stem for stem in ours if stem.split("_")[0] == name]
    stem = meant[0] if len(meant) == 1 else name.removesuffix(".ipynb")
    checks.known_names([stem], ours, "figure")
    return ours[stem]


class _Run:
    """One notebook with its parameters. It is also the file for its stderr, which waits until `show`."""

    def __init__(self, notebook: Path, changes: dict[str, Any], quick: bool) -> None:
        self.notebook, defaults = notebook, runner.parameters_of(notebook)
        if not {"drops", "full_drops", "out_dir"} <= set(defaults):
            raise ValueError(f"{notebook} is no figure notebook: it needs drops, full_drops and out_dir")
        self.changed = {name: value for name, value in changes.items() if value != defaults.get(name, value)}
        names = [name for name in changes if name in defaults and not (quick and name == "full_drops")]
        given = {name: self._checked(name, changes[name], defaults[name]) for name in names}
        full_drops = given.get("full_drops") or checks.whole_number("full_drops", defaults["full_drops"], 1)
        self.parameters = {"drops": defaults["drops"] if quick else full_drops} | given
        self.is_quick = self.parameters["drops"] < full_drops
        self._held: list[str] = []
        self._is_shown, self._lock = False, threading.Lock()

    def _checked(self, name: str, value: Any, default: Any) -> Any:
        """One value or a list, as the default is. A Scenario's number is checked as one."""
        takes_list = isinstance(value if default is ... else default, list)
        values = value if isinstance(value, list) else [value]
        if isinstance(value, list) and not (takes_list and value):
            wanted = "some values" if takes_list else "one value"
            raise ValueError(f"{name} takes {wanted} in {self.notebook.stem}; got {value}")
        if name in ("drops", "full_drops", "seed"):
            values = [checks.whole_number(name, item, 0 if name == "seed" else 1) for item in values]
        elif name in vars(OUTDOOR):
            values = [checked_numbers(vars(OUTDOOR) | {name: item}).get(name, item) for item in values]
        return values if takes_list else values[0]

    def execute(self, staging: Path, cores: int, stop: threading.Event) -> tuple[str, float]:
        """Its printed summary and its seconds. Its figures wait in `staging`, inside the output folder."""
        parameters = self.parameters | {"out_dir": str(staging.parent)}
        environment = {HELD_IN: str(staging), "LOKY_MAX_CPU_COUNT": str(cores)}
        started, folder = time.monotonic(), self.notebook.absolute().parent
        executed = runner.execute(self.notebook, parameters, folder, False, environment, self, stop)
        return runner.printed_summary(executed), time.monotonic() - started

    def publish(self, staging: Path, out_dir: Path, summary: str) -> str:
        """Move its figures into place, and say where they went."""
        names = [record.stem for record in sorted(staging.glob("data/*.json"))]
        if not names:
            raise ValueError(f"{self.notebook.stem} saved no figure: it must call report.save_figure with out_dir")
        for name in names:
            add_summary(staging, name, summary, self.changed)
        redefines_full_run = "full_drops" in self.parameters and not self.is_quick
        return "\n".join(publish(staging, out_dir, name, redefines_full_run) for name in names)

    def show(self) -> None:
        note = ", a quick run" if self.is_quick else ""
        print(f"{self.notebook.stem}: {self.parameters['drops']} drops{note}", flush=True)
        self._is_shown = True
        self.flush()

    def write(self, text: str) -> None:
        self._held.append(text)

    def flush(self) -> None:
        with self._lock:
            while self._is_shown and self._held:
                print(self._held.pop(0), end="", file=sys.stderr, flush=True)
