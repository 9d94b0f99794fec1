"""The supremum over several variables: apart where the ratio factorises, else one at a time."""

from collections.abc import Sequence
from typing import Any

import attrs
import sympy as sp

from distalg.bounds.symbolic.candidates import value_of
from distalg.bounds.symbolic.cells import Cell
from distalg.bounds.symbolic.continuous import over_reals
from distalg.bounds.symbolic.discrete import over_integers
from distalg.bounds.symbolic.outcomes import (
    Case,
    Divergence,
    Empty,
    Negative,
    Outcome,
    Peak,
    Unsolved,
)
from distalg.bounds.symbolic.pieces import Branches
from distalg.bounds.symbolic.polynomials import Unknown, multiply_out, put
from distalg.bounds.symbolic.products import Product, neat, tidy_log
from distalg.bounds.symbolic.regimes import explore, piecewise
from distalg.core.scalars import indicator

UNLISTED = sp.S.UniversalSet
"""Stands for an argmax that is known only as the set where the ratio equals its supremum."""


def supremum(
    target: sp.Expr,
    proposal: sp.Expr,
    variables: Sequence[sp.Symbol],
    cell: Cell,
    isolated: bool = False,
) -> Outcome:
    """The supremum of target over proposal. An integer variable ranges over the integers."""
    target, proposal = cell.reduce(target), cell.reduce(proposal)
    if len(variables) == 1:
        (x,) = variables
        if x.is_integer:
            return over_integers(target, proposal, x, cell)
        return over_reals(target, proposal, x, cell, isolated)
    groups = _groups(target, proposal, variables)
    if len(groups) == 2:
        return _one_at_a_time(target, proposal, variables, cell, isolated)
    (_, *constants), *groups = groups
    found = [supremum(top, bottom, own, cell, isolated) for own, top, bottom in groups]
    for kind in (Empty, Negative, Divergence):
        for outcome in found:
            if isinstance(outcome, kind):
                return outcome
    peaks = [outcome for outcome in found if isinstance(outcome, Peak)]
    if len(peaks) < len(found):
        return Unsolved(all(o.finite for o in found if isinstance(o, Unsolved)))
    level = Product.of(*map(Branches(None, cell).resolve, constants)).log(cell.steady_sign)
    log = tidy_log(level + sp.Add(*[peak.log for peak in peaks]), cell)
    parts = [part for g, peak in zip(groups, peaks) for part in peak.parts or [(g[0][0], peak)]]
    argmax = _product_set([group[0] for group in groups], peaks, variables)
    return Peak(log, value_of(log, cell), argmax, parts=tuple(parts))


def _factors(formula: sp.Expr) -> list[sp.Expr]:
    if formula.is_Mul:
        return [factor for part in formula.args for factor in _factors(part)]
    if isinstance(formula, sp.exp):
        return [sp.exp(term) for term in sp.Add.make_args(multiply_out(formula.args[0]))]
    if formula.is_Piecewise and formula.args[1:] == ((0, True),):
        value, test = formula.args[0]
        return [*_factors(value), *map(indicator, sp.And.make_args(test))]
    return [formula]


def _groups(target: sp.Expr, proposal: sp.Expr, variables: Sequence[sp.Symbol]) -> list[Any]:
    """Variables that no factor ties to others, with their factors. The constants come first."""
    sides = [_factors(target), _factors(proposal)]
    linked = {x: frozenset([x]) for x in variables}
    for factor in sides[0] + sides[1]:
        joined = frozenset().union(*[linked[x] for x in factor.free_symbols if x in linked])
        linked.update(dict.fromkeys(joined, joined))
    shares: dict[Any, Any] = {group: ([], []) for group in (frozenset(), *linked.values())}
    for side, factors in enumerate(sides):
        for factor in factors:
            group = next((linked[x] for x in factor.free_symbols if x in linked), frozenset())
            shares[group][side].append(factor)
    return [
        ([x for x in variables if x in group], sp.Mul(*top), sp.Mul(*bottom))
        for group, (top, bottom) in shares.items()
    ]


def _product_set(
    groups: list[list[sp.Symbol]], peaks: list[Peak], variables: Sequence[sp.Symbol]
) -> sp.Set:
    sets = [peak.argmax for peak in peaks]
    if all(len(group) == 1 for group in groups) and not all(s.is_FiniteSet for s in sets):
        return sp.ProductSet(*sets)
    if not all(s.is_FiniteSet for s in sets) or sp.prod(map(len, sets)) > 64:
        return UNLISTED
    points: list[dict[sp.Symbol, sp.Expr]] = [{}]
    for group, places in zip(groups, sets):
        rows = [dict(zip(group, p if group[1:] else [p])) for p in places]
        points = [point | row for point in points for row in rows]
    return sp.FiniteSet(*[sp.Tuple(*[point[x] for x in variables]) for point in points])


def profile(
    target: sp.Expr,
    proposal: sp.Expr,
    variables: Sequence[sp.Symbol],
    rest: Sequence[sp.Symbol],
    cell: Cell,
    isolated: bool,
    boundaries: bool,
) -> tuple[sp.Expr, list[Case]]:
    """The supremum over `variables`, as a formula in the `rest`."""

    def argue(part: Cell) -> Outcome | None:
        is_thin = any(s == 0 and e.has(*rest) for e, s in part.path)
        if is_thin and not boundaries:
            return None
        return supremum(target, proposal, variables, part, isolated)

    cases = explore(cell.including(rest), (), argue)
    values = []
    for case in cases:
        if isinstance(case.outcome, Unsolved | Negative):
            raise Unknown
        nothing = sp.oo if isinstance(case.outcome, Divergence) else sp.S.Zero
        values.append((case.cell, getattr(case.outcome, "value", nothing)))
    return piecewise(values), cases


def _one_at_a_time(
    target: sp.Expr, proposal: sp.Expr, variables: Sequence[sp.Symbol], cell: Cell, isolated: bool
) -> Outcome:
    first, *rest = variables
    if any(x.is_integer for x in rest):
        raise Unknown
    ridge, cases = profile(target, proposal, [first], rest, cell, isolated, isolated)
    outer = supremum(ridge, sp.S.One, rest, cell, isolated)
    if isinstance(outer, Divergence) and outer.reason == "uncovered":
        return next((c.outcome for c in cases if isinstance(c.outcome, Divergence)), outer)
    if not isinstance(outer, Peak):
        return outer
    inner = next(case.outcome for case in cases if isinstance(case.outcome, Peak))
    parts = ((first, inner), *(outer.parts or [(rest[0], outer)]))
    argmax = _lift(target, proposal, variables, outer, cell, isolated)
    return attrs.evolve(outer, argmax=argmax, stretches=(), parts=parts)


def _lift(
    target: sp.Expr,
    proposal: sp.Expr,
    variables: Sequence[sp.Symbol],
    outer: Peak,
    cell: Cell,
    isolated: bool,
) -> sp.Set:
    """The best first coordinates that go with the best values of the others."""
    first, *rest = variables
    if not outer.argmax.is_FiniteSet or outer.argmax.has(sp.oo, -sp.oo):
        return UNLISTED
    points = []
    for place in outer.argmax:
        values = tuple(place) if rest[1:] else (place,)
        at = dict(zip(rest, values))
        try:
            found = supremum(put(target, at), put(proposal, at), [first], cell, isolated)
        except Unknown:
            return UNLISTED
        if not isinstance(found, Peak) or not found.argmax.is_FiniteSet:
            return UNLISTED
        points += [sp.Tuple(neat(point, cell), *values) for point in found.argmax]
    return sp.FiniteSet(*points)
