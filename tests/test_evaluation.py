"""Metrics, schemes' parameters, named scenarios, time sharing and rate curves, against values worked by hand."""

import functools
import time

import numpy as np
import pandas as pd
import pytest

import fdsim
from fdsim import METRICS, Allocation, plots

from cases import plain_network

SMALL = fdsim.INDOOR.replace(users=3, subchannels=4)
NET = plain_network(beta=0, cross_gain=np.zeros((2, 2, 2)))  # gains [[3, 1], [7, 15]], and unit noise


def both(net):
    """Downlink SINRs 3 and 15, so 2 bits for user 0 and 4 for user 1; uplink SINR 7, so 3 bits for user 1."""
    return Allocation([0, 1], [1, -1], [1, 1], [1, 0], history=[1, 5, 9])


def down(net, power=1):
    """User 1 gets log2(1 + 15 power): 4 bits at 1 W, 2 at 0.2 W."""
    return Allocation([-1, 1], [-1, -1], [0, power], [0, 0])


def up(net):
    """User 0 gets 2 bits."""
    return Allocation([-1, -1], [0, -1], [0, 0], [1, 0])


HAND = {"both": both, "down": down, "up": up}
AT_100_KHZ = {name: functools.partial(METRICS[name], subchannel_khz=100) for name in ("mbps", "bits_per_joule")}


@pytest.fixture(scope="module")
def runs():
    return fdsim.sweep([NET, NET], HAND | {"bound": fdsim.dual_bound}, metrics=METRICS | AT_100_KHZ)


def means(results, metric):
    return results.summary(metric).set_index("scheme")["mean"]


@pytest.mark.parametrize(
    ("metric", "value"),
    [
        ("dc_steps", 2),
        ("two_way_share", 0.5),
        ("jain", 9**2 / (2 * (2**2 + 7**2))),
        ("mbps", 0.9),
        ("bits_per_joule", 0.9e6 / 3),
        ("user_downlink", 3),
        ("user_uplink", 1.5),
    ],
)
def test_the_usual_metrics(runs, metric, value):
    assert means(runs, metric)["both"] == runs.frame[metric][0] == pytest.approx(value)
    assert np.isnan(means(runs, metric)["bound"])
    assert np.mean((METRICS | AT_100_KHZ)[metric](NET, both(NET))) == pytest.approx(value)


def test_mbit_per_second_follow_the_scenarios_bandwidth():
    frame = fdsim.sweep(SMALL, over={"subchannel_khz": [15, 180]}, drops=2, metrics=["mbps"]).frame
    assert frame.mbps.tolist() == pytest.approx(frame.weighted_sum * frame.subchannel_khz / 1e3)
    frame = fdsim.sweep([NET], HAND, {"subchannel_khz": [15]}, metrics=["mbps"]).frame
    assert frame.mbps[0] == pytest.approx(9 * 0.015)


def test_run_time_is_the_schemes_own_on_a_network_that_nothing_has_cached(monkeypatch):
    clock, seen = [0.0], []

    def slow(net):
        seen.append(net)
        clock[0] += 0.007
        return both(net)

    def slow_metric(net, allocation):
        clock[0] += 1
        return 0

    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    metrics = {"slow": slow_metric, "ms": METRICS["run_time_ms"]}
    assert fdsim.sweep([NET], {"a": slow, "b": slow}, metrics=metrics).frame.ms.tolist() == pytest.approx([7, 7])
    assert seen[0] is not seen[1]


