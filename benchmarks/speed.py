"""`allocate` against its plain twin in `paper.py` on the same cells (K = 20, N = 64), in ms a cell on one core."""

from functools import partial

import numpy as np

import fdsim

from .common import FIVE_SETTINGS, print_table, timed

DROPS = 20
REPEATS = 10  # of the compiled path, which is too quick to time once


def measure(scenario: fdsim.Scenario, drop: int) -> list[float]:
    """DC steps, four times taken back to back so that load hits all alike, and how far the objectives differ."""
    nets, draw_ms = timed(partial(scenario.draw, 1), [drop] * REPEATS)
    (ours, *_), our_ms = timed(fdsim.allocate, nets)
    _, plain_assign_ms = timed(fdsim.paper.assign, nets[:1])
    (theirs,), plain_ms = timed(fdsim.paper.allocate, nets[:1])
    assert np.array_equal([ours.dl_user, ours.ul_user], [theirs.dl_user, theirs.ul_user])
    steps = [*range(min(len(ours.history), len(theirs.history))), -1]
    *by_step, at_the_end = np.abs(ours.history[steps] / theirs.history[steps] - 1)
    return [len(ours.history) - 1, draw_ms, our_ms, plain_assign_ms, plain_ms, max(by_step), at_the_end]


def main() -> None:
    measure(fdsim.OUTDOOR, 0)  # load and compile
    runs = np.array([[measure(scenario, drop) for drop in range(DROPS)] for scenario in FIVE_SETTINGS.values()])
    rows = dict(zip(FIVE_SETTINGS, runs[..., :-2].mean(axis=1), strict=True))
    rows["total"] = sum(rows.values())
    header = ["Setting", "DC steps", "Draw", "`allocate`", "`paper.assign`", "`paper.allocate`"]
    print_table(
        [*header, "Plain / compiled"],
        [[name, *row, row[4] / row[2]] for name, row in rows.items()],
    )
    by_step, at_the_end = runs[..., -2:].max(axis=(0, 1))
    print(f"Same assignments. Objectives differ by up to {by_step:.1e} step by step, {at_the_end:.1e} at the end.")
