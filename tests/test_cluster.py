"""Sweeps on a Dask cluster."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import fdsim

from cases import needs_signal

pytestmark = pytest.mark.slow
SMALL = fdsim.INDOOR.replace(users=4, subchannels=6)
CALL = {"over": {"beta_db": [-120, -100]}, "drops": 64, "seed": 4}

# As in a notebook: the function belongs to no module that a worker could import.
NOTEBOOK = """
import os, pathlib, time, fdsim

def mine(net):
    pathlib.Path(folder, str(os.getpid())).touch()
    time.sleep(pause_s)
    return fdsim.allocate(net)
"""


def schemes(folder, pause_s):
    namespace = {"__name__": "__main__", "folder": str(folder), "pause_s": pause_s}
    exec(NOTEBOOK, namespace)
    return {**fdsim.SCHEMES, "mine": namespace["mine"]}


def assert_as_on_one_core(runs, folder):
    alone = fdsim.sweep(SMALL, schemes(folder, 0), jobs=1, **CALL)
    pd.testing.assert_frame_equal(runs.frame, alone.frame, check_exact=True)


def test_both_workers_run_a_notebooks_scheme(client, tmp_path):
    runs = fdsim.sweep(SMALL, schemes(tmp_path, 0.02), client=client, **CALL)
    assert {int(path.name) for path in tmp_path.iterdir()} == {os.getpid(), *client.run(os.getpid).values()}
    assert_as_on_one_core(runs, tmp_path)


def test_given_networks_reach_the_workers(client):
    nets = [SMALL.draw(drop) for drop in range(4)]
    assert fdsim.sweep(nets, client=client).frame.equals(fdsim.sweep(nets, jobs=1).frame)


def test_a_failing_scheme_is_named(client):
    with pytest.raises(ValueError, match=r"'broken' failed on drop \d+\. ZeroDivisionError"):
        fdsim.sweep(SMALL, {"broken": lambda net: 1 / 0}, client=client, **CALL)


@needs_signal("SIGKILL")
def test_a_worker_that_is_killed_half_way_changes_nothing(client, tmp_path):
    victim = min(client.run(os.getpid).values())
    with ThreadPoolExecutor() as pool:
        call = {**CALL, "client": client, "store": tmp_path / "store"}
        running = pool.submit(fdsim.sweep, SMALL, schemes(tmp_path, 0.08), **call)
        while len(list(tmp_path.glob("store/*.npz"))) < 16 and not running.done():
            time.sleep(0.02)
        assert not running.done() and (tmp_path / str(victim)).exists()
        os.kill(victim, signal.SIGKILL)
        assert_as_on_one_core(running.result(timeout=200), tmp_path)
    assert_as_on_one_core(fdsim.load_results(tmp_path / "store"), tmp_path)
