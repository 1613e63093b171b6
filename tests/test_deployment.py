"""Neighbouring cells: their geometry, the links between them, and what a cell knows of them."""

import itertools
import tracemalloc

import numpy as np
import pytest

import fdsim
from fdsim import INDOOR, OUTDOOR, SCHEMES, Deployment, plots

SMALL = OUTDOOR.replace(users=3, subchannels=4, fd_share=0.5, beta_db=-130)
STILL = SMALL.replace(fading="none", path_loss=lambda distance_m: 40 + 30 * np.log10(distance_m))


def loss_db(area, one=0, other=1):
    return -10 * np.log10(area.between[one, other][..., 0])


@pytest.mark.parametrize("cells", [1, 7, 19])
def test_cell_0_is_the_scenarios_drop_and_the_sites_are_hexagonal(cells):
    area = Deployment(SMALL, cells).draw(5, 2, 3)
    assert np.array_equal(area.networks[0].cross_gain, SMALL.draw(5, 2, 3).cross_gain)
    assert len({net.gain.tobytes() for net in area.networks}) == cells
    radii = np.sort(np.linalg.norm(area.sites_m, axis=1)) / (np.sqrt(3) * 1000)
    assert radii == pytest.approx(([0] + [1] * 6 + [np.sqrt(3)] * 6 + [2] * 6)[:cells])
    assert all(np.linalg.norm(a - b) > 1732 for a, b in itertools.combinations(area.sites_m, 2))


@pytest.mark.parametrize("wrap_around", [False, True])
def test_interference_agrees_with_a_plain_double_loop_over_positions(wrap_around):
    area = Deployment(STILL, 7, 1500, wrap_around, wall_loss_db=3, bs_isolation_db=17).draw(1)
    allocations = [fdsim.allocate(net) for net in area.networks]
    angles = np.arctan2(np.sqrt(3), 5) + np.arange(6) * np.pi / 3  # of 2 a1 + a2, whose length is sqrt(7)
    shifts_m = [(0, 0)] + wrap_around * [1500 * np.sqrt(7) * np.array([np.cos(a), np.sin(a)]) for a in angles]

    def gain(one_m, other_m, extra_db=0):
        length_m = min(np.linalg.norm(one_m - other_m + shift_m) for shift_m in shifts_m)
        return 10 ** (-(40 + 30 * np.log10(max(length_m, 1)) + 3 + extra_db) / 10)

    users_m = [site_m + net.positions_m for site_m, net in zip(area.sites_m, area.networks, strict=True)]
    for cell, net in enumerate(area.interfered(allocations)):
        at_bs, at_users = np.zeros(4), np.zeros((3, 4))
        for other, n in itertools.product(set(range(7)) - {cell}, range(4)):
            sent = allocations[other]
            mast_m, sender_m = area.sites_m[other], users_m[other][sent.ul_user[n]]
            at_bs[n] += sent.dl_power[n] * gain(area.sites_m[cell], mast_m, 17)
            at_bs[n] += sent.ul_power[n] * gain(area.sites_m[cell], sender_m)
            for k, user_m in enumerate(users_m[cell]):
                at_users[k, n] += sent.dl_power[n] * gain(user_m, mast_m)
                at_users[k, n] += sent.ul_power[n] * gain(user_m, sender_m)
        np.testing.assert_allclose(net.bs_noise, 1.5e-15 + at_bs, rtol=1e-9)
        np.testing.assert_allclose(net.ue_noise, 1.5e-15 + at_users, rtol=1e-9)


def test_masts_see_each_other_in_free_space_under_hata_and_otherwise_as_the_model_says():
    def between_masts_db(scenario, **fields):
        return loss_db(Deployment(scenario.replace(users=1, fading="none"), 7, 1000, **fields).draw(1))[-1, -1]

    assert between_masts_db(OUTDOOR) == pytest.approx(98.468, abs=1e-3)  # 1 km at 2 GHz
    assert between_masts_db(INDOOR) == pytest.approx(20 * np.log10(2000) + 22 * 3 + 9 - 28)
    assert between_masts_db(OUTDOOR, bs_path_loss=lambda distance_m: distance_m / 8) == pytest.approx(125)


def test_three_quarters_of_neighbouring_macro_sites_are_in_sight():
    macro = Deployment(OUTDOOR.replace(users=1, subchannels=1, path_loss="uma", bs_height_m=25, fading="none"))
    areas = [macro.draw(1, drop) for drop in range(40)]
    losses_db = np.array([loss_db(area, *pair)[-1, -1] for area in areas for pair in area.between])
    assert np.mean(losses_db < 119) == pytest.approx(0.75, abs=0.05)  # 105 dB in sight, and 132 dB otherwise


def test_links_are_at_least_a_metre_long_and_only_their_fading_changes_with_the_slot():
    stacked = Deployment(STILL.replace(users=1, positions=[(5, 0)]), site_distance_m=0.01)
    assert loss_db(stacked.draw(1))[0, 0] == pytest.approx(40)
    shadowed = Deployment(SMALL.replace(fading="none", path_loss="umi", bs_height_m=10, shadowing_db=4))
    first, later, other = (loss_db(shadowed.draw(1, *when)) for when in ((0, 0), (0, 9), (1, 0)))
    assert np.array_equal(first, later) and not np.allclose(first, other)

    faded, mean = (Deployment(SMALL.replace(subchannels=500, fading=kind)) for kind in ("rayleigh", "none"))
    first, later = (faded.draw(1, 0, slot).between[2, 5] / mean.draw(1).between[2, 5] for slot in (0, 1))
    assert (first.mean(), first.std()) == pytest.approx((1, 1), abs=0.06)
    assert abs(np.corrcoef(first.ravel(), later.ravel())[0, 1]) < 0.05


