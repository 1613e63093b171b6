"""Beyond the paper: `solve` finds an allocation for any convex goal, and bounds the best one.

`goal` reads the user's problem, and `cones` gives its standard form. `uses` has the ways to run one sub-channel.
`master` shares the time among them, which gives the bound, and `rounding` turns such a mix into an allocation.
docs/optimality.md has the argument.
"""
