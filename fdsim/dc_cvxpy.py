"""The DC iteration of Section IV in CVXPY, to be read beside the paper.

Powers are fractions of their budgets, and the symbols are those of `_kernels/__init__.py`:

    f = sum of  w log(1 + a x + c y) + v log(1 + b y + e x)
    h = sum of  w log(1 + c y)       + v log(1 + e x)
"""

import warnings
from contextlib import suppress

import cvxpy as cp
import numpy as np
from scipy import sparse

from ._kernels import Floats, Ints
from .allocation import within_budgets


def objective(links: Floats, power: Floats) -> float:
    """f - h in nats, for `links` (N, 6) with rows (w, v, a, b, c, e) and `power` (N, 2) with rows (x, y)."""
    (w, v, a, b, c, e), (x, y) = links.T, power.T
    return float(np.sum(w * np.log1p(a * x / (1 + c * y)) + v * np.log1p(b * y / (1 + e * x))))


def gradient_of_h(links: Floats, power: Floats) -> Floats:
    (w, v, _, _, c, e), (x, y) = links.T, power.T
    return np.column_stack([v * e / (1 + e * x), w * c / (1 + c * y)])


class ConvexStep:
    """maximise f(p) - grad h(p_t) . p subject to (4)-(6). Built once, then solved for each p_t.

    SNRs span ten orders of magnitude, and written plainly the solver calls points "optimal" that lower
    the rate. So each log's argument is divided by its value at p_t, and each power is measured in a unit
    near its optimum. Neither changes the maximiser.
    """

    def __init__(self, links: Floats, ul_user: Ints) -> None:
        size = len(links)
        w, v, a, b = links.T[:4]
        self.links, self.ul_user = links, ul_user
        self.in_use = np.column_stack([a > 0, b > 0])
        self.sharing = np.column_stack([np.full(size, size), np.bincount(ul_user)[ul_user]])
        spender = sparse.csr_array((np.ones(size), (ul_user, np.arange(size))))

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

    def solve(self, power: Floats) -> Floats | None:
        """The next point, or None if the solver finds none."""
        _, _, a, b, c, e = self.links.T
        gradient = gradient_of_h(self.links, power)
        self.unit.value = unit = 1 / (gradient + self.sharing)
        self.cost.value = np.where(self.in_use, gradient * unit, 1.0)
        for terms, gains in ((self.dl_terms, np.column_stack([a, c])), (self.ul_terms, np.column_stack([e, b]))):
            now = 1 + (gains * power).sum(axis=1, keepdims=True)
            terms.value = np.column_stack([np.ones(len(power)), gains * unit]) / now
        if not self._solved():  # Clarabel can stall, and shorter steps get it through
            self._solved(max_step_fraction=0.8)
        if self.scaled.value is None:
            return None

        # The solver meets the constraints only to its tolerance.
        return within_budgets(np.maximum(self.scaled.value, 0) * unit * self.in_use, self.ul_user)

    def _solved(self, **settings: float) -> bool:
        self.scaled.value = None
        # A step is judged by its objective, not by the solver's status.
        with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
            self.problem.solve(solver=cp.CLARABEL, warm_start=False, **settings)
        return self.scaled.value is not None


def iterate(
    links: Floats, ul_user: Ints, power: Floats, tolerance: float, max_steps: int
) -> tuple[Floats, Floats, bool]:
    """DC from `power`. Returns the powers, the objective's history, and whether it converged."""
    step = ConvexStep(links, ul_user)
    history = [objective(links, power)]
    while len(history) <= max_steps:
        proposal = step.solve(power)
        if proposal is None or not (value := objective(links, proposal)) >= history[-1] * (1 - tolerance):
            warnings.warn(f"CVXPY failed at DC step {len(history)}; keeping the last good powers", stacklevel=4)
            break
        if value >= history[-1]:
            power = proposal
        history.append(max(value, history[-1]))
        if history[-1] - history[-2] <= tolerance * history[-1]:
            return power, np.array(history), True
    return power, np.array(history), False
