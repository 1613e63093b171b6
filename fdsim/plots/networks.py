"""Pictures of a network or an area, and of their allocations."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.patches import Circle
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from .._checks import Floats
from ..allocation import Allocation, check_feasible, evaluate
from ..channels.positions import as_xy
from ..network import Network, require_network
from .style import COLOURS, column_figure, whole_ticks

DOWNLINK, UPLINK = COLOURS[0], COLOURS[1]
MAX_NAMED_USERS = 50
LENS_SHARE, LEAST_MAGNIFICATION = 0.13, 2  # a magnified cell's radius over the map's width, and when that pays
LARGEST_MARKER_PT2, LEGEND_MARKER_PT2 = 150, 90
# Triangles that hang below a user's row and stand above it, so that neither direction covers the other.
HANGING, STANDING = [(-0.55, 0), (0.55, 0), (0, -1), (-0.55, 0)], [(-0.55, 0), (0.55, 0), (0, 1), (-0.55, 0)]
ABOVE: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}  # a legend's place
ABOVE |= {"borderaxespad": 0, "columnspacing": 0.8, "handletextpad": 0.3}
TYPE: dict[str, Any] = {"fontsize": 6, "ha": "center", "va": "center", "in_layout": False}
DIGIT_PT = np.array([4.0, 6.4])  # width and height
MARKER_PT = 5.0
LAYOUT_SLACK = 0.9  # a later layout pass may shrink the axes
SIDES = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)])


def plot_cell(net: Network, allocation: Allocation | None = None, ax: Axes | None = None) -> Axes:
    """Draw a map of the cell, with the numbers of up to 50 users.

    Args:
        net (Network): The cell, which needs `positions_m`.
        allocation (Allocation, optional): Adds its links, which are wider for more sub-channels, and its
            interference.
        ax (Axes, optional): Where to draw. By default it is a new figure.

    Example:
        >>> net = fdsim.OUTDOOR.draw(seed=1)
        >>> ax = fdsim.plots.plot_cell(net, fdsim.allocate(net))
    """
    require_network(net)
    if net.positions_m is None:
        raise ValueError("this network has no positions_m; give it some with net.replace(positions_m=...)")
    ax, positions_m = ax or column_figure(height_in=3.5)[1], net.positions_m
    reach_m, rate = 1.15 * np.hypot(*positions_m.T).max() or 1.0, np.zeros(net.users)
    if allocation is not None:
        rates = evaluate(net, allocation)
        rate = rates.downlink + rates.uplink
        draw_links(ax, positions_m, allocation, 0.02 * reach_m)
    draw_nodes(ax, np.zeros((1, 2)), positions_m, net.full_duplex)
    ax.set(xlim=(-reach_m, reach_m), ylim=(-reach_m, reach_m))
    if net.users <= MAX_NAMED_USERS:
        label_users(ax, positions_m, np.argsort(-rate, kind="stable"))  # the busiest choose first
    for line in ax.legend(ncols=3, **ABOVE).get_lines():
        line.set_linewidth(1)  # or it would be the first link's
    return ax


def draw_nodes(ax: Axes, sites_m: Any, positions_m: Any, full_duplex: Any, scale: float = 1) -> None:
    ax.scatter(sites_m[:, 0], sites_m[:, 1], s=50 * scale, color="0.1", marker="^", label="Base station", zorder=3)
    for chosen, face, label in ((full_duplex, "0.1", "FD user"), (~full_duplex, "white", "HD user")):
        x_m, y_m = positions_m[chosen].T
        ax.scatter(x_m, y_m, s=16 * scale, color=face, edgecolors="0.1", linewidths=0.7, label=label, zorder=3)
    ax.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    ax.locator_params(nbins=4)


def draw_links(
    ax: Axes, positions_m: Any, allocation: Allocation, apart_m: float, site_m: Any = 0, scale: float = 1
) -> None:
    """Of a cell whose base station is at `site_m`. A user's two links leave it side by side."""
    k, j = allocation.dl_user, allocation.ul_user
    down, up = allocation.dl_power > 0, allocation.ul_power > 0
    bearing = np.arctan2(positions_m[:, 1], positions_m[:, 0])
    sideways_m = apart_m * np.column_stack([-np.sin(bearing), np.cos(bearing)])
    for users, starts_m, colour, dashes, label in (
        (k[down], sideways_m, DOWNLINK, "-", "Downlink"),
        (j[up], -sideways_m, UPLINK, "--", "Uplink"),
    ):
        served, counts = np.unique(users, return_counts=True)
        lines = [(site_m + starts_m[user], site_m + positions_m[user]) for user in served]
        widths = (scale * (0.6 + 2.4 * counts / len(k))).tolist() or 1
        _draw_lines(ax, lines, colors=[colour], linestyles=dashes, linewidths=widths, label=label)
    pairs = np.unique(np.column_stack([k, j])[down & up & (k != j)], axis=0)
    between_m = site_m + positions_m[pairs]
    _draw_lines(ax, between_m, colors="0.65", linestyles=":", linewidths=0.5, label="Interference")


