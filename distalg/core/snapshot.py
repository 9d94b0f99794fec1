"""Copies of a user's function that later changes to its variables do not reach."""

import copy
import dis
import functools
import hashlib
import pickle
import uuid
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from distalg.core.node import Node
from distalg.core.ordering import BUILT_INS, real_of, stand_in_for
from distalg.core.traced import Traced, TracedVector

_MAX_FUNCTIONS = 200


class Snapshot:
    """A function with its own closure and globals, and those of the functions that it calls.

    A shallow one rebinds the same objects; a deep one copies them too. Unless `branching`, its
    maxima, minima and sorts are those of `core.ordering`.
    """

    def __init__(self, function: Callable[..., Any], *, deep: bool, branching: bool) -> None:
        self.captured: list[Any] = []
        self.codes: list[CodeType] = []
        self._deep, self._branching = deep, branching
        self._home = getattr(function, "__globals__", None)
        self._copies: dict[int, Any] = {}
        self.function: Callable[..., Any] = self._copy(function)

    @property
    def holds_traced(self) -> bool:
        """Whether the function reads an argument of a lambda around it."""
        return any(isinstance(value, Traced | TracedVector) for value in self.captured)

    def digest(self) -> str:
        """Equal for two snapshots of one function only if they captured the same values."""
        try:
            state = pickle.dumps([v for v in self.captured if not isinstance(v, ModuleType)])
        except Exception:
            return uuid.uuid4().hex
        code = b"".join(c.co_code + repr((c.co_consts, c.co_names)).encode() for c in self.codes)
        return hashlib.sha256(state + code).hexdigest()

    def _copy(self, value: Any) -> Any:
        value = real_of(value)
        if id(value) in self._copies:
            return self._copies[id(value)]
        if isinstance(value, FunctionType) and self._is_users(value):
            return self._copy_function(value)
        if isinstance(value, functools.partial):
            keywords = {name: self._copy(v) for name, v in value.keywords.items()}
            return functools.partial(
                self._copy(value.func), *map(self._copy, value.args), **keywords
            )
        if isinstance(value, MethodType) and not isinstance(value.__self__, Node | type):
            return MethodType(self._copy(value.__func__), self._copy(value.__self__))
        self.captured.append(value)
        if not self._branching:
            return stand_in_for(value)
        if not self._deep or isinstance(value, ModuleType | Node | Traced | TracedVector):
            return value
        try:
            return self._copies.setdefault(id(value), copy.deepcopy(value))
        except Exception:
            return value  # An open file, a lock: nothing that can be copied.

    def _is_users(self, function: FunctionType) -> bool:
        """Functions of installed libraries are taken as they are."""
        if len(self.codes) >= _MAX_FUNCTIONS:
            return False
        if function.__globals__ is self._home:
            return not (function.__module__ or "").startswith("distalg.")
        installed = "-packages" in function.__code__.co_filename
        return not installed and not (function.__module__ or "").startswith("distalg.")

    def _copy_function(self, function: FunctionType) -> FunctionType:
        code, source = function.__code__, function.__globals__
        self.codes.extend(_with_nested(code))
        scope = {str(key): source[key] for key in ("__builtins__", "__name__") if key in source}
        scope.update({} if self._branching else BUILT_INS)
        cells = tuple(CellType() for _ in code.co_freevars)
        twin = self._copies[id(function)] = FunctionType(code, scope, closure=cells)
        scope.update({name: self._copy(source[name]) for name in _globals(code) if name in source})
        for cell, original in zip(cells, function.__closure__ or ()):
            if original != CellType():
                cell.cell_contents = self._copy(original.cell_contents)
        twin.__defaults__ = tuple(map(self._copy, function.__defaults__ or ())) or None
        keywords = (function.__kwdefaults__ or {}).items()
        twin.__kwdefaults__ = {name: self._copy(value) for name, value in keywords} or None
        twin.__dict__.update(function.__dict__)
        return twin


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


@functools.lru_cache(maxsize=256)
def _globals(code: CodeType) -> tuple[str, ...]:
    steps = (step for part in _with_nested(code) for step in dis.get_instructions(part))
    return tuple(dict.fromkeys(s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")))


def uses_invert(code: CodeType) -> bool:
    """Whether the code has a `~`."""
    return dis.opmap["UNARY_INVERT"] in code.co_code[::2]
