"""`fdsim upgrade`: write a pickle of any release again, for this one. No other code knows old names."""

import dataclasses
import io
import math
import pickle
import pkgutil
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle

from ..channels import pathloss
from ..toolkit.sweeps import metrics, results
from ..toolkit.sweeps.manifest import RELEASE
from ..toolkit.system import results as schedules
from ..toolkit.system.traffic import Traffic
from ..toolkit.writing import written_whole

# A function or class has kept its name. If its old module no longer has it, one of these does.
_HOMES = ["fdsim", "fdsim.plots", "fdsim.report", "fdsim.allocation"]
_HOMES += [module.__name__ for module in (pathloss, metrics, results, schedules)]


def upgrade_pickle(old: Path, new: Path) -> None:
    upgraded = io.BytesIO()
    with old.open("rb") as file:
        try:
            while file.peek() or not upgraded.tell():  # a file may hold several pickles
                _Writer(upgraded).dump(_Reader(file).load())
        except Exception as error:
            raise ValueError(f"cannot read {old} as a plain pickle. {type(error).__name__}: {error}") from None
    new.touch(exist_ok=False)
    try:
        with written_whole(new) as file:
            file.write(upgraded.getvalue())
    except BaseException:
        new.unlink()
        raise


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == "fdsim"


class _StandIn:
    """For a class or function that cannot be imported here, such as one from the user's notebook."""

    address: str


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        is_ours = _is_ours(module)
        for home in (module, *_HOMES) if is_ours else {module} - {"__main__"}:
            with suppress(ImportError, AttributeError):
                return super().find_class(home, name)
        if is_ours:
            raise ValueError(f"{module}.{name} was internal to fdsim, and is gone")
        return type(name, (_StandIn,), {"address": f"{module}:{name}"})


class _Writer(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type) and issubclass(value, _StandIn):
            return pkgutil.resolve_name, (value.address,)
        if any(_is_ours(kind.__module__) for kind in type(value).__mro__):
            _add_newer_fields(value)
        return super().reducer_override(value)


def _add_newer_fields(value: Any) -> None:
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    newer = {field.name: getattr(value, field.name, None) for field in fields}  # the class has their defaults
    if isinstance(value, results.Results):
        newer = {"_kinds": {}, "_metrics": {}, "_conditions": {RELEASE: secrets.token_hex(12)}}
    if isinstance(value, schedules.Schedule):  # no link counted as idle, and the traffic was not recorded
        users = value.frame.filter(["drop", "cell", "user"])
        newer["idle"] = users[:0].assign(direction="")
        if value.files is not None:
            newer["traffic"] = object.__new__(Traffic)
            vars(newer["traffic"]).update({field.name: math.nan for field in dataclasses.fields(Traffic)})
    for name, default in newer.items():
        vars(value).setdefault(name, default)
