"""The rectangle for the ratio-of-uniforms method.

The region is 0 < u <= sqrt(f(v/u)). It lies in 0 < u <= a and b_minus <= v <= b_plus, where a**2 is
the supremum of f, and the squares of the others are those of x**2*f on each side of 0.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import sympy as sp

from distalg.algebra.cases import require_law
from distalg.bounds import explain
from distalg.bounds.density_formulas import formulas_of, fresh_variables, read_assumptions
from distalg.bounds.problem import Problem
from distalg.bounds.proofs import parameter_cases
from distalg.bounds.proofs.candidates import value_of
from distalg.bounds.proofs.outcomes import Divergence, Empty, Peak
from distalg.bounds.result import (
    Result,
    empty_target,
    known,
    narrowed,
    require_numbers,
    warn_of_estimate,
)
from distalg.bounds.solution import Solution, solve
from distalg.core.constants import evaluated
from distalg.core.distribution import Distribution, resolve_symbols
from distalg.core.errors import DistalgError, UnboundedRatioError, UsageError
from distalg.core.isolation import in_turn
from distalg.core.node import cached, symbols_of
from distalg.core.scalars import Scalar, indicator
from distalg.core.worked import Explanation, Line, Notation, Paragraph
from distalg.intervals.enclosure import round_up

_SIDES = ("a", "b_minus", "b_plus")
_SIGNS = (Notation("a", "a"), Notation("b_minus", "b_-"), Notation("b_plus", "b_+"))


@in_turn
def ratio_of_uniforms_bounds(target: Distribution, assume: Any = None) -> RatioOfUniformsBounds:
    """The smallest rectangle about the ratio-of-uniforms region. A side may be infinite.

    A bare `Density` counts as written, unnormalised. `assume` is as for `rejection_bound`.
    """
    target = require_law(target, "ratio_of_uniforms_bounds: target")
    return _solved(target, read_assumptions(assume, target._symbols))


def _solved(target: Distribution, assumptions: tuple[sp.Basic, ...]) -> RatioOfUniformsBounds:
    bounds = RatioOfUniformsBounds(target, assumptions)
    if bounds._solutions[0].is_empty:
        raise empty_target(bounds._problems[0], bounds._solutions[0].status)
    if bounds._solutions[0].status == "estimated":
        warn_of_estimate(bounds._problems[0])
    return bounds


@attrs.frozen(slots=False, repr=False)
class RatioOfUniformsBounds(Result):
    """The rectangle 0 < u <= a, b_minus <= v <= b_plus."""

    _target: Distribution
    _assumptions: tuple[sp.Basic, ...]

    @cached
    def _problems(self) -> tuple[Problem, ...]:
        """The suprema of f, and of x**2*f below and above 0."""
        law = self._target
        (x,) = variables = fresh_variables(1, symbols_of((law, self._assumptions)))
        found = formulas_of([law], variables, self._assumptions) if law._layout.is_scalar else []
        if not found or (density := found[0]).discrete:
            raise UsageError(
                f"The ratio of uniforms needs a scalar law with a density, and {law} is not one. "
                "Use rejection_bound instead."
            )
        one = attrs.evolve(density, expression=sp.S.One)
        weight = attrs.evolve(density, expression=x**-2)
        halves = [density.expression * indicator(side) for side in (x < 0, x > 0)]
        pairs = [(density, one), *[(attrs.evolve(density, expression=h), weight) for h in halves]]
        return tuple(Problem.of(top, bottom, self._assumptions) for top, bottom in pairs)

    @cached
    def _solutions(self) -> tuple[Solution, ...]:
        return tuple(map(solve, self._problems))

    def _side(self, index: int) -> sp.Expr:
        solution, sign = self._solutions[index], -1 if index == 1 else 1
        if solution.is_empty:
            return sp.S.Zero
        if solution.divergence and not solution.cases:
            return sign * sp.oo
        if not solution.divergence:
            square = known(solution.constant, _SIDES[index], self._problems[index])
            if square.is_Float:
                return sign * sp.sqrt(square)
        values = []
        for region, outcome in solution.cases:
            if isinstance(outcome, Peak):
                values.append((region, sign * value_of(outcome.log / 2, region)))
            elif isinstance(outcome, Divergence | Empty):
                values.append((region, sp.S.Zero if isinstance(outcome, Empty) else sign * sp.oo))
        return parameter_cases.piecewise(values)

    @cached
    def a(self) -> sp.Expr:
        """The supremum of sqrt(f(x))."""
        return self._side(0)

    @cached
    def b_minus(self) -> sp.Expr:
        """The infimum of x*sqrt(f(x)), or 0 if that is positive."""
        return self._side(1)

    @cached
    def b_plus(self) -> sp.Expr:
        """The supremum of x*sqrt(f(x)), or 0 if that is negative."""
        return self._side(2)

    @cached
    def acceptance_rate(self) -> sp.Expr:
        """The region's area, Z/2, over the rectangle's."""
        area = sp.piecewise_fold(self.a * (self.b_plus - self.b_minus))
        if area == sp.oo:
            return sp.S.Zero
        rate = sp.piecewise_fold(self._problems[0].target.total_mass / (2 * area))
        return evaluated(rate, 15) if rate.has(sp.Float) else rate

    @property
    def status(self) -> str:
        """The weakest status among the three sides."""
        statuses = {
            known(solution.status, name, problem)
            for name, solution, problem in zip(_SIDES, self._solutions, self._problems)
            if not solution.is_empty
        }
        return next(s for s in ("estimated", "certified", "proved") if s in statuses)

    @in_turn
    def subs(self, mapping: Mapping[Any, Scalar]) -> RatioOfUniformsBounds:
        """The rectangle at these values. Raises outside `assume`."""
        values = resolve_symbols(mapping, symbols_of((self._target, self._assumptions)))
        assumptions = narrowed(self._assumptions, values)
        return _solved(self._target.subs(values), assumptions)

    @in_turn
    def explain(self) -> Explanation:
        """A worked solution, as text and as LaTeX in a notebook."""
        x, density = self.variable, self._problems[0].target
        region = Notation("0 < u <= sqrt(f(v/u))", r"0 \lt u \le \sqrt{f(v/u)}")
        lines: list[Line] = [
            explain.density_line("f", "Target", density, x),
            ("For a uniform point of the region ", region, " the ratio v/u has this law."),
        ]
        lines += [("Assume ", sp.And(*self._assumptions))] * bool(self._assumptions)
        sections = [Paragraph("The region", tuple(lines))]
        sections += [self._explain_side(index) for index in range(3)]
        lines = [("Draw (u, v) uniformly from the rectangle, and accept v/u if ", region)]
        try:
            rate = explain.valued(self.acceptance_rate)
        except DistalgError:
            lines.append(("The acceptance rate is Z/2 over the rectangle's area.",))
        else:
            lines.append(("The acceptance rate is Z/2 over the rectangle's area: ", *rate))
            if rate == (0,):
                lines.append(("The rectangle is infinite, so the method cannot be used.",))
        return Explanation((*sections, Paragraph("The acceptance test", tuple(lines))))

    def _explain_side(self, index: int) -> Paragraph:
        solution, problem, x = self._solutions[index], self._problems[index], self.variable
        name, f = "h" if index else "f", explain.applied("f", x)
        lines: list[Line] = [("Its square is the supremum of ", f)]
        if index:
            product = (explain.applied(name, x), explain.EQUALS, x**2, Notation("*", r"\,"), f)
            half = x > 0 if index > 1 else x < 0
            lines = [("Its square is the supremum of ", *product, " for ", half)]
        if solution.is_empty:
            lines.append(("The target is 0 there.",))
        elif solution.divergence and not solution.cases:
            lines.append(("It is unbounded near ", solution.divergence.place))
        else:
            lines += explain.supremum_lines(solution, problem, name)
        if solution.is_empty or solution.status:
            side = getattr(self, _SIDES[index])
            lines.append((_SIGNS[index], explain.EQUALS, *explain.valued(side)))
        return Paragraph(("The height", "The left side", "The right side")[index], tuple(lines))

    @in_turn
    def __repr__(self) -> str:
        if not all(solution.is_empty or solution.status for solution in self._solutions):
            return f"<ratio-of-uniforms bounds for {self._target}: no closed form>"
        sides = ", ".join(f"{name} = {explain.shown(getattr(self, name))}" for name in _SIDES)
        return f"<ratio-of-uniforms bounds for {self._target}: {sides}, {self.status}>"

    @property
    def variable(self) -> sp.Symbol:
        """The symbol that the explanation is written in."""
        return self._problems[0].variables[0]

    # What samplers and plots need

    @property
    def _log_density(self) -> sp.Expr:
        """log f in `variable`, safe in floats, and -oo outside the support."""
        return self._problems[0].target.log_everywhere

    @cached
    def _rectangle(self) -> tuple[float, float, float]:
        """a, b_minus and b_plus, rounded outward from the logs of their squares."""
        require_numbers(self._problems[0], "The rectangle")
        for name, solution in zip(_SIDES, self._solutions):
            if solution.divergence is not None:
                cause = "has a pole" if name == "a" else "has a tail heavier than 1/x**2"
                raise UnboundedRatioError(
                    f"The ratio-of-uniforms region is unbounded: {name} is infinite, because "
                    f"{self._target} {cause} at x = {solution.divergence.place}. Use Rejection "
                    "with a suitable proposal, or Inversion."
                )
        logs = [-math.inf if s.is_empty else s.log_upper for s in self._solutions]
        a, left, right = (
            0.0 if log == -math.inf else round_up(sp.exp(sp.Rational(log) / 2, evaluate=False))
            for log in logs
        )
        return a, 0.0 - left, right
