"""Digests of the values that the user's functions read, so that a store notices an edit that no replay shows."""

import dataclasses
import dis
import inspect
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ..._support import checks
from ..digests import digest_of, function_digest, layers, rounded_bytes
from ..job import Job
from ..sources import Recipes, parts_of

# A larger array, a longer list or a deeper nest is taken for data or a log, and not for a setting.
MOST_NUMBERS, MOST_ITEMS, MOST_LEVELS = 100_000, 1000, 4


def variables_of(job: Job) -> dict[str, str]:
    """Each digest under a name such as "the variable limit of metric 'outage'"."""
    texts: dict[str, list[str]] = {}
    for owner, function in _functions(job):
        for name, value in _values_read_by(function):
            if text := _text(value, MOST_LEVELS):
                texts.setdefault(f"the {name} of {owner}", []).append(text)
    return {name: digest_of(parts) for name, parts in texts.items()}


def is_a_schemes_own(name: str) -> bool:
    """Whether a scheme reads it from around itself. Such a variable may well be what mends a crash."""
    return name.startswith("the variable ") and name.partition(" of ")[2].startswith("scheme ")


def _functions(job: Job) -> Iterator[tuple[str, Any]]:
    named = [(f"scheme {name!r}", scheme) for name, scheme in job.schemes.items()]
    named += [(f"metric {name!r}", metric) for name, metric in job.metrics.items()]
    named += [("rate", job.rate), *job.grid.axes.items()]
    for source in job.sources.values():
        if isinstance(source, Recipes):
            named += [field for part in parts_of(source.recipe).values() for field in vars(part).items()]
    for owner, value in named:
        several = value if isinstance(value, list | tuple) else [value]  # a frame, or an axis of the grid
        yield from ((owner, one) for one in several if callable(one))


def _values_read_by(function: Any) -> Iterator[tuple[str, Any]]:
    """Arguments that are set already, attributes, and the variables and helpers in and around its own module."""
    found = layers(function)
    for layer in found:
        if isinstance(layer, partial):
            given = dict(enumerate(layer.args)) | layer.keywords
            yield from ((f"argument {name}", value) for name, value in given.items())
        elif not isinstance(layer, FunctionType):
            attributes = getattr(layer.__self__ if isinstance(layer, MethodType) else layer, "__dict__", {})
            yield from ((f"variable {name}", value) for name, value in attributes.items() if name[0] != "_")
        elif not checks.is_fdsims(layer):
            yield from ((f"argument {one.name}", one.default) for one in checks.parameters(layer))
            for name, value in _surroundings(layer).items():
                helpers = [one for one in layers(value) if getattr(one, "__globals__", None) is layer.__globals__]
                found += [helper for helper in helpers if helper not in found]
                helpers_code = [function_digest(one) for one in helpers if inspect.isfunction(one)]
                yield f"variable {name}", helpers_code or value


def _surroundings(function: FunctionType) -> dict[str, Any]:
    values = {
        name: function.__globals__[name] for name in _names(function.__code__) if name in function.__globals__
    }
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            values[name] = cell.cell_contents
    return values


def _names(code: CodeType) -> list[str]:
    """The global names that it, or a function inside it, loads."""
    inner = [name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)]
    return [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"] + inner


def _text(value: Any, levels: int) -> str:
    """Of numbers and strings, also within arrays, tables, lists, dicts and dataclasses. All else gives ""."""
    if value is None or isinstance(value, int | str | bytes):
        return repr(value)
    if isinstance(value, float | np.generic | np.ndarray | pd.Series | pd.DataFrame):
        if np.size(value) > MOST_NUMBERS:
            return ""
        if (array := np.asarray(value)).dtype.kind == "f":
            return rounded_bytes(array).hex()
        return _text(array.tolist(), levels) if array.dtype.kind in "biuUO" else ""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name, None) for field in dataclasses.fields(value)}
    value = vars(value) if isinstance(value, SimpleNamespace) else value
    if not levels or not isinstance(value, Mapping | list | tuple | range) or len(value) > MOST_ITEMS:
        return ""
    items = [item for pair in value.items() for item in pair] if isinstance(value, Mapping) else value
    texts = [_text(item, levels - 1) for item in items]
    return digest_of(texts) if any(texts) else ""
