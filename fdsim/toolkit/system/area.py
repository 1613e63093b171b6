"""Several cells during one slot, and what each hears of the others."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import _checks as checks
from ..._checks import Floats
from ...allocation import Allocation, check_feasible
from ...network import Network, check_heard


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Area:
    """Several cells in one slot, with the channels between them.

    The nodes of cell c are its K_c users, and then its base station. Each argument becomes an attribute.

    Args:
        networks (list of C Networks): Each cell as if it were alone, with any positions measured from its own
            base station. They may differ in all but N.
        between (dict, optional): Maps two cells (c, d) with c < d to the power gains between their nodes, as an
            array (K_c + 1, K_d + 1, N). Cells without an entry do not hear each other.
        sites_m (array (C, 2), optional): The base stations' places in m. Only maps use them.

    Example:
        >>> area = fdsim.Deployment(fdsim.INDOOR).draw(seed=1).replace(evm=0.03)
        >>> area.gain(0, 1).shape
        (21, 21, 64)
        >>> chosen = [fdsim.allocate(net) for net in area.networks]
        >>> for net in (area.networks[0], area.interfered(chosen)[0]):
        ...     print(round(fdsim.evaluate(net, chosen[0]).weighted_sum))
        1295
        284
    """

    networks: Sequence[Network]
    between: Mapping[tuple[int, int], Any] = field(default_factory=dict)
    sites_m: Any = None

    def __post_init__(self) -> None:
        values = vars(self)
        networks = list(self.networks) if isinstance(self.networks, Sequence) else []
        if not (networks and all(isinstance(net, Network) for net in networks)):
            raise TypeError(f"networks must list a Network for each cell; got {self.networks!r:.60}")
        if len(set(counts := [net.subchannels for net in networks])) > 1:
            raise ValueError(f"networks must all have the same number of sub-channels; got {counts}")
        check_area_size([net.users for net in networks], counts[0])
        if not isinstance(self.between, Mapping):
            raise TypeError(f"between must map pairs of cells (c, d) to gains; got {type(self.between).__name__}")
        values["networks"] = networks
        values["between"] = {pair: _checked_gain(pair, gain, networks) for pair, gain in self.between.items()}
        if self.sites_m is not None:
            values["sites_m"] = checked_sites(self.sites_m, len(networks))

    def replace(self, **changes: Any) -> Area:
        """Give a copy in whose networks the fields named in `changes` all have new values."""
        networks = [net.replace(**changes) for net in self.networks]
        if any(new.gain.shape != old.gain.shape for new, old in zip(networks, self.networks, strict=True)):
            raise ValueError("gain must keep its shape in every cell; for other sizes, build a new Area")
        return with_networks(self, networks)

    def gain(self, c: int, d: int) -> Floats:
        """Give the power gains between the nodes of two cells, as an array (K_c + 1, K_d + 1, N).

        Args:
            c (int): The cell that receives.
            d (int): The cell that sends. If it is c, the diagonal is what each node hears of itself.
        """
        for name, cell in (("c", c), ("d", d)):
            if cell not in range(len(self.networks)):
                raise ValueError(f"{name} must be a cell, from 0 to {len(self.networks) - 1}; got {cell!r}")
        one, other = self.networks[c], self.networks[d]
        if c == d:
            return _gain_within(one)
        if (gain := self.between.get((min(c, d), max(c, d)))) is None:
            return np.zeros((one.users + 1, other.users + 1, one.subchannels))
        return _read_only(gain if c < d else gain.swapaxes(0, 1))

    def interfered(self, allocations: Sequence[Allocation]) -> list[Network]:
        """Give the networks with the other cells' signals added to their noise, ready for `evaluate`.

        Args:
            allocations (list of C Allocations): What each cell sends.
        """
        return self.with_more_noise(self.interference(self.checked(allocations)))

    def checked(
        self, allocations: Any, check: Callable[[Network, Allocation], Allocation] = check_feasible
    ) -> list[Allocation]:
        """What `check` makes of each cell's allocation."""
        wanted = f"allocations must be a list with an Allocation for each of {len(self.networks)} cells"
        if not isinstance(allocations, Sequence):
            raise TypeError(f"{wanted}; got {type(allocations).__name__}")
        if len(allocations) != len(self.networks):
            raise ValueError(f"{wanted}; got {len(allocations)}")
        checked = []
        for cell, (net, allocation) in enumerate(zip(self.networks, allocations, strict=True)):
            try:
                checked.append(check(net, allocation))
            except (TypeError, ValueError) as error:
                raise type(error)(f"in cell {cell}, {error}") from None
        return checked

    def interference(self, allocations: Sequence[Allocation]) -> Floats:
        """(C, K + 1, N): the power in W that reaches each node from other cells, for feasible allocations.

        K is the largest cell's, and every base station is in the last row.
        """
        users, n = max(net.users for net in self.networks), np.arange(self.networks[0].subchannels)
        heard = np.zeros((len(self.networks), users + 1, len(n)))
        for (c, d), gain in self.between.items():
            for cell, sent, link in ((c, allocations[d], gain), (d, allocations[c], gain.swapaxes(0, 1))):
                power = link[:, -1] * sent.dl_power + link[:, sent.ul_user, n] * sent.ul_power
                heard[cell, : len(power) - 1] += power[:-1]
                heard[cell, -1] += power[-1]
        return heard

    def with_more_noise(self, interference: Floats) -> list[Network]:
        if not self.between:
            return list(self.networks)
        networks = []
        for net, heard in zip(self.networks, interference, strict=True):
            ue_noise = net.ue_noise.reshape(net.users, -1) + heard[: net.users]
            networks.append(net.replace(ue_noise=ue_noise, bs_noise=net.bs_noise + heard[-1]))
        return networks

    def __repr__(self) -> str:
        users = [net.users for net in self.networks]
        sizes = f"each with {users[0]}" if min(users) == max(users) else f"with {min(users)} to {max(users)}"
        return f"<Area: {len(users)} cells, {sizes} users on {self.networks[0].subchannels} sub-channels>"


