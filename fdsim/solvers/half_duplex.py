"""What the half-duplex baselines need: water-filling and the uplink auction."""

from math import sqrt

import numpy as np

from .._checks import Floats, Ints
from .jit import compiled
from .rates import rate


@compiled
def water_level(floor: Floats, width: Floats, lowest: int) -> float:
    """Level one unit of water over the floors below it. It only sinks, so the set of wet floors only shrinks."""
    level = 1 / width[lowest]
    while True:
        volume, total_width = 1.0, 0.0
        for i in range(len(floor)):
            if floor[i] < level:
                volume += width[i] * floor[i]
                total_width += width[i]
        if volume / total_width >= level:
            return level
        level = volume / total_width


@compiled
def fill_budgets(snr: Floats, weight: Floats, owner: Ints, kappa: float = 0.0) -> Floats:
    """Water-fill each owner's unit budget over its channels. All arrays are (N,); owner -1 gets nothing."""
    size = len(snr)
    power, usable = np.zeros(size), np.empty(size, np.int64)
    merit, floor, width = np.empty(size), np.empty(size), np.empty(size)  # of one owner's usable channels
    for user in range(owner.max() + 1):
        count = top = 0
        for n in range(size):
            if owner[n] == user and weight[n] * snr[n] > 0:
                usable[count], merit[count], width[count] = n, weight[n] * snr[n], weight[n]
                top = count if merit[count] > merit[top] else top
                count += 1
        if count == 0:
            continue
        # The water's depth is measured from the lowest floor, so a floor of 1e14 cannot swallow the budget.
        for i in range(count):
            floor[i] = (merit[top] - merit[i]) / merit[top] / merit[i]
        level, earlier = water_level(floor[:count], width, top), 0.0

        # With distortion a channel's SNR s solves kappa (1 + kappa) s^2 + (1 + 2 kappa) s = merit (level - floor).
        # That is a channel that narrows as it fills, so narrow and level in turns until the water stops rising.
        while kappa and level > earlier:
            for i in range(count):
                curvature = 4 * kappa * (1 + kappa) * merit[i] * max(level - floor[i], 0.0)
                width[i] = 2 * weight[usable[i]] / (1 + 2 * kappa + sqrt((1 + 2 * kappa) ** 2 + curvature))
            level, earlier = water_level(floor[:count], width, top), level
        total = 0.0
        for i in range(count):
            power[usable[i]] = width[i] * max(level - floor[i], 0.0)
            total += power[usable[i]]
        for i in range(count):
            power[usable[i]] /= total
    return power


@compiled
def auction_uplink(b: Floats, v: Floats, kappa: float = 0.0) -> Ints:
    """HD-U's assignment: in each of N rounds, the highest bid wins the bidder's best free sub-channel.

    b is (N, K) and v is (K,). A bid is the weighted gain in the user's rate with its power split evenly.
    """
    subchannels, users = b.shape
    ul_user = np.full(subchannels, -1)
    held = np.zeros(users)
    dilution = np.zeros(users)  # what a user's sub-channels lose when it takes one more
    wanted = np.full(users, -1)
    bid = np.empty(users)
    taken = -1
    for _ in range(subchannels):
        for j in range(users):
            if wanted[j] == taken:
                best_snr = -1.0
                for n in range(subchannels):
                    if ul_user[n] < 0 and b[n, j] > best_snr:
                        wanted[j], best_snr = n, b[n, j]
                bid[j] = v[j] * (rate(best_snr / (held[j] + 1), kappa) - dilution[j])
        winner = bid.argmax()
        taken = wanted[winner]
        ul_user[taken] = winner
        held[winner] += 1
        dilution[winner] = 0.0
        for n in range(subchannels):
            if ul_user[n] == winner:
                snr = b[n, winner]
                dilution[winner] += rate(snr / held[winner], kappa) - rate(snr / (held[winner] + 1), kappa)
    return ul_user
