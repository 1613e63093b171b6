"""Which parameters does the user's function have? It may stand behind a `partial`, a wrapper or a `forward`."""

import inspect
from collections.abc import Callable, Iterator
from functools import partial
from inspect import Parameter
from typing import Any

import numpy as np

from ... import _checks as checks


def layers_of(function: Any) -> Iterator[Callable[..., Any]]:
    """The function, and then each one to which it hands its arguments."""
    while function is not None:
        yield function
        if hasattr(function, "__wrapped__"):
            function = function.__wrapped__
        elif isinstance(function, partial):
            function = function.func
        elif isinstance(function, np.vectorize):
            function = function.pyfunc
        elif is_open(checks.parameters(function)):
            function = function.forward if hasattr(type(function), "forward") else _decorated_by(function)
        else:
            function = None


def is_open(parameters: list[Parameter]) -> bool:
    """Whether they end in **kwargs."""
    return any(one.kind is one.VAR_KEYWORD for one in parameters)


def keywords(parameters: list[Parameter], arguments: int) -> list[str]:
    """The names that are left to give after so many positional `arguments`."""
    names = [one.name for one in parameters[arguments:] if one.kind is one.POSITIONAL_OR_KEYWORD]
    return names + [one.name for one in parameters if one.kind is one.KEYWORD_ONLY]


def _decorated_by(wrapper: Any) -> Any:
    """A decorator's wrapper of *args and **kwargs holds the function that it calls. In any doubt, this is None."""
    if not (inspect.isfunction(wrapper) and inspect.getfullargspec(wrapper).varargs):
        return None
    variables = inspect.getclosurevars(wrapper)
    held = [one for one in variables.nonlocals.values() if callable(one) and one is not wrapper]
    has_others = any(callable(one) and not inspect.isbuiltin(one) for one in variables.globals.values())
    return held[0] if len(held) == 1 and not has_others else None
