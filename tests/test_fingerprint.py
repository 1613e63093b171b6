"""What counts as a change to a scheme's code."""

import sys
import types

import pytest

from fdsim.experiments.fingerprint import fingerprint

from cases import run_python

NOTEBOOK = """
import functools, numba, numpy as np, fdsim

SHARE, TABLE, SETTINGS, log, cache = 0.5, np.arange(2000), {"names": {"a", "b"}}, [], {}

def logged(function):
    @functools.wraps(fdsim.allocate)
    def wrapper(net):
        log.append(net)
        return function(net.replace(beta=0.25))
    return wrapper

@numba.njit
def kernel(x):
    return x + 1

@functools.cache
def helper(depth=3):
    return helper(depth - 1) if depth else [SHARE * i for i in (10, 20)]

class Rule:
    def __init__(self, level):
        self.level = level
    def __call__(self, net):
        return net.replace(dl_weight=self.level)

def make(rule):
    def scheme(net, power):
        cache[net] = helper(), TABLE[0], SETTINGS["names"], kernel
        return fdsim.allocate(rule(net))
    return scheme

scheme = logged(functools.partial(make(Rule(7)), power=11))
"""


def defined(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return namespace["scheme"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.5", "0.6"),
        ("0.25", "0.3"),
        ("np.arange(2000)", "np.r_[:1000, 0, 1001:2000]"),
        ('"b"', '"c"'),
        ("x + 1", "x - 1"),
        ("depth=3", "depth=4"),
        ("(10, 20)", "(10, 21)"),
        ("dl_weight", "ul_weight"),
        ("Rule(7)", "Rule(8)"),
        ("power=11", "power=12"),
        ("fdsim.allocate(rule", "fdsim.optimize(rule"),
    ],
)
def test_a_change_anywhere_in_reach_counts(old, new):
    assert fingerprint(defined(NOTEBOOK.replace(old, new))) != fingerprint(defined(NOTEBOOK))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\ndef make", "\n\n# a comment\ndef make"),
        ("def helper(depth=3):", 'def helper(depth=3):\n    "A docstring."'),
        ("[], {}", "[1], {2: 3}"),
        ("\nclass Rule", "\nunrelated = 1\nclass Rule"),
    ],
)
def test_comments_logs_and_caches_do_not(old, new):
    assert old in NOTEBOOK
    assert fingerprint(defined(NOTEBOOK.replace(old, new))) == fingerprint(defined(NOTEBOOK))


def test_a_helper_in_the_users_own_module_counts(monkeypatch):
    monkeypatch.setitem(sys.modules, "my_helpers", module := types.ModuleType("my_helpers"))
    scheme, prints = defined("import my_helpers\nscheme = lambda net: my_helpers.pick(net)"), set()
    for choice in (1, 2, 1):
        exec(f"def pick(net): return {choice}", vars(module))
        prints.add(fingerprint(scheme))
    assert len(prints) == 2


def test_another_process_finds_the_same():
    code = f"{NOTEBOOK}\nfrom fdsim.experiments.fingerprint import fingerprint\nprint(fingerprint(scheme))"
    assert run_python(code).strip() == fingerprint(defined(NOTEBOOK))
