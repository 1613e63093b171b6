"""A recipe for files that arrive at random."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Floats

DIRECTIONS = ("downlink", "uplink")  # the rows of every (2, K) array in `system`


@dataclass(frozen=True)
class Traffic:
    """Poisson files of `file_kb` x 1000 bytes, in slots of `slot_ms`.

    `dl_mbps` and `ul_mbps` are each user's offered load in Mbit/s: one number, or one for each user.
    """

    dl_mbps: ArrayLike
    ul_mbps: ArrayLike
    file_kb: float
    slot_ms: float = 1.0

    def __post_init__(self) -> None:
        values = vars(self)
        for name in ("dl_mbps", "ul_mbps"):
            values[name] = checks.per_user(name, values[name])
        for name in ("file_kb", "slot_ms"):
            values[name] = checks.number_within(name, values[name], 1e-6, 1e12)

    def replace(self, **changes: Any) -> "Traffic":
        """A copy with some fields changed."""
        return checks.replaced(self, changes)

    @property
    def file_bits(self) -> float:
        return 8000 * self.file_kb

    def files_per_ms(self, users: int) -> Floats:
        """(2, K), on average."""
        mbps = [checks.per_user(name, getattr(self, name), users) for name in ("dl_mbps", "ul_mbps")]
        return 1000 * np.array([np.full(users, load) for load in mbps]) / self.file_bits
