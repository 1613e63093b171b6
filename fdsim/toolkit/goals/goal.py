"""The user's goal: what it sees, and whether `solve` can take it.

An allocation's *outcome* is one vector: the 2K links' rates, the number of sub-channels that each link holds,
and the (K + 1) N powers. The downlinks come first among the links, and the base station last among the senders.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import DivExpression, multiply
from cvxpy.constraints import Equality, Inequality
from scipy import sparse

from ... import _checks as checks
from ..._checks import Bools, Floats
from ...network import Network

BEYOND_ANY_RATE = 1100  # bit/s/Hz on one sub-channel, which needs an SINR that no float holds


class Quantities(NamedTuple):
    """The `x` of a goal."""

    downlink: cp.Expression  # (K,) in bit/s/Hz
    uplink: cp.Expression  # (K,) in bit/s/Hz
    dl_power: cp.Expression  # (N,) in W
    ul_power: cp.Expression  # (K, N) in W


class Goal:
    """Make sign * numerator / denominator as large as the constraints allow."""

    def __init__(self, net: Network, function: Callable[..., cp.Problem]) -> None:
        users = net.users
        self.net = net
        self.outcome = cp.Variable(4 * users + (users + 1) * net.subchannels, name="x", nonneg=True)
        rates, self.held, powers = split(net, self.outcome)
        powers = cp.reshape(powers, (users + 1, net.subchannels), order="C")
        self.x = Quantities(rates[:users], rates[users:], powers[users], powers[:users])

        problem = function(net, self.x)
        name = f"the goal {checks.name_of(function)}"
        if not isinstance(problem, cp.Problem):
            cure = "Return cp.Problem(cp.Maximize(...), [...]) without solving it"
            raise TypeError(f"{name} gave {type(problem).__name__}, which is no cvxpy.Problem. {cure}")
        self.sign = 1 if isinstance(problem.objective, cp.Maximize) else -1
        self.numerator, self.denominator = as_fraction(problem.objective.expr)
        self.is_ratio = not self.denominator.is_constant()
        self.constraints = problem.constraints
        # Outside its domain, CVXPY still gives a number for an expression such as inv_pos(x).
        parts = [self.numerator, self.denominator, *(side for one in self.constraints for side in one.args)]
        domain = [rule for part in parts for rule in part.domain]
        self.rules = [one for one in self.constraints + domain if self.is_plain(one)]
        self.budget_w = np.append(net.ue_power, net.bs_power)[:, None]
        # (K + 1, N): the most that each power may be, as a fraction of its budget
        self.most = np.tile(self.budget_w > 0, net.subchannels).astype(np.float64)
        self._check(problem, name)
        plenty = np.zeros(self.outcome.size)  # of rate, for no power
        plenty[: 2 * users] = BEYOND_ANY_RATE * net.subchannels
        self.needed = self.cannot_spare(plenty, 1)  # the links that every allocation must serve
        self.is_all_plain = self.is_plain(problem.objective.expr) and all(map(self.is_plain, self.constraints))
        is_sum = self.is_all_plain and self.numerator.is_affine()
        self.may_starve_links = is_sum and self.may_allow(np.zeros(self.outcome.size))

    def is_plain(self, part: cp.Expression | cp.Constraint) -> bool:
        """Whether this is an expression or a comparison that the outcome alone settles."""
        is_simple = isinstance(part, cp.Expression | Equality | Inequality)
        return is_simple and all(variable is self.outcome for variable in part.variables())

    def may_allow(self, outcome: Floats) -> bool:
        """Whether the plain constraints hold, with no tolerance. It leaves the outcome as the variable's value."""
        self.outcome.value = outcome
        with np.errstate(all="ignore"):
            return all(np.all(one.residual <= 0) for one in self.rules)

    def cannot_spare(self, outcome: Floats, share: float) -> Bools:
        """(2K,): the links that make an allowed outcome a forbidden one if they lose this share of rate."""
        entries = np.arange(len(outcome))
        is_allowed = [
            self.may_allow(outcome * (1 - share * (entries == link))) for link in range(2 * self.net.users)
        ]
        return ~np.array(is_allowed) & self.may_allow(outcome)

    def _check(self, problem: cp.Problem, name: str) -> None:
        if problem.is_mixed_integer():
            raise ValueError(f"{name} is not convex, because it has a boolean or an integer variable")
        if self.is_ratio and self.sign < 0:
            raise ValueError(f"{name} minimises a ratio. Maximise its inverse, as in bits per joule")
        numbers = [one.value for one in problem.constants() + problem.parameters()]
        if any(number is None or not np.isfinite(np.max(abs(number))) for number in numbers):
            cure = "Give each parameter a value, and leave out a limit that does not apply"
            raise ValueError(f"{name} has a number that is missing, NaN or infinite. {cure}")
        for variable in problem.variables():  # CVXPY gives slopes only at a point
            variable.value = variable.project(np.zeros(variable.shape))

        self._check_cost(-self.sign * self.numerator, f"the objective of {name}")
        self._check_cost(self.denominator, f"the denominator of {name}", may_grow_with_rate=True)
        for number, constraint in enumerate(self.constraints, 1):
            where = f"constraint {number} of {name}"
            if not constraint.is_dcp():
                raise ValueError(f"{where} is not convex by CVXPY's rules")
            if isinstance(constraint, Inequality):
                costs = [constraint.expr]
            elif self.is_plain(constraint):
                costs = [constraint.expr, -constraint.expr]
            else:  # such as an equation that defines a variable. The check of the answer covers it
                costs = []
            for cost in costs:
                if not cost.is_nonpos():  # or it always holds, as x.dl_power >= 0 does
                    self._check_cost(cost, where)
                    self._note_limits(cost)

    def _check_cost(self, cost: cp.Expression, where: str, may_grow_with_rate: bool = False) -> None:
        """What the goal wants small must be convex. It may neither rise with a rate nor fall with a power."""
        if not cost.is_convex():
            allowed = "Maximise a concave expression or its ratio to a convex one, or minimise a convex one"
            raise ValueError(f"{where} is not convex by CVXPY's rules. {allowed}")
        rises, falls = trends(cost, self.outcome)
        if split(self.net, rises)[0].any() and not may_grow_with_rate:
            cure = "To count a rate only up to a demand, use cp.minimum(rate, demand)"
            raise ValueError(f"{where} caps or punishes a rate, but more rate must never hurt. {cure}")
        if split(self.net, falls)[2].any():
            raise ValueError(f"{where} rewards or demands power, but less power must never hurt")

    def _note_limits(self, cost: cp.Expression) -> None:
        """A linear limit on powers also limits each of them alone."""
        if cost.is_constant() or not (cost.is_affine() and self.is_plain(cost)):
            return
        slopes = sparse.csr_array(cost.grad[self.outcome])
        of_rates, _, of_powers = split(self.net, slopes)
        room = np.where(abs(of_rates).sum(axis=0), np.inf, -np.ravel(np.asarray(cost.value), order="F"))
        entry, row, slope = sparse.find(of_powers)
        sender, n = np.divmod(entry, self.net.subchannels)
        with np.errstate(all="ignore"):
            most = (room[row] / slope / self.budget_w[sender, 0]).clip(0, 1)
        np.fmin.at(self.most, (sender, n), most.astype(np.float32))  # rounded, as in cones.unit_free


