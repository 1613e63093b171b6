import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import nbformat
import pandas as pd
import psutil
import pytest

import fdsim
from fdsim.command import cli, runner

from cases import ROOT, contents, needs_signal, run_python

FIGURE = "fig7_beta_outdoor"
TINY = ["-p", "full_drops", "3", "-p", "users", "4", "-p", "beta_db", "[-inf, -120]"]


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    out = tmp_path_factory.mktemp("first")
    assert cli.main(["figures", "fig7", *TINY, "--out", str(out)]) == 0
    return contents(out)


@pytest.fixture
def out(first_run, tmp_path):
    """A folder that holds a full run."""
    for name, data in first_run.items():
        (tmp_path / "out" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "out" / name).write_bytes(data)
    return tmp_path / "out"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-110", -110),
        ("-inf", -math.inf),
        ("1e-6", 1e-6),
        ("[2/3, 1 / 4]", [2 / 3, 0.25]),
        ("1/0", "1/0"),
        ("false", False),
        ("True", True),
        ("[2, 5]", [2, 5]),
        ("-inf,-1e2", [-math.inf, -100.0]),
        ("[[1, true], ['a']]", [[1, True], ["a"]]),
        ("two words", "two words"),
    ],
)
def test_values_arrive_as_what_they_look_like(text, value):
    assert repr(runner.parse_value(text)) == repr(value)


@pytest.mark.slow
def test_a_run_writes_the_figure_its_numbers_and_its_settings(out):
    assert set(contents(out)) == {
        f"figures/{FIGURE}.pdf",
        f"figures/{FIGURE}.png",
        f"data/{FIGURE}.csv",
        f"data/{FIGURE}.json",
    }
    table = pd.read_csv(out / f"data/{FIGURE}.csv")
    assert list(table)[:4] == ["beta_db", "FD_FD_mean", "FD_FD_low", "FD_FD_high"]
    assert (table.beta_db.tolist(), table.drops.tolist()) == ([-math.inf, -120], [3, 3])
    record = json.loads((out / f"data/{FIGURE}.json").read_text())
    assert (record["settings"]["scenario"]["users"], record["quick"]) == (4, False) and "numba" in record[
        "versions"
    ]
    assert record["summary"][-1].startswith("Verdict: this run cannot tell")
    assert b"/Type3" not in (out / f"figures/{FIGURE}.pdf").read_bytes()


@pytest.mark.slow
def test_a_second_run_is_byte_identical_even_under_a_strangers_kernel_name(first_run, tmp_path):
    notebook = nbformat.read(ROOT / f"notebooks/{FIGURE}.ipynb", 4)
    notebook.metadata.kernelspec.name = "someones-own-env"
    nbformat.write(notebook, copy := tmp_path / "my {copy}.ipynb")
    assert cli.main(["figures", str(copy), *TINY, "--out", str(tmp_path / "a b")]) == 0
    assert contents(tmp_path / "a b") == first_run


@pytest.mark.slow
def test_a_quick_run_says_so_and_spares_the_full_one(out, first_run, capsys):
    assert cli.main(["figures", FIGURE, "--quick", "-p", "beta_db", "-inf", "--out", str(out)]) == 0
    assert first_run.items() < contents(out).items()
    assert json.loads((out / f"preview/data/{FIGURE}.json").read_text())["quick"]
    printed = capsys.readouterr().out
    assert "preview" in printed and "quick" in printed


SAVE = """
import pandas as pd
from matplotlib.figure import Figure
from fdsim import report
table = pd.DataFrame({"mean": [drops], "low": 0, "high": 9, "drops": drops})
report.save_figure(Figure(figsize=(1, 1)), "mine", table, out_dir, full_drops)
"""
REPLACE = SAVE.replace('"mine"', repr(FIGURE))  # with more drops than the run in `out`


def own_notebook(folder, *sources):
    cells = ["drops: int = 2\nfull_drops, out_dir = 9, 'preview'", *sources]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in cells])
    for cell in notebook.cells:
        cell.metadata.tags = ["summary" if cell.source in sources else "parameters"]
    folder.mkdir(exist_ok=True)
    nbformat.write(notebook, folder / "mine.ipynb")
    return str(folder / "mine.ipynb")


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        ([REPLACE, "1 / 0"], "ZeroDivisionError"),
        ([REPLACE, "import sys; sys.exit()", "print('the verdict')"], "called exit before its end"),
        (["pass"], "saved no figure"),
    ],
)
@pytest.mark.slow
def test_a_run_that_fails_exits_or_saves_nothing_changes_nothing(sources, message, out, first_run, capsys):
    assert cli.main(["figures", own_notebook(out.parent, *sources), "--out", str(out)]) == 1
    assert contents(out) == first_run and message in capsys.readouterr().err


