"""Means with their intervals against a swept value, and distributions."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from pandas.api.types import is_bool_dtype, is_integer_dtype, is_numeric_dtype

from .._support import checks
from .._support.labels import AXIS_LABELS, TITLES, labels, varying
from ..channels.scenario import OUTDOOR
from ..network import FIELDS
from .legends import as_text, curve_names, legend_below
from .style import column_figure, looks, whole_ticks

MOST_TICKS = 7
RATE_LABEL = TITLES["weighted_sum"]


def plot_curves(
    table: pd.DataFrame, x: str, by: str = "scheme", ax: Axes | None = None, bands: bool = True, **line: Any
) -> Axes:
    """`mean` against column `x`, with a band from `low` to `high`: a curve for each value of column `by`.

    Where the table has a column `reliable`, the points that are not get a grey ring. A delay that is
    `overloaded` in any drop gets a black square.
    """
    checks.known_names([x, by], [*map(str, table.columns)], "column")
    ax = ax or column_figure()[1]
    table = table.assign(_name=labels(table[by]))  # numbered in the table's order, before it is sorted
    table = table.sort_values(x, kind="stable") if is_numeric_dtype(table[x]) else table
    table = table.assign(_x=_positions(ax, table[x]))
    for name, curve in table.groupby("_name", sort=False):
        colour = _draw_curve(ax, str(name), curve["_x"], curve["mean"], **line).get_color()
        if bands and len(curve) == 1:
            ax.vlines(curve["_x"], curve["low"], curve["high"], color=colour)
        elif bands:
            ax.fill_between(curve["_x"], curve["low"], curve["high"], color=colour, alpha=0.2, linewidth=0)
    if "reliable" in table and len(unsure := table[table["reliable"].eq(False)]):
        ax.scatter(unsure["_x"], unsure["mean"], 70, "none", edgecolors="0.5", linewidths=0.6, label="Unreliable")
    if "overloaded" in table and len(full := table[table["overloaded"] > 0]):
        ax.scatter(full["_x"], full["mean"], 80, "none", marker="s", ec="k", lw=0.6, label="Overloaded")
    ax.set(xlabel=AXIS_LABELS.get(x, as_text(x)), ylabel=_title(table, "mean", RATE_LABEL))
    legend_below(ax)
    return ax


def plot_cdf(samples: pd.DataFrame, x: str | None = None, ax: Axes | None = None, **line: Any) -> Axes:
    """The distribution of column `x`, by default the last, of a table such as `Results.samples` gives.

    There is a curve for each scheme, and for each value of any other column before `drop` that varies.
    """
    if not isinstance(samples, pd.DataFrame) or "scheme" not in samples:
        raise TypeError(f"samples must be a table with a scheme column, as from samples(); got {samples!r:.60}")
    x = x or samples.columns[-1]
    checks.known_names([x], [*map(str, samples.columns)], "column")
    ax = ax or column_figure()[1]
    keys = samples.columns[: samples.columns.get_loc("drop")] if "drop" in samples else []
    samples = with_curve_names(samples.dropna(subset=[x]), varying(samples, keys), x)
    for name, values in samples.groupby("_curve", sort=False)[x]:
        shares, steps = np.arange(len(values) + 1) / len(values), {"drawstyle": "steps-post", "markevery": 0.2}
        _draw_curve(ax, str(name), [values.min(), *np.sort(values)], shares, **steps | line)
    ax.set(xlabel=_title(samples, x, TITLES.get(x, x)), ylabel="CDF", ylim=(0, 1.02))
    legend_below(ax)
    return ax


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
    (drawn,) = ax.plot(x, y, **{"label": as_text(name), "markerfacecolor": "none", **look, **line})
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
