"""Overload is judged for each direction, and stands beside every delay."""

import numpy as np
import pandas as pd
import pytest

import fdsim
from fdsim import Traffic
from fdsim.report import delay_text
from fdsim.toolkit.system.results import backlog_grows

CELL = fdsim.INDOOR.replace(users=8, subchannels=16, subchannel_khz=600, evm=0.035, beta_db=-110)
# Its uplink carries 2.3 Mbit/s for each user.
FOUR_TO_ONE = fdsim.tdd(fdsim.SCHEMES["HHD"], 4, 1, uplink_scheme=fdsim.SCHEMES["HD-U"])


def test_a_backlog_that_grows_slowly_in_one_direction_is_an_overload_of_that_direction():
    run = fdsim.schedule(CELL, FOUR_TO_ONE, 2000, 1, traffic=Traffic(7.5, 2.5, 20))
    (row,) = run.by_drop().itertuples()
    assert row.uplink_overloaded and not row.downlink_overloaded and row.unfinished_share < 0.05
    assert "uplink overloaded" in repr(run) and "downlink overloaded" not in repr(run)
    texts = run.summary().loc["delay_ms":"uplink_delay_ms"].apply(delay_text, axis=1)
    assert [text.endswith("(overloaded)") for text in texts] == [True, False, True]


@pytest.mark.parametrize(("load", "least", "most"), [(0.5, 0, 0), (0.8, 0, 0.03), (1.08, 0.7, 1), (1.2, 0.95, 1)])
def test_the_share_of_single_queues_of_250_files_that_are_judged_overloaded(load, least, most):
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(300):
        arrival_ms, finish_ms = rng.exponential(1 / load, 250).cumsum(), [0]
        for time_ms in arrival_ms:
            finish_ms.append(max(finish_ms[-1], time_ms) + 1)
        verdicts.append(
            backlog_grows(pd.DataFrame({"arrival_ms": arrival_ms, "delay_ms": finish_ms[1:] - arrival_ms}), 0)
        )
    assert least <= np.mean(verdicts) <= most


@pytest.fixture(scope="module")
def swept():
    """With no files, a drop without any, a light load, and too much."""
    over = {"ul_mbps": [0, 0.05, 0.5, 6]}
    run = fdsim.Simulation(CELL, 300, traffic=Traffic(0, 0, 20))
    schemes = {"TDD": FOUR_TO_ONE, "HD-D": fdsim.SCHEMES["HD-D"]}
    return fdsim.sweep(run, schemes, over, drops=3, seed=1, jobs=1, metrics={"wait": "uplink_delay_ms"})


def test_a_sweep_of_a_delay_says_where_it_is_overloaded(swept):
    table = swept.summary("wait").query("scheme == 'TDD'")
    assert table.overloaded.tolist() == [0, 0, 0, 1] and table.drops.tolist()[::2] == [0, 3]
    assert swept.by_drop("wait", ul_mbps=0.05).TDD.isna().any() and table["mean"][1:].notna().all()
    nothing, _, light, heavy = table.apply(delay_text, axis=1)
    assert (nothing, light) == ("no files", f"{table['mean'].iloc[2]:.1f}") and heavy.endswith(" (overloaded)")
    assert delay_text(swept.summary("wait").iloc[-1]) == "none finished (overloaded)"
    assert delay_text(pd.Series({"mean": 4.0, "overloaded": 1 / 3})) == "4.0 (overloaded in 33 %)"
    with pytest.raises(ValueError, match="a delay's summary"):
        delay_text(swept.summary().iloc[0])


def test_plots_and_exports_of_a_delay_show_overload(swept, tmp_path):
    (marks,) = [one for one in swept.plot(metric="wait").collections if one.get_label() == "Overloaded"]
    assert marks.get_offsets()[:, 0].max() == 6
    assert swept.gain("TDD", "TDD", "wait").overloaded.tolist() == [0, 0, 0, 1]
    assert swept.to_latex(metric="wait").splitlines()[-3].count("(overloaded)") == 2
    swept.to_csv(tmp_path / "delays.csv")
    assert pd.read_csv(tmp_path / "delays.csv").uplink_overloaded_mean.iloc[-1] == 1
