"""A digest of what a scheme computes, so that a store can tell when its code has changed.

It covers the bytecode, constants and defaults of the user's functions and classes, and the variables, helpers
and own modules that they refer to. It leaves out file names, line numbers, comments and docstrings, and any
variable that the function itself writes to, such as a log or a cache. Libraries count by name.
"""

import dis
import hashlib
import inspect
import itertools
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_MUTATORS = {"append", "add", "extend", "update", "setdefault", "clear"}
_LOADS = ("LOAD_GLOBAL", "LOAD_DEREF")
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")
_CLASS_BOOKKEEPING = ("__doc__", "__module__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__")


def fingerprint(value: Any) -> str:
    return _Walk(_package_of(getattr(value, "func", value))).digest(value).hex()


class _Walk:
    def __init__(self, own_package: str) -> None:
        self.own_package = own_package
        self.seen: dict[int, tuple[Any, bytes]] = {}  # holding each object keeps its id its own

    def digest(self, value: Any) -> bytes:
        if value is None or isinstance(value, int | float | complex | str | bytes | range | PurePath):
            return hashlib.sha256(repr(value).encode()).digest()
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return hashlib.sha256(f"{value.dtype}{value.shape}".encode() + value.tobytes()).digest()
        if id(value) not in self.seen:
            self.seen[id(value)] = value, b"cycle"
            parts = b"".join(map(self.digest, [type(value).__name__, *self.parts(value)]))
            self.seen[id(value)] = value, hashlib.sha256(parts).digest()
        return self.seen[id(value)][1]

    def parts(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return value
        if isinstance(value, set | frozenset):
            return sorted(map(self.digest, value))
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, FunctionType | type) and not self.is_library(value):
            return self.function_parts(value) if isinstance(value, FunctionType) else _class_parts(value)
        if not isinstance(value, type) and inspect.getattr_static(value, "__wrapped__", None):
            return [value.__wrapped__]  # under a decorator, such as numba's or a cache
        if isinstance(value, FunctionType | type):
            return [_package_of(value), value.__name__]
        if isinstance(value, property):
            return [value.fget]
        with suppress(Exception):  # whatever would be sent to a worker
            recipe = value.__reduce_ex__(4)
            return [list(part) if isinstance(part, Iterator) else part for part in recipe]
        return []

    def function_parts(self, function: FunctionType) -> list[Any]:
        steps = list(_instructions(function.__code__))
        variables = dict(function.__globals__)
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not yet assigned
                variables[name] = cell.cell_contents
        read = {step.argval for step in steps if step.opname in _LOADS} - _written_names(steps, variables)
        used = {name: variables[name] for name in sorted(read & variables.keys())}
        attributes = sorted({step.argval for step in steps if step.opname in _ATTRIBUTES})
        modules = [value for value in used.values() if isinstance(value, ModuleType)]
        for module in modules:  # grows with submodules
            for name in attributes if not self.is_library(module) else ():
                used[f"{module.__name__}.{name}"] = value = vars(module).get(name)
                if isinstance(value, ModuleType) and value not in modules:
                    modules.append(value)
        code = [(step.opname, None if isinstance(step.argval, CodeType) else step.argval) for step in steps]
        return [code, function.__defaults__, function.__kwdefaults__, used]

    def is_library(self, value: Any) -> bool:
        package = _package_of(value)
        folders = Path(getattr(sys.modules.get(package), "__file__", None) or "").parts
        installed = package not in (self.own_package, "__main__") and not {
            "site-packages",
            "dist-packages",
        }.isdisjoint(folders)
        return installed or package == "fdsim" or package in sys.stdlib_module_names


def _package_of(value: Any) -> str:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    if isinstance(value, FunctionType):  # functools.wraps overwrites __module__
        name = value.__globals__.get("__name__")
    return str(name or "__main__").partition(".")[0]


def _class_parts(cls: type) -> list[Any]:
    return [cls.__bases__, {name: item for name, item in vars(cls).items() if name not in _CLASS_BOOKKEEPING}]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of the code and of the functions and comprehensions inside it."""
    for step in dis.get_instructions(code):
        if step.opcode in dis.hasconst:  # Python 3.11 does not look up keywords' names
            step = step._replace(argval=code.co_consts[step.arg or 0])
        if step.opname != "NOP":
            yield step
        if isinstance(step.argval, CodeType):
            yield from _instructions(step.argval)


def _written_names(steps: list[dis.Instruction], variables: dict[str, Any]) -> set[str]:
    """Variables that the code assigns, and containers that it fills: `log.append(x)`, `cache[k] = x`."""

    def start(step: dis.Instruction) -> Any:
        return step.positions and (step.positions.lineno, step.positions.col_offset)

    stores = {start(step) for step in steps if step.opname == "STORE_SUBSCR"}
    written = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    for step, after in itertools.pairwise(steps):
        is_container = step.opname in _LOADS and isinstance(variables.get(step.argval), list | dict | set)
        if is_container and (start(step) in stores or (after.opname in _ATTRIBUTES and after.argval in _MUTATORS)):
            written.add(step.argval)
    return written
