"""Inverting a map, branch by branch, with a fixed list of moves and no open-ended search.

Every move keeps all the solutions, so the branches together cover the map but for a set of
measure zero. A system that no move fits has no answer here.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import sympy as sp

from distalg.algebra.law_calls import law_call, read_law_call
from distalg.core.errors import reraise_bug
from distalg.core.node import substitute
from distalg.core.operations import Mod
from distalg.core.ranks import INEQUALITIES
from distalg.families.base import Family
from distalg.symbolic.branches import (
    CHOICES,
    ROUGH,
    ROUNDINGS,
    Case,
    Conditions,
    branches,
    cases_of,
    turns_of,
)
from distalg.symbolic.polynomials import Unknown
from distalg.symbolic.regions import Region
from distalg.symbolic.solve import Solver
from distalg.symbolic.terms import ONE, linear

Equation = tuple[sp.Expr, sp.Expr]

_MOST_BRANCHES = 16
_TURN = 2 * sp.pi


@attrs.frozen
class Preimage:
    """Where `conditions` hold, the unknowns are `values`.

    `forward` is the map's determinant in the unknowns, and `stretch` is that at the values.
    """

    values: tuple[sp.Expr, ...]
    conditions: Conditions
    forward: sp.Expr
    stretch: sp.Expr


def invert(
    equations: Sequence[Equation], unknowns: Sequence[sp.Symbol], region: Region
) -> tuple[list[Preimage], bool]:
    """The branches of the inverse, and whether the map also has a flat part, which has none.

    `region` holds the unknowns' values, and says how many turns an angle can make.
    """
    found, has_flat_part = [], False
    sides, targets = zip(*equations)
    for piece, conditions in _smooth_pieces(tuple(sides), frozenset(unknowns), region):
        forward = factor_sums(_jacobian(piece, unknowns).det(method="berkowitz"))
        if forward == 0:
            has_flat_part = True
            continue
        system = _System(
            tuple(zip(piece, targets)), tuple(unknowns), (forward, *unknowns), conditions
        )
        for solved in _solutions(system, region):
            stretch, *values = map(_plain, solved.carried)
            tests = tuple(map(_plain, solved.conditions))
            found.append(Preimage(tuple(values), tests, forward, stretch))
            if len(found) > _MOST_BRANCHES:
                raise Unknown
    return found, has_flat_part


def _jacobian(sides: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> sp.Matrix:
    """SymPy cannot differentiate a law's cdf, so each one stands aside as a symbol."""
    found = (part for side in sides for part in sp.postorder_traversal(side))
    cdfs = {part: cdf for part in found if (cdf := _as_cdf(part, unknowns))}
    aside = {part: sp.Dummy(real=True) for part in cdfs}
    matrix = sp.Matrix([side.xreplace(aside) for side in sides])
    slopes = matrix.jacobian(unknowns)
    for part, symbol in aside.items():
        law, point = cdfs[part]
        slopes += matrix.diff(symbol) * law_call(law, "pdf", point) * _jacobian([point], unknowns)
    return slopes.xreplace({symbol: part for part, symbol in aside.items()})


def _as_cdf(e: sp.Basic, unknowns: Sequence[sp.Symbol]) -> tuple[Family, sp.Expr] | None:
    """The law and the point of a continuous family's cdf whose parameters are known."""
    law, question, point = read_law_call(e) or (None, None, None)
    if question != "cdf" or not isinstance(law, Family) or law._discrete:
        return None
    return (law, point) if law._symbols.isdisjoint(unknowns) else None


def factor_sums(e: Any) -> Any:
    """With each sum, from the inside out, factored wherever that makes it shorter."""
    if not e.args or e.is_number:
        return e
    e = e.func(*map(factor_sums, e.args))
    if e.is_Pow and e.exp.is_even and e.base.could_extract_minus_sign():
        return (-e.base) ** e.exp
    if not e.is_Add or all(term.as_coeff_Mul()[1].is_Atom for term in e.args):
        return e
    changed = e
    if e.has(sp.sin):
        squares = {wave**2: 1 - sp.cos(wave.args[0]) ** 2 for wave in e.atoms(sp.sin)}
        changed = sp.expand_mul(sp.expand_multinomial(e, deep=False), deep=False).xreplace(squares)
    # Functions stand aside as symbols, or SymPy would expand their arguments.
    opaque = {part: sp.Dummy() for part in changed.atoms(sp.Function)}
    factored = sp.factor(changed.xreplace(opaque)).xreplace({v: k for k, v in opaque.items()})
    return min(sp.factor_terms(e), e, factored, key=sp.count_ops)


