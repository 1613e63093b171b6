import numpy as np
import pytest

import fdsim

SMALL = fdsim.OUTDOOR.replace(users=3, subchannels=4)


@pytest.mark.parametrize("place", [fdsim.OUTDOOR, fdsim.INDOOR], ids=["outdoor", "indoor"])
@pytest.mark.parametrize("name", ["HHD", "FD-FD"])
def test_everyone_is_served_and_the_log_rates_beat_equal_weights(place, name):
    scheme = fdsim.SCHEMES[name]
    fair = fdsim.schedule(place, scheme, slots=500, seed=1).mean_rates()
    equal = fdsim.schedule(place, lambda net: scheme(net.replace(dl_weight=1, ul_weight=1)), slots=500, seed=1)
    assert fair.shape == (20, 2) and (fair > 0).all(axis=None)
    # The floor spares equal weights the log of 0.
    assert np.log(fair).sum().sum() > np.log(equal.mean_rates().clip(lower=1e-3)).sum().sum()


def test_each_slot_has_new_fading_and_weights_from_the_moving_average():
    seen = []
    scenario = SMALL.replace(ul_weight=2)
    frame = fdsim.schedule(scenario, lambda net: seen.append(net) or fdsim.allocate(net), 6, 3, 2, window=4).frame
    assert list(frame) == ["slot", "user", "downlink", "uplink"]
    average = np.full((3, 2), 1e-3)
    for slot, net in enumerate(seen):
        assert np.array_equal(net.gain, scenario.draw(3, 2, slot).gain)
        assert np.column_stack([net.dl_weight, net.ul_weight]) == pytest.approx([1, 2] / average)
        rates = frame[frame.slot == slot][["downlink", "uplink"]].to_numpy()
        assert np.array_equal(rates[:, 1], fdsim.evaluate(net, fdsim.allocate(net)).uplink)
        average = np.maximum(0.75 * average + 0.25 * rates, 1e-3)


def test_a_direction_that_is_never_served_keeps_a_finite_weight():
    run = fdsim.schedule(SMALL, fdsim.SCHEMES["HD-D"], slots=5, window=1)
    assert not run.frame.uplink.any() and "3 users over 5 slots" in repr(run)


def test_a_failure_names_its_slot():
    with pytest.raises(ValueError, match=r"seed=4, drop=0, slot=0\. TypeError"):
        fdsim.schedule(SMALL, lambda net: None, seed=4)


def test_a_list_of_schemes_repeats_slot_by_slot():
    down, up = fdsim.SCHEMES["HD-D"], fdsim.SCHEMES["HD-U"]
    is_used = fdsim.schedule(SMALL, [down, down, down, up], slots=9).frame.groupby("slot").sum() > 0
    assert list(is_used.index[is_used.uplink]) == [3, 7] and is_used.downlink.equals(~is_used.uplink)


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_schemes_by_name_give_what_each_gives_alone(jobs):
    frames = {"FD": fdsim.allocate, "TDD": [fdsim.SCHEMES["HD-D"], fdsim.SCHEMES["HD-U"]]}
    options = {"slots": 6, "traffic": fdsim.Traffic(2, 2, 1), "min_rate": 50, "drops": 2}
    together = fdsim.schedule(fdsim.Deployment(SMALL), frames, **options, jobs=jobs)
    assert list(together) == list(frames) and not together["FD"].frame.equals(together["TDD"].frame)
    for name, frame in frames.items():
        alone = fdsim.schedule(fdsim.Deployment(SMALL), frame, **options, jobs=1)
        assert all(
            getattr(together[name], part).equals(getattr(alone, part)) for part in ("frame", "files", "missed")
        )


def test_hhd_without_uplink_weights_is_hd_d_until_the_weights_are_to_be_fair():
    def down(net):
        return fdsim.SCHEMES["HHD"](net.replace(ul_weight=0))

    cell, papers = fdsim.OUTDOOR.replace(users=8, subchannels=16), fdsim.SCHEMES["HD-D"]
    assert np.array_equal(down(cell.draw(1)).dl_user, papers(cell.draw(1)).dl_user)
    ours, theirs = (fdsim.schedule(cell, scheme, 100, 1).mean_rates() for scheme in (down, papers))
    assert not ours.uplink.any() and ours.downlink.mean() < theirs.downlink.mean()
    assert np.log(ours.downlink).mean() > np.log(theirs.downlink).mean()


