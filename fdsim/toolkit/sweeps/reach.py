"""Walk all that a job reaches, by value, and give a digest of each named part. Libraries count by name."""

import hashlib
import marshal
import os
import sys
import sysconfig
import threading
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib.util import find_spec, resolve_name
from types import FunctionType, MemberDescriptorType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import cloudpickle
import numpy as np
from numba.extending import is_jitted

from .bytecode import Code

LOCKS = {type(threading.Lock()): threading.Lock, type(threading.RLock()): threading.RLock}
CACHED = type(cache(len))
_NUMBERS = {bool, int, float, complex, type(None)}
_IS_BUILT_IN = 1 << 8  # in a class's flags
_STANDARD_LIBRARY = sysconfig.get_path("stdlib") + os.sep
# These reach variables by names that no instruction shows.
_UNTRACEABLE = {"globals", "eval", "exec", "__import__", "import_module"}
_UNTRACEABLE |= {"importlib.import_module", "sys.modules", "sys.argv"}
# These parts of fdsim decide no number, so they count as libraries do.
_PLUMBING = ("fdsim.plots", "fdsim.report", *(f"{__package__}.{m}" for m in ("fingerprint", "store", "workers")))


class Reach:
    """What the `named` values reach. Unless it `is_thorough`, it passes over arrays and fdsim's own code.

    parts      a text for each variable, attribute and default: its number, or else "#" and a digest
    opaque     the parts that cannot be taken apart
    strings    those among its values and in the user's code, since one may name a file
    libraries  the modules of those that it uses
    memos      the user's functions under `functools.cache` or numba
    variables  for each module's name, the names that are used in it

    It `has_own_code` if it reaches a function of the user's.
    """

    def __init__(self, named: Mapping[str, Any], is_thorough: bool = True) -> None:
        self.opaque: list[str] = []
        self.has_own_code = False
        self.strings: set[str] = set()
        self.libraries: set[str] = set()
        self.memos: list[Any] = []
        self.variables: dict[str, set[str]] = defaultdict(set)
        self._is_thorough = is_thorough
        self._texts: dict[str, dict[str, int]] = defaultdict(dict)  # several parts may have one name
        self._seen: dict[int, tuple[Any, str]] = {}  # it holds each value, so that no other gets its id
        self._cycles: dict[int, int] = {}
        with warnings.catch_warnings(action="ignore"):  # a reducer may be deprecated
            self._members("", named)
        self.parts = {name: _digest(*one) if len(one) > 1 else min(one) for name, one in self._texts.items()}

    def _members(self, prefix: str, members: Mapping[str, Any]) -> list[str]:
        """Each becomes a part. Its owner gets only a pointer to it, so that an edit changes one part alone."""
        pointers = []
        for key, value in list(members.items()):
            name = f"{prefix}{key}"
            try:
                text = self.text(value, name)
            except Exception:
                self.opaque.append(name)
                text = "#"
            pointers.append(f"{name} {self._texts[name].setdefault(text, len(self._texts[name]))}")
        return pointers

    def text(self, value: Any, name: str = "") -> str:
        if type(value) in _NUMBERS:
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, ""
            self._seen[id(value)] = value, _digest(*self._contents(value, name), self._cycles.get(id(value)))
        if text := self._seen[id(value)][1]:
            return text
        if isinstance(value, type | FunctionType):  # here, and below, it holds itself
            return value.__name__
        return f"cycle {self._cycles.setdefault(id(value), len(self._cycles))}"

    def _contents(self, value: Any, name: str) -> list[Any]:
        """Strings, bytes and numbers that say all about the value."""
        kind = type(value)
        if kind is str or isinstance(value, os.PathLike):
            self.strings.add(os.fsdecode(value))
            return [kind.__name__, os.fsdecode(value)]
        if kind is bytes or kind in LOCKS:
            return [value if kind is bytes else "lock"]
        if kind in (list, tuple):
            return [kind.__name__, *self._items(value, name)]
        if kind is dict:
            return ["dict", *self._items(list(value), name), *self._items(list(value.values()), name)]
        if kind in (set, frozenset):
            return [kind.__name__, *sorted(self.text(item, name) for item in value)]
        if kind in (np.ndarray, np.memmap) or isinstance(value, np.number):
            if value.dtype.kind not in "biufc":
                return [str(value.dtype), self.text(value.tolist(), name)]
            digest = self._is_thorough and hashlib.sha256(np.ascontiguousarray(value).data).digest()
            return [str(value.dtype), value.shape, digest]
        if address := library_address(value):
            self.libraries.add(address.partition(":")[0])
            return [address]
        if isinstance(value, ModuleType):
            paths = [(key,) for key in dir(value) if not key.startswith("__")]
            return [value.__name__, *(pointer for path in paths for pointer in self._loaded(value, path))]
        if isinstance(value, FunctionType):
            return self._function(value, name)
        if isinstance(value, type):
            return self._class(value)
        if kind is CACHED or (kind.__module__.startswith("numba.") and hasattr(value, "__wrapped__")):
            text = self.text(value.__wrapped__, name)
            if not is_fdsim(value.__module__) and (kind is CACHED or is_jitted(value)):
                self.memos.append(value)
            return [kind.__name__, text]
        if hasattr(kind, "untyped_storage"):  # PyTorch's reducer would give the tensor's place in memory
            return ["tensor", self.text(value.numpy(force=True))]
        return self._reduced(value, name)

    def _items(self, items: Any, name: str) -> list[Any]:
        """Numbers and strings go all at once, since there may be millions."""
        kinds = set(map(type, items))
        if kinds <= {*_NUMBERS, str}:
            self.strings.update([item for item in items if type(item) is str] if str in kinds else ())
            return [self._is_thorough and marshal.dumps(items, 2)]  # later versions say which items are one object
        if len(kinds) == 1 and isinstance(items[0], np.number):
            return ["scalars", self.text(np.array(items))]
        return [len(items), *(self.text(item, name) for item in items)]

    def _reduced(self, value: Any, name: str) -> list[Any]:
        """Pickle's reducers take any other object apart. The attributes of the user's and fdsim's are parts."""
        reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):  # a built-in function, for one
            return [getattr(value, "__module__", None), reduced]
        pieces: list[Any] = [list(piece) if isinstance(piece, Iterator) else piece for piece in reduced]
        match pieces[2:3]:
            case [(dict() | None as attributes, dict() as slots)]:
                pieces[2] = (attributes or {}) | slots
        if len(pieces) > 2 and type(pieces[2]) is dict and not is_library(type(value).__module__):
            return [*self._members(f"{name}.", pieces.pop(2)), *self._items(pieces, name)]
        return self._items(pieces, name)

    def _class(self, kind: type) -> list[Any]:
        if kind.__flags__ & _IS_BUILT_IN or (is_fdsim(kind.__module__) and not self._is_thorough):
            return [kind.__module__, kind.__name__]
        members = {key: item for key, item in sorted(vars(kind).items()) if not _is_pythons_note(key, item)}
        ancestry = self.text((type(kind), *kind.__bases__), kind.__name__)
        return [kind.__name__, ancestry, *self._members(f"{kind.__name__}.", members)]

    def _function(self, function: FunctionType, name: str) -> list[Any]:
        namespace, raw = function.__globals__, function.__code__
        home = namespace.get("__name__", "__main__")
        if is_fdsim(home) and not self._is_thorough and not function.__closure__:
            return [home, function.__qualname__]
        defaults = function.__defaults__ or ()
        held = dict(zip(raw.co_varnames[raw.co_argcount - len(defaults) :], defaults, strict=False))
        held |= (function.__kwdefaults__ or {}) | vars(function)
        for key, cell in zip(raw.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not assigned yet
                held[key] = cell.cell_contents
        code = Code(raw)
        contents = [code.digest, *self._members(f"{name}.", held)]
        if home.startswith("namedtuple_") or is_library(home):  # such as a decorator's wrapper
            return contents
        if not is_fdsim(home) or home == "fdsim.paper":  # which readers edit
            self.has_own_code = True
            self.strings |= code.strings
            self.opaque += _UNTRACEABLE & {".".join(path[:size]) for path in code.loads for size in (1, 2)}
        for path in code.loads:
            contents += self._loaded(namespace, path)
        for module, names, level in code.imports:
            contents += self._imported(resolve_name("." * level + module, namespace.get("__package__")), names)
        return contents

    def _loaded(self, home: Any, path: tuple[str, ...]) -> list[str]:
        """A variable of a module, or of a function's globals. Of `helpers.rule`, only `rule` counts."""
        key, is_module = path[0], isinstance(home, ModuleType)
        if not (hasattr(home, key) if is_module else key in home):
            return []  # one of Python's built-in names
        module, value = (home.__name__, getattr(home, key)) if is_module else (home.get("__name__"), home[key])
        self.variables[module].add(key)
        if isinstance(value, ModuleType) and path[1:] and not is_library(value.__name__):
            return self._loaded(value, path[1:])
        if isinstance(value, WeakKeyDictionary) and is_fdsim(module):  # work that is kept for each network
            return []
        return self._members("" if module in ("__main__", None) else f"{module}.", {key: value})

    def _imported(self, module: str, names: tuple[str, ...] | None) -> list[str]:
        """An import inside a function is carried out now, so that the module counts as any other."""
        if is_library(module):
            self.libraries.add(module)
            return []
        try:
            imported = __import__(module, fromlist=names or ())
        except ImportError:
            return []
        if names is None:
            return self._members("", {f"module {module}": imported})
        return [pointer for key in names for pointer in self._loaded(imported, (key,))]


def _is_pythons_note(key: str, member: Any) -> bool:
    """Such as a class's docstring, its annotations, the number of its first line, or the place of a slot."""
    is_method = isinstance(member, FunctionType | classmethod | staticmethod | CACHED) and "annotate" not in key
    return isinstance(member, MemberDescriptorType) or (key.startswith(("__", "_abc_")) and not is_method)


def _digest(*contents: Any) -> str:
    return "#" + hashlib.sha256(marshal.dumps(contents, 2)).hexdigest()[:24]


def library_address(value: Any) -> str | None:
    """Such as "scipy.special:erfc", if it is an installed library's module, or is found by name in one."""
    if isinstance(value, ModuleType):
        return f"{value.__name__}:" if is_library(value.__name__) else None
    home = getattr(value, "__module__", None) or type(value).__module__
    if isinstance(home, str) and home in sys.modules and is_library(home):
        for name, item in list(vars(sys.modules[home]).items()):
            if item is value and name != "_":  # that is the prompt's last result
                return f"{home}:{name}"
    return None


def is_fdsim(module: str | None) -> bool:
    return (module or "").partition(".")[0] == "fdsim"


def is_library(module: str) -> bool:
    """Whether it came with Python or was installed. If not, it is the user's own, or fdsim's."""
    package = module.partition(".")[0]
    if package in ("fdsim", "__main__", "__mp_main__", ""):
        return module.startswith(_PLUMBING)
    spec = getattr(sys.modules[package], "__spec__", None) if package in sys.modules else find_spec(package)
    return spec is not None and is_installed(spec.origin or str(spec.submodule_search_locations))


def is_installed(path: str) -> bool:
    in_python = path in ("built-in", "frozen") or path.startswith(_STANDARD_LIBRARY)
    return in_python or "site-packages" in path or "dist-packages" in path