@pytest.mark.slow
def test_parameters_may_stand_in_several_cells_beside_magics_and_be_computed(tmp_path, capsys):
    second = (
        "%precision 3\nimport numpy as np\nseed, one = 1, np.arange(3)\nmany = np.arange(3)\nany = abs(-1)\n!true"
    )
    path = own_notebook(tmp_path, second, "print(drops, seed, one, many, any)", SAVE)
    notebook = nbformat.read(path, 4)
    notebook.cells[1].metadata.tags = ["parameters"]
    nbformat.write(notebook, path)
    changes = {"seed": "7", "one": "5", "many": "[1, 2]", "any": "[3]"}
    options = [word for change in changes.items() for word in ("-p", *change)]
    assert cli.main(["figures", path, *options, "--out", str(tmp_path)]) == 0
    assert "9 7 [5] [1, 2] [3]" in capsys.readouterr().out


@pytest.mark.slow
def test_a_notebook_runs_in_its_own_folder_keeps_its_files_and_may_print_anything(tmp_path):
    work = """import pathlib, fdsim, neighbour
runs = fdsim.sweep(fdsim.INDOOR, {"mine": neighbour.scheme}, drops=drops, store="runs")
runs.to_csv(pathlib.Path(out_dir, "extra.csv"))
print(pathlib.Path("note.txt").read_text(), "β")"""
    notebook = own_notebook(tmp_path / "work", work, SAVE)
    (tmp_path / "work/neighbour.py").write_text("from fdsim import allocate as scheme")
    (tmp_path / "work/note.txt").write_text("hello")
    command = [sys.executable, "-m", "fdsim", "figures", notebook, "--out", "out"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert result.returncode == 0 and r"hello \u03b2" in result.stdout and "0/9" in result.stderr
    assert len(fdsim.load_results(tmp_path / "work/runs").frame) == 9
    assert {"extra.csv", "figures/mine.pdf"} < set(contents(tmp_path / "out"))


WAIT = """
import os, pathlib, sys, time
print("{0} has", os.environ["LOKY_MAX_CPU_COUNT"], "cores", file=sys.stderr, flush=True)
pathlib.Path("../{0}.pid").write_text(str(os.getpid()))
for _ in range(600):
    if pathlib.Path("../{1}.pid").exists():
        break
    time.sleep(0.1)
else:
    pathlib.Path("../timed_out").touch()
"""


def run_as_ours(tmp_path, **sources):
    """`fdsim figures` in a copy of the package that has these notebooks, on a machine with four cores."""
    shutil.copytree(ROOT / "fdsim", tmp_path / "fdsim")
    for name, cells in sources.items():
        path = Path(own_notebook(tmp_path / "notebooks", *cells, SAVE.replace('"mine"', repr(name))))
        path.rename(path.with_stem(name))
    code = "import joblib, runpy; joblib.cpu_count = lambda: 4; runpy.run_module('fdsim', run_name='__main__')"
    command = [sys.executable, "-c", code, "figures", "--out", "out"]
    return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)


@pytest.mark.slow
def test_two_figures_run_at_once_and_are_shown_in_turn(tmp_path):
    a, b, c = [WAIT.format("a", "b"), WAIT.format("a", "c")], [WAIT.format("b", "a")], [WAIT.format("c", "a")]
    result = run_as_ours(tmp_path, a=a, b=b, c=c)
    assert result.stderr.splitlines() == ["a has 2 cores", "a has 2 cores", "b has 2 cores", "c has 4 cores"]
    assert re.findall(r"(\w): 9 drops", result.stdout) == re.findall(r"(\w)\.pdf", result.stdout) == list("abc")
    assert result.returncode == 0 and len(contents(tmp_path / "out")) == 12
    assert not (tmp_path / "timed_out").exists()


@pytest.mark.slow
def test_a_figure_that_fails_ends_the_one_beside_it_and_those_after_it(tmp_path):
    result = run_as_ours(tmp_path, a=[WAIT.format("a", "b"), "1 / 0"], b=[WAIT.format("b", "nobody")], c=[], d=[])
    assert result.returncode == 1 and "a failed. ZeroDivisionError" in result.stderr
    assert not (tmp_path / "timed_out").exists()
    assert not contents(tmp_path / "out") and not psutil.pid_exists(int((tmp_path / "b.pid").read_text()))


@pytest.mark.slow
def test_the_users_own_notebooks_run_one_after_the_other(tmp_path, monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 4)
    first = own_notebook(tmp_path / "a", "import time; time.sleep(3); open('../made', 'w').close()", SAVE)
    second = own_notebook(tmp_path / "b", "open('../made').close()", SAVE)
    assert cli.main(["figures", first, second, "--out", str(tmp_path / "out")]) == 0


