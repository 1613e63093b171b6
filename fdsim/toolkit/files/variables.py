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
# The fields that change a number and can have a default, so that nothing else would show a misnamed one.
_OPTIONAL = [name for name in FIELDS if name not in ("gain", "cross_gain", "positions_m", "subchannel_khz")]
_SPELLINGS = {name.replace("_", ""): name for name in _OPTIONAL} | {"wdl": "dl_weight", "wul": "ul_weight"}
_SPELLINGS |= {"noise": "ue_noise", "weights": "dl_weight", "isfd": "full_duplex"}
_SYNONYMS = {"uplink": "ul", "up": "ul", "downlink": "dl", "down": "dl", "user": "ue", "p": "power"}
_SYNONYMS |= dict.fromkeys(["h", "g", "channel", "pl", "loss"], "gain") | {"n0": "noise", "noisepower": "noise"}
_SYNONYMS |= dict.fromkeys(["db", "dbm", "dbw", "mw", "lin", "linear", "percent", "path", "tx", "max"], "")


class Declared(NamedTuple):
    shape: Shape
    content: str  # what the variable holds, in words; empty for numbers


Listing = dict[str, Declared]


def names_to_read(listing: Listing, wanted: Collection[str]) -> list[str]:
    """The variables that hold `wanted` fields, once they are known to be numbers and within the limit."""
    names = [name for name, field in _FIELD_OF.items() if name in listing and field in wanted]
    refuse_misnamed(listing.keys() - _FIELD_OF, {*wanted} - {_FIELD_OF[name] for name in names})
    for name in names:
        if f"{name}_db" in names:
            raise ValueError(f"both {name} and {name}_db are in the file; keep one")
        if listing[name].content:
            raise ValueError(f"{name} must hold numbers, not {listing[name].content}")
        checks.within_limit("an array", name, *listing[name].shape)
    return [name for name in names if 0 not in listing[name].shape]  # MATLAB's [] means "not given"


def refuse_misnamed(ignored: Collection[str], absent: Collection[str]) -> None:
    """Refuse a name that seems to mean an `absent` field, as gain_ul, UplinkGain or H_ul mean `ul_gain`."""
    by_letters = {"".join(sorted(spelling)): field for spelling, field in _SPELLINGS.items()}  # in any order
    for name in sorted(ignored):
        words = re.split(r"[\W_]|(noise_?power|uplink|downlink|user|ul|dl|bs|ue|tx|db[mw]?)", name.casefold())
        plain = "".join(_SYNONYMS.get(letters(word), word) for word in words if word)
        for close in difflib.get_close_matches("".join(sorted(plain)), by_letters, n=1, cutoff=0.9):
            if (field := by_letters[close]) in absent:
                cure = f"Give {field} in linear units, as a keyword or as a variable of that name"
                cure += ", or in a table as rows from each user to bs" if field == "ul_gain" else ""
                raise ValueError(f"{name!r} seems to mean {field}, but would be ignored. {cure}")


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


def _linear(name: str, array: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(over="ignore"):  # the Network refuses what becomes infinite
        if name.endswith("_db"):
            if array.dtype.kind not in "iuf":
                raise ValueError(f"{name} must hold real numbers in dB; got {array.dtype}")
            return np.asarray(10 ** (array.astype(float) / 10))
        is_coefficient = name in GAINS and array.dtype.kind == "c"
        return np.asarray(np.abs(array.astype(complex, copy=False)) ** 2) if is_coefficient else array
