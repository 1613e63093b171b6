"""An area in the units of `coordinate`, and the conversions to and from each cell's Allocation.

As in `solvers.units`, powers are fractions of their budgets, rates are in nats, and the largest weight is 1.
A *link* is one user's downlink or uplink. Each cell c has two *seats* on a sub-channel: seat 2c takes one of its
downlinks, and seat 2c + 1 one of its uplinks.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._checks import Floats, Ints
from ....allocation import Allocation
from ....solvers.jit import compiled
from ....solvers.rates import rate
from ..area import Area, all_gains, node_spans


class AllLinks(NamedTuple):
    """The L links between M nodes, on N sub-channels."""

    snr: Floats  # (N, M, M), as [sub-channel, sender, receiver], of the sender's whole budget
    first: Ints  # (2C + 1,): a seat's links are range(first[seat], first[seat + 1])
    sender: Ints  # (L,)
    receiver: Ints  # (L,)
    weight: Floats  # (L,), and 0 if the sender has no budget
    kappa: Floats  # (L,), the distortion evm^2
    rival: Ints  # (L,): a half-duplex user's other link, which cannot share a sub-channel with it; or else -1
    budget_w: Floats  # (L,), of the sender


class SeatPlan(NamedTuple):
    """Each seat's link and its power, (N, 2C). A seat with no power is empty, whichever link it names."""

    link: Ints
    power: Floats


def links_of(area: Area) -> AllLinks:
    snr = all_gains(area)
    noise_w, budget_w, seats = np.empty(snr.shape[1:]), np.empty(len(snr)), []
    for net, span in zip(area.networks, node_spans(area), strict=True):
        users, mast = np.arange(span.start, span.stop - 1), np.full(net.users, span.stop - 1)
        noise_w[users], noise_w[mast] = net.ue_noise.reshape(net.users, -1), net.bs_noise
        budget_w[users], budget_w[mast] = net.ue_power, net.bs_power
        kappa, to_rival = np.full(net.users, net.evm**2), np.where(net.full_duplex, 0, net.users)
        seats += [(mast, users, net.dl_weight, kappa, to_rival), (users, mast, net.ul_weight, kappa, -to_rival)]
    sender, receiver, weight, kappa, to_rival = map(np.concatenate, zip(*seats, strict=True))
    weight = weight * (budget_w[sender] > 0)
    snr *= budget_w[:, None]
    snr /= noise_w[:, None]
    first = np.cumsum([0, *(len(seat[0]) for seat in seats)])
    weight, rival = weight / (weight.max() or 1), np.where(to_rival, np.arange(len(sender)) + to_rival, -1)
    return AllLinks(snr.T.copy(), first, sender, receiver, weight, kappa, rival, budget_w[sender])


@compiled
def disturbance(links: AllLinks, snr: Floats, link: Ints, power: Floats, without: int) -> Floats:
    """(M,): each node's noise and interference on a sub-channel with `snr` (M, M), from all seats but one."""
    noise = np.ones(len(snr))
    for seat in range(len(link)):
        if seat != without and power[seat] > 0:
            sender, receiver = links.sender[link[seat]], links.receiver[link[seat]]
            undisturbed = noise[receiver]
            for node in range(len(noise)):
                noise[node] += snr[sender, node] * power[seat]
            noise[receiver] = undisturbed  # to its own receiver, it is the signal
    return noise


@compiled
def subchannel_total(links: AllLinks, snr: Floats, link: Ints, power: Floats) -> float:
    """The sum of the weighted rates on one sub-channel."""
    value, noise = 0.0, disturbance(links, snr, link, power, -1)
    for seat, one in enumerate(link):
        signal = snr[links.sender[one], links.receiver[one]] * power[seat]
        value += links.weight[one] * rate(signal / noise[links.receiver[one]], links.kappa[one])
    return value


def as_plan(links: AllLinks, allocations: Sequence[Allocation]) -> SeatPlan:
    """Links with no weight are switched off."""
    user = np.column_stack([users for one in allocations for users in (one.dl_user, one.ul_user)])
    power_w = np.column_stack([powers for one in allocations for powers in (one.dl_power, one.ul_power)])
    link = links.first[:-1] + np.maximum(user, 0)
    is_wanted = links.weight[link] > 0
    return SeatPlan(link, np.divide(power_w, links.budget_w[link], out=np.zeros(link.shape), where=is_wanted))


def as_allocations(links: AllLinks, plan: SeatPlan) -> list[Allocation]:
    user = np.where(plan.power > 0, plan.link - links.first[:-1], -1).T
    power_w = (plan.power * links.budget_w[plan.link]).T
    return list(map(Allocation, user[::2], user[1::2], power_w[::2], power_w[1::2]))
