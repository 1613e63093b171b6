"""The manual's examples run and print what it shows, and its links lead somewhere."""

import re

import pytest

from cases import ROOT, assert_links_lead_somewhere, run_python

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
CONTENTS = ROOT / "notebooks/README.md"
EXAMPLES = {
    page.name: re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S) for page in PAGES
}


@pytest.mark.parametrize("page", [page for page, blocks in EXAMPLES.items() if blocks])
def test_the_examples_run(page, tmp_path):
    assert run_python("\n".join([*EXAMPLES[page], "print('the end')"]), cwd=tmp_path).endswith("the end\n")


@pytest.mark.parametrize("page", [*PAGES, CONTENTS], ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    assert_links_lead_somewhere(page.read_text(encoding="utf-8"), page)


def test_the_contents_list_every_notebook_and_page_once():  # the site has only what they list
    listed = re.findall(r"^- \[.+?\]\((.+?)\)", CONTENTS.read_text(encoding="utf-8"), re.M)
    everything = [*ROOT.glob("notebooks/*.ipynb"), *PAGES[1:]]
    assert sorted((CONTENTS.parent / path).resolve() for path in listed) == sorted(everything)


def test_maths_survives_github():
    """GitHub drops a backslash before punctuation, and may take _ or * for italics."""
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    formulas = re.findall(r"\$[^$\n]+\$", text)
    assert len(formulas) > 5
    assert [formula for formula in formulas if re.search(r"\\[^A-Za-z]|\W_|\*", formula)] == []
