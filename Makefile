# Inside an activated conda environment that has the dependencies (environment.yml), use it.
# Anywhere else, build .venv from the pinned requirements.txt.
PYTHON ?= python3
TORCH_INDEX ?= https://download.pytorch.org/whl/cpu
NEEDED := numba cvxpy papermill nbval xdist jupyterlab ruff mypy
IN_CONDA := $(shell [ -n "$$CONDA_PREFIX" ] && "$$CONDA_PREFIX/bin/python" -c \
	'import importlib.util as u, sys; print("yes" * all(map(u.find_spec, sys.argv[1:])))' $(NEEDED) 2>/dev/null)

ifeq ($(IN_CONDA),yes)
BIN := $(CONDA_PREFIX)/bin
READY :=
else
BIN := $(CURDIR)/.venv/bin
READY := .venv/installed
endif
RUN := "$(BIN)/python"
UV_INSTALL := .venv/bin/uv pip install --quiet --python .venv
TWO_AT_ONCE := -n 2 --dist loadfile --no-loadscope-reorder  # each process runs whole files, in order
export PYTHONPATH := $(CURDIR)$(if $(PYTHONPATH),:$(PYTHONPATH))
# uv leaves it to the first import to compile a package. Many containers set this, so that every import would.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: figures test test-slow test-browser test-latex test-learn test-install lint lab notebooks site bench

figures: $(READY)  # every figure at its full drop count; ARGS="fig4 -p seed 2" goes to `fdsim figures`
	$(RUN) -m fdsim figures $(ARGS)

test: lint  # the tests, and the paper's notebooks against their stored output
	$(RUN) -m pytest notebooks tests --nbval --nbval-current-env $(TWO_AT_ONCE)

test-slow: $(READY)  # the command, workers, a cluster, interruptions, long averages, and other or edited notebooks
	$(RUN) -m pytest notebooks tests -m slow --nbval --nbval-current-env $(TWO_AT_ONCE)

test-browser: $(READY) site  # JupyterLab and the site, in Chromium
	$(RUN) -m pytest tests -m browser

test-latex: $(READY)  # an exported table, in pdflatex
	$(RUN) -m pytest tests -m latex

test-learn: .venv/learn  # `pair_rates` in PyTorch, and the notebook own_learner
	.venv/bin/python -m pytest notebooks tests -m learn --nbval --nbval-current-env

test-install: $(READY)  # a wheel, a git URL, Colab's versions and our lowest, each in a clean environment
	$(RUN) -m pytest tests/test_install.py -m install

lint: $(READY)
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

lab: $(READY)
	PATH="$(BIN):$$PATH" $(RUN) -m jupyterlab --ServerApp.root_dir=. notebooks/00_start_here.ipynb $(ARGS)

notebooks: $(READY)  # store fresh outputs in the notebooks, or in those named by ARGS
	$(RUN) notebooks/refresh.py $(ARGS)

# MyST-NB leaves working files beside its output, so the site is built out of sight and then moved.
site: .venv/sphinx  # the README, the notebooks as stored, the manual and the docstrings, into _site/
	rm -rf _site .venv/site
	.venv/bin/sphinx-build --quiet --fail-on-warning --conf-dir docs/site . .venv/site/html \
		--doctree-dir .venv/site/doctrees
	mv .venv/site/html _site

bench: $(READY) $(READY:installed=rivals)  # every benchmark, or those named by ARGS
	$(RUN) -m benchmarks $(ARGS)

.venv/rivals: benchmarks/requirements.txt .venv/installed
	$(UV_INSTALL) --requirement $<
	touch $@

# On Linux, PyPI has only the build of PyTorch for GPUs, of several GB. Its makers publish the one for CPUs.
.venv/learn: notebooks/requirements.txt .venv/installed
	.venv/bin/python -m pip install --quiet --no-deps --extra-index-url $(TORCH_INDEX) --constraint $< torch
	.venv/bin/python -m pip install --quiet --requirement $< --constraint requirements.txt
	touch $@

.venv/sphinx: docs/site/requirements.txt .venv/installed
	$(UV_INSTALL) --requirement $<
	touch $@

.venv/installed: requirements.txt pyproject.toml | .venv/bin/uv
	$(UV_INSTALL) --requirement requirements.txt --editable .
	touch $@

# pip installs only uv, which installs the rest ten times as fast.
.venv/bin/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fdsim needs Python 3.11+: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --constraint requirements.txt uv
