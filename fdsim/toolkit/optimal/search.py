"""`improve`: a local search that knows nothing of its objective but the values. docs/own_model.md explains it."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ... import _checks as checks
from ..._checks import Floats, Ints
from ...allocation import Allocation, Infeasible, check_feasible, repair, scaled_to_budgets
from ...network import Network

Objective = Callable[[Network, Allocation], float]
NOBODY = (-1, 0.0)  # a link is a user and a power in W
# A new link tries these multiples of an even split of its sender's budget.
LOUD_SHARES = (1, 1e-2)
QUIET_SHARES = (1e-3, 1e-4, 1e-5)
STEPS_DB = 8 / 2 ** np.arange(13)  # by which a power is turned up and down: 8 dB, 4 dB, and on to 0.002 dB
MAX_ROUNDS = 4  # of any one kind of change
TOLERANCE = 1e-4  # the rounds end once one gains at most this share of the objective
MAX_STARTS = 50  # of the single links, the best so many may start a search of their own
SPARE_CALLS = 2000  # further starts are tried until the objective has had so many calls


def improve(net: Network, start: Allocation, objective: Objective) -> Allocation:
    """Search for a better allocation under any objective. docs/own_model.md explains the search.

    It has no randomness. It is local, so a better allocation may exist even if it finds none.

    Args:
        net (Network): The cell.
        start (Allocation): A feasible allocation to start from.
        objective (function): `objective(net, allocation)` gives the number to make large, or -inf to rule the
            allocation out. It gets only feasible ones.

    Returns:
        A feasible `Allocation` whose objective is at least that of `start`.

    Raises:
        Infeasible: If the objective ruled out all that the search tried. That proves nothing.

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
    search = Search(net, check_feasible(net, start), objective)
    # No single change raises the weakest user's rate while several have none. So try serving all in turn.
    n = np.arange(net.subchannels)
    search.consider(repair(net, Allocation.from_users(net, n % net.users, (n + 1) % net.users)))
    search.climb()

    # If links disturb other sub-channels, no single change leads from one lone link to a better one.
    calls = search.calls
    others = (Search(net, link, objective) for link in single_links(net))
    for other in heapq.nlargest(MAX_STARTS, others, key=lambda other: other.value):
        if calls < SPARE_CALLS or other.value > search.value:
            other.climb()
            calls += other.calls
            search = other if other.value > search.value else search

    if search.value == -math.inf:
        fault = f"the objective {checks.name_of(objective)} ruled out every allocation that improve tried"
        raise Infeasible(f"{fault}. One may still exist: start from one that it allows, or use a finite penalty")
    return search.best


class Search:
    """The `best` allocation so far from one start, its `value`, and the objective's `calls`."""

    def __init__(self, net: Network, start: Allocation, objective: Objective) -> None:
        self.net = net
        self.objective = objective
        self.best = start
        self.value = -math.inf
        self.calls = 0
        self.consider(start)

    def consider(self, allocation: Allocation) -> bool:
        """Keep it if it is better, and say whether it was."""
        self.calls += 1
        try:
            value = checks.real_array("its value", self.objective(self.net, allocation))
            if value.ndim or not value < math.inf:
                raise ValueError(f"it must give one number, which is neither NaN nor inf; got {value!s:.60}")
        except Exception as error:
            fault = f"the objective {checks.name_of(self.objective)} failed on {allocation}"
            raise ValueError(f"{fault}. {type(error).__name__}: {error}") from error
        is_better = float(value) > self.value
        if is_better:
            self.best = allocation
            self.value = float(value)
        return is_better

    def climb(self) -> None:
        """Change the users, then the powers, and again while that helps."""
        for _ in self.rounds(10 * TOLERANCE):
            for subchannel, side in itertools.product(range(self.net.subchannels), (0, 1)):
                for changed in changes(self.net, self.best, subchannel, side):
                    self.consider(changed)
            for step_db in STEPS_DB:
                for _ in self.rounds(TOLERANCE):
                    self.turn_each_power(10 ** (step_db / 10))

    def turn_each_power(self, factor: float) -> None:
        """Up, or else down. Steps need no slope, so they work at a cliff and in single precision."""
        for side, subchannel in np.argwhere(as_arrays(self.best)[1]):
            for change in (factor, 1 / factor):
                users, power = as_arrays(self.best)
                power[side, subchannel] *= change
                if self.consider(affordable(self.net, users, power)):
                    break

    def rounds(self, tolerance: float) -> Iterator[None]:
        """To loop over, until a round gains at most this share of the objective."""
        for _ in range(MAX_ROUNDS):
            before = self.value
            yield
            if not self.value - before > tolerance * abs(self.value):
                return


def changes(net: Network, allocation: Allocation, n: int, side: int) -> Iterator[Allocation]:
    """Each user, and nobody, on the downlink (side 0) or the uplink (side 1) of sub-channel n."""
    users, power = as_arrays(allocation)
    kept = (users[1 - side, n], power[1 - side, n])  # the link in the other direction
    power[:, n] = 0
    bs_held = np.count_nonzero(power[0])
    ue_held = np.bincount(users[1, power[1] > 0], minlength=net.users)
    even_w = np.array([np.full(net.users, net.bs_power / (bs_held + 1)), net.ue_power / (ue_held + 1)])
    nearest = net.cross_gain[:, :, n].argmax(axis=1 - side)  # each user's partner with the most interference

    pairs = [(NOBODY, kept)]
    for user in range(net.users):
        for share in LOUD_SHARES:
            link = (user, share * even_w[side, user])
            back = (user, share * even_w[1 - side, user])
            pairs += [(link, kept), (link, NOBODY), (link, back)]
        neighbour = (nearest[user], even_w[1 - side, nearest[user]])
        for share in QUIET_SHARES:
            link = (user, share * even_w[side, user])
            pairs += [(link, other) for other in (kept, neighbour) if other[1] > 0]

    for link, other in dict.fromkeys(pairs):
        if link[0] != other[0] or link == NOBODY or net.full_duplex[link[0]]:
            users[side, n], power[side, n] = link
            users[1 - side, n], power[1 - side, n] = other
            yield affordable(net, users, power)


def single_links(net: Network) -> Iterator[Allocation]:
    """Every link alone in the cell, with its sender's whole budget."""
    for side, user, n in np.ndindex(2, net.users, net.subchannels):
        users = np.full((2, net.subchannels), -1)
        users[side, n] = user
        yield Allocation.from_users(net, *users)


def as_arrays(allocation: Allocation) -> tuple[Ints, Floats]:
    """The users and the powers, each (2, N) with the downlink first."""
    return np.array([allocation.dl_user, allocation.ul_user]), np.array([allocation.dl_power, allocation.ul_power])


def affordable(net: Network, users: Ints, power: Floats) -> Allocation:
    return scaled_to_budgets(net, Allocation(users[0], users[1], power[0], power[1]))
