"""From a file's variables to a Network's fields: names, sizes and units."""

import difflib
import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import _checks as checks
from ...network import FIELDS, GAINS

Variables = dict[str, NDArray[Any]]
Shape = tuple[int, ...]

_FIELD_OF = {name: name for name in FIELDS} | {f"{name}_db": name for name in GAINS}
# Each field's words, in either order.
_SPELLINGS = {"".join(name.split("_")[::order]): name for name in FIELDS for order in (1, -1)}
_SPELLINGS |= {"dlgain": "gain", "gaindl": "gain"}


class Declared(NamedTuple):
    shape: Shape
    content: str  # what the variable holds, in words; empty for numbers


Listing = dict[str, Declared]


def names_to_read(listing: Listing, wanted: Collection[str]) -> list[str]:
    """The variables that hold `wanted` fields, once they are known to be numbers and within the limit."""
    names = [name for name, field in _FIELD_OF.items() if name in listing and field in wanted]
    absent = {*wanted} - {_FIELD_OF[name] for name in names}
    for name in listing:
        if name not in _FIELD_OF and (field := field_meant_by(name)) in absent:
            checks.warn(f"the variable {name!r} is ignored; a Network's field is {field!r}")
    for name in names:
        if f"{name}_db" in names:
            raise ValueError(f"both {name} and {name}_db are in the file; keep one")
        if listing[name].content:
            raise ValueError(f"{name} must hold numbers, not {listing[name].content}")
        checks.within_limit("an array", name, *listing[name].shape)
    return [name for name in names if 0 not in listing[name].shape]  # MATLAB's [] means "not given"


def field_meant_by(name: str) -> str | None:
    """The field that a name resembles most, if any: `ul_gain` for gain_ul, UplinkGain or ul_gains_dB."""
    plain = re.sub("dbm?$", "", letters(name)).replace("uplink", "ul").replace("downlink", "dl")
    return next((_SPELLINGS[close] for close in difflib.get_close_matches(plain, _SPELLINGS, 1, 0.8)), None)


def letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def require_fields(required: Collection[str], given: Collection[str], listing: Listing) -> None:
    if missing := [name for name in required if name not in given]:
        found = ", ".join(f"{name}: {content}" if content else name for name, (_, content) in listing.items())
        advice = f"rename its variables, which are {found:.400}; or " if found else ""
        raise ValueError(f"no {', '.join(missing)} in the file; {advice}pass keywords, such as {missing[0]}=...")


def as_linear(variables: Variables) -> dict[str, Any]:
    """Under the fields' names, with linear power gains. Each array leaves `variables`, which frees its memory."""
    return {_FIELD_OF[name]: _linear(name, variables.pop(name)) for name in list(variables)}


def warn_of_path_loss(name: str, array: NDArray[Any]) -> None:
    """A loss in dB is positive, and above 10. Few true gains are, in dB or linear."""
    least = 0 if name.endswith("_db") else 10
    if 2 * np.count_nonzero(array > least) > np.count_nonzero(np.isfinite(array) & (array != 0)):
        cure = "A loss of 92 dB is a gain_db of -92, or in a CSV file a path_loss_db of 92"
        checks.warn(f"{name} is mostly above 0 dB, which amplifies the signal: is it a path loss? {cure}")


def _linear(name: str, array: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(over="ignore"):  # the Network refuses what becomes infinite
        if name.endswith("_db"):
            if array.dtype.kind not in "iuf":
                raise ValueError(f"{name} must hold real numbers in dB; got {array.dtype}")
            warn_of_path_loss(name, array)
            return np.asarray(10 ** (array.astype(float) / 10))
        is_coefficient = name in GAINS and array.dtype.kind == "c"
        return np.asarray(np.abs(array.astype(complex, copy=False)) ** 2) if is_coefficient else array
