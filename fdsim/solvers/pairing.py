"""The compiled twin of `paper.proposition_1` and `paper.assign`, in the symbols of `units`."""

from math import sqrt

import numpy as np

from .._checks import Floats, Ints
from .jit import compiled
from .rates import may_add, rate, sinr_for
from .units import Cell

BELOW_ROUNDING = 1 - 1e-12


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
def may_gain(
    over_dl: float, over_ul: float, w: float, v: float, dl_snr: float, ul_snr: float, product: float, kappa: float
) -> bool:
    """Whether some powers may earn `over_dl` more than the downlink alone, and `over_ul` more than the uplink.

    The two SINRs multiply to at most `product`. On that curve L is greatest where one of them equals its SNR.
    With distortion, that holds for a small product, and otherwise for the SINRs that distortion leaves.
    """
    ceiling = kappa if product * kappa * (1 + kappa) * max(w, v) > min(w, v) else 0.0
    ul_sinr, dl_sinr = product / dl_snr + product * ceiling, product / ul_snr + product * ceiling
    return may_add(over_dl, v, ul_sinr) or may_add(over_ul, w, dl_sinr)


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
    dl_alone, ul_alone, ul_snr, y_cap = np.empty(users), np.empty(users), np.empty(users), np.ones(users)

    for n in order:
        x_cap = 1 / dl_counter  # line 7
        best, choice = 0.0, (-1, -1, 0.0, 0.0)

        # The two one-way candidates need no partner.
        for k in range(users):
            dl_alone[k] = w[k] * rate(a[n, k] * x_cap, kappa)
            if dl_alone[k] > best:
                best, choice = dl_alone[k], (k, -1, x_cap, 0.0)
        top_ul_alone = 0.0
        for j in range(users):
            ul_snr[j] = b[n, j] * y_cap[j]
            ul_alone[j] = v[j] * rate(ul_snr[j], kappa)
            if ul_alone[j] > best:
                best, choice = ul_alone[j], (-1, j, 0.0, y_cap[j])
            top_ul_alone = max(top_ul_alone, ul_alone[j])

        # Lines 8-13. Pairs that cannot beat `best` are skipped, which changes no result.
        k, per_bs_noise = choice[0], 1 / (1 + e[n] * x_cap)
        if two_way and k >= 0 and full_duplex[k]:  # a likely winner: start from just below its value
            s = a[n, k] * x_cap / (1 + ue_beta[n, k] * ue_power[k] / ue_noise[n, k] * y_cap[k])
            value = w[k] * rate(s, kappa) + v[k] * rate(ul_snr[k] * per_bs_noise, kappa)
            best = max(best, value * BELOW_ROUNDING)
        for k in range(users if two_way else 0):
            if dl_alone[k] + top_ul_alone <= best:
                continue
            dl_snr, per_ue_noise, sinr_to_win = a[n, k] * x_cap, 1 / ue_noise[n, k], sinr_for(best / w[k])
            for j in range(users):
                if dl_alone[k] + ul_alone[j] <= best or (j == k and not full_duplex[k]):
                    continue
                leak = (ue_beta[n, k] if j == k else cross_gain[n, k, j]) * ue_power[j]
                # At the caps, the downlink's SINR is s = dl_snr / noise, and the uplink's is t.
                noise, t = 1 + leak * per_ue_noise * y_cap[j], ul_snr[j] * per_bs_noise
                if kappa == 0 and w[k] == v[j]:  # then no candidate is interior, and L is w log((1 + s) (1 + t))
                    if dl_snr * (1 + t) + t * noise < sinr_to_win * BELOW_ROUNDING * noise:
                        continue
                else:
                    over_dl, over_ul, product = best - dl_alone[k], best - ul_alone[j], dl_snr / noise * t
                    if not may_gain(over_dl, over_ul, w[k], v[j], dl_snr, ul_snr[j], product, kappa):
                        continue
                c = leak / ue_noise[n, k]
                value, x_pair, y_pair = best_powers(w[k], v[j], a[n, k], b[n, j], c, e[n], x_cap, y_cap[j], kappa)
                if value > best:
                    best, choice, sinr_to_win = value, (k, j, x_pair, y_pair), sinr_for(value / w[k])

        k, j, x[n], y[n] = choice  # lines 14-16
        if x[n] > 0:
            dl_user[n] = k
            dl_counter += 1
        if y[n] > 0:
            ul_user[n] = j
            ul_counter[j] += 1
            y_cap[j] = 1 / ul_counter[j]

    # The caps add up to more than a budget, so each power is cut to an even split.
    for n in range(subchannels):
        if dl_user[n] >= 0:
            x[n] = min(x[n], 1 / (dl_counter - 1))
        if ul_user[n] >= 0:
            y[n] = min(y[n], 1 / (ul_counter[ul_user[n]] - 1))
    return dl_user, ul_user, x, y
