"""The plain baselines: each does what its name says, and is feasible anywhere."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from test_hostile_numbers import EXAMPLES, networks, seeded

import fdsim
from fdsim import RIVALS, Allocation

from cases import impaired_network, plain_network, score

CELL = fdsim.INDOOR.replace(users=4, subchannels=6, fd_share=0.5, beta_db=-110)
each_rival = pytest.mark.parametrize("rival", RIVALS.values(), ids=RIVALS)


def pairs_of(allocation):
    return list(zip(allocation.dl_user.tolist(), allocation.ul_user.tolist(), strict=True))


@settings(seeded, max_examples=EXAMPLES // 2)
@given(networks())
def test_each_is_feasible_and_spends_nothing_on_a_link_without_weight(net):
    for rival in RIVALS.values():
        chosen = rival(net)
        assert np.isfinite(score(net, chosen))
        assert net.dl_weight[chosen.dl_user[chosen.dl_power > 0]].all()
        assert net.ul_weight[chosen.ul_user[chosen.ul_power > 0]].all()


@each_rival
@pytest.mark.parametrize(("weights", "link"), [((1, 0), (0, -1)), ((0, 1), (-1, 0)), ((1, 9), (-1, 0))])
def test_a_lone_half_duplex_user_gets_the_whole_band_and_budget(rival, weights, link):
    net = CELL.replace(users=1, fd_share=0, dl_weight=weights[0], ul_weight=weights[1]).draw(0)
    chosen = rival(net)
    assert pairs_of(chosen) == [link] * 6
    assert (chosen.dl_power + chosen.ul_power).sum() == pytest.approx(net.ue_power[0] if link[0] else net.bs_power)


def alone(net, n, k, j):
    """The rates of one pair on sub-channel n, at the fixed powers."""
    users, power = np.full((2, net.subchannels), -1), np.zeros((2, net.subchannels))
    senders = np.count_nonzero(net.ul_weight)
    users[:, n] = k, j
    power[0, n] = (k >= 0) * net.bs_power / net.subchannels
    power[1, n] = (j >= 0) * net.ue_power[j] * min(senders / net.subchannels, 1)
    return fdsim.evaluate(net, Allocation(*users, *power))


@pytest.mark.parametrize("seed", range(6))
def test_greedy_and_max_sinr_pick_what_a_search_through_evaluate_picks(seed):
    net = impaired_network(seed, 4, 3 + seed)
    everyone = itertools.product([-1, *np.flatnonzero(net.dl_weight)], [-1, *np.flatnonzero(net.ul_weight)])
    options = [(k, j) for k, j in everyone if k != j or (k >= 0 and net.full_duplex[k])]
    for n in range(net.subchannels):
        rates = {pair: alone(net, n, *pair) for pair in options}
        sums = {pair: one.dl_sinr[n] + one.ul_sinr[n] for pair, one in rates.items() if min(pair) >= 0}
        assert pairs_of(RIVALS["Greedy"](net))[n] == max(rates, key=lambda pair: rates[pair].weighted_sum)
        assert pairs_of(RIVALS["Max-SINR"](net))[n] == max(sums, key=sums.get)


def test_round_robin_goes_on_from_slot_to_slot_with_equal_turns():
    net = CELL.replace(users=3, subchannels=2).draw(0)
    turns = [pair for slot in range(3) for pair in pairs_of(RIVALS["Round robin"](net, slot))]
    assert turns == [(0, 1), (1, 2), (2, 0), (1, 2), (2, 0), (0, 1)]


@pytest.mark.parametrize(("users", "subchannels"), [(2, 1), (8, 2), (6, 4), (20, 1)])
def test_round_robin_gives_equal_turns_in_any_frame(users, subchannels):
    def wrapped(net, slot):
        return RIVALS["Round robin"](net, slot)

    def silent(net):
        return Allocation.from_users(net, *np.full((2, subchannels), -1))

    cell = CELL.replace(users=users, subchannels=subchannels, fd_share=1)
    frames = {"3:1": fdsim.tdd(RIVALS["Round robin"], 3, 1), "by hand": [silent, wrapped, silent, wrapped]}
    for run in fdsim.schedule(cell, frames, slots=4 * users, rate=np.ones_like).values():  # a turn is one bit
        assert run.mean_rates().nunique().tolist() == [1, 1] and run.mean_rates().all(axis=None)


@pytest.mark.parametrize("name", ["Round robin", "Random pairs"])
@pytest.mark.parametrize(("users", "subchannels"), [(1, 2), (2, 1), (8, 4), (8, 2), (6, 1)])
def test_the_blind_rivals_starve_nobody_over_slots_even_in_a_frame_and_without_fading(name, users, subchannels):
    cell = CELL.replace(users=users, subchannels=subchannels, fading="none")
    for played in fdsim.schedule(cell, {"FD": RIVALS[name], "TDD": fdsim.tdd(RIVALS[name])}, slots=80).values():
        assert (played.mean_rates() > 0).all(axis=None)


def test_random_pairs_gives_every_allowed_pair_the_same_chance():
    net = CELL.replace(users=2, subchannels=3000).draw(0)
    pairs, counts = np.unique(pairs_of(RIVALS["Random pairs"](net)), axis=0, return_counts=True)
    assert pairs.tolist() == [[0, 0], [0, 1], [1, 0]] and np.abs(counts - 1000).max() < 100  # 4 deviations


def test_random_pairs_alone_repeats_for_one_network_and_differs_for_another():
    rival, net = RIVALS["Random pairs"], CELL.draw(0)
    assert pairs_of(rival(net)) == pairs_of(rival(net.replace())) != pairs_of(rival(CELL.draw(1)))
    assert pairs_of(rival(net, np.random.default_rng(1))) != pairs_of(rival(net, np.random.default_rng(2)))


def test_they_run_in_a_stored_sweep_and_among_neighbours_with_traffic(tmp_path):
    runs = fdsim.sweep(CELL, {**RIVALS, "Bound": fdsim.dual_bound}, drops=4, store=tmp_path).by_drop()
    assert (runs > 0).all(axis=None) and (runs.idxmax(axis=1) == "Bound").all()
    assert runs["Greedy"][0] * 6 == pytest.approx(score(CELL.draw(0), RIVALS["Greedy"](CELL.draw(0))))
    busy = fdsim.Simulation(fdsim.Deployment(CELL), slots=4, traffic=fdsim.Traffic(2, 2, 2), min_rate=1)
    assert (fdsim.sweep(busy, RIVALS, drops=1).by_drop() > 0).all(axis=None)


@each_rival
def test_a_scenario_is_no_network(rival):
    with pytest.raises(TypeError, match="Network"):
        rival(CELL)


def test_no_weight_at_all_gives_silence():
    net = plain_network(dl_weight=0, ul_weight=0)
    assert {pair for rival in RIVALS.values() for pair in pairs_of(rival(net))} == {(-1, -1)}


@pytest.mark.parametrize("name", RIVALS)
def test_a_subchannel_that_earns_nothing_goes_to_no_link_without_weight(name):
    net = plain_network(gain=[[3.0, 0], [7.0, 0]], dl_weight=[0, 1], ul_weight=[0, 1])
    chosen = RIVALS[name](net)
    assert 0 not in [*chosen.dl_user, *chosen.ul_user]
