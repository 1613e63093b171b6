"""What a sweep can measure besides the rates. A metric is a function of a network and an allocation.

A parameter `rates`, `seconds` or `subchannel_khz` gets the result of `evaluate`, the scheme's run time or the
network's value. Over slots or cells, a metric is a function of the drop's Schedule, or the name of a
column of its `by_drop()`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from ... import _checks as checks
from ..._checks import Floats
from ...allocation import Allocation, Infeasible, Rates, evaluate
from ...network import Network
from ..intervals import FAIRNESS
from ..system.delays import REASONS, SIDES_OF

Metric = Callable[..., Any]


def run_time_ms(net: Network, allocation: Allocation, seconds: float = math.nan) -> float:
    """Only a sweep knows it."""
    return 1e3 * seconds


def dc_steps(net: Network, allocation: Allocation) -> int:
    """0 for an allocation that has no `history`."""
    return 0 if allocation.history is None else len(allocation.history) - 1


def two_way_share(net: Network, allocation: Allocation) -> float:
    """The share of the sub-channels that carry power both ways."""
    return float(np.mean((allocation.dl_power > 0) & (allocation.ul_power > 0)))


def jain(net: Network, allocation: Allocation, rates: Rates | None = None) -> float:
    """Jain's index of each user's downlink plus uplink: 1 if all get the same, 1 / K if one gets it all."""
    rates = rates or evaluate(net, allocation)
    return float(jain_index(rates.downlink + rates.uplink))


def mbps(
    net: Network, allocation: Allocation, rates: Rates | None = None, subchannel_khz: float | None = None
) -> float:
    """Both directions of the whole cell, without weights, in Mbit/s."""
    if not (khz := subchannel_khz or net.subchannel_khz):
        raise ValueError("this network does not know a sub-channel's width: use net.replace(subchannel_khz=...)")
    rates = rates or evaluate(net, allocation)
    return float(rates.downlink.sum() + rates.uplink.sum()) * khz / 1e3


def bits_per_joule(
    net: Network, allocation: Allocation, rates: Rates | None = None, subchannel_khz: float | None = None
) -> float:
    """Of the energy that all nodes radiate. It is 0 for a silent cell."""
    watts = float(allocation.dl_power.sum() + allocation.ul_power.sum())
    return 1e6 * mbps(net, allocation, rates, subchannel_khz) / (watts or 1)


def user_downlink(net: Network, allocation: Allocation, rates: Rates | None = None) -> Floats:
    """(K,) in bit/s/Hz, summed over the sub-channels."""
    return (rates or evaluate(net, allocation)).downlink


def user_uplink(net: Network, allocation: Allocation, rates: Rates | None = None) -> Floats:
    """(K,) in bit/s/Hz, summed over the sub-channels."""
    return (rates or evaluate(net, allocation)).uplink


def outage(net: Network, allocation: Allocation) -> float:
    """Whether the scheme raised Infeasible. One that gave an allocation did not."""
    return 0.0


def proved_outage(net: Network, allocation: Allocation | Infeasible) -> float:
    """Whether the scheme raised an Infeasible that is `proved`. Unlike other metrics, it gets that too."""
    return float(isinstance(allocation, Infeasible) and allocation.proved)


_USUAL = (run_time_ms, dc_steps, two_way_share, jain, mbps, bits_per_joule, user_downlink, user_uplink)
METRICS: Mapping[str, Metric] = MappingProxyType(
    {metric.__name__: metric for metric in (*_USUAL, outage, proved_outage)}
)


def jain_index(rates: Floats) -> Floats:
    """Along the last axis, where NaN is no user. Users who all get nothing get the same."""
    users, squares = np.isfinite(rates).sum(axis=-1), np.nansum(rates**2, axis=-1)
    equal = np.where(users > 0, 1.0, np.nan)
    return np.divide(np.nansum(rates, axis=-1) ** 2, users * squares, out=equal, where=squares > 0)


def time_shared(kinds: Mapping[str, str | None], sums: dict[str, Floats]) -> dict[str, Floats]:
    """The metrics of schemes that share the time, from their weighted `sums`. What is no such sum becomes NaN.

    `kinds` has each metric's `kind_of`.
    """
    additive = METRICS.keys() - {"jain", "bits_per_joule", "proved_outage"} | {"downlink", "uplink", "total"}
    shared = {name: sums[name] * (1 if kind in additive else np.nan) for name, kind in kinds.items()}
    by_kind = {kind: name for name, kind in kinds.items()}
    if by_kind.keys() >= {"jain", "user_downlink", "user_uplink"}:
        rates = sums[by_kind["user_downlink"]] + sums[by_kind["user_uplink"]]
        shared[by_kind["jain"]] = jain_index(rates)[..., None]
    return shared


def kind_of(metric: Metric | str) -> str | None:
    """A column's name; or its name in METRICS, also under a `partial`; or None if it is the user's own."""
    if isinstance(metric, str):
        return metric
    return next((name for name, ours in METRICS.items() if ours is getattr(metric, "func", metric)), None)


def with_reasons(metrics: Mapping[str, Any]) -> dict[str, Any]:
    """The metrics, and the columns that say why one of them may have no number."""
    kinds = [kind_of(metric) for metric in metrics.values()]
    sides = [side for kind in kinds for side in SIDES_OF.get(kind or "", ())]
    flags = [f"{side}_{name}" for name in REASONS for side in sides]
    flags += ["fairness_slots_needed" for kind in kinds if kind in FAIRNESS]
    flags = [flag for flag in flags if flag not in kinds]
    if taken := [flag for flag in flags if flag in metrics]:
        raise ValueError(f"{taken[0]!r} is a column of the results already; give the metric another name")
    return {**metrics, **{flag: flag for flag in flags}}


def checked_metrics(metrics: Any, known: Mapping[str, Any]) -> dict[str, Any]:
    """By name. Text stands for one of the `known` metrics."""
    if metrics is None:
        return {}
    wrong = TypeError(f"metrics must list names, or map names to functions; got {metrics!r:.80}")
    if not isinstance(metrics, Mapping):
        names = [metrics] if isinstance(metrics, str) or not np.iterable(metrics) else list(metrics)
        if not all(isinstance(name, str) for name in names):
            raise wrong
        metrics = {name: name for name in names}
    if not all(isinstance(name, str) and (isinstance(one, str) or callable(one)) for name, one in metrics.items()):
        raise wrong
    checks.known_names([one for one in metrics.values() if isinstance(one, str)], known, "metric")
    return {name: known[one] if isinstance(one, str) else one for name, one in metrics.items()}
