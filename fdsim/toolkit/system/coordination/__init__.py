"""All cells allocate together. Read this beside docs/coordination.md."""

from __future__ import annotations

from ....allocation import Allocation
from ....schemes import allocate, hd_downlink, hd_uplink
from ..area import Area
from .greedy import greedy_plan
from .links import AllLinks, SeatPlan, as_allocations, as_plan, links_of
from .prices import price_round, total

TOLERANCE = 1e-3  # the rounds end once one gains at most this share of the total
PATIENCE = 5  # or once a plan would need more rounds than this, at its pace, to catch up with the best
MAX_ROUNDS = 30


def coordinate(area: Area) -> list[Allocation]:
    """Choose all cells' users and powers together, for the sum of their weighted rates.

    This joint scheme is a heuristic that knows every channel. It is never below the cells running FD-FD alone,
    nor HD-D, nor HD-U. docs/coordination.md explains it.

    Args:
        area (Area): The cells, and the channels between them.

    Returns:
        A list with an `Allocation` for each cell.

    Example:
        >>> cell = fdsim.INDOOR.replace(users=4, subchannels=8)
        >>> len(fdsim.coordinate(fdsim.Deployment(cell).draw(seed=1)))
        7
    """
    if not isinstance(area, Area):
        advice = "A scheme is handed one only if its first parameter is named `area`"
        raise TypeError(f"area must be an Area, as from deployment.draw; got {type(area).__name__}. {advice}")
    links = links_of(area)
    alone = [[scheme(net) for net in area.networks] for scheme in (allocate, hd_downlink, hd_uplink)]
    plans = [greedy_plan(links), *(as_plan(links, allocations) for allocations in alone)]
    totals: list[float] = []
    for plan in plans:
        totals.append(improve_by_prices(links, plan, to_beat=max(totals, default=0)))
    return as_allocations(links, plans[totals.index(max(totals))])


def improve_by_prices(links: AllLinks, plan: SeatPlan, to_beat: float) -> float:
    """Change the plan in place, and give its new total."""
    value = total(links, plan)
    for _ in range(MAX_ROUNDS):
        price_round(links, plan)
        before, value = value, total(links, plan)
        gain = value - before
        if gain <= TOLERANCE * value or value + PATIENCE * gain < to_beat:
            break
    return value
