"""Enclosures of an expression in draws, on arrays of boxes whose sides may be infinite."""

import math
from collections.abc import Collection, Mapping
from functools import lru_cache

import numpy as np
import sympy as sp

from distalg.algebra.law_calls import read_law_call
from distalg.certified.boxes import Boxes
from distalg.core.calls import Call
from distalg.core.distribution import Distribution
from distalg.core.operations import Mod
from distalg.core.scalars import from_float
from distalg.families.base import Family
from distalg.intervals.interval import Batch, working_precision
from distalg.intervals.interval_program import RealIntervalProgram, Unsupported, centred
from distalg.intervals.real_domains import requirements
from distalg.model.properties import End, Properties, properties_of_each
from distalg.numeric.floats import Array
from distalg.symbolic.periods import lattice_unit

Ends = tuple[float, float]
Ranges = Mapping[sp.Symbol, Ends]

LINE = (-math.inf, math.inf)
_REACH = 64.0  # An endless side is cut this many times farther out than it starts.

_compiled = lru_cache(maxsize=256)(RealIntervalProgram)


class Enclosure:
    """A box is a row of lows and a row of highs, with a column for each symbol of `ranges`.

    A function without interval arithmetic stands for any value that it can have. The enclosure is
    then not `is_exact`: it does not close in on a point's value. The gradient is by the first
    `slopes` symbols.
    """

    def __init__(
        self, expression: sp.Basic, ranges: Ranges, whole: Collection[sp.Symbol] = (), *,
        slopes: int = 0,
    ) -> None:  # fmt: skip
        calls = {call: sp.Dummy(real=True) for call in expression.atoms(Call)}
        self._others = [Batch.between(*_values_of_call(call, ranges)) for call in calls]
        self._blind = [any(call.has(x) for call in calls) for x in ranges]
        expression = _with_largest_remainders(expression.xreplace(calls), whole)
        symbols = (*ranges, *calls.values())
        self.is_exact = not calls
        try:
            self._program = _compiled(expression, symbols, slopes)
            self._needs = [_compiled(needed, symbols, 0) for needed in requirements(expression)]
        except Unsupported:
            self._needs = []
            self._program, self.is_exact = _compiled(sp.nan, symbols, slopes), False
            self._blind = [True] * len(ranges)

    def _sides(self, low: Array, high: Array) -> list[Batch]:
        return [*map(Batch, low.T, high.T), *self._others]

    def on(self, low: Array, high: Array) -> Batch:
        return _spread(self._program.value(self._sides(low, high)), len(low))

    def may_be_real(self, low: Array, high: Array) -> Array:
        needs = [
            _spread(program.value(self._sides(low, high)), len(low)) for program in self._needs
        ]
        return np.all([needed.high >= 0 for needed in needs], axis=0)

    def with_slopes(self, low: Array, high: Array) -> tuple[Batch, Batch]:
        """The values on each box, and the gradient there."""
        values, *gradient = self._program.value_and_gradient(self._sides(low, high))
        return _spread(values, len(low)), self._stacked(gradient, len(low))

    def about(self, low: Array, high: Array, point: Array) -> tuple[Batch, Batch, Batch]:
        """The values on each box by the mean value form too, that at a point, and the gradient."""
        if self.is_exact:
            sides = self._sides(low, high), self._sides(point, point)
            values, middle, gradient = centred(self._program, *sides)
            slopes = self._stacked(gradient, len(low))
            return _spread(values, len(low)), _spread(middle, len(low)), slopes
        values, slopes = self.with_slopes(low, high)
        return values, self.on(point, point), slopes

    def _stacked(self, gradient: list[Batch], count: int) -> Batch:
        columns = [
            _spread(Batch.whole() if is_blind else slope, count)
            for slope, is_blind in zip(gradient, self._blind)
        ]
        return Batch(*(np.column_stack([getattr(c, e) for c in columns]) for e in ("low", "high")))


def _spread(values: Batch, count: int) -> Batch:
    nothing = np.zeros(count)
    return Batch(np.fmax(values.low + nothing, -np.inf), np.fmin(values.high + nothing, np.inf))


def _with_largest_remainders(expression: sp.Basic, whole: Collection[sp.Symbol]) -> sp.Basic:
    """A remainder of a value on a lattice stays a step short of its divisor."""
    bounded = {}
    for part in expression.atoms(Mod):
        value, divisor = part.args
        if divisor.is_Rational and divisor > 0 and (unit := lattice_unit(value, whole)):
            step = sp.Rational(1, math.lcm(unit.q, divisor.q))
            bounded[part] = sp.Min(part, divisor - step, evaluate=False)
    return expression.xreplace(bounded)


def _values_of_call(call: Call, ranges: Ranges) -> Ends:
    asked = read_law_call(call)
    if asked is None:
        return LINE
    law, question, _ = asked
    if question in ("ppf", "isf"):
        return outer_support(law, ranges)
    low, high = 0.0, math.inf if question.endswith("pdf") else 1.0
    return (-math.inf, math.log(high)) if question.startswith("log") else (low, high)


def outer_range(expression: sp.Expr, ranges: Ranges) -> Ends:
    """Floats below and above the values of an expression. A symbol without a range has any."""
    own = {x: ranges.get(x, LINE) for x in expression.free_symbols} or {sp.Dummy(): LINE}
    with working_precision():
        values = Enclosure(expression, own).on(*np.array(list(own.values())).T[:, None])
    return float(values.low[0]), float(values.high[0])


def outer_support(law: Distribution, ranges: Ranges) -> Ends:
    """Floats below and above a law's draws, while its parameters stay in their ranges."""
    if isinstance(law, Family) and not law._is_fixed:
        low, high = law._support()
    else:
        ends = {x: [End(from_float(e), False) for e in ranges.get(x, LINE)] for x in law._symbols}
        (found,) = properties_of_each(law, {x: Properties(a, b) for x, (a, b) in ends.items()})
        low, high = found.low, found.high
    return outer_range(low, ranges)[0], outer_range(high, ranges)[1]


def _finite(low: Array, high: Array) -> tuple[Array, Array]:
    reach = _REACH * np.fmax(np.fmin(np.abs(low), np.abs(high)), 1.0)
    reach = np.where(np.isinf(low) & np.isinf(high), _REACH, np.minimum(reach, 1e308))
    return np.where(np.isinf(low), -reach, low), np.where(np.isinf(high), reach, high)


def inside_of(low: Array, high: Array) -> Array:
    """A point of each box. It is off the centre, which often lies on a break."""
    low, high = _finite(low, high)
    shares = 0.47 + np.arange(low.shape[1]) / 73
    return np.clip(low * (1 - shares) + high * shares, low, high)


def halved(low: Array, high: Array, axis: Array) -> tuple[Array, Array]:
    """All the lower halves of boxes, followed by the upper ones."""
    row = np.arange(len(low))
    sides = _finite(low[row, axis], high[row, axis])
    cut = np.where((sides[0] < 0) & (sides[1] > 0), 0.0, Boxes(*sides, False).centres())
    lower_high, upper_low = high.copy(), low.copy()
    lower_high[row, axis], upper_low[row, axis] = cut, np.nextafter(cut, np.inf)
    return np.vstack([low, upper_low]), np.vstack([lower_high, high])
