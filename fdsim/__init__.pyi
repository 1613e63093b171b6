from . import paper as paper, plots as plots, report as report
from .allocation import (
    Allocation as Allocation,
    Bound as Bound,
    Infeasible as Infeasible,
    Rates as Rates,
    evaluate as evaluate,
    repair as repair,
    sinrs as sinrs,
)
from .channels.scenario import INDOOR as INDOOR, OUTDOOR as OUTDOOR, Scenario as Scenario
from .network import Network as Network
from .schemes import (
    SCHEMES as SCHEMES,
    allocate as allocate,
    assign_subchannels as assign_subchannels,
    dc_power as dc_power,
    tdd as tdd,
    water_fill as water_fill,
)
from .toolkit.batches import Batch as Batch, batch as batch, pair_rates as pair_rates
from .toolkit.files import (
    load_network as load_network,
    load_networks as load_networks,
    save_network as save_network,
    save_networks as save_networks,
    user_labels as user_labels,
)
from .toolkit.goals.solver import solve as solve
from .toolkit.optimal.optimizer import dual_bound as dual_bound, exhaustive as exhaustive, optimize as optimize
from .toolkit.optimal.search import improve as improve
from .toolkit.rivals import RIVALS as RIVALS
from .toolkit.sweeps.metrics import METRICS as METRICS
from .toolkit.sweeps.results import Results as Results
from .toolkit.sweeps.schedule import schedule as schedule
from .toolkit.sweeps.store import load_results as load_results
from .toolkit.sweeps.sweep import sweep as sweep
from .toolkit.system.area import Area as Area
from .toolkit.system.coordination import coordinate as coordinate
from .toolkit.system.deployment import Deployment as Deployment
from .toolkit.system.results import Schedule as Schedule
from .toolkit.system.simulation import Simulation as Simulation
from .toolkit.system.slots import Run as Run
from .toolkit.system.traffic import Traffic as Traffic

__version__: str
