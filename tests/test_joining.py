"""`Results.select`, `join` and `save`."""

import json
import os
import pickle
import random
from functools import partial

import numpy as np
import pandas as pd
import pytest
from test_own_sinr import weaker

import fdsim
from fdsim import paper

from cases import ROOT, contents, random_area, random_network, run_python

pytestmark = pytest.mark.filterwarnings("ignore:.*has no effect")  # on the half-duplex schemes

CELL = fdsim.INDOOR.replace(users=3, subchannels=4, fd_share=0.5)
OLD, NEW = {name: fdsim.SCHEMES[name] for name in ("HD-D", "HHD")}, {"FD-FD": fdsim.allocate}
USUAL = {"scenario": CELL, "over": {"beta_db": [-np.inf, -100]}, "drops": 3, "metrics": ["jain", "user_uplink"]}
NETWORKS = [random_network(seed, 2, 3) for seed in range(3)]
BUSY = fdsim.Simulation(CELL, 4, traffic=fdsim.Traffic(1, 1, 0.5))
STUDIES = {
    "a scenario": {},
    "one point": {"over": None, "metrics": None},
    "odd points": {
        "scenario": {"A": CELL, "B": CELL},
        "over": {"ue_beta_db": [None, -90], "path_loss": [np.sqrt]},
    },
    "own scoring": {"over": {"loss_db": [0, 1.5]}, "sinr": weaker, "rate": np.log1p},
    "networks": {"scenario": NETWORKS, "over": {"beta": [(0, 1, 2), (1, 1, 1)]}},
    "areas": {"scenario": [random_area(seed, [1, 2], 2) for seed in range(3)], "over": None, "metrics": ["total"]},
    "traffic": {"scenario": BUSY, "metrics": ["delay_ms", "edge"]},
}


def swept(schemes, **changes):
    return fdsim.sweep(schemes=schemes, **USUAL | changes)


def assert_same(one, other):
    metrics = list(other.frame.loc[:, "weighted_sum":])
    assert one.to_latex(metric=metrics) == other.to_latex(metric=metrics)
    for metric in metrics:
        ours, theirs = (runs.samples(metric).drop(columns="path_loss", errors="ignore") for runs in (one, other))
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_a_scheme_joined_to_saved_or_stored_results_is_as_if_swept_with_them(study, tmp_path):
    whole, old, new = swept(OLD | NEW, **study), swept(OLD, store=tmp_path / "store", **study), swept(NEW, **study)
    old.save(tmp_path / "old")
    loaded = [fdsim.load_results(tmp_path / name) for name in ("old", "store")]
    for earlier in (old, *loaded):
        assert_same(earlier.join(new), whole)
    assert_same(new.join(loaded[0]).select([*OLD, *NEW]), whole)


def test_select_orders_and_renames_and_leaves_the_original():
    runs = swept(OLD | NEW).with_sum("sum", list(OLD))
    chosen = runs.select({"sum": "HHD", "HHD": "Theirs"})
    assert list(chosen.by_drop()) == ["HHD", "Theirs"] and list(runs.by_drop()) == [*OLD, *NEW, "sum"]
    assert chosen.gain("HHD", "Theirs", "uplink").equals(runs.gain("sum", "HHD", "uplink"))
    assert_same(runs.select("FD-FD"), swept(NEW))


@pytest.mark.parametrize("names", [[], ["HHD", "HHD"], {"HHD": "a", "HD-D": "a"}, {"HHD": 1}, ["HDD"]])
def test_select_refuses_names_that_are_unknown_repeated_or_no_text(names):
    with pytest.raises(ValueError, match=r"its own text|unknown scheme 'HDD'"):
        swept(OLD).select(names)


def test_a_bound_joins_schemes_whose_metrics_are_wider():
    bound = {"bound": fdsim.dual_bound}
    assert_same(swept(bound).join(swept(NEW)), swept(bound | NEW))


@pytest.mark.parametrize(
    ("ours", "theirs", "words"),
    [
        ({}, {"seed": 1}, "seed"),
        ({}, {"drops": 4}, "3 and 4"),
        ({}, {"scenario": CELL.replace(radius_m=21)}, "scenario$"),
        ({}, {"scenario": CELL.replace(ul_weight=2)}, "scenario$"),
        ({}, {"over": {"beta_db": [-100, -np.inf]}}, "over.'beta_db'"),
        ({}, {"over": {"ue_beta_db": [-np.inf, -100]}}, "swept names"),
        ({"over": {"path_loss": [lambda d: 60]}}, {"over": {"path_loss": [lambda d: 61]}}, "path_loss"),
        ({}, {"rate": np.log1p}, "rate"),
        ({}, {"sinr": weaker}, "sinr"),
        ({"sinr": partial(weaker, loss_db=1)}, {"sinr": partial(weaker, loss_db=2)}, "sinr"),
        ({}, {"metrics": ["jain"]}, "metric 'user_uplink'"),
        ({"metrics": {"mine": "jain"}}, {"metrics": {"mine": "mbps"}}, "metric 'mine'"),
        (STUDIES["networks"], STUDIES["networks"] | {"scenario": NETWORKS[::-1]}, r"networks\[0\], networks\[2\]"),
        (STUDIES["traffic"], STUDIES["traffic"] | {"scenario": BUSY.replace(window=9)}, "scenario$"),
    ],
)
def test_join_names_what_differs_also_after_saving(ours, theirs, words, tmp_path):
    swept(OLD, **ours).save(tmp_path / "old")
    with pytest.raises(ValueError, match=f"What differs: .*{words}"):
        fdsim.load_results(tmp_path / "old").join(swept(NEW, **theirs))


