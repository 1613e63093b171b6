"""The work of `schedule`: take a drop through its slots. The workers of `experiments` carry it out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._types import Floats
from ..allocation import Allocation
from ..experiments.replay import OTHER_TOLERANCE, warn_of_chance
from ..experiments.scoring import failure
from ..network import Network
from .area import Area
from .deployment import Deployment, Layout
from .scheduler import Policy, Scheduler, Scheme
from .traffic import Queues, Traffic


class Outcome(NamedTuple):
    """Of one drop, with C cells of K users."""

    rates: Floats  # (2, slots, C, K)
    guaranteed: Floats  # (2, C, K): the mean rate that `min_rate` asked for
    files: list[pd.DataFrame]  # for each cell, if there is traffic


@dataclass(frozen=True, eq=False)
class Simulation:
    """Everything that decides a schedule's numbers. To the workers, `first_drop` is drop 0."""

    deployment: Deployment
    frames: dict[str, list[Scheme]]  # one without a name is under ""
    slots: int
    seed: int
    first_drop: int
    window: int
    traffic: Traffic | None
    min_rate: Floats  # (2, K)
    policy: Policy | None

    def score(self, drops: Sequence[int]) -> list[dict[str, Outcome]]:
        return [self._simulated(self.first_drop + drop) for drop in drops]

    def _simulated(self, drop: int) -> dict[str, Outcome]:
        """The frames go through the slots side by side, so that each slot's channels are drawn once."""
        layout = Layout(self.deployment, self.seed, drop)
        runs = {name: _Run(self, name, layout, drop) for name in self.frames}
        for slot in range(self.slots):
            area = layout.area(slot)
            for run in runs.values():
                run.advance(slot, area)
        return {name: run.outcome() for name, run in runs.items()}

    # The rest is what `experiments.workers` asks of any work.

    @property
    def runs_per_drop(self) -> int:
        return self.slots * self.deployment.cells * len(self.frames)

    def given(self, drops: range) -> dict[str, Any]:
        return {}

    def on(self, given: dict[str, Any]) -> "Simulation":
        return self


class _Run:
    """One frame on one drop."""

    def __init__(self, simulation: Simulation, name: str, layout: Layout, drop: int) -> None:
        self.simulation, self.name, self.frame, self.drop = simulation, name, simulation.frames[name], drop
        traffic, slots = simulation.traffic, simulation.slots
        self.queues = [Queues(traffic, cell, slots) if traffic else None for cell in layout.cells]
        settings = simulation.min_rate, simulation.window, simulation.policy
        self.schedulers = [Scheduler(*settings, waiting) for waiting in self.queues]
        cells, users, subchannels = len(layout.cells), layout.scenario.users, layout.scenario.subchannels
        self.rates = np.empty((2, slots, cells, users))
        # For each place in the frame, the moving average of what every node has heard from other cells.
        self.measured = [np.zeros((cells, users + 1, subchannels)) for _ in self.frame]

    def advance(self, slot: int, area: Area) -> None:
        frames_before, place = divmod(slot, len(self.frame))
        measured = self.measured[place]
        allocations = self._allocations(self.frame[place], area.with_more_noise(measured), slot)
        heard = area.interference(allocations)
        for cell, net in enumerate(area.with_more_noise(heard)):
            self.rates[:, slot, cell] = self.schedulers[cell].serve(slot, net, allocations[cell])
        measured += (heard - measured) / min(frames_before + 1, self.simulation.window)

    def outcome(self) -> Outcome:
        owed = np.stack([scheduler.owed for scheduler in self.schedulers], axis=1)
        files = [waiting.files() for waiting in self.queues if waiting]
        return Outcome(self.rates, owed / self.simulation.slots, files)

    def _allocations(self, scheme: Scheme, networks: list[Network], slot: int) -> list[Allocation]:
        """Each cell decides alone."""
        simulation, allocations = self.simulation, []
        for cell, net in enumerate(networks):
            try:
                allocations.append(self.schedulers[cell].allocate(slot, scheme, net))
            except Exception as error:
                what = f"scheme {self.name!r}" if self.name else "the scheme"
                what += " or its weights" * (simulation.policy is not None)
                where = f"seed={simulation.seed}, drop={self.drop}, slot={slot}"
                where += f", in cell {cell}" * (len(networks) > 1)
                raise failure(error, f"{what} failed with {where}", self.drop - simulation.first_drop) from error
        return allocations


def disagreement(simulation: Simulation, drop: int, theirs: list[dict[str, Outcome]]) -> str | None:
    """How this process's numbers for `drop` differ from the first of `theirs`, unless chance is to blame."""

    def mean_rates(outcomes: list[dict[str, Outcome]]) -> Floats:
        return np.array([outcome.rates.mean(axis=1) for outcome in outcomes[0].values()])

    here, there = mean_rates(simulation.score([drop])), mean_rates(theirs)
    if (gap := np.abs(here - there).max()) <= OTHER_TOLERANCE * here.max():
        return None
    if not np.array_equal(here, mean_rates(simulation.score([drop]))):
        warn_of_chance("the schedule")
        return None
    return f"a user's mean rate differs by {gap:.3g} bit/s/Hz on drop {simulation.first_drop + drop}"
