"""What users wrote and saved with earlier releases still works. Those releases made the files in stored/."""

import dataclasses
import importlib
import inspect
import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest

import fdsim
from fdsim.command import cli, runner

from cases import ROOT, assert_same_network, run_python, score

STORED = ROOT / "tests/stored"
SCENARIO = fdsim.INDOOR.replace(users=3, subchannels=4, fd_share=0.5, beta_db=-100, ul_weight=[1, 2, 3])
THREE_SCHEMES = {"HHD": fdsim.SCHEMES["HHD"], "FD-FD": fdsim.allocate, "Dual bound": fdsim.dual_bound}
BETA_GRID = {"beta_db": [-np.inf, -100]}


def unpickled(name, release="5c19e37"):
    return pickle.loads((STORED / f"pickles_{release}/{name}.pickle").read_bytes())


def test_a_pickled_scenario_and_network_load():
    assert unpickled("scenario") == SCENARIO
    assert_same_network(unpickled("network"), unpickled("scenario").draw(2), rtol=1e-12)
    assert unpickled("scenario").replace(evm=0.035) == SCENARIO.replace(evm=0.035)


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


DEPLOYMENT = fdsim.Deployment(SCENARIO, wall_loss_db=10, bs_isolation_db=5)
TRAFFIC = fdsim.Traffic([2, 0, 1], 1, file_kb=0.5, slot_ms=2)


def test_a_pickled_deployment_area_and_traffic_load():
    assert (unpickled("deployment", "5c62039"), unpickled("traffic", "5c62039")) == (DEPLOYMENT, TRAFFIC)
    then, today = unpickled("area", "5c62039"), DEPLOYMENT.draw(2, 1, 3)
    allocations = [fdsim.allocate(net) for net in then.networks]
    for one, other in zip(then.interfered(allocations), today.interfered(allocations), strict=True):
        assert_same_network(one, other, rtol=1e-12)


def test_a_pickled_schedule_of_many_cells_loads_and_has_todays_numbers():
    frame, then = [fdsim.allocate, fdsim.SCHEMES["HD-U"]], unpickled("full_buffer", "5c62039")
    today = fdsim.schedule(DEPLOYMENT, frame, 6, 2, 1, 4, min_rate={"downlink": 9})
    for table in ("frame", "missed"):
        pd.testing.assert_frame_equal(getattr(then, table), getattr(today, table), rtol=1e-9)
    assert repr(then) == repr(today)


def test_a_pickled_schedule_with_files_keeps_its_statistics_and_the_seed_its_arrivals():
    expected, then = pd.read_csv(STORED / "schedule_5c62039.csv", index_col=0), unpickled("schedule", "5c62039")
    pd.testing.assert_frame_equal(then.by_drop().iloc[:, :7], expected)
    assert then.summary().loc["delay_ms", "mean"] == pytest.approx(expected.delay_ms.mean())
    today = fdsim.schedule(DEPLOYMENT, fdsim.allocate, 6, 2, 1, traffic=TRAFFIC, drops=2)
    pd.testing.assert_frame_equal(then.files.loc[:, :"arrival_ms"], today.files.loc[:, :"arrival_ms"])


def test_pickled_results_with_metrics_load():
    then, metrics = unpickled("results", "5c62039"), ["jain", "user_uplink"]
    today = fdsim.sweep({"Indoor": SCENARIO}, over=BETA_GRID, drops=3, seed=2, jobs=1, metrics=metrics)
    pd.testing.assert_frame_equal(then.samples("user_uplink"), today.samples("user_uplink"), rtol=1e-9)
    assert then.to_latex(metric=metrics) == today.to_latex(metric=metrics)
    assert then.plot(metric="jain").get_ylabel() == "Jain's index"


