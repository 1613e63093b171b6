"""Take one drop of a Simulation through its slots."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._support.failures import failure
from .._support.types import Floats
from ..allocation import Allocation, RateCurve, evaluate
from ..network import Network
from ..schemes import Scheme, is_joint
from .area import Area
from .guarantees import Account
from .layout import Layout
from .queues import FileQueues, Queues
from .results import Schedule, table_of
from .scheduler import Scheduler
from .simulation import Simulation, guarantees, scenarios_in
from .traffic import DIRECTIONS

Frame = Sequence[Scheme]
SYMBOLS = 14  # in a slot, as in 5G
ROUNDING = 1e-9  # a rate that falls short of its guarantee by a smaller share has met it
# The mean cell's weighted sum, downlink and uplink in the mean slot, with its N; and the slots themselves.
Outcome = tuple[Floats, Schedule]


def as_frame(scheme: Any, name: str = "scheme") -> Frame:
    frame = scheme if isinstance(scheme, list | tuple) else [scheme]
    if not frame:
        raise ValueError(f"{name} is an empty list; a frame needs a scheme for each of its slots")
    if wrong := [one for one in frame if not callable(one)]:
        raise TypeError(f"{name} must be a function of a Network, or a list of them; got {wrong[0]!r:.60}")
    return frame


def simulate(
    simulation: Simulation,
    layout: Layout,
    frames: Sequence[tuple[str, Frame]],
    seed: int,
    drop: int,
    rate: RateCurve | None,
) -> list[Outcome]:
    """The frames go side by side, so each slot is drawn once. Each comes with the name that an error gives it."""
    runs = [_Run(simulation, layout, name, frame, seed, drop) for name, frame in frames]
    for slot in range(simulation.slots):
        area = layout.area(slot)
        for run in runs:
            run.advance(slot, area, rate)
    return [run.outcome() for run in runs]


class _Run:
    """One frame on one drop, with C cells and U users in all. Rates and weights are (2, U)."""

    def __init__(
        self, simulation: Simulation, layout: Layout, name: str, frame: Frame, seed: int, drop: int
    ) -> None:
        self.simulation, self.layout, self.frame = simulation, layout, frame[: simulation.slots]
        self.is_joint = [is_joint(scheme) for scheme in self.frame]
        culprit = name if simulation.weights is None else f"{name} or its weights"
        self.failed = f"{culprit} failed with seed={seed}, drop={drop}"

        traffic, slots, users = simulation.traffic, simulation.slots, len(layout.served_by)
        sizes = np.array([len(served) for served in layout.served])
        self.queues = (
            FileQueues(traffic, scenarios_in(simulation), slots, seed, drop) if traffic else Queues(users)
        )
        min_rate = np.hstack([guarantees(simulation, count) for count in layout.users_at_home])
        turn_slots = len(frame) * np.ceil(sizes[layout.served_by] / layout.subchannels).astype(int)
        self.scheduler = Scheduler(
            Account(min_rate, turn_slots), simulation.window, simulation.weights, self.queues
        )
        # For each place in the frame, the moving average of what every node has heard from other cells.
        self.measured = np.zeros((len(self.frame), len(sizes), sizes.max() + 1, layout.subchannels))
        self.rates = np.empty((slots, users, 2))
        # Over the slots after the warm-up: the three totals, what each link was owed, and whether it was idle.
        self.totals, self.account, self.is_idle = (
            np.zeros(3),
            Account(min_rate, turn_slots),
            np.ones((2, users), bool),
        )

    def advance(self, slot: int, area: Area, rate: RateCurve | None) -> None:
        self.queues.start_slot(slot)
        was_empty = self.queues.backlog_bits == 0
        frames_before, place = divmod(slot, len(self.frame))
        rates, heard = self._transmit(slot, area, rate)
        self.measured[place] += (heard - self.measured[place]) / min(frames_before + 1, self.simulation.window)
        self.scheduler.end_slot(rates)
        self.rates[slot] = rates.T
        if slot >= self.simulation.warm_up:
            weights = self.layout.by_user([(net.dl_weight, net.ul_weight) for net in area.networks])
            self.totals += [(weights * rates).sum(axis=0).sum(), *rates.sum(axis=1)]
            self.account.add_slot(rates, self.queues)
            self.is_idle &= (weights == 0) | was_empty

    def _transmit(self, slot: int, area: Area, rate: RateCurve | None) -> tuple[Floats, Floats]:
        """The slot's delivered rates, and its mean interference.

        Once a queue has run empty, its cell allocates anew from the next symbol on; under a joint scheme, all do.
        """
        place, queues = slot % len(self.frame), self.queues
        believed = [] if self.is_joint[place] else area.with_more_noise(self.measured[place])
        allocations: dict[int, Allocation] = {}
        due: Collection[int] = range(len(area.networks))
        delivered, mean_heard = np.zeros(queues.backlog_bits.shape), np.zeros_like(self.measured[place])
        symbols_left = SYMBOLS
        while symbols_left:
            if not self.is_joint[place]:
                allocations |= {cell: self._alone(slot, believed[cell], cell) for cell in due}
            elif due:
                allocations = dict(enumerate(self._jointly(slot, area)))
            heard = area.interference(list(allocations.values()))
            scores = map(partial(evaluate, rate=rate), area.with_more_noise(heard), allocations.values())
            possible = self.layout.by_user([(score.downlink, score.uplink) for score in scores])
            symbols = int(np.clip(np.ceil(queues.slots_until_one_empties(possible) * SYMBOLS), 1, symbols_left))
            share, symbols_left = symbols / SYMBOLS, symbols_left - symbols
            mean_heard += share * heard
            was_waiting = queues.backlog_bits > 0
            delivered += queues.send(share * possible)
            has_emptied = (was_waiting & (queues.backlog_bits == 0)).any(axis=0)
            due = sorted(set(self.layout.served_by[has_emptied]))
        return delivered, mean_heard

    def _alone(self, slot: int, net: Network, cell: int) -> Allocation:
        try:
            return self.scheduler.allocate(self.frame[slot % len(self.frame)], net, self.layout.served[cell])
        except Exception as error:
            where = f", in cell {cell}" if len(self.layout.served) > 1 else ""
            raise failure(error, f"{self.failed}, slot={slot}{where}") from error

    def _jointly(self, slot: int, area: Area) -> list[Allocation]:
        try:
            return self.scheduler.allocate_jointly(self.frame[slot % len(self.frame)], area, self.layout.served)
        except Exception as error:
            raise failure(error, f"{self.failed}, slot={slot}") from error

    def outcome(self) -> Outcome:
        simulation, everyone = self.simulation, {"user": range(len(self.layout.served_by))}
        counted = self.rates[simulation.warm_up :]
        downlink, uplink = self.rates[..., 0], self.rates[..., 1]
        frame = table_of({"slot": range(simulation.slots)} | everyone, downlink=downlink, uplink=uplink)
        owed = self.account.owed.T / len(counted)
        links = table_of(everyone | {"direction": DIRECTIONS}, rate=counted.mean(axis=0), min_rate=owed)
        tables = {"frame": frame, "idle": links.loc[self.is_idle.T.ravel(), ["user", "direction"]]}
        if simulation.min_rate is not None:
            tables["missed"] = links[links["rate"] < links["min_rate"] * (1 - ROUNDING)]
        if isinstance(self.queues, FileQueues):
            tables["files"] = self.queues.files()
        tables = {name: self.layout.with_homes(table) for name, table in tables.items()}

        totals = [*self.totals / (len(counted) * len(self.layout.served)), self.layout.subchannels]
        return np.array(totals), Schedule(**tables, warm_up=simulation.warm_up, traffic=simulation.traffic)
