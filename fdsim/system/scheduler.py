"""One cell's memory from slot to slot, and the weights that follow from it. Rates and weights are (2, K)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Floats
from ..allocation import Allocation, check_feasible
from ..network import Network
from ..schemes import Scheme
from .guarantees import Account
from .queues import Queues

Policy = Callable[[Floats, Floats], ArrayLike]  # from average rates and backlogs in bits, to weights

LEAST_AVERAGE = 1e-3  # bit/s/Hz. Every average starts here and stays above it, so that weights are finite.


class Scheduler:
    """Steers a scheme through the weights of the network that it hands over."""

    def __init__(self, account: Account, window: int, policy: Policy | None, queues: Queues) -> None:
        self.account, self.window, self.policy, self.queues = account, window, policy, queues
        self.average = np.full(account.min_rate.shape, LEAST_AVERAGE)

    def allocate(self, scheme: Scheme, net: Network) -> Allocation:
        """What the scheme makes of the present weights, less the links that have nothing to send."""
        waits = self.queues.backlog_bits > 0
        if not waits.any():
            return Allocation.from_users(net, *np.full((2, net.subchannels), -1))
        weights = np.array([net.dl_weight, net.ul_weight])
        weights = weights / self.average if self.policy is None else weights * self._by_policy(self.policy)
        dl_weight, ul_weight = weights * self.account.boost() * waits
        chosen = check_feasible(net, scheme(net.replace(dl_weight=dl_weight, ul_weight=ul_weight)))
        if waits.all():
            return chosen
        dl_power, ul_power = chosen.dl_power * waits[0, chosen.dl_user], chosen.ul_power * waits[1, chosen.ul_user]
        return Allocation(chosen.dl_user, chosen.ul_user, dl_power, ul_power)

    def end_slot(self, rates: Floats) -> None:
        """Remember the `rates` that the slot delivered."""
        self.account.add_slot(rates, self.queues)
        self.average = np.maximum(self.average + (rates - self.average) / self.window, LEAST_AVERAGE)

    def _by_policy(self, policy: Policy) -> Floats:
        backlog_bits = self.queues.backlog_bits
        given = checks.real_array("the result of weights", policy(self.average.copy(), backlog_bits.copy()))
        try:
            weights = np.where(backlog_bits > 0, np.broadcast_to(given, self.average.shape), 0.0)
        except ValueError:
            raise ValueError(
                f"weights must give an array of shape {self.average.shape}; got shape {given.shape}"
            ) from None
        if np.isinf(backlog_bits).any() and np.isinf(weights).any():
            raise ValueError("weights gave inf. Without traffic=, every backlog is infinite")
        checks.non_negative("weights", weights)
        return weights
