"""Proven gaps at K = 20, N = 64 with half the users full duplex, in % of the bound, and their cost."""

import itertools
from collections.abc import Callable

import numpy as np

import fdsim

from .common import BETAS_DB, print_table, timed, weighted_drop

DROPS = 30
PLACES = {"indoor": fdsim.INDOOR, "outdoor": fdsim.OUTDOOR}


def gaps_percent(scheme: Callable[[fdsim.Network], fdsim.Allocation], nets: list[fdsim.Network]) -> list[float]:
    gaps = [100 * (1 - fdsim.evaluate(net, scheme(net)).weighted_sum / fdsim.dual_bound(net)) for net in nets]
    return [np.mean(gaps), np.max(gaps)]


def print_gaps(evm: float) -> None:
    rows = []
    for place, weights, beta_db in itertools.product(PLACES, ("equal", "uniform", "fairness"), BETAS_DB):
        scenario = PLACES[place].replace(fd_share=0.5, beta_db=beta_db, evm=evm)
        nets = [weighted_drop(scenario, weights, drop) for drop in range(DROPS)]
        _, optimize_ms = timed(fdsim.optimize, nets)
        gaps = [*gaps_percent(fdsim.allocate, nets), *gaps_percent(fdsim.optimize, nets)]
        rows.append([place, weights, beta_db, *gaps, optimize_ms])
    measured = np.array([row[3:] for row in rows])
    mean, worst = measured.mean(axis=0), measured.max(axis=0)
    rows.append(["all", "", "", mean[0], worst[1], mean[2], worst[3], mean[4]])
    columns = ["`allocate` mean", "worst", "`optimize` mean", "worst", "ms"]
    print_table([f"Cell, at EVM {100 * evm:g} %", "Weights", "beta (dB)", *columns], rows)


def main() -> None:
    fdsim.optimize(fdsim.OUTDOOR.draw(0))  # load and compile
    print_gaps(evm=0)
    print_gaps(evm=0.035)
