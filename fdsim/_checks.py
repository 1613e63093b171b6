"""Names for kinds of array, and checks whose messages name the argument, its value and what is allowed."""

import dataclasses
import difflib
import inspect
import math
import numbers
import os
import sys
import warnings
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Complexes = NDArray[np.complex128]
PROGRESS_ON_STDERR = "FDSIM_PROGRESS_ON_STDERR"  # the command sets it, to pass a notebook's bars to the terminal
MAX_SIZE = 250_000_000  # numbers in one array, which take 2 GB; or rows in one table


def warn(message: str) -> None:
    """A warning that points at the user's line, however deep inside fdsim it arises."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("fdsim.", "dataclasses")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def screen() -> Any:
    """Where progress shows. In a notebook that is stdout, since JupyterLab marks even an erased stderr in red."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel") and PROGRESS_ON_STDERR not in os.environ
    return sys.stdout if in_notebook else sys.stderr


def whole_number(name: str, value: Any, least: int) -> int:
    message = f"{name} must be a whole number, at least {least}; got {value!r}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(message)
    if not least <= value < math.inf or value != math.floor(value):  # type: ignore[operator]
        raise ValueError(message)
    return int(value)  # type: ignore[call-overload]


def yes_or_no(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}")
    return bool(value)


def counts_from_zero(**values: Any) -> list[int]:
    return [whole_number(name, value, 0) for name, value in values.items()]


def per_user(name: str, value: Any, users: int | None = None) -> float | tuple[float, ...]:
    """One number of 0 or more, or one for each user, as an immutable recipe keeps it."""
    array = real_array(name, value).astype(float)
    if array.ndim > 1 or (users and array.shape not in ((), (users,))):
        each = f"each of {users} users" if users else "each user"
        raise ValueError(f"{name} must be one number, or one for {each}; got shape {array.shape}")
    non_negative(name, array)
    return tuple(array.tolist()) if array.ndim else float(array)


def number_within(name: str, value: Any, low: float, high: float, hint: str = "") -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number; got {value!r}")
    if not low <= float(value) <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}; got {value}{hint}")
    return float(value)


def evm(value: Any) -> float:
    value = number_within("evm", value, -math.inf, math.inf)
    if not 0 <= value < 1:
        hint = "is this in dB? -29 dB is 0.035" if value < 0 else "is this in percent? 3.5 % is 0.035"
        raise ValueError(f"evm must be a ratio of amplitudes, from 0 to below 1; got {value:g}: {hint}")
    return value


def known_names(given: Iterable[str], valid: Collection[str], what: str) -> None:
    for name in given:
        if name not in valid:
            close = [option for option in valid if option.startswith(f"{name}_")]
            close += difflib.get_close_matches(str(name), valid, n=1)
            suggestion = f" Did you mean {close[0]!r}?" if close else ""
            raise ValueError(f"unknown {what} {name!r}.{suggestion} Valid: {', '.join(valid)}")


def functions(**arguments: Any) -> None:
    for name, value in arguments.items():
        if not callable(value):
            raise TypeError(f"{name} must be a function; got {value!r:.60}")


def name_of(function: Any) -> str:
    """Also under a `partial`. Any other object goes by its class."""
    return getattr(getattr(function, "func", function), "__name__", type(function).__name__)


def parameters(function: Any, follow_wrapped: bool = True) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function, follow_wrapped=follow_wrapped).parameters.values())
    except (TypeError, ValueError):  # some compiled functions do not say
        return []


def is_fdsims(function: Any) -> bool:
    """Whether it is one of this package's functions, and not the user's or a library's."""
    return getattr(function, "__globals__", {}).get("__name__", "").startswith("fdsim.")


def by_name(argument: str, mapping: Any, what: str) -> dict[str, Any]:
    if not isinstance(mapping, Mapping) or not all(isinstance(name, str) for name in mapping):
        raise TypeError(f"{argument} must map names to {what}; got {mapping!r:.80}")
    if not mapping:
        raise ValueError(f"{argument} is empty; it must map one or more names to {what}")
    return dict(mapping)


def replaced(recipe: Any, changes: Mapping[str, Any]) -> Any:
    """A recipe's `replace`, which names a misspelt field."""
    known_names(changes, [field.name for field in dataclasses.fields(recipe)], f"{type(recipe).__name__} field")
    return dataclasses.replace(recipe, **changes)


def stopping_rule(tolerance: Any, max_steps: Any) -> tuple[float, int]:
    return number_within("tolerance", tolerance, 0, 1), whole_number("max_steps", max_steps, 0)


def listed(name: str, values: Iterable[Any]) -> list[Any]:
    """A dict would pass for the list of its keys, and a set has no order."""
    if isinstance(values, Mapping | set | frozenset):
        raise TypeError(f"{name} must be a list, not a {type(values).__name__}; got {values!r:.60}")
    return list(values)


