"""Module names that programs and pickles may still use. Nothing is loaded before one of them is asked for."""

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

MOVED = {  # each old name, and where its contents live
    "assign": ["solvers.units", "schemes"],
    "channels": ["channels.scenario", "channels.streams", "channels.positions", "channels.limits"],
    "cli": ["command.cli"],
    "experiments.scoring": ["experiments.job", "_support.failures"],
    "experiments.statistics": ["_support.intervals"],
    "experiments.store": ["experiments.storage.store"],
    "figure_files": ["report.figure_files"],
    "optimal.priced": ["optimal.optimizer"],
    "pathloss": ["channels.pathloss"],
    "power": ["solvers.units", "solvers.dc", "schemes"],
    "runner": ["command.runner"],
    "scheduling": ["experiments.schedule", "system.results", "system.scheduler"],
    "solvers.cvxpy_step": ["solvers.convex_program", "paper"],
    "system.scheduling": ["experiments.schedule", "system.results"],
}


def attribute(package: str, name: str) -> Any:
    """A package's `__getattr__`: a module of it that is not loaded yet, or a name that it used to hold."""
    if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
        return import_module(f"{package}.{name}")
    if name in (contents := _contents(package)):
        return contents[name]
    raise AttributeError(f"module {package!r} has no attribute {name!r}")


def _contents(old: str) -> dict[str, Any]:
    homes = [import_module(f"fdsim.{home}") for home in MOVED.get(old.removeprefix("fdsim."), ())]
    return {name: value for home in homes for name, value in vars(home).items() if not name.startswith("_")}


class _Importer(Loader):
    """Python asks it last, for a module that no file holds."""

    def find_spec(self, name: str, *where: Any) -> ModuleSpec | None:
        is_old = name.startswith("fdsim.") and name.removeprefix("fdsim.") in MOVED
        return ModuleSpec(name, self) if is_old else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update(_contents(module.__name__))


sys.meta_path.append(_Importer())
