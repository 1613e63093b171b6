"""What a run knows about a number, and whether a claim holds, fails or is left open.

docs/results.md gives the reasons for each interval.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from .. import _checks as checks
from ..channels.scenario import Scenario
from ..plots.labels import labels, reason
from ..toolkit.intervals import mean_interval as mean_interval, paired_gain

Answer = bool | None  # None: this run cannot tell
WIDEST_STEP_DB = 5  # of a grid, across which a crossing is still quoted as one number
_DIGITS = {"%": 1, "times": 2, "dB": 0}
MARKS = {True: "yes", False: "no", None: "?"}


@dataclass(frozen=True)
class Bracket:
    """A measured `value`, and the range from `low` to `high` that the run cannot narrow down.

    The value is NaN where the run has none, and an end is infinite where the run sets no limit.
    """

    value: float = math.nan
    low: float = -math.inf
    high: float = math.inf
    unit: str = "%"
    note: str = field(default="", compare=False)  # why the range is so wide, or there is no value
    roughly: tuple[float, ...] = field(default=(), compare=False)  # two grid points, quoted in place of the value
    instead: str = field(default="", compare=False)  # of a crossing, if the grid holds none: a word, and why

    def above(self, limit: "float | Bracket") -> Answer:
        least, most = (limit.low, limit.high) if isinstance(limit, Bracket) else (limit, limit)
        return True if self.low > most else False if self.high <= least else None

    def below(self, limit: float) -> Answer:
        return True if self.high < limit else False if self.low >= limit else None

    def within(self, least: float, most: float) -> Answer:
        if self.high <= least or self.low >= most:
            return False
        return True if least <= self.low and self.high <= most else None

    def is_located(self) -> bool:
        """Whether a crossing lies between close grid points, and the run is sure of the gain before it."""
        return math.isfinite(self.value + self.low) and not self.roughly

    def brief(self) -> str:
        """The value and its unit, without the range."""
        if not math.isfinite(self.value):
            return self.instead.partition(":")[0] or "unknown"
        return f"{' to '.join(_rounded(number, self.unit) for number in self.roughly or [self.value])} {self.unit}"

    def __str__(self) -> str:
        if self.instead:
            return self.instead
        low, high = (_rounded(number, self.unit) for number in (self.low, self.high))
        has_low, has_high = math.isfinite(self.low), math.isfinite(self.high)
        limits = f"above {low}" if has_low else f"below {high}" if has_high else ""
        limits = f"between {low} and {high}" if has_low and has_high else limits
        if not math.isfinite(self.value) or self.roughly == (self.low, self.high):
            return f"somewhere {limits} {self.unit}" if limits else f"unknown{self.note and ': '}{self.note}"
        if limits and math.isinf(self.high - self.low):
            limits = f"the run shows only that it is {limits}"
        return f"{self.brief()} ({limits or 'this run sets no limits on it'}{self.note and '; '}{self.note})"


def spread(brackets: Sequence[Bracket]) -> str:
    """The least and the greatest of some measured values, as "1.97 to 1.99 times"."""
    known = [bracket for bracket in brackets if math.isfinite(bracket.value)]
    if not known:
        return "unknown"
    values = [value for bracket in known for value in bracket.roughly or [bracket.value]]
    unit, missing = brackets[0].unit, len(brackets) - len(known)
    text = f"{_rounded(min(values), unit)} to {_rounded(max(values), unit)} {unit}"
    return f"{text} ({missing} unknown)" if missing else text


def _rounded(number: float, unit: str) -> str:
    return f"{number:z.{_DIGITS.get(unit, 2)}f}"


def gain(ours: ArrayLike, base: ArrayLike) -> Bracket:
    """By how many percent the mean of `ours` exceeds that of `base`. Both have a value for each of the same drops.

    The range is the 95 % interval of `Results.gain`.
    """
    if np.ndim(ours) != 1 or np.shape(base) not in ((), np.shape(ours)):
        raise ValueError(f"ours and base need one value a drop; got shapes {np.shape(ours)} and {np.shape(base)}")
    row = paired_gain(ours, base)
    value, low, high = (row[name].item() for name in ("percent", "percent_low", "percent_high"))
    if math.isnan(low):
        return Bracket(value, note=reason(row))
    note = "" if row["reliable"] else "widened, since too few drops show a difference"
    return Bracket(value, low, high, note=note)


def ratio(ours: ArrayLike, base: ArrayLike) -> Bracket:
    """`gain`, as a multiple of `base`."""
    percent = gain(ours, base)
    value, low, high = (1 + number / 100 for number in (percent.value, percent.low, percent.high))
    return Bracket(value, low, high, "times", percent.note)


def share(happened: ArrayLike) -> Bracket:
    """The percentage of drops on which something `happened`, with Clopper and Pearson's 95 % interval."""
    flags = np.asarray(happened)
    if flags.ndim != 1 or flags.dtype != bool or not len(flags):
        raise ValueError(f"happened needs True or False for each drop; got {flags.dtype} of shape {flags.shape}")
    low, high = scipy.stats.binomtest(int(flags.sum()), len(flags)).proportion_ci()
    return Bracket(100 * float(flags.mean()), 100 * float(low), 100 * float(high))


