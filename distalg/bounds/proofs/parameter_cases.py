"""Running an argument on every region that it asks for, and joining the answers again."""

from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from distalg.bounds.proofs.outcomes import Case, Outcome, Unsolved
from distalg.core.errors import reraise_bug
from distalg.symbolic.branches import RELATIONS
from distalg.symbolic.parameter_regions import ParameterRegion, Split
from distalg.symbolic.pieces import Branches
from distalg.symbolic.polynomials import Unknown, multiply_out
from distalg.symbolic.positive_products import shortest
from distalg.symbolic.signs import Signs

_MOST_REGIONS = 300

Cube = dict[sp.Expr, Signs]
"""The set on which each expression has one of its listed signs."""


def explore(
    whole: ParameterRegion,
    assumptions: Sequence[sp.Basic],
    argue: Callable[[ParameterRegion], Outcome | None],
    complete: bool = False,
) -> list[Case]:
    """Cases that cover the values at which the assumptions hold. `argue` may skip a region.

    If the answer must be `complete`, the first unsolved region ends the search with `Unknown`.
    """
    cases: list[Case] = []
    pending = [whole]
    for _ in range(_MOST_REGIONS):
        if not pending:
            return sorted(cases, key=lambda case: len(case.region.equalities))
        region = pending.pop()
        outcome: Outcome | None = None
        try:
            if region.has_whole_points() and all(_may_hold(a, region) for a in assumptions):
                outcome = argue(region)
        except Split as split:
            pending += reversed(split.regions)
        except Unknown:
            outcome = Unsolved()
        if complete and isinstance(outcome, Unsolved):
            raise Unknown
        if outcome is not None:
            cases.append(Case(region, outcome))
    raise Unknown


def _may_hold(assumption: sp.Basic, region: ParameterRegion) -> bool:
    """An assumption that cannot be used is dropped: the answer then covers more than it must."""
    try:
        return bool(Branches(None, region).truth(region.reduce(assumption)))
    except Unknown:
        return True


def condition(inside: Sequence[ParameterRegion], outside: Sequence[ParameterRegion]) -> sp.Basic:
    """A short condition that is true on some regions and false on others."""
    cubes: list[Cube] = []
    for region in inside:
        if not any(_covers(cube, region) for cube in cubes):
            cubes.append(_widen(region, inside, outside))
    for cube in list(cubes):
        others = [other for other in cubes if other is not cube]
        if all(any(_covers(other, region) for other in others) for region in inside):
            cubes = others
    return sp.Or(*[sp.And(*[_relation(*pair) for pair in cube.items()]) for cube in cubes])


def _covers(cube: Cube, region: ParameterRegion) -> bool:
    return all(region.signs(e) <= signs for e, signs in cube.items())


def _is_settled(cut: sp.Expr, region: ParameterRegion) -> bool:
    """A root or a log from another region might have no real value on this one."""
    return bool(cut.is_polynomial()) and region.sign(cut) is not None


def _widen(
    region: ParameterRegion, inside: Sequence[ParameterRegion], outside: Sequence[ParameterRegion]
) -> Cube:
    def is_clear(cube: Cube) -> bool:
        return all(any(not o.signs(e) & signs for e, signs in cube.items()) for o in outside)

    def reach(e: sp.Expr) -> int:
        return sum(other.signs(e) == cube[e] for other in inside)

    # Signs that cut out other regions may describe this one better than its own do.
    own = dict(region.path)
    cuts = dict.fromkeys(e for other in (region, *inside, *outside) for e, _ in other.path)
    cube = {e: region.signs(e) for e in cuts if e in own or _is_settled(e, region)}
    for e in sorted(cube, key=lambda e: (reach(e), -sp.count_ops(e))):
        without = {other: signs for other, signs in cube.items() if other != e}
        if is_clear(without):
            cube = without
    for e in list(cube):
        for sign in (0, 1, -1):
            wider = {**cube, e: cube[e] | {sign}}
            gains = any(_covers(wider, other) and not _covers(cube, other) for other in inside)
            if gains and is_clear(wider):
                cube = wider
    return cube


