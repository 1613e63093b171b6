"""Random networks: the paper's two scenarios, with their positions, path loss and fading."""

from .scenario import INDOOR, OUTDOOR, Scenario

__all__ = ["INDOOR", "OUTDOOR", "Scenario"]
