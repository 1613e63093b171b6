"""Growth with K and N, large cells, and memory, on one core."""

import itertools
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import fdsim

from .common import FIVE_SETTINGS, print_table, timed

SIZES = [(20, 64), (20, 640), (200, 64), (100, 273), (200, 640)]
WIDTHS = (327, 1024, 3276)
WIDE_BANDS = [("rayleigh", 1), ("none", "fairness")]
LARGE_CELLS = {
    "outdoor, half FD, -130 dB": FIVE_SETTINGS["outdoor, half FD, -130 dB"],
    "indoor, half FD, -100 dB": FIVE_SETTINGS["indoor, half FD, -100 dB"],
}


def peak_bytes(work: Callable[[], Any]) -> int:
    """The most that Python, NumPy and numba hold at once, above what they held before."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def gap_percent(net: fdsim.Network, best: fdsim.Allocation) -> float:
    return 100 * (1 - fdsim.evaluate(net, best).weighted_sum / best.bound)


def growth_row(scenario: fdsim.Scenario) -> list[Any]:
    """Times are per unit of work, so a column that does not rise shows the growth is no faster."""
    users, subchannels = scenario.users, scenario.subchannels
    nets = [scenario.draw(1, drop) for drop in range(3)]
    extra = peak_bytes(partial(fdsim.allocate, nets[0])) / nets[0].cross_gain.nbytes
    starts, pairing_ms = timed(fdsim.assign_subchannels, nets * 5)
    results, dc_ms = timed(lambda pair: fdsim.dc_power(*pair), list(zip(nets * 5, starts, strict=True)))
    steps = np.mean([len(result.history) - 1 for result in results])
    (better,), optimize_ms = timed(fdsim.optimize, nets[:1])
    return [
        *(users, subchannels, pairing_ms + dc_ms),
        pairing_ms * 1e6 / (subchannels * users**2),
        dc_ms * 1e6 / steps / (subchannels + users),
        extra,
        optimize_ms / 1e3,
        gap_percent(nets[0], better),
    ]


def print_optimize_against_n() -> None:
    """With 20 users, as the mean of three drops."""
    rows = []
    for (name, cell), (fading, weight) in itertools.product(LARGE_CELLS.items(), WIDE_BANDS):
        cell = cell.replace(fading=fading, dl_weight=weight, ul_weight=weight)
        seconds, gaps = [], []
        for size in WIDTHS:
            nets = [cell.replace(subchannels=size).draw(1, drop) for drop in range(3)]
            results, ms = timed(fdsim.optimize, nets)
            seconds.append(ms / 1e3)
            gaps += map(gap_percent, nets, results)
        rows.append([name, fading, weight, *seconds, np.polyfit(np.log(WIDTHS), np.log(seconds), 1)[0], max(gaps)])
    header = ["`optimize`", "Fading", "Weights", *(f"N = {size} (s)" for size in WIDTHS)]
    print_table([*header, "Grows as N to the power", "Worst gap (%)"], rows)


def main() -> None:
    fdsim.optimize(fdsim.OUTDOOR.draw(0))  # load and compile
    header = ["K", "N", "`allocate` (ms)", "Pairing / NK² (ns)", "DC step / (N + K) (ns)"]
    header += ["Peak memory / cross gains", "`optimize` (s)", "Its gap (%)"]
    for name, scenario in LARGE_CELLS.items():
        print(f"{name}:\n")
        print_table(header, [growth_row(scenario.replace(users=k, subchannels=n)) for k, n in SIZES])
    print_optimize_against_n()

    sweep = partial(fdsim.sweep, fdsim.OUTDOOR, {"FD-FD": fdsim.allocate}, jobs=1)
    sweep(drops=1)
    rows = [[drops, peak_bytes(partial(sweep, drops=drops)) / 1e6, drops * 32 / 1e6] for drops in (1000, 10_000)]
    print_table(["Drops", "Sweep's peak memory (MB)", "Of which its table (MB)"], rows)
