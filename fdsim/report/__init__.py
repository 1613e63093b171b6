"""What a figure notebook says about its run: numbers with their limits, a verdict, and the figure's files."""

from .._support.intervals import mean_interval, paired_gain
from .brackets import Bracket, crossing, gain, ratio, share, spread, stays_below_from
from .figure_files import save_figure
from .shipped import full_run
from .text import allocation_table, as_table, delay_text, findings_table, gain_text
from .verdicts import Gains, departures, every, tally, verdict

__all__ = [
    "Bracket",
    "Gains",
    "allocation_table",
    "as_table",
    "crossing",
    "delay_text",
    "departures",
    "every",
    "findings_table",
    "full_run",
    "gain",
    "gain_text",
    "mean_interval",
    "paired_gain",
    "ratio",
    "save_figure",
    "share",
    "spread",
    "stays_below_from",
    "tally",
    "verdict",
]
