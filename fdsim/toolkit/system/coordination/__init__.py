"""All cells allocate together. Read this beside docs/coordination.md."""

from ....allocation import Allocation
from ....schemes import allocate, hd_downlink, hd_uplink
from ..area import Area
from .greedy import greedy_plan
from .links import AllLinks, SeatPlan, as_allocations, as_plan, links_of
from .prices import price_round, total

TOLERANCE = 1e-3  # the rounds end once one gains at most this share of the total
MAX_ROUNDS = 30


def coordinate(area: Area) -> list[Allocation]:
    """Every cell's users and powers, chosen together for the sum of their weighted rates.

    It is a heuristic, with full knowledge of all channels. It is never below the cells running FD-FD alone, nor
    HD-D, nor HD-U.
    """
    if not isinstance(area, Area):
        advice = "A scheme is handed one only if its first parameter is named `area`"
        raise TypeError(f"area must be an Area, as from deployment.draw; got {type(area).__name__}. {advice}")
    links = links_of(area)
    alone = [[scheme(net) for net in area.networks] for scheme in (allocate, hd_downlink, hd_uplink)]
    plans = [*(as_plan(links, allocations) for allocations in alone), greedy_plan(links)]
    for plan in plans:
        improve_by_prices(links, plan)
    return as_allocations(links, max(plans, key=lambda plan: total(links, plan)))


def improve_by_prices(links: AllLinks, plan: SeatPlan) -> None:
    value = total(links, plan)
    for _ in range(MAX_ROUNDS):
        price_round(links, plan)
        before, value = value, total(links, plan)
        if value - before <= TOLERANCE * value:
            break
