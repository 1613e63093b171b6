"""Files in queues, and what their users are owed."""

import numpy as np
import pytest

import fdsim
from fdsim import OUTDOOR, SCHEMES, Deployment, Traffic

SMALL = OUTDOOR.replace(users=3, subchannels=4)
CELL = fdsim.INDOOR.replace(users=8, subchannels=16, subchannel_khz=600, evm=0.035, beta_db=-110)
BITS_PER_RATE = 150  # that 1 bit/s/Hz carries on 150 kHz in 1 ms


@pytest.mark.slow
def test_one_user_on_a_fixed_link_has_the_md1_delay():
    cell = OUTDOOR.replace(users=1, subchannels=1, fading="none", positions=[(500, 0)])
    sent = SCHEMES["HD-D"](cell.draw(0))
    bits_per_ms = fdsim.evaluate(cell.draw(0), sent).downlink[0] * BITS_PER_RATE
    load, service_ms = 0.5, 4
    traffic = Traffic(load * bits_per_ms / 1000, 0, file_kb=service_ms * bits_per_ms / 8000 * (1 - 1e-9))
    files = fdsim.schedule(cell, lambda net: sent, slots=30_000, seed=1, traffic=traffic).files.dropna()

    finish_ms = [0]
    for arrival_ms in files.arrival_ms:  # Lindley's recursion
        finish_ms.append(max(finish_ms[-1], np.ceil(arrival_ms)) + service_ms)
    np.testing.assert_allclose(files.arrival_ms + files.delay_ms, finish_ms[1:])
    # Pollaczek and Khinchine's mean, and half a slot until the next one starts.
    expected_ms = service_ms * (1 + load / (2 * (1 - load))) + 0.5
    assert files.delay_ms.mean() == pytest.approx(expected_ms, rel=0.05)
    assert len(files) == pytest.approx(30_000 * load / service_ms, rel=0.05)


@pytest.mark.parametrize("mbps", [0.2, 20])
def test_bits_are_conserved_and_unfinished_files_are_reported(mbps):
    traffic = Traffic(mbps, [mbps, 0, mbps / 2], file_kb=1, slot_ms=2)
    run = fdsim.schedule(Deployment(SMALL, wall_loss_db=60), fdsim.allocate, 60, traffic=traffic, drops=2, jobs=1)
    keys = ["drop", "cell", "user"]
    of_files = (8000 - run.files.set_index([*keys, "direction"]).bits_left).groupby([*keys, "direction"]).sum()
    of_slots = run.frame.groupby(keys)[["downlink", "uplink"]].sum() * 2 * BITS_PER_RATE
    np.testing.assert_allclose(of_files.unstack().reindex(of_slots.index).fillna(0), of_slots, atol=1e-6)
    assert run.files.delay_ms.isna().equals(run.files.bits_left > 0)
    assert (run.by_drop().unfinished_share > 0.5).all() == (mbps == 20)
    assert run.files.query("user == 1 and direction == 'uplink'").empty and run.files.delay_ms.min() >= 2


def test_arrivals_depend_on_the_seed_and_the_drop_alone():
    def arrivals(scheme=fdsim.allocate, where=SMALL, slots=50, drop=0):
        files = fdsim.schedule(where, scheme, slots, 1, drop, traffic=Traffic(1, 0.5, 1)).files
        files = files.query("cell == 0") if "cell" in files else files
        return files.query("arrival_ms < 50")[["user", "direction", "arrival_ms"]].to_numpy().tolist()

    assert len(arrivals()) > 10 and arrivals() != arrivals(drop=1)
    assert arrivals() == arrivals([SCHEMES["HD-D"], SCHEMES["HD-U"]]) == arrivals(slots=80)
    assert (
        arrivals() == arrivals(where=Deployment(SMALL)) == arrivals(where=SMALL.replace(beta_db=-90, radius_m=50))
    )


def test_an_empty_queue_gets_no_weight_and_causes_no_interference():
    seen = []

    def ignores_weights(net):
        seen.append(net)
        return fdsim.Allocation.from_users(net, [0, 0, 1, 1], [2, 2, 2, 2])

    fdsim.schedule(Deployment(SMALL), ignores_weights, 10, traffic=Traffic([50, 0, 0], 0, 1))
    assert all(net.dl_weight[0] > 0 and not net.dl_weight[1:].any() and not net.ul_weight.any() for net in seen)
    noise_w = SMALL.draw(0).bs_noise
    assert np.all(seen[-1].ue_noise[:, :2] > noise_w) and np.all(seen[-1].ue_noise[:, 2:] == noise_w)


