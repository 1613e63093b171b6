"""Proven gaps at K = 20, N = 64 with half the users full duplex, in % of the bound, and their cost."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

import fdsim

from .common import FIVE_SETTINGS, print_table, timed

DROPS = 30
CVXPY_DROPS = 10
PLACES = {"indoor": fdsim.INDOOR, "outdoor": fdsim.OUTDOOR}


def draw(scenario: fdsim.Scenario, weights: str, drop: int) -> fdsim.Network:
    if weights == "uniform":
        dl_weight, ul_weight = np.random.default_rng(drop).uniform(0.1, 1, (2, scenario.users))
    else:
        dl_weight = ul_weight = {"equal": 1, "fairness": "fairness"}[weights]
    return scenario.replace(dl_weight=dl_weight, ul_weight=ul_weight).draw(1, drop)


def gaps_percent(scheme: Callable[[fdsim.Network], fdsim.Allocation], nets: list[fdsim.Network]) -> list[float]:
    gaps = [100 * (1 - fdsim.evaluate(net, scheme(net)).weighted_sum / fdsim.dual_bound(net)) for net in nets]
    return [np.mean(gaps), np.max(gaps)]


def print_gaps(evm: float) -> float:
    """Gives the mean time of `optimize` in ms."""
    rows = []
    for place, weights, beta_db in itertools.product(
        PLACES, ("equal", "uniform", "fairness"), (-np.inf, -130, -110, -90)
    ):
        scenario = PLACES[place].replace(fd_share=0.5, beta_db=beta_db, evm=evm)
        nets = [draw(scenario, weights, drop) for drop in range(DROPS)]
        _, both_ms = timed(lambda net: (fdsim.optimize(net), fdsim.dual_bound(net)), nets)
        gaps = [*gaps_percent(fdsim.allocate, nets), *gaps_percent(fdsim.optimize, nets)]
        rows.append([place, weights, beta_db, *gaps, both_ms])
    measured = np.array([row[3:] for row in rows])
    mean, worst = measured.mean(axis=0), measured.max(axis=0)
    rows.append(["all", "", "", mean[0], worst[1], mean[2], worst[3], mean[4]])
    columns = ["`allocate` mean", "worst", "`optimize` mean", "worst", "ms"]
    print_table([f"Cell, at EVM {100 * evm:g} %", "Weights", "beta (dB)", *columns], rows)
    return mean[4]


def main() -> None:
    cvxpy_path = partial(fdsim.allocate, solver="cvxpy")
    for method in (fdsim.optimize, cvxpy_path):  # load and compile
        method(fdsim.OUTDOOR.draw(0))
    optimize_ms = print_gaps(evm=0)
    print_gaps(evm=0.035)

    nets = [scenario.draw(1, drop) for scenario in FIVE_SETTINGS.values() for drop in range(CVXPY_DROPS)]
    _, cvxpy_ms = timed(cvxpy_path, nets)
    print(
        f"Bound and allocation together cost {optimize_ms / cvxpy_ms:.2f} CVXPY allocations of {cvxpy_ms:.0f} ms."
    )
