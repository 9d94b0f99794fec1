"""The distribution function of a measure, and the laws that follow from it."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cmp_to_key, partial

import attrs
import sympy as sp

from distalg.exact.integrands import is_finite
from distalg.exact.measure import ExactMeasure, K, MassRun, Piece, at, joined, with_density
from distalg.exact.signs import ascending, compare
from distalg.exact.summation import total
from distalg.exact.sweep import Stuck, sweep_integers


@attrs.frozen
class Gap:
    """The interval between two neighbouring breakpoints, and the parts that cover it."""

    low: sp.Expr
    high: sp.Expr
    jump: sp.Expr  # The point mass at `low`, apart from runs.
    parts: tuple[MassRun | Piece, ...]
    finished: tuple[MassRun | Piece, ...]  # The parts that end at `low`.

    @property
    def density(self) -> sp.Expr:
        return sp.Add(*[part.weight for part in self.parts if isinstance(part, Piece)])


@attrs.frozen
class Stair:
    """The cdf on a gap: `start` at its lower end, and `formula` inside."""

    gap: Gap
    start: sp.Expr
    formula: sp.Expr


def breakpoints(measures: Sequence[ExactMeasure]) -> list[sp.Expr]:
    """The point masses and the ends of the parts, in order, from -oo to oo."""
    found = {value: None for measure in measures for value in measure.atoms}
    found |= {end: None for m in measures for part in m.parts for end in part.ends}
    ordered = ascending(value for value in found if not value.is_infinite)
    distinct = [b for a, b in zip([-sp.oo, *ordered], ordered) if compare(a, b)]
    return [-sp.oo, *distinct, sp.oo]


def gaps(measure: ExactMeasure, points: Sequence[sp.Expr] | None = None) -> list[Gap]:
    """The line, cut at the measure's breakpoints or at these, which include them."""
    points = points or breakpoints([measure])
    places = {value: index for index, value in enumerate(points)}
    key = cmp_to_key(compare)

    def place(value: sp.Expr) -> int:
        return places[value] if value in places else bisect_left(points, key(value), key=key)

    jumps = [sp.S.Zero] * len(points)
    for value, mass in measure.atoms.items():
        jumps[place(value)] += mass
    spans = [(part, place(part.ends[0]), place(part.ends[1])) for part in measure.parts]
    return [
        Gap(
            points[index],
            points[index + 1],
            jumps[index],
            tuple(part for part, first, last in spans if first <= index < last),
            tuple(part for part, _, last in spans if last == index),
        )
        for index in range(len(points) - 1)
    ]


def stairs(measure: ExactMeasure, points: Sequence[sp.Expr] | None = None) -> list[Stair]:
    """The cdf of a law, from left to right."""
    found, passed = [], sp.S.Zero
    all_gaps = gaps(measure, points)
    for gap in all_gaps:
        if gap is all_gaps[-1] and not gap.parts:
            passed = sp.S.One
        else:
            passed += sp.Add(gap.jump, *[part.mass() for part in gap.finished])
        start = sp.Add(passed, *[part.upto(gap.low) for part in gap.parts if gap.low != -sp.oo])
        found.append(Stair(gap, start, sp.Add(passed, *map(_inside, gap.parts))))
    return found


def _inside(part: MassRun | Piece) -> sp.Expr:
    if isinstance(part, Piece):
        return part.below()
    return at(part.below(), sp.floor(part.index), K)


def through_cdfs(measures: Sequence[ExactMeasure], combine: Callable[..., sp.Expr]) -> ExactMeasure:
    """The law whose cdf is `combine` of these cdfs, such as a maximum or an order statistic."""
    measures = [measure.listed() for measure in measures]
    if any(measure.runs for measure in measures):
        if not all(measure.is_on_integers() for measure in measures):
            raise Stuck
        return from_integer_cdf(lambda k: combine(*[measure.upto(k) for measure in measures]))
    marks = [sp.Dummy(positive=True) for _ in measures]
    slopes = [combine(*marks).diff(mark) for mark in marks]
    slopes = [sp.factor(slope) if slope.is_polynomial(*marks) else slope for slope in slopes]
    points = breakpoints(measures)
    columns = list(zip(*[stairs(measure, points) for measure in measures]))
    starts = [combine(*[stair.start for stair in column]) for column in columns]
    befores = [combine(*[s.start - s.gap.jump for s in column]) for column in columns] + [sp.S.One]
    atoms, pieces = {}, []
    for column, start, before, end in zip(columns, starts, befores, befores[1:]):
        gap = column[0].gap
        if any(stair.gap.jump != 0 for stair in column):
            atoms[gap.low] = start - before
        cdfs = dict(zip(marks, [stair.formula for stair in column]))
        rates = [(slope, stair.gap.density) for slope, stair in zip(slopes, column)]
        density = sp.Add(*[slope.xreplace(cdfs) * f for slope, f in rates if f != 0])
        if density != 0:
            pieces.append(
                Piece(gap.low, gap.high, density, end - start, combine(*cdfs.values()) - start)
            )
    return joined([ExactMeasure(atoms, (), tuple(pieces))])


def from_integer_cdf(cdf: Callable[[sp.Expr], sp.Expr]) -> ExactMeasure:
    """The law on the integers with this cdf."""
    sections = sweep_integers(-sp.oo, sp.oo, lambda k: sp.Tuple(cdf(k - 1), cdf(k)))
    runs = []
    for section in sections:
        before, upto = section.at(K)
        start = sp.S.Zero if section.low == -sp.oo else at(before, section.low, K)
        end = sp.S.One if section.high == sp.oo else at(upto, section.high, K)
        if not is_finite(end - start):
            raise Stuck
        runs.append(MassRun(section.low, section.high, upto - before, end - start, upto - start))
    return joined([ExactMeasure(runs=tuple(runs))])


def rounded(measure: ExactMeasure, *, up: bool) -> ExactMeasure:
    """The law of the floor or the ceiling."""
    if up:
        return from_integer_cdf(measure.upto)
    return from_integer_cdf(lambda k: measure.upto(k + 1, strictly=True))


def wrapped(measure: ExactMeasure, period: sp.Expr) -> ExactMeasure:
    """The law of the remainder, for a positive period."""
    found = [ExactMeasure({v - period * sp.floor(v / period): m}) for v, m in measure.atoms.items()]

    for run in measure.runs:
        if run.value != K or not period.is_Integer:
            raise Stuck
        parts = enumerate(run.residues(int(period)))
        found += [ExactMeasure({sp.Integer(r): part.mass()}) for r, part in parts]
    for piece in measure.pieces:
        if not all(end.is_infinite or (end / period).is_Integer for end in piece.ends):
            raise Stuck
        found.append(with_density(partial(_wrapped_density, piece, period), sp.S.Zero, period))
    return joined(found)


def _wrapped_density(piece: Piece, period: sp.Expr, x: sp.Expr) -> sp.Expr:
    first, last = (end if end.is_infinite else end / period for end in piece.ends)
    return total(lambda turn: at(piece.weight, x + turn * period), first, last - 1)
