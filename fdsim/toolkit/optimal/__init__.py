"""Beyond the paper: how far an allocation is from the best, and allocations closer to it.

docs/optimality.md explains the methods. Except in `search`, powers and rates are in the units of `solvers.units`.
"""
