"""Random networks: the paper's two scenarios and their path loss."""

from .scenario import INDOOR, OUTDOOR, Scenario

__all__ = ["INDOOR", "OUTDOOR", "Scenario"]
