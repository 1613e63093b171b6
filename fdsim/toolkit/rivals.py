"""Plain baselines beyond the paper's. Each picks the users, and splits every budget evenly. See docs/rivals.md."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from .. import _checks as checks
from .._checks import Floats, Ints
from ..allocation import Allocation, repair
from ..network import Network, require_network
from ..schemes import Scheme
from .batches import batch, pair_rates, pair_sinrs


def round_robin(net: Network, slot: int = 0) -> Allocation:
    """Users take the sub-channels in turn, from slot to slot. The uplink goes to the next in line."""
    receivers, senders = _candidates(net)
    slots_played = getattr(slot, "turn", slot)  # in a frame, only its own slots count
    turn = checks.whole_number("slot", slots_played, 0) * net.subchannels + np.arange(net.subchannels)
    # Each round starts one user later, so that nobody keeps the same sub-channels.
    k, j = (users[(turn + turn // len(users)) % len(users)] for users in (receivers, np.roll(senders, -1)))
    return _evenly(net, k, j)


def random_pairs(net: Network, rng: np.random.Generator | None = None) -> Allocation:
    """Each sub-channel goes to any allowed pair, all with the same chance. Without `rng`, the gains seed one."""
    require_network(net)
    rng = np.random.default_rng(zlib.crc32(net.gain.data) if rng is None else rng)
    return _best_pairs(net, rng.random(net.cross_gain.shape))


def max_sinr(net: Network) -> Allocation:
    """Each sub-channel goes to the pair with the highest sum of its two SINRs, at fixed powers."""
    dl_sinr, ul_sinr = pair_sinrs(batch([net]), *_fixed_shares(net))
    return _best_pairs(net, (dl_sinr + ul_sinr)[0])


def greedy(net: Network) -> Allocation:
    """Each sub-channel goes to the pair, or the lone link, with the highest weighted rate at fixed powers."""
    cell, (x, y) = batch([net]), _fixed_shares(net)
    two_way = pair_rates(cell, x, y) * cell.allowed[..., None]
    rates = np.concatenate([pair_rates(cell, x, 0), pair_rates(cell, 0, y), two_way])
    mode, k, j = np.unravel_index(rates.reshape(-1, net.subchannels).argmax(axis=0), rates.shape[:3])
    receives = (mode != 1) & (net.dl_weight[k] > 0)  # where nothing earns anything, the best may have no weight
    sends = (mode != 0) & (net.ul_weight[j] > 0)
    return Allocation.from_users(net, np.where(receives, k, -1), np.where(sends, j, -1))


def _candidates(net: Network) -> list[Ints]:
    """The users who have a weight in the downlink, and in the uplink. If none has, the one candidate is nobody."""
    require_network(net)
    return [
        np.flatnonzero(weight) if weight.any() else np.array([-1]) for weight in (net.dl_weight, net.ul_weight)
    ]


def _fixed_shares(net: Network) -> tuple[float, float]:
    """Of the base station's budget and of a user's, as if all senders had equally many sub-channels."""
    return net.dl_weight.any() / net.subchannels, min(np.count_nonzero(net.ul_weight) / net.subchannels, 1)


def _best_pairs(net: Network, merit: Floats) -> Allocation:
    """For a merit (K, K, N) of 0 or more. A half-duplex user with itself comes last."""
    k, j = (users.ravel() for users in np.meshgrid(*_candidates(net)))
    best = np.where(((k != j) | net.full_duplex[k])[:, None], merit[k, j], -1).argmax(axis=0)
    return _evenly(net, k[best], j[best])


def _evenly(net: Network, k: Ints, j: Ints) -> Allocation:
    """A half-duplex user who has both roles on a sub-channel keeps the one that earns more."""
    feasible = repair(net, Allocation.from_users(net, k, j))
    return Allocation.from_users(net, feasible.dl_user, feasible.ul_user)


RIVALS: Mapping[str, Scheme] = MappingProxyType(
    {"Round robin": round_robin, "Random pairs": random_pairs, "Max-SINR": max_sinr, "Greedy": greedy}
)
