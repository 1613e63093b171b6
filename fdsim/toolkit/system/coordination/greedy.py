"""A greedy search with the exact total, sub-channel by sub-channel (Goyal, Liu and Panwar, arXiv:1412.8708)."""

import numpy as np

from ...._checks import Floats, Ints
from ....solvers.jit import compiled
from ....solvers.rates import rate
from .links import AllLinks, SeatPlan, disturbance, subchannel_total

STARTS = 4  # of a sub-channel's search, each with another seat that chooses first
STARTS_IN_ALL = 64  # at least, so a narrow band gets more on each sub-channel
MAX_TURNS = 4  # of each seat, after one start
LEVELS = (1.0, 0.1, 0.01)  # of a sender's cap


def greedy_plan(links: AllLinks) -> SeatPlan:
    """A mast may spend 1 / N on a sub-channel, and a user 1 / (those that it holds + 1), as in the paper.

    Those who overspend in the end are scaled back to their budgets.
    """
    subchannels, nodes, _ = links.snr.shape
    masts, held = links.sender[links.first[:-1:2]], np.zeros(nodes)
    link, power = np.empty((subchannels, 2 * len(masts)), np.int64), np.empty((subchannels, 2 * len(masts)))
    for n in range(subchannels):
        cap = 1 / (held + 1)
        cap[masts] = 1 / subchannels
        link[n], power[n] = best_group(links, links.snr[n], cap, max(STARTS, STARTS_IN_ALL // subchannels))
        held[links.sender[link[n]]] += power[n] > 0
    sender = links.sender[link]
    spent = np.bincount(sender.ravel(), power.ravel())
    return SeatPlan(link, power / np.maximum(spent[sender], 1))


@compiled
def best_group(links: AllLinks, snr: Floats, cap: Floats, starts: int) -> tuple[Ints, Floats]:
    """Each seat's link and power (2C,) on one sub-channel, with its `snr` (M, M) and the caps (M,).

    The seats stand in a ring, by what each would earn alone. They choose in turn, until none changes its mind.
    """
    seats = len(links.first) - 1
    best, best_link, best_power = 0.0, links.first[:-1].copy(), np.zeros(seats)
    alone = np.array([choose(links, snr, cap, best_link.copy(), np.zeros(seats), seat) for seat in range(seats)])
    ring = np.argsort(-alone)[: np.count_nonzero(alone)]
    stride = 2 if len(ring) >= 2 * starts else 1  # neighbours in the ring often lead to the same group
    for first in range(0, min(stride * starts, len(ring)), stride):
        link, power = links.first[:-1].copy(), np.zeros(seats)
        content = 0  # how many seats in a row have their best choice
        for turn in range(MAX_TURNS * len(ring)):
            seat = ring[(first + turn) % len(ring)]
            before = link[seat], power[seat]
            choose(links, snr, cap, link, power, seat)
            content = content + 1 if (link[seat], power[seat]) == before else 1
            if content == len(ring):
                break
        value = subchannel_total(links, snr, link, power)
        if value > best:
            best, best_link, best_power = value, link, power
    return best_link, best_power


@compiled
def choose(links: AllLinks, snr: Floats, cap: Floats, link: Ints, power: Floats, seat: int) -> float:
    """Give the seat the link and level that raise the total most, or leave it empty. Gives the gain."""
    sender, receiver, weight, kappa = links.sender, links.receiver, links.weight, links.kappa
    power[seat] = best_gain = 0.0
    noise = disturbance(links, snr, link, power, seat)
    signal, earned = np.zeros(len(link)), np.zeros(len(link))  # of the other seats, while this one is empty
    for i, other in enumerate(link):
        if power[i] > 0:
            signal[i] = power[i] * snr[sender[other], receiver[other]]
            earned[i] = weight[other] * rate(signal[i] / noise[receiver[other]], kappa[other])

    for new in range(links.first[seat], links.first[seat + 1]):
        if weight[new] == 0 or (links.rival[new] == link[seat ^ 1] and power[seat ^ 1] > 0):
            continue
        for level in LEVELS:
            sent = cap[sender[new]] * level
            gain = weight[new] * rate(snr[sender[new], receiver[new]] * sent / noise[receiver[new]], kappa[new])
            if gain <= best_gain:  # even before its harm counts, and all the more at the lower levels
                break
            for i in range(len(link)):
                if earned[i] > 0 and gain > best_gain:
                    other = link[i]
                    louder = noise[receiver[other]] + snr[sender[new], receiver[other]] * sent
                    gain -= earned[i] - weight[other] * rate(signal[i] / louder, kappa[other])
            if gain > best_gain:
                best_gain, link[seat], power[seat] = gain, new, sent
    return best_gain
