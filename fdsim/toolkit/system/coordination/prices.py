"""Interference prices (Huang, Berry and Honig, JSAC 2006), which are the paper's DC step between cells.

Every other link's rate is convex in the interference from one seat, so its tangent is a lower bound. A change that
raises the seat's `profit`, which is its rate less the tangents' slopes times its power, thus raises the total.
"""

from typing import NamedTuple

import numpy as np

from ...._checks import Floats, Ints
from ....solvers.jit import compiled
from ....solvers.rates import best_power, rate
from .links import AllLinks, SeatPlan, disturbance, subchannel_total

HALVINGS = 16  # of the range in which a budget's multiplier is sought


class Offers(NamedTuple):
    """What one seat could do with each of its cell's K users, while all other seats stay as they are."""

    sinr: Floats  # (N, K), with a whole budget
    price: Floats  # (N, K) of a whole budget
    weight: Floats  # (K,)
    payer: Ints  # (K,): whose budget it spends. In the downlink, all spend the same one
    kappa: float


@compiled
def price_round(links: AllLinks, plan: SeatPlan) -> None:
    """Every seat responds once, in turn."""
    for seat in range(plan.link.shape[1]):
        if links.weight[links.first[seat] : links.first[seat + 1]].any():
            respond(links, plan, seat)


@compiled
def respond(links: AllLinks, plan: SeatPlan, seat: int) -> None:
    """Of the seat's present powers, new powers, and new users with their powers, keep the most profitable."""
    offers, user = offers_for(links, plan, seat), plan.link[:, seat] - links.first[seat]
    power, multiplier = water_fill(offers, user)
    new_user = best_users(offers, multiplier, user, power)
    new_power = water_fill(offers, new_user)[0] if (new_user != user).any() else power
    best = profit(offers, user, plan.power[:, seat].copy())
    for users, powers in ((user, power), (new_user, new_power)):
        value = profit(offers, users, powers)
        if value > best:
            best = value
            for n in range(len(users)):
                plan.link[n, seat], plan.power[n, seat] = links.first[seat] + users[n], powers[n]


@compiled
def offers_for(links: AllLinks, plan: SeatPlan, seat: int) -> Offers:
    """A sender's price is the sum over the other links of their rate's slope, times what they hear of it."""
    first, end = links.first[seat], links.first[seat + 1]
    sinr, price = np.zeros((len(plan.link), end - first)), np.zeros((len(plan.link), end - first))
    for n, snr in enumerate(links.snr):
        noise = disturbance(links, snr, plan.link[n], plan.power[n], without=seat)
        for link in range(first, end):
            is_barred = links.rival[link] == plan.link[n, seat ^ 1] and plan.power[n, seat ^ 1] > 0
            if not is_barred:
                sinr[n, link - first] = snr[links.sender[link], links.receiver[link]] / noise[links.receiver[link]]
        for other, victim in enumerate(plan.link[n]):
            if other != seat and plan.power[n, other] > 0:
                receiver = links.receiver[victim]
                signal = snr[links.sender[victim], receiver] * plan.power[n, other]
                from_seat = snr[links.sender[plan.link[n, seat]], receiver] * plan.power[n, seat]
                heard = noise[receiver] + from_seat + links.kappa[victim] * signal
                slope = links.weight[victim] * signal / (heard * (heard + signal))
                for link in range(first, end):
                    price[n, link - first] += slope * snr[links.sender[link], receiver]
    payer = links.sender[first:end] - links.sender[first]
    return Offers(sinr, price, links.weight[first:end], payer, links.kappa[first])


@compiled
def water_fill(offers: Offers, user: Ints) -> tuple[Floats, Floats]:
    """The most profitable powers (N,) of these users, and the multiplier that keeps each payer (K,) in budget."""
    payers, power = len(offers.payer), np.empty(len(user))
    multiplier, low, high, spent = np.zeros(payers), np.zeros(payers), np.zeros(payers), np.zeros(payers)
    for n, k in enumerate(user):  # at `high`, no sub-channel would buy more than 1 / N
        slope = offers.weight[k] / (1 / offers.sinr[n, k] + 1 / len(user))
        high[offers.payer[k]] = max(high[offers.payer[k]], slope)
    for halving in range(HALVINGS):
        spent[:] = 0
        for n, k in enumerate(user):
            power[n] = bid_for(offers, n, k, multiplier[offers.payer[k]])
            spent[offers.payer[k]] += power[n]
        if halving == 0 and spent.max() <= 1:
            break
        for payer in range(payers):
            if spent[payer] > 1:
                low[payer] = multiplier[payer]
            else:
                high[payer] = multiplier[payer]
            multiplier[payer] = (low[payer] + high[payer]) / 2
    for n, k in enumerate(user):
        power[n] /= max(spent[offers.payer[k]], 1.0)
    return power, multiplier


@compiled
def best_users(offers: Offers, multiplier: Floats, user: Ints, power: Floats) -> Ints:
    """Each sub-channel's most profitable user. A newcomer bids at most an even share of its payer's budget."""
    chosen, held = user.copy(), np.zeros(len(multiplier))
    for n, k in enumerate(user):
        held[offers.payer[k]] += power[n] > 0
    for n, present in enumerate(user):
        held[offers.payer[present]] -= power[n] > 0
        best = 0.0
        for k, payer in enumerate(offers.payer):
            bid = bid_for(offers, n, k, multiplier[payer])
            if payer != offers.payer[present]:
                bid = min(bid, 1 / (held[payer] + 1))
            value = earning(offers, n, k, bid) - multiplier[payer] * bid
            if value > best:
                best, chosen[n] = value, k
        held[offers.payer[chosen[n]]] += best > 0
    return chosen


@compiled
def bid_for(offers: Offers, n: int, k: int, multiplier: float) -> float:
    """The power at which the rate's slope falls to the cost, or else 1."""
    sinr = offers.sinr[n, k]
    return best_power(offers.weight[k], sinr, offers.kappa * sinr, offers.price[n, k] + multiplier, 0.0, 1.0)


@compiled
def profit(offers: Offers, user: Ints, power: Floats) -> float:
    value = 0.0
    for n, k in enumerate(user):
        value += earning(offers, n, k, power[n])
    return value


@compiled
def earning(offers: Offers, n: int, k: int, power: float) -> float:
    return offers.weight[k] * rate(offers.sinr[n, k] * power, offers.kappa) - offers.price[n, k] * power


@compiled
def total(links: AllLinks, plan: SeatPlan) -> float:
    """The sum of all weighted rates."""
    value = 0.0
    for n, snr in enumerate(links.snr):
        value += subchannel_total(links, snr, plan.link[n], plan.power[n])
    return value
