"""The supremum of a ratio over the real line: ends, kinks, plateaus and stationary points."""

import attrs
import sympy as sp

from distalg.bounds.symbolic.candidates import Candidate, highest
from distalg.bounds.symbolic.cells import Cell
from distalg.bounds.symbolic.charts import Span, chart
from distalg.bounds.symbolic.limits import limit
from distalg.bounds.symbolic.outcomes import Divergence, Empty, Negative, Outcome, Stretch, Unsolved
from distalg.bounds.symbolic.pieces import Piece, formula_at, split
from distalg.bounds.symbolic.polynomials import Unknown, factored, put
from distalg.bounds.symbolic.products import Product, neat
from distalg.bounds.symbolic.roots import compare, decide, singular_parts
from distalg.bounds.symbolic.signs import NotReal

_KINDS = {(1, -1): "maximum", (-1, 1): "minimum"}
_SHAPES = {1: "increasing", 0: "constant", -1: "decreasing"}


def over_reals(
    target: sp.Expr, proposal: sp.Expr, x: sp.Symbol, cell: Cell, isolated: bool = False
) -> Outcome:
    """A density's values at isolated points mean nothing, so they count only if asked for."""
    pieces = split(target, proposal, _one_period(target, proposal, x, cell))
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
    candidates = _at_joins(target, proposal, pieces) if isolated else []
    if not live and not candidates:
        return Empty()
    stretches = []
    try:
        for piece, log, values in zip(live, logs, ends):
            found, stretch = _climb(log, piece.span, values)
            candidates += found
            stretches.append(stretch)
        return highest(candidates, x, cell, stretches)
    except Unknown:
        return Unsolved(finite=True)


def _one_period(target: sp.Expr, proposal: sp.Expr, x: sp.Symbol, cell: Cell) -> Span:
    return Span(x, -sp.oo, sp.oo, cell)


def first_fault(pieces: list[Piece]) -> Outcome | None:
    """What rules out a finite supremum before any calculus, if anything does."""
    uncovered = None
    for piece in pieces:
        span = piece.span
        place = sp.Interval.open(span.low, span.high)
        if piece.target.has(sp.nan, sp.zoo) or piece.proposal.has(sp.nan, sp.zoo):
            return Empty()
        if piece.proposal == 0 or piece.target == sp.oo:
            uncovered = uncovered or Divergence("uncovered", place, span.x)
        elif _sign(piece.target, span) < 0 or _sign(piece.proposal, span) < 0:
            return Negative(place)
    return uncovered


def _sign(formula: sp.Expr, span: Span) -> int:
    for base in Product.of(formula).powers:
        if not base.has(span.x) and not isinstance(base, sp.Function):
            _require_nonzero(base, span.cell)
    try:
        return span.inside.sign(formula) or span.steady_sign(formula)
    except NotReal:
        return -1


def _require_nonzero(constant: sp.Expr, cell: Cell) -> None:
    """Split the cell where a constant factor vanishes. A mass, which cannot, may be opaque."""
    if not constant.has(sp.Function) and decide(constant, cell) == 0:
        raise Unknown


def log_ratio(piece: Piece) -> sp.Expr:
    """The log of the ratio on a piece, as a sum."""
    inside = piece.span.inside
    product = Product.of(piece.target, piece.proposal)
    return product.log(lambda base: inside.sign(base) or inside.steady_sign(base))


def end_value(log: sp.Expr, span: Span, end: sp.Expr, side: int) -> sp.Expr:
    """The limit of a log ratio at one end of its span."""
    if not end.is_infinite:
        parts = singular_parts(log, span.x)
        if all(span.cell.sign(put(part, {span.x: end})) for part in parts):
            return put(log, {span.x: end})
    return limit(log, span.x, end, side, span.cell)


def _divergence(piece: Piece, point: sp.Expr, side: int) -> Divergence:
    span = piece.span
    if point.is_infinite:
        return Divergence("tail", point, span.x)
    alone = log_ratio(attrs.evolve(piece, proposal=sp.S.One))
    is_pole = end_value(alone, span, point, side) == sp.oo
    return Divergence("pole" if is_pole else "vanishing", point, span.x)


def _at_joins(target: sp.Expr, proposal: sp.Expr, pieces: list[Piece]) -> list[Candidate]:
    found = []
    for piece in pieces[1:]:
        x, point, cell = piece.span.x, piece.span.low, piece.span.cell
        top, bottom = (put(formula_at(f, x, point, cell), {x: point}) for f in (target, proposal))
        if top != 0 and bottom != 0 and not (top / bottom).has(sp.nan, sp.zoo, sp.oo):
            log = Product.of(top, bottom).log(cell.steady_sign)
            found.append(Candidate(log, sp.FiniteSet(point)))
    return found


def _climb(log: sp.Expr, span: Span, ends: list[sp.Expr]) -> tuple[list[Candidate], Stretch]:
    """The local suprema on one piece, from the sign of the derivative."""
    x, cell = span.x, span.cell
    slope = log.diff(x)
    try:
        points, signs = chart(slope, span)
        shape = "" if points else _SHAPES[signs[0]]
    except Unknown:
        # A convex function is largest at an end, wherever its minimum is.
        if chart(slope.diff(x), span)[1] != [1]:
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
