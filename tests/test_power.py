"""Section IV: water-filling, the DC loop of `paper.py`, and the compiled one against it."""

import tracemalloc

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import fdsim
from fdsim import INDOOR, OUTDOOR, paper
from fdsim.solvers import dc, units
from fdsim.solvers.rates import link_table

from cases import random_network, score


@pytest.mark.parametrize(
    ("floors", "budget", "expected"),
    [
        ([0.8, 1.0, 1.2], 1, [8 / 15, 5 / 15, 2 / 15]),  # CVXPY's example, after Boyd and Vandenberghe
        ([1, 4, 6, 3], 10, [5, 2, 0, 3]),  # MathWorks' `waterfill` page
    ],
)
def test_water_filling(floors, budget, expected):
    assert fdsim.water_fill(1 / np.array(floors), budget) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(20))
def test_weighted_water_filling_levels_the_marginal_rates(seed):
    rng = np.random.default_rng(seed)
    gain, weight = 10 ** rng.uniform(-2, 2, 30), rng.uniform(0.1, 1, 30) * (rng.random(30) > 0.2)
    powers = fdsim.water_fill(gain, 3, weight)
    marginal = weight * gain / (1 + gain * powers)
    assert powers.min() == 0 and powers.sum() == pytest.approx(3, rel=1e-14)
    assert marginal[powers > 0] == pytest.approx(marginal.max(), rel=1e-12)


@pytest.mark.parametrize("beta_db", [-np.inf, -130, -110, -90, -60])
@pytest.mark.parametrize(("fd_share", "weights"), [(0, 1), (0.5, 1), (0.5, "fairness")])
@pytest.mark.parametrize("scenario", [OUTDOOR, INDOOR], ids=["outdoor", "indoor"])
def test_the_solvers_take_the_same_steps(scenario, fd_share, weights, beta_db):
    net = scenario.replace(fd_share=fd_share, beta_db=beta_db, dl_weight=weights, ul_weight=weights).draw(2)
    native, readable = fdsim.allocate(net), paper.allocate(net)
    assert native.converged and readable.converged
    np.testing.assert_allclose(native.history, readable.history, rtol=1e-6)
    assert score(net, native) == pytest.approx(native.history[-1], rel=1e-12)
    assert score(net, readable) == pytest.approx(readable.history[-1], rel=1e-12)
    assert native.history[0] == pytest.approx(score(net, fdsim.assign_subchannels(net)), rel=1e-12)


@pytest.mark.parametrize("beta_db", [-np.inf, -130, -110, -90])
@pytest.mark.parametrize("scenario", [OUTDOOR, INDOOR], ids=["outdoor", "indoor"])
def test_no_step_falls_even_long_after_convergence(scenario, beta_db):
    links, _, first, point = step_problem(scenario.replace(beta_db=beta_db, ul_weight="fairness").draw(3), 3)
    _, values, _ = dc.iterate(links, first, point, np.ones(len(first)), -1.0, 300.0, 0.0)  # with no early stop
    assert len(values) == 301 and values[-1] > values[0]
    assert (values[1:] >= values[:-1] * (1 - 1e-9)).all()


def test_cvxpy_takes_the_same_steps_on_a_wide_band_in_little_memory():
    net = OUTDOOR.replace(subchannels=1024, users=4, fd_share=0.5, beta_db=-130).draw(1)
    start = fdsim.assign_subchannels(net)
    paper.allocate(OUTDOOR.replace(users=1, subchannels=1).draw(0))  # import and compile
    tracemalloc.start()
    plain = fdsim.dc_power(net, start, "cvxpy", max_steps=2)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    np.testing.assert_allclose(plain.history, fdsim.dc_power(net, start, max_steps=2).history, rtol=1e-6)
    assert peak_mb < 50


def step_problem(net, seed):
    """Links sorted by uplink user, where each user's rows start, and random feasible powers."""
    rng = np.random.default_rng(seed)
    dl_user, ul_user = rng.integers(net.users, size=(2, net.subchannels))
    ul_user.sort()
    links = link_table(units.cell_of(net), np.arange(net.subchannels), dl_user, ul_user)
    point = rng.uniform(0.01, 1, (net.subchannels, 2)) / net.subchannels
    return links, ul_user, np.searchsorted(ul_user, np.arange(net.users + 1)), point


def pairs_at_random_powers(seed):
    """A network, a start that leaves some directions unused, and that start's pairs and powers (2, N)."""
    net, rng = random_network(seed, 4, 8).replace(full_duplex=True), np.random.default_rng(seed)
    users = rng.integers(-1, net.users, (2, net.subchannels))
    p = rng.uniform(0.01, 0.06, users.shape) * (users >= 0)
    return net, fdsim.Allocation(*users, *p), paper.pair_on(net, np.arange(net.subchannels), *users), p


