"""Is this the same job? One fingerprint answers for stores, workers and `join`. docs/workers.md explains it."""

import hashlib
import os
import pickle
import random
import secrets
import sys
import traceback
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextvars import ContextVar, copy_context
from functools import cache, partial
from itertools import takewhile
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .reach import CACHED, Reach, is_fdsim, is_installed, is_library

MOST_NAMED = 6  # parts, in one message
UNRECORDED = "the record of these, which earlier releases did not keep"  # a part among the conditions
_READS = ("file ", "environment variable ")  # how their names start
CURES = "For random numbers, name a parameter `rng`. For a log or a counter, use a metric. For a memo, an open "
CURES += "file, a loaded model or a reused CVXPY problem, call a function that builds it under functools.cache"


class Record(NamedTuple):
    """A fingerprint, as a store keeps it and a worker reports it."""

    parts: dict[str, str]  # what the job reaches, and the files that its strings name
    reads: dict[str, str]  # the files and environment variables that it was seen to read
    writes: dict[str, None]  # the files that it was seen to write


class StateError(ValueError):
    """The job's drops depend on each other, or may."""


class Fingerprint:
    """Of the `named` values that make up a job. Its `record` grows as the job reads files."""

    def __init__(self, named: Mapping[str, Any]) -> None:
        _file_digest.cache_clear()
        self.named, self.reach = named, Reach(named)
        if self.reach.opaque:
            raise StateError(f"fdsim cannot see into {_listed(self.reach.opaque)}. {CURES}")
        self.record = Record(_parts(self.reach), {}, {})

    def differences(self, then: Record) -> str:
        """What is not as it was `then`, in words. If all is, the files that were used then count here too."""
        reads = {name: self.record.reads.get(name) or _content(name) for name in then.reads}
        if changes := self._changes(then, self.record.parts | reads):
            return changes
        self.record.reads.update(then.reads)
        self.record.writes.update(then.writes)
        return ""

    def watch(self, work: Callable[..., Any], arguments: Iterable[tuple]) -> tuple[list[Any], Record]:
        """The results of some drops, and what they read and wrote. A job that is another after them has state."""
        generators, used = generator_states(), Record(self.record.parts, {}, {})
        results = noting_files(used, work, arguments)
        for name in used.reads | used.writes:
            if _content(name) == "absent" and (name in used.writes or used.reads[name] != "absent"):
                used.reads.pop(name, None)  # it was a temporary file
                used.writes.pop(name, None)
        now = _parts(Reach(self.named)) | {name: _content(name) for name in used.reads}
        moved = _moved(generators, self.reach)
        if changes := self._changes(used, now) or _listed([*moved, *used.reads.keys() & used.writes.keys()]):
            raise StateError(f"the job has state, since this changed while it ran: {changes}. {CURES}")
        return results, used

    def _changes(self, then: Record, now: dict[str, str]) -> str:
        logs = (then.writes | self.record.writes).keys() - then.reads.keys()
        return _differing(then.parts | then.reads, now, ignored=logs)


def _differing(before: dict[str, str], now: dict[str, str], ignored: Collection[str] = ()) -> str:
    """The parts that differ, in words."""
    names = [name for name in before | now if before.get(name) != now.get(name) and name not in ignored]
    if len(names) > MOST_NAMED:  # most are then reached by only one side, because of the others
        names = [name for name in names if name in before and name in now] or names
    texts = []
    for name in names:
        old, new = before.get(name, "absent"), now.get(name, "absent")
        texts.append(name if "#" in old + new else f"{name} (was {old}, is {new})")
    return _listed(texts)


def conditions_of(named: Mapping[str, Any], generators_before: dict[str, bytes], used: Record) -> dict[str, str]:
    """The parts that `Results.join` compares. What cannot be known gets a text that nothing else has."""
    reach = Reach(named)
    # Without own code, only a scheme can have read a file or drawn from a global generator.
    reads, moved = (used.reads, _moved(generators_before, reach)) if reach.has_own_code else ({}, [])
    unknown = dict.fromkeys([*reach.opaque, *moved], f"#{secrets.token_hex(12)}")
    return _parts(reach) | reads | unknown | {UNRECORDED: "#"}


def mismatch(ours: dict[str, str], theirs: dict[str, str]) -> str:
    """Between two sweeps' conditions. A file that only one of them read was for one of its schemes."""
    return _differing(ours, theirs, {name for name in ours.keys() ^ theirs.keys() if name.startswith(_READS)})


