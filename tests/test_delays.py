"""A delay is right, or else it is infinite and every view says why."""

import numpy as np
import pandas as pd
import pytest

import fdsim
from fdsim import Simulation, Traffic, plots, report
from fdsim.report import delay_text
from fdsim.toolkit.system.delays import file_statistics

CELL = fdsim.INDOOR.replace(users=8, subchannels=16, subchannel_khz=600, evm=0.035, beta_db=-110)
FOUR_TO_ONE = fdsim.tdd(downlink=4)  # its uplink carries 2.3 Mbit/s for each user
ALONE = fdsim.OUTDOOR.replace(users=1, subchannels=4, fading="none", positions=[(200, 0)])
SENT = fdsim.SCHEMES["HD-D"](ALONE.draw(0))
MBPS = fdsim.METRICS["mbps"](ALONE.draw(0), SENT)


def single_queue(load, files, rng):
    """The statistics of an M/D/1 queue whose files take 1 ms, over about so many files."""
    end_ms = round(files / load)
    arrival_ms = np.sort(rng.uniform(0, end_ms, rng.poisson(files)))
    turn = np.arange(len(arrival_ms))
    finish_ms = np.maximum.accumulate(arrival_ms - turn) + turn + 1
    table = pd.DataFrame({"user": 0, "direction": "downlink", "arrival_ms": arrival_ms})
    table["delay_ms"] = np.where(finish_ms <= end_ms, finish_ms - arrival_ms, np.nan)
    table["bits_left"] = 1000 * np.clip(finish_ms - end_ms, 0, 1)
    traffic = Traffic(load, 0, file_kb=1 / 8, slot_ms=1e-3)  # so short that time is continuous
    return file_statistics(table.set_index("user"), traffic, 0, 1000 * end_ms)


@pytest.mark.parametrize("load", [0.2, 0.5, 0.8, 0.9])
def test_a_single_queue_has_the_md1_delay_from_the_shortest_run_that_gives_one(load):
    """Even among the drops that pass one by one, which could be the lucky ones."""
    rng, shortest = np.random.default_rng(0), 50 * load / (1 - load) ** 2
    assert np.isinf([single_queue(load, 0.9 * shortest, rng)["delay_ms"] for _ in range(10)]).all()
    runs = pd.DataFrame(single_queue(load, 1.05 * shortest, rng) for _ in range(40))
    given = runs.delay_ms[np.isfinite(runs.delay_ms)]
    assert len(given) > 30 and given.mean() == pytest.approx(1 + load / (2 * (1 - load)), rel=0.06)
    assert not runs.downlink_overloaded.any() and runs.uplink_delay_ms.isna().all()


def test_a_throughput_is_withheld_with_the_delay():
    traffic = Traffic(0.9 * MBPS, 0, file_kb=10 * MBPS / 8)
    run = fdsim.schedule(ALONE, lambda net: SENT, traffic=traffic, drops=3, jobs=1)
    runs = fdsim.sweep(
        Simulation(ALONE, traffic=traffic), {"it": lambda net: SENT}, drops=3, metrics="throughput_mbps"
    )
    assert run.by_drop().throughput_mbps.isna().all() and runs.frame.throughput_mbps.isna().all()
    for row in (run.summary().loc["throughput_mbps"], runs.summary("throughput_mbps").iloc[0]):
        assert np.isnan(row["mean"]) and delay_text(row).startswith("too short: try")
    assert "too short" in plots.plot_cdf(runs.samples("throughput_mbps")).get_legend_handles_labels()[1][0]


@pytest.mark.parametrize("files", [4, 30, 3000])
@pytest.mark.parametrize("load", [0.9, 1.05, 3])
def test_a_single_queue_is_called_overloaded_only_above_its_capacity(load, files):
    rng = np.random.default_rng(0)
    runs = pd.DataFrame(single_queue(load, files, rng) for _ in range(8))
    assert set(runs.downlink_overloaded) == {load > 1}
    assert load < 1 or np.isinf(runs.delay_ms).all()


