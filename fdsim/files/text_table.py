"""Rows and numbers out of a table as people and spreadsheets save it."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

from charset_normalizer import from_bytes

from .variables import letters

ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
MAX_TITLE_LINES = 200
DELIMITERS = ",;\t| "
_END = "\x1a"  # follows the last line; `_decoded` leaves none in the text
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?(\d+[.,]?\d*(e[-+]?\d+)?|inf)", re.IGNORECASE)


class TextTable:
    """The table whose header has one name from each of `columns`, in any order and letter case.

    There are two columns of labels, then two of numbers.
    A name in `last_resorts` counts only if the header has no other for its column.
    """

    def __init__(self, path: Path, columns: Sequence[Sequence[str]], last_resorts: Collection[str] = ()) -> None:
        self._lines = re.findall(r"[^\r\n]*(?:\r+\n|\r|\n)|[^\r\n]+", _decoded(path.read_bytes()))
        self._decimal_mark = ""
        spellings = {letters(name): name for choices in columns for name in choices}
        # A comment may name the columns too, so it is the header only where no other line is.
        starts = sorted(range(min(len(self._lines), MAX_TITLE_LINES)), key=lambda i: _is_marked(self._lines[i]))
        for self._start, self._delimiter in itertools.product(starts, DELIMITERS):
            self._header = _split(self._lines[self._start], self._delimiter)
            found = [
                [name for name in map(spellings.get, map(letters, self._header)) if name in choices]
                for choices in columns
            ]
            if all(found):
                break
        else:
            wanted = ", ".join(" or ".join(choices) for choices in columns)
            raise ValueError(
                f"no header with the columns {wanted}; the file starts {''.join(self._lines[:3])[:60]!r}"
            )
        found = [[name for name in names if name not in last_resorts] or names for names in found]
        for names in found:
            if len(names) > 1:
                raise ValueError(f"the header has both {names[0]} and {names[1]}; keep one")
        if _is_marked(self._lines[self._start]):
            self._fit_comment_to_rows()
        self.names = [str(names[0]) for names in found]
        self._indices = [[*map(letters, self._header)].index(letters(name)) for name in self.names]
        self._width = len(self._header)
        self.ignored = [name for i, name in enumerate(self._header) if name and i not in self._indices]
        first_rows = [cells for _, cells in itertools.islice(self._records(), MAX_TITLE_LINES)] or [[]]
        if self._has_row_names(first_rows):
            self._width, self._indices = self._width + 1, [i + 1 for i in self._indices]
        # A first row without a digit in the columns of numbers gives the units.
        *_, count, value = self._chosen(first_rows[0])
        self._units = [] if re.search(r"\d", count + value) else first_rows[0]
        self.unit = value if self._units else ""

    def _has_row_names(self, rows: list[list[str]]) -> bool:
        """R's write.table starts each row with a name of its own, for which the header has no cell."""
        names = {row[0] for row in rows if len(row) == self._width + 1}
        # The extra cell may also be a last column without a name. Then the other columns hold what they should.
        label_for_number = not _NUMBER.match(self._chosen(rows[0])[2])
        numbers_for_labels = 0 in self._indices[:2] and len(names) > 1 and all(map(str.isdigit, names))
        return len(names) == len(rows) and (label_for_number or numbers_for_labels)

    def _chosen(self, cells: list[str]) -> list[str]:
        return [cells[i] if i < len(cells) else "" for i in self._indices]

    def _fit_comment_to_rows(self) -> None:
        """numpy.savetxt puts "# " before the header, and does not give it the rows' delimiter."""
        rows = (line.strip(" \r\n") for line in self._lines[self._start :] if not _is_marked(line))
        first_row, width = next(filter(None, rows), ""), sum(map(bool, self._header))
        if len(_split(first_row, self._delimiter)) < width - 1:
            self._delimiter = max(DELIMITERS, key=lambda delimiter: len(_split(first_row, delimiter)))
        if self._header[0] == "#" and len(_split(first_row, self._delimiter)) < width:
            del self._header[0]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each data row's line number, and its cells in the order of `columns`."""
        for line, cells in self._records():
            if cells == self._units:
                continue
            if self._delimiter in ", " and any(cells[self._width :]):
                raise ValueError(f"line {line} has more cells than the header. With decimal commas, separate by ;")
            if not all(chosen := self._chosen(cells)):
                raise ValueError(f"line {line} has no {self.names[chosen.index('')]}")
            yield line, chosen

    def number(self, text: str, line: int) -> float:
        """A cell with a decimal point or a decimal comma. A file must keep to one of them."""
        mark = "," if "," in text else "." if "." in text else ""
        self._decimal_mark = self._decimal_mark or mark
        try:
            value = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-"))
        except ValueError:
            raise ValueError(f"line {line}: {text!r} is not a plain number") from None
        if mark and mark != self._decimal_mark:
            raise ValueError(
                f"line {line}: {text!r} follows numbers with {self._decimal_mark!r}; use one decimal mark"
            )
        if mark == self._delimiter == "," and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
            raise ValueError(f"line {line}: the comma in {text!r} may mark thousands or decimals; use a point")
        return value

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """The first line and the cells of each row below the header. A quoted cell may span lines."""
        lines = enumerate(self._lines[self._start + 1 :], self._start + 2)
        marked_labels = self._marked_labels()
        for line, text in lines:
            if _is_marked(text) and text.split(self._delimiter)[0].strip() not in marked_labels:
                continue
            unclosed = ValueError(f'line {line} opens a quotation with " and does not close it')
            later_lines = (later for _, later in itertools.chain(lines, [(0, _END)]))
            try:
                cells = _cells(itertools.chain([text], later_lines), self._delimiter)
            except csv.Error:  # a cell beyond all reason in length
                raise unclosed from None
            if any(_END in cell or self._holds_a_row(cell) for cell in cells):
                raise unclosed
            if any(cells) and cells != self._header:
                yield line, cells

    def _marked_labels(self) -> set[str]:
        """A line that starts "#1" is no comment if other rows have a node of that name."""
        rows = (_split(line, self._delimiter) for line in self._lines if "#" in line and not _is_marked(line))
        return {cell for row in rows for i, cell in enumerate(row) if i in self._indices and cell.startswith("#")}

    def _holds_a_row(self, cell: str) -> bool:
        """Whether a stray quotation mark, which a later one closed, has swallowed a row with its two numbers."""
        rows = [line.split(self._delimiter) for line in cell.splitlines()]
        return len(rows) > 1 and any(
            len(row) >= len(self.names) and sum(bool(_NUMBER.fullmatch(item.strip(' "'))) for item in row) >= 2
            for row in rows
        )


def _is_marked(line: str) -> bool:
    return line.lstrip().startswith("#")


def _cells(lines: Iterable[str], delimiter: str) -> list[str]:
    """The first row. It takes as many of the lines as its quotation marks ask for."""
    return [cell.strip() for cell in next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), [])]


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return _cells([line], delimiter)
    except csv.Error:
        return []


def _decoded(data: bytes) -> str:
    # The library judges prose, and takes rows of numbers for noise. So it is shown only the first words.
    text = from_bytes(data, steps=1, chunk_size=32, threshold=1, cp_isolation=ENCODINGS).best()
    if text is None:
        raise ValueError("no header: the file is truncated, or is not text in UTF-8, UTF-16 or Windows-1252")
    return unicodedata.normalize("NFC", re.sub("[\ufeff\u200b\x1a]", "", str(text)))
