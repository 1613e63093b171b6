"""A worker's job: run the schemes on a batch of drops, and score them with `evaluate`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Floats
from ..allocation import Allocation, Bound, evaluate
from ..network import Network
from .sources import Source

Scheme = Callable[[Network], Allocation | float]


class SchemeError(ValueError):
    """A scheme crashed or broke a constraint. The message says how to replay it."""


@dataclass(frozen=True)
class Batch:
    source: Source
    schemes: dict[str, Scheme]
    drops: range

    def score(self) -> tuple[range, Floats]:
        """The drops, and (drops, points, schemes, 4): weighted sum, downlink, uplink, number of sub-channels."""
        scores = np.empty((len(self.drops), len(self.source.points), len(self.schemes), 4))
        for row, drop in enumerate(self.drops):
            for point, net in self.source.networks(drop):
                for column, (name, scheme) in enumerate(self.schemes.items()):
                    try:
                        scores[row, point, column] = *_rates(net, scheme(net)), net.subchannels
                    except Exception as error:
                        raise SchemeError(
                            f"scheme {name!r} failed on drop {drop}. {type(error).__name__}: {error}\n"
                            f"Replay it on: {self.source.replay_code(point, drop)}"
                        ) from error
        return self.drops, scores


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
