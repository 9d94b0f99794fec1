"""The stand-ins that a user's function receives while it is traced."""

from collections.abc import Callable, Iterable
from contextvars import ContextVar
from functools import lru_cache
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np
import sympy as sp

from distalg.core.bits import is_logic
from distalg.core.errors import UsageError
from distalg.core.operand import Operand
from distalg.core.operations import BITWISE, FUNCTIONS, apply_exactly, operation_named
from distalg.core.ranks import extreme, ranked, selected
from distalg.core.scalars import is_scalar, to_condition, to_scalar

MAX_DECISIONS = 100


class Path:
    """One run of a function: the way that it took at each `if`, and the values that it lacked."""

    def __init__(self, script: tuple[bool, ...]) -> None:
        self.script = script
        self.taken: dict[sp.Basic, bool] = {}
        self.looked_up: set[sp.Symbol] = set()
        self.needs_float = False

    def known(self, condition: sp.Basic) -> bool | None:
        if condition in (sp.true, sp.false):
            return bool(condition)
        if condition in self.taken:
            return self.taken[condition]
        return not self.taken[~condition] if ~condition in self.taken else None

    def decide(self, condition: sp.Basic) -> bool:
        answer = self.known(condition)
        if answer is None:
            count = len(self.taken)
            if count >= MAX_DECISIONS:
                raise UsageError(f"it tests its argument more than {MAX_DECISIONS} times")
            answer = self.taken[condition] = (
                self.script[count] if count < len(self.script) else True
            )
        return answer


class Traced(Operand):
    """A drawn value, as a SymPy expression or condition.

    It is unhashable, and `==` builds a condition, so no `if` or look-up can silently take one way.
    """

    __slots__ = ("expression",)
    _op_priority = 100.0  # Makes SymPy's operators defer to this class's.

    def __init__(self, expression: sp.Basic) -> None:
        self.expression = expression

    def _sympy_(self) -> sp.Basic:
        return self.expression

    def _operate(self, name: str, *operands: Any) -> Any:
        for operand in operands:
            if isinstance(operand, Operand) and not isinstance(operand, Traced):
                return operand._operate(name, *operands)
        return apply_traced(name, *operands)

    def __eq__(self, other: object) -> Any:
        comparable = is_scalar(other) or isinstance(other, Operand | np.ndarray)
        return self._operate("equal", self, other) if comparable else NotImplemented

    def __ne__(self, other: object) -> Any:
        equal = self.__eq__(other)
        return equal if equal is NotImplemented else self._operate("not_equal", self, other)

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __bool__(self) -> bool:
        return _path().decide(to_condition(self.expression))

    def __hash__(self) -> int:
        # SymPy's cache recognises this wording, and then works without caching.
        self._lacks("unhashable type: a traced value cannot be a key")

    def __index__(self) -> int:
        if not isinstance(self.expression, sp.Expr):
            return int(bool(self))
        self._lacks("a traced value cannot be an index or a count")

    __int__ = __index__

    def __float__(self) -> float:
        if not isinstance(self.expression, sp.Expr):
            return float(bool(self))
        _path().needs_float = True
        raise TypeError("it needs a plain float, as the functions of the math module do")

    def _lacks(self, reason: str) -> NoReturn:
        _path().looked_up |= self.expression.free_symbols
        raise TypeError(reason)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in (np.where, np.clip, np.round, np.around):
            return super().__array_function__(function, types, args, kwargs)
        return _array_function(function, args, kwargs)

    def astype(self, dtype: Any) -> Any:
        """As for a NumPy scalar."""
        kind = np.dtype(dtype).kind
        return (
            self != 0 if kind == "b" else self._operate("trunc", self) if kind in "iu" else self * 1
        )

    def __getattr__(self, name: str) -> Callable[..., Any]:
        # NumPy computes exp of an array of objects by calling each one's `exp` method.
        operation = operation_named(name)
        if operation is None:
            raise AttributeError(f"a traced value has no attribute {name!r}")
        return lambda *others: self._operate(operation, self, *others)

    def __repr__(self) -> str:
        return f"<traced {self.expression}>"


