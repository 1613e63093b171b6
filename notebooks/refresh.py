"""Execute notebooks in place, as they are committed: solutions folded, and no timings or widget state.

Usage: python notebooks/refresh.py [NOTEBOOK...]
"""

import os
import sys
from pathlib import Path

import nbformat

from fdsim.command import runner

METADATA = {
    "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
    "language_info": {"name": "python"},
}
FOLDED = {"collapsed": True, "jupyter": {"source_hidden": True, "outputs_hidden": True}}


def refresh(path: Path) -> None:
    notebook = runner.execute(path, {}, path.parent)
    notebook.metadata = METADATA
    for cell in notebook.cells:
        cell.metadata = {"tags": cell.metadata.tags} if cell.metadata.get("tags") else {}
        if runner.has_tag(cell, "solution"):
            cell.metadata |= FOLDED
        for output in cell.get("outputs", ()):
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
    nbformat.write(nbformat.from_dict(notebook), path)


if __name__ == "__main__":
    os.environ["TQDM_DISABLE"] = "1"
    with runner.current_python_kernel():
        for name in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
            print(Path(name).name, flush=True)
            refresh(Path(name))
