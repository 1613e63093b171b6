"""The one rule for intervals, on cases worked by hand and against how often it covers the truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fdsim
from fdsim import INDOOR, OUTDOOR, report

SMALL = INDOOR.replace(users=3, subchannels=4)
THREE = {name: fdsim.SCHEMES[name] for name in ("HHD", "FD-HD", "FD-FD")}
RUNS = 2000


def students(values):
    return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)


def resampled(column, picks):
    """A column of `by_drop`, as a table with one for each short run."""
    table = pd.DataFrame(column.to_numpy()[picks])
    table.attrs = column.attrs
    return table


def coverage(ours, base, drops):
    """The short runs' intervals, and whether each holds the whole population's value or is not given."""
    picks = np.random.default_rng(0).integers(len(ours), size=(drops, RUNS))
    if base is None:
        runs, truth = report.mean_interval(resampled(ours, picks)), ours.mean()
    else:
        runs, truth = report.paired_gain(resampled(ours, picks), resampled(base, picks)), (ours - base).mean()
    rounding = 1e-9 * abs(ours.mean())
    is_missed = (runs["low"] > truth + rounding) | (runs["high"] < truth - rounding)
    if base is not None and base.mean() > 0:
        percent = 100 * truth / base.mean()
        in_percent = (runs["percent_low"] > percent + 1e-7) | (runs["percent_high"] < percent - 1e-7)
        is_missed = max(is_missed, in_percent, key=np.sum)
    return pd.DataFrame(runs), ~is_missed


def assert_covered(ours, base, drops):
    """In 90 % of the runs, unless the resampling's own chance explains the shortfall."""
    _, is_covered = coverage(ours, base, drops)
    assert stats.binomtest(is_covered.sum(), RUNS, 0.9, "less").pvalue > 0.01, (
        ours.attrs,
        ours.name,
        is_covered.mean(),
    )


@pytest.fixture(scope="module")
def population():
    places, betas = {"indoor": INDOOR, "outdoor": OUTDOOR}, {"beta_db": [-np.inf, -130, -110]}
    return fdsim.sweep(places, THREE, betas, drops=2000, seed=1, jobs=1, metrics=fdsim.METRICS)


@pytest.mark.slow
@pytest.mark.parametrize("drops", [20, 40, 100])
@pytest.mark.parametrize("metric", ["weighted_sum", "downlink", "uplink", *fdsim.METRICS])
def test_every_metric_of_one_slot_is_covered_or_has_no_interval(population, metric, drops):
    for _, each in population.by_drop(metric).groupby(["scenario", "beta_db"]):
        for scheme in THREE:
            assert_covered(each[scheme], None, drops)
        for scheme, base in (("FD-FD", "FD-HD"), ("FD-FD", "HHD"), ("FD-HD", "HHD")):
            assert_covered(each[scheme], each[base], drops)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rules", "metrics"),
    [
        ({"slots": 20, "min_rate": 25}, ["total", "geometric_mean", "edge", "missed_share"]),
        (
            {"slots": 250, "traffic": fdsim.Traffic(0.1, 0.05, 0.25)},
            ["delay_ms", "throughput_mbps", "unfinished_share"],
        ),
    ],
)
def test_the_metrics_of_a_simulation_are_covered_or_have_no_interval(rules, metrics):
    schemes = {"FD": fdsim.allocate, "TDD": fdsim.tdd()}
    runs = fdsim.sweep(
        fdsim.Simulation(SMALL.replace(users=2, beta_db=-110), **rules), schemes, drops=150, metrics=metrics
    )
    for metric in metrics:
        each = runs.by_drop(metric)
        assert np.isfinite(each).all(axis=None)
        assert_covered(each["FD"], None, 20)
        assert_covered(each["FD"], each["TDD"], 20)


@pytest.mark.slow
@pytest.mark.parametrize(("metric", "base"), [("uplink", None), ("weighted_sum", "HHD")])
def test_students_interval_alone_fails_on_those_drops(population, metric, base):
    each = population.by_drop(metric, scenario="outdoor", beta_db=-110)
    values = (each["FD-FD"] - each.get(base, 0)).to_numpy()
    runs = values[np.random.default_rng(0).integers(len(values), size=(100, RUNS))]
    assert np.mean(np.abs(runs.mean(axis=0) - values.mean()) <= students(runs)) < 0.5


@pytest.mark.slow
def test_the_steady_outdoor_gain_of_full_duplex_users_is_hardly_ever_widened(population):
    each = population.by_drop(scenario="outdoor", beta_db=-np.inf)
    runs, is_covered = coverage(each["FD-FD"], each["FD-HD"], 60)
    assert runs.reliable.mean() > 0.95 and is_covered.mean() >= 0.9


@pytest.mark.slow
def test_a_large_steady_gain_on_ten_drops_is_covered_and_narrow(population):
    each = population.by_drop(scenario="indoor", beta_db=-np.inf)
    runs, is_covered = coverage(each["FD-FD"], each["HHD"], 10)
    assert is_covered.mean() >= 0.9 and (runs.percent_high - runs.percent).median() < 1.5


