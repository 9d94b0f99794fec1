"""The smallest x with cdf(x) >= q."""

import sympy as sp

from distalg.exact.images import solve_monotone
from distalg.exact.limits import end_value
from distalg.exact.measure import ExactMeasure, K, MassRun, Piece, X, at
from distalg.exact.signs import compare, resolve
from distalg.exact.staircase import Stair, gaps, stairs
from distalg.exact.sweep import Stuck, extent, sweep
from distalg.exact.tidying import branches_of

_DOUBLINGS = 1_000


def quantile(measure: ExactMeasure, q: sp.Expr) -> sp.Expr:
    """For a number from 0 to 1, or for the symbol `X`."""
    measure = measure.listed()
    if q in (0, 1):
        occupied = [gap for gap in gaps(measure) if gap.parts or gap.jump != 0]
        last = occupied[-1]
        return occupied[0].low if q == 0 else last.high if last.parts else last.low
    steps = stairs(measure)
    ends = [_before(stair, measure) for stair in steps[1:]] + [sp.S.One]
    branches = []
    for stair, end in zip(steps, ends):
        gap = stair.gap
        if gap.jump != 0 or (
            gap.low != -sp.oo and any(isinstance(p, MassRun) for p in gap.parts + gap.finished)
        ):
            if q != X and compare(q, stair.start) <= 0:
                return gap.low
            branches.append((gap.low, stair.start))
        if gap.parts and q == X:
            branches += _inverse(stair, end)
        elif gap.parts and compare(q, end) <= 0:
            return gap.high if compare(q, end) == 0 and not measure.runs else _solved(stair, q, end)
    if q != X:
        raise Stuck
    tests = [(value, sp.Le(X, level, evaluate=False)) for value, level in branches[:-1]]
    return branches_of([*tests, (branches[-1][0], sp.true)])


def _before(stair: Stair, measure: ExactMeasure) -> sp.Expr:
    """The cdf just below a gap."""
    on_runs = [run.mass_at(stair.gap.low) for run in measure.runs]
    return stair.start - stair.gap.jump - sp.Add(*on_runs)


def _inverse(stair: Stair, end: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """Formulas for the quantile inside a gap, each with the level up to which it holds."""
    gap = stair.gap
    if all(isinstance(part, Piece) for part in gap.parts):
        return _branches(stair.formula, gap.low, gap.high, stair.start, end)
    run, cdf, first, last = _by_position(stair)
    found = _branches(at(cdf, X, K), first, last, stair.start, end)
    return [(at(run.value, sp.ceiling(root), K), level) for root, level in found]


def _branches(
    cdf: sp.Expr, low: sp.Expr, high: sp.Expr, start: sp.Expr, end: sp.Expr
) -> list[tuple[sp.Expr, sp.Expr]]:
    """Solve for a level that stands for any between `start` and `end`."""

    found = [(s.at(X), s.high) for s in sweep(start, end, lambda q: _root(cdf, low, high, q))]
    return found[-1:] if len({formula for formula, _ in found}) == 1 else found


def _root(cdf: sp.Expr, low: sp.Expr, high: sp.Expr, q: sp.Expr) -> sp.Expr:
    def solve(x: sp.Symbol) -> sp.Expr | None:
        formula, (start, end) = resolve(at(cdf, x)), extent(x)
        if start != low and compare(q, end_value(formula, x, upper=False)) <= 0:
            return None
        if end != high and compare(q, end_value(formula, x, upper=True)) > 0:
            return None
        return solve_monotone(formula, x, q)

    return next(s.result for s in sweep(low, high, solve) if s.result is not None)


def _by_position(stair: Stair) -> tuple[MassRun, sp.Expr, sp.Expr, sp.Expr]:
    """A run with the values of the gap, the cdf at its position `K`, and the positions around."""
    gap = stair.gap
    runs = [part for part in gap.parts if isinstance(part, MassRun)]
    if len(runs) < len(gap.parts) or len({run.value for run in runs}) > 1:
        raise Stuck
    run = runs[0]
    own = sp.Add(*[part.below() for part in runs])
    shown = sp.Add(*[at(part.below(), sp.floor(run.index), K) for part in runs])
    first = run.low if gap.low == run.ends[0] else sp.floor(at(run.index, gap.low))
    last = run.high if gap.high == run.ends[1] else sp.ceiling(at(run.index, gap.high))
    return run, stair.formula - shown + own, first, last


def _solved(stair: Stair, q: sp.Expr, end: sp.Expr) -> sp.Expr:
    """The quantile at a number that the cdf reaches inside this gap."""
    gap = stair.gap
    if all(isinstance(part, Piece) for part in gap.parts):
        return _root(stair.formula, gap.low, gap.high, q)
    run, cdf, low, high = _by_position(stair)
    if not cdf.free_symbols <= {K} or not (low.is_number and high.is_number):
        return at(next(x for x, level in _inverse(stair, end) if compare(q, level) <= 0), q)

    def reaches(k: sp.Expr) -> bool:
        return bool(k >= high) or (bool(k > low) and compare(at(cdf, k, K), q) >= 0)

    centre = next((edge for edge in (low, high) if edge.is_finite), sp.S.Zero)
    for doubling in range(_DOUBLINGS):
        below, above = centre - 2**doubling, centre + 2**doubling
        if reaches(above) and not reaches(below):
            while above - below > 1:
                middle = (below + above) // 2
                below, above = (below, middle) if reaches(middle) else (middle, above)
            return at(run.value, above, K)
    raise Stuck