def _draw_lines(ax: Axes, lines: Any, **style: Any) -> None:
    ax.add_collection(LineCollection(lines, **style))


def plot_allocation(net: Network, allocation: Allocation, ax: Axes | None = None) -> Axes:
    """Draw who receives and who sends on each sub-channel. Markers grow with power, and full duplex is shaded.

    Args:
        net (Network): The cell.
        allocation (Allocation): Its users and powers.
        ax (Axes, optional): Where to draw. By default it is a new figure.

    Example:
        >>> net = fdsim.OUTDOOR.draw(seed=1)
        >>> ax = fdsim.plots.plot_allocation(net, fdsim.allocate(net))
    """
    check_feasible(net, allocation)
    ax = ax or column_figure()[1]
    largest_pt2 = LARGEST_MARKER_PT2 * np.clip(40 / max(net.gain.shape), 1, 3)  # a small cell has room to spare
    loudest = max(allocation.dl_power.max(), allocation.ul_power.max())
    for user, power, marker, colour, name in (
        (allocation.dl_user, allocation.dl_power, Path(HANGING), DOWNLINK, "Receives"),
        (allocation.ul_user, allocation.ul_power, Path(STANDING), UPLINK, "Sends"),
    ):
        n = np.flatnonzero(power)
        area_pt2 = largest_pt2 * (0.2 + 0.8 * power[n] / loudest)
        label = f"{name} (up to {power.max():.2g} W)"
        ax.scatter(n, user[n], area_pt2, color=colour, marker=marker, linewidths=0, label=label, zorder=3)
    margin = max(0.7, 0.04 * net.users)
    rows = (-margin, net.users - 1 + margin)
    both = np.flatnonzero((allocation.dl_power > 0) & (allocation.ul_power > 0))
    columns = [(n - 0.5, 1) for n in both]
    ax.broken_barh(columns, (rows[0], rows[1] - rows[0]), color="0.5", alpha=0.18, lw=0, label="Full duplex")
    ax.set(xlim=(-0.7, net.subchannels - 0.3), ylim=rows, xlabel="Sub-channel", ylabel="User")
    whole_ticks(ax.xaxis, ax.yaxis)
    for handle in ax.legend(ncols=2, **ABOVE).legend_handles:
        if isinstance(handle, PathCollection):
            handle.set_sizes([LEGEND_MARKER_PT2])
    return ax


def plot_rates(net: Network, allocation: Allocation, ax: Axes | None = None) -> Axes:
    """Draw each user's downlink and uplink rate, summed over the sub-channels.

    Args:
        net (Network): The cell.
        allocation (Allocation): Its users and powers.
        ax (Axes, optional): Where to draw. By default it is a new figure.

    Example:
        >>> net = fdsim.OUTDOOR.draw(seed=1)
        >>> ax = fdsim.plots.plot_rates(net, fdsim.allocate(net))
    """
    rates, users = evaluate(net, allocation), np.arange(net.users)
    ax = ax or column_figure()[1]
    sides = (rates.downlink, -0.4, DOWNLINK, "Downlink"), (rates.uplink, 0, UPLINK, "Uplink")
    for rate, left, colour, label in sides:
        edges = np.add.outer(users + left, [0, 0.4]).ravel()  # one outline draws far faster than K bars
        heights = np.column_stack([rate, np.zeros(net.users)]).ravel()[:-1]
        ax.stairs(heights, edges, fill=True, color=colour, label=label)
    highest = max(rates.downlink.max(), rates.uplink.max()) or 1.0
    top = MaxNLocator(3).tick_values(0, 1.02 * highest)[-1]  # a round number, which stays put under a slider
    ax.set_ylim(0, top)
    ax.set(xlim=(-0.7, net.users - 0.3), xlabel="User", ylabel="Total over sub-channels (bit/s/Hz)")
    whole_ticks(ax.xaxis)
    ax.legend(ncols=2, **ABOVE)
    return ax


