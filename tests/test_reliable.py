"""`reliable`, against how often an interval covers the truth."""

import numpy as np
import pandas as pd
import pytest

import fdsim
from fdsim import report

PAIR = {name: fdsim.SCHEMES[name] for name in ("FD-FD", "FD-HD")}


def resampled(scenario, drops):
    """2000 runs of 30 of these drops: whether each is `reliable`, and whether it covers the mean of them all."""
    frame = fdsim.sweep(scenario, PAIR, drops=drops, seed=1, jobs=1).frame
    ours, base = frame.weighted_sum.to_numpy().reshape(drops, 2).T
    picks = np.random.default_rng(0).integers(drops, size=(30, 2000))
    gain, truth = report.paired_gain(ours[picks], base[picks]), (ours - base).mean()
    return gain["reliable"], (gain["low"] <= truth) & (truth <= gain["high"])


def test_a_gain_from_rare_drops_is_flagged():
    reliable, covers = resampled(fdsim.OUTDOOR.replace(beta_db=-110), 2000)
    assert covers.mean() < 0.8 and not reliable.any()


# Outdoors the differences are skewed, so Student's interval falls short of 95 %, as docs/results.md says.
@pytest.mark.parametrize(("scenario", "coverage"), [(fdsim.INDOOR, 0.95), (fdsim.OUTDOOR, 0.90)])
def test_a_gain_from_most_drops_is_not(scenario, coverage):
    reliable, covers = resampled(scenario, 500)
    assert reliable.mean() > 0.99 and covers[reliable].mean() == pytest.approx(coverage, abs=0.02)


@pytest.mark.parametrize(
    ("differences", "reliable"),
    [([1, -1] * 5, True), ([1] * 9, False), ([], False), ([1e-12] * 30, False), ([100] + [1] * 29, False)],
)
def test_ten_effective_drops_are_needed(differences, reliable):
    ours = 1.0 + np.pad(differences, (0, 30 - len(differences)))
    assert report.paired_gain(ours, np.ones(30))["reliable"].tolist() == [reliable]


def test_a_printed_gain_says_so():
    table = pd.DataFrame({"percent": [1.25, -0.01], "percent_high": [1.55, 0], "reliable": [True, False]})
    assert report.gain_text(table.iloc[0], digits=2) == "+1.25 ± 0.30 %"
    assert report.gain_text(table[1:]) == "+0.0 % (unreliable)"
    with pytest.raises(ValueError, match="one row"):
        report.gain_text(table)
