"""Means with their intervals, against a swept value."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .. import _checks
from .._labels import labels
from .legends import as_text, curve_names, legend_below
from .palette import looks
from .style import column_figure, whole_ticks

MOST_TICKS = 7
RATE_LABEL = "Weighted sum-rate / $N$ (bit/s/Hz)"
AXIS_LABELS = {
    "users": "Number of users $K$",
    "subchannels": "Number of sub-channels $N$",
    "beta_db": r"Residual self-interference $\beta$ (dB)",
    "ue_beta_db": r"Users' residual self-interference (dB)",
    "fd_share": "Full-duplex users (fraction of all)",
    "radius_m": "Cell radius (m)",
    "bs_power_dbm": "Base station power (dBm)",
    "ue_power_dbm": "User power (dBm)",
    "shadowing_db": "Shadowing deviation (dB)",
    "step": "DC step",
}


def plot_curves(table: pd.DataFrame, x: str, by: str = "scheme", ax: Axes | None = None, **line: Any) -> Axes:
    """`mean` against column `x`, with a band from `low` to `high`: a curve for each value of column `by`."""
    _checks.known_names([x, by], [*map(str, table.columns)], "column")
    ax = ax or column_figure()[1]
    table = table.assign(_name=labels(table[by]))
    if pd.api.types.is_numeric_dtype(table[x]):
        table = table.sort_values(x, kind="stable")
    table = table.assign(_x=_positions(ax, table[x]))
    for name in dict.fromkeys(table["_name"]):
        curve = table[table["_name"] == name]
        colour = draw_curve(ax, name, curve["_x"], curve["mean"], **line).get_color()
        if len(curve) == 1:
            ax.vlines(curve["_x"], curve["low"], curve["high"], color=colour)
        else:
            ax.fill_between(curve["_x"], curve["low"], curve["high"], color=colour, alpha=0.2, linewidth=0)
    ax.set(xlabel=AXIS_LABELS.get(x, as_text(x)), ylabel=RATE_LABEL)
    legend_below(ax)
    return ax


def draw_curve(ax: Axes, name: str, x: Any, y: Any, **line: Any) -> Line2D:
    """A name has one look throughout a figure. Drawn on the same axes again, it gets other dashes."""
    key = name
    while key in (curve_names.get(other) for other in ax.lines):
        key += ", again"
    earlier = [curve_names[other] for axes in ax.figure.axes for other in axes.lines if other in curve_names]
    look = looks([*earlier, key])[key]
    (drawn,) = ax.plot(x, y, **{"label": as_text(name), "markerfacecolor": "none", **look, **line})
    curve_names[drawn] = key
    return drawn


def _positions(ax: Axes, values: pd.Series) -> Any:
    """Finite numbers stand at their values. Anything else, such as -inf dB, makes all stand evenly spaced."""
    is_numeric = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
    if is_numeric and np.isfinite(values).all():
        if pd.api.types.is_integer_dtype(values):
            whole_ticks(ax.xaxis)
        return values
    names = [as_text(label) for label in labels(values)]
    ticks = list(dict.fromkeys(names))
    ax.xaxis.update_units(ticks)
    if is_numeric and len(ticks) > MOST_TICKS:
        ax.set_xticks(ticks[:: math.ceil(len(ticks) / MOST_TICKS)])
    return names
