"""A formula and its gradient as a flat list of interval operations."""

import operator
from collections.abc import Callable, Sequence
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from distalg.core.constants import settled
from distalg.core.errors import AccuracyError, reraise_bug
from distalg.core.interpret import _REWRITES
from distalg.core.operations import Mod
from distalg.core.stack import with_room
from distalg.intervals import function_ranges, real_domains, special
from distalg.intervals.function_ranges import V
from distalg.intervals.groups import Group, group_of
from distalg.intervals.interval import (
    INFINITY,
    Batch,
    Interval,
    Monotone,
    Precise,
    working_precision,
)


class Unsupported(AccuracyError):
    """A formula has a function for which there is no interval arithmetic."""


REWRITES: dict[Any, Callable[..., sp.Basic]] = {
    **_REWRITES,
    sp.factorial: lambda n: sp.gamma(n + 1, evaluate=False),
    sp.beta: lambda a, b: sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b),
    sp.binomial: lambda n, k: sp.gamma(n + 1) / (sp.gamma(k + 1) * sp.gamma(n - k + 1)),
    sp.FallingFactorial: lambda x, k: sp.gamma(x + 1) / sp.gamma(x - k + 1),
    sp.Xor: lambda *parts: sp.Xor(*parts).to_nnf(),
    sp.conjugate: lambda x: x,
    sp.UnevaluatedExpr: lambda x: x,
}
_FOLDS: dict[Any, Callable[..., Any]] = {
    sp.Add: operator.add,
    sp.Mul: operator.mul,
    sp.Max: Interval.larger,
    sp.Or: Interval.larger,
    sp.Min: Interval.smaller,
    sp.And: Interval.smaller,
}
_STEPS = (sp.floor, sp.ceiling, sp.sign)
_NO_SLOPE = (sp.atan2, special.LogBesselSeries)


@lru_cache(maxsize=8192)
def constant(number: sp.Basic) -> Precise:
    """An enclosure of a SymPy number or truth value."""
    if number is sp.true or number is sp.false:
        return Precise.between(bool(number), bool(number))
    if number.is_Float:
        negative, mantissa, exponent, _ = number._mpf_
        return Precise.around(arb((int(-mantissa if negative else mantissa), int(exponent))))
    if number.is_Rational:
        return Precise.around(arb(number.p) / arb(number.q))
    if number in (sp.oo, -sp.oo):
        return Precise(INFINITY, INFINITY) if number is sp.oo else Precise(-INFINITY, -INFINITY)
    if number is sp.pi:
        return Precise.around(arb.pi())
    if number in (sp.nan, sp.zoo):
        return Precise.whole()
    if number is sp.E:
        return Precise.around(arb.const_e())
    try:
        return _compound_constant(number)
    except Unsupported:
        # For a constant that Arb lacks, 40 of the 60 digits that SymPy gives are trusted.
        value = settled(number, 60)
    if value is None or not value.is_Number:
        raise Unsupported(f"{number} could not be evaluated as a real number.")
    return constant(value) * Precise.around(arb(1, 1e-40))


def _compound_constant(number: sp.Basic) -> Precise:
    if any(constant(needed).high < 0 for needed in real_domains.own_requirements(number)):
        raise Unsupported(f"{number} is not a real number.")
    program = RealIntervalProgram(sp.S.Zero, ())
    slot = program.compound(number)
    value = program.run([], Precise)[slot]
    if not number.is_Add or value.high - value.low <= abs(value).low * 2.0**-100:
        return value
    # Its terms cancel, as in the mass 1 - erf(30) of a far tail.
    return value.meet(sharpened(number) + Precise.between(0, 0))


def sharpened(number: sp.Basic) -> Precise:
    """An enclosure that is worked out with thousands of bits."""
    with working_precision.raised():
        program = _OpenProgram(number, ())
        return program.run([], Precise)[program.output]


