from .curves import (
    RATE_LABEL as RATE_LABEL,
    one_legend as one_legend,
    plot_cdf as plot_cdf,
    plot_curves as plot_curves,
)
from .networks import (
    plot_allocation as plot_allocation,
    plot_area as plot_area,
    plot_cell as plot_cell,
    plot_rates as plot_rates,
)
from .style import LiveFigure as LiveFigure, column_figure as column_figure, looks as looks, use_style as use_style
