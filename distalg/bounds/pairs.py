"""A target and a proposal as laws: their problem, its solution, and what follows from that."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import sympy as sp

from distalg.bounds.density_formulas import formulas_of, fresh_variables
from distalg.bounds.lattices import coordinates
from distalg.bounds.problem import Problem
from distalg.bounds.proofs.outcomes import peaks_of
from distalg.bounds.result import empty_target, narrowed, why_unbounded
from distalg.bounds.solution import Solution, solve
from distalg.core.budget import attempt
from distalg.core.constants import evaluated
from distalg.core.distribution import Distribution
from distalg.core.errors import UnboundedRatioError, UsageError
from distalg.core.node import cached, symbols_of
from distalg.symbolic.positive_products import exponential

_BUDGET = 300_000


@attrs.frozen(slots=False)
class Pair:
    """`reserved` symbols are gone from the laws, but still appear in the explanation."""

    target: Distribution
    proposal: Distribution
    assumptions: tuple[sp.Basic, ...] = ()
    hints: tuple[sp.Expr, ...] = attrs.field(default=(), eq=False)
    reserved: frozenset[sp.Symbol] = attrs.field(default=frozenset(), eq=False)
    is_rounded: bool = attrs.field(default=False, eq=False)

    @property
    def symbols(self) -> frozenset[sp.Symbol]:
        return symbols_of((self.target, self.proposal, self.assumptions))

    @cached
    def problem(self) -> Problem:
        size = self.target._layout.size
        if size != self.proposal._layout.size:
            raise UsageError(
                f"The target is {self.target._layout}, but the proposal is "
                f"{self.proposal._layout}. They must have the same shape."
            )
        variables = fresh_variables(size, self.symbols | self.reserved)
        target, proposal = formulas_of([self.target, self.proposal], variables, self.assumptions)
        if target.discrete != proposal.discrete:
            kinds = ("discrete", "continuous")[:: 1 if target.discrete else -1]
            raise UsageError(
                f"The target {self.target} is {kinds[0]}, but the proposal {self.proposal} is "
                f"{kinds[1]}, so no proposal could be accepted. Use a {kinds[0]} proposal."
            )
        problem = Problem.of(target, proposal, self.assumptions)
        return attrs.evolve(problem, hints=self.hints, is_rounded=self.is_rounded)

    @cached
    def solution(self) -> Solution:
        """Raises `UnboundedRatioError` if no value of the symbols gives a finite constant."""
        solution = solve(self.problem)
        if solution.is_empty:
            raise empty_target(self.problem, solution.status)
        if solution.divergence is not None:
            always = "For every value of the symbols, " if self.problem.symbols else ""
            reason = why_unbounded(solution.divergence, self.problem)
            if solution.status == "estimated":
                always = "As far as a search can tell, which is no proof, "
            raise UnboundedRatioError(f"{always}{self.target} / {self.proposal} {reason}")
        return solution

    def subs(self, values: Mapping[sp.Symbol, sp.Expr]) -> Pair:
        """Raises `ParameterError` outside the assumptions or the laws' domains."""
        assumptions = narrowed(self.assumptions, values)
        hints = tuple(hint.xreplace(values) for hint in self.hints)
        laws = self.target.subs(values), self.proposal.subs(values)
        return Pair(*laws, assumptions, hints, self.reserved | frozenset(values), self.is_rounded)


def with_joined_powers(formula: sp.Expr) -> sp.Expr:
    return attempt(_BUDGET, sp.powsimp, formula, combine="exp") or formula


def simplest_quotient(top: sp.Expr, bottom: sp.Expr, pair: Pair) -> sp.Expr:
    """A mass over a constant."""
    if bottom.is_Piecewise:
        return sp.Piecewise(*[(top / value, test) for value, test in bottom.args])
    regions = [region for region, _ in peaks_of(pair.solution.cases)]
    is_single = sum(len(c.equalities) == len(regions[0].equalities) for c in regions) == 1
    quotient = sp.powsimp(top / bottom, combine="exp") if not bottom.is_number else top / bottom
    if quotient.has(sp.Float):
        return evaluated(quotient, 15)
    if not is_single or quotient.is_Piecewise:
        return quotient
    joined = attempt(_BUDGET, exponential, sp.log(quotient, evaluate=False), regions[0])
    return quotient if joined is None else min(joined, quotient, key=sp.count_ops)


def acceptance_test(pair: Pair, constant: sp.Expr) -> sp.Expr:
    """The target over `constant` times the proposal, wherever the proposal can fall."""
    problem = pair.problem
    if problem.points is not None and not problem.symbols:
        rows = [
            (top / (bottom * constant), sp.And(*map(sp.Eq, problem.variables, coordinates(point))))
            for point, top, bottom in problem.rows
            if top != 0
        ]
        return sp.Piecewise(*rows, (0, True), evaluate=False)
    test = attempt(_BUDGET, _from_working, pair, constant)
    if test is None:
        test = with_joined_powers(problem.ratio / constant)
    if constant.is_Float:
        test = _with_decimals(test)
    reached, wanted = problem.proposal.support, problem.target.support
    if not problem.discrete:
        reached, wanted = _closed(reached), _closed(wanted)
    if set(sp.And.make_args(wanted)) <= {sp.true, *sp.And.make_args(reached)}:
        return test
    return sp.Piecewise((test, problem.target.support), (0, True))


def _with_decimals(formula: sp.Expr) -> sp.Expr:
    """Long fractions, and the constant factor, as decimals."""
    long = {r: sp.Float(r, 17) for r in formula.atoms(sp.Rational) if r.q > 10**6}
    factor, rest = formula.xreplace(long).as_independent(*formula.free_symbols, as_Add=False)
    return evaluated(factor, 17) * rest


def _closed(condition: sp.Basic) -> sp.Basic:
    tests = condition.atoms(sp.Gt, sp.Lt, sp.Ge, sp.Le)
    return condition.xreplace({t: sp.Ge(t.gts - t.lts, 0) for t in tests})


def _from_working(pair: Pair, constant: sp.Expr) -> sp.Expr | None:
    """Where the ratio is one smooth piece, its log is at hand and factors of M can join it."""
    problem = pair.problem
    peaks = peaks_of(pair.solution.cases)
    if problem.discrete or not peaks or constant != peaks[0][1].value:
        return None
    region, peak = peaks[0]
    others = [c for c, _ in peaks[1:] if len(c.equalities) == len(region.equalities)]
    if len(peak.stretches) != 1 or others or problem.ratio.has(sp.Piecewise):
        return None
    (stretch,) = peak.stretches
    inside = region.between(problem.variables[0], stretch.low, stretch.high)
    return exponential(stretch.log - peak.log, inside)
