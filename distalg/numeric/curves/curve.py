"""An expression in one variable and its slope, at a distance from a cut.

Which branch of `abs`, `floor` or a condition applies is decided at a guide: a point well inside the
same smooth piece. So a point next to a break is never on the wrong side of it by rounding.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy import special

from distalg.algebra.law_calls import LawMethod
from distalg.core.calls import Callee
from distalg.core.interpret import evaluate, interpret
from distalg.core.operations import COMPARISONS, LOGIC, NUMERIC
from distalg.core.scalars import to_float
from distalg.intervals.interval_program import IntervalProgram
from distalg.numeric.curves import offset_floats as offsets
from distalg.numeric.curves.blackbox import derivative, leniently
from distalg.numeric.curves.cancellation import cancels, delicate_parts, has_complement, worked_out
from distalg.numeric.curves.offset_floats import OffsetFloat, choose
from distalg.numeric.floats import Array

_ZERO, _ONE = OffsetFloat(0.0), OffsetFloat(1.0)
_STEPS = (*COMPARISONS, *LOGIC, "floor", "ceil", "sign", "rint", "isnan")
_STEEP = ("sqrt", "power", "arcsin", "arccos", "arccosh", "arctan2")
_OTHER_TAIL = {"cdf": "sf", "sf": "cdf", "ppf": "isf", "isf": "ppf"}
_GAUSSIAN = 2 / np.sqrt(np.pi)


class Curve(NamedTuple):
    value: OffsetFloat
    slope: OffsetFloat | None  # None where it is 0 by construction, or is not asked for.
    guide: Array


def along(
    expression: sp.Basic, symbol: sp.Symbol, x: OffsetFloat, guide: Array, with_slope: bool
) -> tuple[OffsetFloat, OffsetFloat]:
    """The expression's value and slope at x."""
    start = Curve(x, _ONE if with_slope else None, guide)
    value, slope, _ = _read(expression, {symbol: start}, _Curves())
    shape = np.broadcast_shapes(x.base.shape, x.change.shape)
    return value.broadcast_to(shape), (slope or _ZERO).broadcast_to(shape)


def at_point(
    expression: sp.Basic, point: Mapping[sp.Symbol, OffsetFloat], slope_in: sp.Symbol | None = None
) -> OffsetFloat:
    """An expression in several variables, or its slope in one. The point is its own guide."""
    starts = {s: Curve(v, _ONE if s == slope_in else None, None) for s, v in point.items()}
    value, slope, _ = _read(expression, starts, _Unguided())
    return value if slope_in is None else slope or _ZERO


def _read(expression: sp.Basic, starts: Mapping[sp.Symbol, Curve], semantics: _Curves) -> Curve:
    outer, parts = delicate_parts(expression, _loses_digits)
    inner = {name: _carefully(*parts[name], starts) for name in parts}
    return interpret(outer, {**starts, **inner}, semantics)


def _loses_digits(part: sp.Expr, x: Array) -> bool:
    start, watch = Curve(OffsetFloat(0.0, x), _ONE, x), _Watching()
    interpret(part, dict.fromkeys(part.free_symbols, start), watch)
    return bool(watch.is_lost.any())


def _carefully(part: sp.Expr, program: IntervalProgram, starts: Mapping[sp.Symbol, Curve]) -> Curve:
    """In floats, but in more digits where a sum and its slope both cancel, as at no simple root."""
    (symbol,) = part.free_symbols
    (x, wanted, guide), watch = starts[symbol], _Watching()
    start = Curve(x, _ONE, x.total if guide is None else guide)
    value, slope, guide = interpret(part, {symbol: start}, watch)
    assert slope is not None
    overflows = ~np.isfinite(value.total + slope.total) | (slope.total == 0)
    is_lost = watch.is_lost | (overflows & (np.abs(np.log10(np.abs(x.total))) > 30))
    if (is_lost := is_lost & np.isfinite(x.total) & (x.total != 0)).any():
        rows = np.zeros((3, *is_lost.shape))
        rows[:, is_lost] = worked_out(program, x.broadcast_to(is_lost.shape)[is_lost])
        is_new = is_lost & (watch.is_lost | ~np.isnan(rows))
        value = choose(is_new[1], OffsetFloat(rows[0], rows[1]), value)
        slope = choose(is_new[2], OffsetFloat(0.0, rows[2]), slope)
    return Curve(value, slope if wanted else None, guide)


