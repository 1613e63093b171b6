from .brackets import Bracket, crossing, gain, mean_interval, paired_gain, ratio, share, spread, stays_below_from
from .figure_files import save_figure
from .shipped import full_run
from .text import allocation_table, as_table, delay_text, findings_table, gain_text
from .verdicts import Gains, departures, every, tally, verdict
