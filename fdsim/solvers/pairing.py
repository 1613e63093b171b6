"""The compiled twin of `paper.proposition_1` and `paper.assign`, in the symbols of `units`.

After an edit here, restart Python: a reload does not recompile.
"""

from math import expm1, log, log1p, sqrt

import numpy as np

from .._types import Floats, Ints
from .jit import compiled
from .units import Cell


@compiled
def rate(sinr: float, kappa: float) -> float:
    """In nats, for a link that would have this SINR without distortion."""
    if kappa:
        sinr /= 1 + kappa * sinr
    return log(1 + sinr) if sinr > 1 else log1p(sinr)  # log is quicker, and as exact there


@compiled
def sinr_for(nats: float, kappa: float) -> float:
    """The inverse of `rate`, or 0 where it has none."""
    sinr = expm1(max(nats, 0.0))
    return sinr / (1 - kappa * sinr) if kappa * sinr < 1 else 0.0


@compiled
def interior_power(w: float, v: float, a: float, b: float, c: float, e: float, y: float, kappa: float) -> float:
    """The x > 0 at which L has a local maximum for this y, or 0 if there is none: eq. (14).

    dL/dx has the sign of A x^2 + B x + C. At kappa = 0 these are eqs. (15)-(17).
    """
    ul_floor = 1 + kappa * b * y  # the uplink's noise and distortion
    A = w * a * e * e - kappa * (1 + kappa) * v * a * a * b * e * y / (1 + c * y)
    B = 2 * w * a * e + (1 + 2 * kappa) * (w - v) * a * b * e * y
    C = w * a * ul_floor * (ul_floor + b * y) - v * b * e * y * (1 + c * y)
    discriminant = B * B - 4 * A * C
    if B < 0 and C > 0 and discriminant >= 0:
        return 2 * C / (sqrt(discriminant) - B)  # the printed root, without its division by A
    if B >= 0 and A < 0 and discriminant >= 0:
        return (sqrt(discriminant) + B) / (-2 * A)  # the same root, in the form that keeps its digits here
    return 0.0


@compiled
def best_powers(
    w: float, v: float, a: float, b: float, c: float, e: float, x_cap: float, y_cap: float, kappa: float = 0.0
) -> tuple[float, float, float]:
    """Proposition 1: (L, x, y) of the best of the five candidates. One-way use wins a tie."""
    x_root = interior_power(w, v, a, b, c, e, y_cap, kappa)
    y_root = interior_power(v, w, b, a, e, c, x_cap, kappa)  # eqs. (18)-(20) mirror (15)-(17)
    best = (0.0, 0.0, 0.0)
    for x, y, is_candidate in (
        (x_cap, 0.0, True),
        (0.0, y_cap, True),
        (x_cap, y_cap, True),
        (x_root, y_cap, 0 < x_root < x_cap),
        (x_cap, y_root, 0 < y_root < y_cap),
    ):
        if is_candidate:
            value = w * rate(a * x / (1 + c * y), kappa) + v * rate(b * y / (1 + e * x), kappa)  # P3
            if value > best[0]:
                best = (value, x, y)
    return best


@compiled
def assign_greedily(cell: Cell, order: Ints, two_way: bool) -> tuple[Ints, Ints, Floats, Floats]:
    """Lines 5-17 of the allocator, over the sub-channels in `order`.

    Returns the downlink users, uplink users (-1 where unused), x and y, each (N,).
    """
    w, v, a, b, e, kappa, cross_gain, ue_beta, ue_power, ue_noise, full_duplex = cell
    subchannels, users = a.shape
    dl_user, ul_user = np.full(subchannels, -1), np.full(subchannels, -1)
    x, y = np.zeros(subchannels), np.zeros(subchannels)
    dl_counter, ul_counter = 1.0, np.ones(users)  # line 5
    dl_alone, ul_alone, top_v = np.empty(users), np.empty(users), v.max()

    for n in order:
        x_cap = 1 / dl_counter  # line 7
        best, choice = 0.0, (-1, -1, 0.0, 0.0)

        # The two one-way candidates need no partner.
        for k in range(users):
            dl_alone[k] = w[k] * rate(a[n, k] * x_cap, kappa)
            if dl_alone[k] > best:
                best, choice = dl_alone[k], (k, -1, x_cap, 0.0)
        top_ul_alone = top_ul_shared = 0.0
        for j in range(users):
            snr = b[n, j] * (1 / ul_counter[j])
            ul_alone[j] = v[j] * rate(snr, kappa)
            if ul_alone[j] > best:
                best, choice = ul_alone[j], (-1, j, 0.0, 1 / ul_counter[j])
            top_ul_alone = max(top_ul_alone, ul_alone[j])
            if two_way and ul_alone[j] > top_ul_shared:
                top_ul_shared = max(top_ul_shared, v[j] * rate(snr / (1 + e[n] * x_cap), kappa))

        # Lines 8-13. Pairs that cannot beat `best` are skipped, which changes no result.
        for k in range(users if two_way else 0):
            if dl_alone[k] + top_ul_alone <= best:
                continue
            sinr_to_win = sinr_for((best - top_ul_shared) / w[k], kappa)  # with both powers at their caps
            product_to_win = 0.0  # of the two SINRs, at any powers
            if kappa or w[k] != top_v:
                least_dl, least_ul = (best - top_ul_alone) / w[k], (best - dl_alone[k]) / top_v
                product_to_win = sinr_for(least_dl, kappa) * sinr_for(least_ul, kappa)
            for j in range(users):
                if dl_alone[k] + ul_alone[j] <= best or (j == k and not full_duplex[k]):
                    continue
                c = (ue_beta[k] if j == k else cross_gain[n, k, j]) * ue_power[j] / ue_noise[n, k]
                y_cap = 1 / ul_counter[j]
                if kappa == 0 and w[k] == v[j] and a[n, k] * x_cap < sinr_to_win * (1 + c * y_cap):
                    continue  # without distortion, equal weights have no interior candidate
                if a[n, k] * x_cap * b[n, j] * y_cap < product_to_win * (1 + c * y_cap) * (1 + e[n] * x_cap):
                    continue  # the product is greatest at the caps
                value, x_pair, y_pair = best_powers(w[k], v[j], a[n, k], b[n, j], c, e[n], x_cap, y_cap, kappa)
                if value > best:
                    best, choice = value, (k, j, x_pair, y_pair)

        k, j, x[n], y[n] = choice  # lines 14-16
        if x[n] > 0:
            dl_user[n] = k
            dl_counter += 1
        if y[n] > 0:
            ul_user[n] = j
            ul_counter[j] += 1

    # The caps add up to more than a budget, so each power is cut to an even split.
    for n in range(subchannels):
        if dl_user[n] >= 0:
            x[n] = min(x[n], 1 / (dl_counter - 1))
        if ul_user[n] >= 0:
            y[n] = min(y[n], 1 / (ul_counter[ul_user[n]] - 1))
    return dl_user, ul_user, x, y
