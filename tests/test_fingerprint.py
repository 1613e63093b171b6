"""A store refuses any edit that can change a number, by its name, and nothing else."""

import importlib
import os
import random
import sys
import tempfile
import threading
from pathlib import Path

import numpy as np
import pytest

import fdsim

from cases import contents, run_python

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SMALL = fdsim.INDOOR.replace(users=3, subchannels=4)
HELPERS = """
import threading

LOCK, LIMITS, UNREAD = threading.Lock(), {"share": 0.61}, 1

def factor():
    with LOCK:
        return LIMITS["share"] * 0.62
"""
LATE = "def factor():\n    return 0.63\n"
# No drop takes the rare branch, so nothing that is computed could show an edit there.
NOTEBOOK = """
import collections, dataclasses, enum, functools, glob, os, pathlib, re, h5py, numpy as np, pandas as pd
import fdsim, helpers
from scipy.stats import norm

SHARE, WEIGHTS, UNREAD = 0.51, np.ones(200_000), 1
TABLE, PATTERN, FROZEN = pd.DataFrame({"a": [0.52], "b": ["x"]}), re.compile("ab+"), norm(0, 0.53)
NAMES, LONG, SCALARS = {"b", "c", "d"}, [0.0] * 5000, list(np.zeros(9))
QUEUE, TRAINED_ON = collections.deque([0.54]), fdsim.INDOOR.replace(users=2).draw(7)

class Mode(enum.Enum):
    QUIET = 0.55

class Base:
    level = 0.56
    @property
    def scale(self):
        return self.level * 0.57

@dataclasses.dataclass
class Model(Base):
    bias: float = 0.58
    def __call__(self):
        "A docstring."
        return super().scale * self.bias

class Slotted:
    __slots__ = ("gain",)

MODEL, SLOTTED = Model(bias=0.59), Slotted()
MODEL.itself, SLOTTED.gain = MODEL, 0.41

@functools.cache
def loaded(depth=2):
    return loaded(depth - 1) if depth else np.load("weights" + str(depth) + ".npy")[-1]

def scaled(share):
    def decorator(function):
        @functools.wraps(function)
        def wrapper(net):
            return function(net.replace(bs_power=share * net.bs_power))
        return wrapper
    return decorator

def rare(net, limit=0.42):
    from late import factor
    first = net.gain[:2]
    try:
        second = limit
        third = 1 / second
    except ZeroDivisionError:
        pass
    with h5py.File("table.h5") as file:
        things = SHARE, WEIGHTS, TABLE, PATTERN, FROZEN, NAMES, LONG, SCALARS, QUEUE, TRAINED_ON, Mode.QUIET, norm
        more = rare.share, fdsim.paper.assign(net), "later.txt"
        return things, MODEL(), SLOTTED, helpers.factor(), factor(), more

def mine(net, power):
    loaded(), os.environ.get("_".join(["FDSIM", "KNOB"])), glob.glob("models/*")
    if net.users in {98, 99}:
        return rare(net)
    return fdsim.SCHEMES["HD-D"](net)

rare.share = 0.43
scheme = scaled(0.44)(functools.partial(mine, power=0.45))
"""


