"""The supremum of a ratio over the real line: ends, kinks, plateaus and stationary points."""

import attrs
import sympy as sp

from distalg.bounds.proofs.candidates import Candidate, highest, is_beaten
from distalg.bounds.proofs.outcomes import (
    Divergence,
    Empty,
    Goal,
    Negative,
    Outcome,
    Peak,
    Stretch,
    Unsolved,
)
from distalg.symbolic.limits import limit
from distalg.symbolic.parameter_regions import ParameterRegion
from distalg.symbolic.periods import exact_period_of
from distalg.symbolic.pieces import RatioPiece, factors_of, formula_at, split
from distalg.symbolic.polynomials import Unknown, put
from distalg.symbolic.positive_products import Product
from distalg.symbolic.roots import decide, singular_parts
from distalg.symbolic.sign_charts import OpenSpan, sign_chart
from distalg.symbolic.signs import NotReal

_KINDS = {(1, -1): "maximum", (-1, 1): "minimum"}
_SHAPES = {1: "increasing", 0: "constant", -1: "decreasing"}


def over_reals(
    target: sp.Expr, proposal: sp.Expr, x: sp.Symbol, region: ParameterRegion, goal: Goal
) -> Outcome:
    """The supremum over the whole line."""
    repeating = None if goal is Goal.POINTWISE else _over_periods(target, proposal, x, region, goal)
    if repeating:
        return repeating
    pieces = split(target, proposal, OpenSpan(x, -sp.oo, sp.oo, region))
    joins = _at_joins(target, proposal, pieces) if goal is Goal.POINTWISE else []
    return _over_pieces(pieces, joins, region, goal)


def _over_pieces(
    pieces: list[RatioPiece], joins: list[Candidate], region: ParameterRegion, goal: Goal
) -> Outcome:
    live = [piece for piece in pieces if piece.target != 0]
    if fault := first_fault(live):
        return fault
    logs = [log_ratio(piece) for piece in live]
    ends: list[list[sp.Expr]] = [[] for _ in live]
    for piece, log, values in reversed(list(zip(live, logs, ends))):
        for point, side in ((piece.span.high, -1), (piece.span.low, 1)):
            values.insert(0, end_value(log, piece.span, point, side))
            if values[0] == sp.oo:
                return _divergence(piece, point, side)
    candidates = list(joins)
    if not live and not candidates:
        return Empty()
    if goal is Goal.FINITENESS:
        return Unsolved(finite=True)
    stretches, beaten = [], []
    try:
        for piece, log, values in zip(live, logs, ends):
            found, stretch = _climb(log, piece.span, values)
            candidates += found
            stretches.append(stretch)
            if stretch.shape != "constant":
                both = map(Candidate, values, map(sp.FiniteSet, (stretch.low, stretch.high)))
                beaten += [end for end in both if end not in found]
        candidates = [c for c in candidates if not is_beaten(c, beaten, region)]
        return highest(candidates, region, stretches)
    except Unknown:
        return Unsolved(finite=True)


def _over_periods(
    target: sp.Expr, proposal: sp.Expr, x: sp.Symbol, region: ParameterRegion, goal: Goal
) -> Outcome | None:
    """A periodic ratio on a line or half line takes all of its values in one period."""
    waves = [wave for wave in target.atoms(sp.sin, sp.cos) if wave.has(x)]
    if not waves:
        return None
    factors = sp.sift(factors_of(target), lambda f: f.has(*waves), binary=True)
    wavy, plain = (sp.Mul(*part) for part in factors)
    if (period := exact_period_of(wavy, x)) is None:
        return None
    rest = over_reals(plain, proposal, x, region, Goal.DENSITY)
    if not isinstance(rest, Peak) or not isinstance(rest.argmax, sp.Interval):
        return None
    low, high = rest.argmax.start, rest.argmax.end
    if len(rest.stretches) > 1 or not (low.is_infinite or high.is_infinite):
        return None
    turn = OpenSpan(x, sp.S.Zero, period, region)
    peak = _over_pieces(split(wavy * rest.value, sp.S.One, turn), [], region, goal)
    if not isinstance(peak, Peak) or not peak.argmax.is_FiniteSet:
        return peak if isinstance(peak, Unsolved) else None
    n = sp.Dummy("n", integer=True)
    repeats = [
        sp.ImageSet(sp.Lambda(n, p + period * n), sp.S.Integers)
        for p in peak.argmax - {period} or peak.argmax
    ]
    everywhere = sp.Union(*repeats, evaluate=False) if repeats[1:] else repeats[0]
    if rest.argmax != sp.S.Reals:
        everywhere = sp.Intersection(everywhere, rest.argmax, evaluate=False)
    return attrs.evolve(peak, argmax=everywhere, period=period)


