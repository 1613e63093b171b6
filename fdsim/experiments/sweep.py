"""`sweep`: check the call, resume from the store, and collect the scores of the remaining drops."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from ..allocation import RateCurve
from ..channels import Scenario
from ..network import Network
from ..schemes import SCHEMES
from .grid import Grid
from .metrics import PAPERS_KHZ, Metric, checked_metrics, keywords_of, kind_of
from .replay import first_disagreement
from .results import COLUMNS, Results
from .scores import put
from .scoring import Job, Scheme
from .sources import sources_of
from .store import Store
from .workers import checked_jobs, scored

DEFAULT_DROPS = 100
Drops = Scenario | Sequence[Network]


def sweep(
    scenario: Drops | Mapping[str, Drops],
    schemes: Mapping[str, Scheme] = SCHEMES,
    over: Mapping[str, Iterable[Any]] | None = None,
    drops: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    store: str | Path | None = None,
    client: Any = None,
    metrics: Mapping[str, Metric] | Iterable[str] | None = None,
    rate: RateCurve | None = None,
) -> Results:
    """Score every scheme on the same drops at every point of a grid. No number depends on where it ran.

    scenario  a Scenario, a sequence of Networks that serve as the drops, or several of either by name
    over      maps their fields, or parameters of the schemes, to values; the grid is every combination
    drops     by default 100, or all the Networks
    jobs      processes on this machine; by default one for each core, or just this one if the sweep is short
    store     a folder that keeps finished batches, so that the same call resumes
    client    a dask.distributed Client, whose workers take the place of `jobs`
    metrics   more columns: names from METRICS, or names with functions f(net, allocation)
    rate      bit/s/Hz as a function of the linear SINR, in place of Shannon's
    """
    job = _checked_job(scenario, schemes, over, seed, metrics, rate)
    drops = _checked_drops(drops, job)
    jobs = checked_jobs(jobs, client)

    scores, done = job.blank_scores(drops), np.zeros(drops, bool)
    saved = None if store is None else Store(Path(store).expanduser(), job, drops)
    if saved:
        saved.resume(scores, done)
    with closing(scored(job, first_disagreement, done, jobs, client)) as batches:
        for part, part_scores in batches:
            if saved:
                saved.write(part, part_scores)
            put(scores, np.s_[part.start : part.stop], part_scores)
    kinds = {name: kind_of(metric) for name, metric in job.metrics.items()}
    return Results(job.points, list(job.schemes), range(drops), scores[0], kinds, scores[1:])


def _checked_job(scenario: Any, schemes: Any, over: Any, seed: Any, metrics: Any, rate: Any) -> Job:
    grid, schemes, metrics = Grid(over), _checked_schemes(schemes), checked_metrics(metrics)
    parameters = [name for scheme in schemes.values() for name in keywords_of(scheme, 1)]
    sources = sources_of(scenario, grid, parameters, _checks.whole_number("seed", seed, 0))
    if rate is not None:
        _checks.functions(rate=rate)
    for name in (*(name for name in grid.axes if name in parameters), *metrics):
        if name in COLUMNS or (name in grid.axes and name in metrics):
            raise ValueError(
                f"{name!r} is a column of the results already; give the metric or parameter another name"
            )
    job = Job(sources, grid, schemes, metrics, rate)
    needs_width = any("subchannel_khz" in extras for extras in job.extras.values())
    if needs_width and job.given_sources:
        _checks.warn(
            f"a Network has no bandwidth, so METRICS take the paper's {PAPERS_KHZ:g} kHz for a sub-channel. "
            "Set yours with functools.partial(METRICS['mbps'], subchannel_khz=...)"
        )
    return job


def _checked_schemes(schemes: Any) -> dict[str, Scheme]:
    if not isinstance(schemes, Mapping):
        raise TypeError(f"schemes must map names to functions, as SCHEMES does; got {schemes!r:.80}")
    if not schemes:
        raise ValueError("schemes is empty; pass SCHEMES, or a dict of names and functions")
    return _checks.named_functions("schemes", schemes, "of a Network")


def _checked_drops(drops: Any, job: Job) -> int:
    if drops is None:
        counts = {len(source.by_drop) for source in job.given_sources.values()}
        if len(counts) > 1:
            raise ValueError(
                f"the lists of networks have lengths {sorted(counts)}; say how many to use with drops="
            )
        drops = min(counts, default=DEFAULT_DROPS)
    drops = _checks.whole_number("drops", drops, 1)
    if drops > job.available_drops:
        raise ValueError(f"drops is {drops}, but there are only {job.available_drops} networks")
    _checks.within_table_limit(drops * job.runs_per_drop)
    return drops
