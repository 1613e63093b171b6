"""What users saved with earlier releases still opens. Those releases made the files in stored/."""

import io
import json
import pickle
import shutil
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import fdsim
from fdsim import plots, report
from fdsim.command import cli, runner

from cases import ROOT, assert_same_network, contents, score

STORED = ROOT / "tests/stored"
SCENARIO = fdsim.INDOOR.replace(users=3, subchannels=4, fd_share=0.5, beta_db=-100, ul_weight=[1, 2, 3])
BETA_GRID = {"beta_db": [-np.inf, -100]}


def as_released(net):
    """Until 0.2.0, a drawn network did not know its sub-channels' width."""
    return net.replace(subchannel_khz=None)


def upgraded(path):
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        assert cli.main(["upgrade", str(path), f"{folder}/new"]) == 0
        return Path(folder, "new").read_bytes()


def unpickled(name, release="5c19e37"):
    return pickle.loads(upgraded(STORED / f"pickles_{release}/{name}.pickle"))


def test_a_pickled_scenario_and_network_load():
    assert unpickled("scenario") == SCENARIO
    assert_same_network(unpickled("network"), as_released(unpickled("scenario").draw(2)), rtol=1e-12)
    assert unpickled("scenario").replace(evm=0.035) == SCENARIO.replace(evm=0.035)


def test_a_pickled_allocation_rates_and_bound_load():
    net, allocation = unpickled("network"), unpickled("allocation")
    assert allocation.converged
    np.testing.assert_allclose(allocation.history, fdsim.allocate(net).history, rtol=1e-9)
    assert score(net, allocation) == pytest.approx(unpickled("rates").weighted_sum, rel=1e-12)
    assert unpickled("rates").dl_sinr is None
    assert isinstance(unpickled("bound"), fdsim.Bound)


def test_pickled_results_load():
    today = fdsim.sweep(SCENARIO, over={"beta_db": [-np.inf, -100]}, drops=3, seed=2, jobs=1)
    pd.testing.assert_frame_equal(unpickled("results").frame, today.frame, rtol=1e-9)
    pd.testing.assert_frame_equal(unpickled("results").summary(), today.summary(), rtol=1e-9)
    assert list(unpickled("results").with_sum("sum", ["HD-U", "HD-D"]).select("sum").by_drop()) == ["sum"]
    with pytest.raises(ValueError, match="the release of fdsim"):
        unpickled("results").join(unpickled("results").select({"HHD": "twin"}))


def test_a_pickled_schedule_loads():
    today = fdsim.schedule(SCENARIO, fdsim.allocate, slots=5, seed=2)
    pd.testing.assert_frame_equal(unpickled("schedule").mean_rates(), today.mean_rates(), rtol=1e-9)
    pd.testing.assert_frame_equal(unpickled("schedule").by_drop(), today.by_drop(), rtol=1e-9)


def assert_are_todays(functions):
    today = {name: getattr(part, name) for part in (fdsim, plots, report) for name in part.__all__}
    today |= fdsim.METRICS | fdsim.SCHEMES
    assert functions == {name: today[name] for name in functions}


@pytest.mark.parametrize("release", ["5c19e37", "5c62039"])
def test_pickled_functions_and_classes_are_todays(release):
    assert_are_todays(unpickled("functions", release))


DEPLOYMENT = fdsim.Deployment(SCENARIO, wall_loss_db=10, bs_isolation_db=5)
TRAFFIC = fdsim.Traffic([2, 0, 1], 1, file_kb=0.5, slot_ms=2)


def test_a_pickled_deployment_area_and_traffic_load():
    assert (unpickled("deployment", "5c62039"), unpickled("traffic", "5c62039")) == (DEPLOYMENT, TRAFFIC)
    then, today = unpickled("area", "5c62039"), DEPLOYMENT.draw(2, 1, 3)
    allocations = [fdsim.allocate(net) for net in then.networks]
    for one, other in zip(then.interfered(allocations), today.interfered(allocations), strict=True):
        assert_same_network(one, as_released(other), rtol=1e-12)


def test_a_pickled_schedule_of_many_cells_loads_and_has_todays_numbers():
    frame, then = [fdsim.allocate, fdsim.SCHEMES["HD-U"]], unpickled("full_buffer", "5c62039")
    today = fdsim.schedule(DEPLOYMENT, frame, 6, 2, 1, 4, min_rate={"downlink": 9})
    for table in ("frame", "missed"):
        pd.testing.assert_frame_equal(getattr(then, table), getattr(today, table), rtol=1e-9)
    assert repr(then) == repr(today)


