"""A store's manifest: the settings of its sweep, as JSON, and how two of them differ."""

import dataclasses
import math
import platform
from collections.abc import Iterator, Mapping
from typing import Any

from ... import __version__
from ..._support.labels import labels
from ..digests import code_digest, drop_digest
from ..grid import Point
from ..job import Job
from ..metrics import kind_of
from ..sources import GivenNetworks, Source, inner_recipes, parts_of
from .variables import variables_of

FORMAT_VERSION = 2
Manifest = dict[str, Any]


def describe(job: Job, drops: int) -> Manifest:
    columns = {name: _encoded_column([point[name] for point in job.points]) for name in job.points[0]}
    return {
        "format_version": FORMAT_VERSION,
        "written_by": {"fdsim": __version__, "python": platform.python_version()},
        "drops": drops,
        "sources": {name: _described_source(source, drops) for name, source in job.sources.items()},
        "grid": [{name: column[i] for name, column in columns.items()} for i in range(len(job.points))],
        "schemes": _encoded_fields(job.schemes),
        "metrics": {name: _encoded_metric(metric) for name, metric in job.metrics.items()},
        "rate": _encoded(job.rate),
        "variables": variables_of(job),
    }


def _described_source(source: Source, drops: int) -> dict[str, Any]:
    if isinstance(source, GivenNetworks):
        return {"networks": [drop_digest(source.by_drop[drop]) for drop in range(drops)]}
    parts = {kind: _described_recipe(part) for kind, part in parts_of(source.recipe).items()}
    return {"seed": source.seed, **parts}


def _described_recipe(recipe: Any) -> dict[str, Any]:
    """Without the recipes inside it, which have entries of their own."""
    fields = _defaults(recipe) | vars(recipe) | dict.fromkeys(inner_recipes(vars(recipe)))
    if hasattr(recipe, "draw"):
        fields["draw"] = type(recipe).draw
    return _encoded_fields(fields)


def _encoded_metric(metric: Any) -> dict[str, Any]:
    return ({"text": metric} if isinstance(metric, str) else _encoded(metric)) | {"kind": kind_of(metric)}


def merged(stored: Manifest, asked: Manifest) -> Manifest:
    """The manifest of a store that both sweeps write to."""
    sources = {}
    for name, source in asked["sources"].items():
        sources[name] = dict(source)
        if "networks" in source:
            sources[name]["networks"] = source["networks"] + stored["sources"][name]["networks"][asked["drops"] :]
    watched = (stored if "variables" in stored else asked)["variables"]  # without logs and counters
    variables = {name: digest for name, digest in asked["variables"].items() if name in watched}
    drops = max(stored["drops"], asked["drops"])
    return asked | {"drops": drops, "sources": sources, "variables": variables, "id": stored["id"]}


def differences(stored: Manifest, asked: Manifest, job: Job) -> Iterator[str]:
    """Why `job`, which `asked` describes, may not add to the stored sweep."""
    compares_code = _has_comparable_code(stored, asked)

    def changes(old: dict[str, Any], new: dict[str, Any], what: str, where: str = "") -> Iterator[str]:
        for name in old | new:
            before, now = old.get(name, "absent"), new.get(name, "absent")
            if _essence(before, with_code=False) != _essence(now, with_code=False):
                yield f"{what.format(name)}{where} was {_decoded(before)} and is {_decoded(now)}"
            elif compares_code and _essence(before, with_code=True) != _essence(now, with_code=True):
                yield f"the code of {what.format(name)}{where} has changed"

    for key, kind in (("sources", "scenarios"), ("schemes", "schemes"), ("metrics", "metrics")):
        if list(stored[key]) != list(asked[key]):
            yield f"the {kind} were {list(stored[key])} and are {list(asked[key])}"
            return
    yield from changes(stored["schemes"], asked["schemes"], "scheme {!r}")
    yield from changes(stored["metrics"], asked["metrics"], "metric {!r}")
    yield from changes({"rate": stored["rate"]}, {"rate": asked["rate"]}, "{}")

    for name, source in job.sources.items():
        old, new = stored["sources"][name], asked["sources"][name]
        where = f" in {name!r}" if name else ""
        if old.keys() != new.keys():
            before, now = (" with ".join(part for part in one if part != "seed") for one in (old, new))
            yield f"it ran on the given {before}{where}, and this call has the given {now}"
        elif isinstance(source, GivenNetworks):
            pairs = enumerate(zip(old["networks"], new["networks"], strict=False))
            if changed := [drop for drop, (before, now) in pairs if before not in (now, None)]:
                yield f"{len(changed)} of the networks{where}, first networks[{changed[0]}]"
        else:
            yield from changes({"seed": old["seed"]}, {"seed": new["seed"]}, "{}")
            for kind, part in parts_of(source.recipe).items():
                defaults = _encoded_fields(_defaults(part))
                yield from changes(defaults | old[kind], new[kind], f"the {kind}'s {{}}", where)

    if grid_changes := list(changes(_axes(stored["grid"]), _axes(asked["grid"]), "the grid's {}")):
        yield from grid_changes
    elif _essence(stored["grid"], with_code=False) != _essence(asked["grid"], with_code=False):
        yield "the order of the grid's fields"


def changed_variables(stored: Manifest, asked: Manifest) -> list[str]:
    before = stored.get("variables", {}) if _has_comparable_code(stored, asked) else {}
    return [name for name, digest in asked["variables"].items() if before.get(name, digest) != digest]


def _has_comparable_code(stored: Manifest, asked: Manifest) -> bool:
    """Bytecode belongs to one minor version of Python."""
    pythons = {manifest["written_by"]["python"].rpartition(".")[0] for manifest in (stored, asked)}
    return len(pythons) == 1 and stored["format_version"] > 1


def points_of(manifest: Manifest) -> list[Point]:
    return [{name: _decoded(value) for name, value in point.items()} for point in manifest["grid"]]


def _defaults(recipe: Any) -> dict[str, Any]:
    """A store from before a field existed ran with its default."""
    fields = dataclasses.fields(recipe)
    return {field.name: field.default for field in fields if field.default is not dataclasses.MISSING}


def _axes(grid: list[Point]) -> dict[str, list[Any]]:
    return {name: list({repr(point[name]): point[name] for point in grid}.values()) for name in grid[0]}


def _essence(value: Any, with_code: bool) -> Any:
    """An encoded value without the names of its functions, since a new name changes no number."""
    if isinstance(value, list):
        return [_essence(item, with_code) for item in value]
    if isinstance(value, dict):
        if isinstance(value.get("function"), str) and "code" in value:
            return {"code": value["code"] if with_code else None}
        return {name: _essence(item, with_code) for name, item in value.items()}
    return value


def _encoded_fields(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _encoded(value) for name, value in fields.items()}


def _encoded_column(values: list[Any]) -> list[Any]:
    return [_encoded(value, label) for value, label in zip(values, labels(values), strict=True)]


def _encoded(value: Any, label: str = "") -> Any:
    """Strict JSON has no infinity, functions or objects, so those become small dictionaries."""
    label = label or labels([value])[0]
    value = value.tolist() if hasattr(value, "tolist") else value
    if callable(value):
        return {"function": label, "code": code_digest(value)}
    if isinstance(value, list | tuple):
        return _encoded_column(list(value))
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    return value if value is None or isinstance(value, int | float | str) else {"text": label}


def _decoded(value: Any) -> Any:
    if isinstance(value, dict):
        return float(value["float"]) if "float" in value else value.get("function", value.get("text"))
    return tuple(map(_decoded, value)) if isinstance(value, list) else value
