"""The paper's method and its baselines (Section V). A scheme is a function from a Network to an Allocation."""

from collections.abc import Callable, Mapping
from types import MappingProxyType

import numpy as np

from ._kernels import Ints
from ._kernels.half_duplex import auction_uplink, fill_budgets
from .allocation import Allocation
from .assign import assign, assign_subchannels, from_fractions
from .network import Network, require_network
from .power import run_dc


def allocate(net: Network, solver: str = "native") -> Allocation:
    """The paper's method: `assign_subchannels`, then `dc_power`."""
    return run_dc(net, assign_subchannels(net), solver)


def fd_hd(net: Network) -> Allocation:
    """The paper's method with a full-duplex base station and every user in half duplex."""
    require_network(net)
    return allocate(net.replace(full_duplex=False))


def hybrid_hd(net: Network) -> Allocation:
    """Each sub-channel carries one direction: the allocator with its one-way candidates only."""
    start = assign(net, two_way=False)
    return _water_filled(net, start.dl_user, start.ul_user)


def hd_downlink(net: Network) -> Allocation:
    """Downlink only: each sub-channel to the user with the largest weighted SNR."""
    require_network(net)
    return _water_filled(net, np.argmax(net._cell.w * net._cell.a, axis=1), np.full(net.subchannels, -1))


def hd_uplink(net: Network) -> Allocation:
    """Uplink only: the sub-channels are auctioned one at a time."""
    require_network(net)
    return _water_filled(net, np.full(net.subchannels, -1), auction_uplink(net._cell.b, net._cell.v))


def _water_filled(net: Network, k: Ints, j: Ints) -> Allocation:
    """The best powers for downlink users k and uplink users j (N,) that never share a sub-channel."""
    cell, n = net._cell, np.arange(net.subchannels)
    x = fill_budgets(cell.a[n, k], cell.w[k], np.minimum(k, 0))
    y = fill_budgets(cell.b[n, j], cell.v[j], j.copy())
    return from_fractions(net, k, j, x, y)


SCHEMES: Mapping[str, Callable[[Network], Allocation]] = MappingProxyType(
    {"HD-U": hd_uplink, "HD-D": hd_downlink, "HHD": hybrid_hd, "FD-HD": fd_hd, "FD-FD": allocate}
)
