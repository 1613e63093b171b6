"""Where the users stand, as complex numbers x + iy in metres from the base station."""

from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Complexes, Floats

MIN_USER_SPACING_M = 1.0  # path-loss formulas fail at no distance


def in_ring(rng: np.random.Generator, users: int, inner_m: float, outer_m: float) -> tuple[Complexes, Floats]:
    """Positions (K,) that are uniform over the ring's area, and their distances from its centre."""
    area, turn = rng.random((users, 2)).T
    distance_m = np.sqrt(inner_m**2 + area * (outer_m**2 - inner_m**2))
    return distance_m * np.exp(2j * np.pi * turn), distance_m


def as_given(name: str, positions_m: Any, users: int) -> tuple[Complexes, Floats]:
    """The same for the user's own (x, y) of shape (K, 2)."""
    array = checks.real_array(name, positions_m, complex_hint="give (x, y) for each user")
    if array.shape != (users, 2):
        wanted = f"(x, y) in metres for each of {users} users"
        raise ValueError(f"{name} must be {wanted}; got shape {array.shape}. Set `users` with them")
    checks.non_negative(f"abs({name})", np.abs(array))
    position_m = array[:, 0] + 1j * array[:, 1].astype(float)
    return position_m, spacing_m(position_m, 0)


def spacing_m(one_m: Complexes, other_m: Complexes | complex) -> Floats:
    return np.maximum(np.abs(one_m - other_m), MIN_USER_SPACING_M)


def as_xy(places_m: Complexes) -> Floats:
    return np.column_stack([places_m.real, places_m.imag])
