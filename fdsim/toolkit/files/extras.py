"""`Network.extra` in a file. Each array is a variable `extra_<name>`.

MATLAB changes shapes and types, so one more variable records them. It is JSON, as the codes of its characters.
"""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks as checks
from ...network import Network
from .arrays import read_arrays
from .variables import Listing

LAYOUT_VARIABLE = "fdsim_extra"
_VALID_NAME = re.compile(r"\w{1,57}", re.ASCII)  # MATLAB allows 63 characters, of which the prefix takes 6


def as_variables(networks: list[Network], axis: int | None) -> dict[str, Any]:
    """The drops are along `axis`. That is None for a file of one network."""
    shapes = [{name: array.shape for name, array in net.extra.items()} for net in networks]
    if others := [one for one in shapes if one != shapes[0]]:
        raise ValueError(
            f"networks in one file need the same names and shapes in extra; got {shapes[0]} and {others[0]}"
        )
    variables = {}
    for name, array in networks[0].extra.items():
        if not _VALID_NAME.fullmatch(name):
            raise ValueError(f"to be saved, a name in extra needs 1 to 57 of A-Z, a-z, 0-9 and _; got {name!r}")
        checks.within_limit("for one file", f"drops x extra[{name!r}]", len(networks), array.size)
        variables[f"extra_{name}"] = (
            array if axis is None else np.stack([net.extra[name] for net in networks], axis)
        )
    if not variables:
        return {}
    layout = {name: [array.dtype.name, array.shape, axis] for name, array in variables.items()}
    return variables | {LAYOUT_VARIABLE: np.frombuffer(json.dumps(layout).encode(), np.uint8)}


def with_extras(networks: list[Network], path: Path, listing: Listing) -> list[Network]:
    """The file's networks, with the arrays that `as_variables` added to it."""
    if LAYOUT_VARIABLE not in listing:
        return networks
    layout = json.loads(_read(path, LAYOUT_VARIABLE, listing).astype(np.uint8).tobytes())
    by_drop = {}
    for name, (kind, shape, axis) in layout.items():
        if name not in listing:  # the user has deleted it
            continue
        array = _read(path, name, listing).astype(kind, copy=False)
        if np.squeeze(array).shape != tuple(length for length in shape if length != 1):
            raise ValueError(f"{name} was saved with shape {tuple(shape)}, but now has {array.shape}")
        stack = array.reshape(1, *shape) if axis is None else np.moveaxis(array.reshape(shape), axis, 0)
        if len(stack) != len(networks):
            raise ValueError(f"{name} has {len(stack)} drops, but the other variables have {len(networks)}")
        by_drop[name.removeprefix("extra_")] = stack
    return [
        net.replace(extra={name: stack[drop] for name, stack in by_drop.items()})
        for drop, net in enumerate(networks)
    ]


def _read(path: Path, name: str, listing: Listing) -> Any:
    checks.within_limit("an array", name, *listing[name].shape)
    return read_arrays(path, [name])[name]
