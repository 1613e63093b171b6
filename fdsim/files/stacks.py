"""Many drops in one set of arrays, stacked along the first axis or the last."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._support import checks
from ..allocation import ARRAYS, Allocation, check_size
from ..network import FIELDS, PER_USER, REQUIRED, Network, given_fields, shapes_of
from .arrays import list_arrays, read_arrays
from .variables import GAINS, Shape, Shapes, as_linear, names_to_read, require_fields, warn_of_path_loss

Fields = dict[str, Any]
AXIS_VARIABLE = "drop_axis"  # in the files that `save_networks` writes
MAX_DROPS = 1_000_000
_MAX_REAL_NOISE = 1e-6  # W; with more noise, the gains are taken to be normalised and may be large


class Stacking(NamedTuple):
    axis: int
    drops: int
    users: int
    subchannels: int
    stacked: frozenset[str]  # the fields that have the drop axis
    shapes: Shapes  # of each field in one drop


def read_stack(path: Path, axis: int | None, defaults: Fields, keywords: Fields, one_drop: bool) -> list[Network]:
    """The networks of an array file. Its shapes are judged before its arrays are loaded."""
    listing = list_arrays(path)
    names = names_to_read(listing, [name for name in FIELDS if name not in keywords])
    shapes = {name.removesuffix("_db"): listing[name].shape for name in names}
    given = {name: value for name, value in defaults.items() if name not in shapes} | keywords
    require_fields(["gain"], [*shapes, *given], listing)
    shapes["gain"] = np.shape(given["gain"]) if "gain" in given else shapes["gain"]
    if listing.get(AXIS_VARIABLE) in (((), ""), ((1, 1), "")):
        stated = read_arrays(path, [AXIS_VARIABLE])[AXIS_VARIABLE]
        axis = next((end for end in (0, -1) if stated == end), None) if axis is None else axis
    elif axis is not None:
        shapes["gain"] = _gain_shape_with_drops(shapes, axis, given)
    stacking = _stacking(shapes, axis, one_drop)

    arrays = as_linear(read_arrays(path, names))
    require_fields(REQUIRED, [*arrays, *given], listing)
    fields = {name: _shaped(name, array, stacking) for name, array in arrays.items()}
    networks: list[Network] = []
    for drop in range(stacking.drops):
        own = {name: array[drop] for name, array in fields.items() if name in stacking.stacked}
        try:  # `replace` shares the memory of what the drops have in common
            networks.append(networks[0].replace(**own) if networks else Network(**fields | own | given))
        except (ValueError, TypeError) as error:
            raise ValueError(f"drop {drop}: {error}" if stacking.stacked else error) from None
    _warn_of_other_readings(arrays, stacking, is_axis_known=axis is not None)
    for name in names:
        if name in GAINS and np.max(networks[0].bs_noise) < _MAX_REAL_NOISE:
            warn_of_path_loss(name, getattr(networks[0], name))
    return networks


def _stacking(shapes: Shapes, axis: int | None, is_one_drop: bool) -> Stacking:
    shapes = {**shapes, "gain": _gain_shape(shapes)}
    found = [stacking for end in (0, -1) if axis in (None, end) and (stacking := _stacking_along(end, shapes))]
    if is_one_drop and not any(stacking.drops == 1 for stacking in found):
        if len(shapes["gain"]) == 3:
            raise ValueError(f"gain has shape {shapes['gain']}. For a file of many drops, use load_networks")
        _check_size(1, *(*shapes["gain"], 1, 1)[:2])
        as_found = {name: shape if name in GAINS else _squeezed(shape) for name, shape in shapes.items()}
        return Stacking(0, 1, 0, 0, frozenset(), as_found)  # the Network then names the field that does not fit
    listing = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if math.prod(shape) > 1)
    if not found:
        where = {None: "first or last", 0: "first", -1: "last"}[axis]
        raise ValueError(
            f"the shapes do not fit together with the drops {where}: {listing}. "
            "One drop has gain (K, N), cross_gain (K, K, N), and (K,) for a value of each user"
        )
    stacking = found[0]
    if stacking[1:] != found[-1][1:] or any(stacking.shapes[name] for name in stacking.stacked if len(found) > 1):
        raise ValueError(f"the drops may come first or last in {listing}. Say which, with axis=0 or axis=-1")
    _check_size(stacking.drops, stacking.users, stacking.subchannels)
    return stacking


def _check_size(drops: int, users: int, subchannels: int) -> None:
    checks.within_limit("for one file", "drops", drops, limit=MAX_DROPS)
    checks.within_limit("for one file", "drops x users x users x sub-channels", drops, users, users, subchannels)


def _gain_shape(shapes: Shapes) -> Shape:
    """With one user or one sub-channel, a drop's gain may be a bare vector. Its cross_gain then tells which."""
    gain, cross_gain = shapes["gain"], shapes.get("cross_gain", (0,)) or (1, 1)  # a bare number is one link
    if len(gain) > 2 or len(cross_gain) not in (2, 3) or cross_gain[0] != cross_gain[1]:
        return gain
    implied = (cross_gain[0], math.prod(cross_gain[2:]))
    return implied if _squeezed(gain) == _squeezed(implied) else gain


def _gain_shape_with_drops(shapes: Shapes, axis: int, given: Fields) -> Shape:
    """The caller named an axis of drops. If nothing else has it, a matrix of gains does, on one sub-channel."""
    gain, as_written = shapes["gain"], _stacking_along(axis, shapes)
    if len(gain) != 2 or len(shapes.get("cross_gain", ())) != 3 or (as_written and as_written.drops > 1):
        return gain
    longer = (*gain, 1) if axis == 0 else (gain[0], 1, gain[1])
    found = _stacking_along(axis, {**shapes, "gain": longer})
    fits = found and all(np.shape(given[name]) in [(), *shapes_of(name, found.users, 1)] for name in given)
    return longer if fits else gain


