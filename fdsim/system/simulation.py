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
    frame: list[Scheme]
    slots: int
    seed: int
    first_drop: int
    window: int
    traffic: Traffic | None
    min_rate: Floats  # (2, K)
    policy: Policy | None

    def score(self, drops: Sequence[int]) -> list[Outcome]:
        return [self._simulated(self.first_drop + drop) for drop in drops]

    def _simulated(self, drop: int) -> Outcome:
        layout = Layout(self.deployment, self.seed, drop)
        queues = [Queues(self.traffic, cell, self.slots) if self.traffic else None for cell in layout.cells]
        schedulers = [Scheduler(self.min_rate, self.window, self.policy, waiting) for waiting in queues]
        users, subchannels = layout.scenario.users, layout.scenario.subchannels
        rates = np.empty((2, self.slots, len(schedulers), users))
        # For each place in the frame, the moving average of what every node has heard from other cells.
        measured = [np.zeros((len(schedulers), users + 1, subchannels))] * len(self.frame)

        for slot in range(self.slots):
            area, (frames_before, place) = layout.area(slot), divmod(slot, len(self.frame))
            allocations = self._allocations(schedulers, area, measured[place], drop, slot)
            heard = area.interference(allocations)
            for cell, net in enumerate(area.with_more_noise(heard)):
                rates[:, slot, cell] = schedulers[cell].serve(slot, net, allocations[cell])
            measured[place] = measured[place] + (heard - measured[place]) / min(frames_before + 1, self.window)

        guaranteed = np.stack([scheduler.owed for scheduler in schedulers], axis=1) / self.slots
        return Outcome(rates, guaranteed, [waiting.files() for waiting in queues if waiting])

    def _allocations(
        self, schedulers: list[Scheduler], area: Area, measured: Floats, drop: int, slot: int
    ) -> list[Allocation]:
        """Each cell decides alone."""
        scheme, allocations = self.frame[slot % len(self.frame)], []
        for cell, net in enumerate(area.with_more_noise(measured)):
            try:
                allocations.append(schedulers[cell].allocate(slot, scheme, net))
            except Exception as error:
                what = "the scheme" if self.policy is None else "the scheme or its weights"
                where = f"seed={self.seed}, drop={drop}, slot={slot}" + f", in cell {cell}" * bool(area.between)
                raise failure(error, f"{what} failed with {where}", drop - self.first_drop) from error
        return allocations

    # The rest is what `experiments.workers` asks of any work.

    @property
    def runs_per_drop(self) -> int:
        return self.slots * self.deployment.cells

    def given(self, drops: range) -> dict[str, Any]:
        return {}

    def on(self, given: dict[str, Any]) -> "Simulation":
        return self


def disagreement(simulation: Simulation, drop: int, theirs: list[Outcome]) -> str | None:
    """How this process's numbers for `drop` differ from the first of `theirs`, unless chance is to blame."""

    def mean_rates(outcomes: list[Outcome]) -> Floats:
        return outcomes[0].rates.mean(axis=1)

    here, there = mean_rates(simulation.score([drop])), mean_rates(theirs)
    if (gap := np.abs(here - there).max()) <= OTHER_TOLERANCE * here.max():
        return None
    if not np.array_equal(here, mean_rates(simulation.score([drop]))):
        warn_of_chance("the schedule")
        return None
    return f"a user's mean rate differs by {gap:.3g} bit/s/Hz on drop {simulation.first_drop + drop}"
