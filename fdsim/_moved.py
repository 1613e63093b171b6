"""Module names that programs and pickles may still use, and where their contents live."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec

MOVED = {
    "assign": ["solvers.units", "schemes"],
    "channels": ["channels.scenario", "channels.drops", "channels.positions", "channels.limits"],
    "cli": ["command.cli"],
    "dc_cvxpy": ["solvers.cvxpy_step"],
    "pathloss": ["channels.pathloss"],
    "power": ["solvers.units", "solvers.dc", "schemes"],
    "runner": ["command.runner"],
    "scheduling": ["system.scheduling", "system.scheduler"],
    "_kernels": ["solvers.units", "solvers.jit"],
    "_kernels.dc": ["solvers.dc"],
    "_kernels.half_duplex": ["solvers.half_duplex"],
    "_kernels.pairing": ["solvers.pairing"],
    "_kernels.pricing": ["optimal.pricing"],
}


def keep_old_names() -> None:
    """Make a module for each old name, with the public names of its new homes."""
    for old, homes in MOVED.items():
        module = sys.modules.get(f"fdsim.{old}") or module_from_spec(ModuleSpec(f"fdsim.{old}", loader=None))
        for home in homes:
            contents = vars(importlib.import_module(f"fdsim.{home}"))
            vars(module).update({name: value for name, value in contents.items() if not name.startswith("_")})
        parent, _, leaf = module.__name__.rpartition(".")
        sys.modules[module.__name__] = module
        setattr(sys.modules[parent], leaf, module)