@pytest.mark.parametrize("seed", range(5))
def test_f_minus_h_and_the_sum_of_L_are_the_weighted_sum_rate(seed):
    net, start, pairs, p = pairs_at_random_powers(seed)
    assert paper.f(pairs, p) - paper.h(pairs, p) == pytest.approx(score(net, start), rel=1e-12)
    assert pairs.L(*p).sum() == pytest.approx(score(net, start), rel=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_both_gradients_match_finite_differences_of_h(seed):
    net, start, pairs, p = pairs_at_random_powers(seed)
    nudges = 1e-6 * np.eye(p.size).reshape(-1, *p.shape)
    differences = [(paper.h(pairs, p + nudge) - paper.h(pairs, p - nudge)) / 2e-6 for nudge in nudges]
    gradient = paper.gradient_of_h(pairs, p)
    np.testing.assert_allclose(gradient.ravel(), differences, rtol=1e-6, atol=1e-9)

    links = link_table(units.cell_of(net), np.arange(net.subchannels), start.dl_user, start.ul_user)
    compiled = dc.gradient_of_h(links, units.as_fractions(net, start.ul_user, *p))
    np.testing.assert_allclose(compiled, units.as_scaled_gradient(net, start.ul_user, gradient * (p > 0)))


@pytest.mark.parametrize("seed", range(5))
def test_a_step_maximises_f_minus_the_tangent_of_h(seed):
    net, start, pairs, p = pairs_at_random_powers(seed)
    step, gradient = paper.dc(net, start, max_steps=1), paper.gradient_of_h(pairs, p)

    def loss(q):
        return gradient.ravel() @ q - paper.f(pairs, q.reshape(p.shape))

    spenders = np.r_[np.full(net.subchannels, net.users), start.ul_user] == np.arange(net.users + 1)[:, None]
    budgets = LinearConstraint(spenders, ub=[*net.ue_power, net.bs_power])
    bounds = [(0, None if used else 0) for used in p.ravel() > 0]
    best = minimize(loss, p.ravel(), method="SLSQP", bounds=bounds, constraints=budgets, tol=1e-11)
    assert loss(np.r_[step.dl_power, step.ul_power]) == pytest.approx(best.fun, abs=1e-5)


@pytest.mark.parametrize(
    "net",
    [random_network(seed, 5, 16) for seed in range(10)]
    + [scenario.replace(beta_db=beta).draw(1) for scenario in (OUTDOOR, INDOOR) for beta in (-np.inf, -120, -60)]
    + [OUTDOOR.replace(radius_m=1e5).draw(1)],
)
def test_the_native_step_meets_its_kkt_conditions_and_never_falls(net):
    links, ul_user, first, point = step_problem(net, 1)
    (w, v, a, b, c, e), prices = links.T, np.ones(net.users + 1)
    for _ in range(4):
        gradient, earlier = dc.gradient_of_h(links, point), dc.objective(links, point)
        point = dc.convex_step(links, first, gradient, prices)
        x, y = point.T
        dl_slope, ul_slope = w / (1 + a * x + c * y), v / (1 + b * y + e * x)
        worth = np.column_stack([a * dl_slope + e * ul_slope, c * dl_slope + b * ul_slope])
        cost = gradient + np.column_stack([np.full(len(x), prices[-1]), prices[ul_user]])
        assert point.min() >= 0 and (worth <= cost * (1 + 1e-8)).all()
        np.testing.assert_allclose(worth[point > 0], cost[point > 0], rtol=1e-8)

        spent = np.append(np.bincount(ul_user, y, net.users), x.sum())
        binding = (prices > dc.FREE) & np.append(np.diff(first) > 0, True)
        assert (spent <= 1 + 1e-9).all() and spent[binding] == pytest.approx(1, abs=1e-9)
        assert dc.objective(links, point) >= earlier * (1 - 1e-9)


@pytest.mark.parametrize("solver", ["native", "cvxpy"])
@pytest.mark.parametrize("max_steps", [0, 3])
def test_running_out_of_steps_is_reported(solver, max_steps):
    net = INDOOR.replace(fd_share=0).draw(0)
    result = fdsim.dc_power(net, fdsim.assign_subchannels(net), solver, max_steps=max_steps)
    assert result.converged is False
    np.testing.assert_allclose(result.history, fdsim.allocate(net).history[: max_steps + 1], rtol=1e-6)
    assert score(net, result) == pytest.approx(result.history[-1], rel=1e-12)


@pytest.mark.parametrize("solver", ["native", "cvxpy"])
@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
def test_dc_stops_at_the_first_step_that_gains_too_little(solver, tolerance):
    net = INDOOR.replace(fd_share=0).draw(0)
    result = fdsim.dc_power(net, fdsim.assign_subchannels(net), solver, tolerance, max_steps=10**30)
    gains = np.diff(result.history) / result.history[1:]
    assert result.converged is True and gains[-1] <= tolerance < gains[:-1].min(initial=1)


@pytest.mark.parametrize("solver", ["native", "cvxpy"])
def test_rounding_is_no_failure_even_at_tolerance_0(solver):
    net = random_network(1, 3, 4)
    assert fdsim.dc_power(net, fdsim.assign_subchannels(net), solver, tolerance=0).converged


def test_the_twins_have_one_stopping_rule():
    assert paper.dc.__defaults__ == fdsim.dc_power.__defaults__[1:] == (1e-6, 500)


def test_the_cvxpy_solver_is_the_loop_in_paper_py():
    net = random_network(1, 3, 4)
    plain = paper.dc(net, fdsim.assign_subchannels(net)).history
    assert np.array_equal(fdsim.allocate(net, solver="cvxpy").history, plain)
    assert not np.array_equal(fdsim.allocate(net).history, plain)  # the native one differs in its last digits