def test_the_rare_outdoor_uplink_has_no_interval_and_says_what_it_needs():
    runs = fdsim.sweep(OUTDOOR.replace(beta_db=-110), {"FD-FD": fdsim.allocate}, seed=3, jobs=1)
    table = runs.summary("uplink")
    assert table[["low", "high"]].isna().all(axis=None) and not table.reliable.item()
    assert "0.01 (more drops needed)" in report.as_table(table)
    assert "$0.01$ (more drops needed)" in runs.to_latex(metric="uplink")
    assert "More drops needed" in runs.plot(metric="uplink").get_legend_handles_labels()[1]


@pytest.mark.parametrize(("happened", "drops"), [(0, 40), (1, 20), (7, 20), (20, 20)])
def test_a_yes_or_no_metric_has_the_exact_binomial_interval(happened, drops):
    nets = [SMALL.draw(0).replace(evm=0.1 * (drop < happened)) for drop in range(drops)]
    runs = fdsim.sweep(nets, {"it": fdsim.allocate}, metrics={"flag": lambda net, allocation: net.evm > 0})
    (row,) = runs.summary("flag").itertuples()
    assert (row.low, row.high) == pytest.approx(tuple(stats.binomtest(happened, drops).proportion_ci()))
    assert row.reliable and row.mean == happened / drops


def test_a_column_that_was_rescaled_or_compared_counts_as_what_it_has_become():
    runs = fdsim.sweep(SMALL, THREE, drops=20, metrics=["jain"])
    percent = report.mean_interval(100 * runs.by_drop("jain")["HHD"])
    assert percent["low"] < percent["mean"] < percent["high"]
    assert report.mean_interval(runs.by_drop()["HHD"] > 99)["high"] == pytest.approx(1 - 0.025 ** (1 / 20))


def test_a_count_that_is_always_one_is_no_share_and_a_time_has_no_interval():
    runs = fdsim.sweep(SMALL, THREE, drops=20, metrics=["dc_steps", "run_time_ms"])
    steps, times = runs.summary("dc_steps").iloc[0], runs.summary("run_time_ms")
    assert (steps["mean"], steps.differing) == (0, 0) and np.isnan(steps.high)
    assert times.high.isna().all() and "(" not in report.as_table(times)


BELL = stats.norm.ppf(np.arange(0.5, 100) / 100)
TAIL = np.r_[np.linspace(0, 1, 98), 8, 9]  # its median is at index 50


@pytest.mark.parametrize(
    ("difference", "widening"),
    [
        (BELL / 1000, 0),
        (0.5 + BELL[::10] / 100, 0),
        (TAIL / 10, 0),  # its scatter is that of over two whole drops
        (TAIL / 1000, (1 + TAIL.mean() / 1000) / 100),
        (0.5 + TAIL / 1000, 3 * (9 - TAIL[50]) / 1000 / 100),
        (np.r_[0.3, -0.3, np.zeros(28)], 3 * 1.01 / 30),
        (np.zeros(30), 3 / 30),
        (np.full(30, 1e-12), 3 / 30),
        (BELL / 1e7, 3 / 100),
    ],
)
def test_a_gain_is_widened_by_what_unseen_drops_could_reach(difference, widening):
    (gain,) = pd.DataFrame(report.paired_gain(2 + 2 * difference, 2.0)).itertuples()
    assert gain.high - gain.mean == pytest.approx(2 * (students(difference) + widening))
    assert gain.reliable == (widening == 0)


def test_means_and_gains_take_the_same_test():
    for values in (5 + BELL, 5 + TAIL / 100, TAIL):
        mean, gain = report.mean_interval(values), report.paired_gain(values, 0)
        assert [mean["low"], mean["reliable"]] == [pytest.approx(gain["low"], nan_ok=True), gain["reliable"]]
    assert (
        str(report.gain(TAIL + TAIL[::-1], TAIL)) == "100.0 % (this run sets no limits on it; more drops needed)"
    )


def test_twins_say_that_no_drop_differed_and_still_limit_a_rare_difference(tmp_path):
    runs = fdsim.sweep(SMALL, {"it": fdsim.allocate, "twin": fdsim.allocate}, {"beta_db": [-110]}, drops=20)
    table, rates = runs.gain("twin", over="it"), runs.by_drop()
    bracket = report.gain(rates["twin"], rates["it"])
    assert str(bracket) == report.gain_text(table) == "no drop differed"
    low, high = table.percent_low.item(), table.percent_high.item()
    assert (bracket.low, bracket.high) == (low, high) == pytest.approx((-15, 15))
    ax = runs.plot(over="it")
    assert ax.get_ylim()[1] < 1  # so it has no band
    assert ax.get_legend_handles_labels()[1] == ["twin", "No drop differed"]
    report.save_figure(ax.figure, "gain", table, tmp_path, full_drops=20)
    assert pd.read_csv(tmp_path / "data/gain.csv").percent_high.item() == pytest.approx(high)


def test_a_printed_gain():
    table = pd.DataFrame(
        {"percent": [1.25, 2, np.nan], "percent_high": [1.55, np.nan, np.nan], "reliable": [True, False, False]}
    )
    texts = [report.gain_text(row, digits=2) for _, row in table.assign(drops=[9, 1, 9]).iterrows()]
    assert texts == ["+1.25 ± 0.30 %", "+2.00 % (from 1 drop)", "unknown"]
    with pytest.raises(ValueError, match="one row"):
        report.gain_text(table)
