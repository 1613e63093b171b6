import math

import numpy as np
import pytest

from fdsim import INDOOR, OUTDOOR
from fdsim.channels import pathloss


@pytest.mark.parametrize(
    ("arguments", "expected_db", "within_db"),
    [
        ((2000, 869, 30, 1), 137.88, 0.005),  # ns-3, okumura-hata-test-suite.cc
        ((1000, 900, 30, 1), 127.678119861, 1e-8),  # pyphysim, channels_package_test.py
        ((10_000, 900, 30, 1), 162.902975643, 1e-8),  # pyphysim
        ((2000, 2114, 30, 1, True), 150.64, 0.005),  # ns-3, COST-231
        ((1000, 2000, 30, 1.5), 135.444, 5e-4),  # Table II, by calculation
        ((1000, 2000, 1.5, 1.5), 153.424, 5e-4),
    ],
)
def test_hata(arguments, expected_db, within_db):
    assert pathloss.hata_db(*arguments) == pytest.approx(expected_db, abs=within_db)


def test_itu_indoor():  # ns-3, buildings-pathloss-test.cc
    assert pathloss.itu_indoor_db(np.sqrt(981), 2114, 28, 8) == pytest.approx(88.3855, abs=5e-5)


def test_table_2():
    for scenario, bs_power in ((OUTDOOR, 19.9526), (INDOOR, 0.251189)):
        for subchannels in (1, 64):
            net = scenario.replace(subchannels=subchannels).draw(0)
            assert (net.bs_power, net.ue_power[0]) == pytest.approx((bs_power, 0.199526), rel=1e-5)
            assert (net.bs_noise, net.ue_noise[0]) == pytest.approx((1.5e-15, 1.5e-15), rel=1e-12, abs=0)


@pytest.mark.parametrize("scenario", [OUTDOOR, INDOOR])
def test_users_are_uniform_over_the_ring(scenario):
    x, y = np.concatenate([scenario.replace(subchannels=1).draw(3, drop).positions_m for drop in range(500)]).T
    distance_m = np.hypot(x, y)
    assert scenario.min_distance_m <= distance_m.min() and distance_m.max() <= scenario.radius_m
    for quarter in (distance_m < scenario.radius_m / 2, (x > 0) & (y < 0)):
        assert quarter.mean() == pytest.approx(0.25, abs=0.015)


@pytest.mark.parametrize(
    ("scenario", "bs_loss_db", "ue_loss_db"),
    [
        (OUTDOOR, lambda d: 135.444 + 35.225 * np.log10(d / 1e3), lambda d: 153.424 + 43.747 * np.log10(d / 1e3)),
        (INDOOR, *[lambda d: 47.021 + 22 * np.log10(np.maximum(d, 1))] * 2),
    ],
)
def test_gains_are_path_loss_times_unit_rayleigh_fading(scenario, bs_loss_db, ue_loss_db):
    net = scenario.replace(users=8, subchannels=10_000).draw(5)
    k, j = np.triu_indices(8, 1)
    to_bs_m, between_m = np.hypot(*net.positions_m.T), np.hypot(*(net.positions_m[k] - net.positions_m[j]).T)
    for gain, loss_db in ((net.gain, bs_loss_db(to_bs_m)), (net.cross_gain[k, j], ue_loss_db(between_m))):
        fading = gain * 10 ** (loss_db[:, None] / 10)
        assert fading.mean(axis=1) == pytest.approx(1, abs=0.04)
        assert fading.var() == pytest.approx(1, abs=0.04)
        assert np.abs(np.corrcoef(fading) - np.eye(len(fading))).max() < 0.05
    assert np.array_equal(net.cross_gain, net.cross_gain.swapaxes(0, 1))


def test_neighbours_outdoors_lose_no_less_than_free_space():
    net = OUTDOOR.replace(users=2, subchannels=50_000, radius_m=0.4, min_distance_m=0.1).draw(0)
    assert -10 * np.log10(net.cross_gain[0, 1].mean()) == pytest.approx(38.47, abs=0.06)


