"""`improve`: a local search that knows nothing of its objective but the values. docs/own_model.md explains it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import minimize

from ... import _checks as checks
from ..._checks import Floats, Ints
from ...allocation import Allocation, check_feasible, repair, scaled_to_budgets
from ...network import Network
from ...solvers.units import budgets

Objective = Callable[[Network, Allocation], float]
SHARES = (1, 0.01)  # a new link tries these multiples of an even split of its sender's budget
MAX_PASSES, POLISH_STEPS = 4, 15
TOLERANCE = 1e-3  # the passes end once one gains at most this share of the objective
LEAST_SHARE = 1e-9  # of a budget, for a link that is being polished
WORST_LOSS = 1e3  # L-BFGS-B cannot take an infinite one


def improve(net: Network, start: Allocation, objective: Objective) -> Allocation:
    """Search for a better allocation under any objective. docs/own_model.md explains the search.

    It has no randomness. It is local, so another start may end higher.

    Args:
        net (Network): The cell.
        start (Allocation): A feasible allocation to start from.
        objective (function): `objective(net, allocation)` gives the number to make large, or -inf to rule the
            allocation out. It gets only feasible ones.

    Returns:
        A feasible `Allocation` whose objective is at least that of `start`.

    Example:
        >>> def weakest(net, allocation):
        ...     return fdsim.evaluate(net, allocation).downlink.min()
        >>> net = fdsim.INDOOR.replace(users=4, subchannels=4).draw(seed=1)
        >>> start = fdsim.allocate(net)
        >>> better = fdsim.improve(net, start, weakest)
        >>> weakest(net, start).item(), weakest(net, better).item() > 15
        (0.0, True)
    """
    checks.functions(objective=objective)
    search, n = Search(net, check_feasible(net, start), objective), np.arange(net.subchannels)
    # No single change raises the weakest user's rate while several have none. So try serving all in turn.
    search.consider(repair(net, Allocation.from_users(net, n % net.users, (n + 1) % net.users)))
    for _ in range(MAX_PASSES):
        before = search.value
        for subchannel, side in itertools.product(range(net.subchannels), (0, 1)):
            for changed in changes(net, search.best, subchannel, side):
                search.consider(changed)
        polish(net, search)
        if search.value - before <= TOLERANCE * abs(search.value):
            break
    return search.best


class Search:
    """The `best` allocation so far, and its `value`."""

    def __init__(self, net: Network, start: Allocation, objective: Objective) -> None:
        self.net, self.objective, self.best, self.value = net, objective, start, -math.inf
        self.consider(start)

    def consider(self, allocation: Allocation) -> float:
        try:
            value = checks.real_array("its value", self.objective(self.net, allocation))
            if value.ndim or not value < math.inf:
                raise ValueError(f"it must give one number, which is neither NaN nor inf; got {value!s:.60}")
        except Exception as error:
            fault = f"the objective {checks.name_of(self.objective)} failed on {allocation}"
            raise ValueError(f"{fault}. {type(error).__name__}: {error}") from error
        if value > self.value:
            self.best, self.value = allocation, float(value)
        return float(value)


def changes(net: Network, allocation: Allocation, n: int, side: int) -> Iterator[Allocation]:
    """Each user, and nobody, on the downlink (side 0) or the uplink (side 1) of sub-channel n.

    The other side is kept, switched off, or given to the same user. A link is a user and a power in W.
    """
    users, power = as_arrays(allocation)
    kept, nobody = (users[1 - side, n], power[1 - side, n]), (-1, 0.0)
    power[:, n] = 0
    bs_held, ue_held = np.count_nonzero(power[0]), np.bincount(users[1, power[1] > 0], minlength=net.users)
    even_w = np.full(net.users, net.bs_power / (bs_held + 1)), net.ue_power / (ue_held + 1)
    pairs = [(nobody, kept)]
    for user, share in itertools.product(range(net.users), SHARES):
        link, back = (user, share * even_w[side][user]), (user, share * even_w[1 - side][user])
        pairs += [(link, other) for other in (kept, nobody, back) if other[0] != user or net.full_duplex[user]]
    for link, other in dict.fromkeys(pairs):
        users[side, n], power[side, n] = link
        users[1 - side, n], power[1 - side, n] = other
        yield affordable(net, users, power)


def polish(net: Network, search: Search) -> None:
    """Keep the users, and tune the logarithms of the powers. L-BFGS-B takes its gradient from differences."""
    users, power = as_arrays(search.best)
    is_on = power > 0
    budget = budgets(net, users[1]).T[is_on]
    size = abs(search.value) or 1  # so that the objective's unit does not matter

    def loss(log_share: Floats) -> float:
        power[is_on] = budget * np.exp(log_share)
        return len(budget) * min(-search.consider(affordable(net, users, power)) / size, WORST_LOSS)

    if is_on.any() and search.value > -math.inf:
        bounds, options = [(math.log(LEAST_SHARE), 0)] * len(budget), {"maxiter": POLISH_STEPS}
        minimize(loss, np.log(power[is_on] / budget), method="L-BFGS-B", bounds=bounds, options=options)


def as_arrays(allocation: Allocation) -> tuple[Ints, Floats]:
    """The users and the powers, each (2, N) with the downlink first."""
    return np.array([allocation.dl_user, allocation.ul_user]), np.array([allocation.dl_power, allocation.ul_power])


def affordable(net: Network, users: Ints, power: Floats) -> Allocation:
    return scaled_to_budgets(net, Allocation(users[0], users[1], power[0], power[1]))
