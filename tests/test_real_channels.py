"""TR 38.901, the kinds of fading, and the user's own positions, fading and path loss."""

import math
import pickle
from functools import partial

import numpy as np
import pytest

import fdsim
from fdsim import INDOOR, OUTDOOR
from fdsim.channels import tr38901

from cases import assert_same_network, score

HEIGHTS_M = {"uma": 25, "umi": 10, "inh_open": 3, "inh_mixed": 3}
STILL = OUTDOOR.replace(fading="none", subchannels=1)


def as_loss_db(gain):
    return -10 * np.log10(gain)


def links_db(net):
    """To the base station, and between users."""
    return as_loss_db(net.gain[:, 0]), as_loss_db(net.cross_gain[..., 0][np.triu_indices(net.users, 1)])


@pytest.mark.parametrize(
    (
        "model",
        "in_sight_db",
        "hidden_db",
    ),  # at 10, 100 and 1,000 m: ns-3, three-gpp-propagation-loss-model-test-suite
    [
        ("uma", [72.9380, 86.2362, 109.7252], [82.5131, 106.1356, 144.7641]),
        ("umi", [69.8591, 88.4122, 119.3114], [76.7563, 107.9432, 143.1886]),
        ("inh_open", [63.7630, 80.9802], [73.1894, 111.3062]),
        ("inh_mixed", [63.7630, 80.9802], [73.1894, 111.3062]),
    ],
)
def test_path_loss(model, in_sight_db, hidden_db):
    distance_m = np.array([10.0, 100, 1000])[: len(in_sight_db)]
    ours = tr38901.mean_loss_db(model, distance_m, 5000, HEIGHTS_M[model], 1.5)
    np.testing.assert_allclose(ours, [in_sight_db, hidden_db], atol=1e-4)


@pytest.mark.parametrize(
    ("model", "shares"),  # TR 38.901, Table 7.4.2-1, by calculation
    [
        ("uma", {1: 1, 18: 1, 50: 0.649402, 100: 0.347671}),
        ("umi", {1: 1, 18: 1, 50: 0.519585, 100: 0.230985}),
        ("inh_mixed", {1: 1, 5: 0.445521, 10: 0.287424}),
        ("inh_open", {1: 1, 5: 1, 30: 0.702502, 100: 0.424394}),
    ],
)
def test_the_probability_of_line_of_sight(model, shares):
    ours = tr38901.sight_probability(model, np.array([*shares], float))
    assert ours == pytest.approx([*shares.values()], abs=1e-6)


def assert_mixture(loss_db, share, means_db, deviations_db):
    """Kolmogorov and Smirnov's test against two normal distributions."""
    from scipy.stats import kstest, norm

    def cdf(x):
        return norm.cdf(x[:, None], np.ravel(means_db), deviations_db) @ [share, 1 - share]

    assert kstest(np.ravel(loss_db), cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("model", "between_users", "shares", "means_db", "deviations_db"),  # all at 100 m
    [
        ("uma", "umi", (0.347671, 0.230985), (86.2362, 106.1356), [(4, 6), (4, 7.82)]),
        ("umi", "umi", (0.230985, 0.230985), (88.4122, 107.9432), [(4, 7.82)] * 2),
        ("inh_open", "inh_open", (0.424394, 0.424394), (80.9802, 111.3062), [(3, 8.03)] * 2),
        ("inh_mixed", "inh_mixed", (0.018179, 0.018179), (80.9802, 111.3062), [(3, 8.03)] * 2),
    ],
)
def test_each_link_draws_its_own_sight_and_shadowing(model, between_users, shares, means_db, deviations_db):
    two_crowds = [(50 * side, 50 * math.sqrt(3)) for side in (-1, 1) for _ in range(50)]
    cell = STILL.replace(users=100, positions=two_crowds, path_loss=model, bs_height_m=HEIGHTS_M[model])
    nets = [cell.replace(carrier_mhz=5000).draw(1, drop) for drop in range(80)]
    assert_mixture([as_loss_db(net.gain) for net in nets], shares[0], means_db, deviations_db[0])
    at_user_height = tr38901.mean_loss_db(between_users, np.array([100.0]), 5000, 1.5, 1.5)
    across = [as_loss_db(net.cross_gain[:50, 50:]) for net in nets[:4]]
    assert_mixture(across, shares[1], at_user_height, deviations_db[1])


def test_shadowing_db_adds_to_the_models_own():
    def added_db(cell):
        return links_db(cell.replace(shadowing_db=5).draw(1))[1] - links_db(cell.draw(1))[1]

    assert added_db(STILL.replace(path_loss="uma")) == pytest.approx(added_db(STILL))