class RealIntervalProgram:
    """Enclosures that hold at the points where every part of a formula is real.

    Slots hold the variables, then the result of each step. The gradient's steps come last.
    """

    def __init__(self, expression: sp.Basic, variables: Sequence[sp.Symbol], slopes: int = 0):
        """`slopes` is the number of leading variables to differentiate by."""
        self.variables = tuple(variables)
        self.steps: list[tuple[Any, tuple[int, ...]]] = []
        self.slots: dict[sp.Basic, int] = {symbol: i for i, symbol in enumerate(variables)}
        self.cost = 0
        self.output = self._result(expression)
        self.value_steps = len(self.steps)
        self._slopes: dict[tuple[sp.Basic, sp.Symbol], int | None] = {}
        self._group_slopes: dict[sp.Basic, int] = {}
        self.gradient = [
            self.slot(sp.S.Zero) if (slope := self._slope(expression, x)) is None else slope
            for x in self.variables[:slopes]
        ]

    def run(self, box: Sequence[V], kind: type[V], count: int | None = None) -> list[V]:
        values = list(box)
        for function, operands in self.steps[:count]:
            if len(operands) == 2:
                values.append(function(values[operands[0]], values[operands[1]]))
            elif operands:
                values.append(function(*[values[index] for index in operands]))
            else:
                values.append(kind.of(function))
        return values

    def value(self, box: Sequence[V]) -> V:
        """The natural enclosure: each operation on the intervals of its operands."""
        return self.run(box, type(box[0]), self.value_steps)[self.output]

    def value_and_gradient(self, box: Sequence[V]) -> list[V]:
        values = self.run(box, type(box[0]))
        return [values[slot] for slot in (self.output, *self.gradient)]

    def _result(self, e: sp.Basic) -> int:
        return self.slot(e)

    def _emit(self, function: Any, *operands: int) -> int:
        self.steps.append((function, operands))
        self.cost += 1
        return len(self.variables) + len(self.steps) - 1

    def _image(self, function: Monotone, argument: sp.Expr) -> int:
        return self._emit(partial(Interval.image, function=function), self.slot(argument))

    def _fold(self, function: Any, slots: Sequence[int]) -> int:
        return reduce(partial(self._emit, function), slots)

    def slot(self, e: sp.Basic) -> int:
        if e not in self.slots:
            if e.is_number or e is sp.true or e is sp.false:
                self.slots[e] = self._emit(constant(e))
            elif e.is_Symbol:
                raise Unsupported(f"The symbol {e} has no value. Give it one with subs.")
            else:
                self.slots[e] = with_room(self.compound, e)
        return self.slots[e]

    def compound(self, e: sp.Basic) -> int:
        if group := group_of(e):
            return self._emit(operator.itemgetter(0), self._total(group, slopes=False))
        if e.func in REWRITES:
            return self.slot(REWRITES[e.func](*e.args))
        if e.is_Pow:
            return self._power(e.base, e.exp)
        if isinstance(e, sp.Piecewise):
            result = self.slot(sp.nan)
            for value, test in reversed(e.args):
                result = self._emit(
                    function_ranges.choose, self.slot(test), self.slot(value), result
                )
            return result
        if e.is_Add and len(e.args) == 2 and (fused := self._exp_minus_one(*e.args)) is not None:
            return fused
        if e.func in _FOLDS:
            return self._fold(_FOLDS[e.func], [self.slot(part) for part in e.args])
        if e.func in (sp.log, special.LogAbs) and e.args[0].as_coeff_Add()[0] == 1:
            return self._emit(
                partial(_log_one_plus, e.func), self.slot(e.args[0]), self.slot(e.args[0] - 1)
            )
        if isinstance(e, special.LogSum) and e.args[0] == 0:
            return self._image(function_ranges.SOFTPLUS, e.args[1])
        if e.func in function_ranges.ENCLOSURES:
            return self._emit(function_ranges.ENCLOSURES[e.func], *map(self.slot, e.args))
        return self._with_parameters(e)

    def _exp_minus_one(self, number: sp.Expr, term: sp.Expr) -> int | None:
        weight, factor = term.as_coeff_Mul()
        if not (isinstance(factor, sp.exp) and number == -weight):
            return None
        return self._emit(
            operator.mul, self.slot(weight), self._image(function_ranges.EXPM1, factor.exp)
        )

    def _with_parameters(self, e: sp.Basic) -> int:
        *parameters, last = e.args or (e,)
        if e.func in function_ranges.WITH_PARAMETERS and all(part.is_number for part in parameters):
            if isinstance(e, sp.besseli) and e.order.is_negative:
                return self.slot(special.reflected_bessel_i(*e.args))
            balls = [constant(part).ball() for part in parameters]
            if rule := function_ranges.WITH_PARAMETERS[e.func](*balls):
                if isinstance(e, sp.besseli) and e.order.is_Integer:
                    return self._emit(partial(_with_parity, rule, e.order.is_odd), self.slot(last))
                if isinstance(e, sp.polygamma):
                    return self._emit(partial(_on_positives, rule), self.slot(last))
                return self._image(rule, last)
        raise Unsupported(f"There is no interval arithmetic for {e}, so it cannot be certified.")

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> int:
        if exponent.is_Integer and abs(exponent) < 2**53:
            power = partial(function_ranges.integer_power, exponent=int(exponent))
            return self._emit(power, self.slot(base))
        if exponent is sp.S.Half:
            return self._image(function_ranges.SQRT, base)
        is_root = exponent.is_Rational and not exponent.is_Integer
        return self._emit(
            function_ranges.real_power if is_root else function_ranges.power,
            self.slot(base),
            self.slot(exponent),
        )

    def _total(self, group: Group, slopes: bool) -> int:
        inner = RealIntervalProgram(
            group.template, group.variables + group.parameters, slopes * len(group.variables)
        )
        self.cost += inner.cost * len(group.rows)
        return self._emit(partial(_over_rows, group, inner), *map(self.slot, group.variables))

    def _slope(self, e: sp.Basic, x: sp.Symbol) -> int | None:
        """The slot of a derivative, or None for 0. It is the whole line where `e` may jump."""
        if not e.args:
            return self.slot(sp.S.One) if e == x else None
        if (e, x) not in self._slopes:
            self._slopes[e, x] = with_room(self._chain_rule, e, x) if e.has(x) else None
        return self._slopes[e, x]

    def _chain_rule(self, e: sp.Basic, x: sp.Symbol) -> int | None:
        if group := group_of(e):
            if group.is_product:
                return self.slot(sp.nan)
            if e not in self._group_slopes:
                self._group_slopes[e] = self._total(group, slopes=True)
            pick = operator.itemgetter(1 + group.variables.index(x))
            return self._emit(pick, self._group_slopes[e])
        if e.func in REWRITES:
            return self._slope(REWRITES[e.func](*e.args), x)
        if e.func in _STEPS:
            return self._emit(function_ranges.unless_it_jumps, self.slot(e), self.slot(sp.S.Zero))
        if e.func in (sp.Mod, Mod):
            a, b = e.args
            return self._slope(a - b * sp.floor(a / b, evaluate=False), x)
        if isinstance(e, sp.Piecewise | sp.Max | sp.Min):
            return self._slope_of_choice(e, x)
        terms = []
        for index, part in enumerate(e.args):
            if (inner := self._slope(part, x)) is not None:
                outer = None if e.is_Add else self._partial(e, index)
                if outer is None or part == x:
                    terms.append(inner if outer is None else outer)
                else:
                    terms.append(self._emit(operator.mul, outer, inner))
        return self._fold(operator.add, terms) if terms else None

    def _slope_of_choice(self, e: sp.Basic, x: sp.Symbol) -> int:
        def slope(part: sp.Basic) -> int:
            found = self._slope(part, x)
            return self.slot(sp.S.Zero) if found is None else found

        if isinstance(e, sp.Piecewise):
            result = self.slot(sp.nan)
            for value, test in reversed(e.args):
                result = self._emit(function_ranges.choose, self.slot(test), slope(value), result)
                result = self._emit(function_ranges.unless_it_jumps, self.slot(test), result)
            return result
        first, rest = e.args[0], e.func(*e.args[1:], evaluate=False)
        order = (rest, first) if isinstance(e, sp.Max) else (first, rest)
        wins = self._emit(function_ranges.less, *map(self.slot, order))
        return self._emit(function_ranges.choose, wins, slope(first), slope(rest))

    def _partial(self, e: sp.Basic, index: int) -> int:
        parts = e.args
        if e.is_Mul:
            others = parts[:index] + parts[index + 1 :]
            return self._fold(operator.mul, [self.slot(part) for part in others])
        if e.is_Pow and index == 0:
            return self._emit(operator.mul, self.slot(e.exp), self._power(e.base, e.exp - 1))
        if e.is_Pow:
            # A power of a negative base jumps between signs along its exponent, and has no slope.
            rate = self._emit(partial(_on_positives, function_ranges.LOG), self.slot(e.base))
            return self._emit(operator.mul, self.slot(e), rate)
        if isinstance(e, sp.Abs):
            return self._emit(_slope_of_abs, self.slot(parts[0]))
        if isinstance(e, special.LogAbs):
            return self._power(parts[0], sp.S.NegativeOne)
        if isinstance(e, special.LogSum):
            return self._image(function_ranges.EXPIT, parts[index] - parts[1 - index])
        if isinstance(e, _NO_SLOPE):
            return self.slot(sp.nan)
        try:
            return self.slot(e.fdiff(index + 1))
        except (Unsupported, ValueError) as error:
            reraise_bug(error)
            return self.slot(sp.nan)


