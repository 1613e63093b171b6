"""The first check of a job: a hash of each argument, with the user's own code by value. See docs/workers.md.

A value is taken apart as for a pickle, and its hash is that of its parts. A pickle's own bytes would not do,
because they show the order of a set, and which equal parts happen to be one object.
"""

import bisect
import dis
import hashlib
import io
import marshal
import os
import sys
import threading
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from types import CodeType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from .ownership import is_fdsim, is_library, is_own, library_address

LOCKS = {type(threading.Lock()): threading.Lock, type(threading.RLock()): threading.RLock}
CACHED = type(cache(len))
_NUMBERS = {bool, int, float, complex, type(None), np.int64, np.float32, np.float64}
_METHODS = (FunctionType, classmethod, staticmethod, CACHED)
_PADDING = ("NOP", "PUSH_NULL", "EXTENDED_ARG", "NOT_TAKEN")  # instructions that depend on the layout
Step = tuple[str, Any]  # an instruction's name and its argument


class Digest:
    """Of the `named` arguments. Libraries and fdsim count by their names alone.

    hashes     one for each argument
    strings    the text among their values and constants, each with the argument that holds it
    variables  for each module's name, the variables that they use of it
    is_blind   whether something could not be taken apart, and so counts only by its type
    """

    def __init__(self, named: Mapping[str, Any]) -> None:
        self.hashes: dict[str, str] = {}
        self.strings: dict[str, str] = {}
        self.variables: dict[str, set[str]] = defaultdict(set)
        self.is_blind = False
        self._known: dict[int, tuple[Any, str]] = {}  # it keeps each value alive, so that no other gets its id
        with warnings.catch_warnings(action="ignore"):  # some ways to pickle are deprecated
            for argument in sorted(named):
                self._argument = argument
                self.hashes[argument] = self._hash([named[argument]])

    def _hash(self, value: Any) -> str:
        if type(value) is bytes:
            return short_hash(value)
        if type(value) in _NUMBERS:
            return repr(value)
        if type(value) is str:
            self.strings.setdefault(value, self._argument)
            return repr(value)
        if id(value) not in self._known:
            self._known[id(value)] = value, "a cycle"  # in case it holds itself
            try:
                parts = [self._hash(part) for part in self._parts(value)]
            except Exception:  # such as a generator, or an open connection
                parts = [self._hash(type(value))]
                self.is_blind |= type(value) not in LOCKS
            if type(value) in (set, frozenset):
                parts.sort()
            self._known[id(value)] = value, short_hash(repr(parts).encode())
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        """All that describes the value. Names are given as bytes, so that none is taken for a file's."""
        kind = type(value)
        if kind is list and set(map(type, value)) <= _NUMBERS:  # at once, since there may be millions
            return [marshal.dumps(value, 2)]
        if kind in (list, tuple, set, frozenset):
            return [kind.__name__.encode(), *value]
        if kind is dict:
            return [list(value), list(value.values())]
        if isinstance(value, os.PathLike):
            return [os.fspath(value)]
        if kind in (np.ndarray, np.memmap):
            if value.dtype.kind not in "biufc":
                return [value.dtype, value.tolist()]
            return [f"{value.dtype.str} {value.shape} {short_hash(np.ascontiguousarray(value))}".encode()]
        if isinstance(value, ModuleType):
            return self._parts_of_module(value)
        if address := library_address(value):
            return [address.encode()]
        if isinstance(value, FunctionType):
            return self._parts_of_function(value)
        if isinstance(value, type):
            if is_fdsim(value.__module__):
                return [value.__name__.encode()]
            return [value.__name__.encode(), kind, value.__bases__, _attributes(vars(value))]
        if kind is partial:
            return [value.func, value.args, value.keywords]
        if kind is CACHED or (kind.__module__.startswith("numba.") and hasattr(value, "__wrapped__")):
            return [value.__wrapped__]  # and not what it has cached or compiled
        if hasattr(kind, "untyped_storage"):  # a tensor, whose pickle has its address in memory
            file = io.BytesIO()
            sys.modules["torch"].save(value.detach().clone(), file)
            return [file.getvalue()]
        return _pickled_parts(value)

    def _parts_of_module(self, module: ModuleType) -> list[Any]:
        if not is_own(module.__name__):
            return [module.__name__.encode()]
        attributes = _attributes(vars(module))
        self.variables[module.__name__].update(map(bytes.decode, attributes))
        return [attributes]

    def _parts_of_function(self, function: FunctionType) -> list[Any]:
        home = function.__globals__.get("__name__", "")
        if is_fdsim(home):
            return [function.__name__.encode(), function.__closure__]
        steps = _steps(function.__code__)
        constants = [argument for name, argument in steps if name.endswith("_CONST")]
        others = [(name, None if name.endswith("_CONST") else argument) for name, argument in steps]
        held = [function.__closure__, function.__defaults__, function.__kwdefaults__, _attributes(vars(function))]
        # A library's function that has no name there, such as a decorator's wrapper, is followed no further.
        loaded = [] if is_library(home) else self._loaded(steps, function.__globals__)
        return [repr(others).encode(), constants, held, *loaded]

    def _loaded(self, steps: list[Step], namespace: dict[str, Any]) -> Iterator[Any]:
        """The globals and the imports that these steps use. Of `helpers.rule`, that is only `rule`."""
        for i, (instruction, name) in enumerate(steps):
            if instruction in ("LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL") and name != "__file__":
                value: Any = namespace.get(name)
                following = i + 1
                while _is_looked_into(value) and steps[following][0] == "LOAD_ATTR":
                    attribute = steps[following][1]
                    self.variables[value.__name__].add(attribute)
                    value = getattr(value, attribute, None)
                    following += 1
                yield value
            elif instruction == "IMPORT_NAME":
                (_, level), (_, names) = steps[i - 2 : i]
                if level or not is_library(name):
                    with suppress(Exception):
                        module = __import__(name, namespace, None, names, level)
                        yield [getattr(module, one, None) for one in names] if names else module


