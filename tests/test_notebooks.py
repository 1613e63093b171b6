"""The notebooks' form, and that nbval can fail. nbval itself runs them."""

import inspect
import json
import math
import re
import shutil
import subprocess
import sys

import nbformat
import pytest

from fdsim import paper, report
from fdsim.command import runner

from cases import ROOT, assert_links_lead_somewhere

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_small_and_carries_no_trace_of_its_run(path):
    text = path.read_text(encoding="utf-8")
    assert len(text) < 300_000
    assert not re.search(r'"(papermill|execution|widgets|stderr)"|site-packages', text)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_every_picture_is_described_in_words(path):
    for cell in nbformat.read(path, 4).cells:
        if any("image/png" in output.get("data", {}) for output in cell.get("outputs", ())):
            assert len(cell.metadata.mystnb.image.alt.split()) >= 8


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_command_reads_the_parameters_as_python_does(path):
    values = {}
    for cell in nbformat.read(path, 4).cells:
        if runner.has_tag(cell, "parameters"):
            exec(cell.source, {"inf": math.inf}, values)
    assert runner.parameters_of(path) == values


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_links_lead_somewhere(path):
    prose = "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown")
    assert_links_lead_somewhere(prose, path)


@pytest.mark.parametrize("name", runner.figure_notebooks())
def test_a_full_run_of_each_figure_is_committed(name):
    record = json.loads((ROOT / f"data/{name}.json").read_text())
    assert record["drops"] >= runner.parameters_of(runner.figure_notebooks()[name])["full_drops"]
    assert (ROOT / f"figures/{name}.png").exists() and (ROOT / f"data/{name}.csv").exists()


def test_a_full_run_is_shown_with_its_label_picture_and_verdict(capsys):
    report.full_run("fig8_fd_share")
    label, picture, *_, last = capsys.readouterr().out.splitlines()
    assert label.startswith("FULL RUN") and "1000 drops" in label
    assert "Image" in picture and last.startswith("Verdict:")
    report.full_run("fig9")
    assert "No full run of fig9" in capsys.readouterr().out


def test_the_method_notebook_shows_all_of_paper_py_as_it_is():
    cells = nbformat.read(ROOT / "notebooks/01_method.ipynb", 4).cells
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", ())]
    shown = "".join(output.get("text/markdown", "") for output in outputs)
    parts = [part for part in vars(paper).values() if getattr(part, "__module__", None) == paper.__name__]
    assert paper.assign in parts
    assert [part.__name__ for part in parts if inspect.getsource(part) not in shown] == [], "run `make notebooks`"


def falsify_summary(cells):
    output = next(cell for cell in cells if runner.has_tag(cell, "summary")).outputs[0]
    output.text = re.sub(r"\d", "7", output.text)


def clear_outputs(cells):
    for cell in cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None


@pytest.mark.parametrize(("spoil", "report"), [(falsify_summary, "1 failed"), (clear_outputs, "never executed")])
@pytest.mark.slow
def test_nbval_has_teeth(spoil, report, tmp_path):
    notebook = nbformat.read(ROOT / "notebooks/fig7_beta_outdoor.ipynb", 4)
    spoil(notebook.cells)
    nbformat.write(notebook, tmp_path / "spoilt.ipynb")
    shutil.copy(ROOT / "notebooks/conftest.py", tmp_path)
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 1 and report in result.stdout