def test_every_public_function_and_class_unpickles_in_a_process_that_has_loaded_nothing():
    code = f"""
import pickle
folder = {str(STORED / "pickles_5c62039")!r}
functions, bracket = (pickle.load(open(f"{{folder}}/{{name}}.pickle", "rb")) for name in ("functions", "bracket"))
import fdsim
today = {{name: getattr(part, name) for part in (fdsim, fdsim.plots, fdsim.report) for name in part.__all__}}
today |= fdsim.METRICS | fdsim.SCHEMES
print([name for name, function in functions.items() if function is not today[name]], len(functions), bracket)
"""
    assert run_python(code) == "[] 62 1.50 times (between 1.00 and 2.00)\n"


def assert_opens_whole_and_resumes(name, folder, *arguments, drops, **options):
    store = shutil.copytree(STORED / name, folder / "store")
    exactly = dict.fromkeys(
        ("weighted_sum", "downlink", "uplink", "jain", "user_uplink", "edge", "delay_ms"),
        lambda text: float(text or "nan"),
    )
    expected = pd.read_csv(STORED / f"{name}.csv", converters=exactly)
    pd.testing.assert_frame_equal(fdsim.load_results(store).frame, expected, check_exact=True)

    longer = fdsim.sweep(*arguments, drops=drops, **options, jobs=1, store=store).frame
    is_new = longer["drop"] == drops - 1
    assert is_new.any()
    pd.testing.assert_frame_equal(longer[~is_new].reset_index(drop=True), expected, check_exact=True)
    pd.testing.assert_frame_equal(fdsim.load_results(store).frame, longer, check_exact=True)


@pytest.mark.parametrize("name", ["store_v1", "store_v2"])
def test_a_store_of_a_scenario_opens_whole_and_resumes(name, tmp_path):
    scenario = fdsim.INDOOR.replace(users=3, subchannels=4)
    assert_opens_whole_and_resumes(name, tmp_path, scenario, THREE_SCHEMES, BETA_GRID, drops=4, seed=2)


@pytest.mark.parametrize("name", ["store_v1_networks", "store_v2_networks"])
def test_a_store_of_given_networks_opens_whole_and_resumes(name, tmp_path):
    """Both were written before a Network had `evm`, so this shows too that a new field refuses no store."""
    nets = [*unpickled("networks"), SCENARIO.draw(2, 2)]
    schemes = {**fdsim.SCHEMES, "Dual bound": fdsim.dual_bound}
    assert_opens_whole_and_resumes(name, tmp_path, nets, schemes, {"beta": [0, 1e-10]}, drops=3)


def test_a_store_resumes_whose_functions_use_the_released_module_names(tmp_path):
    store = shutil.copytree(STORED / "store_v1_own_code", tmp_path / "store")
    own = {"__name__": "__main__"}
    exec((STORED / "own_code.txt").read_text(), own)
    fdsim.sweep(SCENARIO.replace(path_loss=own["loss_db"]), {"mine": own["mine"]}, drops=2, jobs=1, store=store)
    assert len(list(store.glob("*.npz"))) == 2 and len(fdsim.load_results(store).frame) == 2


def test_a_store_with_named_scenarios_a_parameter_metrics_and_a_rate_curve_opens_whole_and_resumes(tmp_path):
    places = {"Indoor": SCENARIO, "Outdoor": fdsim.OUTDOOR.replace(users=2, subchannels=3)}
    options = {"metrics": ["jain", "user_uplink"], "rate": np.log1p, "drops": 3}
    schemes = {"HHD": fdsim.SCHEMES["HHD"], "Exhaustive": fdsim.exhaustive}
    assert_opens_whole_and_resumes("store_v2_metrics", tmp_path, places, schemes, {"rtol": [0.1, 0.5]}, **options)


def test_a_store_of_the_second_release_opens_whole_and_resumes(tmp_path):
    schemes, over = {"FD-FD": fdsim.allocate, "Optimized": fdsim.optimize}, {"solver": ["native"], "users": [3]}
    options = {"drops": 3, "seed": 2, "metrics": ["jain", "user_uplink"]}
    assert_opens_whole_and_resumes(
        "store_5c62039", tmp_path, SCENARIO.replace(evm=0.035), schemes, over, **options
    )


