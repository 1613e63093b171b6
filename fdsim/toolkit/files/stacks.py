"""Many drops in one set of arrays, stacked along the first axis or the last.

A file's shapes are tried both ways, before any array is loaded. One way must fit, or both must mean the same.
MATLAB adds and drops axes of length 1, so those are overlooked throughout.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ...network import FIELDS, GAINS, PER_USER, REQUIRED, Network, given_fields, shapes_of
from ..batches import check_stack_size
from .arrays import list_arrays, read_arrays
from .extras import with_extras
from .variables import Shape, as_linear, names_to_read, require_fields

Fields = dict[str, Any]
AXIS_VARIABLE = "drop_axis"  # in the files that `save_networks` writes
_ENDS = {None: "first or last", 0: "first", -1: "last"}


class Stacking:
    """What the fields' shapes mean if the drops are along `axis`, and whether that `fits`.

    size     (users, sub-channels)
    stacked  the fields that have the axis of the drops
    shapes   of each field in one drop
    """

    def __init__(self, axis: int, shapes: dict[str, Shape]) -> None:
        gain = shapes["gain"]
        self.axis, self.size = axis, (*(gain[-2:] if axis == 0 else gain[:2]), 1, 1)[:2]
        options = {name: _readings(name, shape, axis, *self.size) for name, shape in shapes.items()}
        # Only a field that cannot be one drop's counts the drops. One that can be either follows that count.
        self.drops = max(min(counts, default=1) for counts in options.values())
        self.fits = len(gain) in (2, 3) and all(counts.keys() & {1, self.drops} for counts in options.values())
        self.stacked = {name for name, counts in options.items() if self.drops > 1 and self.drops in counts}
        self.shapes = {name: counts.get(self.drops, counts.get(1, ())) for name, counts in options.items()}

    def shaped(self, name: str, array: Any) -> Any:
        """In a Network's shape, after the drops if it has them."""
        if name in self.stacked:
            return np.moveaxis(array.squeeze(), self.axis, 0).reshape(self.drops, *self.shapes[name])
        return array.reshape(self.shapes[name])

    def refuse_doubt(self, arrays: Fields, is_axis_known: bool) -> None:
        """Refuse arrays that may be meant in another way, and name the shapes that would settle it."""
        drops, (users, subchannels) = self.drops, self.size
        if self.stacked and self.stacked.isdisjoint(GAINS) and drops in self.size:
            raise ValueError(
                f"{' and '.join(sorted(self.stacked))} would make {drops} drops with the same gains. For one drop "
                f"of {users} users on {subchannels} sub-channels, that is the wrong shape, or transposed. For "
                f"{drops} drops, give gain the shape {drops, *self.size} or {*self.size, drops}"
            )
        cross_shape = arrays["cross_gain"].shape if "cross_gain" in self.stacked else None
        if not is_axis_known and self.axis == -1 and cross_shape == (users, users, drops):
            other = f"For one drop of {drops} sub-channels, give gain the shape {users, drops}"
            raise ValueError(f"the file may be {drops} drops of one sub-channel; if so, say axis=-1. {other}")
        for name, array in arrays.items():
            shape = _squeezed(array.shape)
            if name in self.stacked and _may_be_shared(name, array, self.axis, *self.size):
                fault = f"{name} of shape {shape} may run over the {drops} drops, or hold for them all"
                cure = f"For the first, give it the shape {_with_three_axes(shape, self.axis)}"
                raise ValueError(f"{fault}. {cure}. For the second, pass it as a keyword")
            if name in PER_USER and shape == self.shapes[name] == (drops,) and array.min() < array.max():
                cure = f"Give it the shape {users, drops}, with the drops {_ENDS[self.axis]}"
                raise ValueError(f"{name} may run over the {users} users or over the {drops} drops. {cure}")


def read_stack(path: Path, axis: int | None, defaults: Fields, keywords: Fields, one_drop: bool) -> list[Network]:
    """The networks of an array file."""
    listing = list_arrays(path)
    names = names_to_read(listing, [name for name in FIELDS if name not in keywords])
    shapes = {name.removesuffix("_db"): listing[name].shape for name in names}
    given = {name: value for name, value in defaults.items() if name not in shapes} | keywords
    require_fields(["gain"], [*shapes, *given], listing)
    shapes["gain"] = np.shape(given["gain"]) if "gain" in given else shapes["gain"]
    if is_ours := listing.get(AXIS_VARIABLE) in (((), ""), ((1, 1), "")):  # one number
        stated = read_arrays(path, [AXIS_VARIABLE])[AXIS_VARIABLE]
        axis = next((end for end in (0, -1) if stated == end), None) if axis is None else axis
    elif axis is not None:
        shapes["gain"] = _with_a_subchannel(shapes, axis, given)
    stacking = _chosen_stacking(shapes, axis, one_drop)
    check_stack_size("one file", stacking.drops, *stacking.size)

    arrays = as_linear(read_arrays(path, names))
    require_fields(REQUIRED, [*arrays, *given], listing)
    if not is_ours:
        stacking.refuse_doubt(arrays, is_axis_known=axis is not None)
    fields = {name: stacking.shaped(name, array) for name, array in arrays.items()}
    networks: list[Network] = []
    for drop in range(stacking.drops):
        own = {name: array[drop] for name, array in fields.items() if name in stacking.stacked}
        try:  # `replace` shares the memory of what the drops have in common
            networks.append(networks[0].replace(**own) if networks else Network(**fields | own | given))
        except (ValueError, TypeError) as error:
            raise ValueError(f"drop {drop}: {error}" if stacking.stacked else error) from None
    return networks if "extra" in keywords else with_extras(networks, path, listing)


