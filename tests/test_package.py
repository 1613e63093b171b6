"""The package's shape: what it imports, in which order, and what it compiles."""

import ast
import importlib.util
import json

import pytest

from cases import ROOT, run_python

# Each module or folder imports only from those before it.
ORDER = [
    *("_version", "_checks", "_atomic", "_kernels"),
    *("network", "allocation", "pathloss", "channels", "assign", "dc_cvxpy", "power", "schemes"),
    *("optimal.plan", "optimal.relaxation", "optimal.priced", "optimal.search", "optimal"),
    *("files.variables", "files.arrays", "files.text_table", "files.links", "files"),
    *("plots.style", "plots.curves", "plots.cell", "plots"),
    *("experiments.results", "experiments.sources", "experiments.scoring", "experiments.fingerprint"),
    *("experiments.manifest", "experiments.store", "experiments.workers", "experiments.sweep", "experiments"),
    *("scheduling", "report", "runner", "cli", "__main__", ""),
]
SOURCES = sorted((ROOT / "fdsim").rglob("*.py"))


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def imported_by(path):
    modules, package = set(map(module_name, SOURCES)), ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from modules & {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names if base in modules else ():
                yield f"{base}.{alias.name}" if f"{base}.{alias.name}" in modules else base


@pytest.mark.parametrize("path", SOURCES, ids=module_name)
def test_imports_go_one_way(path):
    if path.parent.name == "_kernels":  # numba's cache would miss a change in another kernel's file
        assert set(imported_by(path)) <= {"fdsim._kernels"}
        return
    place = ORDER.index(module_name(path)[len("fdsim.") :])
    for name in imported_by(path):
        assert name.startswith("fdsim._kernels") or ORDER.index(name[len("fdsim.") :]) < place, name


def test_importing_and_allocating_load_no_heavy_library():
    code = "import sys, fdsim; fdsim.allocate(fdsim.OUTDOOR.draw(0)); print(*sys.modules)"
    assert not {"cvxpy", "matplotlib", "seaborn", "dask", "distributed", "h5py"} & set(run_python(code).split())


COUNT_COMPILATIONS = """
import json, fdsim
from numba.core import event

with event.install_recorder("numba:compile") as recorder:
    for scheme in (*fdsim.SCHEMES.values(), fdsim.optimize, fdsim.exhaustive):
        scheme(fdsim.INDOOR.replace(users={0}, subchannels={0}).draw(0))
    fdsim.water_fill([1, 2], 1)
print(json.dumps([str(entry.data["dispatcher"]) for _, entry in recorder.buffer]))
"""


def test_a_second_process_compiles_nothing_even_for_other_sizes():
    run_python(COUNT_COMPILATIONS.format(1))
    assert json.loads(run_python(COUNT_COMPILATIONS.format(3))) == []