def assert_keeps_all_but_unmeasured_delays(schedule, expected):
    """Its few slots can measure no delay or throughput."""
    kept = expected.filter(regex="^(?!.*(delay_ms|throughput_mbps|overloaded))")
    pd.testing.assert_frame_equal(schedule.by_drop()[list(kept)], kept)
    assert np.isinf(schedule.by_drop().delay_ms).all()


def test_a_pickled_schedule_with_files_keeps_its_statistics_and_the_seed_its_arrivals():
    expected, then = pd.read_csv(STORED / "schedule_5c62039.csv", index_col=0), unpickled("schedule", "5c62039")
    assert_keeps_all_but_unmeasured_delays(then, expected)
    assert then.by_drop()["throughput_mbps"].isna().all()  # its file size was not kept
    assert then.files.groupby("drop").delay_ms.mean().tolist() == pytest.approx(expected.delay_ms.tolist())
    today = fdsim.schedule(DEPLOYMENT, fdsim.allocate, 6, 2, 1, traffic=TRAFFIC, drops=2)
    pd.testing.assert_frame_equal(then.files.loc[:, :"arrival_ms"], today.files.loc[:, :"arrival_ms"])


def test_pickled_results_with_metrics_load():
    then, metrics = unpickled("results", "5c62039"), ["jain", "user_uplink"]
    today = fdsim.sweep({"Indoor": SCENARIO}, over=BETA_GRID, drops=3, seed=2, jobs=1, metrics=metrics)
    pd.testing.assert_frame_equal(then.samples("user_uplink"), today.samples("user_uplink"), rtol=1e-9)
    assert then.to_latex(metric=metrics) == today.to_latex(metric=metrics)
    assert then.plot(metric="jain").get_ylabel() == "Jain's index"


def test_a_pickled_bracket_loads():
    assert str(unpickled("bracket", "5c62039")) == "1.50 times (between 1.00 and 2.00)"


def test_every_kind_of_pickle_of_the_third_release_loads():
    then, net = unpickled("all", "f1b5b01"), SCENARIO.draw(2)
    assert_are_todays(then["functions"])
    assert (then["scenario"], then["simulation"].where) == (SCENARIO, then["deployment"])
    assert_same_network(then["network"], as_released(net), rtol=1e-12)
    assert score(net, then["allocation"]) == pytest.approx(then["rates"].weighted_sum, rel=1e-12)
    assert then["bound"] == then["allocation"].bound and then["pair"].g_k == then["network"].gain[1, 0]
    np.testing.assert_allclose(then["area"].gain(0, 1), then["deployment"].draw(2, 1, 3).gain(0, 1), rtol=1e-12)
    assert then["gains"].at(-130).brief() == "3.5 %" and then["bracket"].unit == "times"
    expected = pd.read_csv(STORED / "schedule_f1b5b01.csv", index_col=0)
    assert_keeps_all_but_unmeasured_delays(then["schedule"], expected)

    traffic = {"traffic": [then["traffic"], then["traffic"].replace(dl_mbps=4)]}
    today = fdsim.sweep(then["simulation"], then["frames"], traffic, 2, 2, metrics=["edge", "delay_ms"])
    is_alone = today.frame.scheme == "FD-FD"  # `coordinate` varies between machines
    kept = then["results"].frame.loc[is_alone, :"edge"]
    pd.testing.assert_frame_equal(kept, today.frame.loc[is_alone, :"edge"], rtol=1e-6)
    assert np.isfinite(then["results"].frame.delay_ms).all() and then["results"].summary("delay_ms").outdated.all()


def test_every_kind_of_pickle_of_the_fourth_release_loads_as_it_is():
    then, net = pickle.loads((STORED / "pickles_8c2e724/all.pickle").read_bytes()), SCENARIO.draw(2)
    assert_are_todays(then["functions"])
    assert then["scenario"] == SCENARIO
    assert_same_network(then["network"], net, rtol=1e-12)
    assert score(net, then["allocation"]) == pytest.approx(then["rates"].weighted_sum, rel=1e-12)
    np.testing.assert_allclose(then["area"].gain(0, 1), then["simulation"].where.draw(2).gain(0, 1), rtol=1e-12)
    assert then["batch"].dl_snr.shape == (2, 3, 4)
    assert_same_frame(then["results"].frame, "store_8c2e724.csv")
    for _ in range(3):  # it was pickled half way
        then["run"].step(fdsim.SCHEMES["HHD"])
    pd.testing.assert_frame_equal(then["run"].schedule().frame, then["schedule"].frame, rtol=1e-9)


