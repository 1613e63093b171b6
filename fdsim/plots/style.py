"""One look for every figure: an IEEE column wide, and readable in grey."""

import zlib
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import seaborn as sns
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

COLUMN_WIDTH_IN = 3.5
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


def whole_ticks(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def looks(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Each curve's colour, marker and dashes. They follow from its name, unless two names would clash."""
    chosen, free = {}, list(_OTHER_LOOKS)
    for name in names:
        look = _LOOKS.get(name) or _OTHER_LOOKS[zlib.crc32(name.encode()) % len(_OTHER_LOOKS)]
        if name not in _LOOKS and free:
            look = free.pop(free.index(look) if look in free else 0)
        chosen[name] = dict(zip(("color", "marker", "linestyle"), look, strict=True))
    return chosen
