"""Where the base stations stand, and what lies between them. Places are complex numbers x + iy."""

from typing import NamedTuple

import numpy as np

from .._support.types import Complexes, Floats
from ..channels.scenario import PathLoss, Scenario

_SIX_TURNS = np.exp(1j * np.pi / 3 * np.arange(6))
_A1, _A2 = _SIX_TURNS[:2]  # the grid's basis, in units of the distance between neighbours

# The centre, its six neighbours, and the twelve beyond them. A deployment takes the first 1, 7 or 19.
SITES = np.concatenate([[0], _SIX_TURNS, np.outer(_SIX_TURNS, [2 * _A1, _A1 + _A2]).ravel()])
# For each number of cells, the shift at which they repeat and so tile the plane.
PERIODS = {1: _A1, 7: 2 * _A1 + _A2, 19: 3 * _A1 + 2 * _A2}


class Sites(NamedTuple):
    """A Deployment's C sites, with all that it leaves to a default worked out."""

    scenarios: tuple[Scenario, ...]
    places_m: Complexes  # (C,)
    neighbour_m: Floats  # (C,), to the nearest other site
    period_m: complex | None  # of the wrap-around
    walls_db: Floats  # (C, C), on every link between two cells
    bs_isolation_db: float
    bs_path_loss: PathLoss | None
    attach: str


def offset_m(near_m: Complexes, far_m: Complexes, period_m: complex | None) -> Complexes:
    """`near_m - far_m`. If the plane repeats with a period, it counts from the nearest image of the far end."""
    if period_m is None:
        return near_m - far_m
    # Rounding to the grid of the images gives the nearest one, or one of its six neighbours.
    periods = (near_m - far_m) / period_m
    row = np.round(periods.imag / _A2.imag)
    rounded = row * _A2 + np.round(periods.real - row * _A2.real)
    offsets_m = np.array([near_m - (far_m + (rounded + step) * period_m) for step in SITES[:7]])
    return np.choose(np.abs(offsets_m).argmin(axis=0), offsets_m)