def test_the_users_own_classes_and_functions_are_found_when_the_upgraded_pickle_loads(monkeypatch):
    data = upgraded(STORED / "pickles_f1b5b01/own_code.pickle")
    monkeypatch.setattr(sys.modules["__main__"], "Mine", mine := type("Mine", (fdsim.Scenario,), {}), False)
    monkeypatch.setattr(sys.modules["__main__"], "loss_db", np.sqrt, False)
    assert pickle.loads(data) == fdsim.Deployment(mine(users=2, subchannels=2, path_loss=np.sqrt))


def test_upgrade_keeps_every_pickle_of_a_file_and_functions_that_went_by_value(tmp_path):
    old = (STORED / "pickles_5c19e37/scenario.pickle").read_bytes() + cloudpickle.dumps(lambda x: x + 1)
    (tmp_path / "old").write_bytes(old)
    file = io.BytesIO(upgraded(tmp_path / "old"))
    assert (pickle.load(file), pickle.load(file)(1), file.read()) == (SCENARIO, 2, b"")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("good", "good", "exists"),
        ("good", "text", "exists"),
        ("text", "new", "cannot read"),
        ("empty", "new", "cannot read"),
        ("cut", "new", "cannot read"),
        ("internal", "new", "fdsim.power.Gone was internal"),
        ("missing", "new", "No such file"),
    ],
)
def test_upgrade_overwrites_nothing_and_names_what_is_wrong(old, new, words, tmp_path, capsys):
    good = (STORED / "pickles_5c19e37/results.pickle").read_bytes()
    files = {"good": good, "text": b"notes", "empty": b"", "cut": good[:-9], "internal": b"cfdsim.power\nGone\n."}
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    assert cli.main(["upgrade", str(tmp_path / old), str(tmp_path / new)]) == 1
    assert words in capsys.readouterr().err and contents(tmp_path) == files


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("ending", ["npz", "mat"])
def test_networks_that_the_third_release_saved_open(ending):
    for drop, net in zip(range(4), fdsim.load_networks(STORED / f"networks_f1b5b01.{ending}"), strict=True):
        expected = SCENARIO.draw(2, drop).replace(evm=0.035, bs_noise=np.arange(1, 5) * 1e-15)
        assert_same_network(net, as_released(expected), rtol=1e-12)


@pytest.mark.parametrize("ending", ["npz", "mat"])
def test_networks_that_the_fourth_release_saved_open(ending):
    for drop, net in zip(range(2), fdsim.load_networks(STORED / f"networks_8c2e724.{ending}"), strict=True):
        assert_same_network(net, SCENARIO.draw(2, drop).replace(evm=0.035), rtol=1e-12)


@pytest.mark.parametrize("ending", ["npz", "mat"])
def test_a_released_files_beta_runs_over_the_drops_though_they_are_as_many_as_the_subchannels(ending):
    nets = fdsim.load_networks(STORED / f"betas_f1b5b01.{ending}")
    assert [(net.subchannels, net.beta) for net in nets] == [(3, 1e-9), (3, 1e-10), (3, 1e-11)]
    assert [net.ue_beta.tolist() for net in nets] == [[1e-8 * drop, 2e-9, 3e-9] for drop in (1, 2, 3)]


STORES = [path.stem for path in sorted(STORED.glob("store_*.csv"))]
OLD_STORES = [name for name in STORES if name != "store_v5"]


def assert_same_frame(frame, name):
    scores = frame.columns[frame.columns.get_loc("weighted_sum") :]
    expected = pd.read_csv(STORED / name, converters=dict.fromkeys(scores, lambda x: float(x or "nan")))
    pd.testing.assert_frame_equal(frame, expected, check_exact=True)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", [*STORES, *(path.name for path in sorted(STORED.glob("store_*.npz")))])
def test_a_store_opens_whole(name):
    assert_same_frame(fdsim.load_results(STORED / name).frame, Path(name).with_suffix(".csv"))


