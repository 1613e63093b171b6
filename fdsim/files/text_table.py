"""Rows and numbers out of a table as people and spreadsheets save it."""

import codecs
import csv
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
MAX_TITLE_LINES = 200


class TextTable:
    """The table whose header has one name from each of `columns`, in any order and letter case."""

    def __init__(self, path: Path, columns: Sequence[Sequence[str]]) -> None:
        self._lines = re.findall(r"[^\r\n]*(?:\r+\n|\r|\n)|[^\r\n]+", _decoded(path.read_bytes()))
        self._decimal_mark = ""
        spellings = {_letters(name): name for choices in columns for name in choices}
        for start, delimiter in itertools.product(range(min(len(self._lines), MAX_TITLE_LINES)), ",;\t| "):
            self._start, self._delimiter = start, delimiter
            try:
                self._header = next(self._cells([self._lines[start]]))[1]
            except ValueError:
                continue
            header = [spellings.get(_letters(cell), "") for cell in self._header]
            found = [[name for name in header if name in choices] for choices in columns]
            if all(found):
                break
        else:
            wanted = ", ".join(" or ".join(choices) for choices in columns)
            raise ValueError(
                f"no header with the columns {wanted}; the file starts {''.join(self._lines[:3])[:60]!r}"
            )
        for names in found:
            if len(names) > 1:
                raise ValueError(f"the header has both {names[0]} and {names[1]}; keep one")
        self.names = [names[0] for names in found]
        self._indices = [header.index(name) for name in self.names]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each data row's line number, and its cells in the order of `columns`."""
        width = max(i + 1 for i, name in enumerate(self._header) if name)
        for offset, cells in self._cells(self._lines[self._start :]):
            line = self._start + offset
            if not any(cells) or cells == self._header or (cells[0].startswith("#") and len(cells) < width):
                continue
            if self._delimiter in ", " and any(cells[len(self._header) :]):
                raise ValueError(f"line {line} has more cells than the header. With decimal commas, separate by ;")
            chosen = [cells[i] if i < len(cells) else "" for i in self._indices]
            if not all(chosen):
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

    def _cells(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                yield reader.line_num, [cell.strip() for cell in cells]
        except csv.Error as error:
            raise ValueError(f"line {self._start + reader.line_num}: {error}") from None


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _decoded(data: bytes) -> str:
    encoding = next((name for name, marks in _BYTE_ORDER_MARKS.items() if data.startswith(marks)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:  # UTF-16 without its mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ValueError(f"truncated, or not {encoding.upper()} text") from None
        text = data.decode("cp1252", errors="replace")
    return unicodedata.normalize("NFC", re.sub("[\ufeff\u200b\x1a]", "", text))
