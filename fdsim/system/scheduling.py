"""Many slots of one cell, with proportional-fair weights."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .. import _checks
from ..allocation import Allocation, evaluate
from ..channels import Scenario
from ..experiments.scoring import failure
from ..network import Network

LEAST_AVERAGE = 1e-3  # bit/s/Hz. Every average starts here and stays above it, so that weights are finite.


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """`frame` has each `slot` and `user`'s `downlink` and `uplink`: bit/s/Hz, summed over sub-channels."""

    frame: pd.DataFrame

    def mean_rates(self) -> pd.DataFrame:
        """Each user's `downlink` and `uplink`, averaged over the slots."""
        return self.frame.groupby("user")[["downlink", "uplink"]].mean()

    def __repr__(self) -> str:
        rates = self.mean_rates()
        spans = "; ".join(f"{side} {rates[side].min():.3g} to {rates[side].max():.3g}" for side in rates)
        size = f"{len(rates)} users over {self.frame['slot'].nunique()} slots"
        return f"<Schedule of {size}: {spans} bit/s/Hz, total over sub-channels>"


def schedule(
    scenario: Scenario,
    scheme: Callable[[Network], Allocation],
    slots: int = 500,
    seed: int = 0,
    drop: int = 0,
    window: int = 100,
) -> Schedule:
    """Run `scheme` slot after slot on one drop's positions, with new fading each slot.

    Each of the scenario's weights is divided by that user's and direction's moving average rate, in which
    the latest slot counts 1 / `window`.
    """
    if not isinstance(scenario, Scenario):
        raise TypeError(f"scenario must be a Scenario, such as OUTDOOR; got {type(scenario).__name__}")
    if not callable(scheme):
        raise TypeError(f"scheme must be a function of a Network, such as SCHEMES['FD-FD']; got {scheme!r:.60}")
    slots, window = _checks.whole_number("slots", slots, 1), _checks.whole_number("window", window, 1)
    _checks.within_table_limit(slots * scenario.users, "slots x users")

    rates = np.empty((slots, 2, scenario.users))
    average = np.full((2, scenario.users), LEAST_AVERAGE)
    for slot in range(slots):
        net = scenario.draw(seed, drop, slot)
        net = net.replace(dl_weight=net.dl_weight / average[0], ul_weight=net.ul_weight / average[1])
        try:
            served = evaluate(net, scheme(net))
        except Exception as error:
            raise failure(error, f"the scheme failed with seed={seed}, drop={drop}, slot={slot}", drop) from error
        rates[slot] = served.downlink, served.uplink
        average = np.maximum(average + (rates[slot] - average) / window, LEAST_AVERAGE)

    rows = pd.MultiIndex.from_product([range(slots), range(scenario.users)], names=["slot", "user"])
    frame = pd.DataFrame({"downlink": rates[:, 0].ravel(), "uplink": rates[:, 1].ravel()}, rows)
    return Schedule(frame.reset_index())
