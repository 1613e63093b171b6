"""Sphinx's settings for `make site`. The pages are the README and what notebooks/README.md lists, in its order."""

import posixpath
import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

ROOT = Path(__file__).resolve().parents[2]
CONTENTS = "notebooks/README.md"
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


def as_page(app: Sphinx, name: str, source: list[str]) -> None:
    """The README gains the sidebar, and a Python file becomes a page that shows its code."""
    if name == root_doc:
        source[0] += f"\n\n{sidebar()}\n"
    elif name.startswith("fdsim/"):
        source[0] = CODE_PAGE.format(name=name, code=source[0])


def add_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", as_page)
    app.connect("build-finished", add_front_page)


pages = ["README.md", CONTENTS, *(path for titles in parts().values() for path in titles)]

project = html_title = "fdsim"
author = "the fdsim contributors"
root_doc = "README"
include_patterns = [*pages, *(path for page in pages for path in linked_code(page))]
exclude_patterns = [".*"]
source_suffix = dict.fromkeys([".md", ".ipynb", ".py"], "myst-nb")

extensions = ["myst_nb", "sphinxcontrib.katex"]
nb_execution_mode = "off"
nb_render_markdown_format = "myst"
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
nitpicky = True
smartquotes = False

# Browsers draw MathML themselves, so the site needs no stylesheet or font from another host.
katex_options = '{output: "mathml"}'
katex_css_path = "site.css"

html_theme = "sphinx_book_theme"
html_static_path = ["site.css"]
html_copy_source = html_show_copyright = False
html_theme_options = {"use_download_button": False, "use_fullscreen_button": False, "navbar_persistent": []}
