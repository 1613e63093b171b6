"""A goal in CVXPY's standard form, and in units that suit the solver."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from ..._checks import Floats, Ints
from .goal import Goal


class Form(NamedTuple):
    """An outcome is allowed if limit - on_outcome @ outcome - on_own @ own lies in the cones, for some `own`.

    The last two entries of `own`, times their `units`, are the goal's signed numerator and its denominator.
    """

    on_outcome: sparse.csc_array
    on_own: sparse.csc_array
    limit: Floats
    dims: Any  # CVXPY's list of the cones, in the order of their rows
    units: Floats  # (2,)


def standard_form(goal: Goal) -> Form:
    """The goal, with the rules that every allocation obeys. CVXPY does the work, and we find our columns."""
    net = goal.net
    top = cp.Variable()
    bottom = cp.Variable()
    constraints = [
        *goal.constraints,
        top <= goal.sign * goal.numerator,
        goal.denominator <= bottom if goal.is_ratio else goal.denominator == bottom,
        cp.sum(goal.x.dl_power) <= net.bs_power,  # (4)
        cp.sum(goal.x.ul_power, axis=1) <= net.ue_power,  # (5)
    ]
    if goal.needed.any():  # each takes a whole sub-channel, however little rate it needs
        taken = cp.reshape(cp.maximum(goal.held, goal.needed), (2, net.users), order="C")
        constraints.append(cp.sum(taken, axis=1) <= net.subchannels + 0.01)  # the solver needs some room
    if (goal.most[:-1] < 1).any():  # only one user sends on a sub-channel, so the limits do not add up
        most_w = np.where(goal.most > 0, goal.most * goal.budget_w, np.inf)[:-1]
        constraints.append(cp.sum(cp.multiply(goal.x.ul_power, 1 / most_w), axis=0) <= 1.001)

    ours = cp.hstack([top, bottom, goal.outcome])
    numbering = cp.Minimize(np.arange(1, ours.size + 1) @ ours)  # its coefficients mark their columns
    problem = cp.Problem(numbering, constraints)
    for variable in problem.variables():  # our checks left values, which CVXPY and the user would take for answers
        variable.value = None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".*approximated .*\(error: 0\.00e\+00")  # said of exact powers too
        data, _, _ = problem.get_problem_data(cp.CLARABEL, ignore_dpp=True)
    matrix = sparse.csr_array(data["A"])
    limit = data["b"]
    dims = data["dims"]
    own, outcome = np.split(np.argsort(data["c"], kind="stable"), [-goal.outcome.size])
    may_be_sent = np.r_[np.ones(4 * net.users), goal.most.ravel() > 0]  # a power that must be 0 needs no price
    on_outcome = matrix[:, outcome] @ sparse.diags_array(may_be_sent)
    on_own = matrix[:, own]

    # No outcome is negative. Rows that say no more than that would blur the prices of what is not in use.
    is_inequality = np.isin(np.arange(len(limit)), dims.zero + np.arange(dims.nonneg))
    may_bind = (limit < 0) | ((on_outcome > 0).sum(axis=1) > 0) | ((on_own != 0).sum(axis=1) > 0)
    kept = may_bind | ~is_inequality
    dims.nonneg -= np.count_nonzero(~kept)
    return Form(on_outcome[kept], on_own[kept], limit[kept], dims, np.ones(2))


def rescaled(form: Form, typical: Floats) -> Form:
    """An equivalent form, whose numbers are as near 1 as they can be at a `typical` outcome.

    Each number asks that the logarithms of its row's scale and of its column's unit cancel its own. The answer
    by least squares (Curtis and Reid, 1972) gives the same numbers whichever units the user chose.
    """
    turn, row_scales, exp = scalable_rows(form)
    own = form.on_own.shape[1]
    known = np.column_stack([abs(turn @ form.on_outcome) @ typical, turn @ form.limit])  # their units are fixed
    numbers = sparse.hstack([turn @ form.on_own, sparse.coo_array(known)], format="coo")
    numbers.eliminate_zeros()

    column_units = sparse.eye_array(own + 2, own, format="csr")
    equations = sparse.hstack([column_units[numbers.col], row_scales[numbers.row]])
    logs = lsqr(equations, -np.log(abs(numbers.data)), atol=0, btol=0)[0]
    units = np.exp(logs[:own])
    row_logs = row_scales @ logs[own:]

    # In the cone y exp(x / y) <= z, a further scale of z needs a shift of x by a multiple of y.
    eye = sparse.eye_array(len(form.limit), format="csc")
    shift = eye[:, exp] @ sparse.diags_array(row_logs[exp + 2] - row_logs[exp]) @ eye[:, exp + 1].T
    stretch = sparse.diags_array(np.exp(row_logs)) @ (eye + shift)
    parts = (form.on_outcome, form.on_own @ sparse.diags_array(units), form.limit)
    on_outcome, on_own, limit = (turn @ (stretch @ (turn @ part)) for part in parts)
    return Form(on_outcome.tocsc(), on_own.tocsc(), limit, form.dims, form.units * units[-2:])


def scalable_rows(form: Form) -> tuple[sparse.csc_array, sparse.csr_array, Ints]:
    """How the rows may be scaled without changing their cones.

    Gives a turn of the rows, which is its own inverse, then a column for each free scale with its power in each
    turned row, and the first row of each exponential cone.
    """
    dims = form.dims
    rows = len(form.limit)
    linear = dims.zero + dims.nonneg
    sizes = [1] * linear + dims.soc + [n * (n + 1) // 2 for n in dims.psd] + [3] * dims.exp
    first = np.cumsum([0, *sizes])  # row of each cone. Any further cones count as one
    soc = first[linear:][: len(dims.soc)]
    exp = first[-1] - 3 * np.arange(1, dims.exp + 1)
    cone = first.searchsorted(np.arange(rows), side="right") - 1

    eye = sparse.eye_array(rows, format="csc")
    of_cones = eye[cone][:, : cone[-1] + 1]  # the rows of a cone share a scale
    of_exponentials = eye[:, exp + 2]  # z has one more
    # Turning |(b, ...)| <= a by 45 degrees makes it |...|^2 <= 2uv, where u may grow as v shrinks.
    a, b = eye[:, soc], eye[:, soc + 1]
    turn = eye - a @ a.T - b @ b.T + (a @ (a + b).T + b @ (a - b).T) / np.sqrt(2)
    return turn, sparse.hstack([of_cones, a - b, of_exponentials], format="csr"), exp


def unit_free(form: Form, typical: Floats) -> Form:
    """Rescaled and rounded to single precision, so that not even the last digits recall the user's units."""
    form = rescaled(form, typical)
    for numbers in (form.on_outcome.data, form.on_own.data, form.limit):
        numbers[:] = numbers.astype(np.float32)
    return form