def value_at(expression: sp.Basic, point: Mapping[sp.Symbol, OffsetFloat]) -> Array:
    """`at_point` as floats: by plain arithmetic, except next to a cut or where terms may cancel."""
    point = {symbol: point[symbol] for symbol in expression.free_symbols}
    if delicate_parts(expression, _loses_digits)[1] or has_complement(expression):
        return at_point(expression, point).total
    result = evaluate(expression, {symbol: value.total for symbol, value in point.items()})
    is_near = np.zeros(np.shape(result), dtype=bool)
    for value in () if expression.is_Atom else point.values():
        is_near |= (np.abs(value.change) < 1e-3 * np.abs(value.base)) & (value.change != 0)
    if is_near.any():
        some = {symbol: x.broadcast_to(is_near.shape)[is_near] for symbol, x in point.items()}
        result = np.array(result, dtype=float)
        result[is_near] = at_point(expression, some).total
    return result


def log_size(expression: sp.Expr, value_of: Callable[[sp.Expr], Array]) -> tuple[Array, Array]:
    """The sign of an expression and the log of its size, even where it is past the floats."""
    if isinstance(expression, sp.exp):
        return 1.0, value_of(expression.args[0])
    if expression.is_Mul:
        signs, logs = zip(*[log_size(factor, value_of) for factor in expression.args])
        return np.prod(np.broadcast_arrays(*signs), axis=0), sum(logs)
    if expression.is_Pow and not expression.is_number:
        sign, size = log_size(expression.base, value_of)
        exponent = value_of(expression.exp)
        size = np.where(exponent == 0, 0.0, exponent * size)
        return np.where(sign == 0, 1.0, sign**exponent), size
    if isinstance(expression, sp.Abs):
        return 1.0, log_size(expression.args[0], value_of)[1]
    if isinstance(expression, sp.factorial | sp.gamma):
        argument = value_of(expression.args[0]) + isinstance(expression, sp.factorial)
        return special.gammasgn(argument), special.gammaln(argument)
    value = value_of(expression)
    sign, size = np.sign(value), np.log(np.abs(value))
    if np.isfinite(value).all():
        return sign, size
    if isinstance(expression, sp.Piecewise):
        tests = [
            (value_of(test) != 0) | np.zeros(np.shape(value), bool) for _, test in expression.args
        ]
        forms = zip(*[log_size(form, value_of) for form, _ in expression.args])
        wide_sign, wide_size = (np.select(tests, column, np.nan) for column in forms)
    elif isinstance(expression, sp.Min | sp.Max):
        # The arguments that overflow to the same side are told apart by their logs.
        wide_sign = sign
        sizes = [
            np.where(s == sign, z, np.nan)
            for s, z in (log_size(a, value_of) for a in expression.args)
        ]
        is_largest = (sign > 0) == isinstance(expression, sp.Max)
        wide_size = np.where(is_largest, np.fmax.reduce(sizes), np.fmin.reduce(sizes))
    elif isinstance(expression, sp.sinh | sp.cosh):
        wide_sign, wide_size = sign, np.abs(value_of(expression.args[0])) - np.log(2)
    elif expression.is_Add:
        parts = np.broadcast_arrays(
            value, *sum((log_size(t, value_of) for t in expression.args), ())
        )
        wide_size, wide_sign = special.logsumexp(parts[2::2], 0, parts[1::2], return_sign=True)
    elif isinstance(expression, sp.log):
        inner = log_size(expression.args[0], value_of)
        wide_sign, wide_size = np.sign(inner[1]), np.log(np.abs(inner[1])) + 0 * np.sqrt(inner[0])
    else:
        return sign, size
    is_plain = np.isfinite(value)
    return np.where(is_plain, sign, wide_sign), np.where(is_plain, size, wide_size)


class _Curves:
    def number(self, value: sp.Basic) -> Curve:
        number = np.float64(to_float(value) if isinstance(value, sp.Expr) else bool(value))
        return Curve(OffsetFloat(number), None, number)

    def apply(self, name: str, *operands: Curve) -> Curve:
        guide = NUMERIC[name](*[operand.guide for operand in operands])
        if name in _STEPS:
            return Curve(OffsetFloat(guide), None, guide)
        a, b = operands[0], operands[-1]
        if name in ("where", "minimum", "maximum"):
            test, first = (a.guide != 0, operands[1]) if name == "where" else (guide == a.guide, a)
            is_flat = first.slope is None and b.slope is None
            slope = None if is_flat else choose(test, first.slope or _ZERO, b.slope or _ZERO)
            return Curve(choose(test, first.value, b.value), slope, guide)
        if name in _SMOOTH or name in _BY_GUIDE:
            extra = [_BY_GUIDE[name](a.guide, b.guide)] if name in _BY_GUIDE else []
            value, partials = _SMOOTH[name](*[operand.value for operand in operands], *extra)
            slope = _chained(operands, partials)
            if slope and name in _STEEP and np.isnan(slope.total).any():
                # A flat piece stays flat where the function is steep, as in sqrt(maximum(x, 0)).
                moves = sum(np.abs(o.slope.total) for o in operands if o.slope)
                slope = choose((moves == 0) & np.isfinite(value.total), _ZERO, slope)
            return Curve(value, slope, guide)
        return self._opaque(NUMERIC[name], operands, guide)

    def call(self, callee: Callee, *arguments: Curve) -> Curve:
        def function(*points: Array) -> Array:
            arrays = np.broadcast_arrays(*points)
            return leniently(callee, *[array.ravel() for array in arrays]).reshape(arrays[0].shape)

        guide = function(*[argument.guide for argument in arguments])
        if isinstance(callee, LawMethod) and len(arguments) == 1:
            known = _law_method(callee.law.body, callee.question, arguments[0])
            if known is not None:
                return Curve(known[0], _chained(arguments, lambda: [known[1]]), guide)
        return self._opaque(function, arguments, guide)

    def _opaque(self, function: Any, operands: tuple[Curve, ...], guide: Array) -> Curve:
        points = [operand.value.total for operand in operands]

        def partial(index: int) -> OffsetFloat:
            if operands[index].slope is None:
                return _ZERO
            return OffsetFloat(0.0, derivative(function, points, index))

        slope = _chained(operands, lambda: map(partial, range(len(operands))))
        return Curve(OffsetFloat(0.0, function(*points)), slope, guide)


