"""A map of several cells."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .._support.types import Floats
from ..channels.positions import as_xy
from ..system.area import Area
from ..system.sites import SITES
from .cell import ABOVE, draw_links, draw_nodes
from .style import column_figure


def plot_area(area: Area, allocations: Any = None, ax: Axes | None = None) -> Axes:
    """A line joins each user to its site, or with a list of allocations the links within each cell do.

    A cell whose network has no `positions_m` shows only its site.
    """
    if not isinstance(area, Area):
        raise TypeError(f"area must be an Area, such as deployment.draw(seed); got {type(area).__name__}")
    if area.sites_m is None:
        raise ValueError("this area has no sites_m; give it some with Area(networks=, between=, sites_m=)")
    allocations = None if allocations is None else area.checked(allocations)
    ax, sites_m = ax or column_figure(height_in=3.7)[1], area.sites_m
    ax.add_collection(LineCollection(_hexagons(sites_m), colors="0.75", linewidths=0.6))
    users_m, full_duplex = [np.empty((0, 2))], [np.empty(0, bool)]
    for cell, (site_m, net) in enumerate(zip(sites_m, area.networks, strict=True)):
        if net.positions_m is None:
            continue
        users_m.append(site_m + net.positions_m)
        full_duplex.append(net.full_duplex)
        if allocations is None:
            ax.add_collection(
                LineCollection([(site_m, end_m) for end_m in users_m[-1]], colors="0.6", linewidths=0.4)
            )
        else:
            apart_m = 0.02 * np.hypot(*net.positions_m.T).max()
            draw_links(ax, net.positions_m, allocations[cell], apart_m, site_m, scale=0.6)
    draw_nodes(ax, sites_m, np.concatenate(users_m), np.concatenate(full_duplex), scale=0.4)
    ax.set_adjustable("datalim")  # sites in a row would otherwise leave a sliver
    ax.autoscale()
    ax.grid(False)
    handles = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))  # one for each label
    ax.legend(handles.values(), handles.keys(), ncols=3, **ABOVE)
    return ax


def _hexagons(sites_m: Floats) -> list[Floats]:
    """The cells' outlines, or none if the sites are not a Deployment's hexagonal ones."""
    places_m = sites_m @ [1, 1j]
    if len(places_m) not in (7, 19) or not np.allclose(places_m, places_m[1] * SITES[: len(places_m)]):
        return []
    corners_m = np.exp(1j * np.pi / 3 * (np.arange(7) + 0.5)) * places_m[1] / np.sqrt(3)
    return list(sites_m[:, None] + as_xy(corners_m))
