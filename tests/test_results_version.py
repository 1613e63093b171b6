"""Stores and `join` know fdsim only by RESULTS_VERSION, so it must rise whenever a sweep's numbers change.

If a test here fails and the change is meant, raise that number and run this file to store the new values.
"""

import json

import numpy as np
import pytest

import fdsim
from fdsim.toolkit.sweeps.manifest import RESULTS_VERSION

from cases import ROOT, score

VALUES = ROOT / f"tests/stored/values_{RESULTS_VERSION}.json"
CELL = fdsim.OUTDOOR.replace(users=3, subchannels=4, fd_share=0.5, beta_db=-135, ul_weight=[1, 2, 3])
REAL = CELL.replace(path_loss="uma", fading="tdl-c", shadowing_db=3, evm=0.035, dl_weight="fairness")
ROOM = fdsim.INDOOR.replace(users=2, subchannels=2, beta_db=-110)
TOWN = fdsim.Deployment(ROOM, wall_loss_db=20, attach="strongest")
BUSY = fdsim.Simulation(TOWN, 6, traffic=fdsim.Traffic(1, 1, 0.1), min_rate=1)
OPTIMAL = {"optimize": fdsim.optimize, "exhaustive": fdsim.exhaustive, "bound": fdsim.dual_bound}
UNTIMED = [name for name in fdsim.METRICS if name not in ("run_time_ms", "proved_outage")]


def improved(net):
    return fdsim.improve(net, fdsim.SCHEMES["HD-D"](net), score)


# Each has the tolerance that rounding on another machine needs.
STUDIES = {
    "schemes": (1e-7, {"paper's": CELL, "real": REAL}, {**fdsim.SCHEMES, **fdsim.RIVALS}, UNTIMED),
    "slots": (1e-7, BUSY, {"FD": fdsim.allocate, "TDD": fdsim.tdd()}, ["geometric_mean", "throughput_mbps"]),
    "optimal": (1e-5, CELL, OPTIMAL, None),
    "search": (1e-3, ROOM, {"improve": improved}, None),
    "coordination": (1e-3, TOWN, {"coordinate": fdsim.coordinate}, None),
}


def values_of(name):
    _, scenario, schemes, metrics = STUDIES[name]
    frame = fdsim.sweep(scenario, schemes, drops=2, seed=1, jobs=1, metrics=metrics).frame
    return frame.loc[:, "weighted_sum":].to_numpy().tolist()


@pytest.mark.parametrize("name", STUDIES)
def test_the_numbers_are_those_of_this_version(name):
    np.testing.assert_allclose(values_of(name), json.loads(VALUES.read_text())[name], STUDIES[name][0], 1e-9)


if __name__ == "__main__":
    with VALUES.open("x") as file:
        print(json.dumps({name: values_of(name) for name in STUDIES}), file=file)
