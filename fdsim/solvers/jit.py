"""How a kernel is compiled. Kernels take arrays, give arrays, and check nothing.

A kernel calls only kernels of its own file: numba's cache does not notice a change in another one.
"""

from collections.abc import Callable
from functools import cache
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable)


@cache
def can_cache() -> bool:
    """Whether numba has a folder to keep compiled code in. Without one, each process compiles anew."""
    try:
        numba.njit(lambda: None, cache=True)
    except RuntimeError:
        return False
    return True


def compiled(function: Function) -> Function:
    """Compile on the first call. Division by zero gives inf or NaN, as in NumPy."""
    return cast(
        Function, numba.njit(function, cache=can_cache(), nogil=True, error_model="numpy", forceinline=True)
    )
