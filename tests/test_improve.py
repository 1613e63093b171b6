"""`improve`, which knows an objective only by its values."""

import numpy as np
import pytest
from hypothesis import given, settings
from test_hostile_numbers import EXAMPLES, networks, seeded

import fdsim
from fdsim.allocation import ARRAYS

from cases import REFERENCE, impaired_network, plain_network, score

CELL = fdsim.OUTDOOR.replace(users=3, subchannels=4, fd_share=0.5, beta_db=-130)


def arbitrary(net, seed=0):
    users = np.random.default_rng(seed).integers(-1, net.users, (2, net.subchannels))
    return fdsim.repair(net, fdsim.Allocation.from_users(net, *users))


def weakest(net, allocation):
    rates = fdsim.evaluate(net, allocation)
    return (rates.downlink + rates.uplink).min()


@settings(seeded, max_examples=EXAMPLES // 5)
@given(networks(3, 3))
def test_it_asks_only_of_feasible_allocations_and_keeps_the_best(net):
    values = []

    def objective(net, allocation):
        values.append(score(net, allocation))  # which refuses an infeasible one
        return values[-1]

    best = fdsim.improve(net, arbitrary(net), objective)
    assert values[0] == score(net, arbitrary(net)) and score(net, best) == max(values)


def test_it_repeats_itself_and_leaves_an_optimum_alone():
    net = impaired_network(1, 3, 3)
    one, other = (fdsim.improve(net, arbitrary(net), score) for _ in range(2))
    assert all(np.array_equal(getattr(one, name), getattr(other, name)) for name in ARRAYS)
    assert fdsim.improve(net, one, lambda net, allocation: 7) is one


def test_it_comes_near_proven_optima_from_arbitrary_users():
    nets = [fdsim.Network(**case["network"]) for case in REFERENCE]
    reached = [score(net, fdsim.improve(net, arbitrary(net), score)) for net in nets]
    assert np.mean(np.divide(reached, [case["optimum"] for case in REFERENCE])) > 0.97


@pytest.mark.parametrize("unit", [1e-12, 1, 1e9])
def test_it_finds_the_known_optimum_of_bits_per_joule_in_any_unit(unit):
    net = plain_network(gain=[[100]], cross_gain=[[[0]]], full_duplex=False, ul_weight=0)

    def efficiency(net, allocation):  # ln(1 + 100 p) / (p + 0.01) is greatest at 1 + 100 p = e
        return unit * score(net, allocation) / (allocation.dl_power.sum() + allocation.ul_power.sum() + 0.01)

    best = fdsim.improve(net, fdsim.allocate(net), efficiency)
    assert best.dl_power[0] == pytest.approx((np.e - 1) / 100, rel=1e-3)


def test_it_leaves_the_plateau_on_which_several_users_have_nothing():
    net = CELL.replace(users=6, subchannels=6).draw(1)
    start = fdsim.SCHEMES["HD-D"](net)
    assert (fdsim.evaluate(net, start).downlink == 0).sum() > 2
    assert weakest(net, fdsim.improve(net, start, weakest)) > 0


@pytest.mark.filterwarnings("error")
def test_minus_infinity_rules_an_allocation_out():
    def frugal(net, allocation):
        return np.where(allocation.dl_power.sum() <= net.bs_power / 2, score(net, allocation), -np.inf)

    net = CELL.draw(1)
    assert frugal(net, fdsim.allocate(net)) == -np.inf
    uplink = fdsim.SCHEMES["HD-U"](net)
    assert frugal(net, fdsim.improve(net, uplink, frugal)) > 1.2 * score(net, uplink)


def test_it_raises_infeasible_if_all_that_it_tried_is_ruled_out():
    def greedy(net, allocation):
        return score(net, allocation) if weakest(net, allocation) > 1e3 else -np.inf

    with pytest.raises(fdsim.Infeasible, match="objective greedy ruled out") as caught:
        fdsim.improve(CELL.draw(1), arbitrary(CELL.draw(1)), greedy)
    assert not caught.value.proved
    runs = fdsim.sweep(CELL, {"it": lambda net: fdsim.improve(net, arbitrary(net), greedy)}, drops=1)
    assert runs.frame.outage.item() == 1


def test_single_precision_reaches_as_much():
    def efficiency(net, allocation):
        return score(net, allocation) / (allocation.dl_power.sum() + allocation.ul_power.sum() + 0.5)

    net = fdsim.INDOOR.replace(users=4, subchannels=8, fd_share=0.5, beta_db=-110).draw(1)
    double = fdsim.improve(net, fdsim.allocate(net), efficiency)
    single = fdsim.improve(net, fdsim.allocate(net), lambda *both: np.float32(efficiency(*both)))
    assert efficiency(net, single) == pytest.approx(efficiency(net, double), rel=1e-4)


@pytest.mark.parametrize("share", [2e-3, 2e-4, 2e-5])
@pytest.mark.parametrize("side", [0, 1])
def test_it_finds_a_link_that_pays_only_when_it_is_very_quiet(side, share):
    def objective(net, allocation):
        powers = allocation.dl_power[0], allocation.ul_power[0]
        return powers[1 - side] + (powers[side] / share if powers[side] <= share else -1)

    net = plain_network(gain=[[1], [1]], cross_gain=np.ones((2, 2, 1)), full_duplex=False, bs_power=1, ue_power=1)
    best = fdsim.improve(net, fdsim.Allocation([0], [1], [1], [1]), objective)
    assert objective(net, best) == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_it_moves_to_the_best_single_link_where_any_two_jam_each_other(seed):
    def jammed(net, allocation):
        return score(net, allocation) * (np.count_nonzero([allocation.dl_power, allocation.ul_power]) == 1)

    net = CELL.draw(seed)
    snr = [net.gain * net.bs_power / net.ue_noise[:, None], net.ul_gain * net.ue_power[:, None] / net.bs_noise]
    start = fdsim.Allocation.from_users(
        net, [-1] * 4, np.where(np.arange(4) == np.max(snr, (0, 1)).argmin(), 0, -1)
    )
    assert jammed(net, fdsim.improve(net, start, jammed)) == pytest.approx(np.log2(1 + np.max(snr)))


@pytest.mark.parametrize("good_calls", [0, 5, 120])
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda: np.nan, "NaN"),
        (lambda: np.inf, "got inf"),
        (lambda: [1, 2], "one number"),
        (lambda: None, "got None"),
        (lambda: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_an_objective_that_fails_is_named(good_calls, fault, words):
    calls = []

    def mine(net, allocation):
        calls.append(allocation)
        return fault() if len(calls) > good_calls else score(net, allocation)

    with pytest.raises(ValueError, match=f"objective mine failed on <Allocation.*{words}"):
        fdsim.improve(CELL.draw(1), arbitrary(CELL.draw(1)), mine)


def test_wrong_arguments_are_refused():
    net = CELL.draw(1)
    with pytest.raises(ValueError, match="exceeds its budget"):
        fdsim.improve(net.replace(bs_power=1), fdsim.allocate(net), score)
    with pytest.raises(TypeError, match="objective must be a function"):
        fdsim.improve(net, fdsim.allocate(net), "sum rate")
    with pytest.raises(TypeError, match="must be an Allocation"):
        fdsim.improve(net, fdsim.allocate, score)
