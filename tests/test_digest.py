"""A store refuses an edit that changes no drop so far, names its argument, and overlooks what is no edit."""

import importlib
import os
import shutil
import sys
import tempfile
import threading
from pathlib import Path

import numpy as np
import pytest

import fdsim

from cases import ROOT, contents, run_python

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
import collections, dataclasses, enum, functools, os, pathlib, re, h5py, numpy as np, pandas as pd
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
    class Inner:
        "Its docstring."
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
    loaded(), os.environ.get("FDSIM_KNOB"), "_".join("ab")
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
    for name in ("helpers", "late"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.51", "0.5100000000000001"),
        ("np.ones(200_000)", "np.r_[np.ones(199_999), 1 + 1e-15]"),
        ("np.ones(200_000)", "np.ones((2, 100_000))"),
        ('["x"]', '["y"]'),
        ("ab+", "ab*"),
        ('"d"}', '"e"}'),
        ("[0.0] * 5000", "[0.0] * 4999 + [0]"),
        ("np.zeros(9)", "np.zeros(9, np.float32)"),
        ("users=2)", "users=2, ue_power_dbm=20)"),
        *((f"0.{digits}", "0.4") for digits in (41, 42, 43, 44, 45, 52, 53, 54, 55, 56, 57, 59, 61, 62, 63)),
        ("[:2]", "[:3]"),
        ("{98, 99}", "{97, 99}"),
        ("    try:\n        second = limit\n", "    second = limit\n    try:\n"),
        ("[-1]", "[-2]"),
    ],
)
def test_an_edit_that_no_drop_shows_is_refused_by_its_argument(old, new, project):
    project.edit(old, new)
    project.assert_refused("scheme 'mine'")


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("weights0.npy", "file weights0.npy"),  # its name is composed, and its builder is cached
        ("table.h5", "file table.h5 of scheme 'mine'"),
        ("later.txt", "file later.txt of scheme 'mine'"),
    ],
)
def test_a_file_counts_by_its_content(path, name, project):
    with open(path, "ab") as file:
        file.write(b"more")
    project.assert_refused(name)


def test_an_environment_variable_counts_and_its_value_is_not_stored(project, monkeypatch):
    monkeypatch.setenv("FDSIM_OTHER", "unread")
    monkeypatch.setenv("_", "another command")
    project.sweep(drops=2)
    monkeypatch.setenv("FDSIM_KNOB", "a secret")
    project.assert_refused("environment variable FDSIM_KNOB of scheme 'mine'")
    project.sweep(store="other")
    assert "secret" not in (project.folder / "other/manifest.json").read_text()


@pytest.mark.parametrize(
    ("target", "value", "name"),
    [
        ("fdsim.paper.smaller_root", lambda A, B, C, P_max: 0, "scheme 'mine'"),
        ("fdsim.paper.Pair.heard", lambda self, p_d, p_u: 0, "scheme 'mine'"),
        ("fdsim.toolkit.sweeps.sweep.RESULTS_VERSION", 0, "the release of fdsim"),
    ],
)
def test_paper_py_counts_as_it_stands_in_memory_and_fdsim_by_its_number(target, value, name, project, monkeypatch):
    monkeypatch.setattr(target, value)
    project.assert_refused(name)


