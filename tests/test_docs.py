"""The manual's examples run, its links lead somewhere, and it names all that is public."""

import ast
import inspect
import re

import pytest

import fdsim
from fdsim import plots, report
from fdsim.network import FIELDS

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


API = (ROOT / "docs/api.md").read_text(encoding="utf-8")
# What the page defines: the code, or the series of it, that starts a line or an item.
DEFINING = " ".join(re.findall(r"^(?:- )?((?:`[^`]+`(?:, | and )?)+)", API, re.M))
ENTRIES = re.findall(r"`(.+?)`", DEFINING)
PUBLIC = {
    name: getattr(part, name) for part in (fdsim, plots, report) for name in {*part.__all__} - {"plots", "report"}
}


def test_the_api_page_has_an_entry_for_every_public_name_field_and_metric():
    defined = {re.match(r"[\w.]*", entry)[0] for entry in ENTRIES}
    busy = fdsim.schedule(fdsim.INDOOR, fdsim.allocate, slots=2, traffic=fdsim.Traffic(1, 1, 1))
    assert {*PUBLIC, *FIELDS, *vars(fdsim.OUTDOOR), *fdsim.METRICS, *busy.by_drop()} - defined == set()


@pytest.mark.parametrize("name", [name for name, value in sorted(PUBLIC.items()) if callable(value)])
def test_the_api_page_gives_a_calls_parameters_in_their_order(name):
    parameters = [*inspect.signature(PUBLIC[name]).parameters.values()]
    if name in ("Scenario", "Network"):  # their fields have an entry each
        names = [parameter.name for parameter in parameters]
        assert [name for name in names if name not in ENTRIES] == []
        return
    call = ast.parse(next(entry for entry in ENTRIES if entry.startswith(f"{name}("))).body[0].value
    written = [argument.id for argument in call.args] + [keyword.arg for keyword in call.keywords if keyword.arg]
    described_apart = {"ax", "history", "converged", "bound"}
    assert written == [
        one.name for one in parameters if one.kind is not one.VAR_KEYWORD and one.name not in described_apart
    ]
