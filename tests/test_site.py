"""What a visitor does on the site, in Chromium: `make test-browser`."""

import re
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

import fdsim

from cases import ROOT, browser_page

pytestmark = pytest.mark.browser
SITE, PHONE_PX, LAPTOP_PX = ROOT / "_site", 390, 1280

# Each gives the text of the elements that are at fault.
TOO_WIDE = "all => all.filter(one => one.scrollWidth > one.clientWidth + 1).map(one => one.textContent)"
CLIPPED = """all => all.filter(one => [...one.querySelectorAll("mi, mo, mn, mtext")].some(part => {
    const [box, ink] = [one, part].map(element => element.getBoundingClientRect());
    return ink.width && (ink.top < box.top + 2 || ink.bottom > box.bottom || ink.left < box.left);
})).map(one => one.textContent)"""
WRAPPED = """all => all.filter(one => {
    const height = one.offsetHeight;
    one.style.whiteSpace = one.matches("pre") ? "pre" : "nowrap";
    return one.offsetHeight < height;
}).map(one => one.textContent)"""
# A row of a printed table has a gap of several spaces.
ROWS_WRAPPED = rf"""all => {{
    all.forEach(one => one.textContent = one.textContent.split("\n").filter(row => /\S  /.test(row)).join("\n"));
    return ({WRAPPED})(all);
}}"""


@pytest.fixture
def site_url():
    """On loopback, and below the top folder, as GitHub Pages serves a project."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=ROOT)) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/_site/"
        server.shutdown()


@contextmanager
def visiting(site_url, width_px):
    """From the front page on. No script may fail, no file be missing, and no other host be asked."""
    with browser_page(width_px, 800) as (page, expect):
        mishaps = []
        page.on("pageerror", lambda error: mishaps.append(error))
        page.on("request", lambda request: request.url.startswith(site_url) or mishaps.append(request.url))
        page.on("response", lambda response: response.status < 400 or mishaps.append(response.url))
        page.goto(site_url)
        yield page, expect
        assert mishaps == []


def search(page, words):
    page.locator(".search-button:visible, .search-button-field:visible").first.click()
    page.keyboard.type(f"{words}\n")
    return page.locator("#search-results")


@pytest.mark.parametrize("width_px", [PHONE_PX, LAPTOP_PX])
def test_every_page_can_be_read(site_url, width_px):
    paths = [*SITE.glob("*.html"), *SITE.glob("[!_]*/**/*.html")]
    assert {path.stem for path in ROOT.glob("notebooks/*.ipynb")} < {path.stem for path in paths}
    with visiting(site_url, width_px) as (page, _):
        for path in paths:
            page.goto(site_url + path.relative_to(SITE).as_posix())
            page.locator("article details").evaluate_all("all => all.forEach(one => one.open = true)")
            assert page.locator(".math").count() == page.locator(".math math").count(), path
            assert page.locator("html, div.math, dt.sig").evaluate_all(TOO_WIDE) == [], path
            assert page.locator("div.math").evaluate_all(CLIPPED) == [], path
            assert page.locator("pre:not(.stream pre, .text_plain pre)").evaluate_all(WRAPPED) == [], path
            for description in page.locator("article img").evaluate_all("all => all.map(one => one.alt)"):
                assert len(description.split()) >= 6, path

            if width_px == LAPTOP_PX:  # nothing scrolls, and only sentences wrap
                assert page.locator("pre, .pst-scrollable-table-container").evaluate_all(TOO_WIDE) == [], path
                numbers = page.locator("table", has=page.locator("td + td", has_text=re.compile(r"^[\d., ]+$")))
                assert numbers.locator("td p").evaluate_all(WRAPPED) == [], path
            assert page.locator(".stream pre, .text_plain pre").evaluate_all(ROWS_WRAPPED) == [], path


def test_a_search_finds_the_model_and_marks_the_words(site_url):
    with visiting(site_url, LAPTOP_PX) as (page, expect):
        search(page, "self-interference").get_by_role("link", name="The model and the method").first.click()
        expect(page.locator("article .highlighted", has_text="interference").first).to_be_visible()
        page.reload()
        expect(page.locator("article .highlighted")).to_have_count(0)


def test_an_argument_can_be_looked_up(site_url):
    with visiting(site_url, LAPTOP_PX) as (page, expect):
        search(page, "sweep").get_by_role("link", name="fdsim.sweep", exact=True).click()
        entry = page.locator("dl", has=page.locator('[id="fdsim.sweep"]'))
        expect(entry.locator("dt").first).to_be_in_viewport()
        expect(entry).to_contain_text("seed (int, default 0)")
        expect(entry.locator("pre")).to_contain_text(">>> fdsim.sweep(")

        page.goto(f"{site_url}docs/api.html")
        assert page.locator("article li code:not(a code)").count() == 0
        page.get_by_role("link", name=".to_latex").click()
        expect(page.locator('[id="fdsim.Results.to_latex"]')).to_be_in_viewport()


def test_the_version_the_changes_and_the_citation_are_on_every_page(site_url):
    with visiting(site_url, PHONE_PX) as (page, expect):
        expect(page.get_by_text(f"This is fdsim {fdsim.__version__}")).to_be_visible()
        page.get_by_role("link", name="what changed").click()
        expect(page.locator("article h2").first).to_contain_text(fdsim.__version__)
        page.get_by_role("link", name="how to cite it").click()
        expect(page.locator("article pre")).to_contain_text(f"Version {fdsim.__version__}")


@pytest.mark.parametrize("width_px", [PHONE_PX, LAPTOP_PX])
def test_the_notebook_that_is_being_read_can_be_downloaded(site_url, width_px):
    with visiting(site_url, width_px) as (page, _):
        page.goto(f"{site_url}notebooks/fig4_schemes_outdoor.html")
        page.get_by_role("button", name="Download this page").click()
        with page.expect_download() as saved:
            page.get_by_role("link", name=".ipynb").click()
        name = saved.value.suggested_filename
        assert saved.value.path().read_bytes() == (ROOT / "notebooks" / name).read_bytes()


def test_a_phone_reaches_the_code_a_folded_answer_and_the_search(site_url):
    with visiting(site_url, PHONE_PX) as (page, expect):
        page.get_by_role("link", name="paper.py").click()
        expect(page.locator("pre")).to_contain_text("def proposition_1(")

        page.locator(".primary-toggle:visible").click()
        page.get_by_role("link", name="Fig. 4: schemes outdoors").click()
        expect(page.locator("mfrac").first).to_be_visible()
        answer = page.locator("article details").first
        expect(answer.locator("pre")).to_be_hidden()
        answer.locator("summary").click()
        expect(answer.locator("pre")).to_be_visible()

        search(page, "sliders kernel").get_by_role("link", name="Explorer").first.click()
        expect(page.locator("article")).to_contain_text("need a running kernel")
