"""Beyond the paper: how far an allocation is from the best, and allocations closer to it.

docs/optimality.md explains the methods. Inside this package, powers and rates are in the units of `solvers.units`.
"""
