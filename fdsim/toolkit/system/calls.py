"""Calls to the user's schemes, metrics and models. Each gets further values by naming them as parameters."""

import inspect
import math
import zlib
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from ... import _checks as checks
from ...channels.scenario import Scenario
from ...channels.streams import BY_NAME, OWN_NOISE, random_stream
from ...network import GAINS, Network, given_fields
from .area import Area, with_networks
from .deployment import Deployment, scenarios_of
from .signatures import is_open, keywords, layers_of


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


class Slot(int):
    """A slot's number within a repeating frame. `turn` counts only the earlier slots of the same scheme."""

    turn: int


class Call:
    """One of the user's functions, which gets so many positional `arguments`.

    owner    what a message calls it, such as "scheme 'mine'", "metric 'mine'", "rate" or "sinr"
    names    of its further parameters
    preset   those that a `partial` has set
    is_open  whether it takes **kwargs, behind which there may be more names
    places   the slots that it has in a frame of `frame_slots`
    """

    # A pickled Run of 0.2.0 has calls without these two.
    owner = "scheme"
    is_open = False

    frame_slots = 1
    places: Sequence[int] = (0,)

    def __init__(self, function: Callable[..., Any], owner: str = "scheme", arguments: int = 1) -> None:
        layers = list(layers_of(function))
        signatures = [checks.parameters(layer) for layer in layers]
        parameters = next((one for one in signatures if not is_open(one)), signatures[0])
        self.function = function
        self.owner = owner
        self.is_open = is_open(parameters)
        self.is_joint = [one.name for one in parameters[:1]] == ["area"]
        self.names = keywords(parameters, arguments)
        for wrapper in filter(inspect.isfunction, layers[:-1]):  # it may have parameters of its own
            self.names += keywords(checks.parameters(wrapper, follow_wrapped=False), arguments)
        self.preset = {name for layer in layers if isinstance(layer, partial) for name in layer.keywords}

    @property
    def party(self) -> str:
        """All schemes are one party, and so are all metrics."""
        return self.owner.split()[0]

    def bound(
        self,
        swept: Mapping[str, Any],
        origin: Origin,
        seen: Any,
        cell: int = 0,
        slot: int = 0,
        is_scheme_joint: bool = False,
        **measured: Any,
    ) -> Callable[..., Any]:
        """The function with the values that it names, except for those that are preset.

        `seen` is the Network or Area that the call is about, or None for a whole run. A metric gets `measured`.
        """
        known = {**swept, **measured}
        stream = partial(random_stream, origin.seed, origin.drop)
        values = {}
        for name in self.names:
            if name in self.preset:
                continue
            if name in known:
                values[name] = known[name]
            elif name == "rng":
                values[name] = stream(cell, BY_NAME, slot)
            elif name == "scheme_rng":
                values[name] = stream(0 if is_scheme_joint else cell, BY_NAME, slot)
            elif name == "own_rng":
                owner = "scheme" if self.party == "scheme" else self.owner
                values[name] = stream(cell, OWN_NOISE, zlib.crc32(owner.encode()), slot)
            elif name == "slot":
                values[name] = self._slot(slot)
            elif name == "mean_net":
                values[name] = self._mean_net(origin, seen, cell)
        return partial(self.function, **values)

    def _slot(self, number: int) -> int:
        if self.frame_slots == 1:
            return number
        frames_before, place = divmod(number, self.frame_slots)
        slot = Slot(number)
        slot.turn = frames_before * len(self.places) + bisect_left(self.places, place)
        return slot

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
    calls = [Call(one, name) for one in frame]
    places = defaultdict(list)
    for place, call in enumerate(calls):
        places[id(call.function)].append(place)
        call.places = places[id(call.function)]
        call.frame_slots = len(calls)
    return calls


class Scoring:
    """The user's `rate` and `sinr`. Those that were given are in `calls`, under these names."""

    def __init__(self, rate: Any, sinr: Any) -> None:
        self.functions = {"rate": rate, "sinr": sinr}
        given = {name: one for name, one in self.functions.items() if one is not None}
        checks.functions(**given)
        self.calls = {name: Call(one, name, 2 if name == "sinr" else 1) for name, one in given.items()}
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
