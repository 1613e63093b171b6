"""`allocate` against CVXPY on the same cells (K = 20, N = 64), in ms a cell on one core."""

from functools import partial

import numpy as np

import fdsim

from . import baseline
from .common import FIVE_SETTINGS, print_table, timed

DROPS = 20
REPEATS = 10  # of the compiled path, which is too quick to time once
cvxpy_path = partial(fdsim.allocate, solver="cvxpy")


def measure(scenario: fdsim.Scenario, drop: int) -> list[float]:
    """DC steps, four times taken back to back so that load hits all alike, and how far the objectives differ."""
    nets, draw_ms = timed(partial(scenario.draw, 1), [drop] * REPEATS)
    (ours, *_), our_ms = timed(fdsim.allocate, nets)
    (theirs,), baseline_ms = timed(baseline.allocate, nets[:1])
    _, cvxpy_ms = timed(cvxpy_path, nets[:1])
    assert np.array_equal([ours.dl_user, ours.ul_user], [theirs.dl_user, theirs.ul_user])
    steps = [*range(min(len(ours.history), len(theirs.history))), -1]
    difference = np.abs(ours.history[steps] / theirs.history[steps] - 1).max()
    return [len(ours.history) - 1, draw_ms, our_ms, cvxpy_ms, baseline_ms, difference]


def main() -> None:
    measure(fdsim.OUTDOOR, 0)  # load and compile
    runs = np.array([[measure(scenario, drop) for drop in range(DROPS)] for scenario in FIVE_SETTINGS.values()])
    rows = dict(zip(FIVE_SETTINGS, runs[..., :-1].mean(axis=1), strict=True))
    rows["total"] = sum(rows.values())
    header = ["Setting", "DC steps", "Draw", "`allocate`", '`solver="cvxpy"`', "Baseline"]
    print_table(
        [*header, "CVXPY / ours", "Baseline / ours"],
        [[name, *row, row[3] / row[2], row[4] / row[2]] for name, row in rows.items()],
    )
    print(f"Same assignments; objectives differ by at most {runs[..., -1].max():.0e} at any DC step.")
