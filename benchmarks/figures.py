"""`fdsim figures` at the full drop counts on all cores, into a scratch folder, against an earlier release."""

import subprocess
import sys
import tempfile
from pathlib import Path

from .common import print_table, timed
from .earlier import RELEASE, both_versions, inside

GROUPS = {"Figs. 2-8": [f"fig{number}" for number in range(2, 9)], "The optimality gap": ["optimality_gap"]}


def seconds(folder: Path, arguments: list[str]) -> float:
    with tempfile.TemporaryDirectory() as out_dir:
        command = [sys.executable, "-m", "fdsim", "figures", *arguments, "--out", out_dir]
        return timed(lambda run: subprocess.check_output(run, **inside(folder)), [command])[1] / 1e3


def main() -> None:
    with both_versions() as folders:
        for folder in folders.values():
            seconds(folder, ["fig3", "fig4", "--quick"])  # compile
        rows = []
        for name, figures in GROUPS.items():
            before, now = (seconds(folder, figures) for folder in folders.values())
            rows.append([name, before, now, before / now])
        rows.append(["All figures, the newer ones included", "", seconds(folders["Now"], []), ""])
    print_table(["Seconds", RELEASE, "Now", "Times faster"], rows)