def _smooth_pieces(
    sides: tuple[sp.Expr, ...], unknowns: frozenset[sp.Symbol], region: Region
) -> list[Case]:
    """The map on each of the sets where it has no jump or kink."""

    def is_rough(part: sp.Basic) -> bool:
        return isinstance(part, ROUGH) and not unknowns.isdisjoint(part.free_symbols)

    def innermost(part: sp.Basic) -> list[Case]:
        """A choice waits for those inside it, so that its conditions are smooth."""
        inner = (p for argument in part.args for p in sp.preorder_traversal(argument))
        return (
            _smooth_cases(part, region) if is_rough(part) and not any(map(is_rough, inner)) else []
        )

    is_void = partial(_contradictory, unknowns=unknowns)
    return branches(sp.Tuple(*sides), 2 * _MOST_BRANCHES, innermost, is_void)


def _smooth_cases(part: sp.Expr, region: Region) -> list[Case]:
    """The smooth values that a choice or a step can have, each with its conditions."""
    if isinstance(part, CHOICES):
        return cases_of(part, ties=False)
    inner, step = part.args[0], part.args[1] if isinstance(part, sp.Mod) else ONE
    if not step.is_positive:
        raise Unknown
    is_rounding, shift = isinstance(part, ROUNDINGS), int(isinstance(part, sp.ceiling))
    cases: list[Case] = []
    for k in _integer_parts(turns_of(part), region):
        value = sp.Integer(k + shift) if is_rounding else inner - k * step
        cases.append((value, (inner > k * step, inner < (k + 1) * step)))
    return cases


def _integer_parts(expression: sp.Expr, region: Region) -> range:
    """The integers k for which the expression can lie between k and k + 1."""
    low, high = region.values_of(expression)
    if not high - low <= _MOST_BRANCHES:
        raise Unknown
    # Enclosures are rounded outwards, which would add an interval of no width at each end.
    return range(math.floor(low + 1e-12), math.ceil(high - 1e-12))


def _contradictory(conditions: Conditions, unknowns: frozenset[sp.Symbol]) -> bool:
    """Two weak inequalities can both hold, with some probability, if they are about counts."""
    gaps = {test: test.gts - test.lts for test in conditions if isinstance(test, INEQUALITIES)}
    untied = [g for t, g in gaps.items() if isinstance(t, sp.Gt | sp.Lt) or g.has(*unknowns)]
    return sp.false in conditions or any(-gap in gaps.values() for gap in untied)


@attrs.frozen
class _System:
    """Equations still to be solved, and expressions that are carried along to the solution."""

    equations: tuple[Equation, ...]
    unknowns: tuple[sp.Symbol, ...]
    carried: tuple[sp.Expr, ...]
    conditions: Conditions

    def at(
        self, values: Mapping[sp.Expr, sp.Expr], more: Conditions, **changes: Any
    ) -> _System | None:
        """After a substitution, or None if it leaves no solution."""
        system = attrs.evolve(self, **changes)
        try:
            conditions = substitute((*system.conditions, *more), values)
        except TypeError as error:
            reraise_bug(error)
            return None  # A root that is not real cannot be compared.
        if sp.false in conditions:
            return None
        equations = tuple(
            (factor_sums(a), factor_sums(b)) for a, b in substitute(system.equations, values)
        )
        unknowns = tuple(symbol for symbol in system.unknowns if symbol not in values)
        carried = tuple(map(factor_sums, substitute(system.carried, values)))
        return _System(equations, unknowns, carried, conditions)

    def without(self, *indices: int) -> tuple[Equation, ...]:
        return tuple(pair for index, pair in enumerate(self.equations) if index not in indices)


def _solutions(system: _System, region: Region) -> list[_System]:
    if not system.equations:
        return [system]
    for move in (_from_angle, _from_waves, _by_isolating):
        for followers in move(system, region):
            try:
                return [s for after in followers if after for s in _solutions(after, region)]
            except Unknown:
                continue
    raise Unknown


def _by_isolating(system: _System, region: Region) -> Iterator[list[_System | None]]:
    """Solve one equation for one unknown, simplest first."""
    choices = []
    for (index, (left, right)), x in itertools.product(
        enumerate(system.equations), system.unknowns
    ):
        if right.has(x):
            left, right = left - right, sp.S.Zero
        roots = _roots(left, right, x, region) if left.has(x) else None
        if roots is not None:
            others = len((left - right).free_symbols.intersection(system.unknowns))
            cost = others > 1, len(roots), sum(sp.count_ops(root) for root, _ in roots)
            choices.append((cost, index, x, roots))
    for _, index, x, roots in sorted(choices, key=lambda choice: choice[0]):
        rest = system.without(index)
        yield [system.at({x: root}, tests, equations=rest) for root, tests in roots]


def _from_angle(system: _System, region: Region) -> Iterator[list[_System | None]]:
    """atan2(b, a) = t means a = r*cos(t) and b = r*sin(t), for a new unknown r > 0."""
    t, r = sp.Dummy("t", real=True), sp.Dummy("r", positive=True)
    for index, (left, right) in enumerate(system.equations):
        for angle in sorted(left.atoms(sp.atan2), key=sp.default_sort_key):
            side = left.xreplace({angle: t})
            alone = side.free_symbols.isdisjoint(system.unknowns) and not side.has(sp.atan2)
            if not (alone and angle.has(*system.unknowns)):
                continue
            if (roots := _roots(side, right, t, region)) is None:
                continue
            (b, a), followers = angle.args, []
            for value, tests in roots:
                equations = (a, r * sp.cos(value)), (b, r * sp.sin(value)), *system.without(index)
                polar = attrs.evolve(system, equations=equations, unknowns=(*system.unknowns, r))
                followers.append(polar.at({angle: value}, (*tests, value > -sp.pi, value < sp.pi)))
            yield followers


