"""A progress bar that leaves nothing behind."""

import os
import sys

from tqdm import tqdm

ON_STDERR = "FDSIM_PROGRESS_ON_STDERR"  # the command sets it, to pass a notebook's bars on to the terminal


def progress_bar(total: int, done: int) -> tqdm:
    """In a notebook it goes to stdout, because JupyterLab marks in red even an erased line of stderr."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel") and ON_STDERR not in os.environ
    file, delay_s = (sys.stdout, 1) if in_notebook else (sys.stderr, 0)
    return tqdm(total=total, initial=done, unit="drop", leave=False, file=file, delay=delay_s)