def _relation(expression: sp.Expr, signs: Signs) -> sp.Basic:
    """With positive terms on both sides, and a symbol on the left."""
    if len(signs) == 3:
        return sp.true
    operator = next(name for name, allowed in RELATIONS.items() if allowed == signs)
    terms = sp.Add.make_args(multiply_out(expression))
    left = sp.Add(*[t for t in terms if not t.is_number and not t.could_extract_minus_sign()])
    right = left - sp.Add(*terms)
    if left == 0:
        return _relation(-expression, frozenset(-sign for sign in signs))
    scale = left.as_coeff_Mul()[0] if right.is_number else 1
    return sp.Rel(left / scale, right / scale, operator)


def _grouped(values: Sequence[tuple[ParameterRegion, Any]]) -> dict[Any, list[ParameterRegion]]:
    """The regions of each value. One on a boundary joins a neighbour whose formula holds on it."""
    groups: dict[Any, list[ParameterRegion]] = {}
    for region, value in values:
        fitting = (known for known in groups if _agree(known, value, region))
        groups.setdefault(next(fitting, value), []).append(region)
    return groups


def _agree(general: Any, special: Any, region: ParameterRegion) -> bool:
    if general == special:
        return True
    try:
        if any(region.reduce(p.base) == 0 for p in general.atoms(sp.Pow) if p.exp.is_negative):
            return False
        reduced = region.reduce(general)
        if reduced.has(sp.nan, sp.zoo) or reduced == special:
            return bool(reduced == special)
        if isinstance(reduced, sp.FiniteSet) and isinstance(special, sp.FiniteSet):
            points = {shortest(p, region) for p in reduced.args if isinstance(p, sp.Expr)}
            return points == set(special.args)
        if not region.equalities or not isinstance(reduced, sp.Expr) or special.is_infinite:
            return False
        return not reduced.is_infinite and region.sign(reduced - special) == 0
    except (Unknown, TypeError, ValueError) as error:
        reraise_bug(error)
        return False


def piecewise(values: Sequence[tuple[ParameterRegion, sp.Expr]]) -> sp.Expr:
    """One expression that takes each region's value on that region."""
    # Special values on boundaries come first, which leaves simple conditions for the rest.
    ordered = sorted(_grouped(values).items(), key=lambda group: not group[1][0].equalities)
    pieces = []
    for index, (value, regions) in enumerate(ordered):
        later = [region for _, others in ordered[index + 1 :] for region in others]
        pieces.append((value, condition(regions, later)))
    return sp.Piecewise(*pieces)


def piecewise_set(values: Sequence[tuple[ParameterRegion, sp.Set]]) -> sp.Set:
    """One set that is each region's set on that region."""
    groups = _grouped(values)
    if len(groups) == 1:
        return next(iter(groups))
    if all(s.is_FiniteSet and len(s) == 1 and isinstance(s.args[0], sp.Expr) for s in groups):
        points = [(region, place.args[0]) for place in groups for region in groups[place]]
        return sp.FiniteSet(piecewise(points))
    parts = []
    for place, regions in groups.items():
        others = [region for region, _ in values if region not in regions]
        parts.append(Provided(place, condition(regions, others)))
    return sp.Union(*parts, evaluate=False)


class Provided(sp.Set):
    """`Provided(place, test)` is `place` for parameters that meet the test, and else empty.

    SymPy's `ConditionSet` will not do: `subs` can leave its condition behind.
    """

    def __new__(cls, place: sp.Set, test: sp.Basic) -> Any:
        if test in (sp.true, sp.false):
            return place if test else sp.S.EmptySet
        return super().__new__(cls, place, test)

    def _contains(self, point: sp.Basic) -> sp.Basic:
        return sp.And(self.args[1], self.args[0].contains(point))

    def _sympystr(self, printer: Any) -> str:
        return "({} if {})".format(*map(printer._print, self.args))

    def _latex(self, printer: Any) -> str:
        return r"\left({} \text{{ if }} {}\right)".format(*map(printer._print, self.args))
