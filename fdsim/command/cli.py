"""The `fdsim` command: its options, and how it ends."""

import io
import logging
import os
import shlex
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import click

from .. import __version__
from ..report.figure_files import BUNDLE
from ..toolkit.writing import make_writable, written_whole
from .figures import draw_figures
from .runner import parse_value
from .upgrade import upgrade_pickle


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit code. A mistake gets one line, and no traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a summary may have letters that the terminal lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    for stop in signal.Signals:  # clean up as after Ctrl-C, unless the signal is ignored, as under nohup
        if stop.name in ("SIGTERM", "SIGHUP") and signal.getsignal(stop) == signal.SIG_DFL:
            signal.signal(stop, signal.default_int_handler)
    try:
        # On Windows, click would take a list such as [1, 2] for a pattern of file names.
        return command.main(arguments, "fdsim", standalone_mode=False, windows_expand_args=False) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (ValueError, TypeError, OSError) as error:
        print(f"fdsim: {error}", file=sys.stderr)
        return 1
    except click.Abort:
        logging.disable()  # asyncio would report the abandoned cell, with a traceback
        print("fdsim: interrupted", file=sys.stderr)
        return 130


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="fdsim %(version)s")
def command() -> None:
    """Reproduce a full-duplex OFDMA paper."""


@command.command()
@click.argument("names", nargs=-1)
@click.option("-p", "--parameter", nargs=2, multiple=True, metavar="NAME VALUE", help="Set it in each notebook.")
@click.option("--quick", is_flag=True, help="Use few drops. This never overwrites a full run.")
@click.option("--out", type=Path, default=".", metavar="DIR", help="Write to DIR/figures and DIR/data.")
def figures(names: Sequence[str], parameter: Sequence[tuple[str, str]], quick: bool, out: Path) -> None:
    """Run the figure notebooks: all, or those with NAMES such as fig4, or an edited copy's path.

    For example: fdsim figures fig6 fig7 -p seed 2 -p beta_db "[-inf, -120]"
    """
    draw_figures(names, {name: parse_value(text) for name, text in parameter}, quick, out.expanduser())


@command.command()
@click.argument("folder", type=Path)
def notebooks(folder: Path) -> None:
    """Copy the notebooks and their example data to FOLDER. This overwrites nothing."""
    folder = folder.expanduser()
    copies = {folder / path.name: path for path in sorted(BUNDLE.glob("notebooks/*.ipynb"))}
    copies |= {folder / "data" / path.name: path for path in BUNDLE.glob("data/example_*")}
    kept = [target for target in copies if os.path.lexists(target)]
    make_writable(folder / "data", "folder")
    for target, source in copies.items():
        if target in kept:
            print(f"Kept your {target}")
        else:
            with written_whole(target) as file:
                file.write(source.read_bytes())
    quoted = subprocess.list2cmdline if os.name == "nt" else shlex.join
    start = quoted([str(folder / "00_start_here.ipynb")])
    print(f"Copied {len(copies) - len(kept)} files. Start with: jupyter lab {start}")


@command.command()
@click.argument("old", type=Path)
@click.argument("new", type=Path)
def upgrade(old: Path, new: Path) -> None:
    """Write the pickle OLD, of any release, as NEW for this one. This overwrites nothing.

    Reading a pickle can run any code, so upgrade only files that you trust.
    """
    upgrade_pickle(old.expanduser(), new.expanduser())
    print(f"Wrote {new}")
