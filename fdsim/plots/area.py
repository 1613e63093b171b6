"""A map of several cells."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .cell import ABOVE, draw_links, draw_nodes
from .style import column_figure


def plot_area(area: Any, allocations: Any = None, ax: Axes | None = None) -> Axes:
    """The cells of `deployment.draw(seed)`. A list of allocations adds the links within each cell."""
    if not hasattr(area, "sites_m"):
        raise TypeError(f"area must come from Deployment.draw(seed); got {type(area).__name__}")
    allocations = [] if allocations is None else area.checked(allocations)
    ax, sites_m = ax or column_figure(height_in=3.7)[1], area.sites_m
    positions_m = np.array([net.positions_m for net in area.networks])
    reach_m = np.linalg.norm(positions_m, axis=-1).max()
    if len(sites_m) > 1:
        corners = np.exp(1j * np.pi / 3 * (np.arange(7) + 0.5)) * np.hypot(*sites_m[1]) / np.sqrt(3)
        hexagons = sites_m[:, None] + np.column_stack([corners.real, corners.imag])
        ax.add_collection(LineCollection(list(hexagons), colors="0.75", linewidths=0.6))
    for cell, allocation in enumerate(allocations):
        draw_links(ax, positions_m[cell], allocation, 0.02 * reach_m, sites_m[cell], scale=0.6)
    full_duplex = np.concatenate([net.full_duplex for net in area.networks])
    draw_nodes(ax, sites_m, np.concatenate(sites_m[:, None] + positions_m), full_duplex, scale=0.4)
    ax.autoscale()
    ax.grid(False)
    handles = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))  # one for each label
    ax.legend(handles.values(), handles.keys(), ncols=3, **ABOVE)
    return ax
