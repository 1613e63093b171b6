"""How near `solve` comes to its bound, how long it takes, and how much of a gap is the bound's own."""

from functools import partial

import cvxpy as cp
import numpy as np

import fdsim

from .common import print_table, timed

CELLS = {  # with the rate that each link is guaranteed
    "indoor": (fdsim.INDOOR.replace(fd_share=0.5, beta_db=-110), 10),
    "outdoor": (fdsim.OUTDOOR.replace(fd_share=0.5, beta_db=-130, radius_m=500), 2),
}
SEED, DROPS = 48, 10
SIZES = ((6, 12), (20, 64), (20, 256), (50, 128), (50, 256))
CIRCUIT_W = 0.5
PENALTY = 100  # what `improve` pays for each bit/s/Hz under the floor
# Each objective, as a function of each user's total rate and of the total power. Two come with the floors.
OBJECTIVES = {
    "bits per joule": lambda totals, watts: cp.sum(totals) / (watts + CIRCUIT_W),
    "proportional fairness": lambda totals, watts: cp.geo_mean(totals),
    "sum-rate with floors": lambda totals, watts: cp.sum(totals),
    "max-min": lambda totals, watts: cp.min(totals),
    "least power with floors": lambda totals, watts: -watts,
}
IN_NUMPY = {  # for `improve`, with logarithms where a penalty would otherwise drown the objective
    "bits per joule": lambda totals, watts: totals.sum() / (watts + CIRCUIT_W),
    "proportional fairness": lambda totals, watts: np.log(totals + 1e-9).sum(),
    "sum-rate with floors": lambda totals, watts: totals.sum(),
    "max-min": lambda totals, watts: totals.min(),
    "least power with floors": lambda totals, watts: -np.log(watts + 1e-30),
}


def solved(net: fdsim.Network, name: str, floor: float, tries: int | None = None) -> fdsim.Allocation:
    def goal(net: fdsim.Network, x) -> cp.Problem:
        objective = OBJECTIVES[name](x.downlink + x.uplink, cp.sum(x.dl_power) + cp.sum(x.ul_power))
        floors = [x.downlink >= floor, x.uplink >= floor] if "floors" in name else []
        return cp.Problem(cp.Maximize(objective), floors)

    return fdsim.solve(net, goal, tries)


def improved(net: fdsim.Network, name: str, floor: float) -> fdsim.Allocation:
    def objective(net: fdsim.Network, allocation: fdsim.Allocation) -> float:
        rates = fdsim.evaluate(net, allocation)
        watts = allocation.dl_power.sum() + allocation.ul_power.sum()
        lacking = np.maximum(floor - np.array([rates.downlink, rates.uplink]), 0).sum()
        return IN_NUMPY[name](rates.downlink + rates.uplink, watts) - PENALTY * lacking * ("floors" in name)

    return fdsim.improve(net, fdsim.allocate(net), objective)


def gap(allocation: fdsim.Allocation) -> float:
    """In percent of the bound."""
    return 100 * abs(allocation.value / allocation.bound - 1)


def counting_bound(net: fdsim.Network) -> float:
    """No weakest user's total exceeds this if each sub-channel carries one link, as it does without cancellation.

    For that total every user needs a whole number of sub-channels, even with its best ones and all the power.
    """

    def best_rates(snr: np.ndarray) -> np.ndarray:  # on 0 to N sub-channels
        best = [np.sort(snr)[::-1][:count] for count in range(1, len(snr) + 1)]
        return np.array([0, *(np.log2(1 + some * fdsim.water_fill(some, 1)).sum() for some in best)])

    totals = []  # each user's, with 0 to N sub-channels for its two links
    for k in range(net.users):
        down = best_rates(net.gain[k] * net.bs_power / net.ue_noise[k])
        up = best_rates(net.ul_gain[k] * net.ue_power[k] / net.bs_noise)
        totals += [max(down[: count + 1] + up[count::-1]) for count in range(net.subchannels + 1)]
    return sorted(totals)[net.subchannels]  # each smaller entry costs a sub-channel, so this one cannot be passed


def gaps_and_times() -> None:
    rows = []
    for place, (cell, floor) in CELLS.items():
        nets = [cell.draw(SEED, drop) for drop in range(DROPS)]
        for name in OBJECTIVES:
            found, ms = timed(partial(solved, name=name, floor=floor), nets)
            _, improve_ms = timed(partial(improved, name=name, floor=floor), nets[:1])
            gaps = [gap(one) for one in found]
            rows.append([place, name, np.mean(gaps), max(gaps), ms / 1e3, ms / improve_ms])
    print_table(["Cell", "Goal", "Mean gap (%)", "Worst (%)", "Time (s)", "Of improve's"], rows)


def growth() -> None:
    cell, floor = CELLS["indoor"]
    rows = []
    for users, subchannels in SIZES:
        nets = [cell.replace(users=users, subchannels=subchannels).draw(SEED, drop) for drop in range(2)]
        seconds = [timed(partial(solved, name=name, floor=floor), nets)[1] / 1e3 for name in OBJECTIVES]
        rows.append([f"{users} x {subchannels}", *seconds])
    print_table(["Seconds indoors", *OBJECTIVES], rows)


def whose_gap() -> None:
    cell, floor = CELLS["indoor"]
    nets = [cell.draw(SEED, drop) for drop in range(DROPS)]
    rows = []
    for name in ("sum-rate with floors", "max-min", "least power with floors"):
        rows.append([name, np.mean([gap(solved(net, name, floor, tries=40)) for net in nets])])
    print_table(["Indoor goal", "Mean gap after 40 tries (%)"], rows)

    nets = [net.replace(beta=1, ue_beta=1) for net in nets]
    found = [solved(net, "max-min", floor) for net in nets]
    proved = [100 * (1 - counting_bound(net) / one.bound) for net, one in zip(nets, found, strict=True)]
    rows = [["max-min", np.mean([gap(one) for one in found]), np.mean(proved)]]
    print_table(["Without cancellation", "Mean gap (%)", "Proved to be the bound's own (%)"], rows)


def main() -> None:
    solved(fdsim.INDOOR.draw(0), "max-min", 0)  # compile first
    gaps_and_times()
    growth()
    whose_gap()
