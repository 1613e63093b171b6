import matplotlib.pyplot as plt
import numpy as np
import pytest

import fdsim
from fdsim import plots

from cases import plain_network

NET = plain_network(positions_m=[[30, 0], [0, -40]])
ALLOCATION = fdsim.Allocation([0, 1], [1, -1], [0.5, 1.0], [1.0, 0])


def drawn(plot):
    ax = plt.subplots()[1]
    assert plot(NET, ALLOCATION, ax=ax) is ax
    return {
        artist.get_label().split(" (")[0]: artist
        for artist in ax.get_children()
        if isinstance(artist.get_label(), str)
    }


def test_the_map_shows_users_and_links_where_they_are():
    parts = drawn(plots.plot_cell)
    assert parts["HD user"].get_offsets().tolist() == [[30, 0]]
    assert [line[1].tolist() for line in parts["Uplink"].get_segments()] == [[0, -40]]
    assert [line.tolist() for line in parts["Interference"].get_segments()] == [[[30, 0], [0, -40]]]


def test_the_allocation_shows_users_powers_and_full_duplex():
    parts = drawn(plots.plot_allocation)
    assert parts["Receives"].get_offsets().round().tolist() == [[0, 0], [1, 1]]
    assert parts["Sends"].get_offsets().round().tolist() == [[0, 1]]
    assert np.diff(parts["Receives"].get_sizes()) > 0 and len(parts["Full duplex"].get_paths()) == 1


def test_the_rates_are_those_of_evaluate():
    heights = drawn(plots.plot_rates)["Downlink"].get_data().values
    assert np.array_equal(heights[::2], fdsim.evaluate(NET, ALLOCATION).downlink)


@pytest.mark.parametrize("plot", [plots.plot_cell, plots.plot_allocation, plots.plot_rates])
def test_an_idle_cell_can_be_drawn(plot):
    ax = plot(NET, fdsim.Allocation([-1, -1], [-1, -1], [0, 0], [0, 0]))
    ax.figure.canvas.draw()
    assert ax.get_xlabel()


def test_a_map_needs_positions():
    with pytest.raises(ValueError, match="positions_m"):
        plots.plot_cell(plain_network())


def test_summaries_and_the_table():
    assert ALLOCATION.to_frame()["mode"].tolist() == ["FD, two users", "downlink"]
    assert repr(ALLOCATION) == "<Allocation of 2 sub-channels: 1 FD, two users; 1 downlink>"
    assert repr(NET).startswith("<Network: 2 users (1 full duplex), 2 sub-channels")
    assert "for 2 of 2 users" in repr(fdsim.evaluate(NET, ALLOCATION))
