"""The machinery behind `schemes` and `paper.dc`: compiled loops and the CVXPY step.

`units` defines the symbols that they all use. To read or change the method, open `paper.py` instead.
After an edit to a compiled loop, restart Python: a reload does not recompile.
"""
