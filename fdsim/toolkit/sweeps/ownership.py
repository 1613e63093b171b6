"""Whose code is it? Code is fdsim's, a library's, or else the user's own."""

import os
import sys
import sysconfig
from functools import partial
from importlib.util import find_spec
from types import FunctionType, MappingProxyType
from typing import Any

import numpy as np

_STANDARD_LIBRARY = sysconfig.get_path("stdlib") + os.sep


def is_own(module: str) -> bool:
    return not (is_fdsim(module) or is_library(module))


def is_fdsim(module: str) -> bool:
    """`paper.py` is the user's own, since readers edit it."""
    return module.partition(".")[0] == "fdsim" and module in sys.modules and module != "fdsim.paper"


def is_library(module: str) -> bool:
    """Whether it came with Python or was installed."""
    package = module.partition(".")[0]
    if package in ("fdsim", "__main__", "__mp_main__", ""):
        return False
    spec = getattr(sys.modules[package], "__spec__", None) if package in sys.modules else find_spec(package)
    return spec is not None and is_installed(spec.origin or str(spec.submodule_search_locations))


def is_installed(path: str) -> bool:
    in_python = path.startswith(("built-in", "frozen", _STANDARD_LIBRARY))
    return in_python or "site-packages" in path or "dist-packages" in path


def library_address(value: Any) -> str | None:
    """Such as "scipy.special:erfc", if a library's module has this very object under a name."""
    home = getattr(value, "__module__", None) or type(value).__module__
    if home in sys.modules and is_library(home):
        for name, item in vars(sys.modules[home]).copy().items():
            if item is value and name != "_":  # that is the prompt's last result
                return f"{home}:{name}"
    return None


def has_own_code(value: Any) -> bool:
    """Whether an argument holds anything but numbers, text, and fdsim's own functions and recipes."""
    if isinstance(value, partial):
        return has_own_code([value.func, value.args, value.keywords])
    if isinstance(value, dict | MappingProxyType):
        return has_own_code(list(value.values()))
    if isinstance(value, list | tuple):
        return any(map(has_own_code, value))
    if isinstance(value, FunctionType):
        return not is_fdsim(value.__globals__.get("__name__", ""))
    if is_fdsim(type(value).__module__):
        return has_own_code(vars(value))
    return not (np.isscalar(value) or isinstance(value, np.ndarray | None))
