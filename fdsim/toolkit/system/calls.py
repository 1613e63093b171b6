"""Calls to the user's schemes, metrics and models. Each gets further values by naming them as parameters."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from ... import _checks as checks
from ...channels.scenario import Scenario
from ...channels.streams import BY_NAME, random_stream
from ...network import GAINS, Network, given_fields
from .area import Area, with_networks
from .deployment import Deployment, scenarios_of


@dataclass
class Origin:
    """Where a drop comes from. The user's own networks and areas have no recipe."""

    recipe: Scenario | Deployment | None
    seed: int
    drop: int

    def band(self, net: Network | None) -> dict[str, Any]:
        """What a metric may ask for about it, if the drop's network or else its recipe knows that."""
        khz = (net and net.subchannel_khz) or (self.recipe and scenarios_of(self.recipe)[0].subchannel_khz)
        return {"subchannel_khz": khz} if khz else {}

    @cached_property
    def deployment(self) -> Any:
        """The recipe, with a Scenario as one cell."""
        return Deployment(self.recipe, cells=1) if isinstance(self.recipe, Scenario) else self.recipe

    @cached_property
    def without_fading(self) -> Area:
        recipes = [self.deployment, *scenarios_of(self.deployment)] if self.recipe else []
        if not (recipes and all(checks.is_fdsims(recipe.draw) for recipe in recipes)):
            raise ValueError("mean_net needs fdsim's own draw, since it cannot tell the fading in your channels")
        scenarios = [one.replace(fading="none") for one in recipes[1:]]
        return self.deployment.replace(scenario=scenarios).draw(self.seed, self.drop)


class Call:
    """A function, with the `names` of the parameters that follow its first so many `arguments`."""

    def __init__(self, function: Callable[..., Any], arguments: int = 1) -> None:
        parameters = checks.parameters(function)
        self.function, self.is_joint = function, [one.name for one in parameters[:1]] == ["area"]
        self.names = [one.name for one in parameters[arguments:] if one.kind is one.POSITIONAL_OR_KEYWORD]
        self.names += [one.name for one in parameters if one.kind is one.KEYWORD_ONLY]
        self.preset = {*getattr(function, "keywords", ()), *getattr(inspect.unwrap(function), "keywords", ())}

    def bound(
        self, swept: Mapping[str, Any], origin: Origin, seen: Any, cell: int = 0, slot: int = 0, **measured: Any
    ) -> Callable[..., Any]:
        """The function with the values that it names. What a `partial` has preset yields only to a swept value.

        `seen` is the Network or Area that the call is about, or None for a whole run. A metric gets `measured`.
        """
        known = {**swept, **measured}
        values = {}
        for name in self.names:
            if name in self.preset and (name in measured or name not in swept):
                continue
            if name in known:
                values[name] = known[name]
            elif name == "rng":
                values[name] = random_stream(origin.seed, origin.drop, cell, BY_NAME, slot)
            elif name == "slot":
                values[name] = slot
            elif name == "mean_net":
                values[name] = self._mean_net(origin, seen, cell)
        return partial(self.function, **values)

    def _mean_net(self, origin: Origin, seen: Network | Area | None, cell: int) -> Network | Area:
        """With the weights and noise of what is `seen`."""
        mean = origin.without_fading
        if seen is None:
            return mean if isinstance(origin.recipe, Deployment) else mean.networks[0]
        if isinstance(seen, Area):
            return with_networks(mean, list(map(_with_gains_of, mean.networks, seen.networks)))
        net = _with_gains_of(mean.networks[cell], seen)
        return Area(networks=[net]) if self.is_joint else net


def _with_gains_of(mean: Network, net: Network) -> Network:
    return net.replace(**{name: given_fields(mean).get(name) for name in GAINS})


def as_frame(scheme: Any, name: str = "scheme") -> list[Call]:
    """A call for each slot, of a scheme or of a list of them."""
    frame = scheme if isinstance(scheme, list | tuple) else [scheme]
    if not frame:
        raise ValueError(f"{name} is an empty list; a frame needs a scheme for each of its slots")
    if wrong := [one for one in frame if not callable(one)]:
        raise TypeError(f"{name} must be a function of a Network, or a list of them; got {wrong[0]!r:.60}")
    return list(map(Call, frame))


class Scoring:
    """The user's `rate` and `sinr`. Those that were given are in `calls`, under these names."""

    def __init__(self, rate: Any, sinr: Any) -> None:
        self.functions = {"rate": rate, "sinr": sinr}
        given = {name: one for name, one in self.functions.items() if one is not None}
        checks.functions(**given)
        self.calls = {name: Call(one, 2 if name == "sinr" else 1) for name, one in given.items()}
        self.text = "".join(f" under {name}={checks.name_of(one)}" for name, one in given.items())

    def bound(self, *where: Any) -> dict[str, Any]:
        """Keywords for `evaluate`. The arguments are those of `Call.bound`."""
        return {name: call.bound(*where) for name, call in self.calls.items()}


def failure(error: BaseException, what: str, advice: str = "") -> BaseException:
    """What to raise for an error in the user's code. numba reports a Ctrl-C as a SystemError caused by it."""
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        return KeyboardInterrupt()
    if isinstance(error, AttributeError) and error.name in ("networks", "between", "interfered"):
        advice += "\nA scheme is handed all cells only if its first parameter is named `area`"
    return ValueError(f"{what}. {type(error).__name__}: {error}{advice}")


def as_keywords(values: Mapping[str, Any]) -> str:
    """As the user would type them."""
    texts = []
    for name, value in values.items():
        code = f"float('{value}')" if isinstance(value, float) and not math.isfinite(value) else repr(value)
        texts.append(f"{name}={getattr(value, '__name__', code)}")
    return ", ".join(texts)
