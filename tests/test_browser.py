"""The notebooks in JupyterLab, in Chromium: `make test-browser`."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import nbformat
import pytest

import fdsim

from cases import PATIENCE_S, ROOT, browser_page, score

pytestmark = pytest.mark.browser


@pytest.fixture
def lab_url(tmp_path):
    """A JupyterLab on loopback, with none of the user's settings. It opens `tmp_path`'s a.ipynb."""
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | dict.fromkeys(folders, str(tmp_path / "jupyter"))
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--expose-app-in-browser"]
    offline = [
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    command = [sys.executable, "-m", "jupyterlab", *options, *offline]
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as server:
        try:
            deadline = time.monotonic() + PATIENCE_S
            while not any(tmp_path.glob("jupyter/jpserver-*-open.html")):
                assert server.poll() is None and time.monotonic() < deadline, "JupyterLab did not start"
                time.sleep(0.2)
            info = json.loads(next(tmp_path.glob("jupyter/jpserver-*.json")).read_text())
            yield f"http://127.0.0.1:{info['port']}/lab/tree/a.ipynb?token={info['token']}"
        finally:
            server.terminate()


def caption_for(scenario):
    net = scenario.replace(fd_share=0.5).draw(1)
    return re.compile(f"Sum-rate {score(net, fdsim.allocate(net)) / net.subchannels:.2f} ")


@contextmanager
def running_all_cells(lab_url):
    with browser_page(1400, 3000) as (page, expect):
        page.goto(lab_url)
        expect(page.get_by_text(re.compile(r"Python 3.*\| Idle"))).to_be_visible()
        page.evaluate("void window.jupyterapp.commands.execute('notebook:run-all-cells')")
        yield page, expect


def test_a_sweep_shows_its_progress_and_leaves_no_red_strip(lab_url, tmp_path):
    slow = "lambda net: time.sleep(0.2) or fdsim.allocate(net)"
    cell = f"import time, fdsim\nfdsim.sweep(fdsim.INDOOR, {{'slow': {slow}}}, drops=25, jobs=1)"
    metadata = nbformat.read(ROOT / "notebooks/explorer.ipynb", 4).metadata
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell)], metadata=metadata)
    nbformat.write(notebook, tmp_path / "a.ipynb")
    with running_all_cells(lab_url) as (page, expect):
        outputs = page.locator(".jp-OutputArea")
        expect(outputs).to_contain_text("drop/s")
        expect(outputs).to_contain_text("over 25 drops")
        expect(outputs).not_to_contain_text("drop/s")
        assert outputs.locator('[data-mime-type="application/vnd.jupyter.stderr"]').count() == 0


def test_the_controls_redraw_the_numbers_and_the_picture(lab_url, tmp_path):
    shutil.copy(ROOT / "notebooks/explorer.ipynb", tmp_path / "a.ipynb")
    with running_all_cells(lab_url) as (page, expect):
        caption, picture = page.locator(".widget-vbox > .widget-label"), page.locator("img.widget-image")
        expect(caption).to_have_text(caption_for(fdsim.OUTDOOR.replace(beta_db=-130)))
        first_picture = picture.get_attribute("src")

        page.locator(".widget-slider", has_text="beta (dB)").get_by_role("slider").press("ArrowLeft")
        expect(caption).to_have_text(caption_for(fdsim.OUTDOOR.replace(beta_db=-135)))
        expect(picture).not_to_have_attribute("src", first_picture)

        page.locator(".widget-dropdown", has_text="Scenario").locator("select").select_option("indoor")
        expect(caption).to_have_text(caption_for(fdsim.INDOOR.replace(beta_db=-135)))
        expect(picture).to_have_js_property("complete", True)
        assert picture.evaluate("image => image.naturalWidth") > 500


def test_an_edit_adds_a_scheme_whose_error_replaces_the_picture(lab_url, tmp_path):
    shutil.copy(ROOT / "notebooks/explorer.ipynb", tmp_path / "a.ipynb")
    with running_all_cells(lab_url) as (page, expect):
        picture = page.locator("img.widget-image")
        expect(picture).to_be_visible()

        page.locator(".cm-line", has_text="SCHEMES = {").click()
        page.keyboard.press("End")
        page.keyboard.insert_text(' | {"search": fdsim.exhaustive}')
        page.evaluate("void window.jupyterapp.commands.execute('notebook:run-all-cells')")
        menu = page.locator(".widget-dropdown", has_text="search").locator("select")
        menu.select_option("search")
        complaint = page.locator(".widget-html", has_text="search failed")
        expect(complaint).to_contain_text("too large for exhaustive")
        expect(picture).to_have_count(0)

        menu.select_option("HHD")
        expect(picture).to_be_visible()
        expect(complaint).to_have_count(0)


def test_a_folded_answer_stays_folded_through_run_all(lab_url, tmp_path):
    notebook = nbformat.read(ROOT / "notebooks/explorer.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell("print('The', 'end')"))
    nbformat.write(notebook, tmp_path / "a.ipynb")
    with running_all_cells(lab_url) as (page, expect):
        expect(page.get_by_text("The end")).to_be_visible()
        answer = page.locator(".jp-RenderedMarkdown details").first
        expect(answer.locator("summary")).to_be_visible()
        expect(answer.locator("strong").last).to_be_hidden()
        expect(answer.locator("pre")).to_be_hidden()
        expect(
            page.locator(".jp-OutputArea", has_text=answer.locator("strong").last.text_content())
        ).to_have_count(0)

        answer.locator("summary").click()
        expect(answer.locator("pre")).to_be_visible()


def test_every_equation_fits_a_narrow_page(lab_url, tmp_path):
    notebooks = [nbformat.read(path, 4) for path in sorted(ROOT.glob("notebooks/*.ipynb"))]
    prose = "\n".join(cell.source for book in notebooks for cell in book.cells if cell.cell_type == "markdown")
    equations = re.findall(r"\$\$.*?\$\$", prose, re.S)
    notebooks[0].cells = [nbformat.v4.new_markdown_cell("\n\n".join(equations))]
    nbformat.write(notebooks[0], tmp_path / "a.ipynb")
    with running_all_cells(lab_url) as (page, expect):
        drawn = page.locator('mjx-container[display="true"] > mjx-math')
        expect(drawn).to_have_count(len(equations))
        assert 200 < max(drawn.evaluate_all("all => all.map(one => one.getBoundingClientRect().width)")) < 520
        assert page.locator("mjx-merror").count() == 0
