"""Symbolic arguments for the best values of a proposal's parameters."""

from collections.abc import Callable, Sequence
from functools import partial

import attrs
import sympy as sp

from distalg.bounds.checks import value_at
from distalg.bounds.lattices import coordinates
from distalg.bounds.pairs import Pair
from distalg.bounds.problem import Problem
from distalg.bounds.proofs import parameter_cases
from distalg.bounds.proofs.on_reals import log_ratio
from distalg.bounds.proofs.outcomes import Case, Empty, Goal, Outcome, Peak, peaks_of
from distalg.bounds.proofs.several import profile, supremum
from distalg.bounds.solution import Solution
from distalg.core.scalars import indicator
from distalg.exact.density import within
from distalg.symbolic.parameter_regions import ParameterRegion
from distalg.symbolic.pieces import split
from distalg.symbolic.polynomials import Unknown, is_zero, put
from distalg.symbolic.positive_products import shortest
from distalg.symbolic.sign_charts import OpenSpan, sign_chart


@attrs.frozen
class Optimum:
    """No values give less than `constant`, and these should give exactly that."""

    values: dict[sp.Symbol, sp.Expr]
    constant: sp.Expr | None = None
    working: Case | None = None
    condition: sp.Basic = sp.true
    hints: tuple[sp.Expr, ...] = ()


class _Choice:
    """The tuned symbols as variables of a supremum, and the other symbols as its parameters."""

    def __init__(self, problem: Problem, symbols: Sequence[sp.Symbol]) -> None:
        kinds = {s: "integer" if s in problem.integers else "real" for s in symbols}
        self.variable_of = {s: sp.Symbol(s.name, **{kind: True}) for s, kind in kinds.items()}
        self.variables = list(self.variable_of.values())
        every = problem.all_assumptions
        self.assumptions = [a for a in every if not a.has(*symbols)]
        declared = [x > 0 for s, x in self.variable_of.items() if s.is_positive]
        declared += [x < 0 for s, x in self.variable_of.items() if s.is_negative]
        own = [put(a, self.variable_of) for a in every if a.has(*symbols)]
        self.allowed = sp.And(*declared, *own)
        self.whole = problem.region(without=symbols)

    def restricted(self, formula: sp.Expr, condition: sp.Basic = sp.true) -> sp.Expr:
        """The formula in the variables, and 0 where they are not allowed."""
        value = within(put(formula, self.variable_of), put(condition, self.variable_of))
        return sp.Mul(indicator(self.allowed), value)

    def best(self, merit: sp.Expr, region: ParameterRegion) -> Outcome:
        return supremum(merit, sp.S.One, self.variables, region, Goal.POINTWISE)

    def maximised(self, merit: sp.Expr) -> Optimum | None:
        return self.optimum(partial(self.best, merit))

    def optimum(self, argue: Callable[[ParameterRegion], Outcome]) -> Optimum | None:
        """From an argument for the supremum of 1/M."""
        cases = parameter_cases.explore(self.whole, self.assumptions, argue, complete=True)
        peaks = peaks_of(cases)
        hopeless = [case.region for case in cases if isinstance(case.outcome, Empty)]
        if not peaks or len(peaks) + len(hopeless) < len(cases):
            return None
        points = [(region, _some_point(peak.argmax, region)) for region, peak in peaks]
        values = {
            symbol: parameter_cases.piecewise([(region, point[i]) for region, point in points])
            for i, symbol in enumerate(self.variable_of)
        }
        constant = parameter_cases.piecewise([(region, 1 / peak.value) for region, peak in peaks])
        condition = parameter_cases.condition([region for region, _ in peaks], hopeless)
        return Optimum(values, constant, Case(*peaks[0]), condition)


def _some_point(places: sp.Set, region: ParameterRegion) -> tuple[sp.Expr, ...]:
    if isinstance(places, sp.ProductSet):
        return tuple(_some_point(part, region)[0] for part in places.args)
    if isinstance(places, sp.Interval):
        low, high = places.start, places.end
        if low.is_infinite:
            return (sp.S.Zero if high.is_infinite else high - 1,)
        return (low + 1 if high.is_infinite else shortest((low + high) / 2, region),)
    if isinstance(places, sp.Union) and not places.has(parameter_cases.Provided):
        return _some_point(places.args[0], region)
    if not places.is_FiniteSet:
        raise Unknown
    place = min(reversed(places.args), key=lambda p: p.has(sp.oo, -sp.oo))
    return coordinates(place)


def _reciprocal(height: sp.Expr) -> sp.Expr:
    """Branch by branch, and 0 where the height is."""
    if height.is_Piecewise:
        return sp.Piecewise(*[(_reciprocal(value), test) for value, test in height.args])
    return height if height == 0 else 1 / height


def by_calculus(pair: Pair, symbols: list[sp.Symbol]) -> Optimum | None:
    """The same engine, on the closed form of 1/M."""
    solution = pair.solution
    if solution.constant is None or solution.constant.has(sp.floor, sp.Float):
        return None
    choice = _Choice(pair.problem, symbols)
    return choice.maximised(choice.restricted(_reciprocal(solution.constant), solution.conditions))


