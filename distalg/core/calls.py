"""Python callables inside SymPy expressions: untraceable functions, and a law's own methods."""

import math
from typing import Any, Protocol

import numpy as np
import sympy as sp

from distalg.core.scalars import Floats, from_float, to_float


class Callee(Protocol):
    """A picklable function of float arrays. Two with the same `key` are the same function."""

    @property
    def key(self) -> str: ...

    @property
    def name(self) -> str: ...

    def __call__(self, *arguments: Floats) -> Floats: ...


class Handle(sp.AtomicExpr):
    """A `Callee` as a SymPy atom."""

    __slots__ = ("callee",)
    is_commutative = True
    callee: Callee

    def __new__(cls, callee: Callee) -> Any:
        handle = super().__new__(cls)
        handle.callee = callee
        return handle

    def __getnewargs__(self) -> tuple[Callee]:
        return (self.callee,)

    def _hashable_content(self) -> tuple[str]:
        return (self.callee.key,)

    def _sympystr(self, printer: Any) -> str:
        return self.callee.name


class Call(sp.Function):
    """`Call(Handle(f), *arguments)` is `f(*arguments)`, and becomes a number when they are."""

    is_extended_real = True

    @classmethod
    def eval(cls, handle: Handle, *arguments: sp.Expr) -> sp.Expr | None:
        if not all(argument.is_number for argument in arguments):
            return None
        value = float(handle.callee(*[np.array([to_float(a)]) for a in arguments])[0])
        return sp.nan if math.isnan(value) else from_float(value)

    @property
    def callee(self) -> Callee:
        return self.args[0].callee  # type: ignore[no-any-return]

    @property
    def arguments(self) -> tuple[sp.Expr, ...]:
        return tuple(self.args[1:])

    def _sympystr(self, printer: Any) -> str:
        return f"{self.callee.name}({', '.join(map(printer._print, self.arguments))})"
