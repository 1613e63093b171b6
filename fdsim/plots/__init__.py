"""Figures. Every `plot_` function draws on `ax`, or on a new figure, and returns the axes."""

from .area import plot_area
from .cell import plot_allocation, plot_cell, plot_rates
from .curves import RATE_LABEL, plot_cdf, plot_curves
from .legends import one_legend
from .live import LiveFigure
from .palette import looks
from .style import column_figure, use_style

__all__ = [
    "RATE_LABEL",
    "LiveFigure",
    "column_figure",
    "looks",
    "one_legend",
    "plot_allocation",
    "plot_area",
    "plot_cdf",
    "plot_cell",
    "plot_curves",
    "plot_rates",
    "use_style",
]