class Project:
    """A folder with a notebook, two modules and data, as after a restart of the kernel."""

    def __init__(self, folder):
        self.folder, self.sources = folder, {"notebook": NOTEBOOK, "helpers": HELPERS, "late": LATE}
        np.save("weights0.npy", np.ones(9))
        (folder / "table.h5").write_text("only a C library would open this")
        (folder / "models").mkdir()

    def edit(self, old, new):
        assert any(old in source for source in self.sources.values())
        self.sources = {name: source.replace(old, new) for name, source in self.sources.items()}

    def sweep(self, drops=1, store="store", **where):
        for name in ("helpers", "late"):
            (self.folder / f"{name}.py").write_text(self.sources[name])
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        exec(self.sources["notebook"], namespace := {"__name__": "__main__"})
        return fdsim.sweep(SMALL, {"mine": namespace["scheme"]}, drops=drops, store=store, **where).frame

    def assert_refused(self, name):
        before = contents(self.folder / "store")
        with pytest.raises(ValueError, match="holds another sweep") as caught:
            self.sweep(drops=2)
        assert caught.value.args[0].partition("What differs: ")[2] == name
        assert contents(self.folder / "store") == before


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # two edits may fall within one second
    (project := Project(tmp_path)).sweep()
    yield project
    del sys.modules["helpers"], sys.modules["late"]


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ("0.51", "0.5100000000000001", "SHARE (was 0.51, is 0.5100000000000001)"),
        ("np.ones(200_000)", "np.r_[np.ones(199_999), 1 + 1e-15]", "WEIGHTS"),
        ("np.ones(200_000)", "np.ones((2, 100_000))", "WEIGHTS"),
        ("0.52", "0.4", "TABLE"),
        ('["x"]', '["y"]', "TABLE"),
        ("ab+", "ab*", "PATTERN"),
        ("0.53", "0.4", "FROZEN"),
        ('"d"}', '"e"}', "NAMES"),
        ("[0.0] * 5000", "[0.0] * 4999 + [0]", "LONG"),
        ("np.zeros(9)", "np.zeros(9, np.float32)", "SCALARS"),
        ("0.54", "0.4", "QUEUE"),
        ("users=2)", "users=2, ue_power_dbm=20)", "TRAINED_ON.ue_power"),
        ("0.56", "0.4", "Base.level (was 0.56, is 0.4)"),
        ("0.57", "0.4", "Base.scale"),
        ("0.59", "0.4", "MODEL.bias (was 0.59, is 0.4)"),
        ("0.41", "0.4", "SLOTTED.gain (was 0.41, is 0.4)"),
        ("0.42", "0.4", "rare.limit (was 0.42, is 0.4)"),
        ("0.43", "0.4", "rare.share (was 0.43, is 0.4)"),
        ("0.44", "0.4", "scheme 'mine'.share (was 0.44, is 0.4)"),
        ("0.45", "0.4", "scheme 'mine'.__wrapped__, scheme 'mine'.function"),
        ("0.61", "0.4", "helpers.LIMITS"),
        ("0.62", "0.4", "helpers.factor"),
        ("0.63", "0.4", "late.factor"),
        ("[:2]", "[:3]", "rare"),
        ("    try:\n        second = limit\n", "    second = limit\n    try:\n", "rare"),
        ("[-1]", "[-2]", "loaded"),
    ],
)
def test_an_edit_that_no_drop_shows_is_refused_by_its_name(old, new, name, project):
    project.edit(old, new)
    project.assert_refused(name)


def test_an_edit_to_an_enum_is_refused(project):
    project.edit("0.55", "0.4")
    with pytest.raises(ValueError, match=r"What differs: .*Mode"):
        project.sweep()


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("weights0.npy", "file weights0.npy"),  # its name is composed, and its builder is cached
        ("table.h5", "file table.h5"),
        ("later.txt", "file later.txt"),
        ("models/new", "file models"),
    ],
)
def test_a_file_counts_by_its_content(path, name, project):
    with open(path, "ab") as file:
        file.write(b"more")
    project.assert_refused(name)


def test_an_environment_variable_counts_and_its_value_is_not_stored(project, monkeypatch):
    monkeypatch.setenv("FDSIM_OTHER", "unread")
    project.sweep(drops=2)
    monkeypatch.setenv("FDSIM_KNOB", "a secret")
    project.assert_refused("environment variable FDSIM_KNOB")
    project.sweep(store="other")
    assert "secret" not in (project.folder / "other/manifest.json").read_text()


