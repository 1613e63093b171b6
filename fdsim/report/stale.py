"""A cell that fails leaves the results of its last run behind, and later cells would take them for new ones."""

import ast
import dis
from types import ModuleType
from typing import Any

from IPython.core.getipython import get_ipython


def set_aside_stale_results() -> None:
    """Keep a notebook from using old numbers after a cell has failed or was interrupted.

    From now on, the variables that such a cell should have set move into the dict `set_aside`, where you can
    still reach them. Outside IPython this does nothing.

    Example:
        >>> fdsim.report.set_aside_stale_results()
    """
    if shell := get_ipython():
        shell.events.register("post_run_cell", _after_cell)  # which ignores a second request


def _after_cell(result: Any) -> None:
    if not (shell := get_ipython()) or not result or not result.error_in_exec:
        return
    variables, code = shell.user_ns, shell.transform_cell(result.info.raw_cell)
    own = {name: variables[name] for name in _set_before_use(code) if name in variables}
    if stale := [name for name, value in own.items() if not (callable(value) or isinstance(value, ModuleType))]:
        variables.setdefault("set_aside", {}).update({name: variables.pop(name) for name in stale})
        print(f"This cell did not finish, so {', '.join(stale)} moved into `set_aside`. Run it again.")


def _set_before_use(code: str) -> list[str]:
    """The names that a cell sets afresh. It needs the others, such as `runs` in `runs = runs.with_sum(...)`."""
    first_use: dict[str, str] = {}
    for step in dis.get_instructions(compile(code, "cell", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)):
        if step.opname in ("LOAD_NAME", "STORE_NAME"):
            first_use.setdefault(step.argval, step.opname)
    return [name for name, use in first_use.items() if use == "STORE_NAME"]
