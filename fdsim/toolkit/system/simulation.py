"""A recipe for runs over slots, and how they start."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._checks import Floats
from ...allocation import Infeasible, RateCurve, SinrModel
from ...channels.scenario import Scenario
from ...schemes import MAX_FRAME_SLOTS
from .area import Area
from .calls import Call, Origin, Scoring
from .deployment import Deployment, scenarios_of
from .layout import Layout
from .scheduler import Account, Policy, Scheduler
from .slots import Run, Timing
from .traffic import DIRECTIONS, FileQueues, Queues, Traffic

MAX_FILES = 50_000_000  # that the traffic is expected to bring


@dataclass(frozen=True)
class Simulation:
    """A recipe for runs over many slots, which `sweep` takes. docs/system.md is an introduction.

    Each drop keeps its users' positions, and gets new fading in each slot.

    Args:
        where (Scenario or Deployment): The cell, or the cells.
        slots (int, default 500): The length of the run, with the warm-up.
        warm_up (int, default 0): The number of first slots that count in no statistic. It grows until whole
            frames follow it.
        window (int, default 100): The length of the moving averages. The latest slot counts 1 / `window` in
            them.
        traffic (Traffic, optional): The files to send. By default everyone always has bits waiting.
        min_rate (float, array (K,) or dict, optional): A guaranteed mean rate in bit/s/Hz, summed over the
            sub-channels. A dict gives one for "downlink" and one for "uplink".
        weights (function, optional): The policy `f(average, backlog_bits)`, which gets two arrays (2, K) with
            the downlink in row 0. Its answer multiplies the scenario's weights. By default it is 1 / average,
            which is proportional fairness.

    Example:
        >>> cell = fdsim.INDOOR.replace(users=4, subchannels=8)
        >>> run = fdsim.Simulation(cell, slots=20).replace(warm_up=4)
        >>> fdsim.sweep(run, {"FD": fdsim.allocate, "TDD": fdsim.tdd()}, drops=2)
        Mean sum-rate per sub-channel in bit/s/Hz, over 2 drops
           FD   TDD
        42.04 20.91
    """

    where: Scenario | Deployment
    slots: int = 500
    warm_up: int = 0
    window: int = 100
    traffic: Traffic | None = None
    min_rate: ArrayLike | Mapping[str, ArrayLike] | None = None
    weights: Policy | None = None

    def __post_init__(self) -> None:
        values = vars(self)
        if not isinstance(self.where, Scenario | Deployment):
            raise TypeError(f"where must be a Scenario or a Deployment; got {type(self.where).__name__}")
        for name, least in (("slots", 1), ("warm_up", 0), ("window", 1)):
            values[name] = checks.whole_number(name, values[name], least)
        if self.warm_up >= self.slots:
            raise ValueError(f"warm_up must be below slots, which include it; got {self.warm_up} and {self.slots}")
        if not isinstance(self.traffic, Traffic | None):
            raise TypeError(f"traffic must be a Traffic(dl_mbps, ul_mbps, file_kb); got {self.traffic!r:.60}")
        if self.weights is not None:
            checks.functions(weights=self.weights)
        if isinstance(rates := self.min_rate, Mapping):
            checks.known_names(rates, DIRECTIONS, "direction in min_rate")
            values["min_rate"] = {side: checks.per_user("min_rate", rates.get(side, 0)) for side in DIRECTIONS}
        elif rates is not None:
            values["min_rate"] = checks.per_user("min_rate", rates)
        for scenario in scenarios_of(self.where):
            guarantees(self, scenario.users)
        check_run_size(self, runs=1)

    def replace(self, **changes: Any) -> Simulation:
        """Give a copy in which the fields named in `changes` have new values."""
        return checks.replaced(self, changes)

    def start(
        self,
        seed: int,
        drop: int = 0,
        *,
        frame_slots: int | None = None,
        rate: RateCurve | None = None,
        sinr: SinrModel | None = None,
    ) -> Run:
        """Give a `Run` of one drop at slot 0, which you play yourself.

        Args:
            seed (int): Names the series of drops.
            drop (int, default 0): The drop to run.
            frame_slots (int, optional): The length of the frame that you will repeat, such as 2 for `tdd()`. A
                run that was not told refuses the schemes of `tdd`. Give 1 if they follow no pattern.
            rate (function, optional): Turns a linear SINR into bit/s/Hz, in the place of Shannon's formula.
            sinr (function, optional): A model `f(net, allocation)` in the place of `sinrs`.

        Example:
            >>> fdsim.Simulation(fdsim.INDOOR).start(seed=1).slot
            0
        """
        origin = Origin(self.where, *checks.counts_from_zero(seed=seed, drop=drop))
        length = checks.whole_number("frame_slots", 1 if frame_slots is None else frame_slots, 1)
        checks.number_within("frame_slots", length, 1, MAX_FRAME_SLOTS)
        run = _started(self, Layout(origin, None), length, Scoring(rate, sinr), {}, "the action")
        run._knows_frame = frame_slots is not None
        return run


class Entrant(NamedTuple):
    """A frame, with what scores it and the values that they may name."""

    title: str  # for an error's message
    frame: list[Call]
    scoring: Scoring
    swept: Mapping[str, Any]


def simulate(
    simulation: Simulation, origin: Origin, given: Area | None, entrants: list[Entrant], takes_outage: bool = False
) -> list[Run]:
    """Play each entrant's frame to the end. They go side by side. A `given` area takes the recipe's place.

    If a single slot `takes_outage`, a run whose scheme raises Infeasible stays at slot 0.
    """
    layout = Layout(origin, given)
    runs = [_started(simulation, layout, len(one.frame), one.scoring, one.swept, one.title) for one in entrants]
    for slot in range(simulation.slots):
        for run, entrant in zip(runs, entrants, strict=True):
            try:
                run.step(entrant.frame[slot % len(entrant.frame)])
            except Infeasible:
                if not takes_outage:
                    raise
    return runs


def _started(
    simulation: Simulation,
    layout: Layout,
    frame_slots: int,
    scoring: Scoring,
    swept: Mapping[str, Any],
    title: str,
) -> Run:
    check_frame(simulation, frame_slots, title)
    queues, account = Queues(len(layout.served_by)), None
    if simulation.traffic:
        queues = FileQueues(simulation.traffic, scenarios_of(simulation.where), simulation.slots, layout.origin)
    if simulation.min_rate is not None:
        min_rate = np.hstack([guarantees(simulation, users) for users in layout.users_at_home])
        users_in_cell = np.bincount(layout.served_by)[layout.served_by]
        account = Account(min_rate, frame_slots * np.ceil(users_in_cell / layout.subchannels).astype(int))
    scheduler = Scheduler(account, simulation.window, simulation.weights, queues)
    return Run(Timing(simulation.slots, simulation.warm_up, frame_slots), layout, scheduler, scoring, swept, title)


def check_frame(simulation: Simulation, frame_slots: int, title: str) -> None:
    if frame_slots > (slots := simulation.slots - simulation.warm_up):
        fault = f"{title} is a frame of {frame_slots} slots, but only {slots} would count"
        raise ValueError(f"{fault}: use a Simulation with more slots")


def guarantees(simulation: Simulation, users: int) -> Floats:
    """(2, K) for a cell of so many users, if `min_rate` fits that."""
    given = simulation.min_rate or 0
    by_direction = given.values() if isinstance(given, Mapping) else [given, given]
    return np.array([np.full(users, checks.per_user("min_rate", rates, users)) for rates in by_direction])


def check_run_size(simulation: Simulation, runs: int) -> None:
    """`runs` are held in memory at once: one for each scheme, and in `schedule` for each drop."""
    users, traffic = [scenario.users for scenario in scenarios_of(simulation.where)], simulation.traffic
    formula, slots = "schemes and drops x slots x all cells'", simulation.slots
    checks.within_limit("a run", f"{formula} users", runs, slots, sum(users))
    if traffic is not None:
        files = float(sum(traffic.files_per_ms(count).sum() for count in users) * traffic.slot_ms)
        hint = ". Is the load in Mbit/s, and the size in kB?"
        checks.within_limit("a run", f"{formula} files", runs, slots, files, limit=MAX_FILES, hint=hint)
