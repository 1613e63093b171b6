"""What a store costs a sweep of 100 drops, in one process, and the size of its manifest."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fdsim

from .common import print_table, timed

DROPS = 100
TURNS = 7
WEIGHTS = np.random.default_rng(0).random((1000, 1000))


def holding(weights: Any) -> dict[str, Any]:
    return {"mine": lambda net: fdsim.allocate(net) if len(weights) else None}


JOBS = {
    "The five schemes": fdsim.SCHEMES,
    "`allocate` alone": {"FD-FD": fdsim.allocate},
    "A scheme of your own": holding([1]),
    "One with a million weights in an array": holding(WEIGHTS),
    "The same in a table": holding(pd.DataFrame(WEIGHTS)),
    "The same in lists": holding(WEIGHTS.tolist()),
}


def measure(schemes: dict[str, Any]) -> list[float]:
    def swept(store: Path | None) -> None:
        fdsim.sweep(fdsim.OUTDOOR, schemes, drops=DROPS, jobs=1, store=store)

    with tempfile.TemporaryDirectory() as folder:
        stores = [Path(folder, str(turn)) for turn in range(TURNS)]
        times_ms = [[timed(swept, [None])[1], timed(swept, [store])[1]] for store in stores]
        manifest_kb = (stores[0] / "manifest.json").stat().st_size / 1e3
    plain_ms, stored_ms = np.median(times_ms, axis=0)
    return [plain_ms, stored_ms, stored_ms / plain_ms, manifest_kb]


def main() -> None:
    header = ["Job", "Without a store (ms)", "With one (ms)", "Ratio", "Manifest (kB)"]
    print_table(header, [[name, *measure(schemes)] for name, schemes in JOBS.items()])