def test_one_cell_or_thick_walls_give_the_single_cells_schedule():
    def frame(where):
        return fdsim.schedule(where, fdsim.allocate, 30, 3, 1).frame

    assert frame(Deployment(SMALL, 1)).drop(columns="cell").equals(frame(SMALL))
    for wall_loss_db in (200, np.inf):
        walled = frame(Deployment(SMALL, wall_loss_db=wall_loss_db)).query("cell == 0").drop(columns="cell")
        np.testing.assert_allclose(walled, frame(SMALL), rtol=1e-6, atol=1e-9)
    assert frame(Deployment(SMALL)).query("cell == 0").downlink.sum() < 0.8 * frame(SMALL).downlink.sum()


@pytest.mark.parametrize("cells", [7, 19])
def test_with_wrap_around_the_cells_are_alike_on_average(cells):
    def heard_db(wrap_around):
        """By each cell's users, when all base stations send."""
        deployment = Deployment(STILL.replace(users=8, subchannels=1), cells, wrap_around=wrap_around)
        areas = [deployment.draw(1, drop) for drop in range(280 // cells)]
        sent = [fdsim.Allocation([0], [-1], [1.0], [0.0])] * cells
        return np.mean(
            [[10 * np.log10(net.ue_noise) for net in area.interfered(sent)] for area in areas], (0, 2, 3)
        )

    wrapped, open_edged = heard_db(True), heard_db(False)
    assert np.ptp(wrapped) < 1 and open_edged[0] - open_edged[-6:].mean() > 2


def test_a_cell_allocates_on_what_it_measured_at_that_place_in_the_frame_and_is_scored_on_the_truth():
    deployment, seen, chosen = Deployment(SMALL), [], []

    def watched(name):
        def scheme(net):
            seen.append(net)
            chosen.append(SCHEMES[name](net))
            return chosen[-1]

        return scheme

    frame = fdsim.schedule(deployment, [watched("HD-D"), watched("HD-U")], slots=6, seed=1).frame
    true = [deployment.draw(1, 0, slot).interfered(chosen[7 * slot : 7 * slot + 7])[3] for slot in range(6)]
    believed = seen[3::7]
    assert all(np.all(net.bs_noise == SMALL.draw(1).bs_noise) for net in believed[:2])
    for slot, earlier in {2: [0], 3: [1], 4: [0, 2], 5: [1, 3]}.items():
        np.testing.assert_allclose(believed[slot].ue_noise, np.mean([true[s].ue_noise for s in earlier], axis=0))
        np.testing.assert_allclose(believed[slot].bs_noise, np.mean([true[s].bs_noise for s in earlier], axis=0))
    scored = [fdsim.evaluate(net, allocation).downlink for net, allocation in zip(true, chosen[3::7], strict=True)]
    assert np.array_equal(frame.query("cell == 3").downlink, np.ravel(scored))


def test_too_large_an_area_is_refused_before_memory_is_taken():
    tracemalloc.start()
    with pytest.raises(ValueError, match="too large an area"):
        Deployment(OUTDOOR.replace(users=200, subchannels=640), 19)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 1e6


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"cells": 3}, "1, 7 or 19"),
        ({"scenario": SMALL.draw(1)}, "must be a Scenario"),
        ({"site_distance_m": 0}, "site_distance_m"),
        ({"wall_loss_db": -20}, "A loss is positive"),
        ({"bs_isolation_db": np.nan}, "bs_isolation_db"),
        ({"wrap_around": "no"}, "True or False"),
        ({"bs_path_loss": "free"}, "bs_path_loss"),
        ({"users": 4}, "unknown Deployment field"),
    ],
)
def test_a_bad_field_is_named(fields, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Deployment(SMALL).replace(**fields)


def test_bad_allocations_are_named():
    area = Deployment(SMALL).draw(1)
    allocations = [fdsim.allocate(net) for net in area.networks]
    greedy = fdsim.Allocation([0] * 4, [-1] * 4, [100] * 4, [0] * 4)
    for given, message in (
        (allocations[0], "each of 7"),
        (allocations[1:], "got 6"),
        ([*allocations[1:], greedy], "cell 6"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            area.interfered(given)


def test_the_map_has_every_site_and_user_where_they_stand():
    area = Deployment(SMALL).draw(1)
    ax = plots.plot_area(area, [fdsim.allocate(net) for net in area.networks])
    marks = {marks.get_label(): marks.get_offsets() for marks in ax.collections}
    assert np.array_equal(marks["Base station"], area.sites_m) and len(marks["FD user"]) == 14
    assert np.allclose(marks["HD user"][4], area.sites_m[4] + area.networks[4].positions_m[2])
    assert len(ax.get_legend().get_texts()) == 6
