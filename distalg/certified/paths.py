"""Lower bounds on a supremum from limits along paths, where no box can be cut any further.

Each is the limit of a series along points of the domain, so an infinite one proves growth.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import product

import sympy as sp
from flint import arb

from distalg.core.budget import attempt
from distalg.core.operations import Mod
from distalg.core.scalars import to_float
from distalg.intervals import monomials
from distalg.intervals.asymptotics import expansion
from distalg.intervals.enclosure import Ends
from distalg.intervals.interval import INFINITY, Precise
from distalg.intervals.interval_program import RealIntervalProgram, constant
from distalg.intervals.series import Ray, Series
from distalg.symbolic.branches import JUMPS, ROUNDINGS, WAVES, breaks_in, turns_of
from distalg.symbolic.terms import degree

Path = Mapping[sp.Symbol, tuple[sp.Expr, sp.Expr]]
"""Each variable's origin and direction."""

_START = 2**64  # Any start gives the same limit. A late one lets more signs be decided.
_RECIPROCAL = monomials.raised(monomials.T, -1)
_SHARE = sp.Dummy("share", real=True)  # How far an angle is through its turn.
_PHASES = 8
_RESIDUES = 12
_MOST_TRIED = 6
_MOST_SWITCHES = 100
_HIGHEST_DEGREE = 4
_CANCEL_BUDGET = 100_000


def far_limit(log: sp.Expr, path: Path, discrete: bool) -> arb:
    """A lower bound on the upper limit along origin + direction*t, as t grows."""
    values = _along(path, monomials.T)
    limits = [_limit(log, values), *_at_phases(log, values, path if discrete else None)]
    return max(limits + ([_limit(e, values) for e in _at_residues(log, path)] if discrete else []))


def near_limit(log: sp.Expr, ranges: Mapping[sp.Symbol, Ends], point: Sequence[arb]) -> arb:
    """A lower bound on the upper limit at a singular point, which is known to many digits."""
    limits = [_across_zeros(log, ranges, point)]
    near = [float(x) for x in point]
    for origin in {tuple(map(_plainest, near, ranges.values())), tuple(map(sp.Rational, near))}:
        for direction in product(*map(_inwards, origin, ranges.values())):
            # Unequal slopes keep the path off the diagonals, where formulas often switch.
            slopes = [side * sp.Rational(5, 7) ** axis for axis, side in enumerate(direction)]
            values = _along(dict(zip(ranges, zip(origin, slopes))), _RECIPROCAL)
            limits += [_limit(log, values), *_at_phases(log, values, None)]
    return max(limits)


def _along(path: Path, step: monomials.Monomial) -> dict[sp.Symbol, Series]:
    ray = Ray(arb(_START))
    return {x: ray.number(origin) + ray.term(step, slope) for x, (origin, slope) in path.items()}


def _limit(log: sp.Expr, values: Mapping[sp.Symbol, Series]) -> arb:
    series = expansion(log, values)
    return -INFINITY if series is None else series.limit().low


def _plainest(x: float, ends: Ends) -> sp.Expr:
    """The exact number that a float most likely stands for. A wrong guess only proves nothing."""
    guesses = [
        sp.Rational(Fraction(x / math.pi).limit_denominator(10**3)) * sp.pi,
        sp.Rational(Fraction(x).limit_denominator(10**6)),
    ]
    close = (g for g in (*ends, *guesses) if abs(to_float(g) - x) <= 1e-13 * max(abs(x), 1))
    return next(close, sp.Rational(x))


def _inwards(origin: sp.Expr, ends: Ends) -> list[int]:
    """The directions in which a short step from a point is inside an interval."""
    low, high = ends
    above, below = constant(origin - low).low > 0, constant(high - origin).low > 0
    return [1] * (below and (above or origin == low)) + [-1] * (above and (below or origin == high))


def _at_share(e: sp.Expr, turns: sp.Expr) -> sp.Expr:
    """Its value where its angle is a whole number plus `turns`, which for a step is below 1."""
    if isinstance(e, WAVES):
        return e.func(2 * sp.pi * turns)
    if isinstance(e, ROUNDINGS):
        return e.args[0] - turns + int(isinstance(e, sp.ceiling))
    return e.args[1] * turns


