"""A change of variables as a formula on a region: for `exact`, `explain` and `simplify`."""

import itertools
from collections.abc import Iterator, Sequence

import attrs
import sympy as sp

from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError, reraise_bug
from distalg.core.layout import Layout
from distalg.core.worked import Line
from distalg.exact.density import conditions_of, likelihood, within
from distalg.families import Normal
from distalg.joint.bayes.recognition import recognise
from distalg.joint.density import PointWeight
from distalg.model.assembly import from_independent, named_apart, new_draw
from distalg.model.inverses import factor_sums
from distalg.model.model import Evidence, Model
from distalg.model.program import Program
from distalg.model.properties import is_discrete
from distalg.model.refold import refold
from distalg.multivariate.covariance import Covariance
from distalg.multivariate.multivariate_normal import normal_law
from distalg.symbolic import linalg
from distalg.symbolic.logs import log_of
from distalg.symbolic.regions import Region
from distalg.symbolic.terms import natural_parameters

_BRANCHES_SHOWN = 4


@attrs.frozen
class RegionDensity:
    """A density, where a point is in the region."""

    formula: sp.Expr
    region: Region

    def at(self, values: dict[sp.Dummy, sp.Expr]) -> sp.Expr:
        tests = []
        for condition in self.region.as_conditions():
            try:
                tests.append(condition.func(*[side.xreplace(values) for side in condition.args]))
            except TypeError as error:
                reraise_bug(error)
                return sp.S.Zero  # The inverse is not real there.
        inside = sp.And(*tests)
        return sp.S.Zero if inside is sp.false else within(self.formula.xreplace(values), inside)


def pieces_of(weight: PointWeight) -> list[RegionDensity] | None:
    """The density as a sum of as few pieces as can be seen, or None if draws are hidden."""
    if any(term.draws for term in weight.terms):
        return None
    pieces = [_piece(term, weight.point) for term in weight.terms]
    pieces = [piece for piece in pieces if not piece.region.is_empty and piece.formula != 0]
    for _ in range(len(pieces)):
        pairs = itertools.permutations(pieces, 2)
        found = next(((a, b, c) for a, b in pairs if (c := _joined(a, b)) is not None), None)
        if found is None:
            break
        pieces = [found[2], *(p for p in pieces if p is not found[0] and p is not found[1])]
    return pieces


def _piece(term: Model, point: Sequence[sp.Dummy]) -> RegionDensity:
    def weight(item: Evidence) -> sp.Expr:
        found = likelihood(item.law, item.point)
        return found.mass if is_discrete(item.law) else found.density

    formula, conditions = conditions_of(term.weighed(weight).weight)
    region = Region.of(point, map(factor_sums, [*term.conditions, *conditions]))
    formula = factor_sums(sp.powsimp(region.without_sizes(factor_sums(formula)), combine="exp"))
    return RegionDensity(formula, region)


def _joined(first: RegionDensity, second: RegionDensity) -> RegionDensity | None:
    """One piece for two that share their region, or share their formula and lie side by side."""
    if set(first.region.conditions) != set(second.region.conditions):
        return None
    box, other = first.region.box, second.region.box
    apart = [y for y in box if box[y] != other[y]]
    if not apart:
        return RegionDensity(factor_sums(first.formula + second.formula), first.region)
    y = apart[0]
    if len(apart) > 1 or box[y][1] != other[y][0] or first.formula != second.formula:
        return None
    return RegionDensity(
        first.formula, Region({**box, y: (box[y][0], other[y][1])}, first.region.conditions)
    )


def recognised(piece: RegionDensity, layout: Layout) -> Distribution | None:
    """The normal law, or the independent named laws, with this density."""
    box, log = piece.region.box, log_of(piece.formula)
    if piece.region.conditions:
        return None
    draws = []
    for y, ends in box.items():
        found = recognise(log, y, ends)
        if found is None or not found.law._symbols.isdisjoint(box):
            return _as_normal(piece, layout)
        draws.append(new_draw(found.law, y.name))
    if layout.is_vector and all(isinstance(draw.law, Normal) for draw in draws):
        return _as_normal(piece, layout)
    values = tuple(draw.symbols[0] for draw in draws)
    if layout.names is None:
        return from_independent(draws, values, layout)
    return refold(Program(tuple(draws), values, layout))


def _as_normal(piece: RegionDensity, layout: Layout) -> Distribution | None:
    box = piece.region.box
    found = natural_parameters(log_of(piece.formula), list(box))
    if found is None or any(ends != (-sp.oo, sp.oo) for ends in box.values()):
        return None
    slopes, information = found
    try:
        covariance = Covariance(information, inverted=True).matrix
    except ParameterError:
        return None
    return normal_law(linalg.exact(linalg.product(covariance, slopes)), covariance, layout)


def worked(weight: PointWeight, law: Distribution) -> Iterator[Line]:
    """The inverse, the determinant and the density."""
    if not weight.inverses:
        return
    inverse = weight.inverses[0]
    hidden = [s for term in weight.terms[:1] for s in term.symbols]
    symbols = [*inverse.unknowns, *hidden, *weight.point]
    names = dict(zip(symbols, named_apart(symbols, {s.name for s in law._symbols})))

    def equations(left: Sequence[sp.Expr], right: Sequence[sp.Expr]) -> sp.Basic:
        pairs = zip(left, right)
        return sp.Tuple(
            *[sp.Eq(a.xreplace(names), b.xreplace(names), evaluate=False) for a, b in pairs]
        )

    sides, targets = zip(*inverse.equations)
    yield "Change of variables:", equations(targets, sides)
    for branch in inverse.branches[:_BRANCHES_SHOWN]:
        which = "The inverse" if len(inverse.branches) == 1 else "One branch of the inverse"
        yield f"{which} is", equations(inverse.unknowns, branch.values)
        yield "The Jacobian determinant of the map is", branch.forward.xreplace(names)
        yield "and that of the inverse is", (1 / branch.stretch).xreplace(names)
    for piece in pieces_of(weight) or ():
        words = "The density at the inverse, times the size of that determinant, is"
        yield words, piece.formula.xreplace(names)
        tests = [
            t.func(*[a.xreplace(names) for a in t.args], evaluate=False)
            for t in piece.region.as_conditions()
        ]
        if tests:
            yield "where", sp.Tuple(*tests)
