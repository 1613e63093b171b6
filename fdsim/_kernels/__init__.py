"""Compiled loops: arrays in, arrays out, no checks.

Powers are fractions of their budgets and rates are in nats. With downlink power x and uplink power y,
one sub-channel earns

    L = w log(1 + a x / (1 + c y)) + v log(1 + b y / (1 + e x))

where a and b are the downlink and uplink SNR at a whole budget, and c and e the interference-to-noise
ratios at the downlink user and at the base station.

A kernel calls only kernels of its own file: numba's cache does not notice a change in another one.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable)


class Cell(NamedTuple):
    """A network in the kernels' units, for K users and N sub-channels."""

    w: Floats  # (K,) downlink weights, with the largest weight of either direction scaled to 1
    v: Floats  # (K,) uplink weights
    a: Floats  # (N, K)
    b: Floats  # (N, K)
    e: float
    # c = cross_gain[n, k, j] * ue_power[j] / ue_noise[k], with ue_beta for the gain when j == k.
    # It is formed on use, so that the K x K x N array is never copied.
    cross_gain: Floats  # (N, K, K)
    ue_beta: float
    ue_power: Floats  # (K,)
    ue_noise: Floats  # (K,)
    full_duplex: Bools  # (K,)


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
    return cast(Function, numba.njit(function, cache=can_cache(), nogil=True, error_model="numpy"))
