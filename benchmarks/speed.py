"""`allocate` against CVXPY on the same cells (K = 20, N = 64), in ms a cell on one core."""

from functools import partial

import numpy as np

import fdsim

from . import baseline
from .common import FIVE_SETTINGS, print_table, timed

DROPS = 20
REPEATS = 10  # of the compiled path, which is too quick to time once


def main() -> None:
    cvxpy_path = partial(fdsim.allocate, solver="cvxpy")
    for method in (fdsim.allocate, cvxpy_path):  # load and compile
        method(fdsim.OUTDOOR.draw(0))

    rows, worst_difference = {}, 0.0
    for name, scenario in FIVE_SETTINGS.items():
        nets, draw_ms = timed(partial(scenario.draw, 1), list(range(DROPS)) * REPEATS)
        ours, our_ms = timed(fdsim.allocate, nets)
        _, cvxpy_ms = timed(cvxpy_path, nets[:DROPS])
        theirs, baseline_ms = timed(baseline.allocate, nets[:DROPS])
        for one, other in zip(ours[:DROPS], theirs, strict=True):
            assert np.array_equal([one.dl_user, one.ul_user], [other.dl_user, other.ul_user])
            steps = min(len(one.history), len(other.history))
            differences = [*(one.history[:steps] / other.history[:steps]), one.history[-1] / other.history[-1]]
            worst_difference = max(worst_difference, np.abs(np.subtract(differences, 1)).max())
        rows[name] = np.array(
            [np.mean([len(one.history) - 1 for one in ours]), draw_ms, our_ms, cvxpy_ms, baseline_ms]
        )
    rows["total"] = sum(rows.values())

    print_table(
        [
            "Setting",
            "DC steps",
            "Draw",
            "`allocate`",
            '`solver="cvxpy"`',
            "Baseline",
            "CVXPY / ours",
            "Baseline / ours",
        ],
        [[name, *row, row[3] / row[2], row[4] / row[2]] for name, row in rows.items()],
    )
    print(f"Same assignments; objectives differ by at most {worst_difference:.0e} at any DC step.")