@pytest.mark.parametrize(
    ("file_kb", "load", "why"), [(100, 0.8, "too short"), (500, 0.8, "too short"), (500, 3, "overloaded")]
)
def test_500_slots_cannot_measure_long_delays(file_kb, load, why):
    run = fdsim.schedule(ALONE, lambda net: SENT, traffic=Traffic(load * MBPS, 0, file_kb), drops=3, jobs=1)
    row = run.summary().loc["delay_ms"]
    assert np.isinf(run.by_drop().delay_ms).all() and delay_text(row).startswith(why) and why in repr(run)
    assert (row.overloaded, row.slots_needed > 4000) == ((1, False) if load > 1 else (0, True))


@pytest.mark.slow
def test_the_slots_that_a_short_run_asks_for_measure_the_md1_delay():
    service_ms, load = 10, 0.6
    traffic = Traffic(load * MBPS, 0, file_kb=service_ms * MBPS / 8 * (1 - 1e-9))

    def summary(slots):
        runs = fdsim.sweep(
            Simulation(ALONE, slots, traffic=traffic), {"it": lambda net: SENT}, drops=20, metrics="delay_ms"
        )
        return runs.summary("delay_ms").iloc[0]

    enough = summary(int(summary(500).slots_needed))
    assert enough.low < service_ms * (1 + load / (2 * (1 - load))) + 0.5 < enough.high < 1.3 * enough.low


def test_a_backlog_that_grows_slowly_in_one_direction_is_an_overload_of_that_direction():
    run = fdsim.schedule(CELL, FOUR_TO_ONE, 2000, 1, traffic=Traffic(7.5, 2.5, 20))
    assert "uplink overloaded" in repr(run) and "downlink overloaded" not in repr(run)
    texts = run.summary().loc["delay_ms":"uplink_delay_ms"].apply(delay_text, axis=1)
    assert [text == "overloaded" for text in texts] == [True, False, True] and 5 < float(texts.iloc[1]) < 15


@pytest.mark.slow
def test_large_files_near_capacity_are_no_overload():
    """With full queues every user gets over 9.6 Mbit/s each way, and 40,000 slots measure a delay of 0.6 s."""
    cell = fdsim.INDOOR.replace(users=8, subchannels=16, subchannel_khz=600, evm=0.035, beta_db=-110)
    run = fdsim.schedule(cell, fdsim.SCHEMES["FD-HD"], 1000, 1, traffic=Traffic(9, 9, 500), drops=4, jobs=1)
    assert delay_text(run.summary().loc["delay_ms"]).startswith("too short")


def test_a_user_who_is_never_served_does_not_vanish_among_many_quick_files():
    deaf = CELL.replace(users=2, dl_weight=[1, 0])
    run = fdsim.schedule(deaf, fdsim.allocate, 200, traffic=Traffic([8, 0.06], 0, file_kb=0.5))
    assert 0 < (run.files.user == 1).mean() < 0.02 and run.by_drop().delay_ms.item() == np.inf


def test_throughput_is_stated_for_each_direction():
    run = fdsim.schedule(
        fdsim.Deployment(CELL.replace(users=2), sites_m=[(0, 0), (90, 0)]),
        FOUR_TO_ONE,
        400,
        traffic=Traffic(2, 2, 5),
    )
    files = run.files.assign(ms=run.files.delay_ms.fillna(400 - run.files.arrival_ms))
    mbps = ((40_000 - files.bits_left) / files.ms / 1000).groupby([files.direction, files.cell, files.user]).mean()
    (row,) = run.by_drop().itertuples()
    assert row.downlink_throughput_mbps == pytest.approx(mbps["downlink"].mean())
    assert row.uplink_throughput_mbps == pytest.approx(mbps["uplink"].mean()) != row.throughput_mbps


@pytest.fixture(scope="module")
def swept():
    """With no files, a drop without any, a load that needs a longer run, and too much."""
    over = {"ul_mbps": [0, 0.05, 1.2, 6]}
    run = Simulation(CELL, 400, traffic=Traffic(0, 0, 20))
    schemes = {
        "TDD": FOUR_TO_ONE,
        "FD-FD": fdsim.allocate,
        "HHD": fdsim.SCHEMES["HHD"],
        "HD-D": fdsim.SCHEMES["HD-D"],
    }
    metrics = {"wait": "uplink_delay_ms", "speed": "uplink_throughput_mbps"}
    return fdsim.sweep(run, schemes, over, drops=3, seed=1, jobs=1, metrics=metrics)