@pytest.mark.parametrize(
    ("target", "value", "name"),
    [
        ("fdsim.paper.smaller_root", lambda A, B, C, P_max: 0, "fdsim.paper.smaller_root"),
        ("fdsim.paper.Pair.heard", lambda self, p_d, p_u: 0, "Pair.heard"),
        ("fdsim.allocation.BUDGET_SLACK", 0.5, "fdsim.allocation.BUDGET_SLACK (was 1e-09, is 0.5)"),
        ("sys.version_info", (3, 99, 0), "the version of Python"),
    ],
)
def test_fdsim_counts_as_it_stands_in_memory(target, value, name, project, monkeypatch):
    monkeypatch.setattr(target, value)
    project.assert_refused(name)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\ndef ", "\n\n# a comment\ndef "),
        ("A docstring.", "Another\\none."),
        ("limit=0.42):", 'limit=0.42):\n    "A docstring."'),
        ("things, MODEL(), SLOTTED,", "things, \\\n MODEL(), \\\n SLOTTED,"),
        ("first = net.gain[:2]", "first = (\nnet\n.gain[:2])"),
        ("np.ones(200_000), 1", "np.ones(200_000), 2"),
        ("0.61}, 1", "0.61}, 2"),
        ('{"b", "c", "d"}', '{"d", "c", "b"}'),
        ("np.ones(200_000)", "np.ones(400_000)[::2]"),
    ],
)
def test_comments_moved_lines_and_unread_variables_are_no_edit(old, new, project):
    project.edit(old, new)
    os.utime("table.h5", (0, 0))
    assert project.sweep(drops=2).equals(project.sweep(drops=2, store=None))


@pytest.mark.slow
def test_another_process_resumes(project):
    code = (
        f"{NOTEBOOK}\nfdsim.sweep(fdsim.INDOOR.replace(users=3, subchannels=4), dict(mine=scheme), store='store')"
    )
    run_python(code, env=os.environ | {"PYTHONHASHSEED": "5"})
    assert fdsim.load_results("store").frame.equals(project.sweep(drops=100, store=None))


@pytest.mark.slow
def test_workers_find_the_same_fingerprint_and_report_what_they_read(project):
    assert project.sweep(drops=4, store="other", jobs=2).equals(project.sweep(drops=4, store=None))
    np.save("weights0.npy", np.zeros(9))
    with pytest.raises(ValueError, match=r"differs: file weights0\.npy"):
        project.sweep(store="other")


def run(store, scheme, drops=3, scenario=SMALL, **options):
    return fdsim.sweep(scenario, {"mine": scheme}, drops=drops, store=store, **options).frame


def defined(source):
    exec(
        f"import fdsim, functools, itertools, numba, random, numpy as np\n{source}",
        names := {"__name__": "__main__"},
    )
    return names


def test_which_closure_stands_where_counts(tmp_path):
    def at(share):
        return lambda net: fdsim.allocate(net.replace(bs_power=share))

    low, high, simulation = at(0.1), at(0.2), fdsim.Simulation(SMALL, slots=3)
    run(tmp_path, [low, high, low], scenario=simulation)
    with pytest.raises(ValueError, match="differs: scheme 'mine'"):
        run(tmp_path, [low, high, high], scenario=simulation)


def test_a_module_that_is_held_as_an_object_counts_whole(project):
    project.edit("helpers.factor()", "getattr(helpers, net.name)")
    project.sweep(store="other")
    project.edit("0.61}, 1", "0.61}, 2")
    with pytest.raises(ValueError, match=r"differs: helpers\.UNREAD"):
        project.sweep(store="other")


def coin_toss(net, rng):
    return fdsim.SCHEMES[rng.choice(["HD-U", "HD-D"])](net)


def importing(net):
    import fdsim

    return fdsim.allocate(net)


@pytest.mark.parametrize("scheme", [fdsim.optimize, fdsim.paper.allocate, fdsim.coordinate, coin_toss, importing])
def test_these_resume_without_a_word(scheme, tmp_path):
    run(tmp_path, scheme, drops=2, metrics=["jain"])
    assert run(tmp_path, scheme, metrics=["jain"]).equals(run(None, scheme, metrics=["jain"]))


