"""The best use of each sub-channel when power has a price, with a proof that nothing is better.

docs/optimality.md gives the argument. In short, write x = z (1 + c y), so that the downlink SINR is a z before
distortion. A pair's profit is then w rate(a z) + G(z), where G(z), the rest at its best y, has a closed form and
is convex. A chord of G therefore bounds the profit on any interval of z, and intervals are split until
none can beat the best profit found by more than a tolerance.

After an edit here, restart Python: a reload does not recompile.
"""

from math import log1p, sqrt

import numpy as np
from numba.extending import register_jitable

from .._types import Bools, Floats
from ..solvers.jit import compiled
from ..solvers.units import Cell, Value

# (w, v, a, b, c, e, kappa, the base station's price, the uplink user's price, the most that y may be)
Pair = tuple[float, float, float, float, float, float, float, float, float, float]
MAX_DEPTH = 128  # each level halves log(1 + a z), so a search needs fewer than 40


@register_jitable(error_model="numpy")  # compiled inside a kernel, and plain NumPy outside one
def rate(sinr: Value, kappa: float) -> Value:
    """In nats, for a link that would have this SINR without distortion."""
    return np.log1p(sinr / (1 + kappa * sinr) if kappa else sinr)


@register_jitable(error_model="numpy")
def use_rate(
    w: Value, v: Value, a: Value, b: Value, e: Value, kappa: float, x: Value, y: Value, z: Value
) -> Value:
    """L, with the downlink SINR written as a z."""
    return w * rate(a * z, kappa) + v * rate(b * y / (1 + e * x), kappa)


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
def lone_optimum(
    weight: float, snr: float, kappa: float, price: float, low: float, high: float
) -> tuple[float, float]:
    """The most of weight rate(snr p) - price p for p in [low, high], and that p."""
    power = best_power(weight, snr, kappa * snr, price, low, high)
    return weight * rate(snr * power, kappa) - price * power, power


@compiled
def uplink_profit(pair: Pair, z: float) -> tuple[float, float]:
    """G(z) and its y."""
    _, v, _, b, c, e, kappa, bs_price, ue_price, y_cap = pair
    quiet = 1 / (1 + e * z)
    signal, echo = b * quiet, (e * z * c + kappa * b) * quiet  # the uplink SINR is signal y / (1 + echo y)
    cost = ue_price + bs_price * c * z
    y = best_power(v, signal, echo, cost, 0.0, y_cap)
    return v * log1p(signal * y / (1 + echo * y)) - cost * y - bs_price * z, y


@compiled
def search_pair(
    pair: Pair, z_low: float, z_high: float, to_beat: float, tolerance: float, stack: Floats
) -> tuple[float, float, float]:
    """The best (profit, z, y) above `to_beat`, or `to_beat` itself. No point beats it by `tolerance`."""
    w, a, kappa = pair[0], pair[2], pair[6]
    best = (to_beat, 0.0, 0.0)
    g_low, y_low = uplink_profit(pair, z_low)
    g_high, y_high = uplink_profit(pair, z_high)
    for z, g, y in ((z_low, g_low, y_low), (z_high, g_high, y_high)):
        profit = w * rate(a * z, kappa) + g
        if profit > best[0]:
            best = (profit, z, y)

    depth = 0  # the stack holds the far ends (z, G) of the intervals still to be searched
    while True:
        growth = (1 + kappa) * a * (z_high - z_low) / (1 + (1 + kappa) * a * z_low)
        may_win = w * growth * growth / 8 > tolerance  # the most that the bound can exceed both ends by
        if may_win:
            slope = (g_low - g_high) / (z_high - z_low)
            bound = lone_optimum(w, a, kappa, slope, z_low, z_high)[0] + g_low + slope * z_low
            may_win = bound > best[0] + tolerance
        if may_win:
            stack[depth, 0], stack[depth, 1] = z_high, g_high
            depth += 1
            z_high = z_low + (z_high - z_low) / (1 + sqrt(1 + growth))
            g_high, y = uplink_profit(pair, z_high)
            profit = w * rate(a * z_high, kappa) + g_high
            if profit > best[0]:
                best = (profit, z_high, y)
        elif depth == 0:
            return best
        else:
            depth -= 1
            z_low, g_low, z_high, g_high = z_high, g_high, stack[depth, 0], stack[depth, 1]