def first_fault(pieces: list[RatioPiece]) -> Outcome | None:
    """What rules out a finite supremum before any calculus, if anything does."""
    uncovered = None
    for piece in pieces:
        span = piece.span
        place = sp.Interval.open(span.low, span.high)
        if piece.target.has(sp.nan, sp.zoo) or piece.proposal.has(sp.nan, sp.zoo):
            has_mass = any(p.target != 0 and not p.target.has(sp.nan, sp.zoo) for p in pieces)
            return Negative(place) if has_mass and piece.target.has(sp.nan, sp.zoo) else Empty()
        if piece.proposal == 0 or piece.target == sp.oo:
            uncovered = uncovered or Divergence("uncovered", place, span.x)
        elif _sign(piece.target, span) < 0 or _sign(piece.proposal, span) < 0:
            return Negative(place)
    return uncovered


def _sign(formula: sp.Expr, span: OpenSpan) -> int:
    for base in Product.of(formula).powers:
        # Split the region where a constant factor vanishes. A mass, which cannot, may be opaque.
        if not base.has(span.x, sp.Function) and decide(base, span.region) == 0:
            raise Unknown
    try:
        return span.inside.sign(formula) or span.steady_sign(formula)
    except NotReal:
        return -1


def log_ratio(piece: RatioPiece) -> sp.Expr:
    """The log of the ratio on a piece, as a sum."""
    inside = piece.span.inside
    product = Product.of(piece.target, piece.proposal)
    return product.log(lambda base: inside.sign(base) or inside.steady_sign(base))


def end_value(log: sp.Expr, span: OpenSpan, end: sp.Expr, side: int) -> sp.Expr:
    """The limit of a log ratio at one end of its span."""
    if not end.is_infinite:
        parts = singular_parts(log, span.x)
        if all(span.region.sign(put(part, {span.x: end})) for part in parts):
            return put(log, {span.x: end})
    return limit(log, span.x, end, side, span.region)


def _divergence(piece: RatioPiece, point: sp.Expr, side: int) -> Divergence:
    span = piece.span
    if point.is_infinite:
        return Divergence("tail", point, span.x)
    alone = log_ratio(attrs.evolve(piece, proposal=sp.S.One))
    is_pole = end_value(alone, span, point, side) == sp.oo
    return Divergence("pole" if is_pole else "vanishing", point, span.x)


def _at_joins(target: sp.Expr, proposal: sp.Expr, pieces: list[RatioPiece]) -> list[Candidate]:
    found = []
    for piece in pieces[1:]:
        x, point, region = piece.span.x, piece.span.low, piece.span.region
        top, bottom = (put(formula_at(f, x, point, region), {x: point}) for f in (target, proposal))
        if top != 0 and bottom != 0 and not (top / bottom).has(sp.nan, sp.zoo, sp.oo):
            log = Product.of(top, bottom).log(region.steady_sign)
            found.append(Candidate(log, sp.FiniteSet(point)))
    return found


def _climb(log: sp.Expr, span: OpenSpan, ends: list[sp.Expr]) -> tuple[list[Candidate], Stretch]:
    """The local suprema on one piece, from the sign of the derivative."""
    x = span.x
    slope = log.diff(x)
    try:
        points, signs = sign_chart(slope, span)
        shape = "" if points else _SHAPES[signs[0]]
    except Unknown:
        # A convex function is largest at an end, wherever its minimum is.
        if sign_chart(slope.diff(x), span)[1] != [1]:
            raise
        points, signs, shape = [], [-1, 1], "convex"
    notes = [(span.low, "end", ends[0])]
    found = []
    if signs == [0]:
        found.append(Candidate(ends[0], sp.Interval(span.low, span.high)))
    for end, value, rises in ((span.low, ends[0], -signs[0]), (span.high, ends[1], signs[-1])):
        if rises > 0:
            if value == -sp.oo and shape != "convex":
                raise Unknown  # The limit and the derivative contradict each other.
            found.append(Candidate(value, sp.FiniteSet(end)))
    for point, before, after in zip(points, signs, signs[1:]):
        kind = _KINDS.get((before, after), "point of inflection")
        height = put(log, {x: point}) if kind == "maximum" else None
        if height is not None:
            found.append(Candidate(height, sp.FiniteSet(point)))
        notes.append((point, kind, height))
    notes.append((span.high, "end", ends[1]))
    return found, Stretch(span.low, span.high, log, slope, tuple(notes), shape)
