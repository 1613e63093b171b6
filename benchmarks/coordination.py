"""`coordinate` against seven cells that allocate alone, and against other solvers for its powers, on one core."""

import importlib.util
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import fdsim
from fdsim import Allocation, Area, Deployment
from fdsim.toolkit.system.coordination.links import SeatPlan, as_allocations, as_plan, links_of

from .common import print_table, timed

WARM_UP, SLOTS, TURNS = 40, 20, 3
RADIO = {"users": 8, "subchannels": 16, "subchannel_khz": 600, "evm": 0.035}
OFFICE, MACRO = fdsim.INDOOR.replace(**RADIO, beta_db=-110), fdsim.OUTDOOR.replace(**RADIO, beta_db=-140)
STREET = OFFICE.replace(path_loss="umi", radius_m=40, min_distance_m=10)
PLACES = {
    "indoor, no walls": Deployment(OFFICE),
    "indoor, walls of 20 dB": Deployment(OFFICE, wall_loss_db=20),
    "small outdoor, touching": Deployment(STREET),
    "small outdoor, 150 m apart": Deployment(STREET, site_distance_m=150),
    "outdoor": Deployment(MACRO),
    "outdoor, masts isolated by 40 dB": Deployment(MACRO, bs_isolation_db=40),
}


def scheduled_areas(deployment: Deployment) -> list[Area]:
    """With the weights that proportional fairness gives them."""
    areas = []

    def watched(area: Area) -> list[Allocation]:
        areas.append(area)
        return fdsim.coordinate(area)

    fdsim.schedule(deployment, watched, WARM_UP + SLOTS, seed=1, window=50)
    return areas[WARM_UP:]


def alone(area: Area) -> list[Allocation]:
    return [fdsim.allocate(net) for net in area.networks]


def times_ms(areas: list[Area]) -> list[float]:
    """Alone, coordinated, and their ratio. Each call gets a copy, so that none inherits cached work."""
    turns = [
        [timed(one, [area.replace() for area in areas])[1] for one in (alone, fdsim.coordinate)]
        for _ in range(TURNS)
    ]
    apart, together = np.min(turns, axis=0)
    return [apart, together, together / apart]


def total(area: Area, allocations: list[Allocation]) -> float:
    repaired = list(map(fdsim.repair, area.networks, allocations))
    return sum(rates.weighted_sum for rates in map(fdsim.evaluate, area.interfered(repaired), repaired))


def rivals_on(area: Area) -> list[dict]:
    """Each rival's time, and by how many percent its rate is above `coordinate`'s, whose users it is given."""
    from .joint_powers import even_split, ipopt_for, problem_of, wmmse

    links, ours = links_of(area), fdsim.coordinate(area)
    plan, rows = as_plan(links, ours), []
    problem = problem_of(links, plan)
    solvers: dict[str, Callable] = {"Ipopt": ipopt_for(problem), "WMMSE": partial(wmmse, problem)}
    for name, solver in solvers.items():
        for origin, start in {"an even split": even_split(problem), "our powers": plan.power}.items():
            power, ms = solver(start), timed(solver, [start])[1]  # the first call warms up
            rate = total(area, as_allocations(links, SeatPlan(plan.link, power)))
            rows.append(
                {"solver": f"{name} from {origin}", "ms": ms, "percent": 100 * (rate / total(area, ours) - 1)}
            )
    return rows


def main() -> None:
    areas = {name: scheduled_areas(deployment) for name, deployment in PLACES.items()}
    times = {name: times_ms(some) for name, some in areas.items()}
    columns = ["Alone (ms)", "`coordinate` (ms)", "Ratio"]
    print_table(["K = 8, N = 16", *columns], [[name, *row] for name, row in times.items()])

    sizes = [(8, 16), (16, 16), (32, 16), (64, 16), (8, 32), (8, 64), (8, 128)]
    rows = [
        [k, n, *times_ms(scheduled_areas(Deployment(OFFICE.replace(users=k, subchannels=n))))] for k, n in sizes
    ]
    print_table(["K, indoors", "N", *columns], rows)

    if not importlib.util.find_spec("casadi"):
        print("The rivals are skipped. They need: pip install --requirement benchmarks/requirements.txt")
        return
    for name, some in areas.items():
        by_solver = pd.DataFrame(row for area in some for row in rivals_on(area)).groupby("solver", sort=False)
        ms, percent = by_solver["ms"].mean(), by_solver["percent"].agg(["mean", "min", "max"]).round(2) + 0.0
        rows = [[solver, ms[solver], ms[solver] / times[name][1], *percent.loc[solver]] for solver in ms.index]
        print_table([name, "ms", "Over `coordinate`'s time", "Rate above its (%), mean", "least", "most"], rows)
