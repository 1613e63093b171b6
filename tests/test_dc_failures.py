"""A DC step that goes wrong is reported, and costs nothing that the earlier steps won."""

import cvxpy
import numpy as np
import pytest

import fdsim
from fdsim import INDOOR
from fdsim.solvers import dc

from cases import random_network, run_python, score


def spoil_native_steps(monkeypatch, spoil, first):
    """Run the kernel's loop as Python, where its convex step can be replaced from step `first` on."""
    step, calls = dc.convex_step, []

    def faulty(*arguments):
        calls.append(step(*arguments))
        return spoil(calls[-1]) if len(calls) >= first else calls[-1]

    monkeypatch.setattr(dc, "iterate", dc.iterate.py_func)
    monkeypatch.setattr(dc, "convex_step", faulty)


FAULTS = {
    "all NaN": lambda power: power * np.nan,
    "NaN where a power is 0": lambda power: np.where(power == 0, np.nan, power),
    "a worse point": lambda power: power / 2,
}


@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_failed_native_step_keeps_the_last_good_point(fault, step, monkeypatch):
    net = fdsim.OUTDOOR.replace(fd_share=0.5, beta_db=-130).draw(0)
    start = fdsim.assign_subchannels(net)
    good = fdsim.dc_power(net, start, max_steps=step - 1)
    spoil_native_steps(monkeypatch, FAULTS[fault], step)
    with pytest.warns(UserWarning, match=f"failed at DC step {step}") as caught:
        result = fdsim.dc_power(net, start)
    assert result.converged is False and caught[0].filename == __file__
    assert np.array_equal(result.history, good.history) and score(net, result) == score(net, good)


@pytest.mark.parametrize(("power_lost", "is_rounding"), [(1e-9, True), (1e-5, False)])
def test_only_a_loss_by_rounding_counts_as_converged(power_lost, is_rounding, monkeypatch, recwarn):
    net = INDOOR.draw(0)  # without interference, one step reaches the optimum
    best = fdsim.allocate(net)
    spoil_native_steps(monkeypatch, lambda power: power * (1 - power_lost), 1)
    result = fdsim.dc_power(net, best)
    assert result.converged is is_rounding and len(recwarn) == (not is_rounding)
    assert score(net, result) == pytest.approx(score(net, best), rel=1e-14)


def test_optimize_reports_a_failed_step_too(monkeypatch):
    spoil_native_steps(monkeypatch, FAULTS["all NaN"], 1)
    net = random_network(1, 3, 4)
    with pytest.warns(UserWarning, match="failed at DC step 1") as caught:
        result = fdsim.optimize(net)
    assert len(caught) > 1 and 0 < score(net, result) <= result.bound


def test_nan_inside_the_compiled_step_ends_the_search_for_prices():
    code = """
import numpy as np
from fdsim.solvers import dc

links = np.array([[1, 1, 1e200, 1e200, 1e200, 1e200]])  # finite, but their products overflow
power, history, converged, _ = dc.native_dc(links, np.array([0]), np.array([[0.0, 0.0]]), 1, 500)
print(power.tolist(), history.tolist(), converged)
"""
    assert run_python(code, timeout=200) == "[[0.0, 0.0]] [0.0] False\n"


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
