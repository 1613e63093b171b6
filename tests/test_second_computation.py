"""A store computes a drop twice. So it refuses what no reading of code can see, and takes ordinary code."""

import importlib
import sys
import time

import h5py
import numpy as np
import pytest

import fdsim

from cases import contents

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SMALL = fdsim.INDOOR.replace(users=3, subchannels=4)
USING = "\ndef mine(net):\n return fdsim.allocate(net.replace(bs_power=0.1 * share(net)))"
ANOTHER = r"holds another sweep.*the numbers of scheme 'mine' on drop 2.*verify=False"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def defined(source):
    """A scheme that spends a `share` of the budget, as after a restart of the kernel."""
    names = {"__name__": "__main__"}
    exec(f"import fdsim, functools, h5py, numba, pathlib, random, numpy as np\n{source}{USING}", names)
    return names["mine"]


def run(scheme, drops, store="store", **options):
    return fdsim.sweep(SMALL, {"mine": scheme}, drops=drops, store=store, **options).frame


def assert_refused(source, folder, words=ANOTHER):
    """Whether all drops are stored or not."""
    before = contents(folder / "store")
    for drops in (3, 6):
        with pytest.raises(ValueError, match=words):
            run(defined(source), drops)
    assert contents(folder / "store") == before


def test_a_checkpoint_that_appears_is_refused(folder):
    source = """
def share(net):
    path = pathlib.Path(f"model_{net.users}.npy")
    return np.load(path) if path.exists() else 1
"""
    run(defined(source), 3)
    np.save("model_3.npy", 0.5)
    assert_refused(source, folder)


def test_a_file_that_a_c_library_opens_by_a_composed_name_is_refused(folder):
    source = """
def share(net):
    with h5py.File(f"table_{net.users}.h5") as file:
        return file["share"][()]
"""

    def write(share):
        with h5py.File("table_3.h5", "w") as file:
            file["share"] = share

    write(1)
    run(defined(source), 3)
    write(0.5)
    assert_refused(source, folder)
    write(1)
    assert run(defined(source), 6).equals(run(defined(source), 6, store=None))


