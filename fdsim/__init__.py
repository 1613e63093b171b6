"""Full-duplex OFDMA resource allocation, after Tehrani, Lahouti and Zorzi (IEEE ICC 2016).

A `Scenario` draws a random `Network`, a scheme such as `allocate` turns that into an `Allocation`, and
`evaluate` scores it. `sweep` repeats this over many random cells, which are called drops. For all the other
names, see docs/api.md. Each is loaded when it is first used.

In shapes, K counts users, N sub-channels and D drops. A rate is in bit/s/Hz and summed over the sub-channels,
unless its description says otherwise. The examples assume `import fdsim`.

Attributes:
    OUTDOOR (Scenario): The paper's outdoor cell, which has the defaults of `Scenario`.
    INDOOR (Scenario): The paper's indoor cell. It differs in `radius_m=20`, `min_distance_m=1`,
        `bs_power_dbm=24` and `path_loss="itu"`.
    SCHEMES (read-only dict): The paper's five schemes by name: "HD-U", "HD-D", "HHD", "FD-HD" and "FD-FD".
        docs/model.md defines them.
    RIVALS (read-only dict): Four plain baselines by name: "Round robin", "Random pairs", "Max-SINR" and
        "Greedy". docs/rivals.md defines them.
    METRICS (read-only dict): The functions behind the metrics that `sweep` knows by name.
    __version__ (str): The number of this release.

Example:
    >>> net = fdsim.INDOOR.draw(seed=1)
    >>> for name, scheme in fdsim.SCHEMES.items():
    ...     print(name, round(fdsim.evaluate(net, scheme(net)).weighted_sum))
    HD-U 1485
    HD-D 1257
    HHD 1489
    FD-HD 1726
    FD-FD 2728
"""

import lazy_loader

__version__ = "0.3.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
