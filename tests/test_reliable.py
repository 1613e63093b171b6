"""The one interval of a gain, against how often it covers the truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fdsim
from fdsim import report


def resampled(scenario, base, population, drops):
    """FD-FD's gain in 2000 runs of so many `drops`, and whether each covers the gain on the whole population."""
    pair = {name: fdsim.SCHEMES[name] for name in ("FD-FD", base)}
    ours, base = fdsim.sweep(scenario, pair, drops=population, seed=1, jobs=1).by_drop().to_numpy().T
    picks = np.random.default_rng(0).integers(population, size=(drops, 2000))
    gain, truth = pd.DataFrame(report.paired_gain(ours[picks], base[picks])), ours.mean() - base.mean()
    percent = 100 * truth / base.mean()
    assert truth > 0
    covers = (
        (gain.low <= truth) & (truth <= gain.high) & (gain.percent_low <= percent) & (percent <= gain.percent_high)
    )
    students = stats.ttest_rel(ours[picks], base[picks]).confidence_interval()
    assert gain.reliable.tolist() == np.isclose(gain.high, students.high, rtol=1e-9, atol=0).tolist()
    return gain, covers, (students.low <= truth) & (truth <= students.high)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # SciPy's, on runs in which no drop differs
@pytest.mark.slow
def test_a_gain_from_rare_drops_is_covered_where_students_interval_fails():
    gain, covers, student_covers = resampled(fdsim.OUTDOOR.replace(beta_db=-110), "FD-HD", 2000, drops=100)
    assert covers.mean() >= 0.9 and student_covers.mean() < 0.5 and not gain.reliable.any()


@pytest.mark.slow
def test_a_steady_trifle_does_not_hide_rare_large_gains():
    _, covers, student_covers = resampled(fdsim.OUTDOOR.replace(beta_db=-110), "HHD", 2000, drops=100)
    assert covers.mean() >= 0.9 and student_covers.mean() < 0.5


def test_a_large_steady_gain_on_ten_drops_is_covered_and_narrow():
    gain, covers, _ = resampled(fdsim.INDOOR, "HHD", 500, drops=10)
    assert covers.mean() >= 0.9 and gain.reliable.all() and (gain.percent_high - gain.percent).median() < 1.5


@pytest.mark.parametrize(
    ("differences", "drops", "widening"),
    [
        ([1, -1] * 5, 30, 0),
        ([1] * 5, 30, (1 - 5 / 10) * 3 / 30 * 35 / 30),
        ([], 30, 3 / 30),
        ([1e-12] * 30, 30, 3 / 30),
        ([1] * 4, 4, 0),
        ([0.01] * 98 + [0.1] * 2, 100, (1 - 0.0298**2 / 0.00020098 / 20) / 100 * 1.0118),
        ([1] * 4, 10, (1 - 4 / 8) * 3 / 10 * 14 / 10),
    ],
)
def test_an_interval_widens_as_fewer_drops_carry_the_difference(differences, drops, widening):
    difference = np.pad(differences, (0, drops - len(differences)))
    (gain,) = pd.DataFrame(report.paired_gain(1 + difference, np.ones(drops))).itertuples()
    students = stats.t.ppf(0.975, drops - 1) * stats.sem(difference)
    assert gain.high - gain.mean == pytest.approx(students + widening) and gain.reliable == (widening == 0)


def test_tables_plots_files_and_verdicts_show_the_same_interval(tmp_path):
    runs = fdsim.sweep(fdsim.OUTDOOR.replace(users=4, subchannels=4), over={"beta_db": [-110]}, drops=20)
    table, rates = runs.gain("FD-FD", over="FD-HD"), runs.by_drop()
    low, high = table.percent_low.item(), table.percent_high.item()
    bracket = report.gain(rates["FD-FD"], rates["FD-HD"])
    assert (bracket.low, bracket.high) == (low, high) == pytest.approx((-15, 15)) and "widened" in str(bracket)
    assert report.gain_text(table) == "+0.0 ± 15.0 % (widened)"
    ax = runs.plot(over="FD-HD")
    assert ax.collections[3].get_segments()[0][:, 1].tolist() == pytest.approx([low, high])
    report.save_figure(ax.figure, "gain", table, tmp_path, full_drops=20)
    assert pd.read_csv(tmp_path / "data/gain.csv").percent_high.item() == high


def test_a_printed_gain():
    table = pd.DataFrame(
        {"percent": [1.25, 2, np.nan], "percent_high": [1.55, np.nan, np.nan], "reliable": [True, False, False]}
    )
    texts = [report.gain_text(row, digits=2) for _, row in table.iterrows()]
    assert texts == ["+1.25 ± 0.30 %", "+2.00 % (from 1 drop)", "unknown"]
    with pytest.raises(ValueError, match="one row"):
        report.gain_text(table)
