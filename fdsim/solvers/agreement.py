"""After an edit to `paper.py`, tell the reader which parts of DC no longer describe one model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .convex_program import ConvexProgram

NUDGE = 1e-3  # of a power, to measure the slope of h
ROUNDING = 1e-9  # for each unit of weight: far more than logarithms of watts lose, and far less than an edit moves


def check_agreement(
    pairs: Any, step: ConvexProgram, f: Callable, h: Callable, rate_and_gradient: Callable
) -> None:
    """Compare the parts at an even split of the budgets, and refuse to go on if they differ."""
    p = (step.budgets * step.in_use / step.sharing).T
    rate, gradient = rate_and_gradient(pairs, p)
    rounding = ROUNDING * np.sum(step.weights)

    found = []
    if abs(f(pairs, p) - h(pairs, p) - rate) > rounding:
        found.append("f - h is not the sum of Pair.L")
    if abs(f(pairs, p) - step.f(p)) > rounding:
        found.append("f is not what the convex step maximises, a weighted log2 of terms that are linear in p")
    nudges = NUDGE * p * [[1], [0]], NUDGE * p * [[0], [1]]  # of the downlink's powers, and of the uplink's
    rises = np.array([h(pairs, p + nudge) - h(pairs, p - nudge) for nudge in nudges]) / 2
    predicted = [np.sum(gradient * nudge) for nudge in nudges]
    if np.any(abs(predicted - rises) > NUDGE * abs(rises) + rounding):
        found.append("gradient_of_h is not the slope of h")
    if found:
        raise ValueError(
            f"in paper.py, {', and '.join(found)}. To change the model, edit Pair.heard, which L, f, h, the "
            "gradient and the convex step all follow. To run DC regardless, delete check_agreement from dc"
        )
