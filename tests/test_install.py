"""Installs into clean environments outside the checkout: `make test-install`."""

import os
import subprocess
import sys
import tomllib
import venv

import nbformat
import pytest

from fdsim.command import runner

from cases import ROOT

pytestmark = pytest.mark.install
OUTSIDE = ("PYTHON", "DISPLAY", "WAYLAND", "XDG_", "NUMBA_", "MPL", "JUPYTER", "IPYTHON")


def run(*command, cwd, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(OUTSIDE)}
    subprocess.run(command, cwd=cwd, env=environment | variables, check=True)


def install(requirement, folder):
    """The new environment's folder of commands."""
    venv.create(folder / "my env", with_pip=True)
    pip = [folder / "my env/bin/python", "-m", "pip", "install", "--quiet"]
    run(*pip, "--constraint", ROOT / "requirements.txt", requirement, cwd=folder)
    return folder / "my env/bin"


def assert_every_figure_is_in(folder):
    names = {*runner.figure_notebooks(), "real_radios_sinr", "real_network_separation"}
    for pattern in ("figures/*.pdf", "figures/*.png", "data/*.csv"):
        assert {path.stem for path in folder.glob(pattern)} == names


def test_a_wheel_works_read_only_with_no_home_and_no_display(tmp_path):
    run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, cwd=tmp_path)
    commands = install(next(tmp_path.glob("*.whl")), tmp_path)
    home = commands.parent
    # Root ignores permissions unless it gives up that power.
    as_user = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"] if os.geteuid() == 0 else []
    run("chmod", "-R", "a-w", home, cwd=tmp_path)
    try:
        run(*as_user, "sh", "-c", '! touch "$HOME/probe"', cwd=tmp_path, HOME=str(home))
        for arguments in (["figures", "--quick", "--out", "my out"], ["notebooks", "my notebooks"]):
            run(*as_user, commands / "fdsim", *arguments, cwd=tmp_path, HOME=str(home))
    finally:
        run("chmod", "-R", "u+w", home, cwd=tmp_path)
    assert_every_figure_is_in(tmp_path / "my out")

    copies = tmp_path / "my notebooks"
    assert {path.name for path in copies.glob("*.ipynb")} == {path.name for path in ROOT.glob("notebooks/*.ipynb")}
    run(commands / "jupyter", "execute", "own_channels.ipynb", cwd=copies, PATH=f"{commands}:{os.defpath}")


# From github.com/googlecolab/backend-info, as of October 2026. Colab has some loaded before the first cell.
COLAB_PYTHON = "3.13"
COLAB = """
    cvxpy==1.6.7 h5py==3.14.0 ipykernel==6.17.1 ipython==7.34.0 ipywidgets==7.7.1 jupyter_client==7.4.9
    jupyter_server==2.20.0 matplotlib==3.10.0 nbclient==0.10.4 notebook==6.5.7 numba==0.61.2 numpy==2.1.3
    pandas==2.2.3 pillow==11.3.0 scipy==1.16.3 tornado==6.6 traitlets==5.7.1
""".split()  # noqa: SIM905


def test_colabs_own_versions_are_kept_and_run_the_notebooks(tmp_path):
    commands, uv = tmp_path / "env/bin", [sys.executable, "-m", "uv", "--quiet"]
    run(*uv, "venv", "--seed", "--python", COLAB_PYTHON, "env", cwd=tmp_path)
    run(*uv, "pip", "install", "--python", "env", *COLAB, cwd=tmp_path)
    run(commands / "pip", "install", "--quiet", ROOT, cwd=tmp_path)
    assert set(COLAB) - set(subprocess.check_output([commands / "pip", "freeze"], text=True).split()) == set()
    run(commands / "fdsim", "notebooks", ".", cwd=tmp_path)
    run(commands / "fdsim", "figures", "fig7", "--quick", cwd=tmp_path)

    method = nbformat.read(tmp_path / "01_method.ipynb", 4)
    method.cells = [cell for cell in method.cells if not cell.source.startswith("%load_ext autoreload")]
    nbformat.write(method, tmp_path / "01_method.ipynb")  # as docs/install.md says
    for notebook in ("explorer.ipynb", "01_method.ipynb"):
        run(commands / "jupyter", "execute", notebook, cwd=tmp_path, PATH=f"{commands}:{os.defpath}")


def test_mypy_accepts_the_numpy_that_newer_pythons_get(tmp_path):
    uv = [sys.executable, "-m", "uv", "--quiet"]
    run(*uv, "venv", "--python", COLAB_PYTHON, "env", cwd=tmp_path)
    run(*uv, "pip", "install", "--python", "env", "--requirement", ROOT / "requirements.txt", cwd=tmp_path)
    run(tmp_path / "env/bin/mypy", "--cache-dir", tmp_path / "cache", cwd=ROOT)


def test_files_and_stores_work_at_the_lowest_versions_that_we_allow(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lowest = [requirement.replace(">=", "==") for requirement in project["dependencies"]]
    venv.create(tmp_path / "env", with_pip=True)
    python = tmp_path / "env/bin/python"
    run(python, "-m", "pip", "install", "--quiet", *lowest, "pytest", "hypothesis", "distributed", cwd=tmp_path)
    tests = [
        f"tests/test_{name}.py"
        for name in ("array_files", "link_files", "stacks", "store", "own_functions", "goals")
    ]
    options = ["-q", "-p", "no:cacheprovider", "-m", "slow or not slow"]
    run(python, "-m", "pytest", *options, *tests, cwd=ROOT, NUMBA_CACHE_DIR=str(tmp_path))


def test_a_git_url_works(tmp_path):
    commands = install(f"git+{ROOT.as_uri()}", tmp_path)
    run(commands / "fdsim", "figures", "--quick", "--out", "out", cwd=tmp_path)
    run(commands / "fdsim", "notebooks", "copies", cwd=tmp_path)
    assert_every_figure_is_in(tmp_path / "out")
    assert (tmp_path / "copies/data/example_channels.csv").exists()
