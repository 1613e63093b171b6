"""The convex program of one DC step, in CVXPY. `paper.dc` is the loop around it.

It knows no model of its own. Its f is a weighted sum of logarithms, of what `paper.Pair.heard` says is heard.
"""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._checks import Floats
from ..allocation import Allocation
from ..network import Network
from . import units

ACCURACY = 1e-6  # the share of the objective that the solver's own tolerances may cost a step
# Sub-channels. CVXPY's map from parameters to a program spares it building each step, but takes memory in N^2.
MOST_PARAMETRISED = 128
_RECEIVERS = ((0, 1), (2, 3))  # where each one's S and U stand in `Pair.heard`
NUDGE = 1e-3  # of a power, to measure the slope of h
ROUNDING = 1e-9  # for each unit of weight: far more than logarithms of watts lose, and far less than an edit moves


class ConvexProgram:
    """maximise f(p) - gradient . p subject to (4)-(6), for one assignment. Built once, then solved for each p_t.

    SNRs span ten orders of magnitude, and written in watts the solver calls points "optimal" that lower
    the rate. So each log's argument is divided by its value at p_t, and each power is measured in a unit
    near its optimum. Neither changes the maximiser.
    """

    def __init__(
        self,
        net: Network,
        assignment: Allocation,
        weights: Sequence[Any],
        idle: Sequence[Any],
        slopes: list[Floats],
    ) -> None:
        """`weights` are w and v (N,). `idle` is `heard` at no power, and `slopes` are `paper.slopes`."""
        import cvxpy as cp  # it takes a second, which `import fdsim` is spared
        from scipy import sparse

        self.net, self.sender, size = net, np.maximum(assignment.ul_user, 0), net.subchannels
        self.budgets = units.budgets(net, self.sender)
        has_signal = np.column_stack([slopes[0][0], slopes[2][1]]) * self.budgets > 0
        self.in_use = has_signal & (np.column_stack([assignment.dl_user, assignment.ul_user]) >= 0)
        # For user k and for the base station: all that it hears in W when idle (N,), and per whole budget (N, 2).
        self.weights = weights
        self.idle = [np.broadcast_to(idle[S] + idle[U], size) for S, U in _RECEIVERS]
        self.per_budget = [(slopes[S] + slopes[U]).T * self.budgets * self.in_use for S, U in _RECEIVERS]
        w, v = (weight / units.top_weight(net) for weight in weights)
        self.sharing = np.column_stack([np.full(size, size), np.bincount(self.sender)[self.sender]])
        spender = sparse.csr_array((np.ones(size), (self.sender, np.arange(size))))

        self.scaled = cp.Variable((size, 2), nonneg=True)
        self.unit, self.cost = cp.Parameter((size, 2)), cp.Parameter((size, 2))
        self.dl_terms, self.ul_terms = cp.Parameter((size, 3)), cp.Parameter((size, 3))

        def log_of(terms: cp.Parameter) -> cp.Expression:
            return cp.log(terms[:, 0] + cp.sum(cp.multiply(terms[:, 1:], self.scaled), axis=1))

        f = w @ log_of(self.dl_terms) + v @ log_of(self.ul_terms)
        linearised_h = cp.sum(cp.multiply(self.cost, self.scaled))
        power = cp.multiply(self.unit, self.scaled)
        budgets = [cp.sum(power[:, 0]) <= 1, spender @ power[:, 1] <= 1]  # (4) and (5)
        self.problem = cp.Problem(cp.Maximize(f - linearised_h), budgets)

    def f(self, p: Floats) -> float:
        """What the program takes f to be at the powers p (2, N) in W, before any scaling."""
        heard = self._heard(units.as_fractions(self.net, self.sender, *p))
        return np.sum(np.multiply(self.weights, np.log2(heard)))

    def _heard(self, power: Floats) -> Floats:
        """(2, N), in W: all that the two receivers hear, at powers (N, 2) in fractions of their budgets."""
        return np.add(self.idle, np.sum(np.multiply(self.per_budget, power), axis=2))

    def maximise(self, gradient: Floats, near: Floats) -> Floats:
        """The best powers (2, N) in W, or NaN if the solver finds none.

        `gradient` (2, N) is in bit/s/Hz per W. The powers `near` (2, N) in W only set the scaling.
        """
        heard = self._heard(units.as_fractions(self.net, self.sender, *near))
        cost = units.as_scaled_gradient(self.net, self.sender, gradient) * self.in_use
        self.unit.value = unit = 1 / (cost + self.sharing)
        self.cost.value = np.where(self.in_use, cost * unit, 1.0)
        for receiver, terms in enumerate((self.dl_terms, self.ul_terms)):
            in_watts = np.column_stack([self.idle[receiver], self.per_budget[receiver] * unit])
            terms.value = in_watts / heard[receiver, :, None]
        if not self._solved():  # Clarabel can stall, and shorter steps get it through
            self._solved(max_step_fraction=0.8)
        if self.scaled.value is None:
            return np.full(near.shape, np.nan)

        # The solver meets the constraints only to its tolerance.
        power = np.maximum(self.scaled.value, 0) * unit * self.in_use
        power[:, 0] /= max(power[:, 0].sum(), 1)
        power[:, 1] /= np.maximum(np.bincount(self.sender, power[:, 1]), 1)[self.sender]
        return units.as_watts(self.net, self.sender, power)

    def _solved(self, **settings: float) -> bool:
        import cvxpy as cp

        self.scaled.value = None
        # A step is judged by its objective, not by the solver's status.
        with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
            is_large = self.net.subchannels > MOST_PARAMETRISED
            self.problem.solve(solver=cp.CLARABEL, warm_start=False, ignore_dpp=is_large, **settings)
        return self.scaled.value is not None


def check_agreement(
    pairs: Any, step: ConvexProgram, f: Callable, h: Callable, rate_and_gradient: Callable
) -> None:
    """After an edit to `paper.py`, refuse to go on if DC's parts no longer describe one model."""
    p = (step.budgets * step.in_use / step.sharing).T  # an even split of the budgets
    rate, gradient = rate_and_gradient(pairs, p)
    rounding = ROUNDING * np.sum(step.weights)

    found = []
    if abs(f(pairs, p) - h(pairs, p) - rate) > rounding:
        found.append("f - h is not the sum of Pair.L")
    if abs(f(pairs, p) - step.f(p)) > rounding:
        found.append("f is not what the convex step maximises, a weighted log2 of terms that are linear in p")
    nudges = NUDGE * p * [[1], [0]], NUDGE * p * [[0], [1]]  # of the downlink's powers, and of the uplink's
    rises = np.array([h(pairs, p + nudge) - h(pairs, p - nudge) for nudge in nudges]) / 2
    predicted = [np.sum(gradient * nudge) for nudge in nudges]
    if np.any(abs(predicted - rises) > NUDGE * abs(rises) + rounding):
        found.append("gradient_of_h is not the slope of h")
    if found:
        raise ValueError(
            f"in paper.py, {', and '.join(found)}. To change the model, edit Pair.heard, which L, f, h, the "
            "gradient and the convex step all follow. To run DC regardless, delete check_agreement from dc"
        )
