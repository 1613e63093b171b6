"""How a kernel is compiled. Kernels take arrays, give arrays, and check nothing.

A kernel calls only kernels of its own file: numba's cache does not notice a change in another one.
"""

import math
import time
from collections.abc import Callable
from functools import cache
from typing import TypeVar, cast

import numba
from numba.core import event

from .._progress import announce_compiling

Function = TypeVar("Function", bound=Callable)
SPELL_SECONDS = 5  # a longer pause ends a spell of compiling


@cache
def can_cache() -> bool:
    """Whether numba has a folder to keep compiled code in. Without one, each process compiles anew."""
    try:
        numba.njit(lambda: None, cache=True)
    except RuntimeError:
        return False
    return True


def compiled(function: Function) -> Function:
    """Compile on the first call, into any kernel that calls it. Division by zero gives inf or NaN, as in NumPy."""
    kernel = numba.njit(function, cache=can_cache(), nogil=True, error_model="numpy", forceinline=True)
    return cast(Function, kernel)


class _Announcer(event.Listener):
    """Says once for each spell of compiling that it is going on. Loading from the cache is no such event."""

    last_busy = -math.inf

    def on_start(self, compiling: event.Event) -> None:
        if self._is_ours(compiling):
            if time.monotonic() > self.last_busy + SPELL_SECONDS:
                announce_compiling(can_cache())
            self.last_busy = time.monotonic()

    def on_end(self, compiling: event.Event) -> None:
        if self._is_ours(compiling):
            self.last_busy = time.monotonic()

    def _is_ours(self, compiling: event.Event) -> bool:
        return str(compiling.data["dispatcher"].__module__).startswith("fdsim.")


event.register("numba:compile", _Announcer())
