"""Gains from a table with a row for each link and sub-channel, as people and spreadsheets save it."""

import csv
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from bs4 import UnicodeDammit

from ...network import FIELDS, check_network_size
from .variables import Variables, letters, refuse_misnamed

BASE_STATION = "bs"
KEYS, VALUES = ("tx", "rx", "subchannel"), ("gain", "gain_db", "path_loss_db")  # a table has one of the values
LINEAR = ("lin", "linear", "ratio", "1", "none", "unitless", "dimensionless")  # as the unit of a gain
DELIMITERS = ",;\t| "
MAX_TITLE_LINES = 200
_END = '\x1a"'  # a last line, which closes any open quotation and so shows it


class LinkTable:
    """The table whose header has the KEYS and a value, in any order and letter case.

    links   (value, line) for each (tx, rx, sub-channel), with labels in lower case
    labels  how the file spells each user's label, in the users' order
    """

    def __init__(self, path: Path) -> None:
        text = UnicodeDammit(path.read_bytes(), user_encodings=["utf-8", "windows-1252"]).unicode_markup or ""
        if "\0" in text:
            raise ValueError("it is not text. If it is UTF-16 without a byte order mark, save it as UTF-8")
        lines = re.split(r"\r*\n|\r", unicodedata.normalize("NFC", re.sub("[\ufeff\u200b\x1a]", "", text)))
        start, self._delimiter, header = _header(lines)
        names = _column_names(header)
        columns = [[*map(letters, header)].index(letters(name)) for name in names]
        self._ignored = [name for i, name in enumerate(header) if name and i not in columns]
        self._is_loss, self._in_db, self._mark = names[-1] == "path_loss_db", names[-1].endswith("_db"), ""
        self.links: dict[tuple[str, str, int], tuple[float | complex, int]] = {}
        self.labels: dict[str, str] = {}

        units = None
        columns += [i for i, name in enumerate(header) if letters(name) in ("unit", "units")]
        for i, (line, cells) in enumerate(_rows(lines, start, self._delimiter, header, columns)):
            if i == 0 and not re.search(r"\d", cells[2] + cells[3]):  # a first row without numbers gives the units
                units, self._in_db = cells, self._in_db or letters(cells[3]) == "db"
            for unit in cells[3:4] if cells == units else cells[4:]:
                if unit.strip("[]() -\N{EN DASH}").casefold() not in ("", *(["db"] if self._in_db else LINEAR)):
                    wanted = "A gain is the received over the sent power: linear as gain, or in dB as gain_db"
                    raise ValueError(f"line {line}: {names[3]} is in {unit!r}. {wanted}")
            if cells != units:
                if "" in cells[:4]:
                    raise ValueError(f"line {line} has no {names[cells.index('')]}")
                self._add(line, *cells[:4])
        if self.labels.pop(BASE_STATION, None) is None or not self.links:
            raise ValueError(f"no link to or from the base station, which must be called {BASE_STATION!r}")
        self.labels = {user: self.labels[user] for user in sorted(self.labels, key=_natural_order)}

    def gains(self, keywords: Collection[str]) -> Variables:
        """`gain`, `cross_gain` and, unless it equals `gain`, `ul_gain`; with `_db` added if the table is in dB.

        If any gain is complex, all are. `keywords` are the fields that the caller gives.
        """
        refuse_misnamed(self._ignored, {*FIELDS} - {*keywords})
        is_complex = any(isinstance(value, complex) for value, _ in self.links.values())
        for value, line in () if self._in_db or is_complex else self.links.values():
            if value.real < 0:
                raise ValueError(f"line {line}: {value} is negative: is this in dB? Name the column gain_db")
        users, numbers = list(self.labels), {n for _, _, n in self.links}
        check_network_size(len(users), max(numbers) - min(*numbers, 1))
        # Measuring tools count from the carrier, and leave out 0, which is the carrier itself.
        band = [n for n in range(min(*numbers, 1), max(numbers) + 1) if n != 0 or 0 in numbers]
        gains = {"gain": np.array([[self._gain(BASE_STATION, user, n) for n in band] for user in users])}
        ul_gain = np.array([[self._gain(user, BASE_STATION, n) for n in band] for user in users])
        if not np.array_equal(ul_gain, gains["gain"]):
            gains["ul_gain"] = ul_gain
        if "cross_gain" not in keywords:
            cross = [self._gain(tx, rx, n) for rx in users for tx in users for n in band]
            gains["cross_gain"] = np.reshape(cross, (len(users), len(users), -1))
        ending, kind = "_db" if self._in_db else "", complex if is_complex else float
        return {name + ending: array.astype(kind, copy=False) for name, array in gains.items()}

    def _add(self, line: int, tx: str, rx: str, subchannel: str, text: str) -> None:
        if not (whole := re.fullmatch(r"([+-]?\d+)([.,]0*)?", _plain_minus(subchannel))):
            raise ValueError(f"line {line}: subchannel must be a whole number; got {subchannel!r}")
        self.labels.setdefault(sender := tx.casefold(), tx)
        self.labels.setdefault(receiver := rx.casefold(), rx)
        if sender == receiver:
            return
        value = self._number(line, text) * (-1 if self._is_loss else 1)
        if not value.real + abs(value.imag) < math.inf:
            raise ValueError(f"line {line}: a gain must be finite; got {text}")
        earlier_value, earlier_line = self.links.setdefault((sender, receiver, int(whole[1])), (value, line))
        if earlier_value != value:
            conflict = f"lines {earlier_line} and {line} give conflicting gains from {tx} to {rx}"
            advice = f". A table holds one drop, and ignores the columns {self._ignored}" if self._ignored else ""
            raise ValueError(f"{conflict} on sub-channel {whole[1]}{advice}")

    def _number(self, line: int, text: str) -> float | complex:
        """A real or complex cell, with a decimal point or a decimal comma. A file must keep to one of them."""
        mark = "," if "," in text else "." if "." in text else ""
        self._mark = self._mark or mark
        try:
            typed = re.sub(r"i(?=\)?$)", "j", _plain_minus(text).replace(",", "."))  # MATLAB and R write i
            value = complex(re.sub(r" *([+-]) *", r"\1", typed)) if "j" in typed else float(typed)
        except ValueError:
            raise ValueError(f"line {line}: {text!r} is not a plain number") from None
        if mark and mark != self._mark:
            raise ValueError(f"line {line}: {text!r} follows numbers with {self._mark!r}; use one decimal mark")
        if mark == self._delimiter == "," and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
            raise ValueError(f"line {line}: the comma in {text!r} may mark thousands or decimals; use a point")
        return value

    def _gain(self, tx: str, rx: str, n: int) -> float | complex:
        """A link that is given one way holds for both."""
        if found := self.links.get((tx, rx, n)) or self.links.get((rx, tx, n)):
            return found[0]
        if tx == rx:
            return math.nan  # a Network ignores the diagonal
        link = f"the link between {self.labels.get(tx, tx)} and {self.labels.get(rx, rx)}"
        users = f"The file's {len(self.labels)} users are {[*self.labels.values()]!s:.300}"
        raise ValueError(f"{link} is missing on sub-channel {n}. {users}")


