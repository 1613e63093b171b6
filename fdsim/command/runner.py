"""Read a notebook's parameters, and execute it with papermill in this interpreter."""

import ast
import asyncio
import json
import logging
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest import mock

from .. import _checks as checks
from ..report.figure_files import BUNDLE, PACKAGE
from ..solvers.jit import can_cache

KERNEL_NAME = "fdsim-current-python"


def has_tag(cell: Any, tag: str) -> bool:
    return tag in cell["metadata"].get("tags", ())


def parameters_of(notebook: Path) -> dict[str, Any]:
    """The names and defaults in the cells tagged `parameters`."""
    try:
        cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
        return {name: default for cell in cells for name, default in _defaults_in(cell).items()}
    except (ValueError, KeyError, TypeError, SyntaxError) as error:
        raise ValueError(f"{notebook} is not a readable notebook: {error}") from None


def _defaults_in(cell: Any) -> dict[str, Any]:
    from IPython.core.inputtransformer2 import TransformerManager  # which turns a %magic into Python

    defaults: dict[str, Any] = {}
    source = "".join(cell["source"]) if has_tag(cell, "parameters") else ""
    for statement in ast.parse(TransformerManager().transform_cell(source)).body:
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value:
            for target in statement.targets if isinstance(statement, ast.Assign) else [statement.target]:
                defaults |= _assigned(target, statement.value)
    return defaults


def _assigned(target: ast.expr, value: ast.expr) -> dict[str, Any]:
    """The names and values of `a = 1`, or of `a, b = 1, 2`. A value that takes code to compute is `...`."""
    if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
        pairs = zip(target.elts, value.elts, strict=False)
        return {name: default for pair in pairs for name, default in _assigned(*pair).items()}
    default = parse_value(ast.unparse(value))
    if isinstance(default, str) and not isinstance(value, ast.Constant):
        default = [...] if re.search(r"(range|space|array|list)\(|^\[", default) else ...
    return {ast.unparse(target): default}


def parse_value(text: str) -> Any:
    """What the text looks like: a number (also -inf, 1e-6 or 2/3), a boolean, None, a list, or else a string."""
    words = {"true": True, "false": False, "none": None, "null": None}
    text = text.strip()
    if text.lower() in words:
        return words[text.lower()]
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    try:
        node = ast.parse(text, mode="eval").body
    except SyntaxError:
        return text
    if isinstance(node, ast.List | ast.Tuple):
        return [parse_value(ast.unparse(item)) for item in node.elts]
    match node:
        case ast.BinOp(ast.Constant(int() as top), ast.Div(), ast.Constant(int() as bottom)) if bottom:
            return top / bottom
    return node.value if isinstance(node, ast.Constant) else text


def figure_notebooks() -> dict[str, Path]:
    """The notebooks that draw a figure, which are those with a `full_drops` parameter."""
    paths = sorted((BUNDLE / "notebooks").glob("*.ipynb"))
    return {path.stem: path for path in paths if "full_drops" in parameters_of(path)}


@contextmanager
def current_python_kernel() -> Iterator[None]:
    """Set up a kernel that is this Python and this fdsim, and needs neither a display nor a home folder."""
    with tempfile.TemporaryDirectory(prefix="fdsim-") as scratch, mock.patch.dict(os.environ):
        spec = Path(scratch, "kernels", KERNEL_NAME, "kernel.json")
        spec.parent.mkdir(parents=True)
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", "--log-level=CRITICAL"]
        spec.write_text(json.dumps({"argv": command, "language": "python", "display_name": "Python 3"}))
        os.environ.update(dict.fromkeys(("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"), scratch))
        os.environ["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
        os.environ[checks.PROGRESS_ON_STDERR] = "1"
        if PACKAGE.parent == BUNDLE:
            os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(BUNDLE), os.getenv("PYTHONPATH")]))
        if not os.access(os.path.expanduser("~"), os.W_OK):
            os.environ.setdefault("MPLCONFIGDIR", scratch)
        if not can_cache():
            os.environ["NUMBA_CACHE_DIR"] = scratch
        yield


def execute(
    notebook: Path,
    parameters: dict[str, Any],
    folder: Path,
    exercises: bool = True,
    environment: dict[str, str] | None = None,
    stderr: Any = None,
    stop: threading.Event | None = None,
) -> Any:
    """Run a notebook in `folder`, inside `current_python_kernel()`. Returns the executed copy.

    Its kernel gets `environment` besides this process's, and is ended once another thread sets `stop`.
    """
    import nbformat
    import papermill
    from jupyter_client.manager import AsyncKernelManager
    from nbclient.exceptions import DeadKernelError

    class Kernel(AsyncKernelManager):
        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            await super().start_kernel(**options | {"cwd": str(folder), "env": os.environ | (environment or {})})
            if stop:
                threading.Thread(target=self.end_after, args=[stop], daemon=True).start()

        def end_after(self, event: threading.Event) -> None:
            event.wait()
            if self.has_kernel and self.provisioner:
                asyncio.run(self.provisioner.terminate())  # with its workers

    contents = nbformat.read(notebook, 4)
    contents.cells = [cell for cell in contents.cells if exercises or not has_tag(cell, "exercise")]
    for cell in [cell for cell in contents.cells if has_tag(cell, "parameters")][1:]:  # papermill sets the first
        own = {name: parameters[name] for name in _defaults_in(cell) if name in parameters}
        cell.source += "\n" + papermill.translators.translate_parameters(None, "python", own)
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    kernel = {"kernel_name": KERNEL_NAME, "language": "python", "kernel_manager_class": Kernel}
    screen = {"progress_bar": False, "stderr_file": stderr or sys.stderr}  # which shows the sweeps' own bars
    try:
        executed = papermill.execute_notebook(contents, None, parameters, **kernel, **screen)
    except papermill.PapermillExecutionError as error:
        raise ValueError(f"{notebook.stem} failed. {error.ename}: {error.evalue}") from None
    except DeadKernelError:
        raise ValueError(f"{notebook.stem} was stopped before its end") from None
    # papermill stops at `sys.exit()` and calls that a success.
    cells = [cell for cell in executed.cells if not has_tag(cell, "raises-exception")]
    if any(output.output_type == "error" for cell in cells for output in cell.get("outputs", ())):
        raise ValueError(f"{notebook.stem} called exit before its end")
    return executed


def printed_summary(executed: Any) -> str:
    """What the cells tagged `summary` printed."""
    cells = [cell for cell in executed.cells if has_tag(cell, "summary")]
    return "".join(out.text for cell in cells for out in cell.outputs if out.get("name") == "stdout")