def scalar_loss(distance_m, rng):
    return 40 + 20 * math.log10(distance_m) + (0 if rng.random() < 0.5 else 20)


def loss_that_takes_arrays_by_accident(distance_m, rng):
    return 40 + 20 * np.log10(distance_m) + 20 * (rng.random() < 0.5)


def array_loss(rng, distance_m):
    return 40 + 20 * np.log10(distance_m) + 20 * (rng.random(len(distance_m)) < 0.5)


def loss_for_both(distance_m, *, rng):
    return 40 + 20 * np.log10(distance_m) + 20 * (rng.random(np.size(distance_m)) < 0.5)


OWN_LOSSES = [scalar_loss, loss_that_takes_arrays_by_accident, array_loss, loss_for_both]


@pytest.mark.parametrize("function", OWN_LOSSES)
def test_a_path_loss_function_draws_for_each_link(function):
    cell = STILL.replace(users=60, path_loss=lambda distance_m: 40 + 20 * np.log10(distance_m))
    for plain_db, drawn_db in zip(
        *(links_db(one.draw(1)) for one in (cell, cell.replace(path_loss=function))), strict=True
    ):
        extra_db = (drawn_db - plain_db).round(6)
        assert set(extra_db) == {0, 20} and extra_db.mean() == pytest.approx(10, abs=30 / math.sqrt(len(extra_db)))


@pytest.mark.filterwarnings("ignore:bs_height_m=3")
@pytest.mark.parametrize("model", [*HEIGHTS_M, *OWN_LOSSES])
def test_large_scale_draws_repeat_hold_over_slots_and_keep_the_first_users(model):
    cell = STILL.replace(path_loss=model, bs_height_m=3, positions=[(5 * k, 40) for k in range(20)])
    net = cell.draw(1, 2)
    assert_same_network(cell.draw(1, 2, slot=7), net)
    assert not np.array_equal(cell.draw(1, 3).gain, net.gain)
    fewer = cell.replace(users=5, positions=cell.positions[:5]).draw(1, 2)
    assert np.array_equal(fewer.gain, net.gain[:5]) and np.array_equal(fewer.cross_gain, net.cross_gain[:5, :5])


def test_only_a_parameter_named_rng_gets_the_generator():
    def with_option(distance_m, extra_db=80):
        return extra_db

    def with_generator(distance_m, rng):
        return 80 if rng == "mine" else 0

    for function in (with_option, partial(with_generator, rng="mine")):
        assert as_loss_db(STILL.replace(path_loss=function).draw(0).gain) == pytest.approx(80)
    assert STILL.replace(path_loss=np.sqrt).draw(0).gain.max() < 1  # it has no signature


def test_given_positions_override_the_ring_and_keep_a_metre_from_the_mast():
    places = np.array([[1000, 0], [0, 0], [0, 1], [0, -5000]])
    cell = STILL.replace(users=4, positions=places)
    net = cell.draw(3)
    assert np.array_equal(net.positions_m, places) and net.gain[1] == net.gain[2]
    assert (as_loss_db(net.gain[0, 0]), as_loss_db(net.cross_gain[0, 1, 0])) == pytest.approx(
        (135.444, 153.424), abs=5e-4
    )
    places[0] = 7
    assert {cell} == {pickle.loads(pickle.dumps(cell))} and cell.positions[0] == (1000, 0)


def in_a_square(rng, users):
    return rng.uniform(-20, 20, (users, 2))


def rician(rng, shape):
    return rng.noncentral_chisquare(2, 10, shape) / 12


def test_own_positions_hold_over_slots_and_own_fading_does_not():
    cell = INDOOR.replace(positions=in_a_square, fading=rician)
    net, later = cell.draw(1), cell.draw(1, slot=1)
    assert_same_network(cell.draw(1), net)
    assert np.array_equal(net.positions_m, later.positions_m) and not np.isin(later.gain, net.gain).any()
    assert not np.isin(cell.draw(1, 1).positions_m, net.positions_m).any()
    fading = net.gain / cell.replace(fading="none").draw(1).gain
    assert (fading.mean(), fading.var()) == pytest.approx((1, 44 / 144), abs=0.05)


def test_own_fading_may_be_flat_and_is_not_changed():
    flat = np.full((210, 1), 2.0)
    net = INDOOR.replace(fading=lambda shape: flat).draw(1)
    assert np.array_equal(net.gain, 2 * INDOOR.replace(fading="none").draw(1).gain) and (flat == 2).all()