class IntervalProgram(RealIntervalProgram):
    """Enclosures that hold every real value of a formula, even one like Abs(sqrt(-1)).

    On a box, each part has a doubt: 0 if it is real, 1 if it may be complex but its enclosure has
    all of its real values, and more if it has not. Nothing is then known of the formula.
    """

    def __init__(self, expression: sp.Basic, variables: Sequence[sp.Symbol], slopes: int = 0):
        self._doubts: dict[sp.Basic, int | None] = {}
        super().__init__(expression, variables, slopes)
        if (doubt := self._doubt(expression)) is not None:
            unknown = self.slot(sp.nan) if slopes else 0
            self.gradient = [self._emit(_unless_lost, doubt, s, unknown) for s in self.gradient]

    def _result(self, e: sp.Basic) -> int:
        value = self.slot(e)
        if (doubt := self._doubt(e)) is None:
            return value
        unknown = Precise.whole() if isinstance(e, sp.Expr) else Precise.between(0, 1)
        return self._emit(_unless_lost, doubt, value, self._emit(unknown))

    def _doubt(self, e: sp.Basic) -> int | None:
        """The slot of the doubt, or None if that is always 0."""
        if e not in self._doubts:
            self._doubts[e] = None if e.is_number else with_room(self._compound_doubt, e)
        return self._doubts[e]

    def _compound_doubt(self, e: sp.Basic) -> int | None:
        if isinstance(e, sp.Piecewise):
            return self._doubt_of_choice(e)
        doubts = [doubt for doubt in map(self._doubt, e.args) if doubt is not None]
        if doubts and not real_domains.stays_complex(e):
            doubts *= 2
        doubts = [self._fold(np.add, doubts)] if doubts else []
        outside = partial(_if_negative, 1.0 if real_domains.is_complex_outside(e) else 2.0)
        doubts += [self._emit(outside, self.slot(x)) for x in real_domains.own_requirements(e)]
        return self._fold(np.maximum, doubts) if doubts else None

    def _doubt_of_choice(self, e: sp.Piecewise) -> int | None:
        if all(self._doubt(part) is None for pair in e.args for part in pair):
            return None
        result = none = self._emit(lambda _: 0.0, self.slot(sp.S.Zero))
        for value, test in reversed(e.args):
            doubts = [self._doubt(part) or none for part in (test, value)]
            result = self._emit(_doubt_of_branches, self.slot(test), *doubts, result)
        return result