def _header(lines: list[str]) -> tuple[int, str, list[str]]:
    """Its line's index, the rows' delimiter, and its cells. A comment is the header only if no other line is."""
    starts = sorted(range(min(len(lines), MAX_TITLE_LINES)), key=lambda i: _is_marked(lines[i]))
    for start, delimiter in itertools.product(starts, DELIMITERS):
        found = set(map(letters, header := _split(lines[start], delimiter)))
        if found >= set(KEYS) and found & set(map(letters, VALUES)):
            break
    else:
        wanted, beginning = f"{', '.join(KEYS)} and {' or '.join(VALUES)}", "\n".join(lines[:3])[:60]
        raise ValueError(f"no header with the columns {wanted}; the file starts {beginning!r}")
    if _is_marked(lines[start]):  # numpy.savetxt puts "# " before it, and does not give it the rows' delimiter
        row = next((line.strip() for line in lines[start:] if line.strip() and not _is_marked(line)), "")
        if len(_split(row, delimiter)) < len(KEYS) + 1:
            delimiter = max(DELIMITERS, key=lambda other: len(_split(row, other)))
        if header[0] == "#" and len(_split(row, delimiter)) < sum(map(bool, header)):
            del header[0]
    return start, delimiter, header


def _column_names(header: list[str]) -> list[str]:
    """The KEYS and the value. A path loss counts only if there is no gain."""
    spellings = {letters(name): name for name in (*KEYS, *VALUES)}
    found = [spellings[name] for name in map(letters, header) if name in spellings]
    values = [name for name in found if name.startswith("gain")] or [name for name in found if name in VALUES]
    for names in (values, *([name for name in found if name == key] for key in KEYS)):
        if len(names) > 1:
            raise ValueError(f"the header has both {names[0]} and {names[1]}; keep one")
    return [*KEYS, values[0]]


