"""Text for a grid's values and for metrics, in legends, tables and files."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from .._checks import name_of

TITLES = {
    "weighted_sum": "Sum-rate per sub-channel (bit/s/Hz)",
    "downlink": "Downlink per sub-channel (bit/s/Hz)",
    "uplink": "Uplink per sub-channel (bit/s/Hz)",
    "run_time_ms": "Run time (ms)",
    "dc_steps": "DC steps",
    "two_way_share": "Share of two-way sub-channels",
    "jain": "Jain's index",
    "mbps": "Throughput (Mbit/s)",
    "bits_per_joule": "Efficiency of radiated energy (bit/J)",
    "user_downlink": "User's downlink, total over sub-channels (bit/s/Hz)",
    "user_uplink": "User's uplink, total over sub-channels (bit/s/Hz)",
    "outage": "Share of drops with an outage",
    "proved_outage": "Share of drops proved infeasible",
}
# The columns of `Schedule.by_drop()`, as a sweep's metrics.
TRAFFIC_TITLES = {
    "delay_ms": "Delay of files (ms)",
    "downlink_delay_ms": "Delay of downlink files (ms)",
    "uplink_delay_ms": "Delay of uplink files (ms)",
    "unfinished_share": "Share of files unfinished",
    "throughput_mbps": "User-perceived throughput (Mbit/s)",
    "downlink_overloaded": "Share of drops with an overloaded downlink",
    "uplink_overloaded": "Share of drops with an overloaded uplink",
    "downlink_throughput_mbps": "User-perceived downlink throughput (Mbit/s)",
    "uplink_throughput_mbps": "User-perceived uplink throughput (Mbit/s)",
    "downlink_slots_needed": "Slots needed to measure the downlink's delay",
    "uplink_slots_needed": "Slots needed to measure the uplink's delay",
}
SCHEDULE_TITLES = TRAFFIC_TITLES | {
    "downlink": "Mean user's downlink,\ntotal over sub-channels (bit/s/Hz)",
    "uplink": "Mean user's uplink,\ntotal over sub-channels (bit/s/Hz)",
    "total": "Mean user's downlink plus uplink,\ntotal over sub-channels (bit/s/Hz)",
    "geometric_mean": "Geometric mean of users' rates,\ntotal over sub-channels (bit/s/Hz)",
    "edge": "Cell-edge rate,\ntotal over sub-channels (bit/s/Hz)",
    "fairness_slots_needed": "Slots to try, so that no link is starved",
    "missed_share": "Share of users who miss a guarantee",
}
WIDENED, MORE_DROPS, NO_DIFFERENCE = "widened", "more drops needed", "no drop differed"

AXIS_LABELS = {
    "users": "Number of users $K$",
    "subchannels": "Number of sub-channels $N$",
    "beta_db": r"Residual self-interference $\beta$ (dB)",
    "ue_beta_db": r"Users' residual self-interference (dB)",
    "fd_share": "Full-duplex users (fraction of all)",
    "radius_m": "Cell radius (m)",
    "bs_power_dbm": "Base station power (dBm)",
    "ue_power_dbm": "User power (dBm)",
    "shadowing_db": "Shadowing deviation (dB)",
    "evm": "EVM (0.035 is 3.5 %)",
    "delay_spread_ns": "Delay spread (ns)",
    "step": "DC step",
    "wall_loss_db": "Wall loss (dB)",
    "bs_isolation_db": "Isolation between masts (dB)",
    "site_distance_m": "Distance between sites (m)",
    "dl_mbps": "Each user's downlink load (Mbit/s)",
    "ul_mbps": "Each user's uplink load (Mbit/s)",
    "file_kb": "File size (kB)",
    "min_rate": "Guarantee, total over sub-channels (bit/s/Hz)",
    "window": "Averaging window (slots)",
}


def gain_title(metric: str, title: str, base: str) -> str:
    """Without the title's unit. A delay that falls is no loss, so it has no "gain"."""
    if metric == "weighted_sum":
        return f"Gain over {base} (%)"
    quantity = metric if title == metric else re.split(r",| \(", title)[0]
    return f"{quantity}:\n{'change from' if title.endswith('(ms)') else 'gain over'} {base} (%)"


def reason(row: Any) -> str:
    """Why a row of a summary or a gain has no number, or else ""."""
    slots = row.get("slots_needed", 0)
    if row.get("outdated", 0) > 0:
        return "from an old release: compute it again"
    if row.get("outage_share", 0) == 1:
        return "outage in every drop"
    if row.get("starved", 0) > 0:
        return f"a link is starved: try {slots:.0f} slots" if slots > 0 else "a link is starved: try more slots"
    if (share := row.get("overloaded", 0)) > 0:
        return "overloaded" if share == 1 else f"overloaded in {100 * share:.3g} %"
    return f"too short: try {slots:.0f} slots" if slots > 0 else ""


def interval_remark(row: Any) -> str:
    """Why a row that has a number has neither Student's nor an exact interval, or else ""."""
    if row.get("reliable", True) or row.get("drops") == 1 or row.get("timed") == 1:
        return ""
    if row.get("differing") == 0:
        return NO_DIFFERENCE
    return MORE_DROPS if math.isnan(row.get("percent_high", row.get("high", 0))) else WIDENED


def outage_remark(share: float) -> str:
    return f"outage in {100 * share:.3g} %" if share > 0 else ""


def with_remarks(text: str, *remarks: str) -> str:
    """Those that are not empty follow it in brackets."""
    said = "; ".join(filter(None, remarks))
    return f"{text} ({said})" if said else text


def labels(values: Iterable[Any]) -> list[str]:
    """A text for each value. Different values that would read alike, such as two lambdas, are numbered."""
    return numbered([(_text(value), id(value) if is_known_by_name(value) else None) for value in values])


def numbered(keys: list[tuple[str, Any]]) -> list[str]:
    """The text of each (text, identity), with a number where a text has several identities."""
    namesakes, numbers = Counter[str](), {}
    for key in dict.fromkeys(keys):
        namesakes[key[0]] += 1
        numbers[key] = namesakes[key[0]]
    return [f"{key[0]} {numbers[key]}" if namesakes[key[0]] > 1 else key[0] for key in keys]


def varying(table: Any, columns: Iterable[str]) -> list[str]:
    """Those of a table's `columns` that hold more than one value."""
    return [name for name in columns if len(set(labels(table[name]))) > 1]


def is_known_by_name(value: Any) -> bool:
    """Whether it is a function, or another object that prints as little but its address."""
    return callable(value) or (not isinstance(value, str) and " at 0x" in str(value))


def _text(value: Any) -> str:
    if is_known_by_name(value):
        return name_of(value)
    return "None" if isinstance(value, float) and math.isnan(value) else str(value)  # pandas turns None to NaN
