from . import paper, plots, report
from .allocation import Allocation, evaluate, repair
from .channels.scenario import INDOOR, OUTDOOR, Scenario
from .experiments.metrics import METRICS
from .experiments.schedule import schedule
from .experiments.store import load_results
from .experiments.sweep import sweep
from .files import load_network, load_networks, save_network, save_networks, user_labels
from .network import Network
from .optimal.optimizer import dual_bound, exhaustive, optimize
from .schemes import SCHEMES, allocate, assign_subchannels, dc_power, tdd, water_fill
from .system.area import Area
from .system.coordination import coordinate
from .system.deployment import Deployment
from .system.simulation import Simulation
from .system.traffic import Traffic

__version__: str
