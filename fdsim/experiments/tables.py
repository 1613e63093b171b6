"""Tables as CSV that a spreadsheet shows unchanged, and as LaTeX that needs no package."""

import math
import numbers
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .._atomic import written_whole
from .._labels import is_known_by_name, labels

_COMPRESSION = {".gz": "gzip", ".bz2": "bz2", ".xz": "xz", ".zip": "zip"}
_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in map(chr, range(0x3B1, 0x3CA))
    if letter != "\N{GREEK SMALL LETTER OMICRON}"
}
_GREEK |= {letter.upper(): _GREEK[letter].title() for letter in "δθλξπφψω"} | {"Γ": "Gamma", "Σ": "Sigma"}
_SYMBOLS = _GREEK | {"\N{MICRO SIGN}": "mu", "≤": "leq", "≥": "geq", "≈": "approx", "∞": "infty"}
_LATEX_TEXT = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " "}
    | {character: f"$\\{command}$" for character, command in _SYMBOLS.items()}
    | {"\N{MINUS SIGN}": "$-$"}
)
# Maths that is sure to compile: letters, numbers and symbols, with single sub- or superscripts.
_ATOM = rf"(?:[A-Za-z0-9=+\-.,()<>/]|\\(?:{'|'.join(_SYMBOLS.values())})(?![A-Za-z]))"
_PLAIN_MATHS = re.compile(rf"((?<![^\s(=])\$(?:{_ATOM}(?:[_^](?:{_ATOM}|\{{{_ATOM}+\}}))? ?)+\$)")


def write_csv(table: pd.DataFrame, path: Any, **options: Any) -> None:
    """Whole or not at all. Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    table = table.rename(columns=_no_formula)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        named = zip(table[name], labels(table[name]), strict=True)
        cells = [_no_formula(label if is_known_by_name(value) else value) for value, label in named]
        table[name] = pd.Series(cells, table.index, object)
    if hasattr(path, "write"):
        table.to_csv(path, index=False, **options)
        return
    path = Path(path).expanduser()
    with written_whole(path) as file:
        compression: Any = _COMPRESSION.get(path.suffix.lower())
        table.to_csv(file, index=False, compression=compression, **options)


def _no_formula(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def tabular(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """`header` is plain text, and the cells of `rows` are LaTeX."""
    head, *body = (" & ".join(row) + r" \\" for row in ([*map(latex_text, header)], *rows))
    lines = [rf"\begin{{tabular}}{{{'r' * len(header)}}}", r"\hline", head, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def latex_column(values: pd.Series) -> list[str]:
    """A grid's values: numbers in full, and all else by its label."""
    return [
        _latex_number(value) if _is_number(value) else latex_text(label)
        for value, label in zip(values, labels(values), strict=True)
    ]


def latex_interval(mean: float, half_width: float, digits: int) -> str:
    if math.isnan(mean):
        return "--"
    if math.isinf(mean):
        return _latex_number(mean)
    return (
        f"${mean:.{digits}f}$" if math.isnan(half_width) else rf"${mean:.{digits}f} \pm {half_width:.{digits}f}$"
    )


def latex_text(text: str) -> str:
    pieces = _PLAIN_MATHS.split(text)  # every second one is maths
    return "".join(piece if i % 2 else piece.translate(_LATEX_TEXT) for i, piece in enumerate(pieces))


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and not math.isnan(value)


def _latex_number(value: float) -> str:
    mantissa, _, exponent = f"{value:.12g}".partition("e")
    if not exponent:
        return f"${mantissa}$".replace("inf", r"\infty")
    factor = {"1": "", "-1": "-"}.get(mantissa, rf"{mantissa} \times ")
    return f"${factor}10^{{{int(exponent)}}}$"
