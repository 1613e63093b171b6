"""Full-duplex OFDMA resource allocation, after Tehrani, Lahouti and Zorzi (IEEE ICC 2016)."""

from . import _moved, paper
from ._version import __version__
from .allocation import Allocation, evaluate
from .channels import INDOOR, OUTDOOR, Scenario
from .experiments.metrics import METRICS
from .experiments.store import load_results
from .experiments.sweep import sweep
from .files import load_network, load_networks, save_network, save_networks
from .network import Network
from .optimal.priced import dual_bound, optimize
from .optimal.search import exhaustive
from .repairs import repair
from .schemes import SCHEMES, allocate, assign_subchannels, dc_power, water_fill
from .system.deployment import Deployment
from .system.scheduling import schedule
from .system.traffic import Traffic

_moved.keep_old_names()

__all__ = [
    "INDOOR",
    "METRICS",
    "OUTDOOR",
    "SCHEMES",
    "Allocation",
    "Deployment",
    "Network",
    "Scenario",
    "Traffic",
    "__version__",
    "allocate",
    "assign_subchannels",
    "dc_power",
    "dual_bound",
    "evaluate",
    "exhaustive",
    "load_network",
    "load_networks",
    "load_results",
    "optimize",
    "paper",
    "repair",
    "save_network",
    "save_networks",
    "schedule",
    "sweep",
    "water_fill",
]
