"""The supremum over several variables: apart where the ratio factorises, else one at a time."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import attrs
import sympy as sp

from distalg.bounds.proofs.candidates import value_of
from distalg.bounds.proofs.on_integers import over_integers
from distalg.bounds.proofs.on_reals import over_reals
from distalg.bounds.proofs.outcomes import (
    UNLISTED,
    Case,
    Divergence,
    Empty,
    Goal,
    Negative,
    Outcome,
    Peak,
    Unsolved,
)
from distalg.bounds.proofs.parameter_cases import explore, piecewise
from distalg.core.scalars import indicator
from distalg.symbolic.parameter_regions import ParameterRegion
from distalg.symbolic.pieces import Branches, factors_of
from distalg.symbolic.polynomials import Unknown, factored, put
from distalg.symbolic.positive_products import Product, collected_log, shortest
from distalg.symbolic.roots import decide
from distalg.symbolic.terms import quadratic_form

Variables = Sequence[sp.Symbol]


def supremum(
    target: sp.Expr,
    proposal: sp.Expr,
    variables: Variables,
    region: ParameterRegion,
    goal: Goal = Goal.DENSITY,
) -> Outcome:
    """The supremum of target over proposal. An integer variable ranges over the integers."""
    target, proposal = region.reduce(target), region.reduce(proposal)
    if len(variables) == 1:
        (x,) = variables
        if x.is_integer:
            return over_integers(target, proposal, x, region, goal)
        return over_reals(target, proposal, x, region, goal)
    groups = _groups(target, proposal, variables)
    if len(groups) == 2:
        return (
            of_quadratic(target, proposal, variables, region)
            or _unconstrained(target, proposal, variables, region, goal)
            or _one_at_a_time(target, proposal, variables, region, goal)
        )
    (_, *constants), *groups = groups
    turned = [_up_to_signs(top, bottom, own, region, goal) for own, top, bottom in groups]
    found = [outcome for outcome, _ in turned]
    constants = list(map(Branches(None, region).resolve, constants))
    if not any(isinstance(outcome, Empty | Negative) for outcome in found):
        for constant, *signs in zip(constants, *[signs for _, signs in turned]):
            if region.steady_sign(constant) * math.prod(signs) < 0:
                return Negative(UNLISTED)
    for kind in (Empty, Negative, Divergence):
        for outcome in found:
            if isinstance(outcome, kind):
                return outcome
    peaks = [outcome for outcome in found if isinstance(outcome, Peak)]
    if len(peaks) < len(found):
        return Unsolved(all(o.finite for o in found if isinstance(o, Unsolved)))
    level = Product.of(*constants).log(region.steady_sign)
    log = collected_log(level + sp.Add(*[peak.log for peak in peaks]), region)
    parts = [part for g, peak in zip(groups, peaks) for part in _parts(g[0], peak)]
    argmax = _product_set([group[0] for group in groups], peaks, variables)
    return Peak(log, value_of(log, region), argmax, parts=tuple(parts))


def _up_to_signs(
    target: sp.Expr, proposal: sp.Expr, variables: Variables, region: ParameterRegion, goal: Goal
) -> tuple[Outcome, tuple[int, ...]]:
    """The supremum for one group of factors, and their signs, which other factors may cancel."""
    for signs in product((1, -1), repeat=2):
        top, bottom = (sp.Mul(s, f) for s, f in zip(signs, (target, proposal)))
        if not isinstance(outcome := supremum(top, bottom, variables, region, goal), Negative):
            return outcome, signs
    return Negative(UNLISTED), (1, 1)


def _parts(variables: Variables, peak: Peak) -> Sequence[tuple[sp.Basic, Peak]]:
    return peak.parts or [(sp.Tuple(*variables) if variables[1:] else variables[0], peak)]


def _groups(target: sp.Expr, proposal: sp.Expr, variables: Variables) -> list[Any]:
    """Variables that no factor ties to others, with their factors. The constants come first."""
    sides = [factors_of(target), factors_of(proposal)]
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


def _product_set(groups: list[list[sp.Symbol]], peaks: list[Peak], variables: Variables) -> sp.Set:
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


def _unconstrained(
    target: sp.Expr, proposal: sp.Expr, variables: Variables, region: ParameterRegion, goal: Goal
) -> Peak | None:
    """A support such as a ball can be ignored if the ratio peaks inside it anyway."""
    limits, rest = [], []
    for factor in factors_of(target):
        test = factor.args[0].cond if factor.is_Piecewise else sp.true
        is_limit = isinstance(test, sp.Le | sp.Lt | sp.Ge | sp.Gt) and factor == indicator(test)
        if is_limit and len(test.free_symbols & {*variables}) > 1:
            limits.append(test.gts - test.lts)
        else:
            rest.append(factor)
    if not limits or not all(gap.is_polynomial(*variables) for gap in limits):
        return None
    try:
        peak = supremum(sp.Mul(*rest), proposal, variables, region, goal)
    except Unknown:
        return None
    if not isinstance(peak, Peak):
        return None
    points = [dict(zip(variables, point)) for point in _some_points(peak.argmax)]
    within = [all(region.sign(put(gap, point)) == 1 for gap in limits) for point in points]
    if not any(within):
        return None
    return peak if all(within) and peak.argmax.is_FiniteSet else attrs.evolve(peak, argmax=UNLISTED)


def _some_points(places: sp.Set) -> list[Any]:
    if places.is_FiniteSet:
        return [] if places.has(sp.oo, -sp.oo) else list(places.args)
    sides = places.args if isinstance(places, sp.ProductSet) else ()
    if not sides or not all(isinstance(s, sp.Interval) and s.measure != sp.oo for s in sides):
        return []
    shares = (sp.S.Half, sp.Rational(1, 1000), sp.Rational(999, 1000))
    return [[side.start + share * side.measure for side in sides] for share in shares]


def profile(
    target: sp.Expr,
    proposal: sp.Expr,
    variables: Variables,
    rest: Variables,
    region: ParameterRegion,
    goal: Goal,
    boundaries: bool,
) -> tuple[sp.Expr, list[Case]]:
    """The supremum over `variables`, as a formula in the `rest`."""

    def argue(part: ParameterRegion) -> Outcome | None:
        is_thin = any(s == 0 and e.has(*rest) for e, s in part.path)
        if is_thin and not boundaries:
            return None
        return supremum(target, proposal, variables, part, goal)

    cases = explore(region.including(rest), (), argue, complete=True)
    values = []
    for case in cases:
        if isinstance(case.outcome, Negative):
            raise Unknown
        nothing = sp.oo if isinstance(case.outcome, Divergence) else sp.S.Zero
        values.append((case.region, getattr(case.outcome, "value", nothing)))
    return piecewise(values), cases


def _one_at_a_time(
    target: sp.Expr, proposal: sp.Expr, variables: Variables, region: ParameterRegion, goal: Goal
) -> Outcome:
    first, *rest = variables
    if any(x.is_integer for x in rest):
        raise Unknown
    is_pointwise = goal is Goal.POINTWISE
    own = goal if is_pointwise else Goal.DENSITY
    ridge, cases = profile(target, proposal, [first], rest, region, own, is_pointwise)
    outer = supremum(ridge, sp.S.One, rest, region, goal)
    if isinstance(outer, Divergence) and outer.reason == "uncovered":
        return next((c.outcome for c in cases if isinstance(c.outcome, Divergence)), outer)
    if not isinstance(outer, Peak):
        return outer
    inner = next(case.outcome for case in cases if isinstance(case.outcome, Peak))
    parts = ((first, inner), *_parts(rest, outer))
    argmax = _lift(target, proposal, variables, outer, region, goal)
    return attrs.evolve(outer, argmax=argmax, stretches=(), parts=parts)


def _lift(
    target: sp.Expr,
    proposal: sp.Expr,
    variables: Variables,
    outer: Peak,
    region: ParameterRegion,
    goal: Goal,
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
            found = supremum(put(target, at), put(proposal, at), [first], region, goal)
        except Unknown:
            return UNLISTED
        if not isinstance(found, Peak) or not found.argmax.is_FiniteSet:
            return UNLISTED
        points += [sp.Tuple(shortest(point, region), *values) for point in found.argmax]
    return sp.FiniteSet(*points)


def of_quadratic(
    target: sp.Expr, proposal: sp.Expr, variables: Variables, region: ParameterRegion
) -> Outcome | None:
    """None unless the log of the ratio is such a quadratic on all of space."""
    product = Product.of(target, proposal)
    others = [part for pair in product.powers.items() for part in pair]
    if any(x.is_integer for x in variables) or any(part.has(*variables) for part in others):
        return None
    form = quadratic_form(product.exponent, variables)
    if form is None or (target * proposal).has(sp.Piecewise):
        return None
    origin = dict.fromkeys(variables, sp.S.Zero)
    if any(region.steady_sign(put(formula, origin)) < 0 for formula in (target, proposal)):
        return Negative(UNLISTED)
    size, is_unique = len(variables), True
    for i, x in enumerate(variables):
        row = form[i]
        curvature = decide(row[i], region)
        if curvature > 0 or (curvature == 0 and any(decide(v, region) for v in row[i + 1 :])):
            return Divergence("tail", sp.oo, sp.Abs(x, evaluate=False))
        is_unique &= curvature < 0
        for j in range(i + 1, size + 1) if curvature else ():
            for k in range(j, size + 1):
                form[j][k] = factored(form[j][k] - row[j] * row[k] / row[i])
    point = [sp.S.One] * (size + 1)
    for i in reversed(range(size)) if is_unique else ():
        pull = sp.Add(*[form[i][k] * point[k] for k in range(i + 1, size + 1)])
        point[i] = shortest(-pull / form[i][i], region)
    level = Product(product.powers, form[size][size]).log(region.steady_sign)
    log = collected_log(level, region)
    argmax = sp.FiniteSet(sp.Tuple(*point[:size])) if is_unique else UNLISTED
    return Peak(log, value_of(log, region), argmax)
