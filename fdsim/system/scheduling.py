"""`schedule`: check the call, run its drops, and put their outcomes into tables."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Floats
from ..channels import Scenario
from ..experiments.workers import checked_jobs, scored
from .deployment import Deployment
from .results import Schedule, table_of
from .scheduler import Policy, Scheme
from .simulation import Outcome, Simulation, disagreement
from .traffic import DIRECTIONS, Traffic

ROUNDING = 1e-9  # a rate that falls short of its guarantee by a smaller share has met it
Frame = Scheme | Sequence[Scheme]


def schedule(
    scenario: Scenario | Deployment,
    scheme: Frame | Mapping[str, Frame],
    slots: int = 500,
    seed: int = 0,
    drop: int = 0,
    window: int = 100,
    *,
    traffic: Traffic | None = None,
    min_rate: ArrayLike | Mapping[str, ArrayLike] | None = None,
    weights: Policy | None = None,
    drops: int | None = None,
    jobs: int | None = None,
    client: Any = None,
) -> Any:
    """Run `scheme` slot after slot on one drop's positions, with new fading each slot.

    scenario  a Scenario, or a Deployment, whose cells each allocate alone
    scheme    a function of a Network, or a list of them that repeats slot by slot: a frame. A dict
              of either gives a dict of results, and draws the channels only once
    window    the latest slot counts 1 / `window` in each user's and direction's moving average rate
    traffic   files to send; without it, everyone always has bits waiting
    min_rate  a guaranteed mean in bit/s/Hz over all sub-channels: a number, (K,), or a dict of them by direction
    weights   f(average, backlog_bits) of arrays (2, K), which multiplies the scenario's weights; by default
              1 / average, which is proportional fairness
    drops     run this many, from `drop` on. `jobs` and `client` are as in `sweep`
    """
    if not isinstance(scenario, Scenario | Deployment):
        raise TypeError(
            f"scenario must be a Scenario, such as OUTDOOR, or a Deployment; got {type(scenario).__name__}"
        )
    deployment = scenario if isinstance(scenario, Deployment) else Deployment(scenario, cells=1)
    cells, users = deployment.cells, deployment.scenario.users
    slots, window = _checks.whole_number("slots", slots, 1), _checks.whole_number("window", window, 1)
    seed, drop = _checks.counts_from_zero(seed=seed, drop=drop)
    count = 1 if drops is None else _checks.whole_number("drops", drops, 1)
    frames = _checked_frames(scheme)
    slots_in_all = len(frames) * count * slots * cells
    _checks.within_table_limit(
        slots_in_all * users, "schemes x " * (len(frames) > 1) + "drops x slots x cells x users"
    )
    _check_traffic(traffic, users, slots_in_all)
    if weights is not None:
        _checks.functions(weights=weights)
    guarantee = _checked_min_rate(0 if min_rate is None else min_rate, users)
    simulation = Simulation(deployment, frames, slots, seed, drop, window, traffic, guarantee, weights)

    jobs = checked_jobs(jobs, client)
    by_drop = simulation.score([0]) if drops is None else _many_drops(simulation, count, jobs, client)
    axes = {"drop": range(drop, drop + count), "slot": range(slots), "cell": range(cells), "user": range(users)}
    unasked = ["drop"] * (drops is None) + ["cell"] * isinstance(scenario, Scenario)
    asked = {name: values for name, values in axes.items() if name not in unasked}
    results = {}
    for name in frames:
        outcomes = [by_name.pop(name) for by_name in by_drop]
        files = None if traffic is None else _files(outcomes, drop).drop(columns=unasked)
        missed = None if min_rate is None else _missed(outcomes, axes).drop(columns=unasked)
        rates = np.stack([outcome.rates for outcome in outcomes], axis=1)
        del outcomes  # so that the rates are not held twice while their table is built
        results[name] = Schedule(table_of(asked, downlink=rates[0], uplink=rates[1]), files, missed)
    return results if isinstance(scheme, Mapping) else results[""]


def _many_drops(simulation: Simulation, count: int, jobs: int | None, client: Any) -> list[dict[str, Outcome]]:
    outcomes: dict[int, dict[str, Outcome]] = {}
    with closing(scored(simulation, disagreement, np.zeros(count, bool), jobs, client)) as batches:
        for part, batch in batches:
            outcomes.update(zip(part, batch, strict=True))
    return [outcomes[drop] for drop in range(count)]


def _files(outcomes: list[Outcome], first_drop: int) -> pd.DataFrame:
    parts = {
        (drop, cell): files
        for drop, outcome in enumerate(outcomes, first_drop)
        for cell, files in enumerate(outcome.files)
    }
    return pd.concat(parts, names=["drop", "cell"]).reset_index(["drop", "cell"]).reset_index(drop=True)


def _missed(outcomes: list[Outcome], axes: dict[str, range]) -> pd.DataFrame:
    table = table_of(
        {"drop": axes["drop"], "cell": axes["cell"], "user": axes["user"], "direction": DIRECTIONS},
        rate=np.array([np.moveaxis(outcome.rates.mean(axis=1), 0, -1) for outcome in outcomes]),
        min_rate=np.array([np.moveaxis(outcome.guaranteed, 0, -1) for outcome in outcomes]),
    )
    return table[table["rate"] < table["min_rate"] * (1 - ROUNDING)].reset_index(drop=True)


def _checked_frames(scheme: Any) -> dict[str, list[Scheme]]:
    if not isinstance(scheme, Mapping):
        return {"": _checked_frame(scheme)}
    if not scheme or not all(isinstance(name, str) and name for name in scheme):
        raise ValueError(f"scheme must map one or more names, as text, to schemes; got {list(scheme)}")
    return {name: _checked_frame(one) for name, one in scheme.items()}


def _checked_frame(scheme: Any) -> list[Scheme]:
    frame = list(scheme) if isinstance(scheme, list | tuple) else [scheme]
    if not frame:
        raise ValueError("scheme is an empty list; a frame needs a scheme for each of its slots")
    if wrong := [one for one in frame if not callable(one)]:
        raise TypeError(
            "scheme must be a function of a Network, such as SCHEMES['FD-FD'], or a list of them; "
            f"got {wrong[0]!r:.60}"
        )
    return frame


def _checked_min_rate(min_rate: Any, users: int) -> Floats:
    """(2, K). A direction that a dict leaves out has no guarantee."""
    by_direction = min_rate if isinstance(min_rate, Mapping) else dict.fromkeys(DIRECTIONS, min_rate)
    _checks.known_names(by_direction, DIRECTIONS, "direction in min_rate")
    return np.array([_checks.for_each_user("min_rate", by_direction.get(side, 0), users) for side in DIRECTIONS])


def _check_traffic(traffic: Any, users: int, slots_in_all: int) -> None:
    if traffic is None:
        return
    if not isinstance(traffic, Traffic):
        raise TypeError(f"traffic must be a Traffic(dl_mbps, ul_mbps, file_kb); got {traffic!r:.60}")
    _checks.within_traffic_limit(traffic.files_per_ms(users).sum() * traffic.slot_ms * slots_in_all)
