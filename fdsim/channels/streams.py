"""A drop's independent random streams. A seed keeps its drops only while these numbers stay as they are."""

from collections.abc import Callable

import numpy as np

POSITIONS, SHADOWING, FADING, BS_PATH_LOSS, UE_PATH_LOSS, OTHER_CELL, BETWEEN_CELLS, ARRIVALS, BY_NAME = range(9)
OWN_NOISE = 9

Stream = Callable[[], np.random.Generator]  # called only by a model that draws, since a generator is slow to make


def random_stream(seed: int, drop: int, cell: int, *key: int) -> np.random.Generator:
    """The stream that `key` names. Cell 0 is a scenario's own."""
    place = (drop, OTHER_CELL, cell) if cell else (drop,)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*place, *key)))