@pytest.mark.slow
def test_a_reworded_fdsim_resumes_and_joins(tmp_path):
    study = "import fdsim\ncell = fdsim.INDOOR.replace(users=2, subchannels=2)\n"
    study += "schemes = {'ours': fdsim.tdd()[0], 'mine': lambda net: fdsim.RIVALS['Greedy'](net)}\n"
    run_python(study + "fdsim.sweep(cell, schemes, drops=2, store='store').save('old')", cwd=tmp_path)
    shutil.copytree(ROOT / "fdsim", tmp_path / "fdsim")
    for name in ("_checks.py", "network.py", "schemes.py"):
        text = (tmp_path / "fdsim" / name).read_text(encoding="utf-8")
        reworded = text.replace("must be", "has to be").replace("Each sub-channel", "Every sub-channel")
        assert reworded != text
        (tmp_path / "fdsim" / name).write_text(reworded, encoding="utf-8")
    study += "print(fdsim.__file__, len(fdsim.sweep(cell, schemes, drops=3, store='store').by_drop()))\n"
    study += "new = fdsim.sweep(cell, {'new': schemes['ours']}, drops=2)\n"
    study += "print(*fdsim.load_results('old').join(new).by_drop())"
    printed = run_python(study, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert printed == f"{tmp_path / 'fdsim' / '__init__.py'} 3\nours mine new\n"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\ndef ", "\n\n# a comment\ndef "),
        ("A docstring.", "Another\\none."),
        ("Its docstring.", "Another."),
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
def test_workers_find_the_same_digest_and_report_what_they_read(project):
    assert project.sweep(drops=4, store="other", jobs=2).equals(project.sweep(drops=4, store=None))
    np.save("weights0.npy", np.zeros(9))
    with pytest.raises(ValueError, match=r"differs: file weights0\.npy"):
        project.sweep(store="other")


def run(store, scheme, drops=3, scenario=SMALL, **options):
    return fdsim.sweep(scenario, {"mine": scheme}, drops=drops, store=store, **options).frame


def test_which_closure_stands_where_counts(tmp_path):
    def at(share):
        return lambda net: fdsim.allocate(net.replace(bs_power=share))

    low, high, simulation = at(0.1), at(0.2), fdsim.Simulation(SMALL, slots=3)
    run(tmp_path, [low, high, low], scenario=simulation)
    with pytest.raises(ValueError, match="differs: scheme 'mine'"):
        run(tmp_path, [low, high, high], scenario=simulation)


def test_the_code_of_an_object_that_cannot_be_pickled_still_counts(project):
    project.edit('("gain",)', '("gain",)\n    def __getstate__(self): raise TypeError(0.46)')
    project.sweep(store="other")
    project.edit("0.46", "0.4")
    with pytest.raises(ValueError, match=r"differs: scheme 'mine'$"):
        project.sweep(store="other")


def test_a_module_that_is_held_as_an_object_counts_whole(project):
    project.edit("helpers.factor()", "getattr(helpers, net.name)")
    project.sweep(store="other")
    project.edit("0.61}, 1", "0.61}, 2")
    with pytest.raises(ValueError, match=r"differs: scheme 'mine'$"):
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


def test_a_file_that_is_edited_while_the_sweep_runs_stops_it(tmp_path):
    (path := tmp_path / "share.txt").write_text("0.1")
    third = SMALL.draw(0, 2).gain[0, 0]

    def mine(net):
        if net.gain[0, 0] == third:
            (editor := threading.Thread(target=path.write_text, args=["0.2"])).start()
            editor.join()
        return fdsim.allocate(net.replace(bs_power=float(path.read_text())))

    with pytest.raises(ValueError, match=r"share\.txt.* changed while the sweep ran"):
        run(tmp_path / "store", mine)
    assert [path.name for path in tmp_path.glob("store/*.npz")] == ["drops_000000000_000000002.npz"]


def test_an_edit_to_the_users_draw_is_refused(tmp_path):
    def scenario(shift):
        class Mine(fdsim.Scenario):
            def draw(self, seed, drop=0, slot=0):
                return super().draw(seed, drop + shift * (drop > 50), slot)

        return Mine(**vars(SMALL))

    run(tmp_path, fdsim.allocate, scenario=scenario(1000))
    with pytest.raises(ValueError, match=r"differs: scenario$"):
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
    for name in ("environ", "bias", "loaded", "net", "mine"):  # attributes, a global, a parameter and a scheme
        (project.folder / name).write_text("as from `python run.py > log`")
    assert len(project.sweep(drops=2)) == 2


def test_the_script_that_a_scheme_stands_in_does_not_count(project):
    project.edit("SHARE, WEIGHTS, UNREAD =", "__file__ = 'study.py'\nSHARE, WEIGHTS, UNREAD =")
    project.edit('"later.txt"', 'pathlib.Path(__file__).with_name("later.txt")')
    for drops in (2, 3):
        Path("study.py").write_text(f"drops = {drops}")
        assert len(project.sweep(drops, store="other")) == drops


def test_a_path_that_is_typed_into_paper_py_counts(project):
    exec("def rare(net): return 'other.h5'", edited := {"__name__": "fdsim.paper"})

    def mine(net):
        return edited["rare"](net) if net.users == 99 else fdsim.allocate(net)

    del edited["__builtins__"]
    Path("other.h5").write_text("before")
    run("other", mine)
    Path("other.h5").write_text("after")
    with pytest.raises(ValueError, match=r"differs: file other\.h5 of scheme 'mine'$"):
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
