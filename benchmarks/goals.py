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


def best_weakest_rate(net: fdsim.Network) -> tuple[float, float]:
    """The range in which HiGHS proves the max-min rate to lie, if a sub-channel carries one link at a high SNR.

    A link with power p on m sub-channels then earns the sum of their log2 SNRs and m log2(p / m). That is
    concave, so its tangents turn the problem into a mixed-integer linear program.
    """
    downlink = np.log2(net.gain * net.bs_power / net.ue_noise[:, None])
    uplink = np.log2(net.ul_gain * net.ue_power[:, None] / net.bs_noise)
    is_used = cp.Variable((2 * net.users, net.subchannels), boolean=True)
    count = cp.Variable(2 * net.users, integer=True)
    power, rate = cp.Variable(2 * net.users, bounds=[0, 1]), cp.Variable(2 * net.users)
    at_full_power = cp.sum(cp.multiply(np.vstack([downlink, uplink]), is_used), axis=1)
    rules = [cp.sum(is_used, axis=0) <= 1, count == cp.sum(is_used, axis=1), cp.sum(power[: net.users]) <= 1]
    for each in np.geomspace(1e-4, 1, 40):
        rules.append(rate <= at_full_power + count * np.log2(each) + (power / each - count) / np.log(2))
    rules.append(rate <= at_full_power)
    problem = cp.Problem(cp.Maximize(cp.min(rate[: net.users] + rate[net.users :])), rules)
    problem.solve(cp.HIGHS, mip_rel_gap=0.002, time_limit=60)
    return problem.value, -problem.solver_stats.extra_stats.mip_dual_bound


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

    rows = []
    for drop in range(3):
        net = cell.replace(beta_db=0).draw(SEED, drop)
        found = solved(net, "max-min", floor)
        rows.append([drop, found.value, *best_weakest_rate(net), found.bound])
    print_table(["Max-min without cancellation", "solve", "HiGHS finds", "HiGHS's bound", "solve's bound"], rows)


def main() -> None:
    solved(fdsim.INDOOR.draw(0), "max-min", 0)  # compile first
    gaps_and_times()
    growth()
    whose_gap()
