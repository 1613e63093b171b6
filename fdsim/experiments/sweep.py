"""`sweep`: check the call, resume from the store, and compute the remaining drops."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from .._support import checks
from .._support.labels import SCHEDULE_TITLES, TRAFFIC_TITLES
from .._support.progress import progress_bar
from ..allocation import RateCurve
from ..network import Network
from ..schemes import SCHEMES, Scheme
from ..system.area import Area
from ..system.simulation import Simulation, check_run_size
from ..system.slots import Frame, as_frame
from .grid import MAX_CURVE_POINTS, Grid, sized_axes
from .job import Job, parameters_of
from .measurements import Measurements, put
from .metrics import METRICS, PAPERS_KHZ, Metric, checked_metrics, kind_of, with_overload_flags
from .results import COLUMNS, Results
from .sources import Recipe, simulations_of, sources_of
from .storage.store import Store
from .workers.dispatch import checked_jobs, computed

DEFAULT_DROPS = 100
Drops = Recipe | Sequence[Network] | Sequence[Area]


def sweep(
    scenario: Drops | Mapping[str, Drops],
    schemes: Mapping[str, Scheme | Frame] = SCHEMES,
    over: Mapping[str, Iterable[Any]] | None = None,
    drops: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    store: str | Path | None = None,
    client: Any = None,
    metrics: Mapping[str, Metric | str] | Iterable[str] | None = None,
    rate: RateCurve | None = None,
) -> Results:
    """Score every scheme on the same drops at every point of a grid. No number depends on where it ran.

    scenario  a Scenario, Deployment or Simulation, a list of Networks or Areas as the drops, or several by name
    schemes   functions of a Network or of an `area`, by name. In a Simulation each may be a frame, as from `tdd`
    over      maps fields of any part of the recipe, or parameters of the schemes, to values; the grid is every
              combination
    drops     by default 100, or all the Networks
    jobs      processes on this machine; by default one for each core, or just this one if the sweep is short
    store     a folder that keeps finished batches, so that the same call resumes
    client    a dask.distributed Client, whose workers take the place of `jobs`
    metrics   more columns: names from METRICS, or names with functions f(net, allocation). For a Deployment,
              a Simulation or Areas: columns of `Schedule.by_drop()`, or names with functions f(schedule)
    rate      bit/s/Hz as a function of the linear SINR, in place of Shannon's
    """
    job = _checked_job(scenario, schemes, over, drops, seed, metrics, rate)
    drops = _checked_drops(drops, job)
    measured = run_job(job, drops, checked_jobs(jobs, client), client, store)
    _warn_of_idle_axes(job, measured)
    kinds = {name: kind_of(metric) for name, metric in job.metrics.items()}
    return Results(job.points, list(job.schemes), range(drops), kinds, measured)


def run_job(job: Job, drops: int, jobs: int | None, client: Any, store: str | Path | None = None) -> Measurements:
    measured, done = job.blank(drops), np.zeros(drops, bool)
    saved = None if store is None else Store(Path(store).expanduser(), job, drops)
    if saved:
        saved.resume(measured, done)
    batches = computed(job, done, jobs, client)
    with progress_bar(drops, int(done.sum())) as progress, closing(batches):
        for part, batch in batches:
            if saved:
                saved.write(part, batch)
            put(measured, np.s_[part.start : part.stop], batch)
            done[part.start : part.stop] = True
            progress.update(len(part))
    return measured


def _checked_job(scenario: Any, schemes: Any, over: Any, drops: Any, seed: Any, metrics: Any, rate: Any) -> Job:
    schemes = checks.by_name("schemes", schemes, "functions, as SCHEMES does")
    axes = sized_axes(over)
    _check_size(scenario, drops, len(schemes), points=math.prod(map(len, axes.values())))
    grid = Grid(axes)
    frames = {name: as_frame(scheme, f"scheme {name!r}") for name, scheme in schemes.items()}
    parameters = sorted({name for frame in frames.values() for name in parameters_of(frame)})
    sources = sources_of(scenario, grid, parameters, checks.whole_number("seed", seed, 0))
    if simulations := simulations_of(sources):
        metrics = checked_metrics(metrics, {name: name for name in SCHEDULE_TITLES})
        _check_simulations(simulations, frames, metrics, runs=len(schemes) * len(grid.groups(parameters)))
        metrics = with_overload_flags(metrics)
    elif all(map(callable, schemes.values())):
        metrics = checked_metrics(metrics, METRICS)
    else:
        raise TypeError("schemes has a frame, which needs slots: sweep fdsim.Simulation(scenario) instead")
    for name in (*(name for name in grid.axes if name in parameters), *metrics):
        if name in COLUMNS or (name in grid.axes and name in metrics):
            raise ValueError(
                f"{name!r} is a column of the results already; give the metric or parameter another name"
            )
    job = Job(sources, grid, schemes, metrics, rate)
    needs_width = any("subchannel_khz" in extras for extras in job.extras.values())
    if needs_width and job.given_sources:
        checks.warn(
            f"a Network has no bandwidth, so METRICS take the paper's {PAPERS_KHZ:g} kHz for a sub-channel. "
            "Set yours with functools.partial(METRICS['mbps'], subchannel_khz=...)"
        )
    return job


def _check_size(scenario: Any, drops: Any, schemes: int, points: int) -> None:
    named = list(scenario.values()) if isinstance(scenario, Mapping) else [scenario]
    if drops is None:  # given networks are counted later
        drops = DEFAULT_DROPS if all(isinstance(one, Recipe) for one in named) else 1
    drops, points = checks.whole_number("drops", drops, 1), points * len(named)
    checks.within_limit("a run", "drops x grid points x schemes", drops, points, schemes)
    checks.within_limit("a grid", "grid points x schemes", points, schemes, limit=MAX_CURVE_POINTS)


def _warn_of_idle_axes(job: Job, measured: Measurements) -> None:
    """Of each swept name whose values all give exactly the same numbers. Run times never do."""
    if any(job.needs_time):
        return
    lengths = [len(values) for values in job.grid.axes.values()]
    arrays = [array.reshape(-1, *lengths, array[0, 0].size) for array in measured]
    for axis, name in enumerate(job.grid.axes, start=1):
        by_value = [np.moveaxis(array, axis, 0) for array in arrays]
        are_equal = (np.array_equal(first, other, equal_nan=True) for first, *rest in by_value for other in rest)
        if lengths[axis - 1] > 1 and all(are_equal):
            checks.warn(f"{name} has no effect in this sweep: all its values give exactly the same numbers")


def _check_simulations(
    simulations: list[Simulation], frames: dict[str, Frame], metrics: dict[str, Any], runs: int
) -> None:
    for simulation in simulations:
        check_run_size(simulation, runs)
    slots = min(simulation.slots - simulation.warm_up for simulation in simulations)
    for name, frame in frames.items():
        if len(frame) > slots:
            raise ValueError(
                f"scheme {name!r} is a frame of {len(frame)} slots, but only {slots} would count: "
                "sweep a Simulation with more slots"
            )
    for kind in map(kind_of, metrics.values()):
        if kind in TRAFFIC_TITLES and not any(simulation.traffic for simulation in simulations):
            raise ValueError(f"the metric {kind!r} needs a Simulation with traffic=")


def _checked_drops(drops: Any, job: Job) -> int:
    if drops is None:
        counts = {len(source.by_drop) for source in job.given_sources.values()}
        if len(counts) > 1:
            raise ValueError(
                f"the lists of networks have lengths {sorted(counts)}; say how many to use with drops="
            )
        drops = min(counts, default=DEFAULT_DROPS)
    drops = checks.whole_number("drops", drops, 1)
    if drops > job.available_drops:
        raise ValueError(f"drops is {drops}, but there are only {job.available_drops} networks")
    return drops
