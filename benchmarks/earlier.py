"""An earlier release from the git history, and processes that run it or today's code."""

import io
import os
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

RELEASE = "5c19e37"
ROOT = Path(__file__).parent.parent


@contextmanager
def both_versions() -> Iterator[dict[str, Path]]:
    """The folders that hold the release and today's code."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        yield {RELEASE: Path(folder), "Now": ROOT}


def inside(folder: Path, **variables: str) -> dict[str, Any]:
    """The options of a subprocess that imports this folder's fdsim, and today's benchmarks as plain modules."""
    path = os.pathsep.join(map(str, [folder, ROOT / "benchmarks"]))
    return {"cwd": folder, "env": os.environ | {"PYTHONPATH": path, **variables}, "text": True}
