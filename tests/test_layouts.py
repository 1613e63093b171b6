"""Sites anywhere, each with its own scenario, and users who pick the strongest."""

import itertools

import numpy as np
import pytest

import fdsim
from fdsim import INDOOR, OUTDOOR, Deployment, Traffic, plots

MACRO = OUTDOOR.replace(users=4, subchannels=2, fading="none", path_loss=lambda d: 30 + 35 * np.log10(d))
FEMTO = MACRO.replace(users=2, radius_m=20, bs_power_dbm=20, path_loss=lambda d: 50 + 20 * np.log10(d))
SITES_M = [(0, 0), (300, 0), (-200, 400)]
MIXED = Deployment([MACRO, FEMTO, FEMTO.replace(users=3)], sites_m=SITES_M, wall_loss_db=[0, 10, 15])
UMA = OUTDOOR.replace(users=6, subchannels=2, path_loss="uma", bs_height_m=25, carrier_mhz=4000, min_distance_m=35)
CITY = Deployment(UMA.replace(radius_m=500 / np.sqrt(3)))


def nodes_m(area, cell):
    return area.sites_m[cell] @ [1, 1j] + np.append(area.networks[cell].positions_m @ [1, 1j], 0)


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0]])
def test_a_masts_links_take_its_model_other_links_the_greater_loss_and_all_cross_two_walls(order):
    scenarios, walls_db = ([values[cell] for cell in order] for values in (MIXED.scenario, MIXED.wall_loss_db))
    area = Deployment(
        scenarios, sites_m=np.take(SITES_M, order, 0), wall_loss_db=walls_db, bs_isolation_db=7
    ).draw(3)
    assert [net.users for net in area.networks] == [scenario.users for scenario in scenarios]
    for c, d in itertools.permutations(range(3), 2):
        length_m = np.abs(nodes_m(area, c)[:, None] - nodes_m(area, d))
        by_c, by_d = scenarios[c].path_loss(length_m), scenarios[d].path_loss(length_m)
        loss_db = -10 * np.log10(area.gain(c, d)[..., 0]) - walls_db[c] - walls_db[d]
        np.testing.assert_allclose(loss_db[-1, :-1], by_c[-1, :-1])
        np.testing.assert_allclose(loss_db[:-1, :-1], np.maximum(by_c, by_d)[:-1, :-1])
        assert loss_db[-1, -1] == pytest.approx(max(by_c[-1, -1], by_d[-1, -1]) + 7)


def test_a_masts_links_fade_as_its_scenario_says():
    area = Deployment([MACRO, FEMTO.replace(fading="rayleigh")], sites_m=SITES_M[:2]).draw(1)
    is_flat = area.gain(0, 1)[..., 0] == area.gain(0, 1)[..., 1]
    assert is_flat[-1].all() and not is_flat[:-1, -1].any()


def test_hexagons_given_as_sites_and_equal_scenarios_keep_the_drop():
    hexagons = CITY.replace(wrap_around=False)
    area = hexagons.draw(2, 1, 3)
    for same in (
        CITY.replace(sites_m=area.sites_m),
        hexagons.replace(scenario=[CITY.scenario.replace() for _ in range(7)]),
    ):
        for pair, gain in same.draw(2, 1, 3).between.items():
            np.testing.assert_allclose(gain, area.between[pair], rtol=1e-12)


