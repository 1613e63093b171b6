"""Hand users to other sites. Each keeps its place, its channels, its radio and its weights."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support.types import Floats, Ints
from ..channels.scenario import Scenario, fairness_weights
from ..network import FOLLOWERS, Network
from .area import Area, all_gains, node_spans, unchecked_area

USERS_OWN = ("full_duplex", "ue_beta", "ue_power", "dl_weight", "ul_weight")
SITES_OWN = ("beta", "bs_power", "bs_noise", "evm")


def regrouped(at_home: Area, served_by: Ints, positions_m: Floats, scenarios: Sequence[Scenario]) -> Area:
    """Users (U,) are in the order of their home cells, and `positions_m` (U, 2) count from the serving site."""
    gain, homes = all_gains(at_home), at_home.networks
    masts = [span.stop - 1 for span in node_spans(at_home)]
    user_nodes = np.delete(np.arange(len(gain)), masts)
    own = {name: np.concatenate([np.full(net.users, getattr(net, name)) for net in homes]) for name in USERS_OWN}
    ue_noise = np.concatenate([np.full(net.gain.shape, net.ue_noise.reshape(net.users, -1)) for net in homes])
    own |= {"ue_noise": ue_noise, "positions_m": positions_m}

    # The rule "fairness" looks at the link to the serving site.
    to_site = gain[user_nodes, np.take(masts, served_by)]
    bs_power = np.take([net.bs_power for net in homes], served_by)
    for name, weights in fairness_weights(to_site, ue_noise[:, 0], bs_power, own["ue_power"]).items():
        has_rule = np.repeat([getattr(one, name) == "fairness" for one in scenarios], [net.users for net in homes])
        own[name] = np.where(has_rule, weights, own[name])

    networks, nodes = [], {}
    for site, (home, mast) in enumerate(zip(homes, masts, strict=True)):
        if not (is_served := served_by == site).any():
            networks.append(_silent_cell(home.subchannels))
            continue
        users, fields = user_nodes[is_served], {name: values[is_served] for name, values in own.items()}
        fields |= {name: getattr(home, name) for name in SITES_OWN}
        fields |= {
            "gain": gain[users, mast],
            "ul_gain": gain[mast, users],
            "cross_gain": gain[np.ix_(users, users)],
        }
        networks.append(Network(**_without_repeats(fields)))
        nodes[site] = np.append(users, mast)
    between = {(c, d): gain[np.ix_(nodes[c], nodes[d])] for c, d in itertools.combinations(nodes, 2)}
    return unchecked_area(at_home.sites_m, networks, between)


def _without_repeats(fields: dict[str, Any]) -> dict[str, Any]:
    """As in a drawn Network, so that `ul_gain` and `ue_beta` follow a later change of `gain` or `beta`."""
    for name, leader in FOLLOWERS.items():
        if np.all(fields[name] == fields[leader]):
            del fields[name]
    if np.all(fields["ue_noise"] == fields["ue_noise"][:, :1]):
        fields["ue_noise"] = fields["ue_noise"][:, 0]
    return fields


def _silent_cell(subchannels: int) -> Network:
    """A Network needs a user, so a site that nobody picks has a stand-in. Nothing here can send or be heard."""
    nothing = np.zeros((1, subchannels))
    silence = dict.fromkeys(("full_duplex", "beta", "bs_power", "ue_power", "dl_weight", "ul_weight"), 0)
    return Network(gain=nothing, cross_gain=[nothing], bs_noise=1, ue_noise=1, **silence)
