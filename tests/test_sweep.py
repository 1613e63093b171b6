import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fdsim
from fdsim import SCHEMES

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
def test_the_numbers_do_not_depend_on_jobs(runs, jobs):
    parallel = fdsim.sweep(SMALL, SCHEMES, over=GRID, drops=12, seed=3, jobs=jobs)
    pd.testing.assert_frame_equal(parallel.frame, runs.frame, check_exact=True)


def last_point(runs, scheme):
    return runs.frame[runs.frame.scheme == scheme].weighted_sum.to_numpy()[-12:] / 6


def test_the_summary_is_students_interval_per_subchannel(runs):
    row, rates = runs.summary().iloc[-1], last_point(runs, "FD-FD")
    assert (row["scheme"], row["drops"], row["mean"]) == ("FD-FD", 12, pytest.approx(rates.mean()))
    assert (row["low"], row["high"]) == pytest.approx(stats.ttest_1samp(rates, 0).confidence_interval())


def test_gain_is_paired(runs):
    row, ours, base = runs.gain("FD-FD", over="HHD").iloc[-1], last_point(runs, "FD-FD"), last_point(runs, "HHD")
    assert (row["low"], row["high"]) == pytest.approx(stats.ttest_rel(ours, base).confidence_interval())
    assert row["percent"] == pytest.approx(100 * (ours.mean() / base.mean() - 1))
    assert row["percent_low"] < row["percent"] < row["percent_high"]


def test_with_sum_adds_drop_by_drop(runs):
    means = runs.with_sum("both", of=["HD-U", "HD-D"]).summary().tail(6).set_index("scheme")["mean"]
    assert means["both"] == pytest.approx(means["HD-U"] + means["HD-D"])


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
