"""`Simulation.start`: the caller owns the loop, and gets the numbers of `schedule`."""

import copy

import numpy as np
import pandas as pd
import pytest

import fdsim
from fdsim import Allocation, Deployment, Simulation, Traffic

CELL = fdsim.INDOOR.replace(users=3, subchannels=4, fd_share=0.5, beta_db=-110)
PAIR = Deployment(CELL.replace(shadowing_db=8), sites_m=[(0, 0), (20, 0)], attach="strongest")
BUSY = {"traffic": Traffic(1, 0.5, 0.1), "min_rate": 12, "warm_up": 2}


def modem(sinr):
    return np.log2(1 + sinr) * (sinr > 100)


def assert_same(one, other):
    for name, value in vars(one).items():
        if isinstance(value, pd.DataFrame):
            pd.testing.assert_frame_equal(value, getattr(other, name), check_exact=True)
        else:
            assert value == getattr(other, name)


@pytest.mark.parametrize(
    "frame",
    [[fdsim.allocate], fdsim.tdd(downlink=2), fdsim.tdd(fdsim.RIVALS["Round robin"], 2), [fdsim.coordinate]],
)
@pytest.mark.parametrize(("where", "settings"), [(CELL, {}), (CELL, BUSY), (PAIR, BUSY)])
def test_a_run_so_far_is_the_schedule_of_so_many_slots(where, settings, frame):
    run, played = Simulation(where, 12, **settings).start(3, 1, frame_slots=len(frame), rate=modem), []
    for slots in (7, 12):
        while run.slot < slots:
            played.append(run.step(frame[run.slot % len(frame)]))
        whole = fdsim.schedule(where, frame, slots, 3, 1, rate=modem, **settings)
        assert_same(run.schedule(), whole)
        assert np.array_equal(np.hstack(played).T, whole.frame[["downlink", "uplink"]])


def test_a_frame_that_the_run_was_not_told_of_is_refused():
    down, *_ = fdsim.tdd(downlink=2)
    with pytest.raises(ValueError, match="start it with frame_slots=3, or with 1"):
        Simulation(PAIR, 6).start(3).step(down)
    assert Simulation(PAIR, 6).start(3, frame_slots=1).step(down)[0].any()


def test_the_area_has_this_slots_channels_and_the_weights_that_follow_from_the_average():
    run, average = Simulation(CELL, 3, window=10).start(5), np.full((2, 3), 1e-3)
    for slot in range(4):  # an agent also looks at the state after the last slot
        (net,) = run.area.networks
        assert np.array_equal(net.gain, CELL.draw(5, 0, slot).gain) and np.isinf(run.backlog_bits).all()
        np.testing.assert_allclose([run.average, 1 / np.array([net.dl_weight, net.ul_weight])], [average] * 2)
        if slot < 3:
            rates, expected = run.step(chosen := fdsim.allocate(net)), fdsim.evaluate(net, chosen)
            assert np.array_equal(rates, [expected.downlink, expected.uplink])
            average = np.maximum(0.9 * average + 0.1 * rates, 1e-3)


def test_allocations_for_the_area_give_what_the_joint_scheme_gives():
    run = Simulation(PAIR, 5, min_rate=12).start(3)
    for _ in range(5):
        run.step(fdsim.coordinate(run.area))
    assert_same(run.schedule(), fdsim.schedule(PAIR, fdsim.coordinate, 5, 3, min_rate=12))
    assert np.bincount(run.served_by).tolist() == [net.users for net in run.area.networks] != [3, 3]


def test_a_fixed_allocation_is_not_made_anew_when_a_queue_runs_empty():
    run = Simulation(CELL, 9, traffic=Traffic([1, 90, 90], 0, 0.05)).start(0)
    fixed = Allocation.from_users(CELL.draw(0), [0, 0, 1, 1], [-1] * 4)
    assert not run.backlog_bits.any() and not run.step(fixed).any()
    for _ in range(8):
        waiting, possible = run.backlog_bits[0], fdsim.evaluate(run.area.networks[0], fixed).downlink
        np.testing.assert_allclose(run.step(fixed)[0], [waiting[0] / 150, possible[1], 0])
    assert run.schedule().files.query("user == 0").delay_ms.count() > 10 and run.backlog_bits.shape == (2, 3)


