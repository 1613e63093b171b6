"""Means against a swept value, and distributions, with legends that stand clear of the data."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.transforms import ScaledTranslation
from pandas.api.types import is_bool_dtype, is_integer_dtype, is_numeric_dtype

from .. import _checks as checks
from ..channels.scenario import OUTDOOR
from ..network import FIELDS
from .labels import (
    AXIS_LABELS,
    MORE_DROPS,
    NO_DIFFERENCE,
    TITLES,
    WIDENED,
    interval_remark,
    labels,
    outage_remark,
    reason,
    varying,
    with_remarks,
)
from .style import column_figure, looks, whole_ticks

MOST_TICKS = 7
MARKERS_OF_REASONS = {
    "outdated": "$!$",
    "outage_share": "v",
    "starved": "X",
    "overloaded": "^",
    "slots_needed": "$?$",
}
MARKERS_OF_REMARKS = {WIDENED: "o", MORE_DROPS: "s", NO_DIFFERENCE: "D"}
RATE_LABEL = TITLES["weighted_sum"]
MOST_COLUMNS = 5
Y_LABELS_IN = 0.9  # at most
ROOM_FOR_AXES_IN = 2.7  # the most that a figure grows to keep for the axes beside a legend
curve_names: WeakKeyDictionary[Artist, str] = WeakKeyDictionary()  # of the lines that `plot_curves` drew
LINE_PROPERTIES = ("color", "marker", "linestyle", "fillstyle", "linewidth", "markersize")
Looks = Mapping[str, Mapping[str, Any]] | None
Entries = list[tuple[Any, str]]


def plot_curves(
    table: pd.DataFrame,
    x: str,
    by: str = "scheme",
    ax: Axes | None = None,
    bands: bool = True,
    looks: Looks = None,
    **line: Any,
) -> Axes:
    """Draw means against a swept value, with their intervals.

    A grey outline marks a missing interval, or a gain's widened one. A point without a number gets a mark at the
    top. The legend explains both. A point that leaves outages out has their share written beside it.

    Args:
        table (DataFrame): Has `mean`, and for bands `low` and `high`, as from `Results.summary`.
        x (str): The column along the x axis.
        by (str, default "scheme"): The column whose values each get a curve.
        ax (Axes, optional): Where to draw. By default it is a new figure.
        bands (bool, default True): Whether to shade the intervals.
        looks (dict, optional): Maps a scheme to a dict with any of "color", "marker", "linestyle", "fillstyle",
            "linewidth" and "markersize". To pick one of a scheme's curves, name it as the legend does, such as
            "Mine, users=2". One dict can serve all your figures, as long as each has at least one of its names.
        line (keywords): Properties of matplotlib's for every line.

    Example:
        >>> runs = fdsim.sweep(fdsim.INDOOR, over={"users": [2, 20]}, drops=5)
        >>> looks = {"FD-FD": {"color": "red", "linestyle": ":"}}
        >>> ax = fdsim.plots.plot_curves(runs.summary(), "users", looks=looks)
    """
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"table must be a DataFrame, as from summary(); got {type(table).__name__}")
    checks.known_names([x, by, "mean"], [*map(str, table.columns)], "column")
    bands = bands and "low" in table and "high" in table
    ax = ax or column_figure()[1]
    table = table.assign(_name=labels(table[by]))  # numbered in the table's order, before it is sorted
    table = table.sort_values(x, kind="stable") if is_numeric_dtype(table[x]) else table
    table = table.assign(_x=_positions(ax, table[x]), _curve=pd.factorize(table["_name"])[0])
    table = table.assign(_remark=[interval_remark(row) for row in table.to_dict("records")])
    if bands:  # around two schemes that never differ, a band would read as a difference
        table["low"] = table["low"].where(table["_remark"] != NO_DIFFERENCE)
    colours, own = [], _own_looks(table, "_name", looks)
    for name, curve in table.groupby("_name", sort=False):
        colour = _draw_curve(ax, str(name), curve["_x"], curve["mean"], **line | own[name]).get_color()
        colours.append(colour)
        if bands and len(curve) == 1:
            ax.vlines(curve["_x"], curve["low"], curve["high"], color=colour)
        elif bands:
            ax.fill_between(curve["_x"], curve["low"], curve["high"], color=colour, alpha=0.2, linewidth=0)
    ax.update_datalim([(at, 0) for at in ax.convert_xunits(table["_x"])], updatey=False)  # numberless points too
    _mark_points(ax, table[np.isfinite(table["mean"])], colours, bands)
    _mark_reasons(ax, table, colours)
    ax.set(xlabel=AXIS_LABELS.get(x, as_text(x)), ylabel=_title(table, "mean", RATE_LABEL))
    legend_below(ax)
    return ax


def _mark_points(ax: Axes, table: pd.DataFrame, colours: list[Any], bands: bool) -> None:
    """With doubtful intervals and with outages."""
    # The bands of means say enough, unless they are missing.
    is_of_means = "differing" in table and "percent" not in table
    for remark in [MORE_DROPS] if is_of_means else MARKERS_OF_REMARKS:
        marked = table[table["_remark"] == remark]
        if bands and len(marked):
            outline: dict[str, Any] = {"edgecolors": "0.5", "linewidths": 0.6, "label": remark.capitalize()}
            ax.scatter(marked["_x"], marked["mean"], 70, "none", marker=MARKERS_OF_REMARKS[remark], **outline)
    with_outages = [row for row in table.to_dict("records") if row.get("outage_share", 0) > 0]
    for row in with_outages:
        above: dict[str, Any] = {
            "xytext": (0, 5),
            "textcoords": "offset points",
            "ha": "center",
            "fontsize": "x-small",
        }
        share = f"{100 * row['outage_share']:.3g} %"
        ax.annotate(share, (row["_x"], row["mean"]), color=colours[row["_curve"]], **above)
    if with_outages:
        ax.scatter([], [], 30, "0.3", marker=r"$\%$", linewidths=0, label="Outages, left out of the mean")


def _mark_reasons(ax: Axes, table: pd.DataFrame, colours: list[Any]) -> None:
    """At the top, in a line for each curve. A point gets the first of its reasons."""
    left = table[np.array([bool(reason(row)) for row in table.to_dict("records")], bool)]
    for column, marker in MARKERS_OF_REASONS.items():
        if column in left and len(rows := left[left[column] > 0]):
            left = left[~(left[column] > 0)]
            top = 0.96 - 0.06 * rows["_curve"]
            label = reason(rows.filter([column, "slots_needed"]).max())
            shades = [colours[i] for i in rows["_curve"]]
            ax.scatter(rows["_x"], top, 25, shades, marker=marker, label=label, transform=ax.get_xaxis_transform())


def plot_cdf(
    samples: pd.DataFrame, x: str | None = None, ax: Axes | None = None, looks: Looks = None, **line: Any
) -> Axes:
    """Draw the cumulative distribution of a metric.

    There is a curve for each scheme, and for each value of any other column before `drop` that varies.

    Args:
        samples (DataFrame): Has a column `scheme`, as from `Results.samples`.
        x (str, optional): The column with the values. By default it is the last.
        ax (Axes, optional): Where to draw. By default it is a new figure.
        looks (dict, optional): Line properties by scheme, as for `plot_curves`.
        line (keywords): Properties of matplotlib's for every line.

    Example:
        >>> runs = fdsim.sweep(fdsim.INDOOR, drops=5, metrics=["user_uplink"])
        >>> ax = fdsim.plots.plot_cdf(runs.samples("user_uplink"))
    """
    if not isinstance(samples, pd.DataFrame) or "scheme" not in samples:
        raise TypeError(f"samples must be a table with a scheme column, as from samples(); got {samples!r:.60}")
    x = x or samples.columns[-1]
    checks.known_names([x], [*map(str, samples.columns)], "column")
    ax = ax or column_figure()[1]
    keys = samples.columns[: samples.columns.get_loc("drop")] if "drop" in samples else []
    samples = with_curve_names(samples, varying(samples, keys), x)
    own = _own_looks(samples, "_curve", looks)
    for name, rows in samples.groupby("_curve", sort=False):
        values, first = rows[x].dropna(), rows.iloc[0]
        shares = np.linspace(0, 1, len(values) + 1)
        steps = {"drawstyle": "steps-post", "markevery": 0.2 if np.isfinite(values).any() else None}
        drawn = _draw_curve(ax, str(name), [values.min(), *np.sort(values)], shares, **steps | line | own[name])
        remark = reason(first) or outage_remark(first.get("outage_share", 0))
        drawn.set_label(with_remarks(str(drawn.get_label()), remark))
    ax.set(xlabel=_title(samples, x, TITLES.get(x, x)), ylabel="CDF", ylim=(0, 1.02))
    legend_below(ax)
    return ax


def _own_looks(table: pd.DataFrame, column: str, looks: Looks) -> dict[Any, dict[str, Any]]:
    """The user's choices for each curve in `column`. Many plots may share them, so one name that fits will do."""
    looks = checks.by_name("looks", looks, "dicts of line properties") if looks else {}
    for name, look in looks.items():
        checks.known_names(checks.by_name(f"looks[{name!r}]", look, "values"), LINE_PROPERTIES, "line property")
    schemes = dict(zip(table[column], table.get("scheme", table[column]), strict=True))
    if looks.keys().isdisjoint(names := dict.fromkeys([*map(str, schemes.values()), *schemes])):
        checks.known_names(looks, names, "scheme in looks")
    return {name: looks.get(scheme, {}) | looks.get(name, {}) for name, scheme in schemes.items()}


