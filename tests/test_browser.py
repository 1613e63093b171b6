"""The explorer in JupyterLab and Chromium: `make test-browser`."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import fdsim

from cases import ROOT, score

pytestmark = pytest.mark.browser
PATIENCE_S = 180


@pytest.fixture
def lab_url(tmp_path):
    """A JupyterLab on loopback that has a copy of the notebook, and none of the user's settings."""
    shutil.copy(ROOT / "notebooks/explorer.ipynb", tmp_path)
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
            yield f"http://127.0.0.1:{info['port']}/lab/tree/explorer.ipynb?token={info['token']}"
        finally:
            server.terminate()


def caption_for(scenario):
    net = scenario.replace(fd_share=0.5).draw(1)
    return re.compile(f"Sum-rate {score(net, fdsim.allocate(net)) / net.subchannels:.2f} ")


def test_the_controls_redraw_the_numbers_and_the_picture(lab_url):
    from playwright.sync_api import expect, sync_playwright

    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "install Chromium, or set CHROMIUM to its path"
    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": 1400, "height": 3000}
        )
        page.goto(lab_url)
        expect(page.get_by_text(re.compile(r"Python 3.*\| Idle"))).to_be_visible()
        page.evaluate("window.jupyterapp.commands.execute('notebook:run-all-cells')")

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
