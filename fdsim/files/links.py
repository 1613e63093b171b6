"""Gains from a table with a row for each link and sub-channel."""

import itertools
import math
import re
from pathlib import Path

import numpy as np

from .._support import checks
from ..network import check_network_size
from .text_table import TextTable
from .variables import Variables, field_meant_by, letters, warn_of_path_loss

BASE_STATION = "bs"
Links = dict[tuple[str, str, int], tuple[float, int]]  # (tx, rx, sub-channel): (value, line)


def read_links(path: Path, with_cross_gain: bool) -> Variables:
    """`gain`, `cross_gain` and, unless it equals `gain`, `ul_gain`; with `_db` added if the table is in dB."""
    table, in_db = _table(path)
    for name in table.ignored:
        if field_meant_by(name) == "ul_gain":
            checks.warn(f"the column {name!r} is ignored; give ul_gain in rows from each user to {BASE_STATION}")
    links, spelling = _links(table, in_db)
    users = list(spelling)
    numbers = {n for _, _, n in links}
    subchannels = range(min(*numbers, 1), max(numbers) + 1)
    check_network_size(len(users), subchannels.stop - subchannels.start)

    def value(tx: str, rx: str, n: int) -> float:
        if tx == rx:
            return math.nan  # a Network ignores the diagonal
        if (found := links.get((tx, rx, n)) or links.get((rx, tx, n))) is None:
            raise ValueError(
                f"the link between {spelling.get(tx, tx)} and {spelling.get(rx, rx)} is missing on sub-channel "
                f"{n}. The file's {len(users)} users are {[spelling[user] for user in users]!s:.300}"
            )
        return found[0]

    gains = {
        "gain": np.array([[value(BASE_STATION, user, n) for n in subchannels] for user in users]),
        "ul_gain": np.array([[value(user, BASE_STATION, n) for n in subchannels] for user in users]),
    }
    if np.array_equal(gains["gain"], gains["ul_gain"]):
        del gains["ul_gain"]
    if with_cross_gain:
        cross = [value(tx, rx, n) for rx, tx, n in itertools.product(users, users, subchannels)]
        gains["cross_gain"] = np.reshape(cross, (len(users), len(users), -1))
    if not in_db:
        warn_of_path_loss("gain", gains["gain"])
    return {f"{name}_db" if in_db else name: array for name, array in gains.items()}


def read_labels(path: Path) -> list[str]:
    return list(_links(*_table(path))[1].values())


def _table(path: Path) -> tuple[TextTable, bool]:
    """The table, and whether its gains are in dB."""
    table = TextTable(
        path, [["tx"], ["rx"], ["subchannel"], ["gain", "gain_db", "path_loss_db"]], {"path_loss_db"}
    )
    return table, table.names[-1].endswith("_db") or letters(table.unit) == "db"


def _links(table: TextTable, in_db: bool) -> tuple[Links, dict[str, str]]:
    """The rows, with labels in lower case, and how the file spells each user's label, in the users' order."""
    links: Links = {}
    spelling: dict[str, str] = {}
    for line, (tx, rx, subchannel, text) in table.rows():
        if not re.fullmatch(r"\+?\d+([.,]0*)?", subchannel):
            raise ValueError(f"line {line}: subchannel must be a whole number from 0 or 1; got {subchannel!r}")
        n = int(re.split("[.,]", subchannel)[0])
        spelling.setdefault(sender := tx.casefold(), tx)
        spelling.setdefault(receiver := rx.casefold(), rx)
        if sender == receiver:
            continue
        value = table.number(text, line) * (-1 if table.names[-1] == "path_loss_db" else 1)
        if not value < math.inf:
            raise ValueError(f"line {line}: a gain must be finite; got {text}")
        if value < 0 and not in_db:
            raise ValueError(f"line {line}: the gain {text} is negative: is this in dB? Name the column gain_db")
        earlier_value, earlier_line = links.setdefault((sender, receiver, n), (value, line))
        if earlier_value != value:
            raise ValueError(
                f"lines {earlier_line} and {line} give conflicting gains from {tx} to {rx} on sub-channel {n}"
                + (f". A table holds one drop, and ignores the columns {table.ignored}" if table.ignored else "")
            )
    if spelling.pop(BASE_STATION, None) is None or not links:
        raise ValueError(f"no link to or from the base station, which must be called {BASE_STATION!r}")
    return links, {user: spelling[user] for user in sorted(spelling, key=_natural_order)}


def _natural_order(label: str) -> tuple[list[int | str], str]:
    """ue2 before ue10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", label))], label