def overspending(net):
    return Allocation([0] * 4, [-1] * 4, [net.bs_power] * 4, [0] * 4)


def failing_late(error):
    calls = []

    def scheme(net):
        calls.append(net)
        if len(calls) == 3:  # both cells have sent for some symbols
            raise error
        return fdsim.allocate(net)

    return scheme


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (overspending, ValueError, "seed=3, drop=0, slot=4, in cell 0. .* exceeds its budget"),
        ([overspending(CELL.draw(0))] * 2, ValueError, "in cell 0, .* exceeds its budget"),
        (fdsim.allocate(CELL.draw(0)), ValueError, "an Allocation for each of 2 cells"),
        (fdsim.tdd(), TypeError, "must be an Allocation"),
        (None, TypeError, "an Allocation for each of 2 cells"),
        (failing_late(KeyError("mine")), ValueError, "KeyError: 'mine'"),
        (failing_late(KeyboardInterrupt()), KeyboardInterrupt, None),
    ],
)
def test_a_step_that_fails_leaves_the_run_as_it_was(action, error, message):
    run = Simulation(PAIR, 8, **BUSY).start(3)
    for slot in range(8):
        if slot == 4:
            before = run.backlog_bits, run.average
            with pytest.raises(error, match=message):
                run.step(action)
            assert run.slot == 4 and np.array_equal(before, (run.backlog_bits, run.average))
        run.step(fdsim.allocate)
    assert_same(run.schedule(), fdsim.schedule(PAIR, fdsim.allocate, 8, 3, **BUSY))


def test_an_infeasible_allocation_is_refused_even_while_nothing_waits():
    with pytest.raises(ValueError, match="exceeds its budget"):
        Simulation(CELL, traffic=Traffic(0, 0, 1)).start(0).step(overspending(CELL.draw(0)))


def test_what_the_caller_gets_or_copies_is_its_own():
    run = Simulation(CELL, 6, **BUSY).start(3)
    for slot in range(6):
        copy.deepcopy(run).step(fdsim.SCHEMES["HD-D"])
        run.average[:], run.backlog_bits[:], run.area.networks[0] = 7, 7, None
        run.step(fdsim.allocate)[:] = slot
    assert_same(run.schedule(), fdsim.schedule(CELL, fdsim.allocate, 6, 3, **BUSY))


def test_a_scheme_and_a_model_get_their_values_by_name():
    def faded(net, allocation, own_rng, slot):
        return np.multiply(fdsim.sinrs(net, allocation), own_rng.random() / (1 + slot))

    run, rival = Simulation(CELL, 3).start(1, sinr=faded), fdsim.RIVALS["Random pairs"]
    for _ in range(3):
        run.step(rival)
    assert_same(run.schedule(), fdsim.schedule(CELL, rival, 3, 1, sinr=faded))


def test_a_schedule_before_the_warm_up_ends_and_a_step_past_the_last_slot_are_refused():
    run = Simulation(CELL, 3, warm_up=1).start(0, frame_slots=2)
    for slot in range(3):
        with pytest.raises(ValueError, match=f"needs 3 slots to have played, but has {slot}"):
            run.schedule()
        run.step(fdsim.allocate)
    with pytest.raises(ValueError, match="all 3 slots are played"):
        run.step(fdsim.allocate)
    assert run.slot == 3 and run.schedule().warm_up == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": -1}, "seed must"),
        ({"seed": None}, "seed must"),
        ({"drop": 0.5}, "drop must"),
        ({"frame_slots": 0}, "frame_slots must"),
        ({"frame_slots": 10**9}, "frame_slots must"),
        ({"frame_slots": 4}, "frame of 4 slots, but only 3"),
        ({"rate": 3}, "rate must be a function"),
    ],
)
def test_a_bad_start_is_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Simulation(CELL, 3).start(**{"seed": 0} | arguments)
