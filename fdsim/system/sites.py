"""Hexagonal sites, as complex numbers x + iy in units of the distance between neighbours."""

import numpy as np

from .._types import Complexes

_SIX_TURNS = np.exp(1j * np.pi / 3 * np.arange(6))
_A1, _A2 = _SIX_TURNS[:2]  # the grid's basis

# The centre, its six neighbours, and the twelve beyond them. A deployment takes the first 1, 7 or 19.
SITES = np.concatenate([[0], _SIX_TURNS, np.outer(_SIX_TURNS, [2 * _A1, _A1 + _A2]).ravel()])
# For each number of cells, the shift at which they repeat and so tile the plane.
PERIODS = {1: _A1, 7: 2 * _A1 + _A2, 19: 3 * _A1 + 2 * _A2}


def images(cells: int) -> Complexes:
    """(7,): the shifts to the cells themselves and to the six copies that surround them."""
    return np.append(0, PERIODS[cells] * _SIX_TURNS)
