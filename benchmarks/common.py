"""The settings, timing and tables that the benchmarks share."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fdsim import INDOOR, OUTDOOR, Network, Scenario

ROOT = Path(__file__).parent.parent
FIVE_SETTINGS = {
    "outdoor, half FD, -130 dB": OUTDOOR.replace(fd_share=0.5, beta_db=-130),
    "outdoor, all HD, perfect cancellation": OUTDOOR.replace(fd_share=0),
    "indoor, all HD, perfect cancellation": INDOOR.replace(fd_share=0),
    "indoor, half FD, -100 dB": INDOOR.replace(fd_share=0.5, beta_db=-100),
    "indoor, all FD, perfect cancellation": INDOOR,
}
BETAS_DB = (-np.inf, -130, -110, -90)  # at which the gaps to the bound are measured


def weighted_drop(scenario: Scenario, weights: str, drop: int) -> Network:
    if weights == "uniform":
        dl_weight, ul_weight = np.random.default_rng(drop).uniform(0.1, 1, (2, scenario.users))
    else:
        dl_weight = ul_weight = {"equal": 1, "fairness": "fairness"}[weights]
    return scenario.replace(dl_weight=dl_weight, ul_weight=ul_weight).draw(1, drop)


def timed(function: Callable[[Any], Any], inputs: Sequence[Any]) -> tuple[list[Any], float]:
    """The function's results, and its mean time in ms."""
    started = time.perf_counter()
    results = [function(item) for item in inputs]
    return results, (time.perf_counter() - started) / len(inputs) * 1e3


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """A Markdown table, with floats to three significant digits."""
    for row in (header, ["---"] * len(header), *rows):
        cells = [f"{float(f'{cell:.3g}'):g}" if isinstance(cell, float) else str(cell) for cell in row]
        print("|", " | ".join(cells), "|")
    print()
