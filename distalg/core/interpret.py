"""Reading a SymPy expression as a sequence of elementwise operations.

Nothing is turned into source text and evaluated, so a symbol's name is never code.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
import sympy as sp

from distalg.core.calls import Call, Callee
from distalg.core.errors import UsageError
from distalg.core.operations import FUNCTIONS, NUMERIC
from distalg.core.ranks import Rank, sorted_by
from distalg.core.scalars import to_float
from distalg.core.stack import with_room

T = TypeVar("T")

_NAMES = {cls: name for name, (cls, _) in FUNCTIONS.items()} | {sp.Mod: "remainder"}
_ASSOCIATIVE = ("minimum", "maximum", "logical_and", "logical_or", "logical_xor")

# Functions that SymPy produces by itself, in terms of those that have a name here.
_REWRITES: dict[Any, Callable[..., sp.Basic]] = {
    sp.cot: lambda x: sp.Mul(sp.cos(x), 1 / sp.sin(x), evaluate=False),
    sp.sec: lambda x: 1 / sp.cos(x),
    sp.csc: lambda x: 1 / sp.sin(x),
    sp.coth: lambda x: 1 / sp.tanh(x),
    sp.sech: lambda x: 1 / sp.cosh(x),
    sp.acot: lambda x: sp.atan(1 / x),
    sp.frac: lambda x: x - sp.floor(x),
    sp.sinc: lambda x: sp.Piecewise((1, sp.Eq(x, 0)), (sp.sin(x) / x, True)),
    sp.Heaviside: lambda x, tie=sp.S.Half: sp.Piecewise((0, x < 0), (1, x > 0), (tie, True)),
    sp.KroneckerDelta: lambda a, b: sp.Piecewise((1, sp.Eq(a, b)), (0, True)),
    sp.RisingFactorial: lambda x, k: sp.exp(sp.loggamma(x + k) - sp.loggamma(x)),
    sp.ITE: lambda c, a, b: (c & a) | (~c & b),
    sp.re: lambda x: x,
    sp.im: lambda x: sp.S.Zero,
}


class Semantics(Protocol[T]):
    """What numbers and operations mean to one user of `interpret`."""

    def number(self, value: sp.Basic) -> T: ...

    def apply(self, name: str, *operands: T) -> T: ...

    def call(self, callee: Callee, *arguments: T) -> T: ...


def interpret(expression: sp.Basic, values: Mapping[sp.Symbol, T], semantics: Semantics[T]) -> T:
    """The expression's value, built from the operations in `operations.NUMERIC`."""
    return _Reader(values, semantics).read(expression)


