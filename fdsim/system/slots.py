"""Take one drop of a Simulation through its slots."""

from collections.abc import Sequence
from functools import partial
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from .._support.failures import failure
from .._support.types import Floats
from ..allocation import Allocation, RateCurve, evaluate
from ..channels import Scenario
from ..network import Network
from ..schemes import Scheme
from .area import Area
from .deployment import areas_by_slot
from .guarantees import Account
from .queues import FileQueues, Queues
from .results import Schedule, table_of
from .scheduler import Scheduler
from .simulation import Simulation, deployment_of, guarantees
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
    simulation: Simulation, frames: Sequence[tuple[str, Frame]], seed: int, drop: int, rate: RateCurve | None
) -> list[Outcome]:
    """The frames go side by side, so each slot is drawn once. Each comes with the name that an error gives it."""
    deployment = deployment_of(simulation)
    area_in = areas_by_slot(deployment, seed, drop)
    runs = [_Run(simulation, name, frame, seed, drop) for name, frame in frames]
    shapes = [(deployment.scenario.users, deployment.scenario.subchannels)] * deployment.cells
    for slot in range(simulation.slots):
        area = area_in(slot)
        if (drawn := [net.gain.shape for net in area.networks]) != shapes:
            raise ValueError(f"draw must give cells of the recipe's (users, sub-channels), {shapes}; got {drawn}")
        for run in runs:
            run.advance(slot, area, rate)
    return [run.outcome() for run in runs]


class _Run:
    """One frame on one drop, with C cells of K users."""

    def __init__(self, simulation: Simulation, name: str, frame: Frame, seed: int, drop: int) -> None:
        self.simulation, self.name, self.frame, self.seed, self.drop = simulation, name, frame, seed, drop
        deployment, traffic, slots = deployment_of(simulation), simulation.traffic, simulation.slots
        scenario, cells, users = deployment.scenario, deployment.cells, deployment.scenario.users
        self.queues = [
            FileQueues(traffic, scenario, slots, seed, drop, cell) if traffic else Queues(users)
            for cell in range(cells)
        ]
        new_account = partial(Account, guarantees(simulation), len(frame) * ceil(users / scenario.subchannels))
        self.schedulers = [
            Scheduler(new_account(), simulation.window, simulation.weights, queues) for queues in self.queues
        ]
        # For each place in the frame, the moving average of what every node has heard from other cells.
        self.measured = np.zeros((min(len(frame), slots), cells, users + 1, scenario.subchannels))
        self.rates = np.empty((slots, cells, users, 2))
        # Over the slots after the warm-up: the three totals, what each link was owed, and whether it was idle.
        self.totals, self.accounts = np.zeros(3), [new_account() for _ in range(cells)]
        self.is_idle = np.ones((cells, users, 2), bool)

    def advance(self, slot: int, area: Area, rate: RateCurve | None) -> None:
        for queues in self.queues:
            queues.start_slot(slot)
        was_empty = [queues.backlog_bits == 0 for queues in self.queues]
        frames_before, place = divmod(slot, len(self.frame))
        delivered, heard = self._transmit(slot, area, rate)
        self.measured[place] += (heard - self.measured[place]) / min(frames_before + 1, self.simulation.window)
        for cell, (net, rates) in enumerate(zip(area.networks, delivered, strict=True)):
            self.schedulers[cell].end_slot(rates)
            self.rates[slot, cell] = rates.T
            if slot >= self.simulation.warm_up:
                weights = np.array([net.dl_weight, net.ul_weight])
                self.totals += [(weights * rates).sum(axis=0).sum(), *rates.sum(axis=1)]
                self.accounts[cell].add_slot(rates, self.queues[cell])
                self.is_idle[cell] &= ((weights == 0) | was_empty[cell]).T

    def _transmit(self, slot: int, area: Area, rate: RateCurve | None) -> tuple[Floats, Floats]:
        """The slot's delivered rates (C, 2, K), and its mean interference (C, K + 1, N).

        Once a queue has run empty, its cell allocates anew from the next symbol on.
        """
        place = slot % len(self.frame)
        believed = area.with_more_noise(self.measured[place])
        allocations = [self._allocation(self.frame[place], net, slot, cell) for cell, net in enumerate(believed)]
        delivered = np.zeros((len(believed), 2, believed[0].users))
        mean_heard, symbols_left = np.zeros_like(self.measured[place]), SYMBOLS
        while symbols_left:
            heard = area.interference(allocations)
            scores = map(partial(evaluate, rate=rate), area.with_more_noise(heard), allocations)
            possible = [np.array([score.downlink, score.uplink]) for score in scores]
            slots = min(queues.slots_until_one_empties(possible[cell]) for cell, queues in enumerate(self.queues))
            symbols = int(np.clip(np.ceil(slots * SYMBOLS), 1, symbols_left))
            share, symbols_left = symbols / SYMBOLS, symbols_left - symbols
            mean_heard += share * heard
            for cell, queues in enumerate(self.queues):
                waiting = np.count_nonzero(queues.backlog_bits)
                delivered[cell] += queues.send(share * possible[cell])
                if symbols_left and np.count_nonzero(queues.backlog_bits) < waiting:
                    allocations[cell] = self._allocation(self.frame[place], believed[cell], slot, cell)
        return delivered, mean_heard

    def _allocation(self, scheme: Scheme, net: Network, slot: int, cell: int) -> Allocation:
        """Each cell decides alone."""
        try:
            return self.schedulers[cell].allocate(scheme, net)
        except Exception as error:
            what = self.name if self.simulation.weights is None else f"{self.name} or its weights"
            when = f"seed={self.seed}, drop={self.drop}, slot={slot}"
            where = f", in cell {cell}" if len(self.schedulers) > 1 else ""
            raise failure(error, f"{what} failed with {when}{where}") from error

    def outcome(self) -> Outcome:
        simulation, warm_up = self.simulation, self.simulation.warm_up
        counted, (slots, cells, users, _) = self.rates[warm_up:], self.rates.shape
        nodes = {"cell": range(cells), "user": range(users)}
        frame = table_of({"slot": range(slots)} | nodes, downlink=self.rates[..., 0], uplink=self.rates[..., 1])
        owed = np.array([account.owed.T for account in self.accounts]) / len(counted)
        links = table_of(nodes | {"direction": DIRECTIONS}, rate=counted.mean(axis=0), min_rate=owed)
        tables = {"frame": frame, "idle": links.loc[self.is_idle.ravel(), ["cell", "user", "direction"]]}
        if simulation.min_rate is not None:
            tables["missed"] = links[links["rate"] < links["min_rate"] * (1 - ROUNDING)]
        if simulation.traffic is not None:
            by_cell = {cell: one.files() for cell, one in enumerate(self.queues) if isinstance(one, FileQueues)}
            tables["files"] = pd.concat(by_cell, names=["cell"]).reset_index("cell")
        unwanted = ["cell"] if isinstance(simulation.where, Scenario) else []
        tables = {name: table.drop(columns=unwanted).reset_index(drop=True) for name, table in tables.items()}

        totals = [*self.totals / (len(counted) * cells), deployment_of(simulation).scenario.subchannels]
        return np.array(totals), Schedule(**tables, warm_up=warm_up, traffic=simulation.traffic)