class _Watching(_Curves):
    is_lost: Array = np.False_

    def apply(self, name: str, *operands: Curve) -> Curve:
        result, a, b = super().apply(name, *operands), operands[0], operands[-1]
        if name in ("add", "subtract") and result.slope and a.slope and b.slope:
            is_flat = cancels(result.slope, a.slope, b.slope)
            self.is_lost = self.is_lost | (is_flat & cancels(result.value, a.value, b.value))
        return result


class _Unguided(_Curves):
    def apply(self, name: str, *operands: Curve) -> Curve:
        if name in COMPARISONS or name in ("minimum", "maximum"):
            a, b = operands
            gap = np.where(a.value.total == b.value.total, 0.0, a.value.total - b.value.total)
            gap = np.where(np.isfinite(exact := (a.value - b.value).total), exact, gap)
            return super().apply(name, a._replace(guide=gap), b._replace(guide=0.0))
        if name in _SMOOTH and name not in _BY_GUIDE:
            return super().apply(name, *[operand._replace(guide=1.0) for operand in operands])
        return super().apply(name, *map(_own_guide, operands))

    def call(self, callee: Callee, *arguments: Curve) -> Curve:
        return super().call(callee, *map(_own_guide, arguments))


def _own_guide(curve: Curve) -> Curve:
    return curve._replace(guide=curve.value.total)


def _chained(operands: tuple[Curve, ...], partials: Callable[[], Any]) -> OffsetFloat | None:
    if all(operand.slope is None for operand in operands):
        return None
    terms = [
        operand.slope if partial is _ONE else operand.slope * partial
        for operand, partial in zip(operands, partials())
        if operand.slope is not None
    ]
    return sum(terms[1:], terms[0])


def _law_method(law: Any, question: str, point: Curve) -> tuple[OffsetFloat, OffsetFloat] | None:
    """A cdf or a quantile function and its slope, with the upper tail kept apart from 1."""
    x = point.value
    if question not in _OTHER_TAIL:
        return None
    way = 1.0 if question in ("cdf", "ppf") else -1.0
    own, other = getattr(law, question), getattr(law, _OTHER_TAIL[question])
    if law.pmf(law.median()) > 0:
        return OffsetFloat(own(point.guide)), _ZERO
    if question in ("cdf", "sf"):
        small = np.asarray(own(x.total))
        tail = choose(small > 0.5, OffsetFloat(1.0, -other(x.total)), OffsetFloat(0.0, small))
        return tail, OffsetFloat(0.0, way * law.pdf(x.total))
    value = np.where(x.total > 0.5, other((1 - x).total), own(x.total))
    return OffsetFloat(0.0, value), OffsetFloat(0.0, way / np.asarray(law.pdf(value)))


Rule = tuple[OffsetFloat, Callable[[], Any]]
"""A function's value, and how to get its partial derivatives."""


def _power(a: OffsetFloat, b: OffsetFloat) -> Rule:
    if b.change.ndim == 0 and b.change == 0:
        return offsets.power(a, b.base), lambda: (offsets.power(a, b.base - 1) * b, _ZERO)
    value = offsets.exp(b * offsets.log(a))
    return value, lambda: (value * b / a, value * offsets.log(a))


def _tangent(a: OffsetFloat) -> Rule:
    sine, cosine = offsets.sine_and_cosine(a)
    return sine / cosine, lambda: [offsets.power(cosine, -2)]


def _arcsine(a: OffsetFloat, sign: float, start: float) -> Rule:
    root = offsets.power((1 - a) * (1 + a), 0.5)
    return offsets.arctan(a / root) * sign + start, lambda: [sign / root]