@pytest.mark.parametrize("name", [*OLD_STORES, "store_v1_own_code"])
def test_a_store_of_an_earlier_format_does_not_resume_and_says_so(name, tmp_path):
    store = shutil.copytree(STORED / name, tmp_path / "store")
    with pytest.raises(ValueError, match=r"format [1-4].*no longer resumes.*load_results"):
        fdsim.sweep(SCENARIO, store=store)
    assert contents(store) == contents(STORED / name) and len(fdsim.load_results(store).frame)


def test_a_store_of_todays_format_resumes_and_joins_only_while_the_release_keeps_its_numbers(
    tmp_path, monkeypatch
):
    store = shutil.copytree(STORED / "store_v5", tmp_path / "store")
    study = {"scenario": SCENARIO, "over": BETA_GRID, "seed": 2, "metrics": ["jain", "user_uplink"]}
    with pytest.raises(ValueError, match="differs: the release of fdsim"):
        fdsim.sweep(drops=3, store=store, **study)
    monkeypatch.setattr("fdsim.toolkit.sweeps.sweep.RESULTS_VERSION", 1)  # which made it
    later = fdsim.sweep(schemes={"later": fdsim.allocate}, drops=2, **study)
    assert list(fdsim.load_results(STORED / "store_v5.npz").join(later).by_drop()) == [*fdsim.SCHEMES, "later"]
    resumed = fdsim.sweep(drops=3, store=store, **study)
    pd.testing.assert_frame_equal(resumed.frame, fdsim.sweep(drops=3, **study).frame, rtol=1e-9)


@pytest.mark.parametrize("name", ["store_v1", "store_v2"])
def test_a_seed_keeps_its_drops(name):
    today = fdsim.sweep(fdsim.INDOOR.replace(users=3, subchannels=4), {"FD-FD": fdsim.allocate}, BETA_GRID, 3, 2)
    np.testing.assert_allclose(
        today.by_drop()["FD-FD"], fdsim.load_results(STORED / name).by_drop()["FD-FD"], 1e-9
    )


def test_two_lambdas_in_a_grid_of_format_1_stay_two_points():
    assert fdsim.load_results(STORED / "store_v1_lambdas").summary().path_loss.tolist() == [
        "<lambda> 1",
        "<lambda> 2",
    ]


@pytest.mark.parametrize("name", ["store_v2_simulation", "store_f1b5b01"])
def test_the_untested_delays_of_an_old_store_stay_in_its_frame_and_in_no_summary(name, tmp_path):
    fdsim.load_results(STORED / name).save(tmp_path / "again.npz")
    for runs in map(fdsim.load_results, (STORED / name, tmp_path / "again.npz")):
        first, second = runs.by_drop()
        assert_same_frame(runs.frame, f"{name}.csv")
        assert runs.by_drop("delay_ms").isna().all(axis=None)
        for table in (runs.summary("delay_ms"), runs.gain(first, second, "delay_ms")):
            assert table["mean"].isna().all() and "compute it again" in report.as_table(table)
        assert "compute it again" in runs.to_latex(metric="delay_ms")
        assert "compute it again" in runs.plot(metric="delay_ms").get_legend_handles_labels()[1][-1]


RELEASED_FIGURES = json.loads((STORED / "figures_5c19e37.json").read_text())


@pytest.mark.parametrize("name", RELEASED_FIGURES)
def test_a_figure_keeps_its_parameters_and_columns(name):
    parameters, columns = RELEASED_FIGURES[name].values()
    assert set(parameters.split()) <= set(runner.parameters_of(ROOT / f"notebooks/{name}.ipynb"))
    assert set(columns.split(",")) <= set(pd.read_csv(ROOT / f"data/{name}.csv"))


@pytest.mark.parametrize("release", ["5c62039", "f1b5b01", "8c2e724"])
def test_a_releases_notebooks_keep_their_parameters_and_columns(release):
    then = json.loads((STORED / f"figures_{release}.json").read_text())
    for name, parameters in then["parameters"].items():
        assert set(parameters.split()) <= set(runner.parameters_of(ROOT / f"notebooks/{name}.ipynb")), name
    for name, columns in then["columns"].items():
        assert set(columns.split(",")) <= set(pd.read_csv(ROOT / f"data/{name}.csv")), name
