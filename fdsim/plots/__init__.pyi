from .area import plot_area
from .cell import plot_allocation, plot_cell, plot_rates
from .curves import RATE_LABEL, plot_cdf, plot_curves
from .legends import one_legend
from .live import LiveFigure
from .palette import looks
from .style import column_figure, use_style