def split(net: Network, outcome: Any) -> tuple[Any, Any, Any]:
    """The rates (2K,), the sub-channels held (2K,) and the powers ((K + 1) N,)."""
    links = 2 * net.users
    return outcome[:links], outcome[links : 2 * links], outcome[2 * links :]


def as_fraction(objective: cp.Expression) -> tuple[cp.Expression, cp.Expression]:
    """The numerator and the denominator, which is 1 for an objective that is no ratio."""
    if isinstance(objective, DivExpression | multiply) and not objective.is_dcp():
        left, right = objective.args
        if left.is_constant() and isinstance(objective, multiply):
            left, right = right, left
        if right.is_constant():  # a factor, such as a change of units
            numerator, denominator = as_fraction(left)
            return objective.copy([numerator, right]), denominator
        if isinstance(objective, DivExpression):
            return left, right
    return objective, cp.Constant(1.0)


def trends(expression: Any, outcome: cp.Variable) -> Bools:
    """(2, size of the outcome): whether the expression may rise, and whether it may fall, with each entry."""
    found = np.zeros((2, outcome.size), bool)
    if not any(variable is outcome for variable in expression.variables()):
        return found
    if expression.is_affine():
        slopes = sparse.coo_array(expression.grad[outcome])
        found[0, slopes.row[slopes.data > 0]] = True
        found[1, slopes.row[slopes.data < 0]] = True
        return found
    for place, argument in enumerate(expression.args):
        inner = trends(argument, outcome)
        if not expression.is_decr(place):
            found |= inner
        if not expression.is_incr(place):
            found |= inner[::-1]
    return found
