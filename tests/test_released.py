"""What users wrote and saved with release 5c19e37 still works. That release made the files in stored/."""

import importlib
import pickle
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import fdsim

from cases import ROOT, assert_same_network, contents, run_python, score

STORED = ROOT / "tests/stored"
SCENARIO = fdsim.INDOOR.replace(users=3, subchannels=4, fd_share=0.5, beta_db=-100, ul_weight=[1, 2, 3])


def unpickled(name):
    return pickle.loads((STORED / f"pickles_5c19e37/{name}.pickle").read_bytes())


def test_a_pickled_scenario_and_network_load():
    assert unpickled("scenario") == SCENARIO
    assert_same_network(unpickled("network"), unpickled("scenario").draw(2), rtol=1e-12)


def test_a_pickled_allocation_rates_and_bound_load():
    net, allocation = unpickled("network"), unpickled("allocation")
    assert allocation.converged
    np.testing.assert_allclose(allocation.history, fdsim.allocate(net).history, rtol=1e-9)
    assert score(net, allocation) == pytest.approx(unpickled("rates").weighted_sum, rel=1e-12)
    assert type(unpickled("bound")) is type(fdsim.dual_bound(net))


def test_pickled_results_load():
    today = fdsim.sweep(SCENARIO, over={"beta_db": [-np.inf, -100]}, drops=3, seed=2, jobs=1)
    pd.testing.assert_frame_equal(unpickled("results").frame, today.frame, rtol=1e-9)
    pd.testing.assert_frame_equal(unpickled("results").summary(), today.summary(), rtol=1e-9)


def test_a_pickled_schedule_loads():
    today = fdsim.schedule(SCENARIO, fdsim.allocate, slots=5, seed=2)
    pd.testing.assert_frame_equal(unpickled("schedule").mean_rates(), today.mean_rates(), rtol=1e-9)


def test_pickled_functions_and_classes_are_todays():
    functions = unpickled("functions")
    assert functions == {name: fdsim.SCHEMES.get(name) or getattr(fdsim, name) for name in functions}


def assert_opens_whole_and_resumes(name, folder, *arguments, drops, **options):
    store = shutil.copytree(STORED / name, folder / "store")
    exactly = dict.fromkeys(("weighted_sum", "downlink", "uplink"), lambda text: float(text or "nan"))
    expected = pd.read_csv(STORED / f"{name}.csv", converters=exactly)
    pd.testing.assert_frame_equal(fdsim.load_results(store).frame, expected, check_exact=True)

    longer = fdsim.sweep(*arguments, drops=drops, **options, jobs=1, store=store).frame
    is_new = longer["drop"] == drops - 1
    assert is_new.any()
    pd.testing.assert_frame_equal(longer[~is_new].reset_index(drop=True), expected, check_exact=True)


def test_a_store_of_a_scenario_opens_whole_and_resumes(tmp_path):
    scenario, grid = fdsim.INDOOR.replace(users=3, subchannels=4), {"beta_db": [-np.inf, -100]}
    schemes = {"HHD": fdsim.SCHEMES["HHD"], "FD-FD": fdsim.allocate, "Dual bound": fdsim.dual_bound}
    assert_opens_whole_and_resumes("store_v1", tmp_path, scenario, schemes, grid, drops=4, seed=2)


def test_a_store_of_given_networks_opens_whole_and_resumes(tmp_path):
    nets = [*unpickled("networks"), SCENARIO.draw(2, 2)]  # a store knows its networks to the last bit
    schemes = {**fdsim.SCHEMES, "Dual bound": fdsim.dual_bound}
    assert_opens_whole_and_resumes("store_v1_networks", tmp_path, nets, schemes, {"beta": [0, 1e-10]}, drops=3)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the store holds a digest of Python 3.11's bytecode")
def test_a_store_resumes_whose_functions_use_the_released_module_names(tmp_path):
    store = shutil.copytree(STORED / "store_v1_own_code", tmp_path / "store")
    own = {"__name__": "__main__"}
    exec((STORED / "own_code.txt").read_text(), own)
    fdsim.sweep(SCENARIO.replace(path_loss=own["loss_db"]), {"mine": own["mine"]}, drops=2, jobs=1, store=store)
    assert len(contents(store)) == 3 and len(fdsim.load_results(store).frame) == 2


RELEASED_NAMES = {
    "allocation": ["Allocation", "Rates", "evaluate", "check_feasible"],
    "assign": ["assign_subchannels", "assign"],
    "channels": ["Scenario", "INDOOR", "OUTDOOR", "PATH_LOSS_MODELS", "MIN_USER_SPACING_M"],
    "cli": ["main", "draw_figures", "copy_notebooks"],
    "dc_cvxpy": ["ConvexStep"],
    "experiments.scoring": ["SchemeError"],
    "optimal.priced": ["Bound", "dual_bound", "optimize"],
    "pathloss": ["free_space_db", "hata_db", "itu_indoor_db"],
    "power": ["dc_power", "water_fill", "SOLVERS", "DC_TOLERANCE", "DC_MAX_STEPS"],
    "runner": ["figure_notebooks", "execute", "parameters_of"],
    "scheduling": ["Schedule", "schedule"],
    "schemes": ["SCHEMES", "allocate", "fd_hd", "hybrid_hd", "hd_downlink", "hd_uplink"],
    "_kernels": ["Floats", "compiled"],
    "_kernels.dc": ["convex_step"],
    "_kernels.half_duplex": ["fill_budgets"],
    "_kernels.pairing": ["best_powers"],
    "_kernels.pricing": ["best_uses"],
}


@pytest.mark.parametrize("module", RELEASED_NAMES)
def test_a_released_module_keeps_its_names(module):
    assert set(RELEASED_NAMES[module]) <= set(dir(importlib.import_module(f"fdsim.{module}")))


def test_a_released_name_works_as_the_first_import_and_as_an_attribute():
    code = (
        "from fdsim.power import dc_power as f; import fdsim; print(f is fdsim.power.dc_power is fdsim.dc_power)"
    )
    assert run_python(code) == "True\n"
