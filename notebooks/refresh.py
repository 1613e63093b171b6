"""Execute notebooks in place, as committed: small pictures, no timings or widgets.

Usage: python notebooks/refresh.py [NOTEBOOK...]
"""

import io
import os
import sys
from base64 import b64decode, b64encode
from pathlib import Path

import nbformat
from PIL import Image

from fdsim.command import runner

METADATA = {
    "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
    "language_info": {"name": "python"},
}
CELL_METADATA = ("tags", "mystnb")  # the second describes a cell's picture in words


def refresh(path: Path) -> None:
    notebook = runner.execute(path, {}, path.parent)
    notebook.metadata = METADATA
    for cell in notebook.cells:
        cell.metadata = {
            key: cell.metadata[key] for key in CELL_METADATA if cell.metadata.get(key)
        }
        if cell.cell_type == "code":
            cell.outputs = with_text_joined(cell.outputs)
        for output in cell.get("outputs", ()):
            shown = output.get("data", {})
            shown.pop("application/vnd.jupyter.widget-view+json", None)
            if "image/png" in shown:
                shown["image/png"] = in_256_colours(shown["image/png"])
    nbformat.write(nbformat.from_dict(notebook), path)


def with_text_joined(outputs: list) -> list:
    """A viewer breaks a line wherever the kernel paused. Pictures keep their place."""
    joined = outputs[:1]
    for output in outputs[1:]:
        if output.get("name") == joined[-1].get("name") == "stdout":
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined


def in_256_colours(png_base64: str) -> str:
    smaller = io.BytesIO()
    with Image.open(io.BytesIO(b64decode(png_base64))) as image:
        image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(
            smaller, "png"
        )
    return b64encode(smaller.getvalue()).decode()


if __name__ == "__main__":
    os.environ["TQDM_DISABLE"] = os.environ["FDSIM_COMPILE_QUIETLY"] = "1"
    with runner.current_python_kernel():
        for name in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
            print(Path(name).name, flush=True)
            refresh(Path(name))