def test_a_summary_says_why_it_has_no_delay(swept):
    texts = swept.summary("wait").set_index(["scheme", "ul_mbps"]).apply(delay_text, axis=1)
    assert (texts["TDD", 0], texts["TDD", 6], texts["HD-D", 1.2]) == ("no files", "overloaded", "overloaded")
    assert texts["TDD", 1.2].startswith("too short: try ") and 2 < float(texts["FD-FD", 1.2]) < 4
    assert delay_text(pd.Series({"mean": np.inf, "overloaded": 1 / 4})) == "overloaded in 25 %"
    with pytest.raises(ValueError, match="a delay's summary"):
        delay_text(swept.summary().iloc[0])


def test_every_view_withholds_what_one_drop_cannot_measure(swept):
    by_drop = swept.by_drop("wait", ul_mbps=1.2)
    assert np.isinf(by_drop[["TDD", "HD-D"]]).all(axis=None) and np.isfinite(by_drop["FD-FD"]).all()
    samples = swept.samples("wait").query("ul_mbps == 1.2")
    assert (
        samples.wait.tolist()
        == by_drop.to_numpy().ravel().tolist()
        == swept.frame.query("ul_mbps == 1.2").wait.tolist()
    )
    ax = plots.plot_cdf(samples)
    ax.figure.canvas.draw()  # with curves that have no finite point
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend[0].startswith("TDD (too short: try") and legend[1:] == ["FD-FD", "HHD", "HD-D (overloaded)"]
    for pair in (("FD-FD", "HD-D"), ("HD-D", "FD-FD")):
        gain = swept.gain(*pair, "wait").iloc[2]
        assert gain[["mean", "low", "high", "percent"]].isna().all() and report.gain_text(gain) == "overloaded"
        assert np.isnan(report.gain(by_drop[pair[0]], by_drop[pair[1]]).value)


@pytest.mark.parametrize("metric", ["wait", "speed"])
def test_a_drop_without_files_does_not_spoil_a_mean_or_a_gain(swept, metric):
    by_drop = swept.by_drop(metric, ul_mbps=0.05)
    known, gain = by_drop[["FD-FD", "HHD"]].dropna(), swept.gain("FD-FD", "HHD", metric).iloc[1]
    assert 0 < len(known) < 3 and gain.drops == len(known)
    percent = 100 * (known["FD-FD"].mean() / known.HHD.mean() - 1)
    assert [gain.percent, report.gain(by_drop["FD-FD"], by_drop.HHD).value] == pytest.approx([percent] * 2)
    assert swept.summary(metric).query("scheme == 'HHD'")["mean"].iloc[1] == pytest.approx(known.HHD.mean())


def test_plots_and_exports_say_why(swept, tmp_path):
    for over in (None, "FD-FD"):
        marks = {
            one.get_label()[:9]: one.get_offsets()[:, 0]
            for one in swept.plot(metric="wait", over=over).collections
        }
        assert 6 in marks["overloade"] and 1.2 in marks["too short"] and 0 not in marks["too short"]
    lines = swept.to_latex(metric="wait").splitlines()
    assert "& overloaded &" in lines[-3] and "& too short: try" in lines[-4]
    swept.to_csv(tmp_path / "delays.csv")
    saved = pd.read_csv(tmp_path / "delays.csv").query("scheme == 'TDD'")
    assert saved.wait_overloaded.iloc[-1] == 1 and saved.wait_slots_needed.iloc[-2] > 400


@pytest.mark.parametrize("grid", [None, {"dl_mbps": [300, 400]}])
@pytest.mark.parametrize("over", [None, "FD-FD"])
def test_a_plot_without_any_number_still_shows_its_marks(grid, over):
    two = {name: fdsim.SCHEMES[name] for name in ("HD-D", "FD-FD")}
    flooded = Simulation(CELL.replace(users=2), 20, traffic=Traffic(300, 0, 50))
    ax = fdsim.sweep(flooded, two, grid, drops=2, metrics="delay_ms").plot(metric="delay_ms", over=over)
    ax.figure.canvas.draw()
    labelled = {marks.get_label(): marks for marks in ax.collections if not marks.get_label().startswith("_")}
    at, (left, right) = labelled["overloaded"].get_offsets()[:, 0], ax.get_xlim()
    assert list(labelled) == ["overloaded"] and left < at.min() and at.max() < right
