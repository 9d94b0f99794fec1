"""The supremum of a ratio over the integers, from the ratio of neighbouring terms."""

from collections.abc import Sequence

import attrs
import sympy as sp

from distalg.bounds.proofs.candidates import Candidate, highest
from distalg.bounds.proofs.on_reals import first_fault, log_ratio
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
from distalg.symbolic.pieces import Branches, RatioPiece, formula_at, split
from distalg.symbolic.polynomials import Unknown, multiply_out, put
from distalg.symbolic.positive_products import Product, shortest
from distalg.symbolic.roots import compare, decide, singular_parts
from distalg.symbolic.sign_charts import OpenSpan, sign_chart

_MOST_LISTED = 200

Row = tuple[sp.Expr, sp.Expr, sp.Expr]
"""A point, with the target and the proposal there."""


def over_rows(rows: Sequence[Row], x: sp.Symbol, region: ParameterRegion) -> Outcome:
    """The supremum over a list of points."""
    found = _listed(rows, x, region)
    if not isinstance(found, tuple):
        return found
    return highest(found[0], region, found[1]) if found[0] else Empty()


def _listed(
    rows: Sequence[Row], x: sp.Symbol, region: ParameterRegion
) -> tuple[list[Candidate], list[Stretch]] | Outcome:
    places: dict[sp.Expr, list[sp.Expr]] = {}
    stretches = []
    branches = Branches(None, region)
    for point, target, proposal in rows:
        top = branches.resolve(region.reduce(target))
        sign = _sign(top, region)
        if sign == 0:
            continue
        point, bottom = region.reduce(point), branches.resolve(region.reduce(proposal))
        if sign < 0 or _sign(bottom, region) < 0:
            return Negative(sp.FiniteSet(point))
        if _sign(bottom, region) == 0:
            return Divergence("uncovered", sp.FiniteSet(point), x)
        log = Product.of(top, bottom).log(region.steady_sign)
        places.setdefault(log, []).append(point)
        stretches.append(Stretch(point, point, log, None, ()))
    return [Candidate(log, sp.FiniteSet(*points)) for log, points in places.items()], stretches


def _sign(value: sp.Expr, region: ParameterRegion) -> int:
    if value.has(sp.nan, sp.zoo, sp.oo):
        raise Unknown
    return decide(value, region)


def over_integers(
    target: sp.Expr, proposal: sp.Expr, k: sp.Symbol, region: ParameterRegion, goal: Goal
) -> Outcome:
    """The supremum over all the integers."""
    x = sp.Symbol(k.name, real=True)
    target, proposal = put(target, {k: x}), put(proposal, {k: x})
    runs = _runs(target, proposal, x, region)
    rows = [
        (run.span.low, *(put(f, {x: run.span.low}) for f in (run.target, run.proposal)))
        for run in runs
        if run.span.low == run.span.high
    ]
    runs = [run for run in runs if run.span.low != run.span.high]
    listed = _listed(rows, x, region)
    if not isinstance(listed, tuple):
        return listed
    if fault := first_fault(runs):
        return fault
    candidates, stretches = listed
    limits = {}
    for run in runs:
        for end, side in ((run.span.low, 1), (run.span.high, -1)):
            if end.is_infinite:
                limits[end] = limit(log_ratio(run), x, end, side, region)
                if limits[end] == sp.oo:
                    return Divergence("tail", end, x)
    if goal is Goal.FINITENESS:
        return Unsolved(finite=True)
    if not runs and not stretches:
        return Empty()
    try:
        for run in runs:
            found, stretch = _climb(run, limits)
            candidates += found
            stretches.append(stretch)
        return _in_factorials(highest(candidates, region, stretches), region)
    except Unknown:
        return Unsolved(finite=True)


def _in_factorials(peak: Peak, region: ParameterRegion) -> Peak:
    symbolic = [gamma for gamma in peak.value.atoms(sp.gamma) if gamma.free_symbols]
    gammas = [gamma for gamma in symbolic if _is_whole(gamma.args[0], region)]
    value = peak.value.xreplace({gamma: sp.factorial(gamma.args[0] - 1) for gamma in gammas})
    return attrs.evolve(peak, value=value)


def _is_whole(value: sp.Expr, region: ParameterRegion) -> bool:
    marks = {symbol: sp.Dummy(integer=True) for symbol in region.integers}
    floors = {part: sp.Dummy(integer=True) for part in value.atoms(sp.floor, sp.ceiling)}
    return bool(value.is_infinite or value.xreplace(marks | floors).is_integer)


def _floor(value: sp.Expr, region: ParameterRegion) -> sp.Expr:
    if _is_whole(value, region):
        return value
    whole, rest = multiply_out(value).as_coeff_Add()
    return sp.floor(whole) + rest if _is_whole(rest, region) else sp.floor(value)


