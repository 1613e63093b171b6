"""Short digests of code and of networks and areas, which are equal from one process to the next."""

import bisect
import dis
import hashlib
import inspect
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

from .._support import checks
from ..network import Network, given_fields
from ..system.area import Area

_DROPPED_BITS = 36  # of a float's 52, so that rounding on another machine does not count


def drop_digest(drop: Network | Area) -> str:
    if isinstance(drop, Network):
        return _network_digest(drop)
    digest = hashlib.sha256("".join(map(_network_digest, drop.networks)).encode())
    for pair in sorted(drop.between):
        digest.update(rounded_bytes(pair) + rounded_bytes(drop.between[pair]))
    return digest.hexdigest()[:16]


def _network_digest(net: Network) -> str:
    """Of its numbers, to about five digits. A field at its default is left out, so new fields change nothing."""
    digest, defaults = hashlib.sha256(), Network.__init__.__kwdefaults__ or {}
    for name, value in sorted(given_fields(net).items()):
        if defaults.get(name) is None or np.any(value != defaults[name]):
            digest.update(name.encode() + rounded_bytes(value))
    return digest.hexdigest()[:16]


def rounded_bytes(numbers: Any) -> bytes:
    """Their shape, and their values to about five digits."""
    bits = np.array(numbers, "<f8", ndmin=1).view("<u8")
    rounded = (bits + (1 << (_DROPPED_BITS - 1))) >> _DROPPED_BITS
    return str(bits.shape).encode() + rounded.astype("<u4").tobytes()


def code_digest(function: Any) -> str:
    """Of a function's own code, its plain defaults and what it wraps. fdsim's functions count by name.

    Comments, docstrings and line numbers are left out. So are the helpers and variables that it refers to.
    """
    parts = []
    for layer in layers(function):
        if isinstance(layer, partial):
            parts.append(plain_text([*layer.args, *layer.keywords.items()]))
        elif isinstance(layer, FunctionType):
            parts.append(layer.__name__ if checks.is_fdsims(layer) else function_digest(layer))
    return digest_of(parts)


def layers(function: Any) -> list[Any]:
    """A callable and those inside it: under partials, methods, decorators and closures, and an object's call."""
    found = [function]
    for layer in found:
        inner = [inspect.getattr_static(layer, "__wrapped__", None)]
        if isinstance(layer, partial):
            inner.append(layer.func)
        elif isinstance(layer, MethodType):
            inner.append(layer.__func__)
        elif isinstance(layer, FunctionType):
            for cell in layer.__closure__ or ():
                with suppress(ValueError):  # not assigned yet
                    if isinstance(cell.cell_contents, FunctionType | partial):
                        inner.append(cell.cell_contents)
        elif not callable(inner[0]):
            call = inspect.getattr_static(type(layer), "__call__", None)
            if isinstance(call, FunctionType):
                inner.append(call)
        found += [item for item in inner if callable(item) and not any(item is known for known in found)]
    return found


def function_digest(function: FunctionType, portable: bool = False) -> str:
    """A `portable` digest is the same whether the function was compiled with its file or alone, as by autoreload.

    Stores keep the other kind.
    """
    defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).items()]
    return digest_of([_bytecode_digest(function.__code__, portable), plain_text(defaults)])


def plain_text(values: Any) -> str:
    """The numbers and strings among `values`. What can change in place, such as a log, is left out."""
    texts = []
    for value in values:
        if isinstance(value, tuple):
            texts.append(f"({plain_text(value)})")
        elif isinstance(value, frozenset):
            texts.append(str(sorted(plain_text([item]) for item in value)))
        else:
            texts.append(repr(value) if isinstance(value, int | float | complex | str | bytes) else "")
    return ",".join(texts)


@cache
def _bytecode_digest(code: CodeType, portable: bool) -> str:
    return digest_of(list(_instructions(code, portable)))


def _instructions(code: CodeType, portable: bool) -> Iterator[str]:
    # Python calls `np.log` by other instructions when it can see that `np` is an import.
    skipped = ("NOP", "PUSH_NULL", "EXTENDED_ARG") if portable else ("NOP",)
    steps = [step for step in dis.get_instructions(code) if step.opname not in skipped]
    offsets = [step.offset for step in steps]
    for step in steps:
        name, argument = step.opname, code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval
        if portable:
            name = name.replace("LOAD_METHOD", "LOAD_ATTR")
            argument = bisect.bisect_left(offsets, step.argval) if step.opcode in dis.hasjrel else argument
        is_code = isinstance(argument, CodeType)
        yield _bytecode_digest(argument, portable) if is_code else f"{name} {plain_text([argument])}"


def digest_of(parts: list[str]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
