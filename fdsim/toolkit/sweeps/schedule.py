"""`schedule`: a Simulation, slot by slot."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._checks import Floats
from ...allocation import RateCurve, SinrModel
from ...channels.scenario import Scenario
from ...schemes import Frame, Scheme
from ..system.calls import Origin, Scoring, as_frame
from ..system.deployment import Deployment, scenarios_of
from ..system.results import Schedule, joined
from ..system.scheduler import Policy
from ..system.simulation import Entrant, Simulation, check_run_size, simulate
from ..system.traffic import Traffic
from .job import Job
from .loop import map_drops
from .workers import checked_jobs


def schedule(
    scenario: Scenario | Deployment,
    scheme: Scheme | Frame | Mapping[str, Scheme | Frame],
    slots: int = 500,
    seed: int = 0,
    drop: int = 0,
    window: int = 100,
    *,
    warm_up: int = 0,
    traffic: Traffic | None = None,
    min_rate: ArrayLike | Mapping[str, ArrayLike] | None = None,
    weights: Policy | None = None,
    rate: RateCurve | None = None,
    drops: int | None = None,
    jobs: int | None = None,
    client: Any = None,
    sinr: SinrModel | None = None,
    verify: bool = True,
) -> Any:
    """Run a scheme slot after slot, and keep every slot and file.

    To compare schemes over a grid, give `sweep` a `Simulation` instead. docs/system.md is an introduction.

    Args:
        scenario (Scenario or Deployment): The cell, or the cells.
        scheme (function, frame or dict): A scheme, a joint scheme, or a frame as from `tdd`. A dict of them by
            name gives a dict of results.
        slots (int, default 500): The length of the run, with the warm-up.
        seed (int, default 0): Names the series of drops.
        drop (int, default 0): The drop to run, or the first of several.
        window (int, default 100): The length of the moving averages, in slots.
        warm_up (int, default 0): The number of first slots that count in no statistic.
        traffic (Traffic, optional): The files to send. By default everyone always has bits waiting.
        min_rate (float, array (K,) or dict, optional): Guaranteed mean rates in bit/s/Hz, as in `Simulation`.
        weights (function, optional): The scheduler's policy, as in `Simulation`.
        rate (function, optional): Turns a linear SINR into bit/s/Hz, in the place of Shannon's formula.
        drops (int, optional): Run so many drops, and add a column `drop`. By default there is one.
        jobs (int, optional): The number of processes for several drops, as in `sweep`.
        client (distributed.Client, optional): A Dask cluster, whose workers take the place of `jobs`.
        sinr (function, optional): A model `f(net, allocation)` in the place of `sinrs`.
        verify (bool, default True): Whether workers check the job by computing a drop twice, as in `sweep`.

    Returns:
        A `Schedule`, or a dict of them.

    Example:
        >>> cell = fdsim.INDOOR.replace(users=2, subchannels=8)
        >>> fdsim.schedule(cell, fdsim.allocate, slots=20).mean_rates().round()
              downlink  uplink
        user
        0         82.0    84.0
        1         79.0    81.0
    """
    if not isinstance(scenario, Scenario | Deployment):
        raise TypeError(f"scenario must be a Scenario or a Deployment; got {type(scenario).__name__}")
    simulation = Simulation(scenario, slots, warm_up, window, traffic, min_rate, weights)
    seed, drop = checks.counts_from_zero(seed=seed, drop=drop)
    count, jobs = 1 if drops is None else checks.whole_number("drops", drops, 1), checked_jobs(jobs, client)
    named = scheme if isinstance(scheme, Mapping) else {getattr(scheme, "__name__", "unnamed"): scheme}
    named, scoring = checks.by_name("scheme", named, "schemes"), Scoring(rate, sinr)
    titled = {f"scheme {name!r}": one for name, one in named.items()}
    entrants = [Entrant(title, as_frame(one, title), scoring, {}) for title, one in titled.items()]
    check_run_size(simulation, runs=len(named) * count)
    verify = checks.yes_or_no("verify", verify)

    def numbers(schedules: list[Schedule]) -> dict[str, Floats]:
        return {one.title: run.frame.to_numpy() for one, run in zip(entrants, schedules, strict=True)}

    work = partial(_schedules, simulation, entrants, seed)
    if drops is None:
        results = work(drop)
    else:
        parts = {"the simulation": simulation, **scoring.functions, **titled}
        calls = simulation.slots * len(scenarios_of(scenario)) * len(named)
        job = Job(work, lambda i: (drop + i,), numbers, parts, calls, verify)
        by_drop: list[list[Schedule]] = []
        map_drops(job, np.zeros(count, bool), lambda _, batch: by_drop.extend(batch), jobs, client)
        results = [joined(dict(enumerate(schedules, drop))) for schedules in zip(*by_drop, strict=True)]
    return dict(zip(named, results, strict=True)) if isinstance(scheme, Mapping) else results[0]


def _schedules(simulation: Simulation, entrants: list[Entrant], seed: int, drop: int) -> list[Schedule]:
    return [run.schedule() for run in simulate(simulation, Origin(simulation.where, seed, drop), None, entrants)]
