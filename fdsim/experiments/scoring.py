"""The work of a sweep: which networks to draw, and how to score schemes on them."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._kernels import Floats
from .allocation import Allocation, evaluate
from .channels import Scenario
from .network import Network
from .optimal.priced import Bound

Scheme = Callable[[Network], Allocation | float]


class SchemeError(ValueError):
    """A scheme crashed or broke a constraint. The message says how to replay it."""


@dataclass(frozen=True)
class Experiment:
    """All that a worker needs, besides the numbers of its drops."""

    schemes: dict[str, Scheme]
    points: list[dict[str, Any]]
    scenarios: list[Scenario]  # one for each point
    seed: int

    def score(self, drops: range) -> Floats:
        """(drops, points, schemes, 4): weighted sum, downlink, uplink, and the number of sub-channels."""
        scores = np.empty((len(drops), len(self.points), len(self.schemes), 4))
        alike = self._points_with_equal_channels()
        for row, drop in enumerate(drops):
            for first, *others in alike:
                net = self.scenarios[first].draw(self.seed, drop)
                scores[row, first] = self._score_point(net, first, drop)
                for point in others:
                    variant = net.replace(**self.scenarios[point]._radio(net.gain))
                    scores[row, point] = self._score_point(variant, point, drop)
        return scores

    def _points_with_equal_channels(self) -> list[list[int]]:
        settings = [scenario._channel_settings() for scenario in self.scenarios]
        groups: dict[int, list[int]] = {}
        for point, setting in enumerate(settings):
            groups.setdefault(settings.index(setting), []).append(point)
        return list(groups.values())

    def _score_point(self, net: Network, point: int, drop: int) -> list[tuple[float, ...]]:
        scores: list[tuple[float, ...]] = []
        for name, scheme in self.schemes.items():
            try:
                scores.append((*_score(net, scheme(net)), net.subchannels))
            except Exception as error:
                changes = ", ".join(f"{field}={_as_code(value)}" for field, value in self.points[point].items())
                variant = f".replace({changes})" if changes else ""
                raise SchemeError(
                    f"scheme {name!r} failed{' at ' + changes if changes else ''} with seed={self.seed}, "
                    f"drop={drop}. {type(error).__name__}: {error}\n"
                    f"Replay it on: scenario{variant}.draw(seed={self.seed}, drop={drop})"
                ) from error
        return scores


def _score(net: Network, outcome: Any) -> tuple[float, float, float]:
    if isinstance(outcome, Bound):
        return outcome, math.nan, math.nan
    rates = evaluate(net, outcome)
    return rates.weighted_sum, rates.downlink.sum(), rates.uplink.sum()


def _as_code(value: Any) -> str:
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    return getattr(value, "__name__", None) or repr(value)


def grid_points(over: Mapping[str, Iterable[Any]] | None) -> list[dict[str, Any]]:
    """Every combination of the values, with NumPy's numbers made Python's and lists made tuples."""
    if over is None:
        return [{}]
    if not isinstance(over, Mapping):
        raise TypeError(f"over must map fields to values, such as {{'beta_db': [-120, -110]}}; got {over!r}")
    axes = {}
    for name, values in over.items():
        if isinstance(values, str) or not np.iterable(values):
            raise TypeError(f"over[{name!r}] must be a list of values; got {values!r}")
        axes[name] = [_plain(value) for value in values]
        if not axes[name] or any(axes[name].count(value) > 1 for value in axes[name]):
            raise ValueError(f"over[{name!r}] must list one or more different values; got {axes[name]}")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return tuple(map(_plain, value)) if isinstance(value, list | tuple) else value


def checked_schemes(schemes: Any) -> dict[str, Scheme]:
    if not isinstance(schemes, Mapping):
        raise TypeError(f"schemes must map names to functions, as SCHEMES does; got {schemes!r:.80}")
    if not schemes:
        raise ValueError("schemes is empty; pass SCHEMES, or a dict of names and functions")
    for name, scheme in schemes.items():
        if not isinstance(name, str) or not callable(scheme):
            raise TypeError(f"schemes must map names to functions of a Network; got {name!r}: {scheme!r:.60}")
    return dict(schemes)
