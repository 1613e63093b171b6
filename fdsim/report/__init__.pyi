from .figure_files import full_run, save_figure
from .text import allocation_table, as_table, delay_text, findings_table, gain_text
from .verdicts import (
    Bracket,
    Gains,
    crossing,
    departures,
    every,
    gain,
    mean_interval,
    paired_gain,
    ratio,
    share,
    spread,
    stays_below_from,
    tally,
    verdict,
)
