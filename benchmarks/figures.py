"""`fdsim figures` at the full drop counts on all cores, into a scratch folder."""

import subprocess
import sys
import tempfile

from .common import print_table, timed

GROUPS = {"Figs. 2-8": [f"fig{number}" for number in range(2, 9)]}
GROUPS |= {name: [name] for name in ("optimality_gap", "robustness", "real_radios", "real_network")}


def main() -> None:
    with tempfile.TemporaryDirectory() as out_dir:

        def draw(names: list[str]) -> None:
            command = [sys.executable, "-m", "fdsim", "figures", *names, "--out", out_dir]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)

        draw(["fig3", "--quick"])  # compile
        print_table(["Figures", "Seconds"], [[name, timed(draw, [GROUPS[name]])[1] / 1e3] for name in GROUPS])
