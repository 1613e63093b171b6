"""One look for every figure: an IEEE column wide, and readable in grey."""

from typing import Any

import matplotlib.pyplot as plt
import seaborn as sns
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

COLUMN_WIDTH_IN = 3.5


def use_style() -> None:
    """Switch matplotlib to the figures' style."""
    text = dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize"), 8)
    small_text = dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 7)
    sizes = {"figure.dpi": 150, "lines.linewidth": 1.1, "lines.markersize": 4, "grid.linewidth": 0.4}
    sizes |= {"xtick.major.size": 0, "ytick.major.size": 0}
    fonts = {"pdf.fonttype": 42, "ps.fonttype": 42}  # IEEE's PDF check rejects Type 3 fonts
    sns.set_theme("paper", "whitegrid", "colorblind", "DejaVu Sans", rc={**text, **small_text, **sizes, **fonts})


def column_figure(rows: int = 1, columns: int = 1, height_in: float = 2.7, **options: Any) -> tuple[Figure, Any]:
    """`plt.subplots`, one IEEE column wide."""
    return plt.subplots(rows, columns, figsize=(COLUMN_WIDTH_IN, height_in), layout="constrained", **options)


def whole_ticks(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
