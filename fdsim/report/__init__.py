"""What a figure notebook says about its run: numbers with their limits, a verdict, and the figure's files."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
