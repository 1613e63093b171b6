"""A run counts whole frames, wastes no cell on one user, and gives no statistic that it cannot have."""

import numpy as np
import pytest

import fdsim
from fdsim import INDOOR, OUTDOOR, Deployment, Simulation, report

CELL = INDOOR.replace(users=4, subchannels=8)


def equal(average, backlog_bits):
    return 1


@pytest.mark.parametrize(("slots", "warm_up"), [(25, 0), (30, 3), (10, 0), (19, 0)])
def test_statistics_count_whole_frames(slots, warm_up):
    still, frame = CELL.replace(fading="none"), fdsim.tdd(fdsim.allocate, 7, 3)
    down, up = (fdsim.evaluate(still.draw(0), scheme(still.draw(0))) for scheme in (frame[0], frame[-1]))
    expected = pytest.approx([0.7 * down.downlink.sum(), 0.3 * up.uplink.sum()])
    run = fdsim.schedule(still, frame, slots, warm_up=warm_up, weights=equal)
    assert run.mean_rates().sum().tolist() == expected and run.frame.slot.nunique() == slots
    swept = fdsim.sweep(Simulation(still, slots, warm_up, weights=equal), {"TDD": frame}, drops=1).frame
    assert [swept.downlink.item(), swept.uplink.item()] == expected


def test_a_frame_that_does_not_fit_is_refused():
    with pytest.raises(ValueError, match="frame of 10 slots, but only 9 would count"):
        fdsim.schedule(CELL, fdsim.tdd(fdsim.allocate, 7, 3), 12, warm_up=3)


@pytest.mark.parametrize("weights", [None, lambda average, backlog_bits: average**-0.8])
@pytest.mark.parametrize("scheme", [fdsim.allocate, fdsim.tdd(), fdsim.coordinate])
def test_a_user_out_of_a_rate_curves_reach_leaves_the_others_their_rates(scheme, weights):
    cell = OUTDOOR.replace(
        users=4, subchannels=8, fading="none", positions=[(100, 0), (0, 150), (-200, 0), (3000, 0)]
    )
    rules = {"slots": 120, "warm_up": 40, "weights": weights, "rate": lambda sinr: np.log2(1 + sinr) * (sinr > 10)}
    without = cell.replace(dl_weight=[1, 1, 1, 0], ul_weight=[1, 1, 1, 0])
    ours, best = (fdsim.schedule(where, scheme, **rules).mean_rates() for where in (cell, without))
    assert (ours.sum() > 0.9 * best.sum()).all() and not ours.iloc[3].any()


@pytest.mark.parametrize("metric", ["geometric_mean", "edge"])
def test_one_slot_has_no_statistic_of_fairness(metric):
    for one_slot in (Deployment(CELL), [Deployment(CELL).draw(0)], Simulation(CELL, 5, warm_up=4)):
        with pytest.raises(ValueError, match=f"{metric}' needs a Simulation"):
            fdsim.sweep(one_slot, metrics=[metric])
    assert np.isnan(fdsim.schedule(Deployment(CELL), fdsim.allocate, 1).by_drop()[metric].item())


PAIR = {"FD-FD": fdsim.allocate, "TDD": fdsim.tdd()}


@pytest.fixture(scope="module")
def starving():
    return fdsim.sweep(
        Simulation(CELL.replace(users=3)), PAIR, {"slots": [2, 100]}, 6, metrics={"fair": "geometric_mean"}
    )


@pytest.mark.parametrize(("scheme", "base"), [("FD-FD", "TDD"), ("TDD", "FD-FD")])
def test_a_starved_link_on_either_side_gives_no_multiple_and_says_how_many_slots_would(starving, scheme, base):
    gain, short = starving.gain(scheme, base, "fair"), starving.by_drop("fair", slots=2)
    assert 0 < gain.starved[0] == (short.TDD == 0).mean() < 1 and gain.starved[1] == 0 and short["FD-FD"].all()
    why = "a link is starved: try 100 slots"
    assert gain.percent.isna().tolist() == gain["mean"].isna().tolist() == [True, False]
    assert (
        why in report.as_table(gain)
        and why in starving.plot(metric="fair", over=base).get_legend_handles_labels()[1]
    )
    assert str(report.ratio(short[scheme], short[base])) == f"unknown: {why}"
    multiples = report.mean_interval(short.div(short[base], axis="index")[scheme])
    assert np.isnan(multiples["mean"]) and multiples["slots_needed"] == 100
    played = fdsim.schedule(CELL.replace(users=3), PAIR, 2, drops=6)
    assert np.isnan(report.ratio(*(played[name].by_drop().geometric_mean for name in (scheme, base))).value)