def test_the_same_study_in_other_words_joins():
    ours = swept(OLD, scenario=CELL.replace(radius_m=20), over={"beta_db": [-110, -100]})
    theirs = swept(NEW, over={"beta_db": np.linspace(-110, -100, 2)}, metrics=["user_uplink", "jain"])
    assert_same(ours.join(theirs), swept(OLD | NEW, over={"beta_db": [-110, -100]}))


def test_a_functions_parameter_keeps_its_type_for_join_and_for_a_store(tmp_path):
    def typed(net, allocation, loss_db):  # an array of integers drops the half
        losses = np.full(net.subchannels, loss_db)
        losses[0] = 0.5
        return weaker(net, allocation, losses)

    whole, real = ({"over": {"loss_db": [one]}, "sinr": typed} for one in (3, 3.0))
    assert not swept(OLD, **whole).frame.equals(swept(OLD, **real).frame)
    with pytest.raises(ValueError, match=r"What differs: over\['loss_db'\]"):
        swept(OLD, store=tmp_path, **whole).join(swept(NEW, **real))
    with pytest.raises(ValueError, match=r"What differs: over\['loss_db'\]"):
        swept(OLD, store=tmp_path, **real)


def test_join_refuses_a_repeated_name_and_what_is_no_results():
    with pytest.raises(ValueError, match=r"both have a scheme 'HD-D'.*select"):
        swept(OLD).join(swept(OLD))
    with pytest.raises(TypeError, match="got DataFrame"):
        swept(OLD).join(swept(NEW).frame)


@pytest.mark.parametrize("options", [{}, {"store": "store"}, pytest.param({"jobs": 2}, marks=pytest.mark.slow)])
@pytest.mark.parametrize("edit", ["variable", "file", "environment"])
def test_an_edit_to_what_the_model_reads_is_seen(edit, options, tmp_path, monkeypatch):
    def model(net, allocation):
        typed = np.loadtxt("loss_3.txt") + float(os.environ["LOSS_DB"])
        return weaker(net, allocation, typed + losses[0])

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOSS_DB", "1")
    np.savetxt("loss_3.txt", losses := [1])
    old = swept(OLD, sinr=model, **options)
    old = fdsim.load_results("store") if "store" in options else old
    old.join(swept(NEW, sinr=model))
    losses[0] += edit == "variable"
    np.savetxt("loss_3.txt", [1 + (edit == "file")])
    monkeypatch.setenv("LOSS_DB", str(1 + (edit == "environment")))
    with pytest.raises(ValueError, match=r"What differs: (sinr|file loss_3.txt|environment .* LOSS_DB)$"):
        old.join(swept(NEW, sinr=model))


def test_a_file_that_a_sweep_inside_a_scheme_reads_still_guards_the_store(tmp_path, monkeypatch):
    def inner(net):
        return fdsim.allocate(net.replace(bs_power=np.loadtxt(f"watts_{net.users}.txt")))

    def outer(net):
        fdsim.sweep([net], {"inner": inner}, jobs=1)
        return fdsim.allocate(net)

    monkeypatch.chdir(tmp_path)
    np.savetxt("watts_3.txt", [0.1])
    fdsim.sweep(CELL, {"outer": outer}, drops=1, store="store")
    np.savetxt("watts_3.txt", [0.2])
    with pytest.raises(ValueError, match=r"file watts_3\.txt"):
        fdsim.sweep(CELL, {"outer": outer}, drops=2, store="store")


def test_an_edit_to_paper_py_counts_only_if_it_scores(monkeypatch):
    def heard(net, allocation):
        pairs = paper.pair_on(net, np.arange(net.subchannels), allocation.dl_user, allocation.ul_user)
        S_k, U_k, S_0, U_0 = pairs.heard(allocation.dl_power, allocation.ul_power)
        return S_k / U_k, S_0 / U_0

    plain, own = swept(OLD), swept(OLD, sinr=heard)
    monkeypatch.setattr(paper.Pair, "heard", lambda pair, p_d, p_u: (p_d, 1, p_u, 1))
    plain.join(swept(NEW))
    with pytest.raises(ValueError, match=r"differs: sinr$"):
        own.join(swept(NEW, sinr=heard))