FRAMES = {"FD-FD": fdsim.allocate, "TDD": fdsim.tdd(fdsim.allocate)}


def test_a_store_of_a_simulation_opens_whole_and_resumes(tmp_path):
    run, over = fdsim.Simulation(DEPLOYMENT, slots=6, warm_up=2), {"wall_loss_db": [0, 20]}
    options = {"drops": 3, "seed": 2, "metrics": ["edge"]}
    assert_opens_whole_and_resumes("store_v2_full_buffer", tmp_path, run, FRAMES, over, **options)


def test_a_store_whose_queues_were_served_in_whole_slots_opens_but_takes_none_of_todays_delays(tmp_path):
    store = shutil.copytree(STORED / "store_v2_simulation", tmp_path / "store")
    then, expected = fdsim.load_results(store), pd.read_csv(STORED / "store_v2_simulation.csv")
    pd.testing.assert_frame_equal(then.frame, expected)
    means = expected.groupby(["wall_loss_db", "scheme"]).delay_ms.agg(lambda drops: drops.mean(skipna=False))
    np.testing.assert_allclose(then.summary("delay_ms")["mean"], means)
    run = fdsim.Simulation(DEPLOYMENT, slots=6, warm_up=2, traffic=TRAFFIC, min_rate={"downlink": 9})
    with pytest.raises(ValueError, match="holds another sweep"):
        fdsim.sweep(run, FRAMES, {"wall_loss_db": [0, 20]}, 3, 2, store=store, metrics=["edge", "delay_ms"])


def test_a_format_1_store_refuses_an_edited_scheme_or_network(tmp_path):
    store = shutil.copytree(STORED / "store_v1_networks", tmp_path / "store")
    nets, schemes = unpickled("networks"), {**fdsim.SCHEMES, "Dual bound": fdsim.dual_bound}
    call = {"over": {"beta": [0, 1e-10]}, "store": store}
    with pytest.raises(ValueError, match="scheme 'HHD' now gives"):
        fdsim.sweep(nets, schemes | {"HHD": fdsim.allocate}, **call)
    edited = [nets[0], nets[1].replace(bs_power=1)]
    with pytest.raises(ValueError, match="on drop 1"):
        fdsim.sweep(edited, schemes, **call)


@dataclasses.dataclass(frozen=True, kw_only=True)
class LaterScenario(fdsim.Scenario):
    new_field: float = 0.0


@pytest.mark.parametrize("name", ["store_v1", "store_v2"])
def test_a_store_counts_as_having_the_default_of_a_new_scenario_field(name, tmp_path):
    scenario = LaterScenario(**vars(fdsim.INDOOR.replace(users=3, subchannels=4)))
    assert_opens_whole_and_resumes(name, tmp_path, scenario, THREE_SCHEMES, BETA_GRID, drops=4, seed=2)
    with pytest.raises(ValueError, match=r"new_field was 0\.0 and is 1"):
        fdsim.sweep(scenario.replace(new_field=1), THREE_SCHEMES, BETA_GRID, seed=2, store=tmp_path / "store")


RELEASED_FIGURES = json.loads((STORED / "figures_5c19e37.json").read_text())


@pytest.mark.parametrize("name", RELEASED_FIGURES)
def test_a_figure_keeps_its_parameters_and_columns(name):
    parameters, columns = RELEASED_FIGURES[name].values()
    assert set(parameters.split()) <= set(runner.parameters_of(ROOT / f"notebooks/{name}.ipynb"))
    assert set(columns.split(",")) <= set(pd.read_csv(ROOT / f"data/{name}.csv"))


SECOND_RELEASE = json.loads((STORED / "figures_5c62039.json").read_text())


def test_the_second_releases_notebooks_keep_their_parameters_and_columns():
    for name, parameters in SECOND_RELEASE["parameters"].items():
        assert set(parameters.split()) <= set(runner.parameters_of(ROOT / f"notebooks/{name}.ipynb")), name
    for name, columns in SECOND_RELEASE["columns"].items():
        assert set(columns.split(",")) <= set(pd.read_csv(ROOT / f"data/{name}.csv")), name


