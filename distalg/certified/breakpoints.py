"""Cutting an interval at the exact points where a formula jumps, bends or is singular."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import attrs
import sympy as sp

from distalg.core.budget import attempt
from distalg.core.constants import sign_of
from distalg.intervals.enclosure import Ranges, values_on
from distalg.intervals.interval_program import REWRITES, Unsupported, constant
from distalg.symbolic.branches import ROUNDINGS, BranchChooser, breaks_in, turns_of
from distalg.symbolic.parameter_regions import ParameterRegion
from distalg.symbolic.polynomials import Unknown
from distalg.symbolic.regions import Region
from distalg.symbolic.solve import Solver

_MOST_CUTS = 100
_ROOT_BUDGET = 100_000


class Segment(NamedTuple):
    """A formula between two exact ends. They are left out, unless the variable is an integer."""

    formula: sp.Expr
    low: sp.Expr
    high: sp.Expr


def pieces(
    formula: sp.Expr, x: sp.Symbol, low: Any, high: Any, discrete: bool, given: Ranges | None = None
) -> list[Segment]:
    """The formula on each stretch between its special points, with its branches chosen."""
    if discrete:
        low, high = sp.ceiling(low), sp.floor(high)
        formula = on_integers(formula, [x])
    cuts = special_points(formula, x, low, high, discrete)
    if not discrete:
        stretches = list(pairwise([low, *cuts, high]))
    else:
        alone = sorted({int(sp.floor(cut)) for cut in cuts})
        fences = [low - 1, *map(sp.Integer, alone), high + 1]
        stretches = [(a + 1, b - 1) for a, b in pairwise(fences) if b - a > 1]
        stretches = sorted(stretches + [(k, k) for k in fences[1:-1]], key=lambda ends: ends[0])
    return [
        Segment(settled(formula, {x: ends, **(given or {})}, discrete), *ends) for ends in stretches
    ]


def on_integers(formula: sp.Expr, variables: Sequence[sp.Symbol]) -> sp.Expr:
    """A formula with the same values at integers, without steps that only act between them."""
    whole = {x: sp.Dummy(integer=True) for x in variables}

    def is_whole(e: sp.Expr) -> bool:
        return bool(e.xreplace(whole).is_integer)

    idle = {e: e.args[0] for e in formula.atoms(*ROUNDINGS) if is_whole(e.args[0])}
    idle |= {e: sp.S.Zero for e in formula.atoms(sp.Mod) if is_whole(turns_of(e))}
    return formula.xreplace(idle).replace(sp.binomial, _counting_binomial)


def _counting_binomial(n: sp.Expr, k: sp.Expr) -> sp.Expr:
    if n.is_Integer and n >= 0:
        return sp.Piecewise((sp.binomial(n, k), (k >= 0) & (k <= n)), (0, True))
    return sp.binomial(n, k)


def special_points(
    formula: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, closed: bool = False
) -> list[sp.Expr]:
    """Points of the interval at which to cut. Missing one can cost time, but never soundness."""
    parts = {e for e in breaks_in(formula) if e.free_symbols == {x}}
    if len(parts) > _MOST_CUTS:
        return []
    first, last = constant(low), constant(high)
    found = {}
    for switch in sorted(parts, key=sp.default_sort_key):
        for root in attempt(_ROOT_BUDGET, _zeros, switch, x, low, high) or ():
            place = constant(root)
            inside = first.high < place.low and place.high < last.low
            if inside or (closed and root in (low, high)):
                found[float(place.low)] = root
    return [found[key] for key in sorted(found)] if len(found) <= _MOST_CUTS else []


def _zeros(e: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    if not e.has(x):
        return []
    if e.is_Mul or e.is_Pow or isinstance(e, sp.Abs):
        parts = e.args if e.is_Mul else e.args[:1]
        return [root for part in parts for root in _zeros(part, x, low, high)]
    values = values_on(e, {x: (low, high)})
    if values.low > 0 or values.high < 0:
        return []
    try:
        roots = Solver(x, Region({x: (low, high)})).candidates(e)
    except Unknown:
        return [point for point in (sp.S.Zero, sp.S.One, -sp.S.One) if e.subs(x, point) == 0]
    # A series about a root that has no formula would not show that the polynomial vanishes there.
    return [root for root in roots if not root.has(sp.I, sp.CRootOf)]


def settled(e: sp.Basic, ranges: Ranges, closed: bool = False) -> sp.Basic:
    """The expression with each branch chosen that is the same throughout a box."""
    return _BranchesOnBox(ranges, closed).resolve(e)


@attrs.frozen
class _BranchesOnBox(BranchChooser):
    ranges: Ranges
    closed: bool

    def compare(self, a: sp.Expr, b: sp.Expr) -> int | None:
        return _side(a - b, self.ranges, self.closed)

    def is_resolved(self, e: sp.Basic) -> bool:
        return not e.args or e.is_number

    def truth(self, test: sp.Basic) -> sp.Basic:
        return self.resolve(test)

    def rebuilt(self, e: sp.Basic, arguments: list[sp.Expr]) -> sp.Basic:
        if isinstance(e, sp.Heaviside | sp.KroneckerDelta | sp.sinc | sp.ITE):
            return self.resolve(REWRITES[e.func](*arguments))
        if e.is_Pow and arguments[0] == 0 and arguments[1].is_negative:
            return sp.oo
        # SymPy would work out a power such as 12**1.2345678901 in integers of many million digits.
        is_power = isinstance(e, sp.exp) or (e.is_Pow and not arguments[1].is_Integer)
        if is_power and tuple(arguments) != e.args:
            return e.func(*arguments, evaluate=False)
        return super().rebuilt(e, arguments)


def _side(e: sp.Expr, ranges: Ranges, closed: bool) -> int | None:
    """The sign of `e`, if it is the same on the whole box but for isolated points."""
    try:
        values = values_on(e, ranges)
    except Unsupported:
        return None
    if values.low > 0 or values.high < 0:
        return 1 if values.low > 0 else -1
    if values.low == values.high:
        return 0
    if len(e.free_symbols) != 1:
        return None
    [x] = e.free_symbols
    if not e.is_polynomial(x) or closed:
        return None
    return attempt(_ROOT_BUDGET, _side_between_roots, e, x, *map(sp.S, ranges[x]))


def _side_between_roots(e: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> int | None:
    for root in Solver(x).candidates(e):
        if sign_of(root - low) not in (-1, 0) and sign_of(root - high) not in (0, 1):
            return None
    return ParameterRegion().between(x, low, high).steady_sign(e) or None
