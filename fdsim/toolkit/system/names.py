"""A function gets the value that it names, or else the call is refused here."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import is_dataclass
from typing import Any

from ... import _checks as checks
from ...channels.limits import READ_BY, with_rng
from .calls import Call

_ARGUMENTS = {"draw": 3, "weights": 2}  # that a recipe's function gets, if not one and perhaps `rng`


def check_calls(calls: Iterable[Call], offered: Collection[str]) -> None:
    """For schemes and what scores them. The `offered` names have values that no default can stand for."""
    drawing = {}  # by party
    for call in calls:
        missed = [name for name in offered if name not in (*call.names, *call.preset)]
        if call.is_open and missed:
            raise ValueError(
                f"{call.owner} takes **kwargs, so fdsim cannot tell whether it wants {missed[0]!r}. Name all "
                "its parameters, as in `lambda net, slot: ...`, or declare a wrapper with functools.wraps"
            )
        if "rng" in call.names and "rng" not in call.preset:
            drawing[call.party] = call.owner
    if len(drawing) > 1:
        raise ValueError(
            f"{' and '.join(drawing.values())} each name `rng`, and would get the same draws. In all but a "
            "scheme, name `scheme_rng` for the very draws that the scheme got, or `own_rng` for independent ones"
        )


def check_swept(calls: list[Call], swept: dict[str, list[Any]], fields: Collection[str], recipe: Any) -> None:
    """A swept name must be one of the recipe's `fields` or a parameter, but not both. Networks have no recipe."""
    kind = type(recipe).__name__ if recipe else "Network"
    _check_recipe({"scenario": recipe} | {name: swept[name] for name in swept if name in fields}, swept, fields)
    parameters = [name for call in calls for name in call.names]
    checks.known_names(swept, dict.fromkeys([*fields, *parameters]), f"{kind} field or parameter")
    check_calls(calls, [name for name in swept if name not in fields])
    for call in calls:
        for name in (name for name in swept if name in call.names):
            if name not in fields and name in call.preset:
                raise ValueError(
                    f"over sweeps {name!r}, which a partial has set in {call.owner}. To sweep it, leave it out of "
                    f"the partial. To keep it fixed, hide it, as in `lambda net: f(net, {name}=...)`"
                )
            is_given = call.party == "metric" and name == "subchannel_khz"
            if name in fields and name not in call.preset and not is_given:
                fault = f"over sweeps {name!r}, which is both a {kind} field and a parameter of {call.owner}"
                raise ValueError(f"{fault}. Give the parameter another name")


def _check_recipe(parts: dict[str, Any], swept: Collection[str], fields: Collection[str]) -> None:
    """The functions in a recipe's `parts`, such as a path loss, get no swept values. So they may name none."""
    for call in _calls_in(parts):
        for name in swept:
            may_be_wanted = call.is_open and (name in READ_BY or name not in fields)
            if name in call.names or may_be_wanted:
                raise ValueError(
                    f"over sweeps {name!r}, but the function in {call.owner} would not get it. Sweep a dict of "
                    f"recipes instead, each with its own functools.partial(function, {name}=...)"
                )


def _calls_in(parts: dict[str, Any]) -> Iterator[Call]:
    for name, part in parts.items():
        if callable(part):
            yield Call(with_rng(part, None), name, _ARGUMENTS.get(name, 1))
        elif isinstance(part, list | tuple):
            for one in part:
                yield from _calls_in({name: one})
        elif is_dataclass(part):
            yield from _calls_in(vars(part) | {"draw": getattr(part, "draw", None)})
