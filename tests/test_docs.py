"""The manual's examples run and print what it shows, and its links lead somewhere."""

import os
import re

import pytest

import fdsim

from cases import ROOT, assert_links_lead_somewhere, run_python

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
CONTENTS = ROOT / "notebooks/README.md"
TEXTS = {page.name: page.read_text(encoding="utf-8") for page in PAGES}
EXAMPLES = {name: re.findall(r"```python\n(.*?)```", text, re.S) for name, text in TEXTS.items()}


@pytest.mark.parametrize("page", [page for page, blocks in EXAMPLES.items() if blocks])
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path):
    code = "\n".join([*EXAMPLES[page], "print('the end')"])
    printed = run_python(
        code, cwd=tmp_path, env=os.environ | {"PYTHONUTF8": "1", "MPLBACKEND": "agg"}, encoding="utf-8"
    )
    assert printed.endswith("the end\n")
    for shown in re.findall(r"It prints.*\n\n```text\n([^`]*)```", TEXTS[page]):
        assert shown in re.sub(" +\n", "\n", printed)


def test_the_release_has_one_version():
    version = re.escape(fdsim.__version__)
    assert re.search(rf"^version: {version}$", (ROOT / "CITATION.cff").read_text(encoding="utf-8"), re.M)
    assert re.search(rf"Version {version}\}}", TEXTS["citing.md"])
    assert re.match(rf"# Changelog\n\n## {version}\n", TEXTS["CHANGELOG.md"])


@pytest.mark.parametrize("page", [*PAGES, CONTENTS], ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    assert_links_lead_somewhere(page.read_text(encoding="utf-8"), page)


def test_the_contents_list_every_notebook_and_page_once():  # the site has only what they list
    listed = re.findall(r"^- \[.+?\]\((.+?)\)", CONTENTS.read_text(encoding="utf-8"), re.M)
    everything = [*ROOT.glob("notebooks/*.ipynb"), *PAGES[1:]]
    assert sorted((CONTENTS.parent / path).resolve() for path in listed) == sorted(everything)


def test_maths_survives_github():
    """GitHub drops a backslash before punctuation, and may take _ or * for italics."""
    formulas = re.findall(r"\$\$[^$]+\$\$|\$[^$\n]+\$", "\n".join(TEXTS.values()))
    assert len(formulas) > 5
    assert [formula for formula in formulas if re.search(r"\\[^A-Za-z]|\W_|\*", formula)] == []
