from .curves import RATE_LABEL, plot_cdf, plot_curves
from .legends import one_legend
from .networks import plot_allocation, plot_area, plot_cell, plot_rates
from .style import LiveFigure, column_figure, looks, use_style
