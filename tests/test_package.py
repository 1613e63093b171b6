"""The package's shape: what it imports, in which order, and what it compiles."""

import ast
import graphlib
import importlib.util
import json
import os
from collections import Counter

import pytest

import fdsim

from cases import ROOT, run_python

# Each part, a module or a folder, imports only from those before it.
CORE = ["_version", "_support", "network", "allocation", "repairs", "channels", "solvers", "paper", "schemes"]
PARTS = [*CORE, "optimal", "system", "files", "plots", "experiments", "report", "command", "__main__", ""]
SOURCES = sorted((ROOT / "fdsim").rglob("*.py"))


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def part_of(module):
    return [*module.split("."), ""][1]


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


def test_a_class_or_type_has_a_name_of_its_own():
    names = Counter()
    for path in SOURCES:
        for statement in ast.parse(path.read_text(encoding="utf-8")).body:
            match statement:
                case ast.ClassDef(name=name) | ast.Assign(targets=[ast.Name(id=name)]):
                    names[name.lstrip("_")] += name.lstrip("_")[0].isupper() and not name.isupper()
    assert names["Pair"] == 1 and not [name for name, count in names.items() if count > 1]


def test_experiments_do_not_import_the_optimiser():
    assert "optimal" not in parts_imported_by("experiments")


@pytest.mark.parametrize("part", PARTS)
def test_a_part_uses_no_underscore_name_of_another(part):
    used, own = set(), {*PARTS, "_replace"}  # the last is NamedTuple's
    for node in (node for path in sources_of(part) for node in nodes(path)):
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                own.add(name)
            case ast.Name(id=name, ctx=ast.Store()) | ast.Attribute(attr=name, ctx=ast.Store()):
                own.add(name)
            case ast.Attribute(attr=name) | ast.alias(name=name):
                used.add(name)
    assert not {name for name in used - own if name.startswith("_") and not name.endswith("__")}


def test_no_file_of_kernels_imports_another():  # numba's cache would miss a change there
    kernel_files = {module_name(path): path for path in SOURCES if "@compiled" in path.read_text(encoding="utf-8")}
    assert kernel_files
    for path in kernel_files.values():
        assert not set(imported_by(path)) & set(kernel_files), path


def modules_loaded_by(code):
    return set(run_python(f"import sys, fdsim\n{code}\nprint(*sys.modules)").split())


def parts_among(modules):
    return {part_of(name) for name in modules if name.startswith("fdsim.")}


def test_importing_and_allocating_load_the_core_alone():
    loaded = modules_loaded_by(
        "net = fdsim.OUTDOOR.draw(0); fdsim.allocate(net); fdsim.paper.assign(net); dir(fdsim)"
    )
    assert parts_among(loaded) == set(CORE)
    assert not {"cvxpy", "matplotlib", "seaborn", "dask", "distributed", "h5py", "pandas", "joblib"} & loaded


@pytest.mark.parametrize(
    ("name", "wings"),
    [
        ("optimize", {"optimal"}),
        ("Simulation", {"system"}),
        ("sweep", {"system", "experiments"}),
        ("power", set()),
    ],
)
def test_a_name_loads_only_the_wings_that_it_needs(name, wings):
    assert parts_among(modules_loaded_by(f"fdsim.{name}")) - {*CORE, name} == wings


def test_every_public_name_is_there_and_a_wrong_one_is_not():
    exec("from fdsim import *", names := {})
    assert set(fdsim.__all__) <= names.keys() & set(dir(fdsim))
    assert (
        not hasattr(fdsim, "sweeep") and not hasattr(fdsim, "no.such") and not hasattr(fdsim.channels, "nothing")
    )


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
    kernels = {path.name.split("-")[0] for path in tmp_path.rglob("*.nbi")}
    assert kernels == {"half_duplex.fill_budgets", "half_duplex.water_level"}