def test_what_a_draw_depends_on():
    net = OUTDOOR.draw(1, 2)
    radio = OUTDOOR.replace(beta_db=-90, fd_share=0.3, bs_power_dbm=30, ue_power_dbm=0, dl_weight=2).draw(1, 2)
    assert np.array_equal(net.gain, radio.gain) and np.array_equal(net.cross_gain, radio.cross_gain)
    later = OUTDOOR.draw(1, 2, slot=1)
    assert np.array_equal(net.positions_m, later.positions_m) and not np.isin(later.gain, net.gain).any()
    for other in (OUTDOOR.draw(2, 1), OUTDOOR.draw(1, 3), OUTDOOR.draw(2, 2)):
        assert not np.isin(other.positions_m, net.positions_m).any()
    assert np.array_equal(OUTDOOR.replace(users=5).draw(1, 2).cross_gain, net.cross_gain[:5, :5])


def test_the_first_users_are_the_full_duplex_ones():
    assert OUTDOOR.replace(fd_share=0.14).draw(0).full_duplex.tolist() == [True] * 3 + [False] * 17


def test_the_options_beyond_the_paper_change_only_what_they_name():
    plain = OUTDOOR.replace(beta_db=-120).draw(1)
    own_beta = OUTDOOR.replace(beta_db=-120, ue_beta_db=-90).draw(1)
    assert (own_beta.beta, own_beta.ue_beta, plain.ue_beta) == pytest.approx((1e-12, 1e-9, 1e-12), abs=0)
    assert np.array_equal(own_beta.cross_gain, plain.cross_gain)

    cost231_db = 10 * np.log10(plain.gain / OUTDOOR.replace(path_loss="cost231").draw(1).gain)
    assert cost231_db == pytest.approx(46.3 - 69.55 + (33.9 - 26.16) * np.log10(2000))


def test_shadowing_is_log_normal_and_stays_for_all_slots_and_subchannels():
    plain, shadowed = OUTDOOR.replace(users=100), OUTDOOR.replace(users=100, shadowing_db=8)
    pairs = np.triu_indices(100, 1)
    first, second = (
        10 * np.log10(shadowed.draw(1, 0, slot).cross_gain[pairs] / plain.draw(1, 0, slot).cross_gain[pairs])
        for slot in (0, 1)
    )
    assert np.allclose(first, second[:, :1])
    assert (first.mean(), first.std()) == pytest.approx((0, 8), abs=0.35)  # three standard errors


@pytest.mark.parametrize("log10", [np.log10, math.log10], ids=["arrays", "one distance"])
def test_any_function_of_distance_serves_as_path_loss(log10):
    own = INDOOR.replace(path_loss=lambda distance_m: 20 * math.log10(2000) + 22 * log10(distance_m) - 19)
    np.testing.assert_allclose(own.draw(2).cross_gain, INDOOR.draw(2).cross_gain)
    np.testing.assert_allclose(own.draw(2).gain, INDOOR.draw(2).gain)


def test_fairness_weights():
    net = OUTDOOR.replace(dl_weight="fairness", ul_weight="fairness").draw(1)
    mean_gain = net.gain.mean(axis=1) / net.bs_noise
    assert net.dl_weight == pytest.approx(1 / np.log(1 + mean_gain * net.bs_power / 64))
    assert net.ul_weight == pytest.approx(1 / np.log(1 + mean_gain * net.ue_power / 3))


def test_a_seed_gives_the_drop_that_it_always_gave():
    net = OUTDOOR.draw(seed=1, drop=2, slot=3)
    assert (net.gain[4, 5], net.cross_gain[6, 7, 8]) == pytest.approx(
        (7.2790627134e-13, 3.3396960069e-14), rel=1e-9, abs=0
    )
