"""A job is work that is done drop by drop. Its second check is to compute one drop twice."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Floats
from .outside import Contents, noting_files

ROUNDING = 1e-9  # the share by which two computations of a number may differ
CURES = (
    "Take random numbers from a parameter `rng`, log through a metric, and start solvers cold, as with "
    "warm_start=False. If the numbers cannot repeat, as under a time limit, pass verify=False"
)
CAUSES = f"Does a file, a library, its settings or a cached value differ? If not, the job has state. {CURES}"


class Job(NamedTuple):
    work: Callable[..., Any]  # of one drop
    arguments: Callable[[int], tuple]  # what `work` gets for a drop. It stays in this process
    numbers: Callable[[Any], dict[str, Floats]]  # those of a result that must repeat, by scheme or metric
    named: dict[str, Any]  # all that decides the results, under the names that a refusal uses
    calls: int  # of a scheme, in one drop
    verify: bool
    opened: Contents | None = None  # with a store, the files that its drops have opened

    def compute(self, drops: Iterable[int]) -> list[Any]:
        with noting_files(self.opened):
            return [self.work(*self.arguments(drop)) for drop in drops]

    def mismatch(self, one: Any, other: Any) -> str:
        """The schemes and metrics in which two results of a drop disagree."""
        theirs = self.numbers(other)
        return ", ".join(name for name, ours in self.numbers(one).items() if not agree(ours, theirs[name]))


def agree(ours: Floats, theirs: Floats) -> bool:
    """A store pads its arrays with NaN, so those are left out."""
    ours = ours[~np.isnan(ours)]
    theirs = theirs[~np.isnan(theirs)]
    return ours.size == theirs.size and np.allclose(ours, theirs, rtol=ROUNDING, atol=0)
