"""`allocate` and a sweep without metrics, in turns with an earlier release from the git history, on one core."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from .common import print_table

RELEASE = "5c19e37"
TURNS = 4
ROOT = Path(__file__).parent.parent
MEASURE = """
import json, pathlib, tempfile, time, tracemalloc, fdsim
from common import FIVE_SETTINGS, timed

def run(drops, store=None):
    cell = fdsim.OUTDOOR.replace(fd_share=0.5)
    return fdsim.sweep(cell, over={"beta_db": [-130, -110]}, drops=drops, jobs=1, store=store)

def seconds():
    started = time.process_time()
    run(50)
    return time.process_time() - started

def allocate_ms():
    return timed(fdsim.allocate, [cell.draw(1, drop) for cell in FIVE_SETTINGS.values() for drop in range(20)])[1]

run(1)
times = {"`allocate`, five settings (ms)": min(allocate_ms() for _ in range(15))}
best = min(seconds() for _ in range(15))
tracemalloc.start()
run(500)
peak = tracemalloc.get_traced_memory()[1]
tracemalloc.stop()
with tempfile.TemporaryDirectory() as store:
    run(500, store)
    stored = sum(path.stat().st_size for path in pathlib.Path(store).iterdir())
sizes = {"Sweep: peak memory (kB)": peak / 1e3, "Sweep: store (kB)": stored / 1e3}
print(json.dumps({**times, "Sweep: time for a drop (ms)": best * 1e3 / 50, **sizes}))
"""


def measured(folder: Path) -> dict[str, float]:
    path = os.pathsep.join(map(str, [folder, ROOT / "benchmarks"]))
    environment = os.environ | {"PYTHONPATH": path, "TQDM_DISABLE": "1"}
    return json.loads(subprocess.check_output([sys.executable, "-c", MEASURE], cwd=folder, env=environment))


def main() -> None:
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", RELEASE, "fdsim"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(old, filter="data")
        turns = [(measured(Path(old)), measured(ROOT)) for _ in range(TURNS)]
    rows = []
    for name in turns[0][0]:
        before, now = (min(run[name] for run in runs) for runs in zip(*turns, strict=True))
        rows.append([name, before, now, now / before])
    print_table(["The sweep has five schemes and two values of beta", RELEASE, "Now", "Ratio"], rows)