def _stacking_along(axis: int, shapes: Shapes) -> Stacking | None:
    """Axes of length 1 are overlooked, since MATLAB adds and drops them."""
    gain = shapes["gain"]
    if len(gain) not in (2, 3):
        return None
    users, subchannels = gain[-2:] if axis == 0 else gain[:2]
    readings = {name: _readings(name, shape, axis, users, subchannels) for name, shape in shapes.items()}
    # Only a field that cannot be one drop's counts the drops. One that can be either follows that count.
    drops = max((min(options, default=1) for options in readings.values()), default=1)
    if not all(options.keys() & {1, drops} for options in readings.values()):
        return None
    stacked = frozenset(name for name, options in readings.items() if drops > 1 and drops in options)
    in_one_drop = {name: options[drops if name in stacked else 1] for name, options in readings.items()}
    return Stacking(axis, drops, users, subchannels, stacked, in_one_drop)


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


def _warn_of_other_readings(arrays: Fields, stacking: Stacking, is_axis_known: bool) -> None:
    axis, drops, users, subchannels, stacked, shapes = stacking
    if stacked and stacked.isdisjoint(GAINS) and drops in (users, subchannels):
        checks.warn(
            f"{' and '.join(sorted(stacked))} made {drops} drops with the same gains, for {users} users on "
            f"{subchannels} sub-channels. If the file is one drop, that is the wrong shape, or transposed. "
            "Otherwise, give gain the axis of the drops too"
        )
        return  # any other doubt follows from this one
    cross_shape = arrays["cross_gain"].shape if "cross_gain" in stacked else None
    if not is_axis_known and axis == -1 and cross_shape == (users, users, drops):
        checks.warn(
            f"the file is read as {drops} drops of one sub-channel; if so, say axis=-1. "
            f"One drop of {drops} sub-channels has a gain of shape {users, drops}"
        )
    for name, array in arrays.items():
        if name in stacked and _may_be_shared(name, array, axis, users, subchannels):
            checks.warn(
                f"{name} is read as running over the {drops} drops. If it is one array of shape "
                f"{_squeezed(array.shape)} for them all, pass it as a keyword, or repeat it along the axis of the "
                f"drops. If not, give it the shape {_with_three_axes(_squeezed(array.shape), axis)}"
            )
        elif name in PER_USER and _squeezed(array.shape) == shapes[name] == (drops,) and array.min() < array.max():
            checks.warn(
                f"{name} is read as running over the {users} users, not over the {drops} drops. "
                f"To leave no doubt, give it the shape {users, drops}, with both axes, or pass it as a keyword"
            )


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


def _shaped(name: str, array: Any, stacking: Stacking) -> Any:
    """In a Network's shape, after the drops if it has them."""
    if name in stacking.stacked:
        return np.moveaxis(array.squeeze(), stacking.axis, 0).reshape(stacking.drops, *stacking.shapes[name])
    return array.reshape(stacking.shapes[name])


def stacked(networks: Iterable[Network], allocations: Iterable[Allocation] | None, for_matlab: bool) -> Fields:
    """The variables of a file that holds these networks."""
    networks, axis = _of_one_size(networks), -1 if for_matlab else 0
    variables: dict[str, Any] = {}
    for name in dict.fromkeys(name for net in networks for name in given_fields(net)):
        values = [getattr(net, name) for net in networks]
        if any(value is None for value in values):
            raise ValueError(
                f"only some of the networks have {name}; give it to all, or remove it with {name}=None"
            )
        # If some networks have a field in its longer shape, all get that. Shapes differ in their last axis.
        longest = np.broadcast_arrays(*map(np.transpose, values))
        variables[name] = array = np.stack([value.T for value in longest], axis)
        if len(networks) > 1 and _may_be_shared(name, array, axis, *networks[0].gain.shape):
            variables[name] = array.reshape(_with_three_axes(array.shape, axis))

    first_user = int(for_matlab)
    if allocations is not None:
        allocations = list(allocations) if np.iterable(allocations) else [allocations]  # type: ignore[list-item]
        if len(allocations) != len(networks):
            raise ValueError(
                f"allocations must have one for each of {len(networks)} networks; got {len(allocations)}"
            )
        for net, allocation in zip(networks, allocations, strict=True):
            check_size(net, allocation)
        for name in ARRAYS:
            array = np.stack([getattr(allocation, name) for allocation in allocations], axis)
            variables[name] = array + 1.0 if for_matlab and name.endswith("user") else array
    readme = (
        f"The drops are along the {'last' if for_matlab else 'first'} axis. Gains are linear, and powers in W. "
        f"Users count from {first_user}; in dl_user and ul_user, {first_user - 1} means unused."
    )
    return variables | {AXIS_VARIABLE: axis, "readme": readme}


def _of_one_size(networks: Any) -> list[Network]:
    networks = list(networks) if np.iterable(networks) else networks
    if not isinstance(networks, list) or not networks or not all(isinstance(net, Network) for net in networks):
        raise TypeError(f"networks must be a sequence of one or more Networks; got {networks!r:.80}")
    if len(sizes := {net.gain.shape for net in networks}) > 1:
        raise ValueError(f"networks in one file must have one size; got (users, sub-channels) of {sorted(sizes)}")
    _check_size(len(networks), networks[0].users, networks[0].subchannels)
    return networks
