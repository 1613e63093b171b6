"""What `improve` reaches on the paper's objective from arbitrary users, and how long it takes."""

from functools import partial
from itertools import product

import numpy as np

import fdsim

from .common import FIVE_SETTINGS, print_table, timed, weighted_drop

SIZES = {(6, 12): (20, 1), (20, 64): (2, 15)}  # (users, sub-channels): drops of each setting, and the target in s


def weighted_sum(net: fdsim.Network, allocation: fdsim.Allocation) -> float:
    return fdsim.evaluate(net, allocation).weighted_sum


def measured(net: fdsim.Network, rng: np.random.Generator) -> list[float]:
    """The start, the search and the paper's method in percent of the bound, and the search's seconds."""
    users = rng.integers(net.users, size=(2, net.subchannels))
    start = fdsim.repair(net, fdsim.Allocation.from_users(net, *users))
    (found,), ms = timed(partial(fdsim.improve, start=start, objective=weighted_sum), [net])
    seconds, bound = ms / 1e3, fdsim.dual_bound(net)
    return [*(100 * weighted_sum(net, one) / bound for one in (start, found, fdsim.allocate(net))), seconds]


def main() -> None:
    rows, rng = [], np.random.default_rng(0)
    for ((users, subchannels), (drops, target_s)), weights in product(SIZES.items(), ("equal", "fairness")):
        cells = [cell.replace(users=users, subchannels=subchannels) for cell in FIVE_SETTINGS.values()]
        nets = [weighted_drop(cell, weights, drop) for cell in cells for drop in range(drops)]
        start, found, paper, seconds = np.transpose([measured(net, rng) for net in nets])
        times_optimize = 1e3 * seconds.mean() / timed(fdsim.optimize, nets)[1]
        shares = [start.mean(), found.mean(), found.min(), paper.mean()]
        times = [seconds.mean(), seconds.max(), seconds.max() / target_s, times_optimize]
        rows.append([f"{users} x {subchannels}", weights, *shares, *times])
    shares_of_bound = ["Start (%)", "Mean (%)", "Worst (%)", "Paper's (%)"]
    print_table(["Size", "Weights", *shares_of_bound, "Mean (s)", "Most (s)", "Of target", "Times optimize"], rows)
