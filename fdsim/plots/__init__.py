"""Figures. Every `plot_` function draws on `ax`, or on a new figure, and returns the axes.

Valid maths in a name is typeset, and anything else is shown as it was typed. A legend enlarges the figure if it
needs room.

Attributes:
    RATE_LABEL (str): The label of an axis that shows the sum-rate per sub-channel.

Example:
    >>> fdsim.plots.RATE_LABEL
    'Sum-rate per sub-channel (bit/s/Hz)'
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
