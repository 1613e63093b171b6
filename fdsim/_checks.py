"""Argument checks whose messages name the argument, its value and what is allowed."""

import difflib
import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_CROSS_GAINS = 250_000_000  # K^2 N: 2 GB of float64
MAX_TABLE_ROWS = 250_000_000  # of a sweep's results: 8 GB


def whole_number(name: str, value: Any, least: int) -> int:
    message = f"{name} must be a whole number, at least {least}; got {value!r}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(message)
    if not least <= value < math.inf or value != math.floor(value):  # type: ignore[operator]
        raise ValueError(message)
    return int(value)  # type: ignore[call-overload]


def number_within(name: str, value: Any, low: float, high: float, hint: str = "") -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number; got {value!r}")
    if not low <= float(value) <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}; got {value}{hint}")
    return float(value)


def known_names(given: Iterable[str], valid: Collection[str], what: str) -> None:
    for name in given:
        if name not in valid:
            close = [option for option in valid if option.startswith(f"{name}_")]
            close += difflib.get_close_matches(str(name), valid, n=1)
            suggestion = f" Did you mean {close[0]!r}?" if close else ""
            raise ValueError(f"unknown {what} {name!r}.{suggestion} Valid: {', '.join(valid)}")


def within_size_limit(users: int, subchannels: int) -> None:
    if users * users * subchannels > MAX_CROSS_GAINS:
        raise ValueError(
            f"{users} users on {subchannels} sub-channels are too large a network: "
            f"K^2 N may be at most {MAX_CROSS_GAINS:.3g}"
        )


def within_table_limit(rows: int, what: str = "drops x grid points x schemes") -> None:
    if rows > MAX_TABLE_ROWS:
        raise ValueError(f"too large a run: {what} is {rows} and may be at most {MAX_TABLE_ROWS:.3g}")


def real_array(name: str, value: Any) -> NDArray[Any]:
    """`value` as an array of real numbers, without copying one that already is."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths; it must have one shape") from None
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real; for channel coefficients h, pass abs(h) ** 2")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold numbers; got {value!r:.60}")
    return array


def non_negative(name: str, array: NDArray[Any], hint: str = "") -> None:
    """Refuse NaN, infinite and negative entries. `hint` is added for a negative one."""
    if array.size and not (array.min() >= 0 and array.max() < np.inf):
        where = np.unravel_index(np.argmin((array >= 0) & (array < np.inf)), array.shape)
        entry = f"{name}[{', '.join(map(str, where))}]" if where else name
        advice = hint if array[where] < 0 else ""
        raise ValueError(f"{name} must be finite and not negative, but {entry} is {array[where]:g}{advice}")


def frozen(array: NDArray[Any], dtype: type) -> NDArray[Any]:
    """A C-ordered copy that not even `setflags` can make writable."""
    return np.frombuffer(array.astype(dtype, copy=False).tobytes(), dtype).reshape(array.shape)
