"""What a run knows about a number, and whether a claim holds, fails or is left open.

docs/results.md gives the reasons for each interval.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _checks as checks
from ..channels.scenario import Scenario
from ..plots.labels import NO_DIFFERENCE, interval_remark, labels, outage_remark, reason, with_remarks
from ..toolkit.intervals import exact_share, mean_interval as mean_interval, paired_gain

Answer = bool | None  # None: this run cannot tell
WIDEST_STEP_DB = 5  # of a grid, across which a crossing is still quoted as one number
_DIGITS = {"%": 1, "times": 2, "dB": 0}
MARKS = {True: "yes", False: "no", None: "?"}


@dataclass(frozen=True)
class Bracket:
    """A measured value, and the range that the run cannot narrow down.

    Args:
        value (float, default nan): The best estimate, or NaN if the run has none.
        low (float, default -inf): The range's lower end, which is infinite if the run sets no limit.
        high (float, default inf): Its upper end.
        unit (str, default "%"): The unit of all three, such as "%", "times" or "dB".
        note (str, default ""): Why the range is so wide, or there is no value.
        roughly (tuple of floats, default ()): Two grid points to quote in the place of the value.
        instead (str, default ""): What to say in the place of the numbers, as when the grid holds no crossing.
            A colon may part a few words from their reason.
        outage_share (float, default 0.0): The share of the drops that it leaves out as outages.

    Example:
        >>> gain = fdsim.report.Bracket(4.2, low=3, high=6)
        >>> print(gain)
        4.2 % (between 3.0 and 6.0)
        >>> gain.above(1), gain.below(5), gain.within(7, 9)
        (True, None, False)
        >>> gain.brief(), gain.is_located()
        ('4.2 %', True)
    """

    value: float = math.nan
    low: float = -math.inf
    high: float = math.inf
    unit: str = "%"
    note: str = field(default="", compare=False)  # why the range is so wide, or there is no value
    roughly: tuple[float, ...] = field(default=(), compare=False)  # two grid points, quoted in place of the value
    instead: str = field(default="", compare=False)  # to say in place of the numbers: a word, and why
    outage_share: float = 0.0

    def above(self, limit: float | Bracket) -> Answer:
        """Answer whether it lies above a limit. The answer is None if the range has both sides.

        Args:
            limit (float or Bracket): In the same unit.
        """
        least, most = (limit.low, limit.high) if isinstance(limit, Bracket) else (limit, limit)
        return True if self.low > most else False if self.high <= least else None

    def below(self, limit: float) -> Answer:
        """Answer whether it lies below a limit. The answer is None if the range has both sides.

        Args:
            limit (float): In the same unit.
        """
        return True if self.high < limit else False if self.low >= limit else None

    def within(self, least: float, most: float) -> Answer:
        """Answer whether it lies between two limits. The answer is None if only part of the range does.

        Args:
            least, most (float): In the same unit.
        """
        if self.high <= least or self.low >= most:
            return False
        return True if least <= self.low and self.high <= most else None

    def is_located(self) -> bool:
        """Tell whether a crossing lies between close grid points, and the run is sure of the gain before it."""
        return math.isfinite(self.value + self.low) and not self.roughly

    def brief(self) -> str:
        """Give the value and its unit as text, without the range."""
        if not math.isfinite(self.value):
            return self.instead.partition(":")[0] or "unknown"
        return with_remarks(self._value_text(), outage_remark(self.outage_share))

    def __str__(self) -> str:
        return with_remarks(self._range_text(), outage_remark(self.outage_share))

    def _value_text(self) -> str:
        return f"{' to '.join(_rounded(number, self.unit) for number in self.roughly or [self.value])} {self.unit}"

    def _range_text(self) -> str:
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
        return f"{self._value_text()} ({limits or 'this run sets no limits on it'}{self.note and '; '}{self.note})"


def spread(brackets: Sequence[Bracket]) -> str:
    """Give the least and the greatest of some measured values as text.

    Args:
        brackets (list of Bracket): The values, which have one unit.

    Example:
        >>> fdsim.report.spread([fdsim.report.Bracket(x) for x in (4, 1, 2)])
        '1.0 to 4.0 %'
    """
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
    """Give a `Bracket` of the percentage by which one mean exceeds another.

    Its range is the 95 % interval of `Results.gain`.

    Args:
        ours (array (D,)): A value for each drop, such as a column of `Results.by_drop`.
        base (array (D,) or float): The baseline's values on the same drops.

    Example:
        >>> rates = fdsim.sweep(fdsim.INDOOR, drops=20).by_drop()
        >>> print(fdsim.report.gain(rates["FD-FD"], rates["HHD"]))
        85.1 % (between 84.4 and 85.8)
    """
    if np.ndim(ours) != 1 or np.shape(base) not in ((), np.shape(ours)):
        raise ValueError(f"ours and base need one value a drop; got shapes {np.shape(ours)} and {np.shape(base)}")
    row = {name: column.item() for name, column in paired_gain(ours, base).items()}
    if math.isnan(row["percent"]):
        return Bracket(note=reason(row))
    remark = interval_remark(row)
    bracket = Bracket(row["percent"], note=remark, outage_share=row.get("outage_share", 0.0))
    if not math.isnan(row["percent_low"]):
        bracket = replace(bracket, low=row["percent_low"], high=row["percent_high"])
    return replace(bracket, instead=remark) if remark == NO_DIFFERENCE else bracket


def ratio(ours: ArrayLike, base: ArrayLike) -> Bracket:
    """Give a `Bracket` of one mean as a multiple of another, with its 95 % interval.

    Args:
        ours (array (D,)): A value for each drop, such as a column of `Results.by_drop`.
        base (array (D,) or float): The baseline's values on the same drops.

    Example:
        >>> rates = fdsim.sweep(fdsim.INDOOR, drops=20).by_drop()
        >>> print(fdsim.report.ratio(rates["FD-FD"], rates["HHD"]))
        1.85 times (between 1.84 and 1.86)
    """
    percent = gain(ours, base)
    value, low, high = (1 + number / 100 for number in (percent.value, percent.low, percent.high))
    return replace(percent, value=value, low=low, high=high, unit="times")


def share(happened: ArrayLike) -> Bracket:
    """Give a `Bracket` of the percentage of drops on which something happened.

    Its range is Clopper and Pearson's 95 % interval.

    Args:
        happened (bool array (D,)): True or False for each drop.

    Example:
        >>> print(fdsim.report.share([True] * 10 + [False] * 90))
        10.0 % (between 4.9 and 17.6)
    """
    flags = np.asarray(happened)
    if flags.ndim != 1 or flags.dtype != bool or not len(flags):
        raise ValueError(f"happened needs True or False for each drop; got {flags.dtype} of shape {flags.shape}")
    low, high = exact_share(flags.sum(), len(flags))
    return Bracket(100 * float(flags.mean()), 100 * float(low), 100 * float(high))


def crossing(ours: pd.Series, base: pd.Series, percent: float) -> Bracket:
    """Give a `Bracket` of the value in dB, such as a β, from which a gain stays under a limit.

    docs/results.md explains its range. If the grid holds no crossing, the bracket's `instead` says why.

    Args:
        ours (Series): A column of `Results.by_drop`, from a sweep of one value.
        base (Series): The baseline's column. It may also come from the same drops without a sweep.
        percent (float): The limit on the gain.

    Example:
        >>> grid = {"beta_db": range(-130, -109, 5)}
        >>> rates = fdsim.sweep(fdsim.INDOOR, over=grid, drops=20).by_drop()
        >>> print(fdsim.report.crossing(rates["FD-HD"], rates["HHD"], 10))
        -122 dB (between -125 and -120)
    """
    return Gains(ours, base).falls_below(percent)


def stays_below_from(curve: pd.Series, limit: float) -> float:
    """Give the first index from which every value is below a limit, or NaN if the last one is not.

    Args:
        curve (Series): Values with a numeric index.
        limit (float): In the values' unit.

    Example:
        >>> import pandas as pd
        >>> fdsim.report.stays_below_from(pd.Series([9, 1, 6, 2, 1]), limit=5)
        3.0
    """
    stays = curve.sort_index(ascending=False).fillna(math.inf).cummax() < limit
    return float(stays.index[stays].min()) if stays.any() else math.nan


class Gains:
    """A gain in percent along a sweep of one value, with the questions that claims ask of it.

    Args:
        ours (Series): A column of `Results.by_drop`, from a sweep of one value.
        base (Series): The baseline's column. It may also come from the same drops without a sweep.

    Example:
        >>> grid = {"beta_db": [-130, -120, -110]}
        >>> rates = fdsim.sweep(fdsim.INDOOR, over=grid, drops=20).by_drop()
        >>> gains = fdsim.report.Gains(rates["FD-HD"], rates["HHD"])
        >>> gains.at(-130).brief(), gains.falls_below(5).brief()
        ('14.7 %', '-120 to -110 dB')
        >>> gains.somewhere_above(10), gains.always_above(10)
        (True, False)
    """

    def __init__(self, ours: pd.Series, base: pd.Series) -> None:
        if ours.index.nlevels != 2:
            raise ValueError(f"the rates need one swept value and the drop; the index has {ours.index.names}")
        points = ours.index.unique(0).sort_values()
        self._gains = {x: gain(ours.loc[x], base.loc[x] if base.index.nlevels == 2 else base) for x in points}

    def at(self, value: float) -> Bracket:
        """Give the `Bracket` of the gain at one point. It is unknown if the grid lacks that point.

        Args:
            value (float): The swept value.
        """
        return self._gains.get(value, Bracket())

    def always_above(self, percent: float) -> Answer:
        """Answer whether the gain exceeds a limit at every point.

        Args:
            percent (float): The limit.
        """
        return every(gain.above(percent) for gain in self._gains.values())

    def somewhere_above(self, percent: float) -> Answer:
        """Answer whether it exceeds a limit at a finite point. A grid may miss that, so this is never False.

        Args:
            percent (float): The limit.
        """
        return any(gain.above(percent) for x, gain in self._gains.items() if math.isfinite(x)) or None

    def falls_below(self, percent: float) -> Bracket:
        """Give the `crossing`, which is the value in dB from which the gain stays under a limit.

        Args:
            percent (float): The limit.
        """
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
    """Give text with a line for each claim, and the verdict on them all.

    Args:
        claims (dict): Maps each claim to True, False, or None for "cannot tell".
        changed (dict, optional): The run's `departures` from the paper's setting. With any, each claim gets its
            answer, but no verdict is passed on the paper.

    Example:
        >>> print(fdsim.report.verdict({"It is fast": True, "It doubles": False}))
        [yes] It is fast
        [no ] It doubles
        Verdict: partly reproduced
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
    """Answer whether all hold. One False decides. Otherwise a None, or no answer at all, leaves it open.

    Args:
        answers (iterable): Each is True, False or None.

    Example:
        >>> fdsim.report.every([True, None]), fdsim.report.every([False, None])
        (None, False)
    """
    answers = checks.listed("answers", answers)
    if False in answers:
        return False
    return None if None in answers or not answers else True


def tally(answers: Iterable[Answer]) -> str:
    """Say in words how often a claim holds, fails and is left open.

    Args:
        answers (iterable): Each is True, False or None.

    Example:
        >>> fdsim.report.tally([True, True, None, False])
        'holds in 2, fails in 1, open in 1'
    """
    counts, words = Counter(checks.listed("answers", answers)), {True: "holds", False: "fails", None: "open"}
    return ", ".join(f"{word} in {counts[answer]}" for answer, word in words.items() if counts[answer])


def departures(scenario: Scenario, papers: Scenario) -> dict[str, Any]:
    """Give a dict of the fields in which a scenario differs from the paper's.

    Args:
        scenario (Scenario): The one that was run, whose values the dict has.
        papers (Scenario): The paper's.

    Example:
        >>> fdsim.report.departures(fdsim.INDOOR.replace(users=8), fdsim.INDOOR)
        {'users': 8}
    """
    fields = vars(scenario).items()
    return {name: value for name, value in fields if not np.array_equal(value, getattr(papers, name))}
