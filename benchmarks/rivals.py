"""Other solvers for the power step, from the same assignment and start as DC (K = 20, N = 64), on one core."""

import importlib.util
from functools import partial

import numpy as np
import pandas as pd

import fdsim

from .common import FIVE_SETTINGS, print_table, timed
from .wmmse import wmmse

DROPS = 20
REPEATS = 3  # the quickest counts, so that every solver is timed warm
TO_THE_END = "DC, tolerance 1e-13"


def measure(net: fdsim.Network) -> list[dict]:
    """Each solver's time, and by how many percent its rate is above DC's."""
    from .ipopt import ipopt_for

    start = fdsim.assign_subchannels(net)
    solvers = {
        "DC": partial(fdsim.dc_power, net),
        TO_THE_END: partial(fdsim.dc_power, net, tolerance=1e-13, max_steps=1_000_000),
        "DC in CVXPY": partial(fdsim.dc_power, net, solver="cvxpy"),
        "Ipopt, model built": ipopt_for(net, start),
        "WMMSE": partial(wmmse, net),
        "WMMSE, tolerance 1e-8": partial(wmmse, net, tolerance=1e-8),
        "`optimize`, which also assigns": lambda _: fdsim.optimize(net.replace()),
    }
    rows, dc_rate = [], fdsim.dc_power(net, start).history[-1]
    for name, solver in solvers.items():
        runs = [timed(solver, [start]) for _ in range(1 if "CVXPY" in name else REPEATS)]
        rate = fdsim.evaluate(net, runs[0][0][0]).weighted_sum
        rows.append({"solver": name, "ms": min(ms for _, ms in runs), "percent": 100 * (rate / dc_rate - 1)})
    return rows


def main() -> None:
    if not importlib.util.find_spec("casadi"):
        print("Skipped. It needs: pip install --requirement benchmarks/requirements.txt")
        return
    measure(fdsim.OUTDOOR.draw(0))  # load and compile
    runs = pd.DataFrame(
        {"setting": name, "drop": drop, **row}
        for name, scenario in FIVE_SETTINGS.items()
        for drop in range(DROPS)
        for row in measure(scenario.draw(1, drop))
    )
    for setting, part in [*runs.groupby("setting", sort=False), ("all five", runs)]:
        by_solver = part.groupby("solver", sort=False)
        ms, percent = by_solver["ms"].mean(), by_solver["percent"].agg(["mean", "min", "max"]).round(4) + 0.0
        rows = [[name, ms[name], ms[name] / ms["DC"], *percent.loc[name]] for name in ms.index]
        print_table([setting, "ms", "Over DC's time", "Rate above DC's (%), mean", "least", "most"], rows)

    percent = runs.pivot(index=["setting", "drop"], columns="solver", values="percent")
    ipopt = percent["Ipopt, model built"]
    print(
        f"Ipopt and DC that is run to the end differ by at most {np.abs(ipopt - percent[TO_THE_END]).max():.2g} %."
    )
    print(
        f"`optimize` is above Ipopt by at least {(percent['`optimize`, which also assigns'] - ipopt).min():.2g} %."
    )
