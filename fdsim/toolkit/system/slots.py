"""Take one drop of a Simulation through its slots."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import _checks as checks
from ..._checks import Floats
from ...allocation import Allocation, RateCurve, Rates, evaluate, sinrs
from ...channels.scenario import Scenario
from ...network import Network
from .area import Area
from .calls import Call, Origin, Scoring, failure
from .deployment import DeploymentDrop, scenarios_of
from .results import Schedule, table_of
from .scheduler import Account, Scheduler
from .simulation import Simulation, first_counted_slot, guarantees
from .traffic import DIRECTIONS, FileQueues, Queues

SYMBOLS = 14  # in a slot, as in 5G
ROUNDING = 1e-9  # a rate that falls short of its guarantee by a smaller share has met it
# The mean cell's weighted sum, downlink and uplink in the mean slot, with its N; and the slots themselves.
Outcome = tuple[Floats, Schedule]


class Layout:
    """The U users of C cells in one drop, in the order of their home cells.

    users_at_home  (C,)
    served_by      (U,) each user's site
    served         the users of each cell's Network. A site that nobody picks has none, and its Network a stand-in
    columns        those that name a user in a table
    """

    def __init__(self, origin: Origin, given: Area | None) -> None:
        cells: Any = given.networks if given else scenarios_of(origin.deployment)
        self.users_at_home, self.subchannels = [cell.users for cell in cells], cells[0].subchannels
        self.served_by = np.repeat(range(len(cells)), self.users_at_home)
        self.columns = ["user"] if isinstance(origin.recipe, Scenario) else ["cell", "user"]
        self._draw: Callable[[int], Any] = lambda slot: given
        if given is None:  # unless `draw` is the user's, the cells are laid out only once
            drawn, draw = DeploymentDrop(origin.deployment, origin.seed, origin.drop), origin.deployment.draw
            self._draw = drawn.area if checks.is_fdsims(draw) else partial(draw, origin.seed, origin.drop)
            self.served_by = drawn.served_by
            self.columns += [] if origin.deployment.attach == "own" else ["served_by"]
        self.served = [np.flatnonzero(self.served_by == cell) for cell in range(len(cells))]

    def by_user(self, by_cell: Sequence[tuple[Floats, Floats]]) -> Floats:
        """(2, U), from each cell's downlink and uplink values (K,)."""
        values = np.empty((2, len(self.served_by)))
        for users, of_cell in zip(self.served, by_cell, strict=True):
            values[:, users] = of_cell
        return values

    def with_homes(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table with `columns` in place of its `user`, which counts through all U."""
        cell = np.repeat(range(len(self.users_at_home)), self.users_at_home)
        user = np.concatenate([np.arange(count) for count in self.users_at_home])
        homes = {"cell": cell, "user": user, "served_by": self.served_by}
        columns: dict[Any, Any] = {}
        for name, values in table.reset_index(drop=True).items():
            columns |= {key: homes[key][values] for key in self.columns} if name == "user" else {name: values}
        return pd.DataFrame(columns, copy=False)

    def area(self, slot: int) -> Area:
        area, shapes = self._draw(slot), [(max(len(users), 1), self.subchannels) for users in self.served]
        if (drawn := [net.gain.shape for net in area.networks]) != shapes:
            raise ValueError(f"draw must give cells of the recipe's (users, sub-channels), {shapes}; got {drawn}")
        return area


class Entrant(NamedTuple):
    """A frame, with what scores it and the values that they may name."""

    title: str  # for an error's message
    frame: list[Call]
    scoring: Scoring
    swept: Mapping[str, Any]


def simulate(simulation: Simulation, origin: Origin, given: Area | None, entrants: list[Entrant]) -> list[Outcome]:
    """The entrants go side by side, so each slot is drawn once. A `given` area takes the recipe's place."""
    layout = Layout(origin, given)
    runs = [_Run(simulation, layout, origin, entrant) for entrant in entrants]
    for slot in range(simulation.slots):
        area = layout.area(slot)
        for run in runs:
            run.advance(slot, area)
    return [run.outcome() for run in runs]


class _Run:
    """One frame on one drop, with C cells and U users in all. Rates and weights are (2, U)."""

    def __init__(self, simulation: Simulation, layout: Layout, origin: Origin, entrant: Entrant) -> None:
        self.simulation, self.layout, self.origin, self.entrant = simulation, layout, origin, entrant
        self.frame, self.warm_up = entrant.frame, first_counted_slot(simulation, len(entrant.frame), entrant.title)
        slots, users = simulation.slots, len(layout.served_by)
        sizes = np.array([len(served) for served in layout.served])
        self.queues = Queues(users)
        if simulation.traffic:
            self.queues = FileQueues(simulation.traffic, scenarios_of(simulation.where), slots, origin)
        min_rate = np.hstack([guarantees(simulation, count) for count in layout.users_at_home])
        turn_slots = len(entrant.frame) * np.ceil(sizes[layout.served_by] / layout.subchannels).astype(int)
        account = Account(min_rate, turn_slots)
        self.scheduler = Scheduler(account, simulation.window, simulation.weights, self.queues)
        # For each place in the frame, the moving average of what every node has heard from other cells.
        self.measured = np.zeros((len(self.frame), len(sizes), sizes.max() + 1, layout.subchannels))
        self.rates = np.empty((slots, users, 2))
        # Over the slots after the warm-up: the three totals, what each link was owed, and whether it was idle.
        self.totals, self.account = np.zeros(3), Account(min_rate, turn_slots)
        self.is_idle = np.ones((2, users), bool)

    def advance(self, slot: int, area: Area) -> None:
        self.queues.start_slot(slot)
        was_empty = self.queues.backlog_bits == 0
        frames_before, place = divmod(slot, len(self.frame))
        rates, lost, heard = self._transmit(slot, area)
        self.measured[place] += (heard - self.measured[place]) / min(frames_before + 1, self.simulation.window)
        self.scheduler.end_slot(rates, lost)
        self.rates[slot] = rates.T
        if slot >= self.warm_up:
            weights = self.layout.by_user([(net.dl_weight, net.ul_weight) for net in area.networks])
            self.totals += [(weights * rates).sum(axis=0).sum(), *rates.sum(axis=1)]
            self.account.add_slot(rates, self.queues)
            self.is_idle &= (weights == 0) | was_empty

    def _transmit(self, slot: int, area: Area) -> tuple[Floats, Floats, Floats]:
        """The slot's delivered and lost rates, and its mean interference.

        Once a queue has run empty, its cell allocates anew from the next symbol on; under a joint scheme, all do.
        """
        place, queues = slot % len(self.frame), self.queues
        believed = [] if self.frame[place].is_joint else area.with_more_noise(self.measured[place])
        allocations: dict[int, Allocation] = {}
        due: Collection[int] = range(len(area.networks))
        (delivered, lost), mean_heard = np.zeros((2, *queues.backlog_bits.shape)), np.zeros_like(self.measured[0])
        symbols_left = SYMBOLS
        while symbols_left:
            if not self.frame[place].is_joint:
                allocations |= {cell: self._allocated(slot, believed[cell], cell) for cell in due}
            elif due:
                allocations = dict(enumerate(self._allocated(slot, area)))
            heard = area.interference(list(allocations.values()))
            possible, failing = self._rates(slot, area.with_more_noise(heard), allocations)
            symbols = int(np.clip(np.ceil(queues.slots_until_one_empties(possible) * SYMBOLS), 1, symbols_left))
            share, symbols_left = symbols / SYMBOLS, symbols_left - symbols
            mean_heard += share * heard
            lost += share * failing
            was_waiting = queues.backlog_bits > 0
            delivered += queues.send(share * possible)
            has_emptied = (was_waiting & (queues.backlog_bits == 0)).any(axis=0)
            due = sorted(set(self.layout.served_by[has_emptied]))
        return delivered, lost, mean_heard

    def _allocated(self, slot: int, seen: Any, cell: int | None = None) -> Any:
        """What the slot's scheme makes of one cell's Network, or a joint scheme of the Area."""

        def scheme(weighted: Any) -> Any:
            call = self.frame[slot % len(self.frame)]
            return call.bound(self.entrant.swept, self.origin, weighted, cell or 0, slot)(weighted)

        try:
            if cell is None:
                return self.scheduler.allocate_jointly(scheme, seen, self.layout.served)
            return self.scheduler.allocate(scheme, seen, self.layout.served[cell])
        except Exception as error:
            culprit = self.entrant.title + ("" if self.simulation.weights is None else " or its weights")
            raise self._failure(error, culprit, slot, cell) from error

    def _failure(self, error: Exception, culprit: str, slot: int, cell: int | None) -> BaseException:
        where = f", in cell {cell}" if cell is not None and len(self.layout.served) > 1 else ""
        when = f"seed={self.origin.seed}, drop={self.origin.drop}, slot={slot}"
        return failure(error, f"{culprit} failed with {when}{where}")

    def _rates(self, slot: int, networks: list[Network], allocations: dict[int, Allocation]) -> tuple[Floats, Any]:
        """What gets through, and what is lost under the user's own scoring."""
        by_cell, lost, (title, _, scoring, swept) = [], [], self.entrant
        for cell, net in enumerate(networks):
            try:
                own = scoring.bound(swept, self.origin, net, cell, slot)
                rates = evaluate(net, allocations[cell], **own)
                lost += [_lost(net, allocations[cell], rates, own.get("rate"))] if own else []
            except Exception as error:
                raise self._failure(error, title + scoring.text, slot, cell) from error
            by_cell.append((rates.downlink, rates.uplink))
        return self.layout.by_user(by_cell), self.layout.by_user(lost) if lost else 0

    def outcome(self) -> Outcome:
        simulation, everyone = self.simulation, {"user": range(len(self.layout.served_by))}
        counted = self.rates[self.warm_up :]
        downlink, uplink = self.rates[..., 0], self.rates[..., 1]
        frame = table_of({"slot": range(simulation.slots)} | everyone, downlink=downlink, uplink=uplink)
        owed = self.account.owed.T / len(counted)
        links = table_of(everyone | {"direction": DIRECTIONS}, rate=counted.mean(axis=0), min_rate=owed)
        tables = {"frame": frame, "idle": links.loc[self.is_idle.T.ravel(), ["user", "direction"]]}
        if simulation.min_rate is not None:
            tables["missed"] = links[links["rate"] < links["min_rate"] * (1 - ROUNDING)]
        if isinstance(self.queues, FileQueues):
            tables["files"] = self.queues.files()
        tables = {name: self.layout.with_homes(table) for name, table in tables.items()}

        totals = [*self.totals / (len(counted) * len(self.layout.served)), self.layout.subchannels]
        return np.array(totals), Schedule(**tables, warm_up=self.warm_up, traffic=simulation.traffic)


def _lost(net: Network, allocation: Allocation, rates: Rates, rate: RateCurve | None) -> Any:
    """Each user's downlink and uplink (K,) by the built-in model, on the links that let nothing through."""
    lost, users = [], np.maximum([allocation.dl_user, allocation.ul_user], 0)
    for user, hoped, sinr in zip(users, sinrs(net, allocation), (rates.dl_sinr, rates.ul_sinr), strict=True):
        carries = sinr > 0
        if rate:
            carries[carries] = checks.curve_values("rate", rate, sinr[carries]) > 0
        lost.append(np.bincount(user, np.log2(1 + hoped) * ~carries, net.users))
    return lost