def test_an_own_metric_is_a_column_everywhere_and_is_not_divided(tmp_path):
    runs = fdsim.sweep([NET, NET], HAND, metrics={"watts": lambda net, allocation: allocation.dl_power.sum()})
    assert list(runs.frame) == ["drop", "scheme", "weighted_sum", "downlink", "uplink", "watts"]
    assert runs.gain("both", over="down", metric="watts")[["mean", "percent"]].iloc[0].tolist() == [1, 100]
    ax = runs.plot(metric="watts")
    assert [line.get_ydata()[0] for line in ax.lines] == [2, 1, 0] and ax.get_ylabel() == "watts"
    runs.to_csv(tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv")[["mean", "watts_mean"]].iloc[0].tolist() == [4.5, 2]
    assert runs.to_latex(digits=0, metric="watts").splitlines()[4].startswith("$2$ (no drop differed) & $1$")


def test_a_latex_table_of_several_metrics(runs):
    lines = runs.to_latex(digits=1, metric=["weighted_sum", "jain", "bits_per_joule"]).splitlines()
    titles = "Sum-rate per sub-channel (bit/s/Hz) & Jain's index & Efficiency of radiated energy (bit/J)"
    assert lines[2] == rf"scheme & {titles} \\"
    assert lines[4].replace(" (no drop differed)", "") == r"both & $4.5$ & $0.8$ & $3.0 \times 10^{5}$ \\"
    assert lines[7].endswith(r" & -- & -- \\")


def test_samples_and_their_distribution(runs):
    samples = runs.samples("user_downlink")
    assert list(samples) == ["drop", "scheme", "user", "user_downlink"] and "bound" not in set(samples.scheme)
    assert samples[:4].to_numpy().tolist() == [
        [0, "both", 0, 2],
        [0, "both", 1, 4],
        [0, "down", 0, 0],
        [0, "down", 1, 4],
    ]
    line = plots.plot_cdf(samples).lines[0]
    assert line.get_label() == "both"
    assert line.get_xydata().tolist() == [[2, 0], [2, 0.25], [2, 0.5], [4, 0.75], [4, 1]]


def test_the_number_of_users_may_vary():
    runs = fdsim.sweep(SMALL, {"paper": fdsim.allocate}, {"users": [1, 3, 2]}, drops=2, metrics=["user_uplink"])
    samples = runs.samples("user_uplink")
    assert samples.groupby("users").size().tolist() == [2, 4, 6]
    assert (runs.frame.user_uplink * runs.frame.users).tolist() == pytest.approx(runs.frame.uplink)
    assert [line.get_label() for line in plots.plot_cdf(samples).lines] == [f"paper, users={k}" for k in (1, 3, 2)]


@pytest.mark.parametrize(
    ("metric", "cause"),
    [
        (lambda net, a: 1 / 0, "ZeroDivisionError"),
        (lambda net, a: None, "numbers"),
        (lambda net, a: net.gain, "shape"),
    ],
)
def test_a_metric_that_fails_names_itself_and_the_drop(metric, cause):
    def mine(net, allocation):
        return metric(net, allocation) if net.beta else 0

    with pytest.raises(
        ValueError, match=rf"(?s)metric 'mine' of scheme 'both' failed on drop 1.*{cause}.*networks\[1\]"
    ):
        fdsim.sweep([NET, NET.replace(beta=1)], HAND, metrics={"mine": mine})


def test_a_parameter_goes_to_the_schemes_that_have_it_and_the_others_run_once():
    calls = []
    schemes = {"down": down, "up": lambda net: calls.append(net) or up(net)}
    runs = fdsim.sweep([NET], schemes, over={"power": [0.2, 1], "dl_weight": [1, 10]})
    assert runs.frame.weighted_sum.tolist() == pytest.approx([2, 2, 20, 2, 4, 2, 40, 2]) and len(calls) == 2
    assert runs.plot().lines[0].get_xydata() == pytest.approx(np.array([[0.2, 1], [1, 2]]))
    labels = [line.get_label() for line in runs.plot(x="dl_weight").lines]
    assert labels == ["down, power=0.2", "up", "down, power=1.0"]


def test_a_parameter_arrives_as_it_was_given_and_is_named_in_a_failure():
    def mine(net, *, shares):
        return down(net, (2 * shares).max())

    assert fdsim.sweep([NET], {"mine": mine}, {"shares": [np.array([0, 0.5])]}).frame.weighted_sum.item() == 4
    with pytest.raises(ValueError, match="failed on drop 0 with power=9"):
        fdsim.sweep([NET], HAND, over={"power": [1, 9]})


def test_named_scenarios_give_what_each_gives_alone():
    places = {"Indoor": SMALL, "Outdoor": fdsim.OUTDOOR.replace(users=2, subchannels=3)}
    call = {"over": {"beta_db": [-130, -100]}, "drops": 3, "seed": 4}
    runs = fdsim.sweep(places, **call)
    alone = pd.concat([fdsim.sweep(place, **call).summary() for place in places.values()], ignore_index=True)
    assert runs.summary().scenario.tolist() == ["Indoor"] * 10 + ["Outdoor"] * 10
    pd.testing.assert_frame_equal(runs.summary().drop(columns="scenario"), alone)
    assert runs.plot().lines[-1].get_label() == "FD-FD, Outdoor"


def test_named_lists_of_networks_and_the_line_that_replays_one():
    lists = {"quiet": [NET], "noisy": [NET.replace(bs_noise=3)]}
    assert fdsim.sweep(lists, {"up": up}).frame.weighted_sum.tolist() == pytest.approx([2, 1])
    with pytest.raises(ValueError, match=r"Replay it on: scenario\['Indoor'\]\.draw"):
        fdsim.sweep({"Indoor": SMALL}, HAND)


def test_time_sharing_honours_its_weights(runs):
    shared = runs.with_sum("TDD", {"down": 0.75, "up": 0.25})
    row = shared.frame.set_index("scheme").loc["TDD"].iloc[0]
    assert row[["weighted_sum", "downlink", "uplink", "mbps"]].tolist() == pytest.approx([3.5, 3, 0.5, 0.35])
    assert means(shared, "weighted_sum")["TDD"] == pytest.approx(3.5 / 2)
    assert row.jain == pytest.approx(3.5**2 / (2 * (0.5**2 + 3**2))) and np.isnan(row.bits_per_joule)
    with pytest.raises(ValueError, match="the weight of 'up'"):
        runs.with_sum("TDD", {"up": -1})


def modem(sinr):
    return np.array([0.1, 1, 2.5])[np.searchsorted([2, 10], sinr)]


@pytest.mark.parametrize("curve", [modem, lambda sinr: 2.5 if sinr > 10 else 1 if sinr > 2 else 0.1])
def test_any_rate_curve(curve):
    rates = fdsim.evaluate(NET, both(NET), rate=curve)
    assert (rates.dl_sinr.tolist(), rates.ul_sinr.tolist()) == ([3, 15], [7, 0])
    assert (rates.downlink.tolist(), rates.uplink.tolist()) == ([1, 2.5], [0, 1])  # nothing for the unused link
    frame = fdsim.sweep([NET], HAND, rate=curve, metrics=["jain"]).frame
    assert frame.weighted_sum.tolist() == [4.5, 2.5, 1] and frame.jain[0] == 4.5**2 / (2 * (1 + 3.5**2))


def test_plots_drop_their_bands_and_show_a_gain():
    runs = fdsim.sweep([NET] * 12, HAND, over={"power": [0.2, 1]})
    assert runs.plot().collections and not runs.plot(bands=False).collections
    ax = runs.plot(over="up", bands=False)
    assert np.array([line.get_ydata() for line in ax.lines]) == pytest.approx(np.array([[350, 350], [0, 100]]))
    assert ax.get_ylabel() == "Gain over up (%)"
    (marks,) = (one for one in runs.plot(over="up").collections if one.get_label() == "No drop differed")
    assert marks.get_offsets().ravel().tolist() == pytest.approx([0.2, 0])


def test_a_table_without_intervals_is_drawn_without_bands():
    table = fdsim.sweep([NET], HAND, over={"power": [0.2, 1]}).summary()[["power", "scheme", "mean"]]
    ax = plots.plot_curves(table, "power")
    assert len(ax.lines) == 3 and not ax.collections
    with pytest.raises(ValueError, match="unknown column 'mean'"):
        plots.plot_curves(table.drop(columns="mean"), "power")


def test_an_uneven_or_a_scaled_interval_in_latex():
    nets = [NET.replace(evm=evm) for evm in [0] * 19 + [0.1]]
    metrics = {"flag": lambda net, allocation: net.evm > 0, "big": lambda net, allocation: 1e7 * (1 + net.evm)}
    assert "$0.05^{+0.20}_{-0.05}$" in fdsim.sweep(nets, {"up": up}, metrics=metrics).to_latex(metric="flag")
    assert r"$(1.05 \pm 0.64) \times 10^{7}$" in fdsim.sweep(nets[-2:], {"up": up}, metrics=metrics).to_latex(
        metric="big"
    )


def everything(**changes):
    def mine(net, share=1):
        return fdsim.allocate(net.replace(bs_power=share * net.bs_power))

    call = {
        "scenario": {"Indoor": SMALL, "Outdoor": fdsim.OUTDOOR.replace(users=2, subchannels=3)},
        "schemes": {"mine": mine, "HHD": fdsim.SCHEMES["HHD"]},
        "over": {"share": [0.5, 1], "beta_db": [-np.inf, -100]},
        "metrics": {**METRICS, "watts": lambda net, allocation: allocation.dl_power.sum()},
        "rate": lambda sinr: np.minimum(np.log2(1 + sinr / 2), 20),
        "drops": 4,
    }
    return fdsim.sweep(**call | changes)


def assert_same_but_for_time(one, other):
    for table in (
        lambda runs: runs.with_sum("sum", ["mine", "HHD"]).frame,
        lambda runs: runs.samples("user_uplink"),
    ):
        ours, theirs = (table(runs).drop(columns="run_time_ms", errors="ignore") for runs in (one, other))
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.slow
def test_all_of_it_works_in_a_store_and_on_a_cluster(client, tmp_path):
    everything(store=tmp_path, drops=2)
    assert_same_but_for_time(everything(store=tmp_path, client=client), everything())
    assert_same_but_for_time(fdsim.load_results(tmp_path), everything())


@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        ({"metrics": ["jain"]}, "the list of metrics"),
        ({"metrics": {**METRICS, "watts": lambda net, allocation: 1}}, "differs: metric 'watts'"),
        ({"rate": None}, "differs: .*rate"),
        ({"scenario": {"Indoor": SMALL}}, "the list of scenarios"),
        ({"scenario": {"Indoor": SMALL, "Outdoor": SMALL}}, r"differs: scenario\['Outdoor'\]"),
        ({"over": {"share": [0.6, 1], "beta_db": [-np.inf, -100]}}, r"over\['share'\]"),
    ],
)
def test_a_store_refuses_another_evaluation(changes, difference, tmp_path):
    everything(store=tmp_path, drops=1)
    with pytest.raises(ValueError, match=difference):
        everything(store=tmp_path, **changes)
