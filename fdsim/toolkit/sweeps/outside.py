"""What a job reads from outside Python. Each is named "file PATH" or "environment variable NAME"."""

import hashlib
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from .digest import short_hash
from .ownership import is_installed

ABSENT = "absent"
WRITTEN = "written by the job"  # such as a log, whose content does not count
Contents = dict[str, str]  # for each name, a hash or one of those two

_PLUMBING = ("importlib", "tokenize", "numba", __name__)  # they open source code, or what is noted already
_LIVE = ("/proc/", "/sys/")  # the system's own files, which change all the time
_opened: ContextVar[Contents] = ContextVar("opened")


def named_by(strings: Mapping[str, str]) -> dict[str, str]:
    """The files and variables that a Digest's `strings` name, each with the argument that holds its string."""
    variables = os.environ.keys() - {"_"}  # a shell sets that one anew for each command
    named = {}
    for text, argument in strings.items():
        path = os.path.expanduser(text)
        if os.path.isfile(path):
            named[f"file {os.path.normpath(path)}"] = argument
        if text in variables:
            named[f"environment variable {text}"] = argument
    return named


def content_of(name: str) -> str:
    if not name.startswith("file "):
        value = os.getenv(name.removeprefix("environment variable "))
        return ABSENT if value is None else short_hash(os.fsencode(value))
    path = name.removeprefix("file ")
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return ABSENT
    status = os.stat(path)
    return hash_of_file(path, status.st_size, status.st_ctime_ns, status.st_mtime_ns)


@cache
def hash_of_file(path: str, *version: int) -> str:
    """A file is read again only if its `version` has changed."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:24]


@contextmanager
def noting_files(opened: Contents | None) -> Iterator[None]:
    """Add the files that Python opens meanwhile to `opened`. If that is None, nothing listens."""
    if opened is None:
        yield
        return
    _listen()
    token = _opened.set(opened)
    try:
        yield
    finally:
        _opened.reset(token)
    for name, content in list(opened.items()):
        if content != ABSENT and not os.path.isfile(name.removeprefix("file ")):  # it was temporary
            del opened[name]


@cache  # once, since Python cannot remove an audit hook
def _listen() -> None:
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    opened = _opened.get(None) if event == "open" else None
    if opened is None or isinstance(arguments[0], int):  # that is a file which is open already
        return
    path = os.path.normpath(os.fsdecode(arguments[0]))
    opener = sys._getframe(1).f_globals.get("__name__", "")
    is_the_systems = is_installed(path) or path in sys.path or path.startswith(_LIVE)
    if opener.startswith(_PLUMBING) or is_the_systems or os.path.isdir(path):
        return
    name = f"file {path}"
    if arguments[2] & (os.O_WRONLY | os.O_CREAT):
        opened[name] = WRITTEN
    elif name not in opened:
        opened[name] = content_of(name)