@pytest.mark.parametrize(
    "cell",  # neighbouring sub-channels are 0.05 / the delay spread apart
    [
        OUTDOOR.replace(fading="tdl-c", delay_spread_ns=100, subchannel_khz=500),
        OUTDOOR.replace(subchannel_khz=0.05e6 / 300),
        INDOOR.replace(subchannel_khz=0.05e6 / 30),
    ],
)
def test_tdl_c_is_rayleigh_with_3gpps_correlation(cell):
    cell, pairs = cell.replace(users=450, subchannels=11), np.triu_indices(450, 1)
    faded, still = (cell.replace(fading=kind).draw(1).cross_gain[pairs] for kind in ("tdl-c", "none"))
    fading = faded / still
    assert fading.mean(axis=0) == pytest.approx(1, abs=0.012) and fading.var(axis=0) == pytest.approx(1, abs=0.035)
    # The correlation of the powers is the square of the coefficients', whose values follow from Table 7.7.2-3.
    assert np.sqrt(np.corrcoef(fading.T)[0, [1, 2, 10]]) == pytest.approx([0.9589, 0.9025, 0.5605], rel=0.015)


def test_tdl_c_changes_with_the_slot_and_keeps_the_first_users():
    cell = OUTDOOR.replace(fading="tdl-c")
    net = cell.draw(1)
    assert not np.isin(cell.draw(1, slot=1).gain, net.gain).any()
    np.testing.assert_allclose(cell.replace(users=5).draw(1).cross_gain, net.cross_gain[:5, :5], rtol=1e-10)


def test_a_sweep_draws_tdl_c_anew_for_each_width_of_a_subchannel():
    cell, widths = OUTDOOR.replace(users=3, fading="tdl-c"), [15, 1500]
    swept = fdsim.sweep(cell, {"it": fdsim.allocate}, {"subchannel_khz": widths}, drops=1, jobs=1).frame
    nets = [cell.replace(subchannel_khz=width).draw(0) for width in widths]
    assert swept.weighted_sum.tolist() == [score(net, fdsim.allocate(net)) for net in nets]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.slow
def test_all_of_it_runs_on_workers_and_resumes_from_a_store(tmp_path):
    cell = INDOOR.replace(users=3, subchannels=8, path_loss=scalar_loss, evm=0.035, beta_db=-100)
    grid = {"fading": ["tdl-c", rician], "positions": [None, in_a_square, np.eye(3, 2) * 9]}
    fdsim.sweep(cell, over=grid, drops=2, jobs=2, store=tmp_path)
    resumed = fdsim.sweep(cell, over=grid, drops=3, jobs=1, store=tmp_path).frame
    assert (
        resumed.weighted_sum.tolist() == fdsim.sweep(cell, over=grid, drops=3, jobs=1).frame.weighted_sum.tolist()
    )
    with pytest.raises(ValueError, match=r"differs: scenario$"):
        fdsim.sweep(cell.replace(evm=0.08), over=grid, drops=3, store=tmp_path)


@pytest.mark.parametrize(
    ("cell", "changes", "message"),
    [
        (OUTDOOR, {"carrier_mhz": 450, "path_loss": "uma"}, "carrier_mhz=450 is outside the range"),
        (OUTDOOR, {"ue_height_m": 100}, "ue_height_m=100"),
        (OUTDOOR, {"ue_height_m": 20, "path_loss": "uma"}, "ue_height_m=20"),
        (INDOOR, {"path_loss": "inh_open", "bs_height_m": 30}, "bs_height_m=30 .* 3 for an office"),
    ],
)
def test_a_model_far_outside_its_range_warns_at_the_users_line(cell, changes, message):
    with pytest.warns(UserWarning, match=message) as caught:
        cell.replace(**changes)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"carrier_mhz": 28_000}, "carrier_mhz=28000 is far outside the range of path_loss 'hata'.*'uma'"),
        ({"carrier_mhz": 200, "path_loss": "cost231"}, "carrier_mhz=200"),
        ({"carrier_mhz": 28_000, "path_loss": "uma", "ue_path_loss": "hata"}, "ue_path_loss 'hata'"),
        ({"carrier_mhz": 300_000, "path_loss": "inh_open"}, "carrier_mhz=300000"),
    ],
)
def test_a_carrier_far_outside_a_models_range_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        OUTDOOR.replace(**changes)


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_papers_settings_and_3gpps_do_not_warn():
    for changes in ({}, {"path_loss": "cost231"}, {"path_loss": "umi", "carrier_mhz": 28_000, "bs_height_m": 10}):
        assert OUTDOOR.replace(**changes).draw(0).gain.min() > 0