def short_hash(data: Any) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


def differing(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> list[str]:
    """The names whose hashes differ, or that only one side has."""
    return [name for name in {**ours, **theirs} if ours.get(name) != theirs.get(name)]


def _is_looked_into(value: Any) -> bool:
    return isinstance(value, ModuleType) and not is_library(value.__name__)


def _steps(code: CodeType) -> list[Step]:
    """What the code does, with the code inside it. Its file, its lines and its docstring play no part."""
    listing: Any = dis.Bytecode(code)
    instructions = [one for one in listing if one.opname not in _PADDING]
    step_at = partial(bisect.bisect_left, [one.offset for one in instructions])
    steps: list[Step] = [("parameters", (code.co_argcount, code.co_varnames))]
    steps += [("try", list(map(step_at, entry[:3]))) for entry in listing.exception_entries]
    for one in instructions:
        argument = code.co_consts[one.arg] if one.opcode in dis.hasconst else one.argval
        if isinstance(argument, CodeType):
            steps += _steps(argument)
        elif one.opcode in dis.hasjrel:
            steps.append((one.opname, step_at(argument)))
        elif one.opname == "STORE_NAME" and argument in ("__doc__", "__firstlineno__"):  # of an inner class
            steps.pop()
        else:  # Python calls `np.log` as a method or not, depending on where np was imported
            steps.append((one.opname.replace("LOAD_METHOD", "LOAD_ATTR"), argument))
    return steps


def _pickled_parts(value: Any) -> list[Any]:
    """How to build the object, and then any state and items."""
    reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):  # its name
        return [reduced.encode()]
    parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
    match parts[2:3]:
        case [(dict() | None as variables, dict() as slots)]:
            parts[2] = _attributes((variables or {}) | slots)
        case [dict() as variables] if set(map(type, variables)) == {str}:
            parts[2] = _attributes(variables)
    return parts


def _attributes(variables: Mapping[str, Any]) -> dict[bytes, Any]:
    """Those without Python's own notes, such as docstrings and annotations."""
    attributes = {}
    for name, value in sorted(variables.items()):
        is_method = isinstance(value, _METHODS) and "annotate" not in name
        is_note = name.startswith(("__", "_abc_")) or isinstance(value, MemberDescriptorType)
        if is_method or not is_note:
            attributes[name.encode()] = value
    return attributes