def _angle(y: OffsetFloat, x: OffsetFloat, guide: Array) -> Rule:
    value = offsets.arctan(y / x)
    value = value + np.pi * np.rint((guide - value.total) / np.pi)
    return value, lambda: (x / (x * x + y * y), -y / (x * x + y * y))


def _error_function(a: OffsetFloat, sign: float, start: float) -> Rule:
    middle = offsets.smooth(special.erf, lambda x: _GAUSSIAN * np.exp(-x * x), a)
    side = np.sign(a.total)
    value = choose(
        np.abs(a.total) > 1, OffsetFloat(side, -side * special.erfc(np.abs(a.total))), middle
    )
    return value * sign + start, lambda: [offsets.exp(-a * a) * (sign * _GAUSSIAN)]


def _inverse_erfc(a: OffsetFloat) -> Rule:
    size = np.where(a.total > 1, -special.erfcinv((2 - a).total), special.erfcinv(a.total))
    return OffsetFloat(0.0, size), lambda: [OffsetFloat(0.0, np.exp(size * size) / -_GAUSSIAN)]


def _with_slope(function: Any, slope: Callable[[Array], Array]) -> Callable[[OffsetFloat], Rule]:
    return lambda a: (
        offsets.smooth(function, slope, a),
        lambda: [OffsetFloat(0.0, slope(a.total))],
    )


def _cosh(a: OffsetFloat) -> OffsetFloat:
    half = _sinh(a * 0.5)
    return half * half * 2 + 1


def _sinh(a: OffsetFloat) -> OffsetFloat:
    return (offsets.expm1(a) - offsets.expm1(-a)) * 0.5


_SMOOTH: dict[str, Callable[..., Rule]] = {
    "add": lambda a, b: (a + b, lambda: (_ONE, _ONE)),
    "subtract": lambda a, b: (a - b, lambda: (_ONE, -_ONE)),
    "multiply": lambda a, b: (a * b, lambda: (b, a)),
    "divide": lambda a, b: (a / b, lambda: (1 / b, -(a / b) / b)),
    "negative": lambda a: (-a, lambda: [-_ONE]),
    "square": lambda a: (a * a, lambda: [a * 2]),
    "sqrt": lambda a: _power(a, OffsetFloat(0.5)),
    "power": _power,
    "exp": lambda a: (offsets.exp(a), lambda: [offsets.exp(a)]),
    "expm1": lambda a: (offsets.expm1(a), lambda: [offsets.exp(a)]),
    "log": lambda a: (offsets.log(a), lambda: [1 / a]),
    "log1p": lambda a: (offsets.log1p(a), lambda: [1 / (a + 1)]),
    "sin": lambda a: (offsets.sine_and_cosine(a)[0], lambda: [offsets.sine_and_cosine(a)[1]]),
    "cos": lambda a: (offsets.sine_and_cosine(a)[1], lambda: [-offsets.sine_and_cosine(a)[0]]),
    "tan": _tangent,
    "arctan": lambda a: (offsets.arctan(a), lambda: [1 / (a * a + 1)]),
    "arcsin": lambda a: _arcsine(a, 1.0, 0.0),
    "arccos": lambda a: _arcsine(a, -1.0, np.pi / 2),
    "arctan2": _angle,
    "sinh": lambda a: (_sinh(a), lambda: [_cosh(a)]),
    "cosh": lambda a: (_cosh(a), lambda: [_sinh(a)]),
    "tanh": lambda a: (offsets.tanh(a), lambda: [offsets.power(_cosh(a), -2)]),
    "arcsinh": _with_slope(np.arcsinh, lambda x: 1 / np.hypot(1, x)),
    "arccosh": _with_slope(np.arccosh, lambda x: 1 / np.sqrt(x - 1) / np.sqrt(x + 1)),
    "arctanh": lambda a: (
        (offsets.log1p(a) - offsets.log1p(-a)) * 0.5,
        lambda: [1 / ((1 - a) * (1 + a))],
    ),
    "erf": lambda a: _error_function(a, 1.0, 0.0),
    "erfc": lambda a: _error_function(a, -1.0, 1.0),
    "erfcinv": _inverse_erfc,
    "gammaln": _with_slope(special.gammaln, special.digamma),
    "gamma": _with_slope(special.gamma, lambda x: special.gamma(x) * special.digamma(x)),
    "absolute": lambda a, sign: (a * sign, lambda: [OffsetFloat(sign)]),
    "remainder": lambda a, b, turns: (a - b * turns, lambda: (_ONE, OffsetFloat(-turns))),
}

# What the guide says about the branch, for the functions that have several.
_BY_GUIDE: dict[str, Callable[[Array, Array], Array]] = {
    "absolute": lambda a, _: np.sign(a),
    "remainder": lambda a, b: np.floor(a / b),
    "arctan2": np.arctan2,
}
