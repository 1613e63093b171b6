"""nbval compares nothing in a cell that was never executed, so we fail such a cell."""

import os

import pytest

os.environ["FDSIM_COMPILE_QUIETLY"] = "1"  # a first run must print what later ones do
os.environ["LOKY_MAX_CPU_COUNT"] = "1"  # the cores are busy, so start no workers


def pytest_itemcollected(item):
    """`make test` checks the tour, the method and the paper's figures."""
    if item.path.stem == "own_learner":
        item.add_marker("learn")
    elif not item.path.name.startswith(("00_", "01_", "fig")):
        item.add_marker("slow")


def pytest_runtest_setup(item):
    cell = getattr(item, "cell", None)
    if cell is not None and cell.source.strip() and cell.execution_count is None:
        pytest.fail("this cell was never executed: run `make notebooks`", pytrace=False)
