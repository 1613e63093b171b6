"""A store's manifest: everything that decides a sweep's numbers, as JSON."""

import math
import platform
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._version import __version__
from ..allocation import evaluate
from ..channels import INDOOR, OUTDOOR
from ..network import FIELDS
from ..schemes import SCHEMES
from .fingerprint import fingerprint
from .scoring import Scheme
from .sources import GivenNetworks, Point, Source

FORMAT_VERSION = 1
PROBE_TOLERANCE = 1e-5
Manifest = dict[str, Any]


def describe(source: Source, schemes: dict[str, Scheme], drops: int) -> Manifest:
    manifest: Manifest = {
        "format_version": FORMAT_VERSION,
        "written_by": {"fdsim": __version__, "python": platform.python_version()},
        "drops": drops,
        "schemes": {name: _encoded(scheme) for name, scheme in schemes.items()},
        "grid": _encoded(source.points),
        "probe": _probe(),
    }
    if isinstance(source, GivenNetworks):
        networks = (source.by_drop[drop] for drop in range(drops))
        return manifest | {"networks": [fingerprint([getattr(net, name) for name in FIELDS]) for net in networks]}
    return manifest | {"seed": source.seed, "scenario": _encoded(vars(source.scenario))}


def _probe() -> list[float]:
    """fdsim's own schemes on two small cells. A release that computes the same is the same to a store."""
    cells = [place.replace(users=4, subchannels=8, fd_share=0.5, beta_db=-120) for place in (INDOOR, OUTDOOR)]
    nets = [cell.draw(seed=0) for cell in cells]
    return [evaluate(net, scheme(net)).weighted_sum for net in nets for scheme in SCHEMES.values()]


def differences(stored: Manifest, asked: Manifest) -> Iterator[str]:
    """Why the sweep that is asked for may not add to the stored one."""
    if ("networks" in stored) != ("networks" in asked):
        yield "one runs on a scenario and the other on given networks"
    elif "networks" in asked:
        pairs = enumerate(zip(stored["networks"], asked["networks"], strict=False))
        if changed := [drop for drop, (old, new) in pairs if old != new]:
            yield f"{len(changed)} of the networks, first networks[{changed[0]}]"
    else:
        yield from _changes({"seed": stored["seed"]}, {"seed": asked["seed"]}, "")
        yield from _changes(stored["scenario"], asked["scenario"], "the scenario's ")

    if stored["grid"] != asked["grid"]:
        changes = list(_changes(_axes(stored["grid"]), _axes(asked["grid"]), "the grid's "))
        yield from changes or ["the order of the grid's fields"]
    if list(stored["schemes"]) != list(asked["schemes"]):
        yield f"the schemes were {list(stored['schemes'])} and are {list(asked['schemes'])}"
    pythons = [manifest["written_by"]["python"].rpartition(".")[0] for manifest in (stored, asked)]
    for name, scheme in asked["schemes"].items():
        if stored["schemes"].get(name, scheme)["fingerprint"] != scheme["fingerprint"]:
            cause = "" if pythons[0] == pythons[1] else f" (or Python, which was {pythons[0]})"
            yield f"the code of scheme {name!r}, or a value that it uses, has changed{cause}"
    if not np.allclose(stored["probe"], asked["probe"], rtol=PROBE_TOLERANCE, atol=0):
        yield f"fdsim's own drops or schemes give other numbers than those of {stored['written_by']['fdsim']} did"


def _changes(stored: dict[str, Any], asked: dict[str, Any], prefix: str) -> Iterator[str]:
    for name in stored | asked:
        if stored.get(name) != asked.get(name):
            old, new = (str(_decoded(values.get(name, "absent"))) for values in (stored, asked))
            yield f"{prefix}{name} " + ("has changed" if old == new else f"was {old} and is {new}")


def _axes(grid: list[Point]) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {name: [] for name in grid[0]}
    for point in grid:
        for name, values in axes.items():
            values += [point[name]] * (point[name] not in values)
    return axes


def points_of(manifest: Manifest) -> list[Point]:
    return [{name: _decoded(value) for name, value in point.items()} for point in manifest["grid"]]


def _encoded(value: Any) -> Any:
    """Strict JSON has no infinity and no functions, so those become small objects."""
    if callable(value):
        name = getattr(value, "__name__", type(value).__name__)
        return {"function": name, "fingerprint": fingerprint(value)}
    if isinstance(value, dict):
        return {name: _encoded(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encoded(item) for item in value]
    return {"float": str(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _decoded(value: Any) -> Any:
    if isinstance(value, dict):
        return value["function"] if "function" in value else float(value["float"])
    return tuple(map(_decoded, value)) if isinstance(value, list) else value
