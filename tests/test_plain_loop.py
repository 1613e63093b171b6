"""Without a store or workers, a sweep is a loop. Only fdsim's own functions go to workers unasked."""

import functools
import json
import logging
import os
import warnings

import joblib
import numpy as np
import pytest

import fdsim
from fdsim.toolkit.sweeps import loop

from cases import run_python

SMALL = fdsim.INDOOR.replace(users=3, subchannels=4)
UNTOUCHED = """
import os, sys
hooks = []
sys.addaudithook(lambda event, arguments: event == "sys.addaudithook" and hooks.append(event))
look_up = type(os.environ).__getitem__
import fdsim

cell, mine = fdsim.INDOOR.replace(users=2, subchannels=2), lambda net: fdsim.SCHEMES["HD-D"](net)
for jobs in (1, None):
    fdsim.sweep(cell, {"mine": mine}, drops=3, jobs=jobs, sinr=lambda net, a: fdsim.sinrs(net, a))
    fdsim.schedule(cell, mine, slots=2, drops=3, jobs=jobs)
print(len(hooks))
fdsim.sweep(cell, {"mine": mine}, drops=3, store="one")
print(bool(hooks))
hooks.clear()
fdsim.sweep(cell, {"mine": mine}, drops=3, store="other")
print(len(hooks), type(os.environ).__getitem__ is look_up)
"""


def test_only_a_store_listens_for_files_and_nothing_is_patched(tmp_path):
    assert run_python(UNTOUCHED, cwd=tmp_path) == "0\nTrue\n0 True\n"
    assert json.loads((tmp_path / "one/manifest.json").read_text())["files"] == {}  # though it loaded the solvers


@pytest.mark.parametrize("has_store", [False, True])
def test_a_cache_is_left_alone(has_store, tmp_path):
    @functools.cache
    def watts():
        return 0.1

    def mine(net):
        return fdsim.allocate(net.replace(bs_power=watts()))

    watts()
    fdsim.sweep(SMALL, {"mine": mine}, drops=3, store=tmp_path if has_store else None)
    fdsim.schedule(SMALL, mine, slots=2, drops=2)
    assert watts.cache_info().misses == 1 and watts.cache_info().hits > 6


@pytest.mark.parametrize("jobs", [None, 1])
def test_each_drop_is_computed_once_and_in_order(jobs):
    seen = []

    def mine(net):
        seen.append(net.gain[0, 0])
        return fdsim.allocate(net)

    fdsim.sweep(SMALL, {"mine": mine}, drops=40, jobs=jobs)
    fdsim.schedule(SMALL, mine, slots=1, drops=40, jobs=jobs)
    assert seen == 2 * [SMALL.draw(0, drop).gain[0, 0] for drop in range(40)]


@pytest.fixture
def pace(monkeypatch):
    """On two cores, a drop seems to take `pace["seconds"]`. Workers only note that they were asked for."""
    pace = {"seconds": 2.0, "workers": 0}

    def clocked(work, drops):
        return work(drops), pace["seconds"] * len(drops), False

    monkeypatch.setattr(loop, "clocked", clocked)
    monkeypatch.setattr(loop._Loop, "on_workers", lambda self, count: pace.update(workers=count))
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    return pace


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("drops", "seconds", "workers"), [(8, 0.001, 0), (8, 2.0, 2), (2, 60.0, 0)])
def test_fdsims_own_functions_go_to_workers_where_that_saves_time(drops, seconds, workers, pace):
    pace["seconds"] = seconds
    schemes = {**fdsim.RIVALS, "TDD": fdsim.tdd(), "set": functools.partial(fdsim.allocate, solver="native")}
    busy = fdsim.Simulation(fdsim.Deployment(SMALL, cells=1), 2, traffic=fdsim.Traffic(1, 1, 1))
    fdsim.sweep(busy, schemes, {"beta_db": np.array([-110])}, drops, metrics=["total"])
    assert pace["workers"] == workers


@pytest.mark.filterwarnings("error::UserWarning")
def test_so_do_given_networks_and_schedules(pace):
    fdsim.sweep([SMALL.draw(0)] * 8, metrics=fdsim.METRICS)
    assert pace.pop("workers") == 2
    fdsim.schedule(SMALL, fdsim.tdd(), slots=2, drops=8)
    assert pace.pop("workers") == 2


class OwnScenario(fdsim.Scenario):
    pass


class OwnNetwork(fdsim.Network):
    pass


def logged(net):
    logging.getLogger("mine").warning("in process %d", os.getpid())
    return fdsim.allocate(net)


OWN = {
    "a scheme": {"schemes": {"mine": logged}},
    "inside a frame": {"schemes": {"mine": fdsim.tdd(logged)[0]}},
    "paper.py": {"schemes": {"mine": fdsim.paper.assign}},
    "a metric": {"metrics": {"mine": lambda net, allocation: 0}},
    "a library's curve": {"rate": np.log1p},
    "a model": {"sinr": lambda net, allocation: fdsim.sinrs(net, allocation)},
    "a field": {"scenario": SMALL.replace(fading=np.ones)},
    "a swept field": {"over": {"fading": [np.ones]}},
    "a policy": {"scenario": fdsim.Simulation(SMALL, 2, weights=lambda average, backlog_bits: 1)},
    "a recipe": {"scenario": OwnScenario(users=2, subchannels=2)},
    "a network": {"scenario": [OwnNetwork(**SMALL.draw(0).__getstate__())] * 12},
}


@pytest.mark.parametrize("own", OWN.values(), ids=OWN)
def test_own_code_stays_here_and_a_long_run_says_so_once(own, pace):
    call = {"scenario": SMALL, "schemes": {"paper": fdsim.allocate}, "drops": 12} | own
    with pytest.warns(UserWarning, match="keeps to one core.*jobs=-1") as caught:
        fdsim.sweep(**call)
    assert len(caught) == 1 and pace["workers"] == 0
    with warnings.catch_warnings(action="error"):
        fdsim.sweep(**call, jobs=1)
        pace["seconds"] = 0.4
        fdsim.sweep(**call)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_users_log_has_every_line(pace, caplog):
    fdsim.sweep(SMALL, {"mine": logged}, drops=12)
    assert caplog.messages == [f"in process {os.getpid()}"] * 12