def permutation(name: str, values: Any, size: int) -> NDArray[Any]:
    array = real_array(name, listed(name, values) if np.iterable(values) else values)
    if array.shape != (size,) or array.dtype.kind not in "iu" or set(array) != set(range(size)):
        raise ValueError(f"{name} must give each integer from 0 to {size - 1} once; got {array.tolist()!s:.80}")
    return array


def powers(name: str, values: Any) -> NDArray[Any]:
    """What the function `name` gave, if those are powers in W."""
    array = real_array(f"the result of {name}", values)
    if not (array.min() >= 0 and array.max() < np.inf):
        wrong = array[~((array >= 0) & (array < np.inf))][0]
        raise ValueError(f"{name} must give finite powers of 0 W or more; got {wrong:g}")
    return array


def elementwise(function: Any, values: NDArray[Any]) -> NDArray[Any]:
    """The user's function of each of the `values` (n,), whether it was written for arrays or for one number.

    One that compares a single number with a table may get through an array of the table's length by chance.
    So it counts as written for arrays only if it keeps the shape of two arrays of different lengths.
    """
    if not len(values):
        return np.zeros(0)
    with suppress(TypeError, ValueError, IndexError):
        _all_at_once(function, np.resize(values, 3 if len(values) == 2 else 2))
        return _all_at_once(function, values)
    return one_by_one(function, values)


def one_by_one(function: Any, values: NDArray[Any]) -> NDArray[Any]:
    """A call for each of the `values` (n,). If that fails, one call with all of them must give an array (n,)."""
    try:
        return np.array([np.asarray(function(value), float).item() for value in values])
    except Exception:
        with suppress(Exception):
            return _all_at_once(function, values)
        raise


def _all_at_once(function: Any, values: NDArray[Any]) -> NDArray[Any]:
    answer = np.array(function(values.copy()), float)
    if answer.shape != values.shape:
        raise ValueError(f"got shape {answer.shape} for values of shape {values.shape}")
    return answer


def curve_values(name: str, curve: Any, sinr: NDArray[Any]) -> NDArray[Any]:
    """What the function `name` gives for these SINRs, if those are rates."""
    functions(**{name: curve})
    rates = elementwise(curve, sinr)
    if not (is_rate := (rates >= 0) & (rates < np.inf)).all():
        at = np.argmin(is_rate)
        raise ValueError(f"{name} must give finite bit/s/Hz, 0 or more; got {rates[at]:g} at SINR {sinr[at]:g}")
    return rates


def stacked_powers(name: str, candidates: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    """(2, candidates, *shape), from a list of (p_d, p_u) whose entries broadcast to `shape`."""
    wanted = f"{name} must give a list of (p_d, p_u), each power a number or an array that fits shape {shape}"
    candidates = listed(name, candidates) if np.iterable(candidates) else candidates
    if not isinstance(candidates, list) or not candidates:
        raise ValueError(f"{wanted}; got {candidates!r}")
    stack = np.empty((2, len(candidates), *shape))
    try:
        for i, candidate in enumerate(candidates):
            stack[0, i], stack[1, i] = candidate
    except (TypeError, ValueError) as error:
        raise ValueError(f"{wanted}: {error}") from None
    return powers(name, stack)


def within_limit(what: str, formula: str, *factors: float, limit: float = MAX_SIZE, hint: str = "") -> None:
    """Refuse a size before any memory is taken for it. `formula` names the factors of that size."""
    if math.prod(factors) > limit:
        size = " x ".join(map(str, factors))
        raise ValueError(f"too large {what}: {formula} is {size}, and may be at most {limit:.4g}{hint}")


def real_array(
    name: str, value: Any, complex_hint: str = "for channel coefficients h, pass abs(h) ** 2"
) -> NDArray[Any]:
    """`value` as an array of real numbers, without copying one that already is."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths; it must have one shape") from None
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real; {complex_hint}")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold numbers; got {value!r:.60}")
    return array


def non_negative(name: str, array: NDArray[Any], hint: str = "") -> None:
    """Refuse NaN, infinite and negative entries. `hint` is added for a negative one."""
    if array.size and not (array.min() >= 0 and array.max() < math.inf):
        where = np.unravel_index(np.argmin((array >= 0) & (array < np.inf)), array.shape)
        entry = f"{name}[{', '.join(map(str, where))}]" if where else name
        advice = hint if array[where] < 0 else ""
        raise ValueError(f"{name} must be finite and not negative, but {entry} is {array[where]:g}{advice}")


def frozen(array: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """A C-ordered copy that not even `setflags` can make writable."""
    return np.ndarray(array.shape, dtype, array.astype(dtype, copy=False).tobytes())
