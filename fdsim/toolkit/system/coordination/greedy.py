"""A greedy search with the exact total, sub-channel by sub-channel (Goyal, Liu and Panwar, arXiv:1412.8708)."""

import numpy as np

from ...._checks import Bools, Floats, Ints
from ....solvers.jit import compiled
from ....solvers.rates import rate
from .links import AllLinks, SeatPlan, disturbance

FIRST_LINKS = 4  # from which a sub-channel's search starts, each in another seat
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
        link[n], power[n] = best_group(links, links.snr[n], cap)
        held[links.sender[link[n]]] += power[n] > 0
    sender = links.sender[link]
    spent = np.bincount(sender.ravel(), power.ravel())
    return SeatPlan(link, power / np.maximum(spent[sender], 1))


@compiled
def best_group(links: AllLinks, snr: Floats, cap: Floats) -> tuple[Ints, Floats]:
    """Each seat's link and power (2C,) on one sub-channel, with its `snr` (M, M) and the caps (M,)."""
    seats = len(links.first) - 1
    best, best_link, best_power = 0.0, links.first[:-1].copy(), np.zeros(seats)
    may_start = np.ones(seats, np.bool_)
    for _ in range(min(FIRST_LINKS, seats)):
        link, power = links.first[:-1].copy(), np.zeros(seats)
        value = gain = add_best_link(links, snr, cap, link, power, may_start)
        may_start[power.argmax()] = False
        while gain > 0:
            gain = add_best_link(links, snr, cap, link, power, power == 0)
            value += gain
        if value > best:
            best, best_link, best_power = value, link, power
    return best_link, best_power


@compiled
def add_best_link(links: AllLinks, snr: Floats, cap: Floats, link: Ints, power: Floats, is_open: Bools) -> float:
    """Fill one open seat with the link and level that raise the total most, if any does. Gives the gain."""
    taken, noise = np.flatnonzero(power), disturbance(links, snr, link, power, -1)
    others, signal, earned = link[taken], power[taken], np.empty(len(taken))
    for i, other in enumerate(others):
        signal[i] *= snr[links.sender[other], links.receiver[other]]
        earned[i] = worth(links, other, signal[i], noise[links.receiver[other]])

    best_gain, best_seat, best_link, best_power = 0.0, -1, 0, 0.0
    for seat in range(len(link)):
        if not is_open[seat]:
            continue
        for new in range(links.first[seat], links.first[seat + 1]):
            if links.weight[new] == 0 or (links.rival[new] == link[seat ^ 1] and power[seat ^ 1] > 0):
                continue
            sender, receiver = links.sender[new], links.receiver[new]
            for level in LEVELS:
                sent = cap[sender] * level
                gain = worth(links, new, snr[sender, receiver] * sent, noise[receiver])
                if gain <= best_gain:  # even before its harm counts, and all the more at the lower levels
                    break
                for i, other in enumerate(others):
                    node = links.receiver[other]
                    gain -= earned[i] - worth(links, other, signal[i], noise[node] + snr[sender, node] * sent)
                    if gain <= best_gain:
                        break
                if gain > best_gain:
                    best_gain, best_seat, best_link, best_power = gain, seat, new, sent
    if best_seat >= 0:
        link[best_seat], power[best_seat] = best_link, best_power
    return best_gain


@compiled
def worth(links: AllLinks, link: int, signal: float, noise: float) -> float:
    return links.weight[link] * rate(signal / noise, links.kappa[link])
