"""Full-duplex OFDMA resource allocation, after Tehrani, Lahouti and Zorzi (IEEE ICC 2016)."""

from ._version import __version__
from .allocation import Allocation, evaluate
from .assign import assign_subchannels
from .channels import INDOOR, OUTDOOR, Scenario
from .network import Network
from .optimal.priced import dual_bound, optimize
from .optimal.search import exhaustive
from .power import dc_power, water_fill
from .schemes import SCHEMES, allocate
from .sweeps import sweep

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
    "optimize",
    "sweep",
    "water_fill",
]