def _at_phases(
    log: sp.Expr, values: Mapping[sp.Symbol, Series], lattice: Path | None
) -> Iterator[arb]:
    """A continuous angle that grows without bound returns to each phase for ever."""
    periodic = {e: turns_of(e) for e in sp.ordered(log.atoms(*WAVES, *ROUNDINGS, sp.Mod))}
    ray = next(iter(values.values())).ray
    for angle in list(dict.fromkeys(periodic.values()))[:_MOST_TRIED]:
        if (
            angle.has(*JUMPS, sp.tan)
            or max(_limit(angle, values), _limit(-angle, values)) < INFINITY
        ):
            continue
        if lattice is not None and not _is_equidistributed(angle, lattice):
            continue
        pinned = {
            e: _at_share(e, ratio * _SHARE)
            for e, own in periodic.items()
            if (ratio := own / angle) == 1 or (ratio.is_Integer and isinstance(e, WAVES))
        }
        for phase in range(_PHASES):
            share = Precise.between(phase / _PHASES + 1e-8, phase / _PHASES + 2e-8)
            yield _limit(log.xreplace(pinned), {**values, _SHARE: ray.number(share)})


def _is_equidistributed(angle: sp.Expr, path: Path) -> bool:
    """Weyl: on whole steps, so is a polynomial with rational coefficients, in radians."""
    radians = 2 * sp.pi * angle
    return bool(radians.is_polynomial(*path) and sp.Poly(radians, *path).domain in (sp.ZZ, sp.QQ))


def _at_residues(log: sp.Expr, path: Path) -> Iterator[sp.Expr]:
    """The formula on each class of whole steps on which (-1)**k, k % 3 and the like are fixed."""
    signs = [e for e in log.atoms(sp.Pow) if e.base == -1]
    repeating = (*log.atoms(*WAVES, sp.Mod), *signs)
    periodic = [e for e in repeating if 0 < max(map(degree, e.args)) <= _HIGHEST_DEGREE]
    count = sp.Dummy("count", integer=True, positive=True)
    for residue in range(_RESIDUES if periodic else 0):
        step = _RESIDUES * count + residue
        at = {x: origin + slope * step for x, (origin, slope) in path.items()}
        values = {e: sp.expand(e.replace(Mod, sp.Mod).xreplace(at)) for e in periodic}
        yield log.xreplace({e: value for e, value in values.items() if value.is_number})


def _across_zeros(log: sp.Expr, ranges: Mapping[sp.Symbol, Ends], point: Sequence[arb]) -> arb:
    """A continuous part that changes sign near the point takes every small value there."""
    box = [
        Precise.around(x + arb(0, 2.0**-70) * max(abs(x), arb(2.0**-900))).meet(
            Precise(constant(low).high, constant(high).low)
        )
        for x, (low, high) in zip(point, ranges.values())
    ]
    corners = list(product(*[(Precise(s.low, s.low), Precise(s.high, s.high)) for s in box]))
    log = log.replace(sp.tan, lambda z: sp.Mul(sp.sin(z), 1 / sp.cos(z), evaluate=False))
    parts = [part for part in dict.fromkeys(breaks_in(log)) if not part.is_number]
    ray, small, best = Ray(arb(_START)), sp.Dummy("small", real=True), -INFINITY
    for part in parts[:_MOST_SWITCHES]:
        program = RealIntervalProgram(part, list(ranges), slopes=len(ranges))
        seen = [program.value(corner) for corner in corners]
        crosses = any(v.low > 0 for v in seen) and any(v.high < 0 for v in seen)
        if not (crosses and all(v.is_bounded() for v in program.value_and_gradient(box))):
            continue
        ratios = {other: attempt(_CANCEL_BUDGET, sp.cancel, other / part) for other in parts}
        same = {other: r * small for other, r in ratios.items() if r is not None and r.is_number}
        tests = {t: t.func(same[g], 0) for t in log.atoms(sp.Rel) if (g := t.lhs - t.rhs) in same}
        for side in (sp.S.One, -sp.S.One):
            values = dict(zip(ranges, map(ray.number, box))) | {small: ray.term(_RECIPROCAL, side)}
            best = max(best, _limit(log.xreplace(same | tests), values))
    return best