def _from_waves(system: _System, region: Region) -> Iterator[list[_System | None]]:
    """Two equations that are linear in cos(t) and sin(t) give both, and so give t."""
    c, s = sp.Dummy("c", real=True), sp.Dummy("s", real=True)
    cosines = {wave for left, _ in system.equations for wave in left.atoms(sp.cos)}
    for cosine in sorted(cosines, key=sp.default_sort_key):
        angle = cosine.args[0]
        inside = angle.free_symbols.intersection(system.unknowns)
        waves = {cosine: c, sp.sin(angle): s}
        sides = [(left - right).xreplace(waves) for left, right in system.equations]
        chosen = [index for index, side in enumerate(sides) if side.has(c, s)]
        forms = [form for index in chosen if (form := linear(sides[index], {c, s})) is not None]
        if len(inside) != 1 or not 2 <= len(chosen) == len(forms):
            continue
        (a, b, p), (d, e, q) = ([form.get(key, 0) for key in (c, s, ONE)] for form in forms[:2])
        size, (x,) = factor_sums(sp.S(a * e - b * d)), inside
        if size == 0 or any(sides[index].has(x) for index in chosen[:2]):
            continue
        across, up = factor_sums((b * q - e * p) / size), factor_sums((d * p - a * q) / size)
        rest = ((factor_sums(across**2 + up**2), ONE), *system.without(*chosen[:2]))
        known = {cosine: across, sp.sin(angle): up}
        followers = []
        for turn in _turns(_Direction(up, across), angle, region):
            roots = _roots(angle, turn, x, region)
            if roots is None:
                raise Unknown
            followers += [system.at({**known, x: v}, tests, equations=rest) for v, tests in roots]
        yield followers


class _Direction(sp.atan2):
    """atan2, which drops a common positive factor, and becomes the plain one once all is solved."""

    @classmethod
    def eval(cls, up: sp.Expr, across: sp.Expr) -> sp.Expr | None:
        common = set(sp.Mul.make_args(up)) & set(sp.Mul.make_args(across))
        factor = sp.Mul(*[f for f in common if f.is_nonnegative or (1 / f).is_nonnegative])
        return cls(up / factor, across / factor) if factor != 1 else None


def _plain(e: sp.Basic) -> sp.Basic:
    return e.replace(_Direction, sp.atan2)


def _turns(direction: sp.Expr, angle: sp.Expr, region: Region) -> list[sp.Expr]:
    """The values in the angle's range that point in a direction."""
    low, high = region.values_of(angle / _TURN)
    if not high - low <= _MOST_BRANCHES:
        raise Unknown
    start = sp.Rational(math.floor(4 * low + 1e-12), 4) * _TURN
    first = direction if start == -sp.pi else start + Mod(direction - start, _TURN)
    return [first + k * _TURN for k in range(math.ceil(high - float(start / _TURN) - 1e-12))]


def _roots(left: sp.Expr, right: sp.Expr, x: sp.Symbol, region: Region) -> list[Case] | None:
    """All the solutions of left = right for x, which `right` does not mention."""
    try:
        roots = _MapSolver(x, region).solutions(left, right)
    except Unknown:
        return None
    return [(root, tuple(t.func(*t.args) if t.args else t for t in tests)) for root, tests in roots]


class _MapSolver(Solver):
    is_for_floats = True

    def solutions(self, e: sp.Expr, target: sp.Expr = sp.S.Zero) -> list[Case]:
        is_missed = e.is_nonnegative and target.is_nonpositive and not target.is_zero
        return [] if is_missed else super().solutions(e, target)

    def shortened(self, root: sp.Expr) -> sp.Expr:
        return factor_sums(root)

    def real_roots(self, value: sp.Expr, degree: sp.Expr, *, is_size: bool = False) -> list[Case]:
        return super().real_roots(factor_sums(value), degree, is_size=is_size)

    def integer_parts(self, e: sp.Expr) -> range:
        return _integer_parts(e, self.region)

    def undone(self, e: sp.Expr, target: sp.Expr) -> tuple[sp.Expr, list[Case]]:
        if (cdf := _as_cdf(e, [self.x])) is None:
            return super().undone(e, target)
        law, point = cdf
        (low, high), (first, last) = self.region.values_of(point), law._support()
        if (first <= low) is not sp.true or (last >= high) is not sp.true:
            raise Unknown  # Outside the support the cdf is flat.
        return point, [(law_call(law, "ppf", target), (target > 0, target < 1))]
