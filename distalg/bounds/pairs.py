"""A target and a proposal as laws, with the problem that they pose and its solution."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import sympy as sp

from distalg.bounds.density_formulas import formulas_of, fresh_variables
from distalg.bounds.problem import Problem
from distalg.bounds.result import empty_target, narrowed, why_unbounded
from distalg.bounds.solution import Solution, solve
from distalg.core.distribution import Distribution
from distalg.core.errors import UnboundedRatioError, UsageError
from distalg.core.node import cached, symbols_of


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
