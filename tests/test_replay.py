"""A store judges a scheme by what it does, and by a digest of its own code."""

import dataclasses
import json
import sys

import numpy as np
import pytest

import fdsim
from fdsim.experiments.digests import code_digest

from cases import contents, run_python

SMALL = fdsim.INDOOR.replace(users=3, subchannels=4)
NOTEBOOK = """
import functools, numba, numpy as np, fdsim

SHARE, TABLE, SETTINGS, log, scratch, calls = 0.5, np.ones(2000), {"share": 0.51}, [], np.zeros(3), 0

def scaled(share):
    def decorator(function):
        @functools.wraps(function)
        def wrapper(net):
            log.append(net)
            return function(net.replace(bs_power=share * net.bs_power))
        return wrapper
    return decorator

@numba.njit
def kernel(x):
    return x * 0.52

@functools.cache
def helper(depth=3):
    return helper(depth - 1) * 0.9 if depth else SHARE

class Rule:
    level = 0.53
    def __call__(self, net):
        return self.level

def mine(net, power, most_users=99):
    global calls
    calls += 1
    SETTINGS["last"], scratch[:] = net, net.gain[:, 0]
    if net.users > most_users and net.subchannels in {"a", "b", 7}:
        return fdsim.SCHEMES["HHD"](net)
    share = helper() * TABLE[1000] * SETTINGS["share"] * kernel.py_func(power) * Rule()(net) * mine.share
    return fdsim.allocate(net.replace(bs_power=share * net.bs_power))

mine.share = 0.54
scheme = scaled(0.55)(functools.partial(mine, power=0.56))
"""
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def defined(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return namespace["scheme"]


def run(store, scheme, drops=4, scenario=SMALL):
    return fdsim.sweep(scenario, {"mine": scheme}, {"beta_db": [-130, -100]}, drops, store=store).frame


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *((f"0.5{digit}", "0.4") for digit in range(1, 7)),
        ("= 0.5,", "= 0.4,"),
        ("np.ones(2000)", "np.r_[np.ones(1000), 0.9]"),
        ("depth=3", "depth=4"),
        ("fdsim.allocate(", "fdsim.assign_subchannels("),
        # No drop takes this branch.
        ('"HHD"', '"HD-U"'),
        ('"b", 7', '"b", 8'),
        ("most_users=99", "most_users=98"),
    ],
)
def test_an_edit_is_refused(old, new, tmp_path):
    run(tmp_path, defined(NOTEBOOK))
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=r"holds another sweep.*scheme 'mine'"):
        run(tmp_path, defined(NOTEBOOK.replace(old, new)), drops=6)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\ndef mine", "\n\n# a comment\ndef mine"),
        ("most_users=99):", 'most_users=99):\n    "A docstring."'),
        ("[], np.zeros(3), 0", "[1], np.ones(3), 5"),
    ],
)
def test_comments_logs_counters_and_scratch_arrays_are_no_edit(old, new, tmp_path):
    assert old in NOTEBOOK
    run(tmp_path, scheme := defined(NOTEBOOK))
    run(tmp_path, scheme, drops=5)
    assert run(tmp_path, defined(NOTEBOOK.replace(old, new)), drops=6).equals(run(None, scheme, drops=6))


def test_another_process_finds_the_same_digest():
    code = f"{NOTEBOOK}\nfrom fdsim.experiments.digests import code_digest\nprint(code_digest(scheme))"
    assert run_python(code).strip() == code_digest(defined(NOTEBOOK))


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="bytecode belongs to one Python")
def test_the_digest_is_the_one_that_format_2_stores_hold():
    assert code_digest(defined(NOTEBOOK)) == "65d6c7d26d855da6"


def test_under_another_python_the_replay_alone_decides(tmp_path, monkeypatch):
    run(tmp_path, lambda net: fdsim.allocate(net))
    monkeypatch.setattr("platform.python_version", lambda: "3.99.0")
    with pytest.raises(ValueError, match="now gives"):
        run(tmp_path, fdsim.SCHEMES["HD-U"])
    run(tmp_path, fdsim.allocate, drops=5)
    assert json.loads((tmp_path / "manifest.json").read_text())["written_by"]["python"] == "3.99.0"


def test_an_edit_that_shows_at_one_grid_point_is_refused(tmp_path):
    choices = {True: fdsim.allocate, False: fdsim.allocate}
    run(tmp_path, scheme := lambda net: choices[net.beta > 1e-11](net))
    choices[True] = fdsim.SCHEMES["HD-U"]
    with pytest.raises(ValueError, match="now gives"):
        run(tmp_path, scheme)


def test_an_edit_to_the_users_draw_is_refused(tmp_path):
    class Mine(fdsim.Scenario):
        def draw(self, seed, drop=0, slot=0):
            return super().draw(seed, drop + 1000 * (drop > 50), slot)

    run(tmp_path, fdsim.allocate)
    with pytest.raises(ValueError, match="the code of the scenario's draw has changed"):
        run(tmp_path, fdsim.allocate, scenario=Mine(**vars(SMALL)))


def test_a_scheme_that_does_not_repeat_resumes_with_a_warning(tmp_path):
    rng = np.random.default_rng(0)

    def coin_toss(net):
        return fdsim.SCHEMES[rng.choice(["HD-U", "HD-D"])](net)

    first = run(tmp_path, coin_toss)
    with pytest.warns(UserWarning, match="'mine' does not repeat its own numbers"):
        longer = run(tmp_path, coin_toss, drops=6)
    assert longer[longer["drop"] < 4].reset_index(drop=True).equals(first)


def turned_down(allocation, share):
    return dataclasses.replace(allocation, dl_power=allocation.dl_power * share, bound=None)


def unseen(value):
    """It stands for the machine: a store sees a change in a class's `value` only by its replay."""
    return type("Machine", (), {"value": value})


def test_rounding_is_allowed_and_little_more(tmp_path):
    share = unseen(1)
    run(tmp_path, scheme := lambda net: turned_down(fdsim.allocate(net), share.value))
    share.value = 1 - 1e-6
    run(tmp_path, scheme)
    share.value = 0.99
    with pytest.raises(ValueError, match="now gives"):
        run(tmp_path, scheme)


def test_a_scheme_that_rests_on_optimize_may_differ_a_little(tmp_path):
    share = unseen(1)
    first = run(tmp_path, scheme := lambda net: turned_down(fdsim.optimize(net), share.value))
    share.value = 0.95
    with pytest.warns(UserWarning, match=r"differ by up to 0\.\d+ %"):
        assert run(tmp_path, scheme).equals(first)
    share.value = 0
    with pytest.raises(ValueError, match="now gives"):
        run(tmp_path, scheme)


def test_optimize_excuses_no_edit_to_a_metric(tmp_path):
    level = unseen(1)
    call = {"drops": 2, "store": tmp_path, "metrics": {"level": lambda net, allocation: level.value}}
    fdsim.sweep(SMALL, {"best": fdsim.optimize}, **call)
    level.value = 2
    with pytest.raises(ValueError, match="for metric 'level'"):
        fdsim.sweep(SMALL, {"best": fdsim.optimize}, **call)
