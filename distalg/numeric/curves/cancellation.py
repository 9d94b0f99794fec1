"""Formulas such as (x - sin(x)) / x**3, whose terms cancel to more digits than a float has."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, lru_cache

import numpy as np
import sympy as sp
from flint import arb

from distalg.core.calls import Call
from distalg.core.scalars import to_float
from distalg.core.stack import with_room
from distalg.intervals.interval import Precise, working_precision
from distalg.intervals.interval_program import IntervalProgram, Unsupported
from distalg.numeric.curves.offset_floats import OffsetFloat
from distalg.numeric.floats import Array
from distalg.numeric.work_limit import spend
from distalg.symbolic.branches import ROUGH
from distalg.symbolic.terms import linear_roots

_WORK_FOR_A_POINT = 2000


@lru_cache(maxsize=1024)
def delicate_parts(
    expression: sp.Basic, loses_digits: Callable[[sp.Expr, Array], bool]
) -> tuple[sp.Basic, dict[sp.Symbol, tuple[sp.Expr, IntervalProgram]]]:
    """With a symbol for each largest smooth part in one variable that cancels at some limit."""
    parts: dict[sp.Symbol, tuple[sp.Expr, IntervalProgram]] = {}

    @cache
    def marked(part: sp.Basic) -> sp.Basic:
        if not any(map(_may_cancel, part.atoms(sp.Add))):
            return part
        is_curve = isinstance(part, sp.Expr) and len(part.free_symbols) == 1
        if is_curve and not part.has(*ROUGH, sp.atan2, Call):
            if not loses_digits(part, _near_limits(part)):
                return part
            try:
                with working_precision():
                    program = IntervalProgram(part, tuple(part.free_symbols), 1)
            except Unsupported:
                return part
            parts[name := sp.Dummy(real=True)] = part, program
            return name
        pieces = part.args
        if part.is_Add and len(part.free_symbols) > 1:
            groups = sp.sift(pieces, lambda term: frozenset(term.free_symbols)).values()
            pieces = tuple(sp.Add(*group) for group in groups) if len(groups) > 1 else pieces
        new = tuple(with_room(marked, piece) for piece in pieces)
        return part if new == pieces else part.func(*new)

    return marked(expression), parts


def _near_limits(part: sp.Expr) -> Array:
    """Points that are far out, or next to 0, to 1, or to the zero of a line in the formula."""
    (x,) = part.free_symbols
    zeros = map(to_float, linear_roots(part, x))
    steps = np.outer([-1, 1], [1e-3, 1e-6, 1e-12, 1e3, 1e6, 1e12])
    return np.add.outer([0.0, 1.0, -1.0, *zeros], steps).ravel()


def _may_cancel(total: sp.Add) -> bool:
    groups = sp.sift(total.args, lambda term: frozenset(term.free_symbols))
    return any(
        len(symbols) == 1 and len(terms) > 1 and not all(term.is_polynomial() for term in terms)
        for symbols, terms in groups.items()
    )


@lru_cache(maxsize=1024)
def has_complement(expression: sp.Basic) -> bool:
    """Whether a curve is taken from a constant that it may round to, as in 1 - tanh(x)."""
    return any(
        term.as_coeff_Mul()[0] * total.as_coeff_Add()[0] < 0 and not term.is_polynomial()
        for total in expression.atoms(sp.Add)
        for term in total.args
    )


def cancels(total: OffsetFloat, first: OffsetFloat, second: OffsetFloat) -> Array:
    return np.abs(total.total) < 1e-2 * np.minimum(np.abs(first.total), np.abs(second.total))


def worked_out(program: IntervalProgram, x: OffsetFloat) -> Array:
    """Rows of a formula's bases, changes and slopes, in as many digits as they need; or NaN."""
    points, place = np.unique(x.base + 1j * x.change, return_inverse=True)
    spend(_WORK_FOR_A_POINT * len(points))
    found = np.full((3, len(points)), np.nan)
    for index, pair in enumerate(points.tolist()):
        reach = math.copysign(1e-290 if abs(pair.imag) < 1 else 1e290, pair.imag)
        limit = _limit(program, pair.real, reach)
        for setting in (nullcontext, working_precision.raised):
            with working_precision(), setting():
                value, slope = program.value_and_gradient([_point(pair.real, pair.imag)])
                is_near = abs(value - limit).high < abs(limit).low / 2
                parts = (limit, value - limit) if is_near else (value.between(0, 0), value)
                found[:, index] = [_as_float(part) for part in (*parts, slope)]
            if not np.isnan(found[:, index]).any():
                break
    return found[:, place]


@lru_cache(maxsize=1024)
def _limit(program: IntervalProgram, base: float, reach: float) -> Precise:
    """The value next to a cut, or far from it, from which nearby values are measured."""
    with working_precision.raised():
        return program.value([_point(base, reach)])


def _point(base: float, change: float) -> Precise:
    return Precise.around(arb(base) + arb(change))


def _as_float(value: Precise) -> float:
    low, high = value.floats()
    return low / 2 + high / 2 if high - low <= 1e-15 * abs(high) + 1e-320 else math.nan