def _title(table: pd.DataFrame, column: str, default: str) -> str:
    """A table from `Results` knows what it holds."""
    return as_text(table.attrs.get("titles", {}).get(column, default))


def with_curve_names(table: pd.DataFrame, keys: Sequence[str], value: str) -> pd.DataFrame:
    """The table with a column `_curve`, such as "FD-FD, users=2, Indoor".

    A scheme whose `value` is the same for all settings of another scheme's parameter keeps one curve for them.
    """
    table = table.assign(_curve=table["scheme"]).reset_index(drop=True)
    for key in keys:
        texts = pd.Series(labels(table[key]), table.index)
        suffixes = (", " if key == "scenario" else f", {key}=") + texts
        is_parameter = key not in ("scenario", *AXIS_LABELS, *FIELDS, *vars(OUTDOOR))
        for _, rows in table.groupby("scheme"):
            first, *others = (values for _, values in rows[value].groupby(texts))  # at each setting of the key
            if is_parameter and all(np.array_equal(first, other, equal_nan=True) for other in others):
                table = table.drop(rows.index.difference(first.index))
            else:
                table.loc[rows.index, "_curve"] += suffixes[rows.index]
    return table


def _draw_curve(ax: Axes, name: str, x: Any, y: Any, **line: Any) -> Line2D:
    """A name has one look throughout a figure. Drawn on the same axes again, it gets other dashes."""
    key = name
    while key in (curve_names.get(other) for other in ax.lines):
        key += ", again"
    earlier = [curve_names[other] for axes in ax.figure.axes for other in axes.lines if other in curve_names]
    look = looks([*earlier, key])[key]
    (drawn,) = ax.plot(x, y, **{"label": as_text(name), **look, **line})
    curve_names[drawn] = key
    return drawn


