"""The package's shape: what it imports, in which order, and what it compiles."""

import ast
import graphlib
import importlib.util
import json
import os
import shutil

import pytest

import fdsim

from cases import ROOT, needs_unix_files, run_python

# Each part, a module or a folder, imports only from those before it.
CORE = ["_checks", "network", "allocation", "channels", "solvers", "paper", "schemes"]
TOOLKIT = ["intervals", "writing", "bounds", "batches", "rivals", "optimal", "goals", "system", "files", "sweeps"]
PARTS = ["", *CORE, "plots", *TOOLKIT, "report", "command", "__main__"]
SOURCES = sorted((ROOT / "fdsim").rglob("*.py"))


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def part_of(module):
    return [*module.replace(".toolkit", "").split("."), ""][1]


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imported_by(path):
    modules, package = set(map(module_name, SOURCES)), ".".join(path.relative_to(ROOT).parts[:-1])
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from modules & {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names if base in modules else ():
                yield f"{base}.{alias.name}" if f"{base}.{alias.name}" in modules else base


def sources_of(part):
    return [path for path in SOURCES if part_of(module_name(path)) == part]


def parts_imported_by(part):
    return {part_of(name) for path in sources_of(part) for name in imported_by(path)} - {part}


def test_every_part_has_its_place():
    assert {part_of(module_name(path)) for path in SOURCES} == set(PARTS)


@pytest.mark.parametrize("part", PARTS)
def test_imports_go_one_way(part):
    assert parts_imported_by(part) <= set(PARTS[: PARTS.index(part)])


def test_no_modules_import_each_other():
    imports = {module_name(path): set(imported_by(path)) - {module_name(path)} for path in SOURCES}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(SOURCES)


def modules_loaded_by(code):
    return set(run_python(f"import sys, fdsim\n{code}\nprint(*sys.modules)").split())


def parts_among(modules):
    return {part_of(name) for name in modules if name.startswith("fdsim.")} - {""}


def test_importing_and_allocating_load_the_core_alone():
    loaded = modules_loaded_by(
        "net = fdsim.OUTDOOR.draw(0); fdsim.allocate(net); fdsim.paper.assign(net); dir(fdsim)"
    )
    assert parts_among(loaded) == set(CORE)
    assert not {"cvxpy", "matplotlib", "seaborn", "dask", "distributed", "h5py", "pandas", "joblib"} & loaded


def test_a_sweep_loads_neither_the_optimiser_nor_anything_to_draw_with():
    assert not {"fdsim.toolkit.optimal", "matplotlib", "h5py"} & modules_loaded_by("fdsim.sweep")


def test_every_public_name_is_there_and_a_wrong_one_is_not():
    exec("from fdsim import *", names := {})
    assert set(fdsim.__all__) <= names.keys() & set(dir(fdsim))
    assert not hasattr(fdsim, "sweeep")


COUNT_COMPILATIONS = """
import json, fdsim
from numba.core import event

with event.install_recorder("numba:compile") as recorder:
    for scheme in (*fdsim.SCHEMES.values(), fdsim.optimize, fdsim.exhaustive):
        scheme(fdsim.INDOOR.replace(users={0}, subchannels={0}).draw(0))
    fdsim.water_fill([1, 2], 1)
print(json.dumps([str(entry.data["dispatcher"]) for _, entry in recorder.buffer]))
"""


@pytest.mark.slow
def test_a_second_process_compiles_nothing_even_for_other_sizes():
    run_python(COUNT_COMPILATIONS.format(1))
    assert json.loads(run_python(COUNT_COMPILATIONS.format(3))) == []


FIRST_USE = """
import sys, fdsim
sys.stderr = sys.stdout
fdsim.sweep(fdsim.INDOOR.replace(users=2), {"it": fdsim.SCHEMES["HD-D"]}, drops=2, jobs=%d)
"""


@pytest.mark.slow
def test_a_first_use_says_that_it_compiles_and_compiles_only_what_it_needs(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "FDSIM_COMPILE_QUIETLY": "", "TQDM_DISABLE": "1"}
    assert run_python(FIRST_USE % 1, env=environment).count("fdsim is compiling") == 1
    assert run_python(FIRST_USE % 2, env=environment) == ""
    kernels = {path.name.rpartition("_")[0] for path in tmp_path.rglob("*.nbi")}
    assert kernels == {"half_duplex.fill_budgets", "half_duplex.water_level"}


@pytest.mark.slow
def test_a_kernel_in_numbas_cache_follows_an_edit_to_the_rate_in_another_file(tmp_path):
    shutil.copytree(ROOT / "fdsim", tmp_path / "fdsim", ignore=shutil.ignore_patterns("__pycache__"))
    code = "import numpy as np; from fdsim.solvers.dc import objective\n"
    code += "print(objective(np.array([[1.0, 0, np.e**3 - 1, 0, 0, 0]]), np.array([[1.0, 0]]), 0.0))"
    here = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    assert float(run_python(code, **here)) == pytest.approx(3)
    rates = tmp_path / "fdsim/solvers/rates.py"
    rates.write_text(rates.read_text().replace("return log(1 + sinr)", "return 2 * log(1 + sinr)"))
    assert float(run_python(code, **here)) == pytest.approx(6)


@pytest.mark.slow
@pytest.mark.parametrize(("ending", "share"), [("nbi", 0), ("nbc", 0.5)])
def test_a_damaged_file_in_numbas_cache_is_replaced(ending, share, tmp_path):
    code, here = (
        "import fdsim; print(fdsim.water_fill([1, 1], 2))",
        {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}},
    )
    run_python(code, **here)
    kept = {path: int(share * path.stat().st_size) for path in tmp_path.rglob(f"*.{ending}")}
    for path, size in kept.items():
        os.truncate(path, size)
    assert kept and run_python(code, **here) == "[1. 1.]\n"
    assert all(path.stat().st_size > size for path, size in kept.items())


@needs_unix_files
def test_an_editors_lock_beside_a_source_does_not_break_the_import(tmp_path):
    shutil.copytree(ROOT / "fdsim", tmp_path / "fdsim", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "fdsim/.#paper.py").symlink_to("nowhere")  # as Emacs leaves it during an edit
    code = "import fdsim.schemes; print(fdsim.schemes.__file__)"
    assert run_python(code, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)}).startswith(str(tmp_path))


@pytest.mark.slow
def test_the_tests_are_collected_on_a_system_without_unix_signals():
    code = "import signal, sys, pytest; del signal.SIGHUP, signal.SIGKILL\n"
    code += "sys.exit(pytest.main(['-p', 'no:cacheprovider', '-m', 'slow', '-k', 'stopped_process']))"
    assert "2 skipped" in run_python(code, cwd=ROOT)


@pytest.mark.parametrize("linter", ["mypy", "ruff"])
def test_conda_gets_the_linters_that_we_pin(linter):
    pins = (ROOT / "requirements.txt").read_text(encoding="utf-8").split()
    (pin,) = [word for word in pins if word.startswith(f"{linter}==")]
    assert pin in (ROOT / "environment.yml").read_text(encoding="utf-8").split()
