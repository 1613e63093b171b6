"""`sweep`: check the call, resume from the store, and compute the remaining drops."""

from __future__ import annotations

import math
import secrets
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import chain, product
from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks as checks
from ...allocation import RateCurve, SinrModel
from ...network import Network
from ...plots.labels import SCHEDULE_TITLES, TRAFFIC_TITLES
from ...schemes import SCHEMES, Frame, Scheme
from ..intervals import FAIRNESS
from ..system.area import Area
from ..system.calls import Call, Scoring, as_frame
from ..system.deployment import scenarios_of
from ..system.names import check_swept
from ..system.simulation import Simulation, check_frame, check_run_size
from .digest import Digest
from .job import Job
from .loop import map_drops
from .manifest import RELEASE, RESULTS_VERSION, manifest_of
from .metrics import METRICS, Metric, checked_metrics, with_reasons
from .outside import content_of, hash_of_file, named_by
from .results import COLUMNS, Results
from .sources import MAX_CURVE_POINTS, Grid, Recipe, Source, sized_axes, sources_of
from .store import Store
from .study import CHECKSUM, Measurements, Study, blank, put
from .workers import checked_jobs

DEFAULT_DROPS = 100
Drops = Recipe | Sequence[Network] | Sequence[Area]


def sweep(
    scenario: Drops | Mapping[str, Drops],
    schemes: Mapping[str, Scheme | Frame] | None = None,
    over: Mapping[str, Iterable[Any]] | None = None,
    drops: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    store: str | Path | None = None,
    client: Any = None,
    metrics: Mapping[str, Metric | str] | Iterable[str] | None = None,
    rate: RateCurve | None = None,
    sinr: SinrModel | None = None,
    verify: bool = True,
) -> Results:
    """Score every scheme on the same drops, at every point of a grid.

    No number depends on where it was computed. docs/sweeps.md is an introduction. It also shows how your
    functions can ask for swept values, random numbers, `slot` and `mean_net`.

    These are the metrics of one cell in one slot:

    - "run_time_ms" is the scheme's time, without compiling.
    - "dc_steps" counts the steps in the allocation's `history`.
    - "two_way_share" is the share of the sub-channels that run both ways.
    - "jain" is Jain's fairness index of the users' total rates.
    - "mbps" is the cell's unweighted throughput, and "bits_per_joule" the bits for each radiated joule. Both
      need the network's `subchannel_khz`.
    - "user_downlink" and "user_uplink" are each user's rates.
    - "outage" is whether the scheme raised `Infeasible`. Any sweep of one slot has it without being asked.
    - "proved_outage" is whether that `Infeasible` was `proved`.

    Over slots or cells, the metrics are instead the columns of `Schedule.by_drop`. A sweep needs new names for
    two of them, as in `{"down": "downlink", "up": "uplink"}`.

    Args:
        scenario (recipe, list or dict): What to draw, as a `Scenario`, `Deployment` or `Simulation`. A list or a
            generator of networks or areas gives the drops themselves. A dict of several by name adds a column
            `scenario`. A deployment or area alone runs for one slot.
        schemes (dict, optional): Maps names to functions from a `Network` to an `Allocation`, or to joint
            schemes. By default it is `SCHEMES`. Over slots, a scheme may be a frame that is no longer than the
            run. In one cell and slot, it may give a `Bound`, as `dual_bound` does.
        over (dict, optional): Maps names to lists of values, and the grid is every combination. A name is a
            field of any part of the recipe, or a parameter of your functions. Every cell gets the same value. A
            name that changes no number gets a warning.
        drops (int, optional): The number of drops. By default it is 100, or all the given networks.
        seed (int, default 0): Names the series of drops.
        jobs (int, optional): The number of processes on this machine, or -1 for one on each core. By default, a
            long sweep of fdsim's own functions takes every core, and any other runs in this process.
        store (str or Path, optional): A folder that keeps finished drops, so that the same call resumes.
            docs/workers.md explains it.
        client (distributed.Client, optional): A Dask cluster, whose workers take the place of `jobs`.
        metrics (list or dict, optional): What to measure besides the rates. A list has names from above. A dict
            maps your names to those, or to functions `f(net, allocation)` that give one number or one for each
            user. Over slots or cells, such a function is `f(schedule)`.
        rate (function, optional): Turns a linear SINR into bit/s/Hz, in the place of Shannon's formula. If it
            rises above that, as checked in steps of 0.1 dB, `dual_bound` is refused.
        sinr (function, optional): A model `f(net, allocation)` in the place of `sinrs`. It changes the score,
            and no scheme.
        verify (bool, default True): Whether a store or workers check the job by computing a drop twice. With
            False, you vouch for a job that cannot repeat its numbers, such as a solver with a time limit.

    Returns:
        `Results`, which gives tables and plots.

    Example:
        >>> fdsim.sweep(fdsim.INDOOR, over={"beta_db": [-130, -90]}, drops=10)
        Mean sum-rate per sub-channel in bit/s/Hz, over 10 drops
         beta_db  HD-U  HD-D  HHD  FD-HD  FD-FD
            -130 24.04 21.49 24.3  27.84  43.23
             -90 24.04 21.49 24.3  24.30  24.30
    """
    schemes = SCHEMES if schemes is None else schemes
    schemes, axes = checks.by_name("schemes", schemes, "functions, as SCHEMES does"), sized_axes(over)
    _check_size(scenario, drops, len(schemes), points=math.prod(map(len, axes.values())))
    grid, seed, jobs = Grid(axes), checks.whole_number("seed", seed, 0), checked_jobs(jobs, client)
    sources, given = sources_of(scenario, grid, seed, drops)
    study = _checked_study(sources, grid, schemes, metrics, Scoring(rate, sinr))
    drops = _checked_drops(drops, given)
    setting = _setting(study, seed)
    job = _job(study, given, setting, checks.yes_or_no("verify", verify))
    hash_of_file.cache_clear()  # two edits within milliseconds may leave one time stamp
    digests: dict[str, str] = {}
    for name, drop in product(given, range(drops)):
        digests |= Digest({f"{sources[name].code}[{drop}]": given[name][drop]}).hashes

    measured = blank(drops, len(study.points), len(schemes), len(study.metrics))
    done = np.zeros(drops, bool)
    saved = None
    if store is not None:
        job = job._replace(opened={})
        manifest = manifest_of(study.points, list(schemes), study.kinds) | {"drops": drops, "given": digests}
        saved = Store(Path(store).expanduser(), manifest, job, partial(_conditions, setting))
        saved.resume(measured, done)

    def keep(batch: range, results: list[Measurements]) -> None:
        for drop, result in zip(batch, results, strict=True):
            put(measured, (np.s_[drop : drop + 1],), result)
        if saved:
            saved.write(batch, [array[batch.start : batch.stop] for array in measured])

    try:
        map_drops(job, done, keep, jobs, client)
    finally:
        if saved and done.any():
            saved.close()
    _warn_of_idle_axes(study, measured)
    conditions = _conditions(setting) | digests
    return Results(study.points, list(schemes), range(drops), study.kinds, measured, conditions)