def generator_states() -> dict[str, bytes]:
    states: dict[str, Any] = {"numpy.random": np.random.get_state(), "random": random.getstate()}  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        states["torch"] = torch.get_rng_state().numpy()
    return {name: pickle.dumps(state) for name, state in states.items()}


def _moved(before: dict[str, bytes], reach: Reach) -> list[str]:
    """Dask's own threads draw from `random` too, so it counts only if the job uses it."""
    moved = [name for name, state in generator_states().items() if before.get(name, state) != state]
    return [f"the global generator of {name}" for name in moved if name != "random" or name in reach.libraries]


def _parts(reach: Reach) -> dict[str, str]:
    """A C library opens files unseen, so each file that a string names counts."""
    paths = filter(os.path.isfile, map(os.path.expanduser, sorted(reach.strings)))
    paths = filter(partial(os.access, mode=os.R_OK), paths)
    return reach.parts | {name: _content(name) for name in (f"file {os.path.normpath(path)}" for path in paths)}


def _listed(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:MOST_NAMED]) + (f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED))


_compiled_from: WeakKeyDictionary[Any, dict[str, str]] = WeakKeyDictionary()


def refresh_memos(named: Mapping[str, Any]) -> None:
    """Empty the job's caches, and compile its edited kernels again. Both may hold what an edit has outdated."""
    for memo in Reach(named, is_thorough=False).memos:
        if type(memo) is CACHED:
            memo.cache_clear()
        elif _compiled_from.get(memo) != (parts := Reach({"kernel": memo}).parts):
            memo.recompile()
            _compiled_from[memo] = parts


# What a job reads as it runs.

_in_use: ContextVar[Record | None] = ContextVar("in_use", default=None)


def new_record() -> Record:
    """For a run without a store. A run inside a job adds to that job's record instead."""
    _file_digest.cache_clear()
    return _in_use.get() or Record({}, {}, {})


def noting_files(used: Record, work: Callable[..., Any], arguments: Iterable[tuple]) -> list[Any]:
    """The results of some drops. What they read and write is added to `used`."""
    _listen()
    context = copy_context()
    context.run(_in_use.set, used)
    return [context.run(work, *one) for one in arguments]


def _content(name: str) -> str:
    """A digest of "file PATH", which may be a folder, or of "environment variable NAME"."""
    path = name.removeprefix("file ")
    if path == name:
        text = os.environ.get(name.removeprefix("environment variable "))
    elif os.path.isfile(path):
        status = os.stat(path)
        return _file_digest(path, status.st_size, status.st_ctime_ns, status.st_mtime_ns)
    else:
        text = repr(sorted(os.listdir(path))) if os.path.isdir(path) else None
    return "absent" if text is None else "#" + hashlib.sha256(os.fsencode(text)).hexdigest()[:24]


@cache
def _file_digest(path: str, *version: int) -> str:
    with open(path, "rb") as file:
        return "#" + hashlib.file_digest(file, "sha256").hexdigest()[:24]


@cache  # once, since Python cannot remove an audit hook
def _listen() -> None:
    sys.addaudithook(_on_event)
    environment: Any = type(os.environ)
    look_up = environment.__getitem__

    def noted(self: Any, key: Any) -> Any:  # Python has no audit event for this
        if (used := _in_use.get()) is not None:
            reader = next(module for module in _callers() if module not in (__name__, "os", "collections.abc"))
            if not (is_library(reader) or is_fdsim(reader)):
                _note_read(used, f"environment variable {os.fsdecode(key)}")
        return look_up(self, key)

    environment.__getitem__ = noted


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    used = _in_use.get() if event in ("open", "os.listdir", "os.scandir") else None
    if used is None or isinstance(arguments[0], int):  # that is a file which is open already
        return
    path = os.path.normpath(os.fsdecode(arguments[0] or "."))
    is_plumbing = any(
        module.startswith(("importlib._", "linecache", "numba.", "tempfile")) for module in _callers()
    )
    if is_plumbing or is_installed(path) or path.startswith(("/proc/", "/sys/")):
        return
    access = arguments[2] & (os.O_WRONLY | os.O_RDWR) if event == "open" else os.O_RDONLY
    if access != os.O_RDONLY:
        used.writes[f"file {path}"] = None
    if access != os.O_WRONLY:
        _note_read(used, f"file {path}")


def _note_read(used: Record, name: str) -> None:
    if name not in used.reads:
        used.reads[name] = ""  # taking its digest reads it too
        used.reads[name] = _content(name)


def _callers() -> Iterator[str]:
    """The modules of the running functions, from the innermost out to the job's start."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe()))
    return takewhile(lambda module: module != f"{__package__}.workers", modules)
