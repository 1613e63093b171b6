"""What a function's code does, and what it loads, whatever its file, its lines and its comments."""

import bisect
import dis
import hashlib
import re
from functools import cache
from types import CodeType
from typing import Any

# Python calls `np.log` by other instructions when it can see that `np` is an import. Under %autoreload it cannot.
_NO_STEPS = ("NOP", "PUSH_NULL", "EXTENDED_ARG", "NOT_TAKEN")
_WITH_CONSTANT = {dis.opname[code] for code in dis.hasconst}
_STAR_ARGUMENTS = 0x0C  # the flags of *args and **kwargs
Step = tuple[str, Any]  # an instruction and its argument


@cache
class Code:
    """Of a function, together with the functions and classes inside it.

    digest   of its parameters, instructions and constants
    loads    each global that it uses, with the attributes that follow, such as ("np", "linalg", "norm")
    imports  the module, the names and the level of each import statement
    strings  those among its constants
    """

    def __init__(self, code: CodeType) -> None:
        self.loads: dict[tuple[str, ...], None] = {}
        self.imports: list[tuple[str, Any, int]] = []
        self.strings: set[str] = set()
        self.digest = hashlib.sha256(self._text(code).encode()).hexdigest()

    def _text(self, constant: Any) -> str:
        if isinstance(constant, CodeType):
            steps = _steps(constant)
            self._note_names(steps)
            return repr([(name, self._text(item) if name in _WITH_CONSTANT else item) for name, item in steps])
        if isinstance(constant, str):
            self.strings.add(constant)
        if isinstance(constant, tuple):
            return f"({','.join(map(self._text, constant))})"
        if isinstance(constant, frozenset):
            return str(sorted(map(self._text, constant)))
        return repr(constant)  # also of a slice, which Python 3.14 keeps as one constant

    def _note_names(self, steps: list[Step]) -> None:
        for i, (instruction, name) in enumerate(steps):
            if instruction == "IMPORT_NAME":
                self.imports.append((name, steps[i - 1][1], steps[i - 2][1]))
            elif instruction in ("LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL"):
                path = [name]
                while steps[i + len(path)][0] == "LOAD_ATTR":
                    path.append(steps[i + len(path)][1])
                self.loads[tuple(path)] = None


def _steps(code: CodeType) -> list[Step]:
    """The instructions, and then the ranges of `try` and the parameters. A jump goes to a step's number."""
    listing: Any = dis.Bytecode(code)
    offsets, steps = [], []
    for one in listing:
        if one.opname not in _NO_STEPS:
            parts = _as_steps(one, code)
            offsets += [one.offset] * len(parts)
            steps += parts
    for i, (instruction, argument) in enumerate(steps):
        if dis.opmap[instruction] in dis.hasjrel:
            steps[i] = instruction, bisect.bisect_left(offsets, argument)
        elif instruction == "STORE_NAME" and argument in ("__doc__", "__firstlineno__"):  # of an inner class
            steps[i - 1] = "NOP", None
    for entry in listing.exception_entries:
        steps.append(("try", tuple(bisect.bisect_left(offsets, offset) for offset in entry[:3])))
    counts = code.co_posonlyargcount, code.co_argcount, code.co_kwonlyargcount, code.co_flags & _STAR_ARGUMENTS
    return [*steps, ("parameters", (counts, code.co_varnames))]


def _as_steps(one: dis.Instruction, code: CodeType) -> list[Step]:
    if one.opcode in dis.haslocal:  # Python 3.13 joins two such steps, but only if they stand on one line
        names = one.argval if isinstance(one.argval, tuple) else [one.argval]
        return list(zip(re.findall("[A-Z]+_FAST|.+_DEREF", one.opname) or [one.opname], names, strict=True))
    if one.opcode in dis.hasconst:
        return [(one.opname, code.co_consts[one.arg or 0])]
    is_resolved = one.opcode in (*dis.hasname, *dis.hasfree, *dis.hasjrel)
    return [(one.opname.replace("LOAD_METHOD", "LOAD_ATTR"), one.argval if is_resolved else one.arg)]
