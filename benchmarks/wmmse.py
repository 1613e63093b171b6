"""The power step by compiled WMMSE (Shi et al., IEEE Trans. Signal Process., 2011).

Each link in turn gets its best receiver gain and error weight, and each node its best amplitudes at the price
that clears its budget. Symbols are those of `solvers.units`.
"""

from math import log, sqrt

import numba
import numpy as np

from fdsim import Allocation, Network
from fdsim._checks import Floats, Ints
from fdsim.solvers.dc import DC_TOLERANCE, sorted_by_user
from fdsim.solvers.rates import link_table
from fdsim.solvers.units import as_fractions, cell_of, from_fractions

MAX_STEPS = 100_000
compiled = numba.njit(error_model="numpy", forceinline=True)


@compiled
def spend(worth: Floats, harm: Floats, power: Floats, price: float) -> float:
    """Write the powers (worth / (harm + price))^2 that keep one budget. Newton's method finds their price."""
    for _ in range(100):
        used = slope = 0.0
        for n in range(len(power)):
            per_cost = 1 / (harm[n] + price) if worth[n] > 0 else 0.0
            power[n] = (worth[n] * per_cost) ** 2
            used, slope = used + power[n], slope + power[n] * per_cost
        if abs(used - 1) < 1e-10 or (price == 0 and used <= 1):
            break
        price = max(price + used * (sqrt(used) - 1) / slope, 0.0) if used else 0.0
    return price


@compiled
def iterate(links: Floats, first: Ints, x: Floats, y: Floats, tolerance: float) -> None:
    size, prices, earlier = len(links), np.ones(len(first)), 0.0
    dl_worth, ul_worth, dl_harm, ul_harm = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for _ in range(MAX_STEPS):
        rate = 0.0
        for n in range(size):
            w, v, a, b, c, e = links[n, 0], links[n, 1], links[n, 2], links[n, 3], links[n, 4], links[n, 5]
            at_user, at_bs = 1 + c * y[n], 1 + e * x[n]
            s, t = a * x[n] / at_user, b * y[n] / at_bs
            rate += w * log(1 + s) + v * log(1 + t)
            dl_care, ul_care = w * s / (at_user + a * x[n]), v * t / (at_bs + b * y[n])  # weight x gain^2
            dl_worth[n], dl_harm[n] = w * a * sqrt(x[n]) / at_user, a * dl_care + e * ul_care
            ul_worth[n], ul_harm[n] = v * b * sqrt(y[n]) / at_bs, b * ul_care + c * dl_care
        if rate - earlier <= tolerance * rate:
            return
        earlier, prices[-1] = rate, spend(dl_worth, dl_harm, x, prices[-1])
        for j in range(len(first) - 1):
            own = slice(first[j], first[j + 1])
            prices[j] = spend(ul_worth[own], ul_harm[own], y[own], prices[j])


def wmmse(net: Network, start: Allocation, tolerance: float = DC_TOLERANCE) -> Allocation:
    """It stops as DC does, once a step gains at most `tolerance` of the rate."""
    k, j = start.dl_user.copy(), start.ul_user.copy()
    links = link_table(cell_of(net), np.arange(net.subchannels), k, j)
    links, first, power, row = sorted_by_user(
        links, j, as_fractions(net, j, start.dl_power, start.ul_power), net.users
    )
    x, y = power.T.copy()
    iterate(links, first, x, y, tolerance)
    return from_fractions(net, k, j, x[row], y[row])