def _rows(
    lines: list[str], start: int, delimiter: str, header: list[str], columns: list[int]
) -> Iterator[tuple[int, list[str]]]:
    """The line's number and the cells in these `columns`, of each row below the header."""
    # A line that starts "#1" is no comment if other rows have a node of that name.
    plain = (_split(line, delimiter) for line in lines if "#" in line and not _is_marked(line))
    labels = {row[i] for row in plain for i in columns[:2] if i < len(row)}
    body = ["" if _is_marked(one) and one.split(delimiter)[0].strip() not in labels else one for one in lines]

    # numpy.savetxt marks a row of units like the header above it.
    if re.fullmatch(r"#\W*(index)?\W*(dB[mW]?|m?W)\W*", "".join(lines[start + 1 : start + 2])):
        body[start + 1] = lines[start + 1][1:]

    width = len(header)  # one more column is read, so that a row with too many cells shows
    text = io.StringIO("\n".join([delimiter.join("x" * (width + 1)), *body[start + 1 :], _END]))
    as_typed = {"dtype": object, "na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
    table = pd.read_csv(text, sep=delimiter, usecols=range(width + 1), **as_typed)
    rows, line = {}, start + 2
    for cells in table.itertuples(index=False, name=None):
        later_lines = "".join(cells).split("\n")[1:]  # a note may span lines, but not swallow rows
        if any(
            _END[0] in one or (one.count(delimiter) >= len(KEYS) and re.search(r"\d", one)) for one in later_lines
        ):
            raise ValueError(f'line {line} opens a quotation with " and does not close it')
        if any(row := [cell.strip() for cell in cells]) and row[:width] != header and row[0] != _END:
            rows[line] = row
        line += 1 + len(later_lines)

    shift = _has_row_names(list(rows.values()), columns)
    for line, row in rows.items():
        if row[-1] and not shift and delimiter in ", ":
            raise ValueError(f"line {line} has more cells than the header. With decimal commas, separate by ;")
        yield line, [row[i + shift] for i in columns]


def _has_row_names(rows: list[list[str]], columns: list[int]) -> bool:
    """R's write.table starts each row with a name of its own, for which the header has no cell.

    The extra cell may also be a last column without a name. Then the other columns hold what they should.
    """
    names = {row[0] for row in rows if row[-1]}
    has_label_for_number = any(not row[columns[2]].lstrip("+-")[:1].isdigit() for row in rows[:1])
    has_numbers_for_labels = 0 in columns[:2] and len(names) > 1 and all(map(str.isdigit, names))
    return len(names) == len(rows) and (has_label_for_number or has_numbers_for_labels)


def _plain_minus(text: str) -> str:
    return re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", text)


def _is_marked(line: str) -> bool:
    return line.lstrip().startswith("#")


def _split(line: str, delimiter: str) -> list[str]:
    reader = csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]


def _natural_order(label: str) -> tuple[list[int | str], str]:
    """ue2 before ue10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", label))], label
