"""Files that arrive at random, and the queues in which they wait.

There is a queue for each direction of all cells' U users, so arrays are (2, U). Rates are sums over sub-channels.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._checks import Floats, Ints
from ...channels.scenario import Scenario
from ...channels.streams import ARRIVALS, random_stream
from .calls import Origin

DIRECTIONS = ("downlink", "uplink")  # the rows of every (2, K) array in `system`
ARRIVALS_AT_ONCE = 256


@dataclass(frozen=True)
class Traffic:
    """Files of one size that arrive at random, as a Poisson process. docs/system.md has the rules.

    Args:
        dl_mbps (float or array (K,)): Each user's offered load in the downlink, in Mbit/s.
        ul_mbps (float or array (K,)): The same in the uplink.
        file_kb (float): A file's size, in units of 1000 bytes.
        slot_ms (float, default 1.0): The length of a slot in ms.

    Example:
        >>> fdsim.Traffic(dl_mbps=4, ul_mbps=1, file_kb=20).replace(ul_mbps=2)
        Traffic(dl_mbps=4.0, ul_mbps=2.0, file_kb=20.0, slot_ms=1.0)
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

    def replace(self, **changes: Any) -> Traffic:
        """Give a copy in which the fields named in `changes` have new values."""
        return checks.replaced(self, changes)

    @property
    def file_bits(self) -> float:
        return 8000 * self.file_kb

    def files_per_ms(self, users: int) -> Floats:
        """(2, K), on average."""
        mbps = [checks.per_user(name, getattr(self, name), users) for name in ("dl_mbps", "ul_mbps")]
        return 1000 * np.array([np.full(users, load) for load in mbps]) / self.file_bits


class Queues:
    """Queues that never run empty, as in the paper."""

    traffic: Traffic | None = None

    def __init__(self, users: int) -> None:
        self.backlog_bits = np.full((2, users), np.inf)

    def start_slot(self, slot: int) -> None:
        """Take in the files that have arrived by its start, and forget anything that it has sent."""

    def slots_until_one_empties(self, rates: Floats) -> float:
        return np.inf

    def send(self, rates: Floats) -> Floats:
        """Gives the part of `rates` that carried bits."""
        return rates

    def unsent(self, slot: int, waited_slots: Ints) -> Floats:
        """The rates that would send in one slot what this one left, of the bits that have waited so long (U,)."""
        return self.backlog_bits


class FileQueues(Queues):
    """Each sends its files in the order of their arrival."""

    traffic: Traffic

    def __init__(self, traffic: Traffic, scenarios: Sequence[Scenario], slots: int, origin: Origin) -> None:
        self.traffic = traffic
        self.bits_per_rate = scenarios[0].subchannel_khz * traffic.slot_ms  # what 1 bit/s/Hz carries in a slot
        self._homes = [(cell, k) for cell, scenario in enumerate(scenarios) for k in range(scenario.users)]
        loads = np.hstack([traffic.files_per_ms(scenario.users) for scenario in scenarios])
        # Running totals of each queue's bits, at the start of each slot. A finished run stands at one more slot.
        self._arrived, self._sent = np.zeros((slots + 1, *loads.shape)), np.zeros((slots + 2, *loads.shape))
        self._arrivals_ms, edges_ms = {}, np.arange(slots + 1) * traffic.slot_ms
        for (side, user), files_per_ms in np.ndenumerate(loads):
            cell, k = self._homes[user]
            rng = random_stream(origin.seed, origin.drop, cell, ARRIVALS, side, k)
            self._arrivals_ms[side, user] = times_ms = _poisson_times(rng, files_per_ms, end=edges_ms[-1])
            self._arrived[:, side, user] = times_ms.searchsorted(edges_ms, "right") * traffic.file_bits
        self.start_slot(0)

    def start_slot(self, slot: int) -> None:
        self._slot, self._sent[slot + 1] = slot, self._sent[slot]
        self.backlog_bits = self._arrived[slot] - self._sent[slot]

    def slots_until_one_empties(self, rates: Floats) -> float:
        slots = self.backlog_bits[rates > 0] / rates[rates > 0] / self.bits_per_rate
        return float(slots.min(initial=np.inf))

    def send(self, rates: Floats) -> Floats:
        arrived, before = self._arrived[self._slot], self._sent[self._slot + 1].copy()
        self._sent[self._slot + 1] = after = np.minimum(before + rates * self.bits_per_rate, arrived)
        self.backlog_bits = arrived - after
        return (after - before) / self.bits_per_rate

    def unsent(self, slot: int, waited_slots: Ints) -> Floats:
        ready = self._arrived[np.maximum(slot + 1 - waited_slots, 0), :, range(len(waited_slots))].T
        return np.maximum(ready - self._sent[slot + 1], 0) / self.bits_per_rate

    def files(self) -> pd.DataFrame:
        """A row for each file so far, by cell and arrival; `user` is among all U. It has a delay once finished."""
        by_cell, file_bits = defaultdict(list), self.traffic.file_bits
        for (side, user), times_ms in self._arrivals_ms.items():
            arrival_ms = times_ms[times_ms < self._slot * self.traffic.slot_ms]
            sent, last_bit = (
                self._sent[: self._slot + 1, side, user],
                np.arange(1, len(arrival_ms) + 1) * file_bits,
            )
            finish_ms = np.where(last_bit <= sent[-1], sent.searchsorted(last_bit) * self.traffic.slot_ms, np.nan)
            part = pd.DataFrame({"user": user, "direction": DIRECTIONS[side], "arrival_ms": arrival_ms})
            bits_left = np.clip(last_bit - sent[-1], 0, file_bits)
            by_cell[self._homes[user][0]].append(part.assign(delay_ms=finish_ms - arrival_ms, bits_left=bits_left))
        return pd.concat(pd.concat(parts).sort_values("arrival_ms") for parts in by_cell.values())


def _poisson_times(rng: np.random.Generator, per_unit: float, end: float) -> Floats:
    """From 0 to `end`. A later end keeps the earlier times, and a higher rate brings the same times closer."""
    batches = [np.zeros(1)]
    while per_unit and batches[-1][-1] < end:
        batches.append(batches[-1][-1] + rng.standard_exponential(ARRIVALS_AT_ONCE).cumsum() / per_unit)
    times = np.concatenate(batches)[1:]
    return times[times < end]
