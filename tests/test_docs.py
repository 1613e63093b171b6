"""The manual's examples run, its links lead somewhere, and it names all that is public."""

import re

import pytest

import fdsim
from fdsim import plots, report
from fdsim.network import FIELDS

from cases import ROOT, assert_links_lead_somewhere, run_python

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = {
    page.name: re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S) for page in PAGES
}


@pytest.mark.parametrize("page", [page for page, blocks in EXAMPLES.items() if blocks])
def test_the_examples_run(page, tmp_path):
    assert run_python("\n".join([*EXAMPLES[page], "print('the end')"]), cwd=tmp_path).endswith("the end\n")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert_links_lead_somewhere(page.read_text(encoding="utf-8"), page)


def test_the_api_page_names_everything():
    words = set(re.findall(r"\w+", (ROOT / "docs/api.md").read_text(encoding="utf-8")))
    assert {*fdsim.__all__, *plots.__all__, *report.__all__, *FIELDS, *vars(fdsim.OUTDOOR)} - words == {
        "__version__"
    }
