"""One sweep of all five schemes, on one core and on two, with the workers' start-up counted."""

import tempfile
from pathlib import Path

import fdsim

from .common import FIVE_SETTINGS, print_table, timed

DROPS = 15_000


def main() -> None:
    scenario = FIVE_SETTINGS["outdoor, half FD, -130 dB"]
    fdsim.sweep(scenario, drops=1, jobs=1)  # load and compile
    (one,), one_ms = timed(lambda jobs: fdsim.sweep(scenario, drops=DROPS, jobs=jobs), [1])
    with tempfile.TemporaryDirectory() as store:
        (two,), two_ms = timed(lambda jobs: fdsim.sweep(scenario, drops=DROPS, jobs=jobs, store=store), [2])
        stored_bytes = sum(path.stat().st_size for path in Path(store).iterdir())
    assert one.frame.equals(two.frame)
    print_table(
        ["Drops", "One core (s)", "Two cores, with a store (s)", "Ratio", "Stored bytes a drop"],
        [[DROPS, one_ms / 1e3, two_ms / 1e3, one_ms / two_ms, stored_bytes / DROPS]],
    )
