"""Calls to the functions that a user gives a Scenario. One gets a generator only if it has a parameter `rng`."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Floats

OwnFunction = Callable[..., Any]


def check_signature(field: str, function: OwnFunction, argument: str) -> None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # some compiled functions do not say
        return
    try:
        inspect.signature(with_rng(function, None)).bind(argument)
    except (TypeError, ValueError):
        raise TypeError(
            f"{field} must be a function of {argument} alone, or of {argument} and a generator that is "
            f"named rng; got one that takes {signature}"
        ) from None


def with_rng(function: OwnFunction, rng: np.random.Generator | None) -> Callable[[Any], Any]:
    """The function of its one other argument, which may stand before or after `rng`."""
    if "rng" not in (parameters := _parameters(function)):
        return function
    return partial(function, rng) if parameters[0] == "rng" else partial(function, rng=rng)


def loss_db(function: OwnFunction, distance_m: Floats, rng: np.random.Generator) -> Floats:
    """A path-loss function's value for each link."""
    if "rng" in _parameters(function):  # with all distances at once, `rng.normal()` would be one draw for all
        values = checks.one_by_one(with_rng(function, rng), distance_m)
    else:
        values = checks.elementwise(function, distance_m)
    if not (values >= 0).all():
        at = np.argmin(values >= 0)
        raise ValueError(
            f"path_loss must give a loss in dB, 0 or more; got {values[at]:g} at {distance_m[at]:g} m"
        )
    return values


def _parameters(function: OwnFunction) -> list[str]:
    """Without those that a `partial` has set."""
    return [one.name for one in checks.parameters(function) if one.name not in getattr(function, "keywords", ())]
