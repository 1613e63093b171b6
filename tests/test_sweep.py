import dataclasses
import itertools
import os
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fdsim
from fdsim import SCHEMES

from cases import score

SMALL = fdsim.INDOOR.replace(users=4, subchannels=6)
GRID = {"beta_db": [-np.inf, -100], "users": [2, 4], "fd_share": [0.5, 1]}


@pytest.fixture(scope="module")
def runs():
    return fdsim.sweep(SMALL, SCHEMES, over=GRID, drops=12, seed=3, jobs=1)


def test_each_row_is_that_scheme_on_that_drop(runs):
    assert list(runs.frame) == [*GRID, "drop", "scheme", "weighted_sum", "downlink", "uplink"]
    assert len(runs.frame.drop_duplicates([*GRID, "drop", "scheme"])) == len(runs.frame) == 8 * 12 * 5
    for row in runs.frame.itertuples():
        net = SMALL.replace(beta_db=row.beta_db, users=row.users, fd_share=row.fd_share).draw(3, row.drop)
        rates = fdsim.evaluate(net, SCHEMES[row.scheme](net))
        assert row[-3:] == (rates.weighted_sum, rates.downlink.sum(), rates.uplink.sum())


@pytest.mark.parametrize("jobs", [2, 3])
@pytest.mark.slow
def test_the_numbers_do_not_depend_on_jobs(runs, jobs):
    parallel = fdsim.sweep(SMALL, SCHEMES, over=GRID, drops=12, seed=3, jobs=jobs)
    pd.testing.assert_frame_equal(parallel.frame, runs.frame, check_exact=True)


def last_point(runs, scheme):
    return runs.frame[runs.frame.scheme == scheme].weighted_sum.to_numpy()[-12:] / 6


def test_the_summary_is_students_interval_per_subchannel(runs):
    row, rates = runs.summary().iloc[-4], last_point(runs, "HD-D")
    assert (row["scheme"], row["drops"], row["mean"]) == ("HD-D", 12, pytest.approx(rates.mean()))
    assert (row["low"], row["high"]) == pytest.approx(tuple(stats.ttest_1samp(rates, 0).confidence_interval()))


def test_only_the_drops_asked_for_are_taken_from_a_generator():
    nets = (SMALL.draw(3, drop) for drop in range(1000))
    assert fdsim.sweep(nets, drops=5).frame.equals(fdsim.sweep(SMALL, drops=5, seed=3).frame)
    assert np.array_equal(next(nets).gain, SMALL.draw(3, 5).gain)


def test_by_drop_takes_every_value_that_it_lists(tmp_path):
    grid = {"ue_beta_db": [None, -70], "ue_path_loss": [None, np.sqrt]}
    swept = fdsim.sweep(SMALL, over=grid, drops=1)
    swept.save(tmp_path / "runs.npz")
    for runs in (swept, fdsim.load_results(tmp_path / "runs.npz")):
        assert runs.by_drop(ue_beta_db=None, ue_path_loss=None).equals(fdsim.sweep(SMALL, drops=1).by_drop())
        for function in (np.sqrt, "sqrt"):
            assert np.array_equal(runs.by_drop(ue_beta_db=-70, ue_path_loss=function), runs.by_drop()[-1:])


def test_a_gain_has_one_baseline(runs):
    with pytest.raises(TypeError, match="over must name one scheme"):
        runs.gain("FD-FD", over=["HHD", "HD-D"])


def test_gain_is_paired(runs):
    gains = runs.gain("FD-FD", over="HHD")
    assert gains.reliable.any()
    for row in gains[gains.reliable].itertuples():
        rates = runs.by_drop(beta_db=row.beta_db, users=row.users, fd_share=row.fd_share)
        ours, base = rates["FD-FD"], rates["HHD"]
        assert (row.low, row.high) == pytest.approx(tuple(stats.ttest_rel(ours, base).confidence_interval()))
        assert row.percent == pytest.approx(100 * (ours.mean() / base.mean() - 1))
        assert row.percent_low < row.percent < row.percent_high


def test_with_sum_adds_drop_by_drop(runs):
    means = runs.with_sum("both", of=["HD-U", "HD-D"]).summary().tail(6).set_index("scheme")["mean"]
    assert means["both"] == pytest.approx(means["HD-U"] + means["HD-D"])


@pytest.mark.parametrize(
    "fields",
    [
        {"shadowing_db": 8, "dl_weight": "fairness"},
        {"path_loss": "uma", "bs_height_m": 25},
        {"fading": "tdl-c"},
        {"positions": lambda users, rng: rng.uniform(10, 900, (2, users)).T},
        {"fading": lambda shape, rng: rng.exponential(size=shape) * (shape[0] if rng.random() < 0.3 else 1)},
    ],
    ids=["shadowing", "38.901", "tdl-c", "own positions", "own fading"],
)
def test_a_sweep_over_users_gives_each_scheme_the_network_that_draw_gives(fields):
    cell, seen = fdsim.OUTDOOR.replace(subchannels=5, **fields), []
    over = {"users": [3, 7, 1], "ue_power_dbm": [23, 10]}
    fdsim.sweep(cell, {"it": lambda net: seen.append(net) or fdsim.allocate(net)}, over, drops=6, jobs=1)
    drawn = [
        cell.replace(users=users, ue_power_dbm=power_dbm).draw(0, drop)
        for users, power_dbm, drop in itertools.product(*over.values(), range(6))
    ]
    assert sorted(map(all_numbers, seen)) == sorted(map(all_numbers, drawn))


