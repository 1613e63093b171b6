"""After an edit to `paper.py`, tell the reader which parts of DC no longer describe one model."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Floats
from .cvxpy_step import ConvexStep

NUDGE = 1e-3  # of a power, to measure the slope of h
ROUNDING = 1e-9  # for each unit of weight: far more than logarithms of watts lose, and far less than an edit moves


def check_agreement(
    pairs: Any, step: ConvexStep, f: Callable[..., float], h: Callable[..., float], rate_and_gradient: Callable
) -> bool:
    """Compare the parts at an even split of the budgets. Warn of each mismatch. True if there is none."""
    p: Floats = (step.budgets * step.in_use / step.sharing).T
    rate, gradient = rate_and_gradient(pairs, p)
    rounding = ROUNDING * np.sum(step.weights)

    def is_slope_of_h(nudge: Floats) -> bool:
        rise = (h(pairs, p + nudge) - h(pairs, p - nudge)) / 2
        return math.isclose(np.sum(gradient * nudge), rise, rel_tol=NUDGE, abs_tol=rounding)

    mismatches = {
        "f - h is not the sum of Pair.L": not math.isclose(f(pairs, p) - h(pairs, p), rate, abs_tol=rounding),
        "gradient_of_h is not the slope of h": not all(
            is_slope_of_h(NUDGE * p * one) for one in np.eye(2)[..., None]
        ),
        "f is not the weighted log2 of a constant plus multiples of the powers, which the convex step maximises": (
            not math.isclose(f(pairs, p), step.f(p), abs_tol=rounding)
        ),
    }
    if found := [text for text, is_mismatch in mismatches.items() if is_mismatch]:
        checks.warn(
            f"in paper.py, {', and '.join(found)}. So DC may stop early or climb the wrong function. "
            "To change the model, edit Pair.heard, which L, f, h, the gradient and the convex step all follow"
        )
    return not found