def _positions(ax: Axes, values: pd.Series) -> Any:
    """Finite numbers stand at their values. Anything else, such as -inf dB, makes all stand evenly spaced."""
    is_numeric = is_numeric_dtype(values) and not is_bool_dtype(values)
    if is_numeric and np.isfinite(values).all():
        if is_integer_dtype(values):
            whole_ticks(ax.xaxis)
        return values
    names = [as_text(label) for label in labels(values)]
    # Recipes, such as "Traffic(dl_mbps=2.0, ul_mbps=1.0)", go by the fields in which they differ.
    if all(re.match(r"\w+\(\w+=", name) for name in names):
        fields = [re.split(r"(?:\(|, )(?=\w+=)|\)$", name) for name in names]
        shared = set(fields[0]).intersection(*fields)
        names = ["\n".join(field for field in one if field not in shared) or one[0] for one in fields]
    ticks = list(dict.fromkeys(names))
    ax.xaxis.update_units(ticks)
    if is_numeric and len(ticks) > MOST_TICKS:
        ax.set_xticks(ticks[:: math.ceil(len(ticks) / MOST_TICKS)])
    return names


def as_text(name: str) -> str:
    """Valid maths between dollar signs stays maths. Anything else is shown as it is."""
    try:
        for line in name.splitlines() if "$" in name else ():
            MathTextParser("path").parse(line)
    except ValueError:
        return name.replace("$", r"\$")
    return name