def test_a_policy_gets_averages_and_backlogs_and_its_answer_multiplies_the_scenarios_weights():
    told, seen = [], []

    def longest_queue(average, backlog_bits):
        told.append((average, backlog_bits))
        return backlog_bits

    traffic = fdsim.Traffic(50, 50, file_kb=1)
    options = {"slots": 4, "traffic": traffic, "weights": longest_queue}
    run = fdsim.schedule(
        SMALL.replace(ul_weight=2), lambda net: seen.append(net) or fdsim.allocate(net), **options
    )
    arrived = run.files.query("arrival_ms <= 3 and direction == 'uplink'").groupby("user").size() * 8000
    sent = run.frame.query("slot < 3").groupby("user").uplink.sum() * 150
    assert told[-1][1][1] == pytest.approx((arrived - sent).to_numpy())
    assert seen[-1].ul_weight == pytest.approx(2 * told[-1][1][1])

    own = fdsim.schedule(SMALL, fdsim.allocate, 20, weights=lambda average, backlog_bits: 1 / average)
    assert own.frame.equals(fdsim.schedule(SMALL, fdsim.allocate, 20).frame) and own.files is own.missed is None


GUARANTEED = fdsim.OUTDOOR.replace(users=8, subchannels=16, subchannel_khz=600, beta_db=-130, evm=0.035)


@pytest.mark.parametrize("weights", [None, lambda average, backlog_bits: 1], ids=["fair", "equal"])
def test_a_feasible_guarantee_is_met_where_it_was_not_without(weights):
    plain, kept = (
        fdsim.schedule(GUARANTEED, fdsim.allocate, seed=1, weights=weights, min_rate=min_rate)
        for min_rate in (None, {"downlink": 7})
    )
    assert plain.mean_rates().downlink.min() < 6 and kept.mean_rates().downlink.min() >= 7 and kept.missed.empty


def test_an_infeasible_guarantee_is_reported_and_spares_the_others():
    run = fdsim.schedule(GUARANTEED, fdsim.allocate, 300, 1, min_rate={"uplink": [0, 0, 1e3, 0, 0, 0, 0, 0]})
    assert run.missed.to_numpy().tolist() == [[2, "uplink", pytest.approx(run.mean_rates().uplink[2]), 1e3]]
    assert (run.mean_rates() > 0).all(axis=None) and "guarantees missed: 1" in repr(run)


def test_a_guarantee_is_owed_only_while_there_is_something_to_send():
    run = fdsim.schedule(SMALL, fdsim.allocate, 200, traffic=fdsim.Traffic(0.05, 0, 0.5), min_rate=2)
    assert run.missed.empty and 0 < run.mean_rates().downlink.max() < 2


@pytest.mark.slow
def test_many_drops_are_the_single_drops_wherever_they_run(client):
    frame = [fdsim.allocate, lambda net: fdsim.SCHEMES["HD-U"](net)]
    options = {"slots": 6, "seed": 2, "traffic": fdsim.Traffic(4, 4, 1), "min_rate": 5}
    deployment = fdsim.Deployment(SMALL)
    here = fdsim.schedule(deployment, frame, drop=3, drops=5, jobs=1, **options)
    single = fdsim.schedule(deployment, frame, drop=4, **options)
    elsewhere = [
        fdsim.schedule(deployment, frame, drop=3, drops=5, **where, **options)
        for where in ({"jobs": 2}, {"client": client})
    ]
    for name in ("frame", "files", "missed"):
        table = getattr(here, name)
        assert len(table) and all(getattr(run, name).equals(table) for run in elsewhere)
        assert table.query("drop == 4").drop(columns="drop").reset_index(drop=True).equals(getattr(single, name))


def test_the_summary_has_intervals_over_drops():
    run = fdsim.schedule(SMALL, fdsim.allocate, 10, drops=4, jobs=1)
    means = [fdsim.schedule(SMALL, fdsim.allocate, 10, drop=drop).frame.uplink.mean() for drop in range(4)]
    half_width = 3.182446 * np.std(means, ddof=1) / 2
    expected = [np.mean(means), np.mean(means) - half_width, np.mean(means) + half_width, 4]
    assert list(run.summary().loc["uplink", :"drops"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scheme": []}, "empty list"),
        ({"scheme": {}}, "one or more names"),
        ({"scheme": {"mine": "HD-U"}}, "got 'HD-U'"),
        ({"scheme": {"good": fdsim.allocate, "bad": lambda net: 1 / 0}}, "scheme 'bad' failed with seed=0"),
        ({"scheme": [fdsim.allocate, "HD-U"]}, "got 'HD-U'"),
        ({"traffic": 5}, "must be a Traffic"),
        ({"min_rate": -1}, "min_rate"),
        ({"min_rate": [1, 2]}, "each of 3 users"),
        ({"min_rate": {"down": 1}}, "downlink"),
        ({"weights": [1, 2, 3]}, "weights"),
        ({"weights": lambda average: 1}, "weights"),
        ({"weights": lambda average, backlog_bits: np.ones(5)}, r"shape \(2, 3\)"),
        ({"weights": lambda average, backlog_bits: backlog_bits}, "every backlog is infinite"),
        ({"weights": lambda average, backlog_bits: -average}, "weights"),
        ({"drops": 0}, "drops"),
        ({"drops": 10**9}, "too large"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fdsim.schedule(**{"scenario": SMALL, "scheme": fdsim.allocate} | arguments)
