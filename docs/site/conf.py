"""Sphinx's settings for `make site`. The pages are the README and what notebooks/README.md lists, in its order."""

import inspect
import posixpath
import re
import shutil
from operator import attrgetter
from pathlib import Path

from sphinx.application import Sphinx

import fdsim

ROOT = Path(__file__).resolve().parents[2]
CONTENTS = "notebooks/README.md"
MAP, REFERENCE = "docs/api.md", "docs/site/reference.md"
NAME = r"`(\.?)([\w.]+)`"
CODE_PAGE = """---
orphan: true
html_theme.sidebar_secondary.remove: true
---
# {name}.py

````python
{code}````
"""


def parts() -> dict[str, dict[str, str]]:
    """Each heading of the contents, with the path and the title of each page under it."""
    found = {}
    for part in (ROOT / CONTENTS).read_text(encoding="utf-8").split("\n## ")[1:]:
        links = re.findall(r"^- \[(.+?)\]\((.+?)\)", part, re.M)
        found[part.splitlines()[0]] = {posixpath.normpath(f"notebooks/{path}"): title for title, path in links}
    return found


def linked_code(page: str) -> list[str]:
    return re.findall(r"\]\((?:\.\./)?(fdsim/[\w/]+\.py)\)", (ROOT / page).read_text(encoding="utf-8"))


def sidebar() -> str:
    trees = [f"```{{toctree}}\n:hidden:\n\n{CONTENTS}\n```"]
    for heading, titles in parts().items():
        entries = "\n".join(f"{title} <{path}>" for path, title in titles.items())
        trees.append(f"```{{toctree}}\n:hidden:\n:caption: {heading}\n\n{entries}\n```")
    return "\n\n".join(trees)


def names_on_the_map() -> dict[str, dict[str, list[str]]]:
    """Each heading of the map, with its names and their members. The latter are written with a dot in front."""
    found: dict[str, dict[str, list[str]]] = {}
    for part in (ROOT / MAP).read_text(encoding="utf-8").split("\n## ")[1:]:
        names = found[part.splitlines()[0]] = {}
        for dot, name in re.findall(NAME, part):
            if dot:
                names[next(reversed(names))].append(name)
            else:
                names[name] = []
    return found


def linked_map(text: str) -> str:
    """Each name in the map's lists leads to its place in the reference."""
    for names in names_on_the_map().values():
        for name, members in names.items():
            text = text.replace(f"`{name}`", f"{{py:obj}}`{name} <fdsim.{name}>`", 1)
            for member in members:
                text = text.replace(f" `.{member}`", f" {{py:obj}}`.{member} <fdsim.{name}.{member}>`", 1)
    return f"{text}\n```{{toctree}}\n:hidden:\n\n/{REFERENCE}\n```\n"


def reference() -> str:
    """The docstrings, in the map's order. A constant stands in that of its module."""
    blocks = []
    for heading, names in names_on_the_map().items():
        blocks.append(f"## {heading}")
        for name, members in names.items():
            entry, (module, _, last) = attrgetter(name)(fdsim), f"fdsim.{name}".rpartition(".")
            if inspect.ismodule(entry):
                blocks.append(f"```{{eval-rst}}\n.. automodule:: fdsim.{name}\n```")
            elif callable(entry):
                kind = "autoclass" if inspect.isclass(entry) else "autofunction"
                arguments = "()" if "Args:" not in entry.__doc__ and kind == "autoclass" else ""  # not for users
                options = f"\n   :members: {', '.join(members)}" if members else ""
                blocks.append(f"```{{eval-rst}}\n.. {kind}:: {module}.{last}{arguments}{options}\n```")
    return "\n\n".join(blocks)


def with_links(app: Sphinx, kind: str, name: str, entry: object, options: object, lines: list[str]) -> None:
    """A docstring's mention of a page becomes a link."""
    lines[:] = [re.sub(r"\b(docs/\w+)\.md", r":doc:`/\1`", line) for line in lines]


def as_page(app: Sphinx, name: str, source: list[str]) -> None:
    """Add what a page has only on the site. A Python file becomes a page that shows its code."""
    if name == root_doc:
        source[0] += f"\n\n{sidebar()}\n"
    elif f"{name}.md" == MAP:
        source[0] = linked_map(source[0])
    elif f"{name}.md" == REFERENCE:
        source[0] += f"\n{reference()}\n"
    elif name.startswith("fdsim/"):
        source[0] = CODE_PAGE.format(name=name, code=source[0])


def add_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", as_page)
    app.connect("autodoc-process-docstring", with_links)
    app.connect("build-finished", add_front_page)


pages = ["README.md", CONTENTS, REFERENCE, *(path for titles in parts().values() for path in titles)]

project, version, release = "fdsim", fdsim.__version__, fdsim.__version__
author = "the fdsim contributors"
root_doc = "README"
include_patterns = [*pages, *(path for page in pages for path in linked_code(page))]
exclude_patterns = [".*"]
source_suffix = dict.fromkeys([".md", ".ipynb", ".py"], "myst-nb")

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxcontrib.katex"]
nb_execution_mode = "off"
nb_render_markdown_format = "myst"
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
nitpicky = True
nitpick_ignore_regex = [("py:(class|exc)", ".*")]  # the docstrings give types in words, with their shapes
smartquotes_action = "D"  # dashes only, since quotation marks stand for Python's strings

default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_param = napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

# Browsers draw MathML themselves, so the site needs no stylesheet or font from another host.
katex_options = '{output: "mathml"}'
katex_css_path = "site.css"

html_theme, html_title = "sphinx_book_theme", f"fdsim {release}"
html_static_path = ["site.css"]
html_show_copyright = html_domain_indices = False
html_sourcelink_suffix = ""  # so that a downloaded notebook ends in .ipynb
templates_path = ["templates"]
html_theme_options = {
    "use_fullscreen_button": False,
    "navbar_persistent": [],
    "footer_content_items": ["release.html"],
}
# The theme loads the search on every page. Sphinx then takes each for the list of results, and marks no words.
MARK_WORDS = "document.getElementById('search-results') || SphinxHighlight.highlightSearchWords()"
html_js_files = [(None, {"body": f"addEventListener('load', () => {MARK_WORDS})"})]