def _if_negative(doubt: float, needed: Interval) -> Any:
    return np.where(needed.low < 0, doubt, 0.0)


def _doubt_of_branches(test: Interval, of_test: Any, then: Any, otherwise: Any) -> Any:
    return of_test + np.maximum(
        np.where(test.high > 0, then, 0), np.where(test.low > 0, 0, otherwise)
    )


def _unless_lost(doubt: Any, value: V, unknown: V) -> V:
    return value.where(doubt < 2, unknown)


class _OpenProgram(RealIntervalProgram):
    """A program that works out each part of a constant afresh, at the precision of the moment."""

    def slot(self, e: sp.Basic) -> int:
        return self.compound(e) if e.args else self._emit(constant.__wrapped__(e))


def _log_one_plus(function: Any, argument: V, less_one: V) -> V:
    plain: V = function_ranges.ENCLOSURES[function](argument)
    return less_one.image(function_ranges.LOG1P).where(less_one.low > -0.5, plain)


def _on_positives(rule: Any, x: V) -> V:
    return x.image(rule).where(x.low >= 0, x.whole())


def _with_parity(rule: Any, is_odd: bool, x: V) -> V:
    """An odd or even function that follows `rule` from 0 on."""
    size = function_ranges.size_of(x).image(rule)
    return size * function_ranges.sign(x) if is_odd else size


