"""Step one of the paper's method (Section III): a downlink and an uplink user for each sub-channel."""

import numpy as np

from ._kernels import Floats, Ints
from ._kernels.pairing import assign_greedily
from .allocation import Allocation
from .network import Network, require_network


def assign_subchannels(net: Network) -> Allocation:
    """The paper's allocator: strongest sub-channel first, each to the pair that Proposition 1 values most.

    The powers are feasible and are where DC starts. The loop itself is in `_kernels/pairing.py`.
    """
    return assign(net, two_way=True)


def assign(net: Network, two_way: bool) -> Allocation:
    """The allocator, with all five candidates or only the two one-way ones."""
    require_network(net)
    strongest_first = np.argsort(-net.gain.max(axis=0), kind="stable")  # lines 1-4
    return from_fractions(net, *assign_greedily(net._cell, strongest_first, two_way))


def from_fractions(net: Network, dl_user: Ints, ul_user: Ints, x: Floats, y: Floats) -> Allocation:
    """An Allocation from powers (N,) given as fractions of their budgets."""
    return Allocation(dl_user, ul_user, x * net.bs_power, y * net.ue_power[ul_user])
