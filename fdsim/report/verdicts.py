"""A verdict has three values: a claim holds, it fails, or this run cannot tell."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._support.labels import labels
from ..channels.scenario import Scenario
from .brackets import Answer, Bracket, crossing_in, gain_at_each

MARKS = {True: "yes", False: "no", None: "?"}


class Gains:
    """By how many percent `ours` exceeds `base` along a sweep of one value, with the questions that claims ask.

    Both are columns of `Results.by_drop()`. The `base` may also be one that is not swept.
    """

    def __init__(self, ours: pd.Series, base: pd.Series) -> None:
        self._gains = gain_at_each(ours, base)

    def at(self, value: float) -> Bracket:
        """The gain at one point. It is unknown if the grid lacks that point."""
        return self._gains.get(value, Bracket())

    def always_above(self, percent: float) -> Answer:
        return every(gain.above(percent) for gain in self._gains.values())

    def somewhere_above(self, percent: float) -> Answer:
        """At a finite point. The answer is never no, because the grid may have missed the place."""
        return any(gain.above(percent) for x, gain in self._gains.items() if math.isfinite(x)) or None

    def falls_below(self, percent: float) -> Bracket:
        """The value in dB from which the gain stays under `percent`."""
        return crossing_in(self._gains, percent)

    def __repr__(self) -> str:
        return "\n".join(f"At {labels([x])[0]}: {gain}" for x, gain in self._gains.items())


def verdict(claims: Mapping[str, Any], changed: Mapping[str, Any] | None = None) -> str:
    """A line for each claim, which maps to True, False or None for "cannot tell", and the verdict on them all.

    A run that has `changed` the paper's setting answers each claim, but passes no verdict on the paper.
    """
    answers = [None if holds is None else bool(holds) for holds in claims.values()]
    if changed:
        changes = ", ".join(f"{name} = {labels([value])[0]}" for name, value in changed.items())
        outcome = f"this run cannot tell, because it leaves the paper's setting ({changes})"
    elif True in answers and False in answers:
        outcome = "partly reproduced"
    elif None in answers:
        outcome = "this run cannot tell. A [ ? ] needs more drops, or a wider or finer grid"
    else:
        outcome = "not reproduced" if False in answers else "reproduced"
    lines = [f"[{MARKS[answer]:^3}] {claim}" for claim, answer in zip(claims, answers, strict=True)]
    return "\n".join([*lines, f"Verdict: {outcome}"])


def every(answers: Iterable[Answer]) -> Answer:
    """`all` for three values. One False decides; otherwise a None, or no answer at all, leaves it open."""
    answers = list(answers)
    if False in answers:
        return False
    return None if None in answers or not answers else True


def tally(answers: Iterable[Answer]) -> str:
    """How often a claim holds, fails and is left open, as "holds in 8, fails in 2"."""
    counts, words = Counter(answers), {True: "holds", False: "fails", None: "open"}
    return ", ".join(f"{word} in {counts[answer]}" for answer, word in words.items() if counts[answer])


def departures(scenario: Scenario, papers: Scenario) -> dict[str, Any]:
    """The fields in which a scenario differs from the paper's, with their values."""
    return {
        name: value for name, value in vars(scenario).items() if not np.array_equal(value, getattr(papers, name))
    }