def _slope_of_abs(x: V) -> V:
    kinked = x.between(-1, -1).where(x.high <= 0, x.between(-1, 1))
    return x.between(1, 1).where(x.low >= 0, kinked)


def _over_rows(group: Group, inner: RealIntervalProgram, *box: Any) -> list[Any]:
    """The group's value, followed by its gradient if `inner` has one."""
    combine = operator.mul if group.is_product else operator.add
    if isinstance(box[0], Precise):
        rows = [inner.value_and_gradient([*box, *map(constant, row)]) for row in group.rows]
        return [reduce(combine, terms) for terms in zip(*rows)]
    columns = [Batch(np.nextafter(c, -np.inf), np.nextafter(c, np.inf)) for c in group.columns]
    parts = []
    for part in group.slices(len(box[0].low)):
        points = [Batch(x.low[part, None], x.high[part, None]) for x in box]
        shape = (len(points[0].low), len(group.rows))
        tables = [
            Batch(np.broadcast_to(terms.low, shape), np.broadcast_to(terms.high, shape))
            for terms in inner.value_and_gradient(points + columns)
        ]
        parts.append([_row_products(t) if group.is_product else t.total() for t in tables])
    return [
        Batch(np.concatenate([x.low for x in runs]), np.concatenate([x.high for x in runs]))
        for runs in zip(*parts)
    ]


def _row_products(table: Batch) -> Batch:
    size = function_ranges.exp(function_ranges.log(abs(table)).total())
    return size.where((table.low >= 0).all(axis=-1), size.hull(-size))


def centred(
    program: RealIntervalProgram, box: Sequence[V], centre: Sequence[V]
) -> tuple[V, V, list[V]]:
    """Enclosures of the values on a box, the value at its centre, and the gradient on the box.

    The mean value form overshoots by the square of the box's width, and the natural enclosure in
    proportion to it, so the first wins near a smooth maximum and the second on wide boxes.
    """
    natural, *gradient = program.value_and_gradient(box)
    middle = spread = program.value(centre)
    for slope, side, point in zip(gradient, box, centre):
        spread = spread + slope * (side - point)
    usable = spread.is_bounded() & (spread.high > -1e300) & (spread.low < 1e300)
    return natural.meet(spread).where(usable, natural), middle, gradient
