"""Legends that stand clear of the data and within the page."""

import re
import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.mathtext import MathTextParser
from matplotlib.transforms import ScaledTranslation

MOST_COLUMNS = 5
ROOM_FOR_AXES_IN = 2.7  # the most that a figure grows to keep for the axes beside a legend
curve_names: WeakKeyDictionary[Artist, str] = WeakKeyDictionary()  # of the lines that `plot_curves` drew
Entries = list[tuple[Any, str]]


def as_text(name: str) -> str:
    """Valid maths between dollar signs stays maths. Anything else is shown as it is."""
    try:
        for line in name.splitlines() if "$" in name else ():
            MathTextParser("path").parse(line)
    except ValueError:
        return name.replace("$", r"\$")
    return name


def one_legend(figure: Figure, columns: int = 2) -> None:
    """Replace the panels' legends by one above them all, with fewer columns if the page is too narrow."""
    entries = {label: handle for ax in figure.axes for handle, label in _entries(ax)}
    for legend in (*figure.legends, *(ax.get_legend() for ax in figure.axes)):
        if legend:
            legend.remove()
    if figure.get_layout_engine() is None:
        figure.set_layout_engine("constrained")  # no other keeps room for a figure's legend
    make = partial(figure.legend, loc="outside upper center")
    legend = _fitted(make, [(handle, label) for label, handle in entries.items()], columns, figure.bbox.width)
    _make_room(figure, legend, 1)


def legend_below(ax: Axes) -> None:
    """Under the x label, where a title or a later change of scale cannot meet it."""
    figure: Any = ax.figure
    while not isinstance(figure, Figure):  # a subfigure
        figure = figure.figure
    labels = ax.xaxis.get_tightbbox()
    labels_in = (ax.bbox.y0 - labels.y0) / figure.dpi if labels else 0
    anchor = ax.transAxes + ScaledTranslation(0, -labels_in, figure.dpi_scale_trans)
    make = partial(
        ax.legend, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=anchor, borderaxespad=0.2
    )
    legend = _fitted(make, _entries(ax), MOST_COLUMNS, ax.bbox.width)

    cell = ax.get_subplotspec()
    _make_room(figure, legend, len(cell.rowspan) / cell.get_gridspec().nrows if cell else 1)
    if figure.get_layout_engine() is None:  # nothing else will move the axes up
        box, page_px = ax.get_position(), ax.figure.bbox.height
        legend_share = legend.get_window_extent().height / page_px
        lowest = max(cell.get_position(figure).y0 if cell else 0, (labels_in + 0.05) * figure.dpi / page_px)
        bottom = max(box.y0, lowest + legend_share)
        ax.set_position((box.x0, bottom, box.width, max(box.y1 - bottom, 0.01)))
        ax.set_in_layout(True)


def _entries(ax: Axes) -> Entries:
    """matplotlib's, and our curves whose names start with an underscore, which it would hide."""
    handles = ax.get_legend_handles_labels()[0]
    ours = [line for line in ax.lines if line in curve_names and line.get_label() != "_nolegend_"]
    lines = [line for line in ax.lines if line in handles or line in ours]
    return [(handle, str(handle.get_label())) for handle in dict.fromkeys([*lines, *handles])]


def _fitted(make: Callable[..., Legend], entries: Entries, columns: int, width_px: float) -> Legend:
    """The first that is narrow enough of: fewer columns, then wrapped names, then smaller type."""
    longest = max((len(label) for _, label in entries), default=1)
    layouts = [(count, longest, None) for count in range(max(min(columns, len(entries)), 1), 0, -1)]
    layouts += [(1, characters, None) for characters in (80, 60, 45, 35, 25, 18, 12) if characters < longest]
    for count, characters, size in [*layouts, *((1, 12, size_pt) for size_pt in (6, 4, 2))]:
        blanks = [""] * len(entries)
        legend = make([handle for handle, _ in entries], blanks, ncols=count, fontsize=size, frameon=False)
        for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
            text.set_text(_wrapped(label, characters))
        if legend.get_window_extent().width <= width_px or size == 2:
            break
        legend.remove()
    return legend


def _wrapped(label: str, characters: int) -> str:
    """Broken into lines, but never inside maths."""
    if len(label) <= characters:
        return label
    glued = re.sub(r"(?<!\\)\$.*?(?<!\\)\$", lambda maths: maths[0].replace(" ", "\0"), label)
    lines = textwrap.fill(glued, characters, break_long_words="$" not in label, break_on_hyphens=False)
    return lines.replace("\0", " ")


def _make_room(figure: Figure, legend: Legend, share: float) -> None:
    """Grow the figure, if the `share` of its height that holds the legend and its axes is too low for both.

    The axes get four times the legend's height, or less if they are one of several rows.
    """
    legend_in = legend.get_window_extent().height / figure.dpi
    needed_in = legend_in + min(max(4 * share, 1.5) * legend_in, ROOM_FOR_AXES_IN)
    figure.set_figheight(max(figure.get_figheight(), needed_in / share))