def error_of(function, *arguments):
    with pytest.raises(ValueError) as caught:
        function(*arguments)
    return caught.type


NET = SCENARIO.draw(2)
START = fdsim.assign_subchannels(NET)
POWERS = np.array([START.dl_power, START.ul_power])
PAIRS = fdsim.paper.pair_on(NET, np.arange(NET.subchannels), START.dl_user, START.ul_user)
_, GRADIENT = fdsim.paper.rate_and_gradient(PAIRS, POWERS, NET.evm)
# Each old module, put to work as a released program would.
OLD_USES = {
    "allocation": lambda old: type(old.evaluate(NET, old.check_feasible(NET, START))) is old.Rates,
    "assign": lambda old: (
        old.assign_subchannels is fdsim.assign_subchannels
        and np.array_equal(old.assign(NET, True).ul_power, START.ul_power)
    ),
    "channels": lambda old: (
        old.Scenario() == old.OUTDOOR != old.INDOOR
        and "hata" in old.PATH_LOSS_MODELS
        and old.MIN_USER_SPACING_M == 1
    ),
    "cli": lambda old: (
        old.main(["figures", "fig99"]) == 1
        and (old.draw_figures, old.copy_notebooks) == (cli.draw_figures, cli.copy_notebooks)
    ),
    "experiments.scoring": lambda old: error_of(fdsim.sweep, SCENARIO, {"bad": len}) is old.SchemeError,
    "experiments.statistics": lambda old: old.mean_interval([1, 3])["mean"] == [2],
    "experiments.store": lambda old: len(old.load_results(STORED / "store_v2").frame) == 18,
    "figure_files": lambda old: old.save_figure is fdsim.report.save_figure,
    "optimal.priced": lambda old: type(old.dual_bound(NET)) is old.Bound and old.optimize is fdsim.optimize,
    "pathloss": lambda old: (
        round(old.free_space_db(1000, 2000), 2) == 98.47 < old.hata_db(1000, 2000, 30, 1.5)
        and old.itu_indoor_db(1, 1000, 22, 9) == 41
    ),
    "power": lambda old: (
        old.dc_power(NET, START, old.SOLVERS[0], old.DC_TOLERANCE, old.DC_MAX_STEPS).converged
        and old.water_fill([1, 1], 2).tolist() == [1, 1]
    ),
    "runner": lambda old: (
        "seed" in old.parameters_of(old.figure_notebooks()["fig8_fd_share"])
        and old.execute is runner.execute
        and "solutions" in inspect.signature(old.execute).parameters
    ),
    "scheduling": lambda old: type(old.schedule(SCENARIO, fdsim.allocate, 2)) is old.Schedule,
    "schemes": lambda old: (
        list(old.SCHEMES.values()) == [old.hd_uplink, old.hd_downlink, old.hybrid_hd, old.fd_hd, old.allocate]
    ),
    "solvers.cvxpy_step": lambda old: np.allclose(
        old.ConvexStep(NET, START).maximise(GRADIENT, near=POWERS)[0],
        fdsim.dc_power(NET, START, max_steps=1).dl_power,
        atol=1e-3 * NET.bs_power,
    ),
    "system.scheduling": lambda old: old.schedule is fdsim.schedule,
}


@pytest.mark.parametrize("module", OLD_USES)
def test_a_released_module_still_does_its_work(module):
    assert OLD_USES[module](importlib.import_module(f"fdsim.{module}"))


def test_a_released_name_works_as_the_first_import_and_as_an_attribute():
    code = """
from fdsim.power import dc_power
import fdsim
print(dc_power is fdsim.power.dc_power is fdsim.dc_power, fdsim.experiments.scoring.SchemeError.__name__)
"""
    assert run_python(code) == "True SchemeError\n"
