"""A family's moments and entropy as floats, from its own formulas in wide floating point.

The width grows with the digits of the parameters, so a formula may cancel as much as it likes:
the variance of `Weibull(1e9)` and the entropy of `Beta(1e15, 1e15)` need no second, stable form.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import sympy as sp

from distalg.core.constants import evaluated
from distalg.core.domains import REAL
from distalg.core.scalars import to_float, to_scalar

if TYPE_CHECKING:
    from distalg.families.base import Family

# The formulas for whole moments have up to order**2 terms.
HIGHEST_ORDER = 100


def summarise(law: Family, question: str, *args: Any) -> float | None:
    """A moment or the entropy; None where the family has no formula."""
    orders = [to_scalar(order, "the order of a moment") for order in args]
    if any(not abs(to_float(order)) <= HIGHEST_ORDER for order in orders):
        return None
    size = sum(map(_digits, [*law._arguments, *orders]))
    digits = 40 * (2 + size // 10)
    wide = widened(law, digits)
    if question == "standardised_moment":
        higher = [wide._moment(sp.Integer(k)) for k in range(3, int(*orders) + 1)]
        if None in higher:
            return None
        mean, variance, *higher = (
            evaluated(moment, digits) for moment in (wide._mean(), wide._variance(), *higher)
        )
        if not variance.is_finite or variance.is_zero:
            return math.nan
        raw = [sp.S.One, mean, variance + mean**2, *higher]
        return standardised(raw, negligible=sp.Float(10) ** (-20 - size))
    if question == "moment":
        (order,) = orders
        formula = wide._moment(order if order.is_Integer else _wide(order, digits))
    else:
        formula = {"mean": wide._mean, "var": wide._variance, "entropy": wide._entropy}[question]()
    return None if formula is None else to_float(evaluated(formula, digits))


def _digits(value: sp.Expr) -> int:
    """How many digits it takes to write a number as a fraction."""
    exact = value if value.is_Rational else sp.Rational(evaluated(value, 17))
    if exact.is_Integer and not value.is_Number:  # A formula may subtract it from that integer.
        exact += sp.Rational(evaluated(value - exact, 17))
    return 1 + int(max(abs(exact.p), exact.q).bit_length() * math.log10(2))


def _wide(value: sp.Expr, digits: int) -> sp.Expr:
    return sp.Float(value, digits) if value.is_Number and value != 0 else evaluated(value, digits)


def widened(law: Family, digits: int) -> Family:
    """The law with wide floats for parameters, which its constructor would turn into fractions.

    Counts and positions stay exact, so that a moment that is 0 comes out as 0.
    """
    wide = object.__new__(type(law))
    wide.__dict__.update(law._fields)
    for name, domain in law._domains().items():
        value = law.__dict__[name]
        if not (value.is_Rational and (domain.integer or domain is REAL)):
            wide.__dict__[name] = _wide(value, digits)
    return wide


def standardised(raw: Sequence[sp.Expr], negligible: Any) -> float:
    """The last standardised moment, from the raw ones from order 0. The variance is positive."""
    order, mean = len(raw) - 1, raw[1]
    if not raw[-1].is_finite:
        return to_float(raw[-1])
    terms = [math.comb(order, k) * moment * (-mean) ** (order - k) for k, moment in enumerate(raw)]
    found = sp.Add(*terms) / sp.sqrt(raw[2] - mean**2) ** order
    return 0.0 if abs(found) < negligible else to_float(found)
