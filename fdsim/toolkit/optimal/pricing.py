"""The best use of each sub-channel when power has a price, with a proof that nothing is better.

docs/optimality.md gives the argument. In short, write x = z (1 + c y), so that the downlink SINR is a z before
distortion. A pair's profit is then w rate(a z) + G(z), where G(z), the rest at its best y, has a closed form and
is convex. A chord of G therefore bounds the profit on any interval of z, and intervals are split until
none can beat the best profit found by more than a tolerance.
"""

from math import sqrt

import numpy as np

from ..._checks import Bools, Floats, Ints
from ...solvers.jit import compiled
from ...solvers.rates import best_power, may_add, rate, sinr_for
from ...solvers.units import Cell

# (w, v, a, b, c, e, kappa, the base station's price, the uplink user's price, the most that y may be)
PricedPair = tuple[float, float, float, float, float, float, float, float, float, float]
MAX_DEPTH = 128  # each level halves log(1 + a z), so a search needs fewer than 40


@compiled
def as_uses(subchannel: Ints, dl_user: Ints, ul_user: Ints, links: Floats, power: Floats, kappa: float) -> Floats:
    """Rows (n, k, j, x, y, z, L) for these users (M,), their link table, and their powers (M, 2)."""
    uses = np.empty((len(links), 7))
    for row in range(len(links)):
        w, v, a, b, c, e = links[row]
        x, y = power[row]
        z = x / (1 + c * y)
        L = w * rate(a * z, kappa) + v * rate(b * y / (1 + e * x), kappa)
        k, j = dl_user[row] if x > 0 else -1, ul_user[row] if y > 0 else -1
        for column, value in enumerate((float(subchannel[row]), float(k), float(j), x, y, z, L)):
            uses[row, column] = value
    return uses


@compiled
def lone_optimum(
    weight: float, snr: float, kappa: float, price: float, low: float, high: float
) -> tuple[float, float]:
    """The most of weight rate(snr p) - price p for p in [low, high], and that p."""
    power = best_power(weight, snr, kappa * snr, price, low, high)
    return weight * rate(snr * power, kappa) - price * power, power


@compiled
def uplink_profit(pair: PricedPair, z: float) -> tuple[float, float]:
    """G(z) and its y."""
    _, v, _, b, c, e, kappa, bs_price, ue_price, y_cap = pair
    quiet = 1 / (1 + e * z)
    signal, echo = b * quiet, (e * z * c + kappa * b) * quiet  # the uplink SINR is signal y / (1 + echo y)
    cost = ue_price + bs_price * c * z
    y = best_power(v, signal, echo, cost, 0.0, y_cap)
    return v * rate(signal * y / (1 + echo * y), 0.0) - cost * y - bs_price * z, y


