"""Where a discrete law lives, read from the equalities in its mass function."""

import itertools
import math
from collections.abc import Sequence
from functools import reduce

import sympy as sp

from distalg.algebra.possible_values import possible_values
from distalg.bounds.density_formulas import DensityFormula
from distalg.core.errors import UsageError
from distalg.families.base import Family
from distalg.symbolic.branches import STEPS, turns_of
from distalg.symbolic.terms import linear_root

Lattice = tuple[sp.Expr, sp.Expr]
"""The start and the step of the values start + step*k."""

INTEGERS = (sp.S.Zero, sp.S.One)

_MOST_COMBINATIONS = 2_500


def listed_points(formula: DensityFormula) -> tuple[sp.Basic, ...] | None:
    """The possible values of a table or a mixture of tables; tuples, for several variables."""
    if isinstance(formula.law, Family) and (table := formula.law._table()):
        return tuple(value for value, _ in table)
    axes = [_listed_values(formula, x) for x in formula.variables]
    if not all(axes) or (axes[1:] and math.prod(map(len, axes)) > _MOST_COMBINATIONS):
        return None
    return tuple(sp.Tuple(*point) if axes[1:] else point[0] for point in itertools.product(*axes))


def _listed_values(formula: DensityFormula, x: sp.Symbol) -> list[sp.Expr]:
    if _progressions(formula, x):
        return []
    index = formula.variables.index(x)
    return list(sp.ordered(_named_values(formula, x) or possible_values(formula.law)[index] or ()))


def masses(formula: DensityFormula, points: Sequence[sp.Basic]) -> list[sp.Expr]:
    """The formula at each point."""
    table = formula.law._table() if isinstance(formula.law, Family) else None
    if table and all(p.is_Rational for p in (*points, *dict(table))):
        known = dict(table)
        return [known.get(point, sp.S.Zero) for point in points]
    places = [dict(zip(formula.variables, coordinates(point))) for point in points]
    return [formula.expression.xreplace(place) for place in places]


def coordinates(point: sp.Basic) -> tuple[sp.Expr, ...]:
    """The entries of a point in one variable or several."""
    return tuple(point.args) if isinstance(point, sp.Tuple) else (point,)


def _named_values(formula: DensityFormula, x: sp.Symbol) -> set[sp.Expr]:
    gaps = [test.lhs - test.rhs for test in formula.expression.atoms(sp.Eq)]
    lines = [linear_root(gap, x) for gap in gaps if gap.has(x) and not gap.has(*STEPS)]
    values = {sp.expand(line[0]) if line else x for line in lines}
    # One equality that names no single value makes the list incomplete, and so useless.
    return set() if any(value.has(*formula.variables) for value in values) else values


def _progressions(formula: DensityFormula, x: sp.Symbol) -> list[Lattice]:
    """Those that the formula's tests for being whole pick out."""
    found = []
    for test in sp.ordered(formula.expression.atoms(sp.Eq)):
        for step in (e for kind in (sp.floor, sp.Mod) for e in test.atoms(kind) if e.has(x)):
            line = linear_root(turns_of(step), x)
            if line is None or line[1].has(*formula.variables):
                raise off_lattice(formula)
            if not (start := sp.expand(line[0])).has(*formula.variables):
                found.append((start, abs(1 / line[1])))
    return found


def lattice_of(formula: DensityFormula) -> Lattice | None:
    """One lattice that holds every value of every variable."""
    lattices: list[Lattice] = []
    points: list[sp.Expr] = []
    for x in formula.variables:
        own = _progressions(formula, x)
        values = _named_values(formula, x) if own else _listed_values(formula, x)
        if not own and not values:
            return None
        lattices += own
        points += values
    start, unit = lattices[0] if lattices else INTEGERS
    gaps = [p - start for p in points] + [g for a, b in lattices for g in (a - start, b)]
    multiples = [sp.expand(gap / unit) for gap in gaps]
    if not all(multiple.is_Rational for multiple in multiples):
        return None
    step = unit * (reduce(sp.gcd, multiples) if lattices or any(m.q > 1 for m in multiples) else 1)
    return (sp.S.Zero if (start / step).is_integer else start), step


def off_lattice(formula: DensityFormula) -> UsageError:
    """The error for a discrete law whose values cannot be counted through."""
    return UsageError(
        f"The values of {formula.law} are neither a short list nor evenly spaced. "
        "Bound the law that it is a function of, and apply the function to the draws."
    )