class TracedVector(np.ndarray[Any, Any]):
    """A drawn vector: an array of `Traced` on which NumPy's functions stay symbolic."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        name = operation_named(ufunc.__name__)
        if name is not None and method == "__call__" and not options:
            return apply_traced(name, *inputs)
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        is_whole = self.ndim == 1 and not options.get("keepdims") and "initial" not in options
        if name in ("minimum", "maximum") and method == "reduce" and is_whole and len(self):
            return Traced(extreme(FUNCTIONS[name][0], map(to_scalar, self)))
        if name is not None and method == "reduce":
            ufunc = np.frompyfunc(lambda a, b: apply_traced(name, a, b), 2, 1, identity=None)
            options["dtype"] = object
        return _wrapped(getattr(ufunc, method)(*map(_plain, inputs), **options))

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.where and len(args) == 3:
            return apply_traced("where", *args)
        return _array_function(function, args, kwargs)

    def sort(self, axis: Any = -1, *args: Any, **kwargs: Any) -> None:
        rows = np.moveaxis(np.asarray(self), axis, -1)
        for index in np.ndindex(rows.shape[:-1]):
            rows[index] = in_order(rows[index])

    def partition(self, kth: Any, axis: Any = -1, *args: Any, **kwargs: Any) -> None:
        self.sort(axis)


def are_traced_numbers(values: Iterable[Any]) -> bool:
    """Whether some of the values are traced, and none is anything but one number."""
    values = list(values)
    traced = [value.expression for value in values if isinstance(value, Traced)]
    return (
        bool(traced) and all(map(is_scalar, values)) and all(isinstance(e, sp.Expr) for e in traced)
    )


def in_order(values: Iterable[Any]) -> list[Traced]:
    """Traced values and numbers, from the smallest."""
    return list(map(Traced, _ranks(*map(to_scalar, values))))


@lru_cache(maxsize=64)  # Each run of a function that branches sorts the same values again.
def _ranks(*values: sp.Expr) -> tuple[sp.Expr, ...]:
    return tuple(ranked(k + 1, values) for k in range(len(values)))


def apply_traced(name: str, *operands: Any) -> Any:
    """An operation on traced values, numbers, and arrays of them."""
    if all(map(is_scalar, operands)):
        return _on_scalars(name, *operands)
    each = np.frompyfunc(lambda *entries: _on_scalars(name, *entries), len(operands), 1)
    return _wrapped(each(*map(_plain, operands)))


def _on_scalars(name: str, *operands: Any) -> Traced:
    if name in BITWISE and not is_logic(name, operands):
        Traced(sp.Tuple(*map(to_scalar, operands)))._lacks("&, | and ^ on numbers need their bits")
    if name == "where":  # A branch inside the next one's test would double the expression.
        found = selected(to_condition(operands[0]), *map(to_scalar, operands[1:]))
        if found is not None:
            return Traced(found)
    return Traced(apply_exactly(BITWISE.get(name, name), *operands))


def traced_vector(expressions: Any) -> TracedVector:
    """The stand-in for a vector with these components."""
    vector = np.empty(len(expressions), dtype=object)
    vector[:] = [Traced(expression) for expression in expressions]
    return vector.view(TracedVector)


def _array_function(function: Any, args: Any, kwargs: Any) -> Any:
    if function is np.linalg.solve:
        matrix, vector = (
            sp.Matrix(np.frompyfunc(to_scalar, 1, 1)(_plain(arg)).tolist()) for arg in args
        )
        return traced_vector(list(matrix.LUsolve(vector)))
    if function in _PIECEWISE:
        return _PIECEWISE[function](*args, **kwargs)
    return _wrapped(function._implementation(*args, **kwargs))


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = apply_traced("where", condition, choice, default)
    return default


def _interpolate(x: Any, xp: Any, fp: Any) -> Any:
    knots = list(zip(map(to_scalar, xp), map(to_scalar, fp), strict=True))
    steps = [(a, b) for a, b in pairwise(knots) if b[0] > a[0]]
    lines = [a[1] + (x - a[0]) * ((b[1] - a[1]) / (b[0] - a[0])) for a, b in steps]
    below = [x < edge for edge in (knots[0][0], *[b[0] for _, b in steps])]
    return _select(below, [knots[0][1], *lines], knots[-1][1])


_PIECEWISE: dict[Any, Callable[..., Any]] = {np.select: _select, np.interp: _interpolate}


def _plain(value: Any) -> Any:
    if isinstance(value, Traced):
        holder = np.empty((), dtype=object)
        holder[()] = value
        return holder
    return np.asarray(value, dtype=object)


def _wrapped(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(TracedVector) if value.ndim else value[()]
    return value


current_path: ContextVar[Path | None] = ContextVar("current_path", default=None)


def _path() -> Path:
    path = current_path.get()
    if path is None:
        raise UsageError("A lambda's argument was kept and used after the lambda returned.")
    return path
