"""Ipopt and compiled WMMSE for the powers of all cells, whose users are given. Units are `coordinate`'s."""

from collections.abc import Callable
from typing import NamedTuple

import casadi
import numpy as np

from fdsim._checks import Floats, Ints
from fdsim.toolkit.system.coordination.links import AllLinks, SeatPlan

from .ipopt import OPTIONS
from .wmmse import MAX_STEPS, compiled, spend

WMMSE_TOLERANCE = 1e-6  # it stops once a step gains at most this share of the rate


class Powers(NamedTuple):
    """The problem on N sub-channels with S seats. An empty seat has no weight and no signal."""

    weight: Floats  # (N, S)
    signal: Floats  # (N, S)
    leak: Floats  # (N, S, S), as [receiver, sender]; the diagonal is distortion
    sender: Ints  # (N, S)


def problem_of(links: AllLinks, plan: SeatPlan) -> Powers:
    sender, receiver, is_taken = links.sender[plan.link], links.receiver[plan.link], plan.power > 0
    n, seat = np.arange(len(sender))[:, None, None], np.arange(sender.shape[1])
    leak = links.snr[n, sender[:, None, :], receiver[:, :, None]]
    signal = leak[:, seat, seat] * is_taken
    leak[:, seat, seat] *= links.kappa[plan.link]
    return Powers(links.weight[plan.link] * is_taken, signal, leak, sender)


def even_split(problem: Powers) -> Floats:
    is_taken = problem.weight > 0
    return is_taken / np.maximum(np.bincount(problem.sender.ravel(), is_taken.ravel()), 1)[problem.sender]


def ipopt_for(problem: Powers) -> Callable[[Floats], Floats]:
    """Build the model. The result solves it from some powers (N, S)."""
    weight, signal, leak, sender = problem
    power = casadi.SX.sym("power", *weight.shape[::-1])
    rate = sum(
        casadi.dot(weight[n], casadi.log1p(signal[n] * power[:, n] / (1 + leak[n] @ power[:, n])))
        for n in range(len(weight))
    )
    flat = casadi.vec(power)
    spent = [casadi.sum1(flat[np.flatnonzero(sender == node)]) for node in np.unique(sender)]
    solver = casadi.nlpsol("power", "ipopt", {"x": flat, "f": -rate, "g": casadi.vertcat(*spent)}, OPTIONS)
    most = np.where(weight > 0, np.inf, 0).ravel()
    return lambda start: solver(x0=start.ravel(), lbx=0, ubx=most, ubg=1)["x"].full().reshape(weight.shape)


@compiled
def wmmse(problem: Powers, start: Floats) -> Floats:
    weight, signal, leak, sender = problem
    power, worth, harm = start.copy(), np.empty(start.shape), np.empty(start.shape)
    by_sender = [np.flatnonzero(sender == node) for node in np.unique(sender)]
    prices, earlier = np.ones(len(by_sender)), 0.0
    for _ in range(MAX_STEPS):
        rate, harm[:] = 0.0, 0.0
        for n, i in np.ndindex(power.shape):
            noise = 1.0
            for j in range(power.shape[1]):
                noise += leak[n, i, j] * power[n, j]
            sinr = signal[n, i] * power[n, i] / noise
            rate += weight[n, i] * np.log1p(sinr)
            care = weight[n, i] * sinr / (noise * (1 + sinr))
            worth[n, i] = weight[n, i] * signal[n, i] * np.sqrt(power[n, i]) / noise
            harm[n, i] += signal[n, i] * care
            for j in range(power.shape[1]):
                harm[n, j] += leak[n, i, j] * care
        if rate - earlier <= WMMSE_TOLERANCE * rate:
            break
        earlier = rate
        for node, own in enumerate(by_sender):
            shares = np.empty(len(own))
            prices[node] = spend(worth.ravel()[own], harm.ravel()[own], shares, prices[node])
            power.ravel()[own] = shares
    return power
