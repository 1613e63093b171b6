"""Means with their intervals, against a swept value."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .style import column_figure, looks, whole_ticks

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
    ax = ax or column_figure()[1]
    positions = table[x]
    if pd.api.types.is_numeric_dtype(positions) and np.isfinite(positions).all():
        table = table.sort_values(x, kind="stable")
    else:  # names, or -inf dB, which has no place on an axis
        table = table.assign(**{x: positions.map(str)})
    for name, look in looks(list(dict.fromkeys(table[by]))).items():
        curve = table[table[by] == name]
        label = name.replace("$", r"\$")
        ax.plot(curve[x], curve["mean"], **{"label": label, "markerfacecolor": "none", **look, **line})
        if len(curve) == 1:
            ax.vlines(curve[x], curve["low"], curve["high"], color=look["color"])
        else:
            ax.fill_between(curve[x], curve["low"], curve["high"], color=look["color"], alpha=0.2, linewidth=0)
    if pd.api.types.is_integer_dtype(positions):
        whole_ticks(ax.xaxis)
    ax.set(xlabel=AXIS_LABELS.get(x, x), ylabel=RATE_LABEL)
    ax.legend()
    return ax
