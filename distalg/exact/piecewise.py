"""Densities, masses and cdfs written out in `X`, for the whole line."""

from collections.abc import Callable
from contextlib import suppress

import sympy as sp

from distalg.exact.integrands import is_finite
from distalg.exact.limits import limit_on
from distalg.exact.measure import ExactMeasure, K, MassRun, X, at
from distalg.exact.staircase import Gap, breakpoints, gaps, stairs
from distalg.exact.sweep import Cut, Stuck, sweep, sweep_integers
from distalg.exact.tidying import branches_of

Branch = tuple[sp.Expr, sp.Basic]
# An interval, the cdf inside it, and the cdf at its lower end.
Row = tuple[sp.Expr, sp.Expr, sp.Expr, sp.Expr]


def is_defined(formula: sp.Expr, point: sp.Expr) -> bool:
    """Whether the formula has a finite value at a point, whatever its parameters."""
    if point.is_infinite:
        return False
    value = at(formula, point)
    return is_finite(value) and not any(power.base == 0 for power in value.atoms(sp.Pow))


def inside(formula: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Basic:
    """The condition for an interval, with each end at which the formula is defined."""
    above = sp.true if low == -sp.oo else (sp.Ge if is_defined(formula, low) else sp.Gt)(X, low)
    closed = is_defined(formula, high) and not formula.has(sp.floor)
    below = sp.true if high == sp.oo else (sp.Le if closed else sp.Lt)(X, high)
    return above & below


def zero_elsewhere(*branches: Branch) -> sp.Expr:
    return branches_of([*branches, (sp.S.Zero, sp.true)])


def _each_part(write: Callable[[ExactMeasure], sp.Expr], measure: ExactMeasure) -> sp.Expr | None:
    """A sum over the parts, if their order depends on the parameters."""
    try:
        breakpoints([measure])
    except (Cut, Stuck):
        if len(measure.atoms) + len(measure.parts) == 1:
            raise
        singles = [ExactMeasure({value: mass}) for value, mass in measure.atoms.items()]
        singles += [ExactMeasure(runs=(run,)) for run in measure.runs]
        singles += [ExactMeasure(pieces=(piece,)) for piece in measure.pieces]
        return sp.Add(*map(write, singles))
    return None


def density(measure: ExactMeasure) -> sp.Expr:
    """The density of the continuous part."""
    measure = ExactMeasure(pieces=measure.pieces)
    if (found := _each_part(_half_open, measure)) is not None:
        return found
    spans: list[tuple[sp.Expr, sp.Expr, sp.Expr]] = []
    points: list[Branch] = []
    for gap in gaps(measure):
        formula, low = gap.density, gap.low
        if spans and spans[-1][2] == low and formula != 0:
            before = spans[-1][0]
            if not is_defined(before, low) and not is_defined(formula, low):
                with suppress(Stuck):
                    points.append((_limit(gap, upper=False), sp.Eq(X, low)))
            if before == formula and (is_defined(formula, low) or points):
                low = spans.pop()[1]
        if formula != 0:
            spans.append((formula, low, gap.high))
    if _is_even(spans) and (points or is_defined(spans[1][0], sp.S.Zero)):
        spans = [(at(spans[1][0], sp.Abs(X)), spans[0][1], spans[1][2])]
    return zero_elsewhere(*points, *[(span[0], inside(*span)) for span in spans])


def density_beside(measure: ExactMeasure, end: sp.Expr) -> sp.Expr:
    """The limit of the density at an end of its support, which is `oo` at a pole."""
    for gap in gaps(ExactMeasure(pieces=measure.pieces)):
        if gap.density != 0 and end in (gap.low, gap.high):
            return _limit(gap, upper=end == gap.high)
    return sp.S.Zero


def _is_even(spans: list[tuple[sp.Expr, sp.Expr, sp.Expr]]) -> bool:
    """Whether these are two mirror images that meet at 0."""
    if len(spans) != 2:
        return False
    (left, low, middle), right = spans
    return middle == 0 and (at(left, -X), middle, -low) == right


def _half_open(measure: ExactMeasure) -> sp.Expr:
    """One piece, without its upper end, where the next may begin."""
    (piece,) = measure.pieces
    below = sp.true if piece.high == sp.oo else piece.high > X
    return zero_elsewhere((piece.weight, inside(piece.weight, piece.low, sp.oo) & below))


def _limit(gap: Gap, *, upper: bool) -> sp.Expr:
    return limit_on(gap.low, gap.high, lambda x: at(gap.density, x), upper=upper)


def masses(measure: ExactMeasure) -> sp.Expr:
    """P(draw = X)."""
    measure = ExactMeasure(measure.atoms, measure.runs)
    if len(measure.runs) > 1:
        measure = measure.listed()
    terms = [_on_run(run) for run in measure.runs]
    if all(value.is_number for value in measure.atoms):
        rows = [(gap.low, gap.jump) for gap in gaps(ExactMeasure(measure.atoms)) if gap.jump != 0]
        table = [(mass, sp.Eq(X, value, evaluate=False)) for value, mass in rows]
        if (
            len(terms) == 1
            and measure.runs[0].value.free_symbols == {K}
            and all(e.is_number for e in measure.runs[0].ends)
        ):
            (run,) = measure.runs
            table = [(mass + run.mass_at(test.rhs), test) for mass, test in table]
            return zero_elsewhere(*table, terms[0])
        groups = [table, *[[term] for term in terms]]
    else:
        groups = [[(mass, sp.Eq(X, value))] for value, mass in measure.atoms.items()]
        groups += [[term] for term in terms]
    return sp.Add(*[zero_elsewhere(*group) for group in groups])


def _on_run(run: MassRun) -> Branch:
    first, last = run.ends
    above = sp.true if first == -sp.oo else (sp.Gt if run.low == -sp.oo else sp.Ge)(X, first)
    below = sp.true if last == sp.oo else (sp.Lt if run.high == sp.oo else sp.Le)(X, last)
    shift, steps = run.index.as_independent(X, as_Add=True)
    steps = steps if shift.is_integer else run.index
    steps = -steps if steps.could_extract_minus_sign() else steps
    whole = sp.Eq(steps, sp.floor(steps, evaluate=False), evaluate=False)
    return at(run.weight, run.index, K), above & below & whole


def cumulative(measure: ExactMeasure, *, upper: bool) -> sp.Expr:
    """P(draw <= X), or P(draw > X)."""
    if len(measure.runs) > 1 or any(run.known_below is None for run in measure.runs):
        measure = measure.listed()
    if measure.total_probability is not None and not (measure.runs and measure.pieces):
        with suppress(Stuck):
            return _written(_swept_rows(measure), upper)
    if (found := _each_part(_of_single, measure)) is not None:
        return 1 - found if upper else found
    return _written([(s.gap.low, s.gap.high, s.formula, s.start) for s in stairs(measure)], upper)


def _swept_rows(measure: ExactMeasure) -> list[Row]:
    """The cdf from `upto`, for a measure that is better at that than its parts are."""
    if measure.pieces:
        sections = sweep(-sp.oo, sp.oo, measure.upto)
        rows = [(s.low, s.high, s.at(X)) for s in sections]
    elif measure.is_on_integers():
        sections = sweep_integers(-sp.oo, sp.oo, measure.upto)
        rows = [(s.low, s.high + 1, s.at(sp.floor(X))) for s in sections]
    else:
        raise Stuck
    return [
        (low, high, cdf, cdf if low == -sp.oo or is_defined(cdf, low) else measure.upto(low))
        for low, high, cdf in rows
    ]


def _written(rows: list[Row], upper: bool) -> sp.Expr:
    branches: list[Branch] = []
    for low, high, formula, start in rows:
        if formula.has(X) and low != -sp.oo and not is_defined(formula, low):
            if branches[-1][0] == start:
                branches.pop()
            branches.append((start, sp.Le(X, low, evaluate=False)))
        if branches and branches[-1][0] == formula:
            branches.pop()
        branches.append((formula, sp.true if high == sp.oo else sp.Lt(X, high, evaluate=False)))
    return branches_of([(1 - value if upper else value, test) for value, test in branches])


def _of_single(measure: ExactMeasure) -> sp.Expr:
    mass = measure.mass()
    return mass * cumulative(measure.scaled(1 / mass), upper=False)
