"""The notebooks' form, and that nbval can fail. nbval itself runs them."""

import ast
import inspect
import json
import re
import shutil
import subprocess
import sys

import nbformat
import pytest

from fdsim import paper
from fdsim.command import runner

from cases import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_small_and_carries_no_trace_of_its_run(path):
    text = path.read_text(encoding="utf-8")
    assert len(text) < 300_000
    assert not re.search(r'"(papermill|execution|widgets|stderr)"|site-packages', text)
    for cell in nbformat.reads(text, 4).cells:
        if "parameters" in cell.metadata.get("tags", ()):
            for statement in ast.parse(cell.source).body:
                ast.literal_eval(statement.value)


@pytest.mark.parametrize("name", runner.figure_notebooks())
def test_a_full_run_of_each_figure_is_committed(name):
    record = json.loads((ROOT / f"data/{name}.json").read_text())
    assert record["drops"] >= runner.parameters_of(runner.figure_notebooks()[name])["full_drops"]
    assert (ROOT / f"figures/{name}.png").exists() and (ROOT / f"data/{name}.csv").exists()


def test_the_method_notebook_shows_all_of_paper_py_as_it_is():
    cells = nbformat.read(ROOT / "notebooks/01_method.ipynb", 4).cells
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", ())]
    shown = "".join(output.get("text/markdown", "") for output in outputs)
    parts = [part for part in vars(paper).values() if getattr(part, "__module__", None) == paper.__name__]
    assert paper.assign in parts
    assert [part.__name__ for part in parts if inspect.getsource(part) not in shown] == [], "run `make notebooks`"


def falsify_summary(cells):
    output = next(cell for cell in cells if "summary" in cell.metadata.get("tags", ())).outputs[0]
    output.text = re.sub(r"\d", "7", output.text)


def clear_outputs(cells):
    for cell in cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None


@pytest.mark.parametrize(("spoil", "report"), [(falsify_summary, "1 failed"), (clear_outputs, "never executed")])
def test_nbval_has_teeth(spoil, report, tmp_path):
    notebook = nbformat.read(ROOT / "notebooks/fig7_beta_outdoor.ipynb", 4)
    spoil(notebook.cells)
    nbformat.write(notebook, tmp_path / "spoilt.ipynb")
    shutil.copy(ROOT / "notebooks/conftest.py", tmp_path)
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 1 and report in result.stdout