def plot_area(area: Any, allocations: Any = None, ax: Axes | None = None) -> Axes:
    """Draw a map of several cells, with a line from each user to its site.

    A cell that is too small to read is magnified around its site, in a ring that says by how much. A cell whose
    network has no `positions_m` shows only its site.

    Args:
        area (Area): The cells, which need `sites_m`.
        allocations (list of Allocation, optional): One for each cell. Their links then take the place of the
            lines.
        ax (Axes, optional): Where to draw. By default it is a new figure.

    Example:
        >>> area = fdsim.Deployment(fdsim.INDOOR).draw(seed=1)
        >>> ax = fdsim.plots.plot_area(area)
    """
    if not hasattr(area, "between"):
        raise TypeError(f"area must be an Area, such as deployment.draw(seed); got {type(area).__name__}")
    if area.sites_m is None:
        raise ValueError("this area has no sites_m; give it some with Area(networks=, between=, sites_m=)")
    allocations = None if allocations is None else area.checked(allocations)
    ax, sites_m = ax or column_figure(height_in=3.7)[1], area.sites_m
    _draw_lines(ax, _hexagons(sites_m), colors="0.75", linewidths=0.6)
    users_m, full_duplex, rooms_m = [np.empty((0, 2))], [np.empty(0, bool)], _rooms_m(area)
    for cell, (site_m, net) in enumerate(zip(sites_m, area.networks, strict=True)):
        if net.positions_m is None:
            continue
        positions_m = _magnified(ax, net.positions_m, site_m, rooms_m[cell])
        users_m.append(site_m + positions_m)
        full_duplex.append(net.full_duplex)
        if allocations is None:
            _draw_lines(ax, [(site_m, end_m) for end_m in users_m[-1]], colors="0.6", linewidths=0.4)
        else:
            apart_m = 0.02 * np.hypot(*positions_m.T).max()
            draw_links(ax, positions_m, allocations[cell], apart_m, site_m, scale=0.6)
    draw_nodes(ax, sites_m, np.concatenate(users_m), np.concatenate(full_duplex), scale=0.4)
    ax.set_adjustable("datalim")  # sites in a row would otherwise leave a sliver
    ax.autoscale()
    ax.grid(False)
    handles = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))  # one for each label
    ax.legend(handles.values(), handles.keys(), ncols=3, **ABOVE)
    return ax


def _rooms_m(area: Any) -> Floats:
    """The radius (C,) that a magnified cell may take: a share of the map, or half the way to another site."""
    cells = zip(area.sites_m, area.networks, strict=True)
    nodes_m = [area.sites_m, *(site_m + net.positions_m for site_m, net in cells if net.positions_m is not None)]
    width_m = np.ptp(np.vstack(nodes_m), axis=0).max()
    apart_m = np.linalg.norm(area.sites_m[:, None] - area.sites_m, axis=2)
    return (apart_m / 2).min(axis=1, where=apart_m > 0, initial=LENS_SHARE * width_m)


def _magnified(ax: Axes, positions_m: Floats, site_m: Floats, room_m: float) -> Floats:
    """The users' positions (K, 2) from their site, times the greatest whole number at which they fit the room."""
    reach_m = 1.1 * np.hypot(*positions_m.T).max() or np.inf
    if (times := int(room_m / reach_m)) < LEAST_MAGNIFICATION:
        return positions_m
    ax.add_patch(Circle(tuple(site_m), room_m, facecolor="0.96", edgecolor="0.6", linewidth=0.6))
    ax.text(site_m[0], site_m[1] + room_m, f"magnified {times} times", TYPE, va="bottom")
    return times * positions_m


def _hexagons(sites_m: Floats) -> list[Floats]:
    """The cells' outlines, or none if the sites are not a Deployment's hexagonal ones."""
    places_m = sites_m @ [1, 1j]
    turns = np.exp(1j * np.pi / 3 * np.arange(6))
    grid = np.concatenate([[0], turns, np.outer(turns, [2, 1 + turns[1]]).ravel()])
    if len(places_m) not in (7, 19) or not np.allclose(places_m, places_m[1] * grid[: len(places_m)]):
        return []
    corners_m = np.exp(1j * np.pi / 3 * (np.arange(7) + 0.5)) * places_m[1] / np.sqrt(3)
    return list(sites_m[:, None] + as_xy(corners_m))


def label_users(ax: Axes, positions_m: Floats, order: Iterable[int]) -> None:
    """Each number takes the first free side of its marker. One that finds none is left out."""
    side_pt = LAYOUT_SLACK * min(ax.bbox.size) * 72 / ax.figure.dpi
    positions_pt = positions_m * side_pt / np.ptp(ax.get_xlim())
    # What is taken, as boxes: the users' markers and the base station's, and then each label.
    centres_pt = np.vstack([positions_pt, (0, 0)])
    sizes_pt = np.full(centres_pt.shape, MARKER_PT)
    sizes_pt[-1] *= 1.6
    for user in order:
        size_pt = DIGIT_PT * (len(str(user)), 1)
        offsets_pt = SIDES * ((size_pt + MARKER_PT) / 2 + 0.1)
        distances_pt = np.abs((positions_pt[user] + offsets_pt)[:, None] - centres_pt)
        is_free = (distances_pt >= (size_pt + sizes_pt) / 2).any(axis=2).all(axis=1)
        if is_free.any():
            offset_pt = offsets_pt[is_free.argmax()]
            ax.annotate(str(user), positions_m[user], offset_pt, textcoords="offset points", **TYPE)
            centres_pt = np.vstack([centres_pt, positions_pt[user] + offset_pt])
            sizes_pt = np.vstack([sizes_pt, size_pt])
