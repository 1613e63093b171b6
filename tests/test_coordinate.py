"""`coordinate`: its two promises on any numbers, and how near it comes to the optimum."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra.numpy import arrays
from test_hostile_numbers import gains, networks, seeded

import fdsim
from fdsim import SCHEMES, Area, Deployment, coordinate, tdd
from fdsim.toolkit.system.coordination import prices
from fdsim.toolkit.system.coordination.greedy import greedy_plan
from fdsim.toolkit.system.coordination.links import as_allocations, as_plan, links_of

from cases import area_score, impaired_network, random_area, score

SIZE = {"users": 8, "subchannels": 16, "subchannel_khz": 600, "evm": 0.035}
OFFICES = Deployment(fdsim.INDOOR.replace(**SIZE, beta_db=-110))


@st.composite
def areas(draw):
    subchannels = draw(st.integers(1, 3))
    cells = draw(st.lists(networks(3, subchannels, subchannels), min_size=1, max_size=3))
    pairs = [pair for pair in itertools.combinations(range(len(cells)), 2) if draw(st.integers(0, 4))]
    shapes = {(c, d): (cells[c].users + 1, cells[d].users + 1, subchannels) for c, d in pairs}
    between = {pair: draw(arrays(float, shape, elements=gains)) for pair, shape in shapes.items()}
    return Area(networks=cells, between=between)


ANY_AREA = areas() | st.builds(random_area, st.integers(0, 999), st.just([3, 1, 4]), st.integers(1, 6))


def alone(area, name):
    return [SCHEMES[name](net) for net in area.networks]


@seeded
@given(ANY_AREA)
def test_it_is_feasible_and_never_below_the_cells_alone_in_both_directions_or_either(area):
    ours = area_score(area, coordinate(area))
    assert ours <= sum(map(fdsim.dual_bound, area.networks)) * (1 + 1e-12)
    for name in ("FD-FD", "HD-D", "HD-U"):
        assert ours >= area_score(area, alone(area, name)) * (1 - 1e-12), name


@settings(seeded, max_examples=seeded.max_examples // 2)
@given(ANY_AREA)
def test_no_step_lowers_the_total_as_evaluate_scores_it(area):
    links = links_of(area)
    for plan in (as_plan(links, alone(area, "FD-FD")), greedy_plan(links)):
        totals = [area_score(area, as_allocations(links, plan))]
        for seat in [*range(2 * len(area.networks))] * 2:
            prices.respond(links, plan, seat)
            totals.append(area_score(area, as_allocations(links, plan)))
        assert np.all(np.diff(totals) >= -1e-12 * totals[-1])


@pytest.mark.parametrize("seed", range(5))
def test_its_own_total_is_the_scorers(seed):
    area = random_area(seed, [3, 1, 4], 5)
    links, allocations = links_of(area), alone(area, "FD-FD")
    top_weight = max(np.max([net.dl_weight, net.ul_weight]) for net in area.networks)
    in_bits = prices.total(links, as_plan(links, allocations)) * top_weight / np.log(2)
    assert in_bits == pytest.approx(area_score(area, allocations), rel=1e-12)


def brute_force(area, steps):
    """Two cells on one sub-channel: every choice of users, on a grid of powers. It shares no code with fdsim."""
    shares = np.ix_(*[np.append(0, np.logspace(-3, 0, steps))] * 4)
    best = 0
    for users in itertools.product(*(range(net.users) for net in area.networks for _ in "du")):
        links = []  # (cell, sender, receiver, power, noise, weight); -1 is the base station
        for c, net in enumerate(area.networks):
            k, j = users[2 * c : 2 * c + 2]
            up = shares[2 * c + 1] * (1 if k != j or net.full_duplex[k] else shares[2 * c] == 0)
            links.append((c, -1, k, shares[2 * c] * net.bs_power, net.ue_noise[k, 0], net.dl_weight[k]))
            links.append((c, j, -1, up * net.ue_power[j], net.bs_noise[0], net.ul_weight[j]))
        total = 0
        for i, (c, _, receiver, _, noise, weight) in enumerate(links):
            heard = [area.gain(c, d)[receiver, sender, 0] * power for d, sender, _, power, *_ in links]
            signal = heard.pop(i)
            total = total + weight * np.log2(
                1 + signal / (noise + sum(heard) + area.networks[c].evm ** 2 * signal)
            )
        best = max(best, total.max())
    return best


def test_tiny_areas_come_close_to_brute_force_and_far_above_the_cells_alone():
    tiny = [random_area(seed, [2, 2], 1) for seed in range(30)]
    best = np.array([brute_force(area, steps=12) for area in tiny])
    share = [area_score(area, coordinate(area)) for area in tiny] / best
    assert share.mean() > 0.99 and share.min() > 0.9 and share.max() < 1.01  # the grid misses a little
    assert np.mean([area_score(area, alone(area, "FD-FD")) for area in tiny] / best) < 0.9


def test_one_cell_comes_close_to_its_proven_optimum():
    cells = [impaired_network(seed, 3, 3) for seed in range(30)]
    shares = [score(net, coordinate(Area(networks=[net]))[0]) / fdsim.exhaustive(net).bound for net in cells]
    assert np.mean(shares) > 0.99 and max(shares) <= 1


def test_among_small_outdoor_cells_it_reaches_a_search_that_adds_the_best_link_and_revisits_each_twice():
    """With the prices after it, that search has a mean of 599.3 on these areas, and 592.6 without revisits."""
    street = OFFICES.scenario.replace(users=6, path_loss="umi", radius_m=40, min_distance_m=10)
    totals = []
    for drop in range(30):
        area, weights = Deployment(street).draw(5, drop), np.random.default_rng(drop).uniform(0.2, 1, (7, 2, 6))
        cells = [net.replace(dl_weight=w, ul_weight=v) for net, (w, v) in zip(area.networks, weights, strict=True)]
        area = Area(networks=cells, between=area.between)
        totals.append(area_score(area, coordinate(area)))
    assert np.mean(totals) > 599.3


def test_a_link_with_no_weight_is_silent():
    area = OFFICES.draw(1)
    assert not any(one.ul_power.any() for one in coordinate(area.replace(ul_weight=0)))
    assert not any(one.dl_power.any() for one in coordinate(area.replace(dl_weight=0, ul_weight=0)))


@pytest.mark.slow
def test_over_many_slots_indoors_it_agrees_with_a_separate_implementation():
    """Which gives 2.85 and 3.77 on two drops of its own. There, the greedy search alone loses about a tenth."""
    run, schemes = fdsim.Simulation(OFFICES, 150, 50, window=50), {"TDD": tdd(coordinate), "FD-FD": coordinate}
    runs = fdsim.sweep(run, schemes, drops=2, seed=1, jobs=1, metrics=["geometric_mean"])
    assert runs.by_drop("geometric_mean").mean().tolist() == pytest.approx([2.85, 3.77], rel=0.03)


def test_a_network_in_place_of_an_area_is_explained():
    with pytest.raises(ValueError, match="first parameter is named `area`"):
        fdsim.schedule(OFFICES, lambda cells: coordinate(cells), slots=1)