@compiled
def best_uses(
    cell: Cell, prices: Floats, dl_allowed: Bools, ul_allowed: Bools, z_range: Floats, tolerance: float
) -> tuple[float, Floats]:
    """Price every sub-channel. `prices` is (K + 1,), the base station's last.

    Only the users marked in dl_allowed and ul_allowed (N, K) count, and z within z_range (N, 2).
    Returns an upper bound on the total profit, and a row (n, k, j, x, y, z, L) for each sub-channel.
    """
    w, v, a, b, e, kappa, cross_gain, ue_beta, ue_power, ue_noise, full_duplex = cell
    subchannels, users = a.shape
    bs_price = prices[-1]
    uses, total = np.empty((subchannels, 7)), 0.0
    dl_alone, z_alone, ul_alone = np.empty(users), np.empty(users), np.empty(users)
    stack = np.empty((MAX_DEPTH, 2))

    for n in range(subchannels):
        z_low, z_high = z_range[n, 0], z_range[n, 1]
        best, use = (0.0 if z_low == 0 else -np.inf), (-1, -1, 0.0, 0.0, 0.0)
        dl_alone[:], ul_alone[:] = -np.inf, -np.inf
        for k in range(users):
            if dl_allowed[n, k]:
                dl_alone[k], z_alone[k] = lone_optimum(w[k], a[n, k], kappa, bs_price, z_low, z_high)
                if dl_alone[k] > best:
                    best, use = dl_alone[k], (k, -1, z_alone[k], 0.0, z_alone[k])
            if ul_allowed[n, k]:
                ul_alone[k], y = lone_optimum(v[k], b[n, k], kappa, prices[k], 0.0, 1.0)
                if z_low == 0 and ul_alone[k] > best:
                    best, use = ul_alone[k], (-1, k, 0.0, y, 0.0)

        # No pair earns more than its two users would without interference, so try the best ones first.
        senders = np.argsort(-ul_alone)
        dl_sinr_needed, ul_sinr_needed = np.expm1(dl_alone / w), np.expm1(ul_alone / v)  # to earn that much
        for k in np.argsort(-dl_alone):
            for j in senders:
                if dl_alone[k] + ul_alone[j] <= best + tolerance:
                    break
                if j == k and not full_duplex[k]:
                    continue
                c = (ue_beta[k] if j == k else cross_gain[n, k, j]) * ue_power[j] / ue_noise[n, k]
                # The two SINRs multiply to less than a b / (c e), which caps what either user adds to the other.
                sinr_product = a[n, k] * b[n, j] / (c * e[n])
                if (
                    v[j] * sinr_product < (best + tolerance - dl_alone[k]) * dl_sinr_needed[k]
                    and w[k] * sinr_product < (best + tolerance - ul_alone[j]) * ul_sinr_needed[j]
                ):
                    continue
                y_cap = 1.0 if z_low * (1 + c) <= 1 else (1 - z_low) / (z_low * c)  # from x <= 1
                pair = (w[k], v[j], a[n, k], b[n, j], c, e[n], kappa, bs_price, prices[j], y_cap)
                profit, z, y = search_pair(pair, z_low, z_alone[k], best, tolerance, stack)
                if profit > best:
                    best, use = profit, (k if z > 0 else -1, j if y > 0 else -1, z * (1 + c * y), y, z)

        k, j, x, y, z = use
        L = use_rate(w[k], v[j], a[n, k], b[n, j], e[n], kappa, x, y, z)
        for column, value in enumerate((float(n), float(k), float(j), x, y, z, L)):
            uses[n, column] = value
        total += best + tolerance
    return total, uses
