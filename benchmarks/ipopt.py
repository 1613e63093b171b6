"""The power step as one non-convex program for Ipopt, through CasADi. Symbols are those of `solvers.units`."""

from collections.abc import Callable

import casadi
import numpy as np

from fdsim import Allocation, Network, repair
from fdsim.solvers.rates import link_table
from fdsim.solvers.units import as_fractions, cell_of, from_fractions

# With these, Ipopt takes a quarter less time than by default, and ends within 2e-6 of the same rate.
QUICKER = {"tol": 1e-4, "mu_strategy": "adaptive"}
OPTIONS = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "bound_relax_factor": 0, **QUICKER}}


def ipopt_for(net: Network, start: Allocation) -> Callable[[Allocation], Allocation]:
    """Build the model for this assignment. The result solves it from an allocation's powers."""
    size, k, j = net.subchannels, start.dl_user.copy(), start.ul_user.copy()
    w, v, a, b, c, e = link_table(cell_of(net), np.arange(size), k, j).T
    x, y = casadi.SX.sym("x", size), casadi.SX.sym("y", size)
    rate = casadi.dot(w, casadi.log1p(a * x / (1 + c * y))) + casadi.dot(v, casadi.log1p(b * y / (1 + e * x)))
    spent = [casadi.sum1(x), *(casadi.sum1(y[np.flatnonzero(j == user)]) for user in np.unique(j[j >= 0]))]
    problem = {"x": casadi.vertcat(x, y), "f": -rate, "g": casadi.vertcat(*spent)}
    solver = casadi.nlpsol("power", "ipopt", problem, OPTIONS)
    most = np.where(np.concatenate([k, j]) >= 0, np.inf, 0)

    def solve(near: Allocation) -> Allocation:
        power = as_fractions(net, j, near.dl_power, near.ul_power).T.ravel()
        found = solver(x0=power, lbx=0, ubx=most, ubg=1)["x"].full().reshape(2, size)
        return repair(net, from_fractions(net, k, j, *found))

    return solve
