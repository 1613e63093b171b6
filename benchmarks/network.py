"""A slot of many cells against as many slots of one cell, and memory against the number of slots, on one core."""

import tracemalloc
from functools import partial

import fdsim

from .common import FIVE_SETTINGS, print_table, timed

SLOTS, TURNS = 20, 3


def slot_ms(where: fdsim.Scenario | fdsim.Deployment, drops: int) -> float:
    """The time for a slot of each of these drops."""
    run = partial(fdsim.schedule, where, fdsim.allocate, SLOTS, 1)
    return min(timed(run, range(drops))[1] for _ in range(TURNS)) * drops / SLOTS


def memory_mb(deployment: fdsim.Deployment, slots: int) -> list[float]:
    """The peak, and the size of the result."""
    tracemalloc.start()
    frame = fdsim.schedule(deployment, fdsim.allocate, slots).frame
    peak, result = tracemalloc.get_traced_memory()[1] / 1e6, frame.memory_usage().sum() / 1e6
    tracemalloc.stop()
    return [peak, result]


def main() -> None:
    rows = []
    for name, cell in FIVE_SETTINGS.items():
        alone, together = slot_ms(cell, 7), slot_ms(fdsim.Deployment(cell), 1)
        rows.append([name, alone, together, together / alone])
    print_table(["K = 20, N = 64", "Seven single cells (ms)", "Seven neighbours (ms)", "Ratio"], rows)

    deployment = fdsim.Deployment(fdsim.OUTDOOR.replace(fd_share=0.5, beta_db=-130))
    rows = [[slots, *memory_mb(deployment, slots)] for slots in (10, 100, 1000)]
    print_table(["Slots of seven cells", "Peak (MB)", "Result (MB)"], rows)