@compiled
def search_pair(
    pair: PricedPair, z_low: float, z_high: float, to_beat: float, tolerance: float, stack: Floats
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
def pair_of(cell: Cell, prices: Floats, n: int, k: int, j: int, z_low: float) -> PricedPair:
    c = (cell.ue_beta[n, k] if j == k else cell.cross_gain[n, k, j]) * cell.ue_power[j] / cell.ue_noise[n, k]
    y_cap = 1.0 if z_low * (1 + c) <= 1 else (1 - z_low) / (z_low * c)  # from x <= 1
    bs_price, ue_price = prices[n, -1], prices[n, j]
    return cell.w[k], cell.v[j], cell.a[n, k], cell.b[n, j], c, cell.e[n], cell.kappa, bs_price, ue_price, y_cap


@compiled
def best_uses(
    cell: Cell,
    prices: Floats,
    dl_allowed: Bools,
    ul_allowed: Bools,
    z_range: Floats,
    tolerance: float,
    hints: Floats,
    fees: Floats,
) -> tuple[float, Floats]:
    """Price every sub-channel. `prices` is (N, K + 1): each node's price of power there, the base station's last.

    Only the users marked in dl_allowed and ul_allowed (N, K) count, and z within z_range (N, 2).
    Returns an upper bound on the total profit, and a row (n, k, j, x, y, z, L) for each sub-channel.
    `hints` are such rows within those limits. The search starts from them, and good ones shorten it.
    Each user pays `fees` (2, K) for a sub-channel's downlink or uplink, whatever its power. None is negative.
    """
    w, v, a, b, e, kappa, cross_gain, ue_beta, ue_power, ue_noise, full_duplex = cell
    subchannels, users = a.shape
    uses, total = np.empty((subchannels, 7)), 0.0
    dl_alone, z_alone, ul_alone = np.empty(users), np.empty(users), np.empty(users)
    senders, per_tau, per_most_y = np.empty(users, np.int64), np.empty(users), np.empty(users)
    stack = np.empty((MAX_DEPTH, 2))
    dl_fee, ul_fee = fees[0], fees[1]

    for n in range(subchannels):
        bs_price = prices[n, -1]
        z_low, z_high = z_range[n, 0], z_range[n, 1]
        best, use = (0.0 if z_low == 0 else -np.inf), (-1, -1, 0.0, 0.0, 0.0)
        top_dl_alone = top_ul_alone = -np.inf
        for k in range(users):
            dl_alone[k] = ul_alone[k] = -np.inf
            if dl_allowed[n, k]:
                dl_alone[k], z_alone[k] = lone_optimum(w[k], a[n, k], kappa, bs_price, z_low, z_high)
                if dl_alone[k] - dl_fee[k] > best:
                    best, use = dl_alone[k] - dl_fee[k], (k, -1, z_alone[k], 0.0, z_alone[k])
            if ul_allowed[n, k]:
                ul_alone[k], y = lone_optimum(v[k], b[n, k], kappa, prices[n, k], 0.0, 1.0)
                if z_low == 0 and ul_alone[k] - ul_fee[k] > best:
                    best, use = ul_alone[k] - ul_fee[k], (-1, k, 0.0, y, 0.0)
            top_dl_alone = max(top_dl_alone, dl_alone[k] - dl_fee[k])
            top_ul_alone = max(top_ul_alone, ul_alone[k] - ul_fee[k])

        k, j, z = int(hints[n, 1]), int(hints[n, 2]), hints[n, 5]
        if k >= 0 and j >= 0:
            pair = pair_of(cell, prices, n, k, j, z_low)
            g, y = uplink_profit(pair, z)
            profit = w[k] * rate(a[n, k] * z, kappa) + g - dl_fee[k] - ul_fee[j]
            if profit > best:
                best, use = profit, (k, j if y > 0 else -1, z * (1 + pair[4] * y), y, z)

        # Search the pairs that the proof's three facts do not rule out. Its sigma and tau are the SINRs
        # that would earn a lone link's profit with free power and no distortion.
        count = 0
        for j in range(users):
            if top_dl_alone + ul_alone[j] - ul_fee[j] > best + tolerance:
                senders[count], per_tau[j] = j, 1 / sinr_for(max(ul_alone[j], 0.0) / v[j])
                per_most_y[j] = max(prices[n, j] / v[j], 1.0)  # no link pays more for power than its weight
                count += 1
        for k in range(users):
            if dl_alone[k] - dl_fee[k] + top_ul_alone <= best + tolerance:
                continue
            per_sigma, per_noise = 1 / sinr_for(max(dl_alone[k], 0.0) / w[k]), 1 / ue_noise[n, k]
            per_most_x = bs_price / w[k] if z_low == 0 else 0.0
            a_over_echo = a[n, k] / (e[n] + per_most_x)
            for i in range(count):
                j = senders[i]
                fee = dl_fee[k] + ul_fee[j]
                goal = best + fee + tolerance
                if dl_alone[k] + ul_alone[j] <= goal or (j == k and not full_duplex[k]):
                    continue
                c = (ue_beta[n, k] if j == k else cross_gain[n, k, j]) * ue_power[j] * per_noise
                rho = a_over_echo * b[n, j] / (c + per_most_y[j])  # the two SINRs multiply to at most this
                over_dl, over_ul = goal - dl_alone[k], goal - ul_alone[j]
                if may_add(over_dl, v[j], rho * per_sigma) or may_add(over_ul, w[k], rho * per_tau[j]):
                    pair = pair_of(cell, prices, n, k, j, z_low)
                    profit, z, y = search_pair(pair, z_low, z_alone[k], best + fee, tolerance, stack)
                    if profit > best + fee:
                        best = profit - fee
                        use = (k if z > 0 else -1, j if y > 0 else -1, z * (1 + pair[4] * y), y, z)

        k, j, x, y, z = use
        L = w[k] * rate(a[n, k] * z, kappa) + v[j] * rate(b[n, j] * y / (1 + e[n] * x), kappa)
        for column, value in enumerate((float(n), float(k), float(j), x, y, z, L)):
            uses[n, column] = value
        total += best + tolerance
    return total, uses