STATEFUL = {
    "RNG": "RNG = np.random.default_rng(0)\ndef use(): RNG.random()",
    "calls (was 0, is 1)": "calls = 0\ndef use():\n global calls\n calls += 1",
    "LOG": "LOG = []\ndef use(): LOG.append(1)",
    "last": "def use():\n global last\n last = 1",
    "use.memo": "def use(memo={}): memo[len(memo)] = 1",
    "Tally.count": "class Tally: count = 0\ndef use(): Tally.count += 1",
    "the global generator of numpy.random": "def use(): np.random.rand()",
    "the global generator of random": "from random import choice\ndef use(): choice([1, 2])",
    "file count.txt": "def use(): open('count.txt', 'a+').close()",
    "NUMBERS": "NUMBERS = (i for i in range(99))\ndef use(): next(NUMBERS)",
    "globals": "def use(): globals()",
    "importlib.import_module": "import importlib\ndef use(): importlib.import_module('math')",
}
USING = "\ndef mine(net):\n use()\n return fdsim.allocate(net)"


@pytest.mark.parametrize("name", STATEFUL)
def test_a_store_refuses_state_with_its_name_and_the_cure(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=r"`rng`.*a metric.*functools\.cache") as caught:
        run(tmp_path / "store", defined(STATEFUL[name] + USING)["mine"])
    assert f" {name}" in str(caught.value).partition(". For random")[0] and not list(tmp_path.glob("store/*"))
    assert run(None, defined(STATEFUL[name] + USING)["mine"]).equals(run(None, fdsim.allocate))


def test_state_that_shows_late_is_refused_and_the_drops_before_it_are_kept(tmp_path):
    fifth = SMALL.draw(0, 5).gain[0, 0]

    def mine(net):
        return fdsim.allocate(net.replace(bs_power=random.random() / 9) if net.gain[0, 0] == fifth else net)

    with pytest.raises(ValueError, match="has state"):
        run(tmp_path, mine, drops=8, jobs=1)
    with pytest.warns(UserWarning, match="5 of 8 drops"):
        assert fdsim.load_results(tmp_path).frame.equals(run(None, fdsim.allocate, drops=5))