def all_numbers(net):
    return np.concatenate([np.ravel(getattr(net, name)) for name in fdsim.network.FIELDS]).tolist()


def test_one_drop_and_no_grid():
    runs = fdsim.sweep(SMALL, drops=1, jobs=1).with_sum("both", of=["HD-U", "HD-D"])
    assert runs.summary()["low"].isna().all() and len(runs.frame) == 6
    assert len(runs.plot().lines) == 6


def test_plot_draws_a_curve_for_each_scheme_and_other_swept_value(runs):
    ax = runs.plot(x="users")
    assert len(ax.lines) == 5 * 4 and "users" in ax.get_xlabel() and "bit/s/Hz" in ax.get_ylabel()
    assert ax.lines[-1].get_ydata()[-1] == pytest.approx(last_point(runs, "FD-FD").mean())
    assert [label.get_text() for label in runs.plot().get_xticklabels()] == ["-inf", "-100.0"]


def test_progress_is_shown(capsys):
    fdsim.sweep(SMALL, drops=3, jobs=1)
    assert "/3" in capsys.readouterr().err


@pytest.mark.slow
def test_a_lambda_runs_in_other_processes():
    here = os.getpid()
    elsewhere = {"mine": lambda net: os.getpid() != here and fdsim.allocate(net)}
    with warnings.catch_warnings(action="error"):
        runs = fdsim.sweep(SMALL, elsewhere, drops=4, jobs=2, verify=False)
    assert runs.frame.weighted_sum.tolist() == [score(net, fdsim.allocate(net)) for net in draws(4)]


def draws(count):
    return [SMALL.draw(0, drop) for drop in range(count)]


def overspend(net):
    return dataclasses.replace(fdsim.allocate(net), dl_power=fdsim.allocate(net).dl_power * 2)


def scribble(net):
    net.gain[:] = 0


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(
    ("misbehave", "cause"),
    [(overspend, "exceeds its budget"), (scribble, "read-only"), (lambda net: 1 / 0, "ZeroDivisionError")],
)
@pytest.mark.slow
def test_a_failing_scheme_is_named_with_one_line_that_replays_it(misbehave, cause, jobs):
    target = SMALL.replace(users=2).draw(3, 5).gain

    def mine(net):
        return misbehave(net) if net.beta == 0 and np.array_equal(net.gain, target) else fdsim.allocate(net)

    with pytest.raises(ValueError, match=f"'mine' failed on drop 5.*{cause}") as caught:
        fdsim.sweep(SMALL, {**SCHEMES, "mine": mine}, over=GRID, drops=8, seed=3, jobs=jobs)
    replayed = eval(str(caught.value).split("Replay it on: ")[1], {"scenario": SMALL})
    assert replayed.beta == 0 and np.array_equal(replayed.gain, target)


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_given_networks_serve_as_drops(jobs):
    given = fdsim.sweep(draws(5), over={"beta": [0, 1e-10]}, jobs=jobs)
    drawn = fdsim.sweep(SMALL, over={"beta_db": [-np.inf, -100]}, drops=5, jobs=1)
    pd.testing.assert_frame_equal(given.frame.iloc[:, 1:], drawn.frame.iloc[:, 1:])


def test_given_networks_may_differ_in_size():
    nets = [SMALL.draw(0), SMALL.replace(users=2, subchannels=3).draw(0)]
    mean = np.mean([score(net, fdsim.allocate(net)) / net.subchannels for net in nets])
    assert fdsim.sweep(nets, {"paper": fdsim.allocate}, jobs=1).summary()["mean"].item() == pytest.approx(mean)


def test_exports_keep_scheme_names_as_text(tmp_path):
    name = r"50% R&D_#1 {$x^2$} ~\input"
    runs = fdsim.sweep(SMALL, {name: fdsim.allocate}, over={"beta_db": [-np.inf, -100]}, drops=3, jobs=1)
    runs.to_csv(tmp_path / "runs.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "runs.csv"), runs.summary())
    lines = runs.to_latex(tmp_path / "runs.tex").splitlines()
    assert lines == (tmp_path / "runs.tex").read_text().splitlines()
    escaped = r"50\% R\&D\_\#1 \{\$x\textasciicircum{}2\$\} \textasciitilde{}\textbackslash{}input"
    assert lines[2] == rf"beta\_db & {escaped} \\"
    assert lines[4].startswith(rf"$-\infty$ & ${runs.summary()['mean'][0]:.2f} \pm ")
    runs.plot().figure.canvas.draw()
