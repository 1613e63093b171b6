"""`sweep` over slots and cells, `tdd`, the warm-up, and a schedule's statistics."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fdsim
from fdsim import SCHEMES, Deployment, Simulation, Traffic, plots, tdd

CELL = fdsim.INDOOR.replace(users=3, subchannels=4, fd_share=0.5, beta_db=-100, evm=0.035, ul_weight=[1, 2, 3])
OFFICES, TRAFFIC = Deployment(CELL, wall_loss_db=10), Traffic(1, [0.5, 0, 1], file_kb=0.5, slot_ms=2)
OPTIONS = {"slots": 12, "warm_up": 4, "window": 5, "traffic": TRAFFIC, "min_rate": {"downlink": 3}}
RUN = Simulation(OFFICES, **OPTIONS)
BOTH = {"FD-FD": fdsim.allocate, "TDD": tdd(fdsim.allocate)}
COLUMNS = ["total", "geometric_mean", "edge", "delay_ms", "uplink_delay_ms", "unfinished_share", "throughput_mbps"]


def equal(average, backlog_bits):
    return 1


def capped(sinr):
    return np.minimum(np.log2(1 + sinr), 4)


@pytest.mark.parametrize("rate", [None, capped])
@pytest.mark.parametrize("cell", [CELL, fdsim.OUTDOOR.replace(dl_weight="fairness")], ids=["small", "fairness"])
def test_one_slot_with_equal_weights_is_a_plain_sweep(cell, rate):
    options = {"over": {"beta_db": [-130, -100]}, "drops": 3, "seed": 4, "rate": rate}
    plain = fdsim.sweep(cell, **options)
    for recipe in (Simulation(cell, slots=1, weights=equal), Deployment(cell, cells=1)):
        runs = fdsim.sweep(recipe, **options)
        assert runs.frame.equals(plain.frame) and runs.summary().equals(plain.summary())


def test_a_deployment_is_one_slot_in_which_each_cell_allocates_alone():
    area = OFFICES.draw(4, 1)
    allocations = [fdsim.allocate(net) for net in area.networks]
    rates = [fdsim.evaluate(*pair) for pair in zip(area.interfered(allocations), allocations, strict=True)]
    places = {"alone": CELL, "offices": OFFICES}
    frame = fdsim.sweep(places, {"paper": fdsim.allocate}, drops=2, seed=4).frame
    expected = np.mean([[one.weighted_sum, one.downlink.sum(), one.uplink.sum()] for one in rates], axis=0)
    assert list(frame.iloc[-1, -3:]) == pytest.approx(expected, rel=1e-12)
    assert frame.weighted_sum[1] == fdsim.evaluate(area.networks[0], allocations[0]).weighted_sum


@pytest.mark.slow
def test_a_longer_simulation_gives_the_schedules_numbers_with_each_field_in_its_own_part():
    over = {"window": [5, 2], "dl_mbps": [2], "wall_loss_db": [0, 30], "beta_db": [-90]}
    runs = fdsim.sweep(RUN, BOTH, over, drops=2, seed=4, metrics=COLUMNS, rate=capped)
    assert len(runs.frame) == 16
    for row in runs.frame.itertuples():
        where = Deployment(CELL.replace(beta_db=-90), wall_loss_db=row.wall_loss_db)
        options = OPTIONS | {"window": row.window, "traffic": TRAFFIC.replace(dl_mbps=2), "rate": capped}
        run = fdsim.schedule(where, BOTH[row.scheme], seed=4, drop=row.drop, **options)
        np.testing.assert_array_equal([getattr(row, name) for name in COLUMNS], run.by_drop().loc[0, COLUMNS])
        rates = run.mean_rates().groupby("user").mean()
        weighted_sum = rates.downlink.sum() + rates.uplink @ [1, 2, 3]
        assert (row.weighted_sum, row.downlink, row.uplink) == pytest.approx((weighted_sum, *rates.sum()))
    assert runs.summary("uplink")["mean"].mean() == pytest.approx(runs.frame.uplink.mean() / 4)


def test_whole_parts_may_be_swept_and_bring_their_fields():
    over = {
        "traffic": [None, TRAFFIC],
        "file_kb": [1],
        "min_rate": [{"uplink": np.arange(3)}, {"uplink": np.ones(3)}],
    }
    frame = fdsim.sweep(Simulation(CELL, 12), BOTH, over, drops=1, metrics="delay_ms").frame
    alone = fdsim.schedule(CELL, BOTH["TDD"], 12, traffic=TRAFFIC.replace(file_kb=1), min_rate={"uplink": 1})
    assert frame.delay_ms[:4].isna().all() and frame.delay_ms.iloc[-1] == alone.by_drop().delay_ms.item()


def test_swept_recipes_are_labelled_by_the_fields_in_which_they_differ(tmp_path):
    loads = {"traffic": [Traffic(load, [load, 0, 0], 1) for load in (1, 2)]}
    for runs in (
        fdsim.sweep(Simulation(CELL, 2), BOTH, loads, drops=1, store=tmp_path),
        fdsim.load_results(tmp_path),
    ):
        ticks = [tick.get_text() for tick in runs.plot().get_xticklabels()]
        assert ticks == [f"dl_mbps={load}\nul_mbps=({load}, 0.0, 0.0)" for load in (1.0, 2.0)]


def test_a_parameter_reaches_the_schemes_of_a_frame_that_take_it():
    calls = []

    def quieter(net, share=1):
        return fdsim.allocate(net.replace(bs_power=share * net.bs_power))

    def counted(net):
        calls.append(net)
        return fdsim.allocate(net)

    schemes = {"mine": tdd(quieter, uplink_scheme=SCHEMES["HD-U"]), "plain": counted}
    frame = fdsim.sweep(Simulation(CELL, 4), schemes, {"share": [1, 1e-9]}, drops=1).frame
    alone = fdsim.schedule(CELL, tdd(lambda net: quieter(net, 1e-9), uplink_scheme=SCHEMES["HD-U"]), 4)
    assert frame.downlink[0] > frame.downlink[2] == pytest.approx(alone.mean_rates().downlink.sum())
    assert len(calls) == 4 and frame.downlink[1] == frame.downlink[3]


def downlinks(run):
    return run.mean_rates().downlink


def everything(recipe=RUN, schemes=BOTH, **options):
    metrics = {"edge": "edge", "down": "downlink", "each": downlinks}
    return fdsim.sweep(recipe, schemes, {"wall_loss_db": [0, 20]}, **{"drops": 3, "metrics": metrics} | options)


@pytest.fixture(scope="module")
def runs():
    return everything(jobs=1)


def test_an_own_metric_gets_the_schedule_and_may_give_a_value_for_each_user(runs):
    alone = fdsim.schedule(OFFICES.replace(wall_loss_db=20), BOTH["TDD"], drop=2, **OPTIONS)
    assert list(runs.samples("each").each[-21:]) == list(downlinks(alone))
    assert list(runs.frame.each) == pytest.approx(list(runs.frame.down))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.slow
def test_workers_and_a_cluster_give_the_same_numbers(runs, client):
    for where in ({"jobs": 2}, {"client": client}):
        assert everything(**where).samples("each").equals(runs.samples("each"))


def test_plots_and_tables_name_their_quantity_and_unit(runs, tmp_path):
    ax = runs.plot(metric="edge")
    assert (ax.get_xlabel(), ax.get_ylabel()) == (
        "Wall loss (dB)",
        "Cell-edge rate,\ntotal over sub-channels (bit/s/Hz)",
    )
    assert plots.plot_curves(runs.summary("edge"), "wall_loss_db").get_ylabel() == ax.get_ylabel()
    assert plots.plot_cdf(runs.samples("edge")).get_xlabel() == ax.get_ylabel()
    assert runs.plot(metric="edge", over="TDD").get_ylabel() == "Cell-edge rate:\ngain over TDD (%)"
    assert runs.plot(metric="down").get_ylabel().startswith("Mean user's downlink")
    assert runs.plot(metric="downlink").get_ylabel() == "Downlink per sub-channel (bit/s/Hz)"
    assert "Cell-edge rate, total over sub-channels (bit/s/Hz)" in runs.to_latex(metric=["edge"])
    runs.to_csv(tmp_path / "runs.csv")
    assert list(pd.read_csv(tmp_path / "runs.csv").edge_mean) == pytest.approx(list(runs.summary("edge")["mean"]))


def test_a_gain_is_labelled_for_what_it_is():
    runs = fdsim.sweep(RUN, BOTH, drops=1, metrics={"delay_ms": "delay_ms", "mine (a, b)": downlinks})
    assert runs.plot(metric="delay_ms", over="TDD").get_ylabel() == "Delay of files:\nchange from TDD (%)"
    assert runs.plot(metric="mine (a, b)", over="TDD").get_ylabel() == "mine (a, b):\ngain over TDD (%)"


def test_the_users_own_metric_gets_no_title_of_ours():
    runs = fdsim.sweep(CELL, drops=1, metrics={"edge": lambda net, allocation: 1})
    assert runs.plot(metric="edge").get_ylabel() == plots.plot_cdf(runs.samples("edge")).get_xlabel() == "edge"


def test_a_store_resumes_and_computes_only_the_new_drops(runs, tmp_path):
    everything(drops=2, store=tmp_path)
    earlier = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*.npz")}
    assert everything(store=tmp_path).frame.equals(runs.frame)
    assert earlier and earlier == {path: path.stat().st_mtime_ns for path in earlier}
    opened = pickle.loads(pickle.dumps(fdsim.load_results(tmp_path)))
    assert opened.frame.equals(runs.frame) and "Cell-edge" in opened.plot(metric="edge").get_ylabel()


@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        ({"recipe": RUN.replace(traffic=TRAFFIC.replace(file_kb=1))}, "differs: scenario$"),
        ({"recipe": RUN.replace(traffic=None)}, "differs: scenario$"),
        ({"recipe": RUN.replace(where=OFFICES.replace(wrap_around=False))}, "differs: scenario$"),
        (
            {"recipe": RUN.replace(where=OFFICES.replace(scenario=CELL.replace(evm=0)))},
            "differs: scenario$",
        ),
        ({"recipe": RUN.replace(warm_up=2)}, "differs: scenario$"),
        ({"recipe": RUN.replace(min_rate={"downlink": 4})}, "differs: scenario$"),
        ({"recipe": RUN.replace(weights=equal)}, "differs: scenario$"),
        ({"schemes": BOTH | {"TDD": BOTH["TDD"][::-1]}}, "differs: scheme 'TDD'"),
        ({"schemes": BOTH | {"TDD": tdd(SCHEMES["HHD"])}}, "differs: scheme 'TDD'"),
        (
            {"metrics": {"edge": "total", "down": "downlink", "each": downlinks}},
            "differs: metric 'edge'",
        ),
    ],
)
def test_a_store_refuses_another_simulation(changes, difference, tmp_path):
    everything(drops=1, store=tmp_path)
    with pytest.raises(ValueError, match=difference):
        everything(store=tmp_path, **changes)


def test_tdd_gives_the_other_direction_no_weight_and_silences_a_scheme_that_ignores_that():
    seen = []

    def both_ways(net):
        seen.append((net.dl_weight.any(), net.ul_weight.any()))
        return fdsim.Allocation.from_users(net, [0, 0, 1, 1], [2, 2, 2, 2])

    is_used = (
        fdsim.schedule(CELL, tdd(both_ways, 3, 2), slots=10).frame.groupby("slot")[["downlink", "uplink"]].any()
    )
    assert seen == list(map(tuple, is_used.to_numpy())) == ([(True, False)] * 3 + [(False, True)] * 2) * 2


def test_tdd_is_the_frame_that_one_writes_by_hand_and_can_be_pickled():
    by_hand = [lambda net: SCHEMES["HHD"](net.replace(ul_weight=0)), SCHEMES["HD-U"]]
    frame = pickle.loads(pickle.dumps(tdd(SCHEMES["HHD"], uplink_scheme=SCHEMES["HD-U"])))
    pd.testing.assert_frame_equal(*(fdsim.schedule(OFFICES, one, 8).frame for one in (frame, by_hand)))


def test_the_warm_up_stays_in_the_tables_and_counts_in_no_statistic():
    options = {"slots": 30, "traffic": Traffic(20, 20, 2, slot_ms=2), "min_rate": 1e3}
    whole, warmed = (fdsim.schedule(CELL, fdsim.allocate, warm_up=warm_up, **options) for warm_up in (0, 10))
    assert warmed.frame.equals(whole.frame) and warmed.files.equals(whole.files)
    rates = whole.frame.query("slot >= 10").groupby("user")[["downlink", "uplink"]].mean()
    files, row = whole.files.query("arrival_ms >= 20"), warmed.by_drop().iloc[0]
    assert warmed.mean_rates().equals(rates) and row.total == pytest.approx(rates.sum().sum() / 3)
    assert row.unfinished_share == files.delay_ms.isna().mean() > whole.by_drop().unfinished_share.item()
    assert list(warmed.missed.rate) == pytest.approx(list(rates.stack()))
    assert (warmed.missed.min_rate > whole.missed.min_rate).all()  # the backlogs have grown by then


def test_the_geometric_mean_and_the_edge_leave_out_those_with_no_weight_or_load():
    where, traffic = OFFICES.replace(scenario=CELL.replace(dl_weight=[0, 1, 1])), Traffic(9, [9, 0, 9], 0.5)
    run = fdsim.schedule(where, fdsim.allocate, 20, traffic=traffic, drops=2)
    for drop, rates in run.mean_rates().groupby("drop"):
        wanted = [*rates.query("user != 0").downlink, *rates.query("user != 1").uplink]
        row = run.by_drop().loc[drop]
        assert 0 < row.edge == pytest.approx(np.percentile(wanted, 5))
        assert row.geometric_mean == pytest.approx(stats.gmean(wanted))


def test_a_starved_user_counts():
    row = fdsim.schedule(CELL, SCHEMES["HD-D"], 20).by_drop().iloc[0]
    assert row.geometric_mean == row.edge == 0 < row.total


def test_a_users_throughput_is_the_mean_over_its_files_with_the_unfinished_ones():
    run = fdsim.schedule(
        CELL, fdsim.allocate, 399, warm_up=5, traffic=Traffic([1, 0.5, 0], [1, 0, 0], 2, slot_ms=2)
    )
    by_user = {}
    for file in run.files.query("arrival_ms >= 10").itertuples():
        waited_ms = 798 - file.arrival_ms if file.bits_left else file.delay_ms
        by_user.setdefault(file.user, []).append((16_000 - file.bits_left) / 1e6 / (waited_ms / 1e3))
    assert sorted(by_user) == [0, 1] and run.files.bits_left.between(1, 15_999).any()
    assert run.by_drop().throughput_mbps.item() == pytest.approx(np.mean(list(map(np.mean, by_user.values()))))


def test_a_rate_curve_sets_what_is_delivered():
    run = fdsim.schedule(CELL, SCHEMES["HD-D"], 3, rate=lambda sinr: 0.5)
    assert list(run.frame.groupby("slot").downlink.sum()) == [2, 2, 2]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Simulation(CELL.draw(0)), "where must be a Scenario or a Deployment"),
        (lambda: Simulation(CELL, slots=5, warm_up=5), "warm_up must be below slots"),
        (lambda: Simulation(CELL, min_rate=[1, 2]), "each of 3 users"),
        (lambda: RUN.replace(slot=5), "Did you mean 'slots'"),
        (lambda: tdd([fdsim.allocate]), "scheme must be a function"),
        (lambda: tdd(fdsim.allocate, 0, 0), "downlink . uplink must be from 1"),
        (lambda: tdd(fdsim.allocate, uplink=0.5), "uplink must be a whole number"),
        (lambda: fdsim.sweep(CELL, BOTH), "needs slots"),
        (lambda: fdsim.sweep(OFFICES, BOTH), "'TDD' is a frame of 2 slots, but only 1 would count"),
        (lambda: fdsim.sweep(OFFICES, over={"slots": [5]}), "unknown Deployment field"),
        (lambda: fdsim.sweep(RUN, over={"wall_loss": [5]}), "Did you mean 'wall_loss_db'"),
        (lambda: fdsim.sweep(RUN, over={"users": [3, 4]}), "each of 4 users"),
        (lambda: fdsim.sweep(RUN, over={"slots": [10**9]}), "too large"),
        (lambda: fdsim.sweep(RUN, metrics=["jain"]), "unknown metric 'jain'.*geometric_mean"),
        (lambda: fdsim.sweep(RUN, metrics=["downlink"]), "'downlink' is a column"),
        (lambda: fdsim.sweep(CELL, metrics=["edge"]), "unknown metric 'edge'"),
        (lambda: fdsim.sweep(OFFICES, metrics=["delay_ms"]), "needs a Simulation with traffic"),
        (lambda: fdsim.sweep(OFFICES, metrics=fdsim.METRICS), r"(?s)metric 'run_time_ms'.*f\(schedule\)"),
        (lambda: fdsim.sweep({"a": RUN, "b": [CELL.draw(0)]}), r"scenario\['b'\] must be a recipe"),
        (
            lambda: fdsim.sweep({"a": OFFICES}, {"bad": lambda net: 1 / 0}, {"cells": [7]}, seed=3),
            "scheme 'bad' at cells=7, scenario='a' .*failed with seed=3, drop=0, slot=0, in cell 0",
        ),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mistake()
