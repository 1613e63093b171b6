"""A sweep's numbers: a list of tables, each of shape (drops, points, schemes, width).

The first table has the weighted sum, downlink, uplink and number of sub-channels. Each metric adds one, as wide
as its longest value, with NaN where there is no number.
"""

import math
from typing import Any

import numpy as np

from .. import _checks
from .._types import Floats

Scores = list[Floats]
RATES = ("weighted_sum", "downlink", "uplink")


def blank(drops: int, points: int, schemes: int, metrics: int) -> Scores:
    return [np.full((drops, points, schemes, width), np.nan) for width in (len(RATES) + 1, *[1] * metrics)]


def put(scores: Scores, where: Any, part: Scores) -> None:
    """Write `part` at index `where` of each table."""
    for table, values in enumerate(part):
        put_in_table(scores, table, where, values)


def put_in_table(scores: Scores, table: int, where: Any, values: Floats) -> None:
    """The table grows wider if it must."""
    if values.shape[-1] > scores[table].shape[-1]:
        rows = math.prod(scores[table].shape[:-1]) * values.shape[-1]
        _checks.within_table_limit(rows, "drops x grid points x schemes x a metric's values")
        scores[table] = widened(scores[table], values.shape[-1])
    scores[table][where] = widened(values, scores[table].shape[-1])


def taken(scores: Scores, where: Any) -> Scores:
    return [table[where] for table in scores]


def widened(table: Floats, width: int) -> Floats:
    if table.shape[-1] == width:
        return table
    return np.concatenate([table, np.full((*table.shape[:-1], width - table.shape[-1]), np.nan)], axis=-1)
