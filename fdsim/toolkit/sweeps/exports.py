"""Tables as CSV that a spreadsheet shows unchanged, and as LaTeX that needs no package."""

import csv
import io
import itertools
import math
import numbers
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ... import _checks as checks
from ...plots.labels import (
    interval_remark,
    is_known_by_name,
    labels,
    outage_remark,
    reason,
    with_remarks,
)
from ..writing import written_whole

LARGEST_PLAIN_MEAN = 1e5
_COMPRESSION = {".gz": "gzip", ".bz2": "bz2", ".xz": "xz", ".zip": "zip"}
_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in map(chr, range(0x3B1, 0x3CA))
    if letter != "\N{GREEK SMALL LETTER OMICRON}"
}
_GREEK |= {letter.upper(): _GREEK[letter].title() for letter in "δθλξπφψω"} | {"Γ": "Gamma", "Σ": "Sigma"}
_SYMBOLS = _GREEK | {"ς": "varsigma", "≤": "leq", "≥": "geq", "≈": "approx", "∞": "infty", "≠": "neq"}
_SYMBOLS |= {"±": "pm", "\N{MULTIPLICATION SIGN}": "times", "⋅": "cdot", "\N{TILDE OPERATOR}": "sim"}
_SYMBOLS |= {"≪": "ll", "≫": "gg", "∈": "in", "∝": "propto", "√": "surd"}
_SYMBOLS |= {"∑": "Sigma", "∆": "Delta", "∂": "partial", "∇": "nabla"}
_SYMBOLS |= {"→": "rightarrow", "←": "leftarrow", "↔": "leftrightarrow", "↑": "uparrow", "↓": "downarrow"}
# LaTeX has no commands for the Greek letters that look like Latin ones.
_AS_LATIN = str.maketrans("ΑΒΕΖΗΙΚΜΝΟΡΤΥΧο", "ABEZHIKMNOPTYXo")  # noqa: RUF001
_SCRIPTS = {"<super>": "textsuperscript", "<sub>": "textsubscript"}
_LATEX_TEXT = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", "\r": " "}
    | {character: f"$\\{command}$" for character, command in _SYMBOLS.items()}
    | {"\N{MINUS SIGN}": "$-$", "\N{PRIME}": "$'$", "\N{FRACTION SLASH}": "/"}
)
# Maths that is sure to compile: letters, numbers and symbols, with single sub- or superscripts.
_ATOM = rf"(?:[A-Za-z0-9=+\-.,()<>/]|\\(?:{'|'.join(_SYMBOLS.values())})(?![A-Za-z]))"
_PLAIN_MATHS = re.compile(rf"((?<![^\s(=])\$(?:{_ATOM}(?:[_^](?:{_ATOM}|\{{{_ATOM}+\}}))? ?)+\$)")


def write_csv(table: pd.DataFrame, path: str | Path, **options: Any) -> None:
    """Whole or not at all. Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    table = table.rename(columns=_no_formula)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        named = zip(table[name], labels(table[name]), strict=True)
        cells = [_no_formula(label if is_known_by_name(value) else value) for value, label in named]
        table[name] = pd.Series(cells, table.index, object)

    if any("\r" in str(text) for text in (*table, *table.select_dtypes(object).to_numpy().flat)):
        options["quoting"] = csv.QUOTE_ALL  # or else a carriage return would start a new row

    path, contents = Path(path).expanduser(), io.BytesIO()  # an archive would record a draft file's name
    packing: Any = {"method": _COMPRESSION.get(path.suffix.lower())}
    packing |= {"archive_name": path.stem.removesuffix(".csv") + ".csv"} if packing["method"] == "zip" else {}
    table.to_csv(contents, index=False, compression=packing, **options)
    with written_whole(path) as file:
        file.write(contents.getvalue())


def _no_formula(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def tabular(keys: pd.DataFrame, titles: Sequence[str], cells: NDArray[Any], latex: Mapping[str, str]) -> str:
    """The columns of `keys`, then `cells` (rows, titles), which are LaTeX. `latex` has the marked names."""
    shown = [*keys, *titles, *(label for name in keys for label in labels(keys[name]))]
    checks.known_names(latex, dict.fromkeys(shown), "name in latex")
    header = [latex.get(title, latex_text(title)) for title in (*keys, *titles)]
    rows = np.column_stack([*(_latex_column(keys[name], latex) for name in keys), cells])
    head, *body = (" & ".join(row) + r" \\" for row in (header, *rows))
    lines = [rf"\begin{{tabular}}{{{'r' * len(header)}}}", r"\hline", head, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def _latex_column(values: pd.Series, latex: Mapping[str, str]) -> list[str]:
    """A grid's values: numbers in full, and all else by its label."""
    pairs = zip(values, labels(values), strict=True)
    return [latex.get(text, _latex_number(one) if _is_number(one) else latex_text(text)) for one, text in pairs]


def latex_intervals(summary: pd.DataFrame, digits: int, may_scale: bool) -> list[str]:
    """Each mean with its interval and any remarks, or else why there is none."""
    cells = []
    for row in summary.to_dict("records"):
        mean = row["mean"]
        if reason(row) or not math.isfinite(mean):
            cells.append(latex_text(reason(row)) or ("--" if math.isnan(mean) else _latex_number(mean)))
            continue
        text = _latex_interval(mean, row["low"], row["high"], digits, may_scale)
        outages = latex_text(outage_remark(row.get("outage_share", 0)))
        cells.append(with_remarks(text, interval_remark(row), outages))
    return cells


def _latex_interval(mean: float, low: float, high: float, digits: int, may_scale: bool) -> str:
    """If it `may_scale`, a huge or tiny mean gets a power of ten."""
    is_scaled = may_scale and mean != 0 and not 10.0**-digits <= abs(mean) < LARGEST_PLAIN_MEAN
    exponent = math.floor(math.log10(abs(mean))) if is_scaled else 0
    text, below, above = (f"{value / 10.0**exponent:.{digits}f}" for value in (mean, mean - low, high - mean))
    if not math.isnan(high):
        text += rf" \pm {above}" if above == below else f"^{{+{above}}}_{{-{below}}}"
        text = f"({text})" if exponent else text
    return rf"${text} \times 10^{{{exponent}}}$" if exponent else f"${text}$"


def latex_text(text: str) -> str:
    pieces = _PLAIN_MATHS.split(text)  # every second one is maths
    return "".join(piece if i % 2 else _escaped(piece) for i, piece in enumerate(pieces))


def _escaped(text: str) -> str:
    """Variants of a character, such as ϵ or a micro sign, become the plain one. Raised or lowered ones stay so."""
    parts = []
    for command, run in itertools.groupby(text, _script_command):
        plain = unicodedata.normalize("NFKC", "".join(run)).translate(_AS_LATIN).translate(_LATEX_TEXT)
        parts.append(rf"\{command}{{{plain}}}" if command else plain)
    return "".join(parts)


def _script_command(character: str) -> str:
    return _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0], "")


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and not math.isnan(value)


def _latex_number(value: float) -> str:
    mantissa, _, exponent = f"{value:.12g}".partition("e")
    if not exponent:
        return f"${mantissa}$".replace("inf", r"\infty")
    factor = {"1": "", "-1": "-"}.get(mantissa, rf"{mantissa} \times ")
    return f"${factor}10^{{{int(exponent)}}}$"