class _Reader(Generic[T]):
    def __init__(self, values: Mapping[sp.Symbol, T], semantics: Semantics[T]) -> None:
        self.values, self.semantics = values, semantics
        self.apply = semantics.apply
        self.done: dict[sp.Basic, T] = {}
        self.orders: dict[tuple[sp.Expr, ...], list[T]] = {}

    def read(self, e: sp.Basic) -> T:
        if e.is_Symbol:
            return self.values[e]
        if e.is_Number or e is sp.true or e is sp.false or e.is_number:
            return self.semantics.number(e)
        if e not in self.done:
            self.done[e] = with_room(self._compound, e)
        return self.done[e]

    def _chain(self, name: str, parts: Any) -> T:
        return reduce(lambda a, b: self.apply(name, a, b), map(self.read, parts))

    def _compound(self, e: sp.Basic) -> T:
        if e.is_Add:
            return self._sum(e)
        if e.is_Mul:
            return self._product(e)
        if e.is_Pow:
            return self._power(e.base, e.exp)
        if isinstance(e, Rank):
            if e.arguments not in self.orders:
                self.orders[e.arguments] = sorted_by(self.apply, [*map(self.read, e.arguments)])
            return self.orders[e.arguments][e.k - 1]
        if isinstance(e, Call):
            return self.semantics.call(e.callee, *map(self.read, e.arguments))
        if isinstance(e, sp.Piecewise):
            *pieces, (last, condition) = e.args
            result = self.read(last if condition is sp.true else sp.nan)
            for value, test in reversed(pieces if condition is sp.true else e.args):
                result = self.apply("where", self.read(test), self.read(value), result)
            return result
        if isinstance(e, sp.log):
            return self._log(e.args[0])
        if e.func in _REWRITES:
            return self.read(_REWRITES[e.func](*e.args))
        name = _NAMES.get(e.func)
        if name is None:
            raise UsageError(
                f"The function {e.func.__name__} cannot be evaluated on arrays. "
                "Write it with distalg's or NumPy's elementwise functions."
            )
        if name in _ASSOCIATIVE:
            return self._chain(name, e.args)
        return self.apply(name, *map(self.read, e.args))

    def _log(self, argument: sp.Expr) -> T:
        constant, rest = argument.as_coeff_Add()
        if constant.is_Rational and abs(constant - 1) * 1000 < 1:
            return self.apply("log1p", self.read(rest + (constant - 1)))
        if isinstance(argument, sp.factorial):
            return self.apply("gammaln", self.read(argument.args[0] + 1))
        return self.apply("log", self.read(argument))

    def _sum(self, e: sp.Add) -> T:
        constant, rest = e.as_coeff_add()
        terms = [term for term in rest if not term.is_number]
        total: T | None = None
        for term in sorted(terms, key=lambda term: bool(term.as_coeff_Mul()[0].is_negative)):
            weight, factor = term.as_coeff_Mul()
            name = "subtract" if total is not None and weight.is_negative else "add"
            if isinstance(factor, sp.exp) and abs(weight + constant) * 1000 < abs(weight):
                constant += weight
                part = self.apply("expm1", self.read(factor.args[0]))
                part = self._scaled(-weight if name == "subtract" else weight, part)
            else:
                part = self.read(-term if name == "subtract" else term)
            total = part if total is None else self.apply(name, total, part)
        assert total is not None
        constant = sp.Add(constant, *[term for term in rest if term.is_number])
        return total if constant == 0 else self.apply("add", total, self.read(constant))

    def _product(self, e: sp.Mul) -> T:
        constants, above, below = [], [], []
        for factor in e.args:
            if factor.is_number:
                constants.append(factor)
            elif factor.is_Pow and factor.exp.is_Number and factor.exp.is_negative:
                below.append(self._power(factor.base, -factor.exp))
            else:
                above.append(factor)
        weight = sp.Mul(*constants)
        result = (
            self._scaled(weight, self._chain("multiply", above)) if above else self.read(weight)
        )
        for divisor in below:
            result = self.apply("divide", result, divisor)
        return result

    def _scaled(self, weight: sp.Expr, value: T) -> T:
        if weight == 1:
            return value
        if weight == -1:
            return self.apply("negative", value)
        return self.apply("multiply", self.read(weight), value)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> T:
        if exponent.is_Number and exponent.is_negative:
            return self.apply("divide", self.read(sp.S.One), self._power(base, -exponent))
        if exponent == 1:
            return self.read(base)
        if exponent == 2 or exponent == sp.S.Half:
            return self.apply("square" if exponent == 2 else "sqrt", self.read(base))
        return self.apply("power", self.read(base), self.read(exponent))


class _Arrays:
    def number(self, value: sp.Basic) -> Any:
        return np.float64(to_float(value)) if isinstance(value, sp.Expr) else np.bool_(bool(value))

    def apply(self, name: str, *operands: Any) -> Any:
        return NUMERIC[name](*operands)

    def call(self, callee: Callee, *arguments: Any) -> Any:
        return call_on_arrays(callee, *arguments)


def call_on_arrays(callee: Callee, *arguments: Any) -> Any:
    """A callee, which takes flat arrays of one length, on any that broadcast."""
    arrays = np.broadcast_arrays(*arguments)
    return callee(*[array.ravel() for array in arrays]).reshape(arrays[0].shape)


def evaluate(expression: sp.Basic, values: Mapping[sp.Symbol, Any]) -> Any:
    """The expression on floats and arrays, broadcast over all of `values`; NaN where undefined."""
    arrays = {symbol: np.asarray(value, dtype=float) for symbol, value in values.items()}
    with np.errstate(all="ignore"):
        result = interpret(expression, arrays, _Arrays())
    shape = np.broadcast_shapes(*[array.shape for array in arrays.values()])
    return result if np.shape(result) == shape else np.full(shape, result)
