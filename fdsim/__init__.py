"""Full-duplex OFDMA resource allocation, after Tehrani, Lahouti and Zorzi (IEEE ICC 2016)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import paper
from ._support import old_names
from ._version import __version__
from .allocation import Allocation, evaluate
from .channels import INDOOR, OUTDOOR, Scenario
from .network import Network
from .repairs import repair
from .schemes import SCHEMES, allocate, assign_subchannels, dc_power, tdd, water_fill

# That is the core. The rest is loaded when it is first used, so only editors and type checkers import it here.
if TYPE_CHECKING:
    from .experiments.metrics import METRICS
    from .experiments.schedule import schedule
    from .experiments.storage.store import load_results
    from .experiments.sweep import sweep
    from .files import load_network, load_networks, save_network, save_networks, user_labels
    from .optimal.optimizer import dual_bound, optimize
    from .optimal.search import exhaustive
    from .system.area import Area
    from .system.coordination import coordinate
    from .system.deployment import Deployment
    from .system.simulation import Simulation
    from .system.traffic import Traffic

_WINGS = {
    "experiments.metrics": ["METRICS"],
    "experiments.schedule": ["schedule"],
    "experiments.storage.store": ["load_results"],
    "experiments.sweep": ["sweep"],
    "files": ["load_network", "load_networks", "save_network", "save_networks", "user_labels"],
    "optimal.optimizer": ["dual_bound", "optimize"],
    "optimal.search": ["exhaustive"],
    "system.area": ["Area"],
    "system.coordination": ["coordinate"],
    "system.deployment": ["Deployment"],
    "system.simulation": ["Simulation"],
    "system.traffic": ["Traffic"],
}

# Recipes draw networks, schemes allocate them, `evaluate` scores that, and `sweep` repeats it.
__all__ = ["INDOOR", "OUTDOOR", "Deployment", "Scenario", "Simulation", "Traffic", "__version__"]
__all__ += ["Area", "Network", "load_network", "load_networks", "save_network", "save_networks", "user_labels"]
__all__ += ["SCHEMES", "allocate", "assign_subchannels", "dc_power", "paper", "tdd", "water_fill"]
__all__ += ["coordinate", "dual_bound", "exhaustive", "optimize"]
__all__ += ["Allocation", "evaluate", "repair"]
__all__ += ["METRICS", "load_results", "schedule", "sweep"]


def __getattr__(name: str) -> Any:
    for module, names in _WINGS.items():
        if name in names:
            return getattr(import_module(f"fdsim.{module}"), name)
    return old_names.attribute("fdsim", name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
