"""One drop of a Simulation, played a slot at a time."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import _checks as checks
from ..._checks import Floats
from ...allocation import Allocation, Infeasible, RateCurve, Rates, evaluate, sinrs
from ...network import Network
from ...schemes import Scheme
from .area import Area, checksum
from .calls import Call, Scoring, failure
from .layout import Layout
from .names import check_calls
from .results import Schedule, table_of
from .scheduler import Scheduler
from .traffic import DIRECTIONS, FileQueues

SYMBOLS = 14  # in a slot, as in 5G
ROUNDING = 1e-9  # a rate that falls short of its guarantee by a smaller share has met it


class Timing(NamedTuple):
    slots: int
    warm_up: int
    frame_slots: int


class Run:
    """What `Simulation.start` gives: one drop, which you play with `step`. docs/learning.md shows how.

    It tells how things stand at the start of its next slot. The U users of all cells stand in the order of
    their home cells, and an array (2, U) has the downlink in row 0. Rates are in bit/s/Hz, summed over the
    sub-channels.

    Attributes:
        slot (int): The next slot to play, from 0.
        served_by (int array (U,)): Each user's cell. The users of `area.networks[c]` are those with `served_by
            == c`, in that order.

    Example:
        >>> cell = fdsim.INDOOR.replace(users=2, subchannels=4)
        >>> run = fdsim.Simulation(cell, slots=10).start(seed=1)
        >>> run.step(fdsim.allocate(run.area.networks[0])).round()
        array([[ 0., 90.],
               [ 0., 88.]])
        >>> run.slot, run.average.shape, run.backlog_bits.shape
        (1, (2, 2), (2, 2))
        >>> len(run.schedule().frame)
        2
    """

    _knows_frame = True  # unless `start` got no `frame_slots`

    def __init__(
        self,
        timing: Timing,
        layout: Layout,
        scheduler: Scheduler,
        scoring: Scoring,
        swept: Mapping[str, Any],
        title: str,
    ) -> None:
        """The user's functions may name the `swept` values, and an error's message starts with the `title`."""
        self._timing, self._layout, self._scheduler = timing, layout, scheduler
        self._scoring, self._swept, self._title = scoring, swept, title
        self.slot, self.served_by = 0, checks.frozen(layout.served_by, np.int64)
        self._queues, users, nodes = scheduler.queues, len(self.served_by), max(map(len, layout.served)) + 1
        # For each place in the frame, the moving average of what every node has heard from other cells.
        self._measured = np.zeros((timing.frame_slots, len(layout.served), nodes, layout.subchannels))
        self._rates, self._totals = np.empty((timing.slots, 2, users)), np.empty((timing.slots, 3))
        self._last_active = np.full((2, users), -1)  # the slot in which a link last had a weight and bits to send

    @property
    def area(self) -> Area:
        """This slot's channels as an `Area`, with the scheduler's weights. An empty queue has weight 0.

        The noise is without the neighbours' signals.
        """
        return self._scheduler.weighted(self._layout.area(self.slot), self._layout.served)

    @property
    def average(self) -> Floats:
        """Each link's moving average rate, as an array (2, U)."""
        return self._scheduler.average.copy()

    @property
    def backlog_bits(self) -> Floats:
        """The bits that wait in each queue, as an array (2, U). Without traffic they are infinite."""
        return self._queues.backlog_bits.copy()

    def step(self, action: Scheme | Allocation | Sequence[Allocation] | Call) -> Floats:
        """Play this slot, and give its rates (2, U).

        After an error, the run is as it was before the call. A step past the last slot is refused.

        Args:
            action (function, Allocation or list): A scheme is called as in `schedule`. An allocation, or a list
                with one for each cell, holds for the whole slot. A link then falls silent once its queue is
                empty, and nobody takes its place.
        """
        if (slot := self.slot) == self._timing.slots:
            raise ValueError(f"all {slot} slots are played. Start a new run, or use a Simulation with more slots")
        if hasattr(action, "frame_slots") and not self._knows_frame:
            cure = f"start it with frame_slots={action.frame_slots}, or with 1 if the directions follow no pattern"
            raise ValueError(f"this scheme is a slot of a frame from tdd, but the run knows of no frame: {cure}")
        area, was_waiting = self._layout.area(slot), self._queues.backlog_bits > 0
        frames_before, place = divmod(slot, self._timing.frame_slots)
        call = _as_call(action, area, self._timing.frame_slots)
        check_calls([call, *self._scoring.calls.values()], ["slot"] if self._timing.slots > 1 else [])
        try:
            rates, lost, heard = self._transmit(call, area, self._measured[place])
        except BaseException:
            self._queues.start_slot(slot)  # which takes back what was sent
            raise
        self._measured[place] += (heard - self._measured[place]) / min(frames_before + 1, self._scheduler.window)
        self._scheduler.end_slot(slot, rates, lost)
        weights = self._layout.by_user([(net.dl_weight, net.ul_weight) for net in area.networks])
        self._rates[slot], self._totals[slot] = rates, [(weights * rates).sum(axis=0).sum(), *rates.sum(axis=1)]
        self._last_active[was_waiting & (weights > 0)] = slot
        self.slot += 1
        return rates

    def _transmit(self, call: Call, area: Area, measured: Floats) -> tuple[Floats, Floats, Floats]:
        """The slot's delivered and lost rates, and its mean interference.

        Once a queue has run empty, its cell allocates anew from the next symbol on; under a joint scheme, all do.
        """
        queues, believed = self._queues, [] if call.is_joint else area.with_more_noise(measured)
        allocations: dict[int, Allocation] = {}
        due: Collection[int] = range(len(area.networks))
        (delivered, lost), mean_heard = np.zeros((2, *queues.backlog_bits.shape)), np.zeros_like(measured)
        symbols_left = SYMBOLS
        while symbols_left:
            if not call.is_joint:
                allocations |= {cell: self._allocated(call, believed[cell], cell) for cell in due}
            elif due:
                allocations = dict(enumerate(self._allocated(call, area)))
            heard = area.interference(list(allocations.values()))
            possible, failing = self._scored(area.with_more_noise(heard), allocations, call.is_joint)
            symbols = int(np.clip(np.ceil(queues.slots_until_one_empties(possible) * SYMBOLS), 1, symbols_left))
            share, symbols_left = symbols / SYMBOLS, symbols_left - symbols
            mean_heard += share * heard
            lost += share * failing
            was_waiting = queues.backlog_bits > 0
            delivered += queues.send(share * possible)
            has_emptied = (was_waiting & (queues.backlog_bits == 0)).any(axis=0)
            due = sorted(set(self.served_by[has_emptied]))
        return delivered, lost, mean_heard

    def _allocated(self, call: Call, seen: Any, cell: int | None = None) -> Any:
        """What the scheme makes of one cell's Network, or a joint scheme of the Area."""

        def scheme(weighted: Any) -> Any:
            return call.bound(self._swept, self._layout.origin, weighted, cell or 0, self.slot)(weighted)

        try:
            if cell is None:
                return self._scheduler.allocate_jointly(scheme, seen, self._layout.served)
            return self._scheduler.allocate(scheme, seen, self._layout.served[cell])
        except Infeasible as error:
            fault = f"{self._failure(error, '', cell)}\nOnly a sweep of one slot counts that as an outage"
            raise Infeasible(fault, error.proved) from error
        except Exception as error:
            raise self._failure(
                error, "" if self._scheduler.policy is None else " or its weights", cell
            ) from error

    def _scored(
        self, networks: list[Network], allocations: dict[int, Allocation], is_joint: bool
    ) -> tuple[Floats, Any]:
        """What gets through, and what is lost under the user's own scoring."""
        by_cell, lost = [], []
        for cell, net in enumerate(networks):
            try:
                own = self._scoring.bound(self._swept, self._layout.origin, net, cell, self.slot, is_joint)
                rates = evaluate(net, allocations[cell], **own)
                lost += [_lost(net, allocations[cell], rates, own.get("rate"))] if own else []
            except Exception as error:
                raise self._failure(error, self._scoring.text, cell) from error
            by_cell.append((rates.downlink, rates.uplink))
        return self._layout.by_user(by_cell), self._layout.by_user(lost) if lost else 0

    def _failure(self, error: Exception, detail: str, cell: int | None) -> BaseException:
        where = f", in cell {cell}" if cell is not None and len(self._layout.served) > 1 else ""
        when = f"seed={self._layout.origin.seed}, drop={self._layout.origin.drop}, slot={self.slot}"
        return failure(error, f"{self._title}{detail} failed with {when}{where}")

    def schedule(self) -> Schedule:
        """Give the `Schedule` of the slots so far. The warm-up and one frame must have played."""
        counted, everyone = self._counted(), {"user": range(len(self.served_by))}
        downlink, uplink = self._rates[: self.slot].swapaxes(0, 1)
        frame = table_of({"slot": range(self.slot)} | everyone, downlink=downlink, uplink=uplink)
        links = table_of(everyone | {"direction": DIRECTIONS}, rate=self._rates[counted].mean(axis=0).T)
        tables = {
            "frame": frame,
            "idle": links.loc[self._last_active.T.ravel() < counted.start, ["user", "direction"]],
        }
        if (owed := self._scheduler.mean_owed(counted.start, self._rates[counted])) is not None:
            links["min_rate"] = owed.T.ravel()
            tables["missed"] = links[links["rate"] < links["min_rate"] * (1 - ROUNDING)]
        if isinstance(self._queues, FileQueues):
            tables["files"] = self._queues.files()
        tables = {name: self._layout.with_homes(table) for name, table in tables.items()}
        return Schedule(**tables, warm_up=counted.start, traffic=self._queues.traffic)

    def mean_cell(self) -> Floats:
        """For a sweep: its weighted sum, downlink and uplink in the mean slot, its N, and a checksum."""
        totals = self._totals[self._counted()] if self.slot else np.full((1, 3), np.nan)  # or else an outage
        means = totals.sum(axis=0) / (len(totals) * len(self._layout.served))
        last = self._layout.area(self._timing.slots - 1)
        return np.array([*means, self._layout.subchannels, checksum(last.networks)])

    def _counted(self) -> slice:
        """The warm-up grows until whole frames follow it, or else one direction would get more than its share."""
        _, warm_up, frame_slots = self._timing
        if self.slot < warm_up + frame_slots:
            raise ValueError(f"a schedule needs {warm_up + frame_slots} slots to have played, but has {self.slot}")
        return slice(warm_up + (self.slot - warm_up) % frame_slots, self.slot)


def _as_call(action: Any, area: Area, frame_slots: int) -> Call:
    """Fixed allocations become a joint scheme that always gives them."""
    if isinstance(action, Call):
        return action
    if callable(action):
        call = Call(action)
        if getattr(action, "frame_slots", None) == frame_slots:  # it comes from `tdd`
            call.frame_slots, call.places = frame_slots, vars(action)["places"]
        return call
    allocations = area.checked([action] if isinstance(action, Allocation) else action)
    return Call(lambda area: allocations)


def _lost(net: Network, allocation: Allocation, rates: Rates, rate: RateCurve | None) -> Any:
    """Each user's downlink and uplink (K,) by the built-in model, on the links that let nothing through."""
    lost, users = [], np.maximum([allocation.dl_user, allocation.ul_user], 0)
    for user, hoped, sinr in zip(users, sinrs(net, allocation), (rates.dl_sinr, rates.ul_sinr), strict=True):
        carries = sinr > 0
        if rate:
            carries[carries] = checks.curve_values("rate", rate, sinr[carries]) > 0
        lost.append(np.bincount(user, np.log2(1 + hoped) * ~carries, net.users))
    return lost
