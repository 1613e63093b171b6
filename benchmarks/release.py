"""Today's code against an earlier release. Two processes take short turns on one core, so that load hits both."""

import json
import subprocess
import sys
from collections.abc import Iterable

import numpy as np

from .common import print_table
from .earlier import RELEASE, both_versions, inside

Processes = list[subprocess.Popen]
TIMED = {  # a function of `turns.py`, and the arguments of each of its turns
    "`allocate`, five settings": ("allocate", [[]] * 30),
    "Five schemes, K = 5 to 50, outdoors, a drop": ("sweep_users", [["OUTDOOR", seed] for seed in range(15)]),
    "Five schemes, K = 5 to 50, indoors, a drop": ("sweep_users", [["INDOOR", seed] for seed in range(15)]),
    "Five schemes, K = 20, two values of beta, a drop": ("sweep_beta", [[seed] for seed in range(15)]),
}
TIMED |= {
    f"Explorer, {scheme}, moving {slider}": ("redraw", [[scheme, slider]] * 2)
    for scheme in ("FD-FD", "optimize")
    for slider in ("beta_db", "fd_share", "seed", "users")
}


def in_turns(processes: Processes, function: str, turns: Iterable[list]) -> np.ndarray:
    """(turns, versions, ...): what the function gives."""

    def answer(process: subprocess.Popen, arguments: list) -> object:
        print(json.dumps([function, *arguments]), file=process.stdin, flush=True)
        return json.loads(process.stdout.readline())

    return np.array([[answer(process, arguments) for process in processes] for arguments in turns])


def print_times(processes: Processes) -> None:
    rows = []
    for name, (function, turns) in TIMED.items():
        before, now = in_turns(processes, function, [turns[0], *turns])[1:].mean(axis=0)
        rows.append([name, before, now, before / now])
    print_table(["Time (ms)", RELEASE, "Now", "Times faster"], rows)


def print_optimize(processes: Processes) -> None:
    rows = {}
    for place in ("INDOOR", "OUTDOOR"):
        for weights in ("equal", "uniform", "fairness"):
            turns = [[place, weights, drop] for drop in range(30)]
            rows[f"{place.lower()}, {weights}"] = in_turns(processes, "optimize", [turns[0], *turns])[1:]
    rows["all"] = np.concatenate(list(rows.values()))
    table = []
    for name, runs in rows.items():
        (before_ms, now_ms), gaps = runs[..., 0].mean(axis=(0, 2)), runs[..., 1]
        table.append(
            [name, before_ms, now_ms, before_ms / now_ms, *gaps.mean(axis=(0, 2)), *gaps.max(axis=(0, 2))]
        )
    header = ["`optimize`", f"{RELEASE} (ms)", "Now (ms)", "Times faster"]
    print_table([*header, "Mean gap then (%)", "now", "Worst gap then (%)", "now"], table)


def main() -> None:
    command, pipes = [sys.executable, "-m", "turns"], {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with both_versions() as folders:
        processes = [subprocess.Popen(command, **pipes, **inside(folder)) for folder in folders.values()]
        try:
            print_optimize(processes)
            print_times(processes)
            (sizes,) = in_turns(processes, "sizes_kb", [[]])
            print_table(
                ["A sweep of 500 drops (kB)", RELEASE, "Now"],
                [["Peak memory", *sizes[:, 0]], ["Store", *sizes[:, 1]]],
            )
        finally:
            for process in processes:
                process.communicate()
