"""Searching for a point where a formula is negative, or is not a real number."""

from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp

from distalg.certified.boxes import Boxes
from distalg.certified.branch_and_bound import Point
from distalg.certified.breakpoints import on_integers
from distalg.certified.logs import prepared
from distalg.intervals.enclosure import Ends, Ranges, span, values_on
from distalg.intervals.groups import group_of
from distalg.intervals.interval import Precise, working_precision
from distalg.intervals.interval_program import RealIntervalProgram, centred, constant
from distalg.intervals.real_domains import requirements

_ROUNDS = 90
_BOXES_A_ROUND = 256
_REACH = 1e100
_ARB_CHECKS = 8


def negative_point(
    formula: sp.Expr, variables: Sequence[sp.Symbol], box: Sequence[Ends], discrete: bool = False
) -> Point | None:
    """A point where the formula is certainly negative, or None if a bounded search finds none."""
    with working_precision():
        return _negative(prepared(sp.S(formula)), dict(zip(variables, box)), discrete)


def undefined_point(
    formula: sp.Expr, variables: Sequence[sp.Symbol], box: Sequence[Ends], discrete: bool = False
) -> Point | None:
    """A point where the formula certainly takes the log of a negative number, or the like."""
    ranges = dict(zip(variables, box))
    with working_precision():
        for needed in dict.fromkeys(requirements(prepared(sp.S(formula)))):
            needed = on_integers(needed, variables) if discrete else needed
            if (point := _negative(needed, ranges, discrete)) is not None:
                return point
    return None


def _is_never_negative(e: sp.Expr, ranges: Ranges) -> bool:
    if group := group_of(e):
        return _is_never_negative(group.template, {**ranges, **group.ranges()})
    return bool(values_on(e, ranges).low >= 0)


def _deciding_part(e: sp.Expr, ranges: Ranges) -> sp.Expr:
    """An expression of the same sign, without the factors that can only underflow."""
    if isinstance(e, sp.Piecewise):
        return sp.Piecewise(*[(_deciding_part(value, ranges), test) for value, test in e.args])
    if e.is_Mul:
        return sp.Mul(*[_deciding_part(factor, ranges) for factor in e.args])
    return sp.S.One if _is_never_negative(e, ranges) else e


def _negative(formula: sp.Expr, ranges: Ranges, discrete: bool) -> Point | None:
    deciding = _deciding_part(formula, ranges)
    if deciding.is_number and constant(deciding).low >= 0:
        return None
    variables = list(ranges)
    program = RealIntervalProgram(deciding, variables, len(variables))
    whole = RealIntervalProgram(formula, variables)
    inner = [
        (span(low, low).floats()[1], span(high, high).floats()[0]) for low, high in ranges.values()
    ]
    boxes = Boxes.of(np.clip(inner, -_REACH, _REACH), discrete)
    limit = max(4, min(_BOXES_A_ROUND, 200_000 // program.cost))
    for step in range(_ROUNDS if program.cost < 2000 else 20):
        centres = boxes.centres()
        values, middle, _ = centred(
            program, boxes.sides(), Boxes(centres, centres, discrete).sides()
        )
        lowest, at_centre = np.broadcast_arrays(values.low, middle.low, centres[:, 0])[:2]
        suspects = np.flatnonzero(at_centre < 0)
        nearest = np.argsort(np.abs(centres[suspects]).max(axis=1), kind="stable")
        surely = np.broadcast_to(middle.high, lowest.shape)[suspects[nearest]] < 0
        for index in suspects[nearest][np.argsort(~surely, kind="stable")][:_ARB_CHECKS]:
            point = tuple(centres[index].tolist())
            if _is_negative_at(whole, point):
                return next((p for p in _plainer(point, inner) if _is_negative_at(whole, p)), point)
        unsure = np.flatnonzero((lowest < 0) & boxes.can_split().any(axis=1))
        if not len(unsure):
            break
        # Keep those with the lowest values, and those that may hide the deepest dips.
        by_value, by_bound = (
            unsure[np.argsort(v[unsure], kind="stable")] for v in (at_centre, lowest)
        )
        boxes = boxes.take(np.union1d(by_value[: limit // 2], by_bound[: limit // 2]))
        boxes = boxes.halves(boxes.splittable_axis(step))
    return None


def _is_negative_at(program: RealIntervalProgram, point: Point) -> bool:
    return bool(program.value([Precise.between(x, x) for x in point]).high < 0)


def _plainer(point: Point, ends: Sequence[tuple[float, float]]) -> Iterator[Point]:
    """Points of the box that would read better in a message than one that is far away."""
    for size in (1.0, 2.0, 10.0, 100.0, 1e4):
        nearer = tuple(np.clip(point, -size, size).tolist())
        if all(low <= x <= high for x, (low, high) in zip(nearer, ends)):
            yield nearer
