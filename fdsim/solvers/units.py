"""The solvers' units, and every conversion between them and a Network's watts and bits.

Powers are fractions of their budgets, rates are in nats, and the largest weight is 1. With downlink power x
and uplink power y, one sub-channel earns

    L = w log(1 + a x / (1 + c y + kappa a x)) + v log(1 + b y / (1 + e x + kappa b y))

The distortion kappa is evm^2, and 0 in the paper. In the paper's symbols, for downlink user k and uplink user j:

    x = p_d / P_0     a = g_k P_0 / N_k     c = I P_j / N_k
    y = p_u / P_j     b = g_j P_j / N_0     e = beta P_0 / N_0
"""

from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from .._checks import Bools, Floats, Ints
from ..allocation import Allocation
from ..network import Network

Rate = TypeVar("Rate", float, Floats)


class Cell(NamedTuple):
    """A network in the solvers' units, for K users and N sub-channels."""

    w: Floats  # (K,)
    v: Floats  # (K,)
    a: Floats  # (N, K)
    b: Floats  # (N, K)
    e: Floats  # (N,)
    kappa: float
    # c = cross_gain[n, k, j] * ue_power[j] / ue_noise[n, k], with ue_beta[n, k] for the gain when j == k.
    # It is formed on use, so that the K x K x N array is never copied.
    cross_gain: Floats  # (N, K, K)
    ue_beta: Floats  # (N, K)
    ue_power: Floats  # (K,)
    ue_noise: Floats  # (N, K)
    full_duplex: Bools  # (K,)


_cells: WeakKeyDictionary[Network, Cell] = WeakKeyDictionary()


def cell_of(net: Network) -> Cell:
    """Converted once, and kept for as long as `net` lives."""
    if (cell := _cells.get(net)) is None:
        top = top_weight(net)
        users, subchannels = net.gain.shape
        bs_noise, (ue_noise, ue_beta) = np.empty(subchannels), np.empty((2, subchannels, users))
        bs_noise[:], ue_noise[:], ue_beta[:] = net.bs_noise, net.ue_noise.T, np.transpose(net.ue_beta)
        cell = _cells[net] = Cell(
            w=net.dl_weight / top,
            v=net.ul_weight / top,
            a=net.gain.T.copy() * net.bs_power / ue_noise,
            b=net.ul_gain.T.copy() * net.ue_power / bs_noise[:, None],
            e=net.beta * net.bs_power / bs_noise,
            kappa=net.evm**2,
            cross_gain=net.cross_gain.transpose(2, 0, 1),
            ue_beta=ue_beta,
            ue_power=net.ue_power,
            ue_noise=ue_noise,
            full_duplex=net.full_duplex,
        )
    return cell


def budgets(net: Network, ul_user: Ints) -> Floats:
    """(N, 2): the budget in W that each downlink and uplink power is drawn from."""
    budget = np.empty((len(ul_user), 2))
    budget[:, 0], budget[:, 1] = net.bs_power, net.ue_power[ul_user]
    return budget


def as_fractions(net: Network, ul_user: Ints, dl_power: Floats, ul_power: Floats) -> Floats:
    """(N, 2): downlink and uplink powers (N,) in W, as fractions of their budgets."""
    power, budget = np.array([dl_power, ul_power]).T.copy(), budgets(net, ul_user)
    return np.divide(power, budget, out=power, where=budget > 0)


def as_watts(net: Network, ul_user: Ints, power: Floats) -> Floats:
    """(2, N): the downlink and uplink powers in W, from fractions (N, 2)."""
    return (power * budgets(net, ul_user)).T


def from_fractions(net: Network, dl_user: Ints, ul_user: Ints, x: Floats, y: Floats) -> Allocation:
    """An Allocation from powers (N,) given as fractions of their budgets."""
    return Allocation(dl_user, ul_user, x * net.bs_power, y * net.ue_power[ul_user])


def as_bits(net: Network, rate: Rate) -> Rate:
    """A solver's rate in the units of `weighted_sum`."""
    return rate * top_weight(net) / np.log(2)


def as_scaled_gradient(net: Network, ul_user: Ints, gradient: Floats) -> Floats:
    """(N, 2): a gradient (2, N) in bit/s/Hz per W, as a solver's rate per whole budget."""
    return gradient.T * budgets(net, ul_user) / as_bits(net, 1.0)


def top_weight(net: Network) -> float:
    """What the solvers divide all weights by."""
    return float(np.maximum(net.dl_weight, net.ul_weight).max()) or 1.0
