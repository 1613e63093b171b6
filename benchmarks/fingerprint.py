"""The fingerprint of a sweep whose scheme holds a million weights, against one go of ten drops."""

import tempfile
from typing import Any

import numpy as np
import pandas as pd
from fdsim.toolkit.sweeps.bytecode import Code

import fdsim

from .common import print_table, timed

WEIGHTS = np.random.default_rng(0).random((1000, 1000))
FORMS = {"none": None, "an array": WEIGHTS, "a table": pd.DataFrame(WEIGHTS), "lists": WEIGHTS.tolist()}


def measure(weights: Any) -> list[float]:
    """Resuming a finished store takes one fingerprint, and little else."""
    schemes = {"mine": lambda net, weights=weights: fdsim.allocate(net)}
    with tempfile.TemporaryDirectory() as store:

        def swept(store: str | None) -> None:
            fdsim.sweep(fdsim.OUTDOOR, schemes, drops=10, store=store)

        swept(store)
        Code.cache_clear()  # as in a new process
        times_ms = [timed(swept, stores)[1] for stores in ([store], [store] * 5, [None] * 5)]
    return [*times_ms, times_ms[1] / times_ms[2]]


def main() -> None:
    header = ["Weights", "First fingerprint (ms)", "Later ones (ms)", "Ten drops without a store (ms)", "Ratio"]
    print_table(header, [[name, *measure(weights)] for name, weights in FORMS.items()])
