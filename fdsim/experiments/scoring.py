"""A sweep's work: run the schemes on some drops, and score them with `evaluate`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..allocation import Allocation, Bound, evaluate
from ..network import Network
from .scores import Scores, blank
from .sources import GivenNetworks, Point, Source

Scheme = Callable[[Network], Allocation | float]


class SchemeError(ValueError):
    """A scheme crashed or broke a constraint. The message says how to replay it."""


def failure(error: BaseException, what: str, advice: str = "") -> BaseException:
    """What to raise for an error in the user's code. numba reports a Ctrl-C as a SystemError caused by it."""
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        return KeyboardInterrupt()
    return SchemeError(f"{what}. {type(error).__name__}: {error}{advice}")


@dataclass(frozen=True)
class Job:
    """Everything that decides a sweep's numbers."""

    source: Source
    schemes: dict[str, Scheme]

    @property
    def points(self) -> list[Point]:
        return self.source.points

    @property
    def sources(self) -> dict[str, Source]:
        return {"": self.source}

    @property
    def available_drops(self) -> float:
        """A scenario has no end of drops."""
        return len(self.source.by_drop) if isinstance(self.source, GivenNetworks) else math.inf

    def blank_scores(self, drops: int) -> Scores:
        return blank(drops, len(self.points), len(self.schemes), 0)

    def only(self, scheme: str) -> "Job":
        return replace(self, schemes={scheme: self.schemes[scheme]})

    def given(self, drops: range) -> Source | None:
        """The user's own networks for these drops. They travel to a worker with each batch."""
        return self.source.part(drops) if isinstance(self.source, GivenNetworks) else None

    def on(self, given: Source | None) -> "Job":
        return replace(self, source=given or self.source)

    def score(self, drops: Sequence[int]) -> Scores:
        scores = self.blank_scores(len(drops))
        for row, drop in enumerate(drops):
            for point, net in self.source.networks(drop):
                for column, (name, scheme) in enumerate(self.schemes.items()):
                    try:
                        scores[0][row, point, column] = *_rates(net, scheme(net)), net.subchannels
                    except Exception as error:
                        replay = f"\nReplay it on: {self.source.replay_code(point, drop)}"
                        raise failure(error, f"scheme {name!r} failed on drop {drop}", replay) from error
        return scores


def _rates(net: Network, outcome: Any) -> tuple[float, float, float]:
    if isinstance(outcome, Bound):
        return outcome, math.nan, math.nan
    rates = evaluate(net, outcome)
    return rates.weighted_sum, rates.downlink.sum(), rates.uplink.sum()


def checked_schemes(schemes: Any) -> dict[str, Scheme]:
    if not isinstance(schemes, Mapping):
        raise TypeError(f"schemes must map names to functions, as SCHEMES does; got {schemes!r:.80}")
    if not schemes:
        raise ValueError("schemes is empty; pass SCHEMES, or a dict of names and functions")
    for name, scheme in schemes.items():
        if not isinstance(name, str) or not callable(scheme):
            raise TypeError(f"schemes must map names to functions of a Network; got {name!r}: {scheme!r:.60}")
    return dict(schemes)
