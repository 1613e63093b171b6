"""`schedule`: a Simulation, slot by slot."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from .._support import checks
from ..allocation import RateCurve
from ..channels.scenario import Scenario
from ..schemes import Scheme
from ..system.deployment import Deployment
from ..system.results import joined
from ..system.scheduler import Policy
from ..system.simulation import Simulation, check_run_size
from ..system.slots import Frame, as_frame
from ..system.traffic import Traffic
from .grid import Grid
from .job import Job
from .sources import sources_of
from .sweep import run_job
from .workers.dispatch import checked_jobs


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
) -> Any:
    """Run `scheme` slot after slot, and keep every slot and file. To compare schemes over a grid, use `sweep`.

    scheme    a function of a Network or of an `area`, or a frame of them. A dict of either gives a dict of results
    drops     run this many, from `drop` on

    `rate`, `jobs` and `client` are as in `sweep`, and the rest is as in Simulation.
    """
    if not isinstance(scenario, Scenario | Deployment):
        raise TypeError(f"scenario must be a Scenario or a Deployment; got {type(scenario).__name__}")
    simulation = Simulation(scenario, slots, warm_up, window, traffic, min_rate, weights)
    seed, drop = checks.counts_from_zero(seed=seed, drop=drop)
    count, jobs = 1 if drops is None else checks.whole_number("drops", drops, 1), checked_jobs(jobs, client)
    named = scheme if isinstance(scheme, Mapping) else {getattr(scheme, "__name__", "unnamed"): scheme}
    frames = {name: as_frame(one) for name, one in checks.by_name("scheme", named, "schemes").items()}
    check_run_size(simulation, runs=len(frames) * count)

    grid = Grid(axes={})
    job = Job(sources_of(simulation, grid, [], seed), grid, frames, {}, rate, drop, keeps_schedules=True)
    *_, kept = job.compute([0]) if drops is None else run_job(job, count, jobs, client)
    results = {}
    for column, name in enumerate(frames):
        by_drop = dict(enumerate(kept[:, 0, column, 0], drop))
        results[name] = by_drop[drop] if drops is None else joined(by_drop)
    return results if isinstance(scheme, Mapping) else results.popitem()[1]
