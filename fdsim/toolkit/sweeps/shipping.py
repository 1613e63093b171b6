"""Pickle a job for a worker, with the user's code and variables as this process holds them now.

A worker imports modules from the disk and keeps them, so it would miss reloads and assignments. The user's own
modules therefore travel by value, and `paper.py` is one of them. Libraries and the rest of fdsim go by name.
"""

import functools
import io
import pkgutil
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import cloudpickle

from .digest import CACHED, LOCKS
from .ownership import is_own, library_address


def packed(contents: Any, variables: dict[str, set[str]]) -> bytes:
    """Of each of the user's modules, only the `variables` that the job uses go along."""
    names = sys.modules.keys() - cloudpickle.list_registry_pickle_by_value()
    own = [sys.modules[name] for name in names if is_own(name) and _is_called(sys.modules[name], name)]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickler = _Pickler(file := io.BytesIO())
        pickler.variables = variables
        pickler.dump(contents)
        return file.getvalue()
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _is_called(module: Any, name: str) -> bool:
    """`sys.modules` also has aliases, and objects that only stand in for modules."""
    return type(module) is ModuleType and module.__name__ == name


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and is_own(value.__name__):
            used = {name: getattr(value, name, None) for name in self.variables[value.__name__]}
            return ModuleType, (value.__name__,), used
        if type(value) in LOCKS:
            return LOCKS[type(value)], ()
        if type(value) is CACHED and is_own(value.__module__):  # it would go by name
            return _cached, (value.__wrapped__, value.cache_parameters())
        address = library_address(value)  # pickle would not find scipy.stats.norm or cvxpy.sum by its own name
        if address and value is not pkgutil.resolve_name:
            return pkgutil.resolve_name, (address,)
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