def test_a_starved_link_gives_no_mean_and_no_empty_figure(starving, tmp_path, capsys):
    table = starving.summary("fair")
    assert table["mean"].isna().tolist() == [False, True, False, False] and table.slots_needed.tolist() == [
        0,
        100,
        0,
        0,
    ]
    row = fdsim.schedule(CELL.replace(users=3), PAIR["TDD"], 2, drops=6).summary().loc["geometric_mean"]
    assert np.isnan(row["mean"]) and row.slots_needed == 100
    report.save_figure(starving.plot(metric="fair").figure, "a", table[1:2], tmp_path, full_drops=6)
    assert "Saved nothing" in (printed := capsys.readouterr().out) and "try 100 slots" in printed
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("where", [CELL, Deployment(CELL, sites_m=[(0, 0), (900, 0)], attach="strongest")])
def test_a_sweep_shows_who_missed_a_guarantee(where):
    rules = {"slots": 40, "min_rate": {"uplink": [1, 1e4, 1, 1]}}
    runs = fdsim.sweep(Simulation(where, **rules), {"it": fdsim.allocate}, drops=2, metrics=["missed_share"])
    assert set(runs.samples("missed_share").query("missed_share == 1").user % 4) == {1}
    assert runs.summary("missed_share")["mean"].item() == 0.25
    assert fdsim.schedule(where, fdsim.allocate, **rules).by_drop().missed_share.item() == 0.25
    with pytest.raises(ValueError, match="needs a Simulation with min_rate"):
        fdsim.sweep(Simulation(where), metrics=["missed_share"])


def modem(sinr):
    """Shannon's rate, less 1 dB, rounded down to half bits."""
    return np.minimum(np.floor(2 * np.log2(1 + sinr / 1.26)) / 2, 8)


@pytest.mark.parametrize(
    ("rate", "is_below"),
    [
        (modem, True),
        (lambda sinr: np.log2(1 + sinr), True),
        (lambda sinr: 2 if sinr > 3 else 0, True),
        (lambda sinr: 2 if sinr > 2.8 else 0, False),
        (lambda sinr: 1.01 * np.log2(1 + sinr), False),
        (lambda sinr: np.maximum(modem(sinr), 0.1), False),
    ],
)
def test_the_bound_is_refused_for_a_rate_curve_above_shannons(rate, is_below):
    schemes = {"it": fdsim.allocate, "bound": fdsim.dual_bound}
    if is_below:
        rates = fdsim.sweep(CELL, schemes, drops=2, rate=rate).by_drop()
        assert (rates.it <= rates.bound).all()
    else:
        with pytest.raises(ValueError, match=r"above Shannon's at an SINR of .* dual_bound is no bound"):
            fdsim.sweep(CELL, schemes, drops=2, rate=rate)


@pytest.mark.parametrize("weight", [1, "fairness"])
@pytest.mark.parametrize("place", [INDOOR, OUTDOOR])
def test_each_half_of_the_fair_tdd_is_near_its_bound(place, weight):
    down, up = fdsim.tdd()
    schemes = {"down": down, "up": up, "HD-D": fdsim.SCHEMES["HD-D"]}
    schemes["best down"] = lambda net: fdsim.dual_bound(net.replace(ul_weight=0))
    schemes["best up"] = lambda net: fdsim.dual_bound(net.replace(dl_weight=0))
    means = fdsim.sweep(place.replace(dl_weight=weight, ul_weight=weight), schemes, drops=5).by_drop().mean()
    assert means["down"] > 0.98 * means["best down"] and means["up"] > 0.98 * means["best up"]
    assert (means["HD-D"] < 0.95 * means["down"]) == (weight == "fairness")
