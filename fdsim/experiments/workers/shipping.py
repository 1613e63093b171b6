"""Carry a job to a worker, together with the code that this process holds now.

A worker imports modules from the disk and keeps them, so it misses reloads and assignments. The user's own
modules therefore travel by value. What still goes by name, such as fdsim itself, is compared on arrival.
"""

import functools
import io
import os
import pickle
import secrets
import sys
import sysconfig
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from ..._support import checks
from ..._support.failures import SchemeError
from ..digests import function_digest, layers, plain_text
from ..job import Job

_STANDARD_LIBRARY = sysconfig.get_path("stdlib") + os.sep


class OtherCodeError(ValueError):
    """The workers cannot run the code that the caller has."""


def packed(job: Job) -> bytes:
    """The job without its given networks, and an inventory of the code that it may reach by name."""
    modules = _editable_modules()
    token = secrets.token_hex()  # so that a worker unpacks each sweep anew
    contents = replace(job, sources=job.sources | job.given(range(0))), _inventory(modules), token
    own = [module for name, module in modules.items() if not _is_fdsim(name)]
    with suppress(Exception):  # a module may hold what cannot be pickled, such as an open file
        return _pickled(contents, by_value=own)
    try:
        return _pickled(contents, by_value=[])
    except Exception as error:
        raise OtherCodeError(f"the schemes cannot be sent to them ({type(error).__name__}: {error})") from error


def compute_packed(parcel: bytes, given: dict[str, Any], drops: range) -> tuple[range, Any]:
    """A worker's task. `given` has the networks of these drops, if they are not drawn."""
    job, inventory, _ = _unpacked(parcel)
    try:
        return drops, replace(job, sources=job.sources | given).compute(drops)
    except SchemeError as error:
        error.drops = drops
        raise
    finally:  # only now, because a scheme may import as it runs
        here = _editable_modules()
        for module in inventory.keys() & here.keys():
            for name in inventory[module].keys() & vars(here[module]).keys():  # a reload leaves old names behind
                if _digest_of(getattr(here[module], name), module) != inventory[module][name]:
                    raise OtherCodeError(f"their module {module} has another {name}")


@functools.lru_cache(maxsize=1)
def _unpacked(parcel: bytes) -> Any:
    try:
        return pickle.loads(parcel)
    except Exception as error:
        raise OtherCodeError(f"they cannot load the schemes ({type(error).__name__}: {error})") from error


def _editable_modules() -> dict[str, ModuleType]:
    """fdsim's, and the loaded Python files that belong to no installed library."""
    modules = {}
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if type(module) is ModuleType else None
        is_source = isinstance(file, str) and file.endswith(".py") and name not in ("__main__", "__mp_main__")
        if is_source and module.__name__ == name and (_is_fdsim(name) or not _is_installed(str(file))):
            modules[name] = module
    return modules


def _is_fdsim(module: str) -> bool:
    return module.partition(".")[0] == "fdsim"


def _is_installed(file: str) -> bool:
    return file.startswith((_STANDARD_LIBRARY, "<frozen")) or "site-packages" in file or "dist-packages" in file


def _inventory(modules: dict[str, ModuleType]) -> dict[str, dict[str, str]]:
    """For each module, a digest of each function, class and plain value in it."""
    return {
        name: {
            key: _digest_of(value, name)
            for key, value in list(vars(module).items())
            if not key.startswith(("__", "@")) and not isinstance(value, ModuleType)
        }
        for name, module in modules.items()
    }


def _digest_of(value: Any, module: str) -> str:
    if isinstance(value, type) and value.__module__ == module:
        members = {key: item for key, item in vars(value).items() if callable(item) or not key.startswith("__")}
        digests = {key: _digest_of(_function_in(item), "") for key, item in members.items()}
        return str(sorted(entry for entry in digests.items() if entry[1]))
    if not callable(value) or isinstance(value, type):
        return plain_text([value])
    return " ".join(function_digest(layer, portable=True) for layer in layers(value) if _is_editable(layer))


def _function_in(member: Any) -> Any:
    if isinstance(member, property):
        return member.fget
    return member.__func__ if isinstance(member, classmethod) else member


def _is_editable(function: Any) -> bool:
    """Not a library's, and not generated, as a dataclass's `__init__` is."""
    if not isinstance(function, FunctionType):
        return False
    if (file := function.__code__.co_filename) == "<string>":  # or else a new function that autoreload added
        return not function.__name__.startswith("__")
    return checks.is_fdsims(function) or not _is_installed(file)


def _pickled(contents: Any, by_value: list[ModuleType]) -> bytes:
    added = [module for module in by_value if module.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        _ModulePickler(file := io.BytesIO(), by_value).dump(contents)
        return file.getvalue()
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


class _ModulePickler(cloudpickle.Pickler):
    """cloudpickle would give a module and its functions separate variables. Here they share them, as at home."""

    def __init__(self, file: io.BytesIO, modules: list[ModuleType]) -> None:
        super().__init__(file)
        self.copies = {m.__name__: _Call(_empty_module, m.__name__, m.__package__, m.__file__) for m in modules}
        self.globals_ref.update({id(vars(m)): _Call(vars, self.copies[m.__name__]) for m in modules})

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and value.__name__ in self.copies:
            variables = {name: item for name, item in vars(value).items() if not name.startswith("__")}
            return _same, (self.copies[value.__name__],), variables
        if type(value) is type(_unpacked) and value.__module__ in self.copies:  # functools.cache pickles by name
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


class _Call:
    """Unpickles as `function(*arguments)`."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.recipe = function, arguments

    def __reduce__(self) -> Any:
        return self.recipe


def _empty_module(name: str, package: str, file: str) -> ModuleType:
    module = ModuleType(name)
    module.__package__, module.__file__ = package, file
    return module


def _same(value: Any) -> Any:
    return value


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
