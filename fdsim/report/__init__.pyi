from .figure_files import full_run as full_run, save_figure as save_figure
from .stale import set_aside_stale_results as set_aside_stale_results
from .text import (
    allocation_table as allocation_table,
    as_table as as_table,
    delay_text as delay_text,
    findings_table as findings_table,
    gain_text as gain_text,
)
from .verdicts import (
    Bracket as Bracket,
    Gains as Gains,
    crossing as crossing,
    departures as departures,
    every as every,
    gain as gain,
    mean_interval as mean_interval,
    paired_gain as paired_gain,
    ratio as ratio,
    share as share,
    spread as spread,
    stays_below_from as stays_below_from,
    tally as tally,
    verdict as verdict,
)
