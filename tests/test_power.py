import cvxpy
import numpy as np
import pytest

import fdsim
from fdsim import INDOOR, OUTDOOR, dc_cvxpy, power
from fdsim._kernels import dc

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
    native, readable = fdsim.allocate(net), fdsim.allocate(net, solver="cvxpy")
    assert native.converged and readable.converged
    np.testing.assert_allclose(native.history, readable.history, rtol=1e-6)
    assert score(net, native) == pytest.approx(native.history[-1], rel=1e-12)
    assert score(net, readable) == pytest.approx(readable.history[-1], rel=1e-12)
    assert native.history[0] == pytest.approx(score(net, fdsim.assign_subchannels(net)), rel=1e-12)


def step_problem(net, seed):
    """Links sorted by uplink user, where each user's rows start, and random feasible powers."""
    rng = np.random.default_rng(seed)
    dl_user, ul_user = rng.integers(net.users, size=(2, net.subchannels))
    ul_user.sort()
    links = power.link_table(net._cell, dl_user, ul_user)
    point = rng.uniform(0.01, 1, (net.subchannels, 2)) / net.subchannels
    return links, ul_user, np.searchsorted(ul_user, np.arange(net.users + 1)), point


@pytest.mark.parametrize("gradient_of_h", [dc.gradient_of_h, dc_cvxpy.gradient_of_h])
def test_the_gradient_matches_finite_differences(gradient_of_h):
    links, _, _, point = step_problem(random_network(0, 4, 6), 0)
    w, v, _, _, c, e = links.T

    def h(p):
        return np.sum(w * np.log(1 + c * p[:, 1]) + v * np.log(1 + e * p[:, 0]))

    nudges = 1e-6 * np.eye(point.size).reshape(-1, *point.shape)
    differences = [(h(point + nudge) - h(point - nudge)) / 2e-6 for nudge in nudges]
    np.testing.assert_allclose(gradient_of_h(links, point).ravel(), differences, rtol=1e-6, atol=1e-9)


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
        gradient, earlier = dc.gradient_of_h(links, point), dc_cvxpy.objective(links, point)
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
        assert dc_cvxpy.objective(links, point) >= earlier * (1 - 1e-9)


@pytest.mark.parametrize("solver", ["native", "cvxpy"])
def test_running_out_of_steps_is_reported(solver, monkeypatch):
    monkeypatch.setattr(power, "DC_MAX_STEPS", 3)
    result = fdsim.allocate(INDOOR.replace(fd_share=0).draw(0), solver)
    assert len(result.history) == 4 and not result.converged


@pytest.mark.parametrize("failure", ["raises", "returns a worse point"])
def test_a_failed_cvxpy_step_keeps_the_last_good_point(failure, monkeypatch):
    net, solve, calls = INDOOR.replace(fd_share=0).draw(0), cvxpy.Problem.solve, []

    def fail_third(problem, **options):
        calls.append(options)
        if len(calls) >= 3 and failure == "raises":
            raise cvxpy.SolverError
        solve(problem, **options)
        if len(calls) == 3:
            problem.variables()[0].value = problem.variables()[0].value / 100

    monkeypatch.setattr(cvxpy.Problem, "solve", fail_third)
    with pytest.warns(UserWarning, match="failed at DC step 3"):
        result = fdsim.allocate(net, solver="cvxpy")
    assert not result.converged
    assert score(net, result) == pytest.approx(fdsim.allocate(net).history[2], rel=1e-7)


def test_a_stalled_cvxpy_step_is_tried_again(monkeypatch):
    net, solve = random_network(1, 3, 4), cvxpy.Problem.solve

    def stall_on_full_steps(problem, **options):
        if "max_step_fraction" not in options:
            raise cvxpy.SolverError
        solve(problem, **options)

    monkeypatch.setattr(cvxpy.Problem, "solve", stall_on_full_steps)
    result = fdsim.allocate(net, solver="cvxpy")
    assert result.converged and score(net, result) == pytest.approx(score(net, fdsim.allocate(net)), rel=1e-5)