def test_an_upgraded_library_is_refused_only_if_it_changes_the_numbers(folder, monkeypatch):
    (library := folder / "site-packages/budgets.py").parent.mkdir()
    monkeypatch.syspath_prepend(library.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def install(code):
        library.write_text(f"def share(net):\n    return {code}")
        sys.modules.pop("budgets", None)
        importlib.invalidate_caches()

    install("0.5")
    run(defined("from budgets import share"), 2)
    install("np.float64(0.5)\nimport numpy as np")
    run(defined("from budgets import share"), 3)
    install("0.25")
    assert_refused("from budgets import share", folder)
    del sys.modules["budgets"]


@pytest.mark.parametrize("decorator", ["functools.cache", "numba.njit"])
def test_drops_from_an_outdated_cache_or_kernel_are_not_mixed_with_fresh_ones(decorator, folder):
    source = f"SHARE = 0.5\n@{decorator}\ndef kept(): return SHARE\ndef share(net): return kept()\n"
    run(defined(source + "kept()\nSHARE = 0.25"), 3)
    assert_refused(source + "SHARE = 0.25", folder)


WARM_STARTED = """
import cvxpy as cp

@functools.cache
def program():
    gains, shares = cp.Parameter(4, nonneg=True), cp.Variable(4, nonneg=True)
    rate = cp.sum(cp.log1p(cp.multiply(gains, shares)))
    return gains, shares, cp.Problem(cp.Maximize(rate), [cp.sum(shares) <= 1])

def share(net):
    gains, shares, problem = program()
    gains.value = net.gain[0] / net.gain[0].mean()
    problem.solve(solver="SCS", warm_start=True)
    return shares.value.max()
"""
STATEFUL = {
    "a generator in a cache": "@functools.cache\ndef rng(): return np.random.default_rng(0)\n"
    "def share(net): return rng().random()",
    "a warm start": WARM_STARTED,
    "a generator": "RNG = np.random.default_rng(0)\ndef share(net): return RNG.random()",
    "no seed": "def share(net): return np.random.default_rng().random()",
    "NumPy's generator": "def share(net): return np.random.rand()",
    "Python's generator": "def share(net): return random.random()",
    "a counter": "calls = 0\ndef share(net):\n global calls\n calls += 1\n return 1 / calls",
    "an iterator": "NUMBERS = (1 / i for i in range(1, 99))\ndef share(net): return next(NUMBERS)",
    "a count in a file": "def share(net):\n with open('count', 'a+') as file:"
    " return 1 / (file.write('x') + file.tell())",
    "the drop before": "SEEN = []\ndef share(net):\n SEEN.append(net.gain[0, 0])\n"
    " return min(SEEN[-2:]) / max(SEEN[-2:])",
}


@pytest.mark.parametrize("drops", [3, 40])
@pytest.mark.parametrize("source", STATEFUL.values(), ids=STATEFUL)
def test_state_is_refused_with_the_cure_before_anything_is_stored(source, drops, folder):
    with pytest.raises(ValueError, match=r"has state: scheme 'mine'.*`rng`.*warm_start=False.*verify=False"):
        run(defined(source), drops)
    assert not contents(folder / "store")


def test_state_that_shows_late_is_not_mixed_after_a_restart(folder):
    source = f"SEEN = []\ndef share(net):\n if net.gain[0, 0] == {SMALL.draw(0, 3).gain[0, 0]}: SEEN.append(1)\n"
    source += " return 1 / (1 + len(SEEN))"
    assert run(defined(source), 5).equals(run(defined(source), 5, store=None))
    with pytest.raises(ValueError, match="the numbers of scheme 'mine' on drop 4"):
        run(defined(source), 8)


ORDINARY = {
    "self.net = net": "class Rule:\n def __call__(self, net):\n  self.net = net\n  return 1 / self.net.users\n"
    "share = Rule()",
    "a seed": "def share(net):\n np.random.seed(0)\n return np.random.rand()",
    "a memo": "MEMO = {}\n"
    "def share(net): return MEMO.setdefault(net.gain.tobytes(), net.gain.min() / net.gain.max())",
    "a list": "LOG = []\ndef share(net): return LOG.append(net) or 1",
    "vectorize": "half = np.vectorize(lambda x: x / 2, otypes=[float])\ndef share(net): return half([1])[0]",
    "a cold start": WARM_STARTED.replace("=True)\n    return shares", "=False)\n    return shares"),
    "a builder": "@functools.cache\ndef model(): return np.random.default_rng(0).random()\n"
    "def share(net): return model()",
    "a kernel": "@numba.njit\ndef half(x): return x / 2\ndef share(net): return half(1.0)",
    "a lock": "import threading\nLOCK = threading.RLock()\ndef share(net):\n with LOCK: return 1",
    "a connection": "import sqlite3\nDB = sqlite3.connect(':memory:')\n"
    "def share(net): return DB.execute('select 0.5').fetchone()[0]",
    "globals": "HALF = 0.5\ndef share(net): return globals()['HALF']",
    "a log file": "def share(net):\n with open('log.txt', 'a') as log: return log.write('x')",
    "an open file": "import io\nLOG = io.TextIOWrapper(io.BytesIO())\ndef share(net): return LOG.write('x')",
    "a logger": "import logging\nLOG = logging.getLogger('mine')\ndef share(net): return LOG.debug('a line') or 1",
    "a temporary folder": "import tempfile\ndef share(net):\n with tempfile.TemporaryDirectory() as d:\n"
    "  np.save(d + '/a', 1)\n  return np.load(d + '/a.npy')",
    "a table": "import pandas as pd\nT = pd.DataFrame({'a': [1.0], 'b': ['x']}).assign(c=2.0)\n"
    "def share(net): return T.loc[0].a * T.a.mean()",
    "a long chain": "CHAIN = None\nfor _ in range(5000): CHAIN = [CHAIN]\ndef share(net): return len(CHAIN)",
}


@pytest.mark.parametrize("source", ORDINARY.values(), ids=ORDINARY)
def test_ordinary_code_resumes_in_this_kernel_and_after_a_restart(source, folder):
    expected, scheme = run(defined(source), 8, store=None), defined(source)
    for drops in (3, 3, 5):
        assert run(scheme, drops).equals(expected[:drops])
    assert run(defined(source), 8).equals(expected)
    assert "tmp" not in (folder / "store/manifest.json").read_text()


def test_a_scheme_that_keeps_its_last_network_resumes_whatever_it_ran_in_between():
    scheme = defined(ORDINARY["self.net = net"])
    scheme(SMALL.draw(7))
    run(scheme, 3)
    scheme(SMALL.draw(8))
    run(scheme, 5)
    assert run(defined(ORDINARY["self.net = net"]), 8).equals(run(scheme, 8, store=None))


def test_a_memo_resumes_after_ctrl_c():
    source = ORDINARY["a memo"].replace("def share", "def kept")
    source += "\ndef share(net):\n if len(MEMO) == 5 and not MEMO.setdefault('once', 0): raise KeyboardInterrupt"
    scheme = defined(source + "\n return kept(net)")
    with pytest.raises(KeyboardInterrupt):
        run(scheme, 8)
    assert run(scheme, 8).equals(run(defined(ORDINARY["a memo"]), 8, store=None))


def test_an_edit_to_a_job_that_changes_as_it_runs_is_still_refused(folder):
    run(defined(ORDINARY["a memo"] + " if net.users < 99 else 0.5"), 3)
    assert_refused(ORDINARY["a memo"] + " if net.users < 99 else 0.25", folder, "differs: scheme 'mine'$")


def test_verify_false_takes_a_job_that_cannot_repeat_and_still_refuses_an_edit():
    scheme = defined(STATEFUL["no seed"])
    first = run(scheme, 3, verify=False)
    assert run(scheme, 6, verify=False)[:3].equals(first)
    with pytest.raises(ValueError, match=r"differs: scheme 'mine'$"):
        run(defined(STATEFUL["no seed"] + " / 2"), 6, verify=False)
    with pytest.raises(TypeError, match="verify must be True or False"):
        run(scheme, 6, verify="no")


def test_times_are_not_compared_but_every_other_metric_is():
    timed = {"ours": "run_time_ms", "mine": lambda net, a, seconds: seconds, "users": "user_uplink"}
    first = run(fdsim.allocate, 3, metrics=timed)
    assert run(fdsim.allocate, 5, metrics=timed)[:3].equals(first)
    with pytest.raises(ValueError, match="has state: metric 'clock' does not"):
        run(fdsim.allocate, 3, "other", metrics={"clock": lambda net, a: time.perf_counter_ns() % 10**6})


def test_a_stored_drop_may_be_narrower_than_the_others():
    metrics = {"served": lambda net, a: np.ones(1 + (net.gain[0, 0] == SMALL.draw(0).gain[0, 0]))}
    run(fdsim.allocate, 3, metrics=metrics)
    assert len(run(fdsim.allocate, 5, metrics=metrics)) == 5
