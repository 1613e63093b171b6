from .curves import RATE_LABEL, one_legend, plot_cdf, plot_curves
from .networks import plot_allocation, plot_area, plot_cell, plot_rates
from .style import LiveFigure, column_figure, looks, use_style