def _setting(study: Study, seed: int) -> dict[str, Any]:
    """What decides the drops, the points and the scores, under the names that a refusal uses."""
    named: dict[str, Any] = {RELEASE: RESULTS_VERSION, "seed": seed}
    named |= {"the list of scenarios": str([*study.sources]), "the list of swept names": str([*study.grid.axes])}
    named |= {source.code: source.recipe for source in study.sources.values()}
    for name, values in study.grid.axes.items():
        if all(name in source.fields for source in study.sources.values()):  # to a field, -110.0 is -110
            values = [int(x) if isinstance(x, float) and x.is_integer() else x for x in values]
        named[f"over[{name!r}]"] = values
    named |= {f"metric {name!r}": getattr(one, "function", one) for name, one in study.metrics.items()}
    return named | study.scoring.functions


def _conditions(setting: dict[str, Any]) -> dict[str, str]:
    """What `Results.join` compares. What cannot be known gets a text that nothing else has."""
    digest = Digest(setting)
    unknown = {"perhaps an object that cannot be pickled": secrets.token_hex(12)} if digest.is_blind else {}
    return digest.hashes | {name: content_of(name) for name in named_by(digest.strings)} | unknown


def _job(study: Study, given: dict[str, list[Any]], setting: dict[str, Any], verify: bool) -> Job:
    def arguments(drop: int) -> tuple:
        return drop, {name: given[name][drop] for name in given}

    named = setting | {"the list of schemes": str([*study.schemes]), "the list of metrics": str([*study.metrics])}
    named |= {f"scheme {name!r}": [call.function for call in frame] for name, frame in study.schemes.items()}
    slots = sum(one.slots * len(scenarios_of(one.where)) for one in _simulations(study.sources))
    calls = (slots or len(study.points)) * len(study.schemes)
    return Job(study.measure, arguments, study.numbers, named, calls, verify)


