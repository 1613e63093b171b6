"""What a Scenario's fields and the user's functions among them may be, and where a model can be trusted."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from math import inf
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Floats
from ..network import check_network_size
from . import pathloss, tr38901

PATH_LOSS_MODELS = (*pathloss.HATA_MODELS, "itu", *tr38901.OUTDOOR_MODELS, *tr38901.OFFICE_MODELS)

_RESIDUAL_HINT = ". It is the residual, so 110 dB of cancellation is -110"
_RANGES: dict[str, tuple[float, float, str]] = {
    "fd_share": (0, 1, ". It is a fraction, so 10 % is 0.1"),
    "beta_db": (-inf, 0, _RESIDUAL_HINT),
    "ue_beta_db": (-inf, 0, _RESIDUAL_HINT),
    "radius_m": (1e-3, 1e7, ""),
    "min_distance_m": (1e-3, 1e7, ""),
    "bs_power_dbm": (-inf, 100, ""),
    "ue_power_dbm": (-inf, 100, ""),
    "noise_dbm_per_hz": (-250, 0, ""),
    "subchannel_khz": (1e-3, 1e7, ""),
    "carrier_mhz": (10, 1e6, ". The unit is MHz, so 2 GHz is 2000"),
    "bs_height_m": (0.1, 1e4, ""),
    "ue_height_m": (0.1, 1e4, ""),
    "itu_db_per_decade": (0, 100, ""),
    "itu_floor_loss_db": (0, 200, ""),
    "shadowing_db": (0, 30, ""),
    "delay_spread_ns": (1e-3, 1e6, ". The unit is ns, so 0.3 microseconds is 300"),
}
_MAY_BE_NONE = ("ue_beta_db", "delay_spread_ns")

# Outside half and twice its published carriers, a model is refused.
_CARRIERS_MHZ: dict[str, tuple[float, float]] = {"hata": (75, 3000), "cost231": (750, 4000)}
_CARRIERS_MHZ |= dict.fromkeys([*tr38901.OUTDOOR_MODELS, *tr38901.OFFICE_MODELS], (250, 200_000))
# Outside these a model warns. Masts, and all of Hata's limits, are half and twice the published ones.
_HATA = {"ue_height_m": (0.5, 20), "bs_height_m": (15, 400), "longest": (0, 40_000)}
_3GPP = {"carrier_mhz": (500, 100_000)}
_STREETS = _3GPP | {"ue_height_m": (1, 13), "min_distance_m": (10, inf), "longest": (0, 5000)}
_TRUSTED: dict[str, Mapping[str, tuple[float, float]]] = {
    **dict.fromkeys(pathloss.HATA_MODELS, _HATA),
    "uma": _STREETS | {"bs_height_m": (12.5, 50)},
    "umi": _STREETS | {"bs_height_m": (5, 20)},
    **dict.fromkeys(tr38901.OFFICE_MODELS, _3GPP | {"bs_height_m": (0.1, 10), "longest": (0, 150)}),
}
_ADVICE = {
    "carrier_mhz": ". 'uma', 'umi', 'inh_open' and 'inh_mixed' hold from 500 MHz to 100 GHz",
    "ue_height_m": ". It is made for users near the ground",
    "bs_height_m": ". 3GPP has bs_height_m=25 for 'uma', 10 for 'umi' and 3 for an office",
}
_IN_A_LIST = {"positions": "a user at {:g} m in positions", "sites_m": "a gap of {:g} m in sites_m"}
# The fields that only some models read, and those models.
_WITH_HEIGHTS = tuple(model for model in PATH_LOSS_MODELS if model != "itu")
READ_BY = {
    "delay_spread_ns": ("tdl-c",),
    "itu_db_per_decade": ("itu",),
    "itu_floor_loss_db": ("itu",),
    "carrier_mhz": PATH_LOSS_MODELS,
    "bs_height_m": _WITH_HEIGHTS,
    "ue_height_m": _WITH_HEIGHTS,
}
OwnFunction = Callable[..., Any]


def checked_numbers(fields: Mapping[str, Any]) -> dict[str, Any]:
    users, subchannels = (checks.whole_number(name, fields[name], 1) for name in ("users", "subchannels"))
    check_network_size(users, subchannels)
    numbers: dict[str, Any] = {"users": users, "subchannels": subchannels}
    for name, limits in _RANGES.items():
        if fields[name] is not None or name not in _MAY_BE_NONE:
            numbers[name] = checks.number_within(name, fields[name], *limits)
    if (radius_m := numbers["radius_m"]) < (least_m := numbers["min_distance_m"]):
        raise ValueError(f"radius_m is {radius_m:g}, below min_distance_m of {least_m:g}")
    return numbers | {"evm": checks.evm(fields["evm"])}


def checked_weight(name: str, value: Any, users: int) -> Any:
    if isinstance(value, str):
        checks.known_names([value], ["fairness"], f"rule for {name}")
        return value
    return checks.per_user(name, value, users)


def check_path_loss(field: str, model: Any, **settings: float) -> None:
    """`settings` are the carrier, and the heights and lengths of the links that the model is for."""
    if callable(model):
        check_signature(field, model, "distance_m")
        return
    checks.known_names([model], PATH_LOSS_MODELS, f"{field} (a name, or a function of metres)")
    for name, value in settings.items():
        if model in tr38901.OUTDOOR_MODELS and name.endswith("height_m") and value <= tr38901.ENVIRONMENT_HEIGHT_M:
            raise ValueError(f"{name} must be above 1 m under {field} {model!r}; got {value:g}")
        low, high = _CARRIERS_MHZ.get(model, (0, inf))
        if name == "carrier_mhz" and not low <= value <= high:
            fault = f"carrier_mhz={value:g} is far outside the range of {field} {model!r}, from {low} to {high}"
            raise ValueError(f"{fault}{_ADVICE[name]}. Set the model with the carrier, or give a function")
        kind = "longest" if name in ("radius_m", "positions", "site_distance_m", "sites_m") else name
        low, high = _TRUSTED.get(model, {}).get(kind, (-inf, inf))
        if not low <= value <= high:
            what = _IN_A_LIST.get(name, name + "={:g}").format(value)
            trusted = f"which we trust from {low:g} to {high:g}{_ADVICE.get(name, '')}"
            checks.warn(f"{what} is outside the range of {field} {model!r}, {trusted}")


def check_unread_fields(fields: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
    """A Scenario's field that was set, though none of its models reads it.

    A model's own setting asks for that model, so it is refused. A carrier or a height only describes the cell.
    """
    models = [fields[name] for name in ("path_loss", "ue_path_loss", "fading")]
    models += ["tdl-c"] if fields["fading"] == "none" else []  # without fading, no delay spread can matter
    for name, readers in READ_BY.items():
        if fields[name] != defaults[name] and not any(model in readers for model in models):
            needed = f"{'fading' if name == 'delay_spread_ns' else 'path_loss'}={' or '.join(map(repr, readers))}"
            fault = f"{name}={fields[name]:g} has no effect on this scenario. It needs {needed}"
            if len(readers) == 1:
                raise ValueError(f"{fault}. Set that too, or else {name}={defaults[name]}")
            checks.warn(fault)


def check_own_defaults(field: str, function: Any, scenario: Any) -> None:
    """The user's function gets no fields, so it may not keep its own default for one that was set."""
    for one in checks.parameters(function) if callable(function) else ():
        if one.name in READ_BY and one.name in _parameters(function):
            value = getattr(scenario, one.name)
            if value not in (getattr(type(scenario), one.name), one.default):
                fault = f"{field} would use its own {one.name}={one.default}, and not the scenario's"
                raise ValueError(f"{fault}. Pass functools.partial(function, {one.name}={value})")


