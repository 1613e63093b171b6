"""The scores under which `dual_bound` still holds. A user answers for any Bound of their own."""

import numpy as np

from .. import _checks as checks
from ..allocation import Bound, RateCurve, SinrModel


class DualBound(Bound):
    """It holds for the built-in model, at any rate up to Shannon's."""


def check_dual_bound_holds(rate: RateCurve | None = None, sinr: SinrModel | None = None) -> None:
    if sinr:
        raise ValueError("dual_bound is a bound only for the built-in model. Leave it out of a sweep with sinr=")
    if rate is None:
        return
    tried = np.logspace(-9, 15, 2401)  # in steps of 0.1 dB
    with np.errstate(all="ignore"):
        is_above = checks.elementwise(rate, tried) > np.log2(1 + tried) * (1 + 1e-6) + 1e-6
    if is_above.any():
        fault = f"rate is above Shannon's at an SINR of {tried[is_above][0]:.3g}, so dual_bound is no bound on it"
        raise ValueError(f"{fault}. Leave the bound out of this sweep")
