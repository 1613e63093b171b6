"""This checkout against the last release, each in its own process and in turns. It needs the git history."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from .common import ROOT, print_table

RELEASE = "8c2e724"
TURNS = 3
TIMINGS = """
import json, tempfile, time, timeit, fdsim

cell = fdsim.OUTDOOR.replace(fd_share=0.5, beta_db=-130)
tiny, one_scheme = cell.replace(users=3, subchannels=4), {"FD-FD": fdsim.allocate}
offices = fdsim.Deployment(fdsim.INDOOR.replace(users=8, subchannels=16, beta_db=-110))
busy = {"traffic": fdsim.Traffic(2, 2, 10), "min_rate": 5}

def each(scheme, recipe, drops):
    drawn = [recipe.draw(1, drop) for drop in range(drops)]
    return timeit.timeit(lambda: [scheme(one) for one in drawn], number=1) / drops

def stored(drops, jobs):
    with tempfile.TemporaryDirectory() as store:
        return timeit.timeit(lambda: fdsim.sweep(cell, drops=drops, jobs=jobs, store=store), number=1)

def best(work, repeat=20):
    return min(timeit.repeat(work, number=1, repeat=repeat))

fdsim.sweep(cell, drops=8, jobs=2)  # start the workers
print(json.dumps({
    "`allocate`": min(each(fdsim.allocate, cell, 500) for _ in range(5)),
    "`optimize`": min(each(fdsim.optimize, cell, 50) for _ in range(5)),
    "`coordinate`": min(each(fdsim.coordinate, offices, 20) for _ in range(5)),
    "10 drops": best(lambda: fdsim.sweep(cell, drops=10)),
    "10 tiny drops of one scheme": best(lambda: fdsim.sweep(tiny, one_scheme, drops=10)),
    "200 slots": best(lambda: fdsim.schedule(cell, fdsim.allocate, 200), 5),
    "200 tiny slots": best(lambda: fdsim.schedule(tiny, fdsim.allocate, 200)),
    "50 slots of seven busy cells": best(lambda: fdsim.schedule(offices, fdsim.allocate, 50, **busy), 5),
    "3,000 drops on one core": best(lambda: fdsim.sweep(cell, drops=3000, jobs=1), 1),
    "12,000 drops on two, with a store": stored(12_000, jobs=2),
}))
"""


def seconds_in(checkout: Path) -> dict[str, float]:
    environment = os.environ | {"PYTHONPATH": str(checkout), "FDSIM_COMPILE_QUIETLY": "1"}
    return json.loads(subprocess.check_output([sys.executable, "-c", TIMINGS], cwd=checkout, env=environment))


def main() -> None:
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", RELEASE, "fdsim"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=release, check=True)
        turns = [[seconds_in(Path(release)), seconds_in(ROOT)] for _ in range(TURNS)]
    rows = []
    for name in turns[0][0]:
        then, now = 1e3 * np.min([[seconds[name] for seconds in turn] for turn in turns], axis=0)
        rows.append([name, then, now, now / then])
    print_table(["Work", f"{RELEASE} (ms)", "Now (ms)", "Ratio"], rows)
