"""The smallest x with cdf(x) >= q."""

import sympy as sp

from distalg.exact.cells import Stuck, sweep
from distalg.exact.images import solve_monotone
from distalg.exact.measure import K, Measure, Piece, Run, X, at
from distalg.exact.signs import compare, resolve
from distalg.exact.staircase import Stair, gaps, stairs

_DOUBLINGS = 64


def quantile(measure: Measure, q: sp.Expr) -> sp.Expr:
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
            gap.low != -sp.oo and any(isinstance(p, Run) for p in gap.parts + gap.finished)
        ):
            if q != X and compare(q, stair.start) <= 0:
                return gap.low
            branches.append((gap.low, stair.start))
        if gap.parts and q == X:
            branches += _inverse(stair, end)
        elif gap.parts and compare(q, end) <= 0:
            return gap.high if compare(q, end) == 0 and not measure.runs else _solved(stair, q)
    if q != X:
        raise Stuck
    tests = [(value, level >= X) for value, level in branches[:-1]]
    return (
        sp.Piecewise(*tests, (branches[-1][0], True), evaluate=len(tests) < 40)
        if tests
        else branches[0][0]
    )


def _before(stair: Stair, measure: Measure) -> sp.Expr:
    """The cdf just below a gap."""
    on_runs = [run.mass_at(stair.gap.low) for run in measure.runs]
    return stair.start - stair.gap.jump - sp.Add(*on_runs)


def _inverse(stair: Stair, end: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """Formulas for the quantile inside a gap, each with the level up to which it holds."""
    gap = stair.gap
    if all(isinstance(part, Piece) for part in gap.parts):
        return _branches(stair.formula, gap.low, gap.high, stair.start, end)
    run = _only_run(stair)
    smooth = at(_by_position(stair, run), X, K)
    first, last = (
        k if x.is_infinite else at(run.index, x)
        for x, k in ((gap.low, run.low), (gap.high, run.high))
    )
    found = _branches(smooth, sp.floor(first), last, stair.start, sp.S.One)
    return [(at(run.value, sp.ceiling(found[0][0]), K), end)]


def _branches(
    cdf: sp.Expr, low: sp.Expr, high: sp.Expr, start: sp.Expr, end: sp.Expr
) -> list[tuple[sp.Expr, sp.Expr]]:
    """Solve for a level that stands for any between `start` and `end`."""

    def at_level(q: sp.Symbol) -> sp.Expr:
        return _root(cdf, low, high, q)

    sections = sweep(start, end, at_level)
    found = [(at(s.result, X, s.variable), s.high) for s in sections]
    return found[-1:] if len({formula for formula, _ in found}) == 1 else found


def _root(cdf: sp.Expr, low: sp.Expr, high: sp.Expr, q: sp.Expr) -> sp.Expr:
    def solve(x: sp.Symbol) -> sp.Expr | None:
        formula = resolve(at(cdf, x))
        try:
            return solve_monotone(formula, x, q)
        except Stuck:
            return None

    roots = [section.result for section in sweep(low, high, solve) if section.result is not None]
    if not roots:
        raise Stuck
    return roots[0]


def _only_run(stair: Stair) -> Run:
    run = stair.gap.parts[0]
    if not all(
        isinstance(part, Run) and part.value == getattr(run, "value", None)
        for part in stair.gap.parts
    ):
        raise Stuck
    assert isinstance(run, Run)
    return run


def _by_position(stair: Stair, run: Run) -> sp.Expr:
    """The cdf at the run's position `K`."""
    own = sp.Add(*[part.below() for part in stair.gap.parts])
    shown = sp.Add(*[at(part.below(), sp.floor(run.index), K) for part in stair.gap.parts])
    return stair.formula - shown + own


def _solved(stair: Stair, q: sp.Expr) -> sp.Expr:
    gap = stair.gap
    if all(isinstance(part, Piece) for part in gap.parts):
        return _root(stair.formula, gap.low, gap.high, q)
    run = _only_run(stair)
    cdf = _by_position(stair, run)
    if cdf.free_symbols != {K}:
        return at(_inverse(stair, sp.S.One)[0][0], q)
    low = (
        run.low
        if gap.low.is_infinite or run.low == -sp.oo and gap.low == run.ends[0]
        else sp.floor(at(run.index, gap.low))
    )
    high = run.high if gap.high == run.ends[1] else sp.ceiling(at(run.index, gap.high))

    def reaches(k: sp.Expr) -> bool:
        return bool(k >= high) or (bool(k > low) and compare(at(cdf, k, K), q) >= 0)

    centre = next((end for end in (low, high) if end.is_finite), sp.S.Zero)
    for doubling in range(_DOUBLINGS):
        below, above = centre - 2**doubling, centre + 2**doubling
        if reaches(above) and not reaches(below):
            while above - below > 1:
                middle = (below + above) // 2
                below, above = (below, middle) if reaches(middle) else (middle, above)
            return at(run.value, above, K)
    raise Stuck
