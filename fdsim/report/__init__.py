"""What a figure notebook says about its run: numbers with their limits, a verdict, and the figure's files.

An answer is True, False, or None if the run cannot tell. docs/results.md explains that rule.

Example:
    >>> measured = fdsim.report.Bracket(4, low=3, high=6)
    >>> measured.above(1), measured.above(5), measured.above(10)
    (True, None, False)
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