def unchecked_area(sites_m: Floats | None, networks: list[Network], between: dict[Any, Floats]) -> Area:
    """Of parts that are known to fit. It copies none of them."""
    area = object.__new__(Area)
    vars(area).update(sites_m=sites_m, networks=networks, between=between)
    return area


def with_networks(area: Area, networks: list[Network]) -> Area:
    """Other networks of the same sizes. The gains between them are shared, so they cannot be written to."""
    return unchecked_area(area.sites_m, networks, {pair: _read_only(gain) for pair, gain in area.between.items()})


def checksum(networks: Sequence[Network]) -> float:
    """A number that tells one draw of the channels from another."""
    return float(sum(net.gain.sum() + net.cross_gain.sum() for net in networks))


def node_spans(area: Area) -> list[slice]:
    """Where each cell's nodes stand among all M nodes, which are numbered cell after cell."""
    ends = itertools.accumulate((net.users + 1 for net in area.networks), initial=0)
    return [slice(*pair) for pair in itertools.pairwise(ends)]


def all_gains(area: Area) -> Floats:
    """(M, M, N), as [receiver, sender, sub-channel]."""
    spans = node_spans(area)
    gain = np.zeros((spans[-1].stop, spans[-1].stop, area.networks[0].subchannels))
    for span, net in zip(spans, area.networks, strict=True):
        gain[span, span] = _gain_within(net)
    for (c, d), between in area.between.items():
        gain[spans[c], spans[d]], gain[spans[d], spans[c]] = between, between.swapaxes(0, 1)
    return gain


def _gain_within(net: Network) -> Floats:
    gain, k = np.empty((net.users + 1, net.users + 1, net.subchannels)), np.arange(net.users)
    gain[:-1, :-1], gain[:-1, -1], gain[-1, :-1] = net.cross_gain, net.gain, net.ul_gain
    gain[k, k], gain[-1, -1] = np.atleast_2d(np.transpose(net.ue_beta)).T, net.beta
    return gain


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view


def check_area_size(users: Sequence[int], subchannels: int) -> None:
    if len(users) > 1:
        nodes = sum(users) + len(users)
        checks.within_limit("an area", "nodes x nodes x sub-channels", nodes, nodes, subchannels)


def checked_sites(sites_m: Any, cells: int | None) -> Floats:
    array = checks.real_array("sites_m", sites_m, complex_hint="give (x, y) for each site")
    if array.ndim != 2 or array.shape != (cells or max(len(array), 1), 2):
        each = f"each of {cells} cells" if cells else "each cell"
        raise ValueError(f"sites_m must be (x, y) in metres for {each}; got shape {array.shape}")
    checks.non_negative("abs(sites_m)", np.abs(array))
    return checks.frozen(array, float)


def _checked_gain(pair: Any, gain: Any, networks: list[Network]) -> Floats:
    is_pair = isinstance(pair, tuple) and len(pair) == 2 and all(isinstance(c, int | np.integer) for c in pair)
    if not (is_pair and 0 <= pair[0] < pair[1] < len(networks)):
        wanted = f"a key of between must be two cells (c, d) with 0 <= c < d < {len(networks)}"
        raise ValueError(f"{wanted}; got {pair!r}. Its gains serve both directions")
    name, (one, other) = f"between[{pair[0]}, {pair[1]}]", (networks[cell] for cell in pair)
    array, shape = checks.real_array(name, gain), (one.users + 1, other.users + 1, one.subchannels)
    if array.shape != shape:
        axes = "each cell's users and then its base station, and the sub-channels"
        raise ValueError(f"{name} must have shape {shape}: {axes}; got shape {array.shape}")
    checks.non_negative(name, array, ": is this in dB? An Area takes linear units, 10 ** (dB / 10)")
    power = float(max(one.bs_power, other.bs_power, one.ue_power.max(), other.ue_power.max()))
    noise = float(min(np.min(noise) for net in (one, other) for noise in (net.bs_noise, net.ue_noise)))
    check_heard(name, array, power, noise)
    return array.astype(float)