@pytest.mark.parametrize(
    "source",
    [
        "@functools.cache\ndef memo(): return {}\ndef use(): memo()[len(memo())] = 1",
        "import threading\nLOCK = threading.RLock()\ndef use():\n with LOCK: pass",
        "def use():\n with open('log.txt', 'a') as log: log.write('a line')",
        "import logging\nLOG = logging.getLogger('mine')\ndef use(): LOG.debug('a line')",
        "import tempfile\ndef use():\n with tempfile.TemporaryDirectory() as d:"
        " np.save(d + '/a', 1); np.load(d + '/a.npy')",
        "import os, tempfile\ndef use():\n with tempfile.NamedTemporaryFile(delete=False) as file: pass\n"
        " open(file.name).close(); os.remove(file.name)",
        "import pandas as pd\nT = pd.DataFrame({'a': [1.0], 'b': ['x']}).assign(c=2.0)"
        "\ndef use(): T.loc[0], T.a.mean()",
    ],
    ids=["a builder", "a lock", "a log file", "a logger", "a temporary folder", "a temporary file", "a table"],
)
def test_these_are_no_state(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("store", defined(source + USING)["mine"], drops=2)
    assert run("store", defined(source + USING)["mine"]).equals(run(None, fdsim.allocate))


@pytest.mark.parametrize("decorator", ["functools.cache", "numba.njit"])
def test_a_cache_or_kernel_that_an_edit_has_outdated_is_renewed(decorator, tmp_path):
    names = defined(f"WATTS = 0.1\n@{decorator}\ndef watts(): return WATTS")
    assert names["watts"]() == 0.1
    names["WATTS"], watts = 0.2, names["watts"]
    metrics = {"watts": lambda net, allocation: watts()}
    assert run(tmp_path, fdsim.allocate, metrics=metrics).watts.tolist() == [0.2] * 3


def test_a_file_that_is_edited_while_the_sweep_runs_stops_it(tmp_path):
    (path := tmp_path / "share.txt").write_text("0.1")
    third = SMALL.draw(0, 2).gain[0, 0]

    def mine(net):
        if net.gain[0, 0] == third:
            (editor := threading.Thread(target=path.write_text, args=["0.2"])).start()
            editor.join()
        return fdsim.allocate(net.replace(bs_power=float(path.read_text())))

    with pytest.raises(ValueError, match=r"changed while.*share\.txt"):
        run(tmp_path / "store", mine)
    assert len(list(tmp_path.glob("store/*.npz"))) == 2


def test_an_edit_to_the_users_draw_is_refused(tmp_path):
    def scenario(shift):
        class Mine(fdsim.Scenario):
            def draw(self, seed, drop=0, slot=0):
                return super().draw(seed, drop + shift * (drop > 50), slot)

        return Mine(**vars(SMALL))

    run(tmp_path, fdsim.allocate, scenario=scenario(1000))
    with pytest.raises(ValueError, match=r"Mine\.draw\.shift \(was 1000, is 2000\)"):
        run(tmp_path, fdsim.allocate, scenario=scenario(2000))


AUTORELOAD = """
import os, pathlib, warnings, IPython
shell = IPython.InteractiveShell.instance()
shell.run_cell("%load_ext autoreload\\n%autoreload 2\\nimport fdsim, own")
warnings.simplefilter("error", UserWarning)
path = pathlib.Path("own.py")
if "0.5" in (text := path.read_text()):
    path.write_text(text.replace("0.5", "extra()") + "\\ndef extra():\\n    return np.sqrt(0.04)\\n")
    os.utime(path, (0, path.stat().st_mtime + 2))
shell.run_cell('''
schemes = {"a": own.mine, "b": lambda net: own.Rule().allocate(net)}
print(own.mine(fdsim.INDOOR.draw(0)).dl_power.sum().round(6))
runs = fdsim.sweep(fdsim.INDOOR.replace(users=2), schemes, drops=2, store="store")
''').raise_error()
"""
OWN = """
import fdsim, numpy as np

def mine(net):
    return fdsim.SCHEMES["HD-D"](net.replace(bs_power=np.abs(0.5)))

class Rule:
    def allocate(self, net):
        return fdsim.allocate(net.replace(bs_power=[np.abs(0.5) for _ in "a"][0]))
"""


@pytest.mark.slow
def test_a_store_begun_after_an_edit_under_autoreload_resumes_after_a_restart(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    environment = os.environ | {"IPYTHONDIR": str(tmp_path)}
    assert [run_python(AUTORELOAD, cwd=tmp_path, env=environment) for _ in range(2)] == ["0.2\n"] * 2


def test_a_file_that_is_only_called_like_a_name_in_the_code_does_not_count(project):
    for name in ("environ", "loaded", "net"):  # an attribute, a global and a parameter
        (project.folder / name).write_text("as from `python run.py > log`")
    assert len(project.sweep(drops=2)) == 2


def test_a_path_that_is_typed_into_paper_py_counts(project):
    exec("def rare(net): return 'other.h5'", edited := {"__name__": "fdsim.paper"})

    def mine(net):
        return edited["rare"](net) if net.users == 99 else fdsim.allocate(net)

    del edited["__builtins__"]
    Path("other.h5").write_text("before")
    run("other", mine)
    Path("other.h5").write_text("after")
    with pytest.raises(ValueError, match=r"differs: file other\.h5$"):
        run("other", mine)


@pytest.mark.skipif(not os.access("/dev/shm", os.W_OK), reason="needs Linux's folder in memory")
def test_a_file_in_shared_memory_counts_and_a_device_does_not(tmp_path):
    def mine(net):
        with open(os.devnull, "w"), open("/dev/urandom", "rb"), open(f"{folder}/share") as file:
            return fdsim.allocate(net.replace(bs_power=float(file.read())))

    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        Path(folder, "share").write_text("0.1")
        run(tmp_path, mine, drops=2)
        run(tmp_path, mine)
        Path(folder, "share").write_text("0.2")
        with pytest.raises(ValueError, match=r"differs: file .*share$"):
            run(tmp_path, mine)
