"""What must hold for any valid input. Every NumPy warning is an error here, as in all tests."""

import os
import warnings

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra.numpy import arrays

import fdsim
from fdsim.solvers import dc
from fdsim.solvers.rates import link_table
from fdsim.solvers.units import as_fractions, cell_of

from cases import impaired_network, in_longest_shapes, plain_network, random_network, score

EXAMPLES = int(os.environ.get("FDSIM_EXAMPLES", "150"))
seeded = settings(
    max_examples=EXAMPLES, derandomize=True, deadline=None, database=None, report_multiple_bugs=False
)
SOLVERS = {**fdsim.SCHEMES, "assign_subchannels": fdsim.assign_subchannels, "optimize": fdsim.optimize}


def decades(low, high, *special):
    return st.sampled_from([*special, 10.0**low, 10.0**high]) | st.floats(low, high).map(lambda power: 10**power)


gains = decades(-20, 0, 0.0, 1e-9)
weights = decades(-3, 3, 0.0, 1.0)
budgets = decades(-3, 2, 0.0, 0.2)
noises = decades(-16, 0, 1.5e-15)


@st.composite
def networks(draw, most_users=5, most_subchannels=5, least_subchannels=1):
    users, subchannels = draw(st.integers(1, most_users)), draw(st.integers(least_subchannels, most_subchannels))

    def some(elements, *shape):
        return arrays(float, (users, *shape), elements=elements)

    fields = {
        "gain": some(gains, subchannels),
        "ul_gain": st.none() | some(gains, subchannels),
        "cross_gain": some(gains, users, subchannels),
        "full_duplex": arrays(bool, users),
        "beta": gains | arrays(float, subchannels, elements=gains),
        "ue_beta": st.none() | gains | some(gains) | some(gains, subchannels),
        "bs_power": budgets,
        "ue_power": some(budgets),
        "bs_noise": noises | arrays(float, subchannels, elements=noises),
        "ue_noise": some(noises) | some(noises, subchannels),
        "dl_weight": some(weights),
        "ul_weight": some(weights),
        "evm": st.just(0.0) | decades(-9, -0.001, 0.035),
    }
    return fdsim.Network(**draw(st.fixed_dictionaries(fields)))


def assert_sound(net, allocation):
    rates = fdsim.evaluate(net, allocation)  # which refuses NaN, negative and overspent powers
    assert np.isfinite([*rates.downlink, *rates.uplink]).all()
    assert 0 <= rates.weighted_sum <= fdsim.dual_bound(net) < np.inf
    if allocation.history is not None:
        assert allocation.history[-1] == pytest.approx(rates.weighted_sum, rel=1e-9, abs=0)
    return rates.weighted_sum


@seeded
@given(networks())
def test_every_solver_is_feasible_finite_and_under_the_bound(net):
    rates = {name: assert_sound(net, solver(net)) for name, solver in SOLVERS.items()}
    assert rates["assign_subchannels"] * (1 - 1e-12) <= rates["FD-FD"] <= rates["optimize"]


@settings(seeded, max_examples=EXAMPLES // 5)
@given(networks(3, 3))
def test_so_is_cvxpy_and_it_admits_to_a_failure(net):
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "CVXPY failed")
        result = fdsim.allocate(net, solver="cvxpy")
    assert result.converged or len(result.history) > 500 or "last good powers" in str(caught[-1].message)
    assert assert_sound(net, result) >= score(net, fdsim.assign_subchannels(net)) * (1 - 1e-12)


@seeded
@given(networks(3, 3))
def test_so_is_exhaustive_and_nothing_beats_it(net):
    best = fdsim.exhaustive(net)
    assert score(net, fdsim.optimize(net)) <= best.bound <= assert_sound(net, best) * (1 + 1e-3)


@seeded
@given(networks(), st.randoms(use_true_random=False))
def test_dc_never_falls_from_any_feasible_start(net, random):
    k, j = np.reshape([random.randrange(-1, net.users) for _ in range(2 * net.subchannels)], (2, -1))
    j[(j == k) & ~net.full_duplex[j]] = -1
    x, y = np.reshape([random.choice([0, 1e-9, 1]) / net.subchannels for _ in range(2 * net.subchannels)], (2, -1))
    start = fdsim.Allocation(k, j, x * net.bs_power * (k >= 0), y * net.ue_power[j] * (j >= 0))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the native solver failed")
        result = fdsim.dc_power(net, start)
    cell, k, j = cell_of(net), k.copy(), j.copy()  # `history` leaves out a loss, so we ask the kernel itself
    links, power = (
        link_table(cell, np.arange(net.subchannels), k, j),
        as_fractions(net, j, start.dl_power, start.ul_power),
    )
    *problem, _ = dc.sorted_by_user(links, j, power, net.users)
    _, values, _ = dc.iterate(*problem, np.ones(net.users + 1), dc.DC_TOLERANCE, 500.0, cell.kappa)
    if not (values[1:] >= values[:-1] * (1 - 1e-8)).all():
        assert values[-2] < 1e-15 and not result.converged  # such a rate is lost in the rounding of f
    assert assert_sound(net, result) >= score(net, start) * (1 - 1e-12)


