"""What the users are owed under `min_rate`, and the extra weight of those who fall behind."""

import numpy as np

from .._support.types import Floats, Ints
from .queues import Queues

# A link that is this many slots ahead of its guarantee has its plain weight. The weight is BOOST times as great
# once that lead is gone, and grows on. As many slots and one turn behind, the link is given up.
LEAD_SLOTS, BOOST = 20, 100.0


class Account:
    """The rates (2, U) that each link was `served` and `owed`, summed over slots."""

    def __init__(self, min_rate: Floats, turn_slots: Ints) -> None:
        """A link may have to wait `turn_slots` (U,) for its turn, even if all is well."""
        self.min_rate, self.turn_slots = min_rate, turn_slots
        self.served, self.owed = np.zeros((2, *min_rate.shape))

    def add_slot(self, rates: Floats, queues: Queues) -> None:
        """Nobody is owed more than has arrived, nor bits that are still waiting for their turn."""
        self.served = self.served + rates
        self.owed = np.minimum(self.owed + self.min_rate, self.served + queues.unsent(self.turn_slots))

    def boost(self) -> Floats:
        """The factor on each link's weight."""
        if not self.min_rate.any():
            return np.ones(self.min_rate.shape)
        with np.errstate(all="ignore"):
            lead_slots = np.where(self.min_rate > 0, (self.served - self.owed) / self.min_rate, np.inf)
        is_hopeless = lead_slots < -(LEAD_SLOTS + self.turn_slots)
        return np.where(is_hopeless, 1.0, BOOST ** np.clip(1 - lead_slots / LEAD_SLOTS, 0, 2))
