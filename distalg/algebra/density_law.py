"""A law given by a formula."""

import math
from typing import Any

import sympy as sp

from distalg.algebra.lambdas import Arguments, to_function, value_of
from distalg.core import generics
from distalg.core.constants import decided
from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError, UsageError
from distalg.core.function import Function
from distalg.core.layout import Layout
from distalg.core.matrices import dimensions
from distalg.core.node import node, symbols_of
from distalg.core.scalars import is_scalar, to_float, to_list, to_scalar
from distalg.core.user_function import required_arguments

Ends = tuple[sp.Expr, sp.Expr]


@node
class Density(Distribution):
    """The law whose density is in proportion to `formula` on `support`.

    `formula` is a lambda or a SymPy expression in `variable`, and need not be normalised. With
    `log=True` it is the log of the density, and with `discrete=True` a weight for each integer.
    A lambda of several arguments takes a list of intervals, and gives a vector law. An interval
    is a (low, high) pair, or a SymPy set without gaps, such as `Interval(0, 1)` or `Naturals0`.
    """

    _formula: Function  # Its body is a SymPy expression.
    _intervals: tuple[Ends, ...]
    log: bool
    discrete: bool

    def __init__(
        self,
        formula: Any,
        support: Any = (-math.inf, math.inf),
        *,
        variable: Any = None,
        log: bool = False,
        discrete: bool = False,
    ) -> None:
        if isinstance(formula, sp.Lambda):
            variable, formula = formula.variables, formula.expr
        if isinstance(formula, Function):
            function, intervals = formula, _intervals(support, len(formula.variables), discrete)
        elif is_scalar(formula):
            expression = to_scalar(formula, "Density: formula")
            function = Function.of(_variables(expression, variable), expression)
            intervals = _intervals(support, len(function.variables), discrete)
        elif isinstance(formula, str | Distribution) or not callable(formula):
            raise UsageError(
                "Density takes a lambda or a SymPy expression, as in "
                f"Density(lambda x: exp(-x**4)), but got {type(formula).__name__}."
            )
        else:
            names = sum(required_arguments(formula) or ((), ()), ()) or ("x",)
            intervals = _intervals(support, len(names), discrete)
            arguments = Arguments(names, (None,) * len(names), examples=lambda: _inside(intervals))
            function = value_of(to_function(formula, arguments), "Density's formula")
        self._assign(
            _formula=function, _intervals=intervals, log=bool(log), discrete=bool(discrete)
        )

    def _validate(self) -> None:
        for low, high in self._intervals:
            ordered = sp.ceiling(low) <= sp.floor(high) if self.discrete else low < high
            if decided(ordered) is sp.false:
                raise ParameterError(f"Density: the support ({low}, {high}) is empty.")

    def _assumptions(self) -> tuple[sp.Basic, ...]:
        finite = [ends for ends in self._intervals if not any(end.is_infinite for end in ends)]
        return tuple(low <= high for low, high in finite if symbols_of((low, high)))

    def _rebuild(self, **fields: Any) -> Distribution:
        return Density(fields.pop("_formula"), fields.pop("_intervals"), **fields)

    @property
    def _layout(self) -> Layout:
        return Layout((len(self._intervals) if self._intervals[1:] else None,))

    def _weight(self, *point: sp.Expr) -> sp.Expr:
        """The unnormalised density inside the support."""
        return sp.exp(self._formula(*point)) if self.log else self._formula(*point)

    def normalizer(self) -> Any:
        """Z, the formula's total mass: a float, or a SymPy expression if there are symbols."""
        return (generics.formula if self._symbols else generics.number)(self, "normalizer")


def _variables(expression: sp.Expr, variable: Any) -> list[sp.Symbol]:
    symbols = sorted(expression.free_symbols, key=str)
    if variable is None:
        if len(symbols) > 1:
            raise UsageError(
                f"Density: the formula has the symbols {', '.join(map(str, symbols))}. "
                "Say which one is drawn, with variable=..."
            )
        return symbols or [sp.Dummy("x")]
    by_name = {symbol.name: symbol for symbol in symbols}
    chosen = []
    for key in variable if isinstance(variable, list | tuple) else [variable]:
        symbol = key if key in symbols else by_name.get(str(key), key)
        if not isinstance(symbol, sp.Symbol):
            raise ParameterError(f"Density: variable={key!r} is not a symbol of the formula.")
        chosen.append(symbol)
    return chosen


def _ends_of(support: sp.Set, discrete: bool) -> Ends:
    is_run = support in (sp.S.Integers, sp.S.Naturals, sp.S.Naturals0) or (
        isinstance(support, sp.Range) and abs(support.step) == 1 and not support.is_empty
    )
    if isinstance(support, sp.Interval) and discrete:
        low = sp.floor(support.start) + 1 if support.left_open else support.start
        return low, sp.ceiling(support.end) - 1 if support.right_open else support.end
    if isinstance(support, sp.Interval) or (is_run and discrete):
        return support.inf, support.sup
    raise UsageError(
        f"Density: the support {support} is not an interval. "
        + ("Add discrete=True." if is_run else "Give a (low, high) pair, and use where for gaps.")
    )


def _intervals(support: Any, count: int, discrete: bool) -> tuple[Ends, ...]:
    if isinstance(support, sp.Set):
        support = [support]
    given = to_list(support, "Density: support")
    if not any(isinstance(entry, sp.Set) or dimensions(entry) for entry in given):
        given = [given] * (count if given == [-math.inf, math.inf] else 1)
    pairs = [_ends_of(g, discrete) if isinstance(g, sp.Set) else g for g in given]
    if len(pairs) != count or any(dimensions(pair) != 1 or len(pair) != 2 for pair in pairs):
        raise ParameterError(
            f"Density: the formula has {count} variable(s), so support must be "
            + ("one (low, high) pair." if count == 1 else f"a list of {count} (low, high) pairs.")
        )
    name = "Density: an end of the support"
    return tuple((to_scalar(low, name), to_scalar(high, name)) for low, high in pairs)


def _inside(intervals: tuple[Ends, ...]) -> list[list[float]]:
    def point(low: float, high: float, share: float) -> float:
        if math.isfinite(low) and math.isfinite(high):
            return low + share * (high - low)
        return low + 4 * share if math.isfinite(low) else min(high, 0) - 4 * share

    ends = [(to_float(low), to_float(high)) for low, high in intervals]
    return [[point(*pair, share) for pair in ends] for share in (0.5, 0.25, 0.75)]
