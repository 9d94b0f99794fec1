"""Floats that are certain to lie on one side of an exact value."""

from collections.abc import Mapping
from typing import Any

import sympy as sp
from flint import arb
from mpmath.libmp import from_man_exp

from distalg.core import generics
from distalg.core.scalars import to_scalar
from distalg.intervals.interval import Precise, working_precision
from distalg.intervals.interval_program import (
    IntervalProgram,
    RealIntervalProgram,
    Unsupported,
    constant,
    sharpened,
)

Ends = tuple[sp.Expr, sp.Expr]
Ranges = Mapping[sp.Symbol, tuple[Any, Any]]


def span(low: Any, high: Any) -> Precise:
    """An interval that holds both numbers."""
    return Precise(_exactly(low).low, _exactly(high).high)


def _exactly(number: Any) -> Precise:
    if isinstance(number, float):
        return Precise.between(number, number)
    return constant(number if isinstance(number, sp.Basic) else to_scalar(number))


def values_on(
    expression: sp.Basic, ranges: Ranges, kind: type[RealIntervalProgram] = RealIntervalProgram
) -> Precise:
    """An interval that holds the expression on a box, wherever all of its parts are real."""
    if not ranges:
        return constant(expression)
    return kind(expression, list(ranges)).value([span(*ends) for ends in ranges.values()])


def enclose(expression: sp.Expr, ranges: Ranges) -> tuple[float, float]:
    """Floats below and above every real value that the expression takes on a box."""
    with working_precision():
        return values_on(expression, ranges, IntervalProgram).floats()


def round_up(number: Any) -> float:
    """A float that is not below the number, and normally the nearest such."""
    with working_precision():
        return _exactly(number).floats()[1]


def round_down(number: Any) -> float:
    """A float that is not above the number, and normally the nearest such."""
    with working_precision():
        return _exactly(number).floats()[0]


@generics.enclosure.register(sp.Expr)
def _enclosure(number: sp.Expr, digits: int) -> tuple[sp.Expr, sp.Expr]:
    try:
        with working_precision():
            value = constant(number)
            if not (value.high - value.low) * 10**digits < abs(value).low:
                value = value.meet(sharpened(number))
    except Unsupported:
        return -sp.oo, sp.oo
    return _to_sympy(value.low), _to_sympy(value.high)


def _to_sympy(end: arb) -> sp.Expr:
    if not end.is_finite():
        return sp.oo if end > 0 else -sp.oo
    mantissa, exponent = map(int, end.man_exp())
    return sp.Float(from_man_exp(mantissa, exponent), precision=max(mantissa.bit_length(), 53))