def _runs(
    target: sp.Expr, proposal: sp.Expr, x: sp.Symbol, region: ParameterRegion
) -> list[RatioPiece]:
    """Runs of integers with one formula each. Here a span includes both of its ends."""
    pieces = split(target, proposal, OpenSpan(x, -sp.oo, sp.oo, region))
    joins = {}
    for point in (piece.span.low for piece in pieces[1:] if _is_whole(piece.span.low, region)):
        top = formula_at(target, x, point, region)
        if top != 0:
            bottom = formula_at(proposal, x, point, region)
            joins[point] = RatioPiece(OpenSpan(x, point, point, region), top, bottom)
    runs = []
    for piece in (piece for piece in pieces if piece.target != 0):
        low, high = piece.span.low, piece.span.high
        first = low if _continues(piece, joins.get(low)) else _floor(low, region) + 1
        last = high if _continues(piece, joins.get(high)) else -_floor(-high, region) - 1
        if (first, last) == (low, high) or compare(first, last, region) <= 0:
            runs.append(attrs.evolve(piece, span=OpenSpan(x, first, last, region)))
            joins = {point: join for point, join in joins.items() if point not in (first, last)}
    return [*joins.values(), *runs]


def _continues(piece: RatioPiece, join: RatioPiece | None) -> bool:
    """Whether a piece's formulas also hold at one of its ends, and are positive there."""
    if join is None or (join.target, join.proposal) != (piece.target, piece.proposal):
        return False
    x, point, region = join.span.x, join.span.low, join.span.region
    formulas = (piece.target, piece.proposal)
    parts = [part for f in formulas for part in (*singular_parts(f, x), *Product.of(f).powers)]
    return all(region.sign(put(part, {x: point})) for part in parts if part.has(x))


def _step(run: RatioPiece) -> sp.Expr:
    """The term at x + 1 over the term at x, with gamma functions cancelled."""
    x = run.span.x
    here = Product.of(run.target, run.proposal)
    quotient = sp.exp(multiply_out(put(here.exponent, {x: x + 1}) - here.exponent))
    for base, power in here.powers.items():
        stride = base.args[0].diff(x) if isinstance(base, sp.gamma) else sp.S.Half
        if stride.is_Integer and not power.has(x):
            quotient *= sp.rf(base.args[0], stride) ** power
        elif not base.has(x):
            quotient *= base ** multiply_out(put(power, {x: x + 1}) - power)
        else:
            quotient *= put(base**power, {x: x + 1}) / base**power
    return quotient


def _climb(run: RatioPiece, limits: dict[sp.Expr, sp.Expr]) -> tuple[list[Candidate], Stretch]:
    span = run.span
    step = _step(run)
    try:
        points, flat = _turning_points(step, span)
    except Unknown:
        if not (span.high - span.low).is_Integer or span.high - span.low > _MOST_LISTED:
            raise
        points, flat = [span.low + i for i in range(span.high - span.low + 1)], False
    found, notes = [], []
    for point in dict.fromkeys(points):
        value = limits[point] if point.is_infinite else _log_at(run, point)
        place = _integers(span) if flat else sp.FiniteSet(point, *_ties(step, span, point))
        found.append(Candidate(value, place))
        notes.append((point, "end" if point in (span.low, span.high) else "maximum", value))
    shape = "constant" if flat else ""
    return found, Stretch(span.low, span.high, log_ratio(run), step, tuple(notes), shape)


def _integers(span: OpenSpan) -> sp.Set:
    return sp.Intersection(sp.Interval(span.low, span.high), sp.S.Integers)


def _log_at(run: RatioPiece, point: sp.Expr) -> sp.Expr:
    product, at = Product.of(run.target, run.proposal), {run.span.x: point}
    region = run.span.region
    logs = [put(product.exponent, at)]
    for base, power in product.powers.items():
        logs.append(put(power, at) * Product.of(put(base, at)).log(region.steady_sign))
    return sp.Add(*logs)


def _turning_points(step: sp.Expr, span: OpenSpan) -> tuple[list[sp.Expr], bool]:
    """Integers among which is every local maximum, and whether the terms are all equal.

    A local maximum at k has step(k - 1) >= 1 >= step(k), so step - 1 falls through 0 in between.
    """
    x, region = span.x, span.region
    if step.is_rational_function(x):
        points, signs = sign_chart(step - 1, attrs.evolve(span, low=span.low - 1))
        ends = [span.low] * (signs[0] <= 0) + [span.high] * (signs[-1] > 0)
    elif compare(span.high - 1, span.low, region) > 0:
        inner = attrs.evolve(span, high=span.high - 1)
        log = Product.of(step).log(inner.steady_sign)
        if any(inner.zeros(base) for base in Product.of(step).powers if base.has(x)):
            raise Unknown
        points, signs = sign_chart(log, inner)
        ends = [span.low, span.high]
        ends += [span.low + 1] * (signs[0] <= 0) + [span.high - 1] * (signs[-1] > 0)
    else:
        return [span.low, span.high], False
    falls = [p for p, before, after in zip(points, signs, signs[1:]) if before > 0 > after]
    return ends + [_floor(shortest(point + 1, region), region) for point in falls], signs == [0]


def _ties(step: sp.Expr, span: OpenSpan, point: sp.Expr) -> list[sp.Expr]:
    """The neighbours with exactly the same term."""
    if point.is_infinite:
        return []
    below = point != span.low and span.region.sign(put(step, {span.x: point - 1}) - 1) == 0
    above = point != span.high and span.region.sign(put(step, {span.x: point}) - 1) == 0
    return [point - 1] * below + [point + 1] * above