def _chosen_stacking(shapes: dict[str, Shape], axis: int | None, is_one_drop: bool) -> Stacking:
    # With one user or one sub-channel, a drop's gain may be a bare vector. Its cross_gain then tells which.
    gain, cross = shapes["gain"], shapes.get("cross_gain", (0,)) or (1, 1)  # a bare number is one link
    if len(gain) <= 2 and len(cross) in (2, 3) and cross[0] == cross[1]:
        implied = (cross[0], math.prod(cross[2:]))
        shapes = shapes | {"gain": implied if _squeezed(gain) == _squeezed(implied) else gain}

    tried = [Stacking(end, shapes) for end in (0, -1) if axis in (None, end)]
    found = [stacking for stacking in tried if stacking.fits]
    if is_one_drop and not any(stacking.drops == 1 for stacking in found):
        if len(gain) == 3:
            raise ValueError(f"gain has shape {gain}. For a file of many drops, use load_networks")
        as_found = {name: shape if name in GAINS else _squeezed(shape) for name, shape in shapes.items()}
        vars(tried[0]).update(drops=1, stacked=set(), shapes=as_found)  # the Network names what does not fit
        return tried[0]
    listing = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if math.prod(shape) > 1)
    if not found:
        one = "One drop has gain (K, N), cross_gain (K, K, N), and (K,) for a value of each user"
        raise ValueError(f"the shapes do not fit together with the drops {_ENDS[axis]}: {listing}. {one}")
    first, last = found[0], found[-1]
    is_alike = vars(first) | {"axis": -1} == vars(last) and not any(first.shapes[name] for name in first.stacked)
    if len(found) > 1 and not is_alike:  # they are alike only if what is stacked is one number a drop
        raise ValueError(f"the drops may come first or last in {listing}. Say which, with axis=0 or axis=-1")
    return first


def _with_a_subchannel(shapes: dict[str, Shape], axis: int, given: Fields) -> Shape:
    """The gain's shape. If the caller named an axis of drops that nothing has, a matrix has it, and N is 1."""
    gain, as_written = shapes["gain"], Stacking(axis, shapes)
    if len(gain) != 2 or len(shapes.get("cross_gain", ())) != 3 or (as_written.fits and as_written.drops > 1):
        return gain
    longer = (*gain, 1) if axis == 0 else (gain[0], 1, gain[1])
    found = Stacking(axis, shapes | {"gain": longer})
    fits = found.fits and all(np.shape(given[name]) in [(), *shapes_of(name, *found.size)] for name in given)
    return longer if fits else gain


def _readings(name: str, shape: Shape, axis: int, users: int, subchannels: int) -> dict[int, Shape]:
    """Each number of drops that an array of this shape may hold, with the field's shape in one of them."""
    found = _squeezed(shape)
    readings: dict[int, Shape] = {1: ()} if name in PER_USER and not found else {}
    for single in shapes_of(name, users, subchannels):
        if found == _squeezed(single):
            readings.setdefault(1, single)
        elif found and _squeezed(single) == (found[1:] if axis == 0 else found[:-1]):
            readings.setdefault(found[axis], single)
    return readings


def stacked(networks: list[Network], axis: int) -> Fields:
    """The variables of a file that holds these networks. Each has the axis of the drops."""
    variables: Fields = {AXIS_VARIABLE: axis}
    for name in dict.fromkeys(name for net in networks for name in given_fields(net)):
        values = [getattr(net, name) for net in networks]
        if any(value is None for value in values):
            raise ValueError(f"only some of the networks have {name}; give it to all, or set {name}=None")
        # If some networks have a field in its longer shape, all get that. Shapes differ in their last axis.
        longest = np.broadcast_arrays(*map(np.transpose, values))
        variables[name] = np.stack([value.T for value in longest], axis)
    return variables


def _may_be_shared(name: str, array: Any, axis: int, users: int, subchannels: int) -> bool:
    """Whether an array over the drops also fits one drop, as a vector of noise at D = N, with other numbers."""
    if array.ndim > 2 or 1 not in _readings(name, array.shape, axis, users, subchannels):
        return False
    return array.size > 1 and any(np.diff(array.squeeze(), axis=end).any() for end in (axis, -1))


def _with_three_axes(shape: Shape, axis: int) -> Shape:
    """(D, 1, 1) or (D, K, 1) with the drops first, and (1, 1, D) or (K, 1, D) with the drops last."""
    return (*shape, 1, 1)[:3] if axis == 0 else (math.prod(shape[:-1]), 1, shape[-1])


def _squeezed(shape: Shape) -> Shape:
    return tuple(length for length in shape if length != 1)
