import os
import signal

import matplotlib
import matplotlib.pyplot as plt
import pytest

matplotlib.use("agg")
os.environ["FDSIM_COMPILE_QUIETLY"] = "1"  # a first run must print what later ones do
os.environ["LOKY_MAX_CPU_COUNT"] = "1"  # the cores are busy, so workers start only if asked for
# A script that runs `make test &` has it ignore Ctrl-C, which some tests send to themselves and their children.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def client():
    """A real Dask scheduler and two worker processes, on loopback."""
    from distributed import Client, LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        yield client
