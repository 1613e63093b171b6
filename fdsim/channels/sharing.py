"""Scenarios that differ only in their radios or their number of users can share one draw of the channels."""

from collections import defaultdict
from typing import Any

import numpy as np

from ..network import FIELDS, Network
from .scenario import Scenario, radio_fields

_RADIO_FIELDS = (
    *("fd_share", "beta_db", "ue_beta_db", "dl_weight", "ul_weight", "evm"),
    *("bs_power_dbm", "ue_power_dbm", "noise_dbm_per_hz"),
)


def sharing_groups(scenarios: list[Scenario], seed: int) -> list[list[int]]:
    """Their indices, grouped by their channels, most users first. If `draw` is the user's, each stands alone."""
    if type(scenarios[0]) is Scenario:
        groups = defaultdict(list)
        for i in sorted(range(len(scenarios)), key=lambda i: -scenarios[i].users):
            groups[_channel_fields(scenarios[i])].append(i)
        if all(len(group) == 1 or _may_share([scenarios[i] for i in group], seed) for group in groups.values()):
            return list(groups.values())
    return [[i] for i in range(len(scenarios))]


def _may_share(group: list[Scenario], seed: int) -> bool:
    """Whether sharing gives drop 0 as `draw` does. After an edit to `draw`, it may not."""
    net = group[0].draw(seed)
    pairs = ((on_same_channels(scenario, net), scenario.draw(seed)) for scenario in group)
    return all(np.array_equal(getattr(a, name), getattr(b, name)) for a, b in pairs for name in FIELDS)


def _channel_fields(scenario: Scenario) -> tuple[Any, ...]:
    fields = {name: value for name, value in vars(scenario).items() if name not in _RADIO_FIELDS}
    if not any(map(callable, fields.values())):  # the user's own functions may depend on the number of users
        del fields["users"]
    return tuple(id(value) if callable(value) else value for value in fields.values())


def on_same_channels(scenario: Scenario, net: Network) -> Network:
    """What `scenario` would draw, where the first of its group has drawn `net`."""
    users = scenario.users
    fields = radio_fields(scenario, net.gain[:users])
    if users == net.users:
        return net.replace(**fields)
    positions_m = None if net.positions_m is None else net.positions_m[:users]
    cross_gain = net.cross_gain[:users, :users]
    return Network(gain=net.gain[:users], cross_gain=cross_gain, positions_m=positions_m, **fields)
