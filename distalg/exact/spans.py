"""An interval that holds every value of a law, read from its structure without finding the law."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Operation, OrderStatistic, Sum
from distalg.algebra.density import Density
from distalg.algebra.maps import Compound, Map
from distalg.algebra.mixture import Mixture
from distalg.algebra.restricted import Truncated
from distalg.core.distribution import Distribution
from distalg.exact.sweep import remembered
from distalg.families.base import Family


class Span(NamedTuple):
    """The ends are numbers, so that comparing them never makes cases of a parameter."""

    low: sp.Expr
    high: sp.Expr
    integer: bool = False


def _between(low: sp.Expr, high: sp.Expr, integer: bool = False) -> Span:
    if not low.is_number:
        low = sp.S.Zero if low.is_nonnegative else -sp.oo
    if not high.is_number:
        high = sp.S.Zero if high.is_nonpositive else sp.oo
    return Span(low, high, integer)


def _hull(spans: Sequence[Span]) -> Span:
    return Span(
        min(s.low for s in spans), max(s.high for s in spans), all(s.integer for s in spans)
    )


@remembered
def span_of(law: Distribution) -> Span:
    """The interval, and whether all the values are integers."""
    if isinstance(law, Family):
        table = law._table()
        integer = law._discrete and (table is None or all(v.is_integer for v, _ in table))
        return _between(*law._support(), integer)
    if isinstance(law, Density):
        return _between(*law._intervals[0], law.discrete)
    if isinstance(law, Sum):
        lows, highs, integers = zip(*map(span_of, law.terms))
        return Span(sp.Add(*lows), sp.Add(*highs), all(integers))
    if isinstance(law, Mixture):
        return _hull([span_of(part) for part in law.components])
    if isinstance(law, Truncated):
        own, inner = _between(law.low, law.high), span_of(law.d)
        return Span(max(own.low, inner.low), min(own.high, inner.high), inner.integer)
    if isinstance(law, OrderStatistic):
        return span_of(law.d)
    if isinstance(law, Map | Compound):
        return span_of(law.function.body)
    if isinstance(law, Affine) and law.scale.is_positive and law._layout.is_scalar:
        low, high, integer = span_of(law.d)
        ends = [end if end.is_infinite else law.scale * end + law.shift for end in (low, high)]
        return _between(
            ends[0], ends[1], bool(integer and law.scale.is_integer and law.shift.is_integer)
        )
    if isinstance(law, IidSum):
        low, high, integer = span_of(law.d)
        return Span(sp.S.Zero if low >= 0 else -sp.oo, sp.S.Zero if high <= 0 else sp.oo, integer)
    if isinstance(law, Operation):
        keeps_sign = law.name in ("multiply", "divide", "power", "minimum", "maximum")
        if law.name in ("exp", "sqrt", "absolute") or (
            keeps_sign and all(span_of(operand).low >= 0 for operand in law.operands)
        ):
            return Span(sp.S.Zero, sp.oo)
    return Span(-sp.oo, sp.oo)
