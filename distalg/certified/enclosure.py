"""Floats that are certain to lie on one side of an exact value."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from distalg.certified.intervals import Precise, working_precision
from distalg.certified.tape import RealTape, Tape, constant
from distalg.core.scalars import to_scalar

Ends = tuple[sp.Expr, sp.Expr]
Ranges = Mapping[sp.Symbol, tuple[Any, Any]]


def span(low: Any, high: Any) -> Precise:
    """An interval that holds both numbers."""
    return Precise(_exactly(low).low, _exactly(high).high)


def _exactly(number: Any) -> Precise:
    if isinstance(number, float):
        return Precise.between(number, number)
    return constant(number if isinstance(number, sp.Basic) else to_scalar(number))


def values_on(expression: sp.Basic, ranges: Ranges, kind: type[RealTape] = RealTape) -> Precise:
    """An interval that holds the expression on a box, wherever all of its parts are real."""
    if not ranges:
        return constant(expression)
    return kind(expression, list(ranges)).value([span(*ends) for ends in ranges.values()])


def enclose(expression: sp.Expr, ranges: Ranges) -> tuple[float, float]:
    """Floats below and above every real value that the expression takes on a box."""
    with working_precision():
        return values_on(expression, ranges, Tape).floats()


def round_up(number: Any) -> float:
    """A float that is not below the number, and normally the nearest such."""
    with working_precision():
        return _exactly(number).floats()[1]


def round_down(number: Any) -> float:
    """A float that is not above the number, and normally the nearest such."""
    with working_precision():
        return _exactly(number).floats()[0]