@pytest.mark.slow
def test_the_command_skips_exercises(tmp_path):
    path = own_notebook(tmp_path, SAVE, "1 / 0")
    notebook = nbformat.read(path, 4)
    notebook.cells[-1].metadata.tags = ["exercise"]
    nbformat.write(notebook, path)
    assert cli.main(["figures", path, "--out", str(tmp_path)]) == 0


@pytest.mark.slow
def test_fewer_drops_replace_more_only_when_the_full_run_is_redefined(tmp_path):
    def drops_after(*flags):
        assert cli.main(["figures", own_notebook(tmp_path, SAVE), *flags, "--out", str(tmp_path)]) == 0
        return json.loads((tmp_path / "data/mine.json").read_text())["drops"]

    assert drops_after() == 9
    assert drops_after("--quick", "-p", "full_drops", "1") == 9
    assert drops_after("-p", "full_drops", "4") == 4
    assert json.loads((tmp_path / "data/mine.json").read_text())["changed"] == {"full_drops": 4}


@needs_signal("SIGHUP")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
@pytest.mark.slow
def test_an_interrupted_run_changes_nothing(out, first_run, name):
    stop, flag = signal.Signals[name], out.parent / "saved"
    notebook = own_notebook(out.parent, REPLACE, f"import time\nopen({str(flag)!r}, 'w').close()\ntime.sleep(120)")
    command = [sys.executable, "-m", "fdsim", "figures", notebook]
    heeding = partial(signal.signal, stop, signal.SIG_DFL)  # even if the tests run under nohup
    with subprocess.Popen(
        [*command, "--out", out], stderr=subprocess.PIPE, text=True, preexec_fn=heeding
    ) as process:
        while not flag.exists() and process.poll() is None:
            time.sleep(0.1)
        process.send_signal(stop)
        errors = process.communicate(timeout=100)[1]
    assert flag.exists() and process.returncode != 0 and "Traceback" not in errors, errors
    assert contents(out) == first_run and not list(out.glob(".*"))


@pytest.mark.slow
def test_a_kernel_that_is_killed_while_it_saves_leaves_no_folder(tmp_path):
    dying = "import os, matplotlib.figure\nmatplotlib.figure.Figure.savefig = lambda *a, **k: os._exit(1)\n"
    assert cli.main(["figures", own_notebook(tmp_path, dying + SAVE), "--out", str(tmp_path)]) == 1
    assert not list(tmp_path.glob(".fdsim-*"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fig9"], ["unknown figure 'fig9'", "fig2_convergence", "fig8_fd_share"]),
        (["real"], ["unknown figure 'real'", "real_network", "real_radios"]),
        (["fig4", "-p", "dorps", "3"], ["Did you mean 'drops'", "seed, users"]),
        (["-p", "drops", "0"], ["drops must be a whole number"]),
        (["-p", "drops", "2.5"], ["drops must be a whole number"]),
        (["-p", "beta_db", "110"], ["cancellation is -110"]),
        (["fig8", "-p", "fd_share", "[0, 10]"], ["10 % is 0.1"]),
        (["fig6", "-p", "users", "[2, 5]"], ["users takes one value"]),
        (["--out", __file__], ["cannot write to the output folder"]),
    ],
)
def test_a_mistake_is_refused_before_any_notebook_runs(arguments, words, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert cli.main(["figures", *arguments]) == 1
    started, message = capsys.readouterr()
    assert not started and not list(tmp_path.iterdir())
    assert all(word in message for word in words) and message.count("\n") == 1


def test_notebooks_are_copied_with_their_data_and_nothing_is_overwritten(tmp_path, capsys):
    (tmp_path / "explorer.ipynb").write_text("my edits")
    assert cli.main(["notebooks", str(tmp_path)]) == 0
    expected = {path.name: path.read_bytes() for path in ROOT.glob("notebooks/*.ipynb")}
    expected["data/example_channels.csv"] = (ROOT / "data/example_channels.csv").read_bytes()
    assert contents(tmp_path) == expected | {"explorer.ipynb": b"my edits"}
    assert "Kept your" in capsys.readouterr().out
    assert cli.main(["notebooks", str(tmp_path / "explorer.ipynb")]) == 1
    assert "cannot write" in capsys.readouterr().err


def test_a_list_is_not_taken_for_a_pattern_of_file_names(tmp_path):  # as click would on Windows
    (tmp_path / "1").touch()
    code = "from fdsim.command import cli; cli.draw_figures = lambda names, changes, *_: print(changes)\n"
    code += "import sys; sys.argv[1:] = ['figures', '-p', 'users', '[1, 2]']; cli.main()"
    assert run_python(code, cwd=tmp_path) == "{'users': [1, 2]}\n"
