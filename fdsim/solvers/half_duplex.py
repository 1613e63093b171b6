"""What the half-duplex baselines need: water-filling and the uplink auction.

After an edit here, restart Python: a reload does not recompile.
"""

from math import log1p

import numpy as np

from .._types import Floats, Ints
from .jit import compiled


@compiled
def fill_budgets(snr: Floats, weight: Floats, owner: Ints) -> Floats:
    """Water-fill each owner's unit budget over its channels. All arrays are (N,); owner -1 gets nothing."""
    power = np.zeros(len(snr))
    merit = weight * snr
    for user in range(owner.max() + 1):
        # The water's depth is measured from the lowest floor, so a floor of 1e14 cannot swallow the budget.
        top_merit = 0.0
        for n in range(len(snr)):
            if owner[n] == user:
                top_merit = max(top_merit, merit[n])
        if top_merit == 0:
            continue
        wet = np.flatnonzero((owner == user) & (merit > 0))
        floor = (top_merit - merit[wet]) / top_merit / merit[wet]
        width = weight[wet]

        # Level the water over the floors below it. It only sinks, so the set of wet floors only shrinks.
        level = 1 / width[floor.argmin()]
        while True:
            volume, total_width = 1.0, 0.0
            for i in range(len(wet)):
                if floor[i] < level:
                    volume += width[i] * floor[i]
                    total_width += width[i]
            if volume / total_width >= level:
                break
            level = volume / total_width
        depth = width * np.maximum(level - floor, 0.0)
        for i, share in enumerate(depth / depth.sum()):
            power[wet[i]] = share
    return power


@compiled
def auction_uplink(b: Floats, v: Floats) -> Ints:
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
                bid[j] = v[j] * (log1p(best_snr / (held[j] + 1)) - dilution[j])
        winner = bid.argmax()
        taken = wanted[winner]
        ul_user[taken] = winner
        held[winner] += 1
        dilution[winner] = 0.0
        for n in range(subchannels):
            if ul_user[n] == winner:
                dilution[winner] += log1p(b[n, winner] / (held[winner] * (held[winner] + 1 + b[n, winner])))
    return ul_user
