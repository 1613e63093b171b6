"""One look for every figure: an IEEE column wide and readable in grey, with its own look for each curve."""

from __future__ import annotations

import io
import itertools
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib.pyplot as plt
import seaborn as sns
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

COLUMN_WIDTH_IN = 3.5
Look = tuple[Any, str, Any]  # colour, marker and dashes
COLOURS = sns.color_palette("colorblind")
_LOOKS: dict[str, Look] = {
    "FD-FD": (COLOURS[0], "o", "-"),
    "Paper's method": (COLOURS[0], "o", "-"),
    "FD-HD": (COLOURS[3], "s", "--"),
    "HHD": (COLOURS[2], "^", "-."),
    "HD-D": (COLOURS[4], "v", ":"),
    "HD-U": (COLOURS[1], "D", ":"),
    "Upper bound": ("0.1", "x", "--"),
    "TDD": ("0.5", ".", "-"),
    "Exhaustive": ("0.1", "+", ":"),
    "Dual bound": ("0.1", "1", ":"),
    "Optimized": (COLOURS[5], "*", "-."),
}
# For all other names. They differ in shape and dashes, and their markers are filled where those above are hollow.
_OTHER_LOOKS: list[Look] = [
    ("#1b9aa8", "s", (0, (7, 2))),
    ("#5b2a86", "^", (0, (5, 1.5, 1, 1.5, 1, 1.5))),
    ("#b3261e", "o", (0, (2, 2))),
    ("#7d9b25", "d", (0, (1, 3))),
    ("#12355b", ">", (0, (9, 1.5, 3, 1.5))),
]
_SPARE_COLOURS = [*(look[0] for look in _OTHER_LOOKS), COLOURS[9]]
_SPARE_MARKERS = "*<P4Xp3vh2D"
_DASHES = ("-", "--", ":", "-.")


def use_style() -> None:
    """Switch matplotlib to the style of our figures.

    Example:
        >>> fdsim.plots.use_style()
    """
    text = dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize"), 8)
    small_text = dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 7)
    sizes = {"figure.dpi": 150, "lines.linewidth": 1.1, "lines.markersize": 4, "grid.linewidth": 0.4}
    sizes |= {"xtick.major.size": 0, "ytick.major.size": 0}
    fonts = {"pdf.fonttype": 42, "ps.fonttype": 42}  # IEEE's PDF check rejects Type 3 fonts
    sns.set_theme("paper", "whitegrid", "colorblind", "DejaVu Sans", rc={**text, **small_text, **sizes, **fonts})


def column_figure(rows: int = 1, columns: int = 1, height_in: float = 2.7, **options: Any) -> tuple[Figure, Any]:
    """Make a figure that is one IEEE column wide, and give it with its axes.

    Args:
        rows (int, default 1): The number of rows of panels.
        columns (int, default 1): The number of columns of panels.
        height_in (float, default 2.7): The figure's height in inches.
        options (keywords): Passed on to `plt.subplots`.

    Example:
        >>> figure, (top, bottom) = fdsim.plots.column_figure(2, sharex=True)
        >>> figure.get_size_inches()
        array([3.5, 2.7])
    """
    return plt.subplots(rows, columns, figsize=(COLUMN_WIDTH_IN, height_in), layout="constrained", **options)


def whole_ticks(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def looks(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Give each curve's colour, marker, dashes and fill, as keywords for `ax.plot`.

    They follow from the name, unless two names would clash. The paper's schemes have hollow markers, and yours
    filled ones. A name such as "FD-FD, users=2" takes its colour and marker from the part before the comma, and
    its dashes from the rest.

    Args:
        names (list of str): The curves. A name's look depends only on the names before it.

    Example:
        >>> fdsim.plots.looks(["FD-FD", "TDD"])["TDD"]
        {'color': '0.5', 'marker': '.', 'linestyle': '-', 'fillstyle': 'none'}
    """
    chosen: dict[str, Look] = {}
    styles = {}
    families: dict[str, Look] = {}
    variants: dict[str, str] = {}  # the dashes of each
    for name in dict.fromkeys(names):
        family, _, variant = name.partition(", ")
        if family not in families:
            in_use = {look[:2] for look in (*families.values(), *chosen.values())}
            families[family] = next(look for look in _choices(family) if look[:2] not in in_use)
        colour, marker, dashes = families[family]
        if variant:
            dashes = variants.setdefault(variant, _DASHES[len(variants) % len(_DASHES)])
        wishes = itertools.chain(((colour, marker, style) for style in (dashes, *_DASHES)), _spare_looks())
        chosen[name] = next(look for look in wishes if look not in chosen.values())
        styles[name] = dict(zip(("color", "marker", "linestyle"), chosen[name], strict=True))
        styles[name]["fillstyle"] = "none" if families[family] == _LOOKS.get(family) else "full"
    return styles


def _choices(name: str) -> Iterator[Look]:
    yield _LOOKS.get(name) or _OTHER_LOOKS[zlib.crc32(name.encode()) % len(_OTHER_LOOKS)]
    yield from _OTHER_LOOKS
    yield from _spare_looks()


def _spare_looks() -> Iterator[Look]:
    """Without end: once every colour has met every marker, the markers are numbers."""
    for i, colour, dashes in zip(itertools.count(), itertools.cycle(_SPARE_COLOURS), itertools.cycle(_DASHES)):
        is_new_pair = i < len(_SPARE_COLOURS) * len(_SPARE_MARKERS)
        yield colour, _SPARE_MARKERS[i % len(_SPARE_MARKERS)] if is_new_pair else f"${i}$", dashes


class LiveFigure:
    """A figure that is drawn again and again, as for a slider.

    Args:
        figure (Figure): A figure of matplotlib's, with its axes.

    Example:
        >>> figure, ax = fdsim.plots.column_figure()
        >>> live = fdsim.plots.LiveFigure(figure)
        >>> live.clear()
        >>> ax = fdsim.plots.plot_cell(fdsim.INDOOR.draw(seed=1), ax=ax)
        >>> live.png()[1:4]
        b'PNG'
    """

    def __init__(self, figure: Figure) -> None:
        self._figure, self._canvas = figure, FigureCanvasAgg(figure)

    def clear(self) -> None:
        """Remove what was plotted. `Axes.clear` would also remove the ticks, which are slow to make."""
        for ax in self._figure.axes:
            for artist in (*ax.collections, *ax.patches, *ax.lines, *ax.texts, *ax.images):
                artist.remove()
            ax.relim()

    def png(self) -> bytes:
        """Give the picture as the bytes of a PNG file."""
        pixels, size = self._canvas.print_to_buffer()
        Image.frombytes("RGBA", size, pixels).convert("RGB").save(png := io.BytesIO(), "png", compress_level=1)
        return png.getvalue()