@seeded
@given(st.lists(st.tuples(gains, weights), max_size=8), budgets, noises)
def test_water_filling_spends_the_budget_where_it_earns_most(channels, budget, noise):
    gain, weight = np.reshape(channels, (-1, 2)).T / [[noise], [1]]
    power = fdsim.water_fill(gain, budget, weight)
    assert (power >= 0).all() and not power[gain * weight == 0].any()
    assert power.sum() == pytest.approx(budget * (gain * weight).any(), rel=1e-12, abs=0)
    marginal = weight * gain / (1 + gain * power)
    assert marginal[power > 0] == pytest.approx(marginal.max(initial=0), rel=1e-9, abs=0)


def renumbered(net, rng):
    k, n = rng.permutation(net.users), rng.permutation(net.subchannels)
    per_user = {name: getattr(net, name)[k] for name in fdsim.network.PER_USER}
    links = {
        "gain": net.gain[k][:, n],
        "ul_gain": net.ul_gain[k][:, n],
        "cross_gain": net.cross_gain[np.ix_(k, k, n)],
    }
    if net.evm:
        net = in_longest_shapes(net)
        per_user |= {"ue_noise": net.ue_noise[k][:, n], "bs_noise": net.bs_noise[n]}
        per_user |= {"ue_beta": net.ue_beta[k][:, n], "beta": net.beta[n]}
    return net.replace(**per_user, **links)


def scaled(net, factor, *names):
    return net.replace(**{name: getattr(net, name) * factor for name in names})


def without_ties(seed, users, subchannels):
    """Zero weights tie, so there are none."""
    if seed % 2:
        net = (random_network if seed % 4 == 1 else impaired_network)(seed, users, subchannels)
        return net.replace(dl_weight=net.dl_weight + 0.1, ul_weight=net.ul_weight + 0.1)
    place = fdsim.INDOOR if seed % 4 else fdsim.OUTDOOR
    return place.replace(users=users, subchannels=subchannels, fd_share=0.5, beta_db=-115).draw(seed)


@seeded
@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 4), st.sampled_from([1e-3, 1e3]))
def test_units_and_numbering_change_no_rate(seed, users, subchannels, factor):
    net = without_ties(seed, users, subchannels)
    variants = [
        (scaled(net, factor, "bs_power", "ue_power", "bs_noise", "ue_noise"), 1),
        (scaled(net, factor, "dl_weight", "ul_weight"), factor),
        (renumbered(net, np.random.default_rng(seed)), 1),
    ]
    for variant, growth in variants:
        for name, solver in SOLVERS.items():
            tolerance = 1e-4 if name == "optimize" else 1e-8  # it stops within 2e-5 of the best prices
            assert score(variant, solver(variant)) == pytest.approx(
                growth * score(net, solver(net)), rel=tolerance
            )
        assert fdsim.dual_bound(variant) == pytest.approx(growth * fdsim.dual_bound(net), rel=1e-4)
        assert fdsim.exhaustive(variant).bound == pytest.approx(growth * fdsim.exhaustive(net).bound, rel=1e-3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_one_gain_of_1e_minus_20_among_gains_of_1e_minus_9(solver):
    net = plain_network(gain=[[1e-9, 1e-20], [1e-9, 1e-9]], bs_noise=1.5e-15, ue_noise=1.5e-15, beta=1e-12)
    assert assert_sound(net, SOLVERS[solver](net)) > 30


@pytest.mark.parametrize("solver", SOLVERS)
def test_users_at_one_spot(solver):
    scenario = fdsim.OUTDOOR.replace(users=6, subchannels=4, radius_m=1e-3, min_distance_m=1e-3, beta_db=-100)
    net = scenario.draw(0)
    twins = net.replace(gain=net.gain[[0] * 6], cross_gain=np.ones((6, 6, 4)))
    assert min(assert_sound(each, SOLVERS[solver](each)) for each in (net, twins)) > 0


def test_water_filling_with_tiny_zero_and_no_gains():
    assert fdsim.water_fill([1e-14, 1.1e-14, 0.9e-14], 2).tolist() == [0, 2, 0]
    assert fdsim.water_fill([1e-14] * 4, 2).tolist() == [0.5] * 4
    assert fdsim.water_fill([0, 0], 2).tolist() == [0, 0]
    assert fdsim.water_fill([], 2).shape == (0,)


@pytest.mark.parametrize("solver", [fdsim.SCHEMES["HD-D"], fdsim.allocate, fdsim.optimize, fdsim.exhaustive])
@pytest.mark.parametrize("full_duplex", [False, True])
def test_one_link_at_snr_1_carries_exactly_1_bit(solver, full_duplex):
    net = plain_network(gain=[[0.5]], cross_gain=[[[0]]], full_duplex=full_duplex, ue_power=0)
    assert score(net, solver(net)) == 1