def test_a_sweep_sets_a_field_in_every_scenario_and_may_move_sites_and_walls():
    over = {"ue_power_dbm": [5], "wall_loss_db": [3, [0, 1, 2]], "sites_m": [SITES_M, np.multiply(SITES_M, 2)]}
    quiet = [scenario.replace(ue_power_dbm=5) for scenario in MIXED.scenario]
    for row in fdsim.sweep(MIXED, {"it": fdsim.allocate}, over, drops=1).frame.itertuples():
        by_hand = Deployment(quiet, sites_m=row.sites_m, wall_loss_db=row.wall_loss_db)
        assert row.weighted_sum == fdsim.sweep(by_hand, {"it": fdsim.allocate}, drops=1).frame.weighted_sum[0]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Deployment([MACRO, FEMTO.replace(subchannels=3)], sites_m=SITES_M[:2]), "same subchannels"),
        (
            lambda: Deployment([MACRO, FEMTO.replace(subchannel_khz=15)], sites_m=SITES_M[:2]),
            "same subchannel_khz",
        ),
        (lambda: Deployment([OUTDOOR, INDOOR.replace(carrier_mhz=900)], sites_m=SITES_M[:2]), "same carrier_mhz"),
        (lambda: Deployment([MACRO, FEMTO]), "unless sites_m"),
        (lambda: Deployment([MACRO, FEMTO], sites_m=SITES_M), "each of 3 cells; got 2"),
        (lambda: Deployment([]), "a list of them"),
        (lambda: Deployment(MACRO, 7, sites_m=SITES_M), "each of 7 cells"),
        (lambda: Deployment(MACRO, sites_m=[0, 300]), r"\(x, y\) in metres"),
        (lambda: Deployment(MACRO, sites_m=[(0, np.nan)]), "sites_m"),
        (lambda: MIXED.replace(wrap_around=True), "wrap_around are for hexagonal sites"),
        (lambda: MIXED.replace(site_distance_m=50), "site_distance_m and"),
        (lambda: MIXED.replace(wall_loss_db=[0, 10]), "each of 3 cells; got 2"),
        (lambda: MIXED.replace(wall_loss_db=[0, -10, 0]), "A loss is positive"),
        (lambda: MIXED.replace(attach="nearest"), "Valid: own, strongest"),
        (lambda: fdsim.Simulation(MIXED, min_rate=[1, 2, 3, 4]), "min_rate .* each of 2 users"),
        (lambda: plots.plot_area(fdsim.Area(networks=[MACRO.draw(0)])), "no sites_m"),
    ],
)
def test_a_bad_layout_is_named(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()


def served_by(deployment, seed, drop=0):
    frame = fdsim.schedule(deployment, fdsim.SCHEMES["HD-D"], 1, seed, drop).frame
    return frame[["cell", "user", "served_by"]].to_numpy().tolist()


def test_a_user_takes_its_channels_radio_and_weight_to_the_site_that_it_hears_best():
    macro = MACRO.replace(users=12, radius_m=450, ue_power_dbm=20, dl_weight=range(12), fd_share=0.5)
    femto = FEMTO.replace(bs_power_dbm=23, beta_db=-90, ul_weight="fairness")
    deployment = Deployment([macro, femto, femto], sites_m=SITES_M)
    home, moved = deployment.draw(1), deployment.replace(attach="strongest").draw(1)
    users = served_by(deployment.replace(attach="strongest"), 1)
    assert any(cell != site for cell, _, site in users) and {site for *_, site in users} == {0, 1, 2}
    for cell, user, site in users:
        heard = [net.bs_power * home.gain(cell, d)[user, -1, 0] for d, net in enumerate(home.networks)]
        assert site == np.argmax(heard)

    nodes = [[(cell, user) for cell, user, site in users if site == c] + [(c, -1)] for c in range(3)]
    for c, d in itertools.product(range(3), repeat=2):
        for (i, (a, k)), (j, (b, m)) in itertools.product(enumerate(nodes[c]), enumerate(nodes[d])):
            assert np.array_equal(moved.gain(c, d)[i, j], home.gain(a, b)[k, m])
    for c, net in enumerate(moved.networks):
        assert (net.bs_power, net.beta) == (home.networks[c].bs_power, home.networks[c].beta)
        for i, (a, k) in enumerate(nodes[c][:-1]):
            assert nodes_m(moved, c)[i] == pytest.approx(nodes_m(home, a)[k])
            for name in ("ue_power", "dl_weight", "full_duplex"):
                assert getattr(net, name)[i] == getattr(home.networks[a], name)[k]


def test_a_regrouped_network_behaves_like_a_drawn_one():
    for net in CITY.replace(attach="strongest").draw(1).replace(beta=1e-9).networks:
        assert net.ue_beta == 1e-9 and net.ul_gain is net.gain and net.ue_noise.shape == (net.users,)


def test_fairness_weights_follow_the_serving_site():
    fair = CITY.replace(scenario=CITY.scenario.replace(dl_weight="fairness"), attach="strongest")
    for net in fair.draw(1).networks:
        snr = net.gain.mean(axis=1) * net.bs_power / 2 / 1.5e-15
        np.testing.assert_allclose(net.dl_weight, 1 / np.log1p(snr))


def test_on_uma_it_moves_two_users_in_five_and_lifts_the_edge_as_a_separate_implementation_finds():
    """There 39 % move, and the downlink SIR at 5 % and 50 % goes from -24.5 and 1.9 dB to -1.7 and 8.0 dB."""
    still = CITY.replace(scenario=CITY.scenario.replace(users=20, subchannels=1, fading="none"))
    for attach, expected_db in {"own": [-24.5, 1.9], "strongest": [-1.7, 8.0]}.items():
        sir = []
        for area in (still.replace(attach=attach).draw(1, drop) for drop in range(20)):
            for c, net in enumerate(area.networks):
                sir += list(net.gain[:, 0] / sum(area.gain(c, d)[:-1, -1, 0] for d in range(7) if d != c))
        assert 10 * np.log10(np.percentile(sir, [5, 50])) == pytest.approx(expected_db, abs=1.5)
    users = [user for drop in range(20) for user in served_by(still.replace(attach="strongest"), 1, drop)]
    assert np.mean([cell != site for cell, _, site in users]) == pytest.approx(0.39, abs=0.03)


def test_tables_and_files_stay_with_a_users_home():
    options = {"slots": 20, "traffic": Traffic([0.1, 0, 0.1, 0.1, 0.1, 0.1], 0.1, 0.1), "min_rate": 50, "drops": 2}
    own, moved = (
        fdsim.schedule(CITY.replace(attach=rule), fdsim.allocate, **options) for rule in ("own", "strongest")
    )
    arrivals = ["drop", "cell", "user", "direction", "arrival_ms"]
    assert own.files[arrivals].equals(moved.files[arrivals]) and "served_by" not in own.frame
    assert all("served_by" in table for table in (moved.frame, moved.files, moved.missed, moved.idle))
    assert (
        not moved.frame.query("user == 1").downlink.any() and moved.frame.query("cell != served_by").uplink.any()
    )
    assert moved.mean_rates().index.names == ["drop", "cell", "user", "served_by"]
    assert moved.by_drop().unfinished_share.tolist() == pytest.approx(
        moved.files.delay_ms.isna().groupby(moved.files["drop"]).mean().tolist()
    )


@pytest.mark.parametrize("scheme", [fdsim.allocate, fdsim.coordinate, fdsim.tdd(fdsim.coordinate)])
def test_a_site_that_nobody_picks_is_silent(scheme):
    guests = MACRO.replace(users=2, radius_m=400, bs_power_dbm=-50)
    both = Deployment([MACRO, guests], sites_m=SITES_M[:2], attach="strongest")
    area, run = both.draw(1), fdsim.schedule(both, scheme, 12, seed=1)
    assert area.networks[0].users == 6 and area.networks[1].bs_power == 0 and not area.gain(0, 1).any()
    assert set(run.frame.served_by) == {0} and len(run.mean_rates()) == 6 and run.by_drop().geometric_mean[0] > 0
    marks = {marks.get_label(): marks.get_offsets() for marks in plots.plot_area(area).collections}
    assert (len(marks["Base station"]), len(marks["FD user"])) == (2, 6)


def test_a_femto_cell_is_magnified_in_a_ring_that_says_by_how_much():
    cells = [fdsim.OUTDOOR.replace(users=8, radius_m=300), fdsim.INDOOR.replace(users=3)]
    area = Deployment(cells, sites_m=[(0, 0), (150, 60)]).draw(1)
    ax = plots.plot_area(area, fdsim.coordinate(area))
    (ring,), (label,) = ax.patches, ax.texts
    times = int(label.get_text().split()[1])
    users_m = next(marks.get_offsets() for marks in ax.collections if marks.get_label() == "FD user")
    assert np.allclose(users_m[:8], area.networks[0].positions_m)
    assert np.allclose(users_m[8:] - ring.center, times * area.networks[1].positions_m)
    assert 0.05 * np.ptp(ax.get_xlim()) < np.hypot(*(users_m[8:] - ring.center).T).max() < ring.radius


def test_the_map_of_any_layout_has_every_user_and_no_hexagons():
    area = MIXED.draw(1)
    ax = plots.plot_area(area, fdsim.coordinate(area))
    marks = {marks.get_label(): marks.get_offsets() for marks in ax.collections}
    rings = zip(ax.patches, ax.texts, strict=True)
    times = {tuple(ring.center): int(label.get_text().split()[1]) for ring, label in rings}
    cells = zip(area.sites_m, area.networks, strict=True)
    users_m = [site_m + times.get(tuple(site_m), 1) * net.positions_m for site_m, net in cells]
    assert np.allclose(marks["FD user"], np.vstack(users_m))
    assert not ax.collections[0].get_segments()
    assert len(plots.plot_area(CITY.draw(1)).collections[0].get_segments()) == 7