def one_legend(figure: Figure, columns: int = 2) -> None:
    """Replace the panels' legends by one above them all.

    Args:
        figure (Figure): The figure with the panels.
        columns (int, default 2): The legend's columns. It takes fewer if the page is too narrow.

    Example:
        >>> figure, axes = fdsim.plots.column_figure(rows=2)
        >>> for cell, ax in zip([fdsim.INDOOR, fdsim.OUTDOOR], axes):
        ...     ax = fdsim.sweep(cell, drops=2).plot(ax=ax)
        >>> fdsim.plots.one_legend(figure)
    """
    entries = {label: handle for ax in figure.axes for handle, label in _entries(ax)}
    for legend in (*figure.legends, *(ax.get_legend() for ax in figure.axes)):
        if legend:
            legend.remove()
    if figure.get_layout_engine() is None:
        figure.set_layout_engine("constrained")  # no other keeps room for a figure's legend
    make = partial(figure.legend, loc="outside upper center")
    legend = _fitted(make, [(handle, label) for label, handle in entries.items()], columns, figure.bbox.width)
    _make_room(figure, legend, 1, beside_in=0)


def legend_below(ax: Axes) -> None:
    """Under the x label, where a title or a later change of scale cannot meet it."""
    figure: Any = ax.figure.figure  # the whole, where `ax` is in a subfigure
    labels = ax.xaxis.get_tightbbox()
    labels_in = (ax.bbox.y0 - labels.y0) / figure.dpi if labels else 0
    anchor = ax.transAxes + ScaledTranslation(0, -labels_in, figure.dpi_scale_trans)
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": anchor, "borderaxespad": 0.2}
    legend = _fitted(partial(ax.legend, **below), _entries(ax), MOST_COLUMNS, ax.bbox.width)

    cell = ax.get_subplotspec()
    _make_room(figure, legend, len(cell.rowspan) / cell.get_gridspec().nrows if cell else 1, Y_LABELS_IN)
    if figure.get_layout_engine() is None:  # nothing else will move the axes up
        box, page_px = ax.get_position(), ax.figure.bbox.height
        lowest = max(cell.get_position(figure).y0 if cell else 0, (labels_in + 0.05) * figure.dpi / page_px)
        bottom = max(box.y0, lowest + legend.get_window_extent().height / page_px)
        ax.set_position((box.x0, bottom, box.width, max(box.y1 - bottom, 0.01)))
        ax.set_in_layout(True)


def _entries(ax: Axes) -> Entries:
    """matplotlib's, and our curves whose names start with an underscore, which it would hide."""
    handles = ax.get_legend_handles_labels()[0]
    ours = [line for line in ax.lines if line in curve_names and line.get_label() != "_nolegend_"]
    lines = [line for line in ax.lines if line in handles or line in ours]
    return [(handle, str(handle.get_label())) for handle in dict.fromkeys([*lines, *handles])]


def _fitted(make: Callable[..., Legend], entries: Entries, columns: int, width_px: float) -> Legend:
    """With as many of these columns as fit the width."""
    for count in range(max(min(columns, len(entries)), 1), 0, -1):
        legend = make([handle for handle, _ in entries], [""] * len(entries), ncols=count, frameon=False)
        for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
            text.set_text(label)  # only now, or matplotlib might hide one that starts with an underscore
        if count == 1 or legend.get_window_extent().width <= width_px:
            break
        legend.remove()
    return legend


def _make_room(figure: Figure, legend: Legend, share: float, beside_in: float) -> None:
    """Grow the figure, if the legend and what is beside it are too wide, or its `share` of the height is too low.

    The axes get four times the legend's height, or less if they are one of several rows.
    """
    box = legend.get_window_extent()
    legend_in = box.height / figure.dpi
    needed_in = legend_in + min(max(4 * share, 1.5) * legend_in, ROOM_FOR_AXES_IN)
    figure.set_figheight(max(figure.get_figheight(), needed_in / share))
    figure.set_figwidth(max(figure.get_figwidth(), box.width / figure.dpi + beside_in))
