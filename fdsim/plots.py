"""One look for every figure: an IEEE column wide, and readable in grey."""

import zlib
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

COLUMN_WIDTH_IN = 3.5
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
COLOURS = sns.color_palette("colorblind")
_LOOKS = {
    "FD-FD": (COLOURS[0], "o", "-"),
    "Paper's method": (COLOURS[0], "o", "-"),
    "FD-HD": (COLOURS[3], "s", "--"),
    "HHD": (COLOURS[2], "^", "-."),
    "HD-D": (COLOURS[4], "v", ":"),
    "HD-U": (COLOURS[1], "D", ":"),
    "Upper bound": ("0.1", "x", "--"),
    "Exhaustive": ("0.1", "+", ":"),
    "Dual bound": ("0.1", "1", ":"),
    "Optimized": (COLOURS[5], "*", "-."),
}
_OTHER_LOOKS = [
    ("#1b7f8c", "d", "-"),
    ("#5b2a86", "4", "--"),
    ("#8c1c13", "<", "-."),
    ("0.45", ">", ":"),
    ("#4f6d1a", "p", "-"),
    ("#12355b", "h", "--"),
]


def use_style() -> None:
    """Switch matplotlib to the figures' style."""
    text = dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize"), 8)
    small_text = dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 7)
    sizes = {"figure.dpi": 150, "lines.linewidth": 1.1, "lines.markersize": 4, "grid.linewidth": 0.4}
    sizes |= {"xtick.major.size": 0, "ytick.major.size": 0}
    sns.set_theme("paper", "whitegrid", "colorblind", "DejaVu Sans", rc={**text, **small_text, **sizes})


def column_figure(rows: int = 1, columns: int = 1, height_in: float = 2.7, **options: Any) -> tuple[Figure, Any]:
    """`plt.subplots`, one IEEE column wide."""
    return plt.subplots(rows, columns, figsize=(COLUMN_WIDTH_IN, height_in), layout="constrained", **options)


def one_legend(figure: Figure, columns: int = 2) -> None:
    """Replace the panels' legends by one above them all."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        entries |= {label: handle for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
        if legend := ax.get_legend():
            legend.remove()
    figure.legend(list(entries.values()), list(entries), loc="outside upper center", ncols=columns, frameon=False)


def looks(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Each curve's colour, marker and dashes. They follow from its name, unless two names would clash."""
    chosen, free = {}, list(_OTHER_LOOKS)
    for name in names:
        look = _LOOKS.get(name) or _OTHER_LOOKS[zlib.crc32(name.encode()) % len(_OTHER_LOOKS)]
        if name not in _LOOKS and free:
            look = free.pop(free.index(look) if look in free else 0)
        chosen[name] = dict(zip(("color", "marker", "linestyle"), look, strict=True))
    return chosen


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
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.set(xlabel=AXIS_LABELS.get(x, x), ylabel=RATE_LABEL)
    ax.legend()
    return ax
