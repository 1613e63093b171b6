"""A link's rate, in the symbols of `units`, and what follows from it. All other kernels take it from here."""

from math import exp, expm1, log, log1p, sqrt

import numpy as np

from .._checks import Floats, Ints
from .jit import compiled
from .units import Cell


@compiled
def rate(sinr: float, kappa: float) -> float:
    """In nats, for a link that would have this SINR without distortion."""
    if kappa:
        sinr /= 1 + kappa * sinr
    return log(1 + sinr) if sinr > 1 else log1p(sinr)  # log is quicker, and as exact there


@compiled
def sinr_for(nats: float) -> float:
    """The SINR that earns this without distortion."""
    return exp(nats) - 1 if nats > 1 else expm1(nats)  # exp is quicker, and as exact there


@compiled
def may_add(needed: float, weight: float, sinr: float) -> bool:
    """Whether a link with this SINR may earn what is `needed`. Most cases are settled without a logarithm."""
    return not (weight * sinr < needed or weight * rate(sinr, 0.0) < needed)


@compiled
def best_power(weight: float, signal: float, echo: float, price: float, low: float, high: float) -> float:
    """The p in [low, high] that maximises weight log(1 + signal p / (1 + echo p)) - price p, which is concave."""
    if weight * signal <= price * (1 + echo * low) * (1 + (echo + signal) * low):
        return low
    if weight * signal >= price * (1 + echo * high) * (1 + (echo + signal) * high):
        return high
    excess, linear = weight * signal / price - 1, 2 * echo + signal
    root = 2 * excess / (linear + sqrt(linear * linear + 4 * echo * (echo + signal) * excess))
    return min(max(root, low), high)


@compiled
def link_table(cell: Cell, subchannel: Ints, dl_user: Ints, ul_user: Ints) -> Floats:
    """(M, 6): w, v, a, b, c, e of each sub-channel (M,) with its two users; zeros for an unused direction."""
    links = np.zeros((len(subchannel), 6))
    for row in range(len(links)):
        n, k, j = subchannel[row], dl_user[row], ul_user[row]
        if k >= 0:
            links[row, 0], links[row, 2] = cell.w[k], cell.a[n, k]
        if j >= 0:
            links[row, 1], links[row, 3] = cell.v[j], cell.b[n, j]
        if k >= 0 and j >= 0:
            gain = cell.ue_beta[n, k] if j == k else cell.cross_gain[n, k, j]
            links[row, 4], links[row, 5] = gain * cell.ue_power[j] / cell.ue_noise[n, k], cell.e[n]
    return links