def crossing(ours: pd.Series, base: pd.Series, percent: float) -> Bracket:
    """The value in dB, such as a beta, at which the gain of `ours` over `base` falls below `percent` for good.

    Both are as for `Gains`. The crossing is interpolated between two grid points, and prints as those two
    if they are far apart. Its range runs from the last point surely above to the first of those surely below.
    """
    return Gains(ours, base).falls_below(percent)


def stays_below_from(curve: pd.Series, limit: float) -> float:
    """The first index from which every value is below `limit`, or NaN if the last one is not."""
    stays = curve.sort_index(ascending=False).fillna(math.inf).cummax() < limit
    return float(stays.index[stays].min()) if stays.any() else math.nan


class Gains:
    """By how many percent `ours` exceeds `base` along a sweep of one value, with the questions that claims ask.

    Both are columns of `Results.by_drop()`. The `base` may also be one that is not swept.
    """

    def __init__(self, ours: pd.Series, base: pd.Series) -> None:
        if ours.index.nlevels != 2:
            raise ValueError(f"the rates need one swept value and the drop; the index has {ours.index.names}")
        points = ours.index.unique(0).sort_values()
        self._gains = {x: gain(ours.loc[x], base.loc[x] if base.index.nlevels == 2 else base) for x in points}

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
        means = pd.Series({x: bracket.value for x, bracket in self._gains.items()})
        low = max((x for x, bracket in self._gains.items() if bracket.above(percent)), default=-math.inf)
        high = stays_below_from(pd.Series({x: bracket.high for x, bracket in self._gains.items()}), percent)

        value, after = math.nan, stays_below_from(means, percent)
        before = max(means.index[means.index < after], default=-math.inf)
        if math.isfinite(before):
            value = before + (after - before) * (means[before] - percent) / (means[before] - means[after])
        roughly = (float(before), after) if WIDEST_STEP_DB < after - before < math.inf else ()
        high = math.inf if math.isnan(high) else high
        instead = self._without_crossing(means, percent)
        return Bracket(float(value), float(low), high, "dB", roughly=roughly, instead=instead)

    def _without_crossing(self, means: pd.Series, percent: float) -> str:
        """What to say in place of a value, if the gain is under `percent` everywhere, or over it at the end."""
        first, last = means.index[[0, -1]]
        if (means < percent).all():
            is_sure = every(gain.below(percent) for gain in self._gains.values())
            fact = f"the gain never reaches {percent:g} % between {first:g} and {last:g} dB"
            return f"no such point: {'' if is_sure else 'on these drops '}{fact}"
        if means[last] >= percent:
            return f"beyond the grid: at {last:g} dB the gain is still {means[last]:.1f} %"
        return ""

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
    answers = checks.listed("answers", answers)
    if False in answers:
        return False
    return None if None in answers or not answers else True


def tally(answers: Iterable[Answer]) -> str:
    """How often a claim holds, fails and is left open, as "holds in 8, fails in 2"."""
    counts, words = Counter(checks.listed("answers", answers)), {True: "holds", False: "fails", None: "open"}
    return ", ".join(f"{word} in {counts[answer]}" for answer, word in words.items() if counts[answer])


def departures(scenario: Scenario, papers: Scenario) -> dict[str, Any]:
    """The fields in which a scenario differs from the paper's, with their values."""
    fields = vars(scenario).items()
    return {name: value for name, value in fields if not np.array_equal(value, getattr(papers, name))}
