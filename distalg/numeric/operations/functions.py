"""The law of a function of one draw."""

import numpy as np
import sympy as sp

from distalg.core.scalars import from_float, to_float
from distalg.numeric.curves.partition import is_endless
from distalg.numeric.floats import added
from distalg.numeric.operations.events import partition_over
from distalg.numeric.operations.periodic import wrapped
from distalg.numeric.operations.products import logged, magnitudes, powered
from distalg.numeric.operations.tabulation import evaluate_exactly, tabulate
from distalg.numeric.parts.discrete import Lattice, Table, point_mass
from distalg.numeric.parts.fitted import affordable
from distalg.numeric.parts.images import Floor, image
from distalg.numeric.parts.kinds import NESTED_COST, Continuous, Discrete
from distalg.numeric.parts.measure import Measure, Term
from distalg.numeric.parts.mixtures import Negligible
from distalg.numeric.parts.monotone_maps import exponential, moved
from distalg.numeric.work_limit import refusal
from distalg.symbolic.branches import SELECTIONS
from distalg.symbolic.terms import linear_root

_LONG_TABLE = 100_000


def mapped(measure: Measure, expression: sp.Expr, x: sp.Symbol, depth: float) -> Measure:
    """The law of an expression in x."""
    shift, rest = expression.as_independent(x, as_Add=True)
    scale, core = rest.as_independent(x, as_Add=False)
    if rest == 0:
        return Measure.of(point_mass(to_float(shift)))
    if core == x or (scale, shift) != (1, 0):
        return (measure if core == x else mapped(measure, core, x, depth)).moved(scale, shift)
    measure, shift = measure.centred()
    if shift:
        return mapped(measure, expression.xreplace({x: x + shift}), x, depth)
    terms: list[Term] = []
    reached = measure.depth
    for weight, part in measure.terms:
        if isinstance(part, Continuous):
            result = _of_density(part, expression, x, max(depth + weight, 60.0))
            result = result.checked() if part.depth > 25 else result
        else:
            assert isinstance(part, Discrete)
            result = _of_atoms(part, expression, x, depth)
        terms += result.weighted(weight)
        reached = min(reached, result.depth - weight)
    return Measure(terms, reached)


def _of_density(part: Continuous, expression: sp.Expr, x: sp.Symbol, depth: float) -> Measure:
    if isinstance(part, Negligible):
        values = evaluate_exactly(expression, {x: part.spans.ravel()}).astype(float)
        return Measure.of(Negligible(np.array([[np.nanmin(values), np.nanmax(values)]])))
    if expression == sp.exp(x) and not _is_slight(part):
        return Measure.of(exponential(part))
    if expression == sp.log(x):
        return Measure(logged(part))
    if expression == sp.Abs(x):
        return Measure([(weight, size) for _, weight, size in magnitudes(part)])
    base, exponent = expression.args if expression.is_Pow else (sp.nan, sp.nan)
    if base == x and exponent.is_number:
        return Measure(powered(part, exponent))
    if exponent == x and base.is_number and base.is_positive:
        return Measure.of(exponential(moved(part, to_float(sp.log(base)), 0.0)))
    if expression == sp.floor(x):
        return Measure.of(Lattice(Floor(part)))
    if expression == sp.ceiling(x):
        return Measure.of(Lattice(Floor(part), shift=sp.S.One))
    if part.cost >= NESTED_COST and (steps := _of_steps(part, expression, x)):
        return steps
    part = wrapped(part, expression, x, depth)
    return image(affordable(part, depth) if part.cost > 50 else part, expression, x, depth)


def _is_slight(part: Continuous) -> bool:
    position, width, _ = part.knots
    return bool(len(position) and np.max(np.abs(position) + width) < 1e-5)


def _of_steps(part: Continuous, expression: sp.Expr, x: sp.Symbol) -> Measure | None:
    """A choice between numbers by where x lies needs a few tails, and no fit of the density."""
    lines = [linear_root(test.lhs - test.rhs, x) for test in expression.atoms(sp.Rel)]
    cuts = [to_float(line[0]) for line in lines if line]
    if not takes_few_values(expression) or len(cuts) < len(lines):
        return None
    edges = np.unique(np.clip([*cuts, *part.ends], *part.ends))
    reach = 2 * np.abs(edges[np.isfinite(edges)]).max(initial=0.0) + 1
    within = np.convolve(edges.clip(-reach, reach), [0.5, 0.5], "valid")
    values = evaluate_exactly(expression, {x: within}).astype(float)
    masses = part.log_between((edges[:-1], 0.0), (edges[1:], 0.0))
    return Measure.of(Table(values, masses, (values.min(), values.max()), part.depth))


def takes_few_values(expression: sp.Expr) -> bool:
    return isinstance(expression, sp.Piecewise) and all(v.is_number for v, _ in expression.args)


def _of_atoms(part: Discrete, expression: sp.Expr, x: sp.Symbol, depth: float) -> Measure:
    has_pieces = expression.has(*SELECTIONS, sp.Abs) and not is_endless(expression)
    if has_pieces and isinstance(part, Lattice) and np.ptp(part.ends) > _LONG_TABLE:
        by_pieces = _by_pieces(part, expression, x, depth)
        if by_pieces is not None:
            return by_pieces
    table = part.table(depth)
    if table is None:
        raise refusal("a discrete law spreads over too many values to list a function of them")
    return Measure.of(tabulate(expression, (x,), (table,)))


def _by_pieces(part: Lattice, expression: sp.Expr, x: sp.Symbol, depth: float) -> Measure | None:
    """A function that is flat or straight between its breaks needs no table of a long law."""
    partition = partition_over(Measure.of(part), expression, x, depth)
    if len(partition.breaks) > 50:
        return None
    halves, edges = partition.halves, partition.edges
    slopes = halves.at(expression, x, partition.distances)[1].total
    terms: list[Term] = []
    for edge in partition.breaks:
        if found := part.between(edge, edge, (True, True)):
            terms.append((found[0], tabulate(expression, (x,), (point_mass(edge),))))
    for piece in np.unique(partition.pieces):
        found = part.between(edges[piece], edges[piece + 1], (False, False))
        own = np.flatnonzero(partition.pieces == piece)
        slope = float(slopes[own[0], 0])
        if found is None:
            continue
        start = float(halves.where(own[:1]).at(expression, x, np.zeros(1))[0].total[0])
        if not (slopes[own] == slope).all() or np.isnan(start):
            table = found[1].table(depth)
            if table is None:
                return None
            terms.append((found[0], tabulate(expression, (x,), (table,))))
        elif slope == 0:
            terms.append((found[0], Table(np.array([start]), np.zeros(1), None, found[1].depth)))
        else:
            shift = float(added(start, -slope * halves.anchor[own[0]]))
            terms.append((found[0], found[1].moved(from_float(slope), from_float(shift))))
    return Measure(terms, part.depth)