def _checked_study(sources: dict[str, Source], grid: Grid, schemes: dict, metrics: Any, scoring: Scoring) -> Study:
    frames = {name: as_frame(scheme, f"scheme {name!r}") for name, scheme in schemes.items()}
    if simulations := _simulations(sources):
        metrics = with_reasons(checked_metrics(metrics, {name: name for name in (*SCHEDULE_TITLES, "outage")}))
    elif all(map(callable, schemes.values())):
        metrics = checked_metrics(metrics, METRICS)
    else:
        cure = "sweep fdsim.Simulation(scenario) instead, or else its schemes, and let with_sum share the time"
        raise TypeError(f"schemes has a frame, which needs slots: {cure}")
    calls = {
        name: Call(one, f"metric {name!r}", 1 if simulations else 2)
        for name, one in metrics.items()
        if callable(one)
    }
    study = Study(sources, grid, frames, metrics | calls, scoring)

    takers = list(chain(*frames.values(), scoring.calls.values()))
    runs = len(frames) * len(grid.groups({name for call in takers for name in call.names}))
    for simulation in simulations:
        check_run_size(simulation, runs)
        for name, frame in frames.items():
            check_frame(simulation, len(frame), f"scheme {name!r}")
    for kind in study.kinds.values():
        if kind in TRAFFIC_TITLES and not any(simulation.traffic for simulation in simulations):
            raise ValueError(f"the metric {kind!r} needs a Simulation with traffic=")
        if kind == "missed_share" and all(simulation.min_rate is None for simulation in simulations):
            raise ValueError(f"the metric {kind!r} needs a Simulation with min_rate=")
        if kind in FAIRNESS and all(simulation.slots - simulation.warm_up == 1 for simulation in simulations):
            raise ValueError(f"one slot cannot serve everyone, so the metric {kind!r} needs a Simulation of many")
    _check_names(study, [*takers, *calls.values()])
    return study


def _check_names(study: Study, calls: list[Call]) -> None:
    """Each function must get the swept values that it names. Nor may a parameter or a metric hide a column."""
    swept = study.grid.axes
    for source in study.sources.values():
        check_swept(calls, swept, source.fields, source.recipe)
    parameters = [name for name in swept if any(name in call.names for call in calls)]
    for name in (*parameters, *study.metrics):
        if name in COLUMNS or (name in swept and name in study.metrics):
            raise ValueError(f"{name!r} is a column of the results already; give it another name")


def _check_size(scenario: Any, drops: Any, schemes: int, points: int) -> None:
    named = list(scenario.values()) if isinstance(scenario, Mapping) else [scenario]
    if drops is None:  # given networks are counted later
        drops = DEFAULT_DROPS if all(isinstance(one, Recipe) for one in named) else 1
    drops, points = checks.whole_number("drops", drops, 1), points * len(named)
    checks.within_limit("a run", "drops x grid points x schemes", drops, points, schemes)
    checks.within_limit("a grid", "grid points x schemes", points, schemes, limit=MAX_CURVE_POINTS)


def _checked_drops(drops: Any, given: dict[str, list[Any]]) -> int:
    counts = sorted({len(networks) for networks in given.values()})
    if drops is None and len(counts) > 1:
        raise ValueError(f"the lists of networks have lengths {counts}; say how many to use with drops=")
    drops = min(counts, default=DEFAULT_DROPS) if drops is None else int(drops)
    if counts and drops > counts[0]:
        raise ValueError(f"drops is {drops}, but there are only {counts[0]} networks")
    return drops


def _simulations(sources: dict[str, Source]) -> list[Simulation]:
    return [simulation for source in sources.values() if source.is_simulated for simulation in source.variants]


def _warn_of_idle_axes(study: Study, measured: Measurements) -> None:
    """Of each swept name whose values all give exactly the same numbers. Run times never do."""
    lengths = [len(values) for values in study.grid.axes.values()]
    numbers = [measured[0][..., :CHECKSUM], *measured[1:]]
    arrays = [array.reshape(-1, *lengths, array[0, 0].size) for array in numbers]
    for axis, name in enumerate(study.grid.axes, start=1):
        by_value = [np.moveaxis(array, axis, 0) for array in arrays]
        are_equal = (np.array_equal(first, other, equal_nan=True) for first, *rest in by_value for other in rest)
        if lengths[axis - 1] > 1 and not study.is_timed and all(are_equal):
            checks.warn(f"{name} has no effect in this sweep: all its values give exactly the same numbers")
