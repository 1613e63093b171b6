"""A sweep without metrics, and the same in an earlier release from the git history, in turns on one core."""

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

def run(drops, store=None):
    cell = fdsim.OUTDOOR.replace(fd_share=0.5)
    return fdsim.sweep(cell, over={"beta_db": [-130, -110]}, drops=drops, jobs=1, store=store)

def seconds():
    started = time.process_time()
    run(50)
    return time.process_time() - started

run(1)
best = min(seconds() for _ in range(15))
tracemalloc.start()
run(500)
peak = tracemalloc.get_traced_memory()[1]
tracemalloc.stop()
with tempfile.TemporaryDirectory() as store:
    run(500, store)
    stored = sum(path.stat().st_size for path in pathlib.Path(store).iterdir())
sizes = {"Peak memory (kB)": peak / 1e3, "Store (kB)": stored / 1e3}
print(json.dumps({"Time for a drop (ms)": best * 1e3 / 50, **sizes}))
"""


def measured(folder: Path) -> dict[str, float]:
    environment = os.environ | {"PYTHONPATH": str(folder), "TQDM_DISABLE": "1"}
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
    print_table(["Five schemes, two values of beta", RELEASE, "Now", "Ratio"], rows)