def by_saddle(pair: Pair, symbols: list[sp.Symbol]) -> Optimum | None:
    """No proposal is higher at x than G(x), the highest of them there, so M >= sup f/G.

    The proposal that is highest where f/G peaks is the only one that can meet that bound.
    """
    problem = pair.problem
    if problem.discrete or problem.variables[1:]:
        return None
    choice, (x,) = _Choice(problem, symbols), problem.variables
    target, proposal, _ = problem.counted
    family = choice.restricted(proposal, problem.target.support)
    hints = []

    def argue(region: ParameterRegion) -> Outcome:
        highest, _ = profile(family, sp.S.One, choice.variables, [x], region, Goal.POINTWISE, False)
        floor = supremum(target * _reciprocal(highest), sp.S.One, [x], region)
        if not isinstance(floor, Peak):
            raise Unknown
        (point,) = _some_point(floor.argmax, region)
        best = choice.best(put(family, {x: point}), region)
        if not isinstance(best, Peak):
            raise Unknown
        hints.append(point)
        return attrs.evolve(floor, value=1 / floor.value, argmax=best.argmax, parts=((x, floor),))

    optimum = choice.optimum(argue)
    return optimum and attrs.evolve(optimum, hints=tuple(hints))


def by_points(pair: Pair, symbols: list[sp.Symbol], points: list[sp.Expr]) -> Optimum | None:
    """M is at least the ratio at a few given points, so minimise the largest of those."""
    choice, (x,) = _Choice(pair.problem, symbols), pair.problem.variables
    inverses = [bottom / top for top, bottom in (pair.problem.at({x: p}) for p in points)]
    lowest = inverses[0]
    for inverse in inverses[1:]:
        lowest = sp.Piecewise((lowest, lowest <= inverse), (inverse, True))
    return choice.maximised(choice.restricted(lowest))


def centre(problem: Problem, symbols: list[sp.Symbol]) -> dict[sp.Symbol, sp.Expr] | None:
    """Put a symmetric, unimodal proposal at the centre c of a symmetric target.

    Moved by d, it is g(|u| + |d|) <= g(u) at one of c + u and c - u, where the target is the same.
    """
    if problem.discrete or problem.is_opaque or problem.variables[1:]:
        return None
    target, proposal, (x,) = problem.counted
    for m in symbols:
        shape = put(proposal, {x: x + m})
        if shape.has(m) or any(a.has(m) for a in problem.all_assumptions) or m.is_nonzero:
            continue
        whole = problem.region(without=[m])
        argue = partial(_centre_on, target, shape, x)
        cases = parameter_cases.explore(whole, problem.all_assumptions, argue, complete=True)
        centres = [(region, peak.value) for region, peak in peaks_of(cases)]
        return {m: parameter_cases.piecewise(centres)}
    return None


def _centre_on(target: sp.Expr, shape: sp.Expr, x: sp.Symbol, region: ParameterRegion) -> Outcome:
    """The target's centre, as the value of a peak, once both symmetries are proved."""
    target, shape = region.reduce(target), region.reduce(shape)
    middle = _middle(target, x, region)
    if not (_is_even(put(target, {x: x + middle}), x, region) and _is_even(shape, x, region)):
        raise Unknown
    right, *others = split(shape, sp.S.One, OpenSpan(x, sp.S.Zero, sp.oo, region))
    if others or sign_chart(log_ratio(right).diff(x), right.span)[1] != [-1]:
        raise Unknown
    return Peak(sp.S.Zero, middle, sp.S.EmptySet)


def _middle(target: sp.Expr, x: sp.Symbol, region: ParameterRegion) -> sp.Expr:
    """The only point about which the target could be symmetric."""
    pieces = split(target, sp.S.One, OpenSpan(x, -sp.oo, sp.oo, region))
    live = [piece.span for piece in pieces if piece.target != 0]
    ends = [end for span in live for end in (span.low, span.high) if not end.is_infinite]
    if not ends and not _is_even(target, x, region):
        top = supremum(target, sp.S.One, [x], region)
        if not isinstance(top, Peak) or not top.argmax.is_FiniteSet:
            raise Unknown
        ends = list(top.argmax)
    return shortest(sp.Add(*ends) / len(ends), region) if ends else sp.S.Zero


def _is_even(formula: sp.Expr, x: sp.Symbol, region: ParameterRegion) -> bool:
    mirror = put(formula, {x: -x})
    half = OpenSpan(x, sp.S.Zero, sp.oo, region)
    pieces = split(formula, mirror, half) + split(mirror, formula, half)
    return all(is_zero(piece.target - piece.proposal) for piece in pieces)


def is_same(solution: Solution, expected: sp.Expr) -> bool:
    """Whether a derived constant is the expected one, at points of each of its regions."""
    if (found := solution.constant) is None:
        return False
    samples = [at for region, _ in peaks_of(solution.cases) for at in region.samples(3)] or [{}]
    tolerance = 1e-13 if solution.status == "proved" else 1e-8
    gaps = [value_at(found, sample) / value_at(expected, sample) - 1 for sample in samples]
    return all(gap.is_Number and gap.is_finite and abs(gap) < tolerance for gap in gaps)