@pytest.mark.parametrize("over_slots", [False, True])
def test_drops_that_came_out_differently_do_not_join(over_slots, tmp_path):
    own = np.random.default_rng(0)
    fadings = [
        ("the channels", lambda shape: np.random.exponential(size=shape)),  # noqa: NPY002
        ("the channels", lambda shape: np.full(shape, random.random())),
        ("the channels", lambda shape: np.loadtxt(f"{tmp_path}/gain_{shape[1]}")),
        ("scenario", lambda shape: own.exponential(size=shape)),
    ]
    for words, fading in fadings:
        cell = CELL.replace(fading=fading)
        study = {"scenario": fdsim.Simulation(cell, 2) if over_slots else cell, "metrics": None}
        np.savetxt(tmp_path / "gain_4", [1])
        old = swept(OLD, **study)
        np.savetxt(tmp_path / "gain_4", [2])
        with pytest.raises(ValueError, match=f"differs: {words}"):
            old.join(swept(NEW, **study))


def test_a_model_that_holds_what_cannot_be_pickled_runs_but_does_not_join():
    losses_db = (loss_db for loss_db in range(1000))

    def model(net, allocation):
        return weaker(net, allocation, next(losses_db))

    with pytest.raises(ValueError, match="cannot be pickled"):
        swept(OLD, sinr=model).join(swept(NEW, sinr=model))


def test_what_only_a_scheme_reads_or_draws_does_not_count(tmp_path):
    def learned(net):
        return fdsim.allocate(net.replace(bs_power=np.loadtxt(tmp_path / "w") * np.random.random()))  # noqa: NPY002

    versions = []
    for version in (1, 2):
        np.savetxt(tmp_path / "w", [version / 10])
        versions.append(swept({f"v{version}": learned}))
    assert list(versions[0].join(versions[1]).by_drop()) == ["v1", "v2"]
    reader = {"reader": lambda net: fdsim.allocate(net.replace(bs_power=np.loadtxt(tmp_path / "w")))}
    assert list(swept(NEW, sinr=weaker).join(swept(reader, sinr=weaker)).by_drop()) == ["FD-FD", "reader"]


@pytest.mark.slow
def test_results_of_another_process_join(tmp_path):
    study = "import fdsim\ndef half(net, allocation): return [one / 2 for one in fdsim.sinrs(net, allocation)]\n"
    study += "runs = fdsim.sweep(fdsim.INDOOR, {%r: fdsim.allocate}, drops=2, sinr=half)\n"
    run_python(study % "old" + "runs.save('runs.npz')", cwd=tmp_path)
    later = study % "new" + "print(*fdsim.load_results('runs.npz').join(runs).by_drop())"
    assert run_python(later, cwd=tmp_path) == "old new\n"


def test_a_store_with_gaps_keeps_its_drops_when_saved_and_joins_no_others(tmp_path):
    swept(OLD, store=tmp_path / "store")
    next((tmp_path / "store").glob("drops_*1_*2.npz")).unlink()
    with pytest.warns(UserWarning, match="2 of 3"):
        fdsim.load_results(tmp_path / "store").save(tmp_path / "some")
    some = fdsim.load_results(tmp_path / "some")
    assert some.frame["drop"].unique().tolist() == [0, 2]
    with pytest.raises(ValueError, match="which drops"):
        some.join(swept(NEW, drops=2))


@pytest.mark.parametrize(
    "name", ["store_v1", "store_f1b5b01", "store_v3", "store_8c2e724", "store_8c2e724_networks"]
)
def test_an_earlier_store_is_saved_whole_and_joins_only_itself(name, tmp_path):
    runs = fdsim.load_results(ROOT / "tests/stored" / name)
    runs.save(tmp_path / "again")
    assert_same(again := fdsim.load_results(tmp_path / "again"), runs)
    first = runs.frame.scheme[0]
    assert not runs.join(again.select({first: "twin"})).gain("twin", first)["mean"].any()
    today = swept({"new": fdsim.allocate}, drops=runs.frame["drop"].nunique())
    with pytest.raises(ValueError, match=r"What differs: the release of fdsim$"):
        runs.join(today)


def test_a_pickle_still_joins():
    assert_same(pickle.loads(pickle.dumps(swept(OLD))).join(swept(NEW)), swept(OLD | NEW))


def test_save_replaces_its_file_but_never_a_store(tmp_path):
    runs = swept(OLD, store=tmp_path / "store")
    before = contents(tmp_path)
    with pytest.raises(OSError, match="store"):
        runs.select("HHD").save(tmp_path / "store")
    assert contents(tmp_path) == before
    for version in (runs, runs.select("HHD")):
        version.save(tmp_path / "runs.npz")
        assert_same(fdsim.load_results(tmp_path / "runs.npz"), version)


def test_a_file_that_is_damaged_foreign_or_newer_is_refused(tmp_path):
    swept(OLD).save(path := tmp_path / "runs.npz")
    whole, arrays = path.read_bytes(), dict(np.load(path))
    fdsim.save_networks(NETWORKS, path)
    for data in (path.read_bytes(), b"", b"notes", whole[:-30], whole[:200] + b"x" + whole[201:]):
        path.write_bytes(data)
        with pytest.raises(ValueError, match=r"runs\.npz is damaged"):
            fdsim.load_results(path)
    np.savez(path, **arrays | {"manifest": json.dumps({"format_version": 99})})
    with pytest.raises(ValueError, match="upgrade fdsim"):
        fdsim.load_results(path)