@pytest.mark.parametrize(("scheme", "delay_ms"), [(fdsim.tdd(fdsim.allocate), 2.0), (fdsim.allocate, 1.5)])
def test_small_files_wait_only_for_a_slot_of_their_direction(scheme, delay_ms):
    """Half a slot until the next one starts and one to send in; under TDD, half of them wait one more."""
    run = fdsim.schedule(CELL, scheme, 200, seed=1, traffic=Traffic(2, 2, file_kb=1.5))
    assert run.files.delay_ms.mean() == pytest.approx(delay_ms, rel=0.05)


def test_a_queue_that_has_emptied_stops_interfering_at_the_next_symbol():
    heard = {}
    for file_kb in (1e-3, 1e3):  # sent within a symbol, or never
        seen = []

        def downlink(net, seen=seen):
            seen.append(net)
            return fdsim.Allocation.from_users(net, [0] * 4, [-1] * 4)

        traffic = Traffic([400 * file_kb, 0, 0], 0, file_kb)  # 50 files in a slot
        where = Deployment(SMALL.replace(fading="none", subchannel_khz=1e3), wall_loss_db=30)
        fdsim.schedule(where, downlink, 3, traffic=traffic)
        heard[file_kb] = seen[-1].bs_noise - where.scenario.draw(0).bs_noise
    np.testing.assert_allclose(heard[1e-3], heard[1e3] / 14)


def test_no_traffic_gives_empty_tables_and_no_error():
    run = fdsim.schedule(SMALL, fdsim.allocate, 5, traffic=Traffic(0, 0, 1), drops=2, min_rate=1)
    assert run.files.empty and run.missed.empty and "0 of 0 files" in repr(run)
    assert run.summary().loc["total", "mean"] == 0 and run.summary().loc["delay_ms", "drops"] == 0


def test_nobody_is_owed_more_than_arrived():
    frame, traffic = fdsim.tdd(fdsim.allocate, 3, 1), Traffic(0.05, 0.05, 0.2)
    for warm_up in (0, 41):
        assert fdsim.schedule(CELL, frame, 101, 1, warm_up=warm_up, traffic=traffic, min_rate=5).missed.empty
    unserved = fdsim.schedule(CELL, SCHEMES["HD-D"], 300, 1, traffic=traffic, min_rate=5)
    arrived = unserved.files.query("direction == 'uplink' and arrival_ms < 299").groupby("user").size()
    assert set(unserved.missed.direction) == {"uplink"}
    np.testing.assert_allclose(unserved.missed.min_rate * 300 * 600, arrived * 1600)


@pytest.mark.parametrize("hopeless", [100, 200, 1e4])
def test_a_hopeless_guarantee_costs_the_others_little(hopeless):
    outdoor = OUTDOOR.replace(users=8, subchannels=16, subchannel_khz=600, evm=0.035, beta_db=-130)
    plain, run = (
        fdsim.schedule(outdoor, fdsim.allocate, 500, 1, min_rate={"downlink": [3, 3, 3, asked, 3, 3, 3, 3]})
        for asked in (3, hopeless)
    )
    assert run.missed.user.tolist() == [3]
    assert (run.mean_rates() > 0.85 * plain.mean_rates()).all(axis=None)


def test_a_long_wait_for_a_turn_is_not_taken_for_a_hopeless_guarantee():
    crowded = OUTDOOR.replace(users=60, subchannels=2, subchannel_khz=600, evm=0.035, beta_db=-130)
    assert fdsim.schedule(crowded, fdsim.allocate, 1000, 1, min_rate={"downlink": 0.2}).missed.empty


@pytest.mark.parametrize("shape", [(1, 3), (2, 1), (3,), (1, 1), (1,), ()])
def test_a_policys_answer_may_have_any_shape_that_broadcasts(shape):
    runs = [
        fdsim.schedule(SMALL, fdsim.allocate, 2, weights=lambda a, b, s=s: np.ones(s)) for s in (shape, (2, 3))
    ]
    assert runs[0].frame.equals(runs[1].frame)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"dl_mbps": -1}, "dl_mbps"),
        ({"ul_mbps": [1, 2]}, "each of 3 users"),
        ({"ul_mbps": np.inf}, "ul_mbps"),
        ({"file_kb": 0}, "file_kb"),
        ({"slot_ms": "1"}, "slot_ms"),
        ({"dl_mbps": 1e9}, "Is the load in Mbit/s"),
    ],
)
def test_bad_traffic_is_named(fields, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fdsim.schedule(SMALL, fdsim.allocate, traffic=Traffic(1, 1, 10).replace(**fields))
