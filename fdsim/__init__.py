"""Full-duplex OFDMA resource allocation, after Tehrani, Lahouti and Zorzi (IEEE ICC 2016)."""

from ._version import __version__
from .allocation import Allocation, evaluate
from .assign import assign_subchannels
from .channels import INDOOR, OUTDOOR, Scenario
from .experiments.store import load_results
from .experiments.sweep import sweep
from .files import load_network, save_network
from .network import Network
from .optimal.priced import dual_bound, optimize
from .optimal.search import exhaustive
from .power import dc_power, water_fill
from .scheduling import schedule
from .schemes import SCHEMES, allocate

__all__ = [
    "INDOOR",
    "OUTDOOR",
    "SCHEMES",
    "Allocation",
    "Network",
    "Scenario",
    "__version__",
    "allocate",
    "assign_subchannels",
    "dc_power",
    "dual_bound",
    "evaluate",
    "exhaustive",
    "load_network",
    "load_results",
    "optimize",
    "save_network",
    "schedule",
    "sweep",
    "water_fill",
]
