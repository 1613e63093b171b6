"""How a kernel is compiled. Kernels take arrays, give arrays, and check nothing."""

import hashlib
import os
import pickle
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from tqdm import tqdm

from .. import _checks as checks

Function = TypeVar("Function", bound=Callable)
# numba's cache misses an edit to a callee in another file. So a kernel's name has a digest of all their sources.
_SOURCES = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("[!.]*.py")))
_DIGEST = hashlib.sha256(b"".join(source for source in _SOURCES if b"\n@compiled" in source)).hexdigest()[:8]


@cache
def can_cache() -> bool:
    """Whether numba has a folder to keep compiled code in. Without one, each process compiles anew."""
    try:
        numba.njit(lambda: None, cache=True)
    except RuntimeError:
        return False
    return True


class _Cache(caching.FunctionCache):
    """numba's own, but it starts afresh if a file is damaged, as by a full disk."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except (EOFError, pickle.UnpicklingError):
            return self.flush()


def compiled(function: Function) -> Function:
    """Compile on the first call, into any kernel that calls it. Division by zero gives inf or NaN, as in NumPy."""
    function.__qualname__ += f"_{_DIGEST}"
    kernel: Any = numba.njit(function, nogil=True, error_model="numpy", forceinline=True)
    if can_cache():
        kernel._cache = _Cache(function)
    return cast(Function, kernel)


def clocked(function: Callable[[Any], Any], argument: Any) -> tuple[Any, float, bool]:
    """Its result, its seconds without numba's compiling and loading, and whether there was any of that."""
    compiling: list[float] = []
    with event.install_timer("numba:compiler_lock", compiling.append):
        started = time.perf_counter()
        result = function(argument)
        seconds = time.perf_counter() - started
    return result, seconds - sum(compiling), bool(compiling)


@cache  # once for each process
def _announce() -> None:
    later = "Later runs reuse them" if can_cache() else "Set NUMBA_CACHE_DIR to a writable folder to keep them"
    if not os.environ.get("FDSIM_COMPILE_QUIETLY") and (screen := checks.screen()):  # pythonw has no screen
        tqdm.write(f"fdsim is compiling each solver on its first use, in some seconds. {later}.", file=screen)
        screen.flush()


class _Announcer(event.Listener):
    """Says that numba is compiling one of fdsim's kernels. Loading from the cache is no such event."""

    def on_start(self, compiling: event.Event) -> None:
        if checks.is_fdsims(compiling.data["dispatcher"].py_func):
            _announce()

    def on_end(self, compiling: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())