def check_signature(field: str, function: OwnFunction, argument: str) -> None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # some compiled functions do not say
        return
    try:
        inspect.signature(with_rng(function, None)).bind(argument)
    except (TypeError, ValueError):
        wanted = f"a function of {argument} alone, or of {argument} and a generator that is named rng"
        raise TypeError(f"{field} must be {wanted}; got one that takes {signature}") from None


def with_rng(function: OwnFunction, rng: np.random.Generator | None) -> Callable[[Any], Any]:
    """The function of its one other argument. It gets the generator only if it has a parameter `rng`."""
    if "rng" not in (parameters := _parameters(function)):
        return function
    return partial(function, rng) if parameters[0] == "rng" else partial(function, rng=rng)


def own_loss_db(function: OwnFunction, distance_m: Floats, rng: np.random.Generator) -> Floats:
    """A path-loss function's value for each link."""
    if "rng" in _parameters(function):  # with all distances at once, `rng.normal()` would be one draw for all
        values = checks.one_by_one(with_rng(function, rng), distance_m)
    else:
        values = checks.elementwise(function, distance_m)
    if not (values >= 0).all():
        at = np.argmin(values >= 0)
        raise ValueError(f"path_loss must give a loss of 0 dB or more; got {values[at]:g} at {distance_m[at]:g} m")
    return values


def _parameters(function: OwnFunction) -> list[str]:
    """Without those that a `partial` has set."""
    return [one.name for one in checks.parameters(function) if one.name not in getattr(function, "keywords", ())]
