"""A ratio whose supremum is wanted."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import attrs
import sympy as sp

from distalg.bounds import lattices
from distalg.bounds.density_formulas import DensityFormula
from distalg.bounds.proofs.on_integers import over_rows
from distalg.bounds.proofs.outcomes import Case, Divergence, Goal, Outcome, Peak
from distalg.bounds.proofs.parameter_cases import explore
from distalg.bounds.proofs.several import supremum
from distalg.core.calls import Call
from distalg.core.node import cached, symbols_of
from distalg.model.assumptions import requirements_of
from distalg.symbolic.parameter_regions import ParameterRegion
from distalg.symbolic.polynomials import put
from distalg.symbolic.regions import inside


def exactly(expression: Any) -> Any:
    """With each float replaced by the rational number that it is."""
    return put(expression, {f: sp.Rational(f) for f in expression.atoms(sp.Float)})


@attrs.frozen(slots=False, eq=False)
class Problem:
    """`target` over `proposal`, for the parameter values at which `assumptions` hold.

    A discrete target's values are `points`, or else among start + step*k for its `lattice`.
    """

    target: DensityFormula
    proposal: DensityFormula
    assumptions: tuple[sp.Basic, ...] = ()
    integers: frozenset[sp.Symbol] = frozenset()
    points: tuple[sp.Expr, ...] | None = None
    lattice: tuple[sp.Expr, sp.Expr] | None = None
    hints: tuple[sp.Expr, ...] = ()
    is_rounded: bool = False  # Whether a parameter is a decimal that a search came up with.

    @classmethod
    def of(
        cls, target: DensityFormula, proposal: DensityFormula, assumptions: tuple[sp.Basic, ...]
    ) -> Problem:
        domains, integers = requirements_of(target.law, proposal.law, every_case=True)
        integers |= {s for s in symbols_of((target.law, proposal.law)) if s.is_integer}
        problem = cls(target, proposal, (*domains, *assumptions), integers)
        if not target.discrete:
            return problem
        points = lattices.listed_points(target)
        lattice = lattices.lattice_of(target)
        if points is None and lattice is None:
            raise lattices.off_lattice(target)
        if lattice == lattices.lattice_of(proposal) == lattices.INTEGERS:
            whole = [sp.Symbol(x.name, integer=True) for x in target.variables]
            target, proposal = target.renamed(whole), proposal.renamed(whole)
        return attrs.evolve(
            problem, target=target, proposal=proposal, points=points, lattice=lattice
        )

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        return self.target.variables

    @property
    def variable(self) -> sp.Basic:
        """The one variable, or a tuple of several."""
        return sp.Tuple(*self.variables) if self.variables[1:] else self.variables[0]

    @property
    def discrete(self) -> bool:
        return self.target.discrete

    @cached
    def symbols(self) -> frozenset[sp.Symbol]:
        """The free parameters."""
        return self.target.law._symbols | self.proposal.law._symbols

    @property
    def is_opaque(self) -> bool:
        """Whether some part is known only through its values."""
        return bool(self.target.expression.has(Call) or self.proposal.expression.has(Call))

    @property
    def has_floats(self) -> bool:
        return any(f.expression.has(sp.Float) for f in (self.target, self.proposal))

    @cached
    def log_ratio(self) -> sp.Expr:
        """For floats, at points that the proposal can reach: -oo outside the target's support."""
        log = self.target.log - self.proposal.log
        return sp.Piecewise((log, self.target.support), (-sp.oo, True))

    @cached
    def covered_log_ratio(self) -> sp.Expr:
        """For floats, anywhere: oo where only the target is positive."""
        if self.proposal.support in (sp.true, self.target.support):
            return self.log_ratio
        wanted = self.target.support
        if not self.discrete:  # An end point carries no probability.
            wanted = wanted.xreplace({test: test.strict for test in wanted.atoms(sp.Ge, sp.Le)})
        missed = sp.Piecewise((sp.oo, wanted), (-sp.oo, True))
        return sp.Piecewise((self.log_ratio, self.proposal.support), (missed, True))

    @property
    def ratio(self) -> sp.Expr:
        """The ratio where both are positive."""
        return inside(self.target.expression) / inside(self.proposal.expression)

    @cached
    def counted(self) -> tuple[sp.Expr, sp.Expr, tuple[sp.Symbol, ...]]:
        """The two formulas in exact numbers, and in variables that count a lattice's points."""
        top, bottom = exactly(self.target.expression), exactly(self.proposal.expression)
        if self.lattice is None:
            return top, bottom, self.variables
        whole = tuple(sp.Symbol(x.name, integer=True) for x in self.variables)
        values = {x: self.point_of(k) for x, k in zip(self.variables, whole)}
        return put(top, values), put(bottom, values), whole

    def point_of(self, count: Any) -> Any:
        """The value that a variable of `counted` stands for."""
        return count if self.lattice is None else self.lattice[0] + self.lattice[1] * count

    @cached
    def rows(self) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
        """Each of `points`, with the two masses there."""
        points = self.points or ()
        masses = [lattices.masses(formula, points) for formula in (self.target, self.proposal)]
        return [tuple(map(exactly, row)) for row in zip(points, *masses)]

    def region(self, without: Iterable[sp.Symbol] = ()) -> ParameterRegion:
        """Every value of the other symbols that their signs, declared or implied, allow."""
        symbols = (self.symbols | symbols_of(self.all_assumptions)).difference(without)
        whole = ParameterRegion(integers=self.integers & symbols, hints=self.hints)
        return whole.including(symbols, self.target.signed)

    @cached
    def all_assumptions(self) -> tuple[sp.Basic, ...]:
        """With the declarations that a region does not start from, and in exact numbers."""
        declared = [
            sp.Rel(symbol, 0, operator, evaluate=False)
            for symbol in sp.ordered(self.symbols)
            for operator, fact in ((">=", "nonnegative"), ("<=", "nonpositive"), ("!=", "nonzero"))
            if getattr(symbol, f"is_{fact}") and not (symbol.is_positive or symbol.is_negative)
        ]
        linked = self.symbols  # With the symbols that a chain of assumptions ties to them.
        for _ in self.assumptions:
            linked |= symbols_of(tuple(a for a in self.assumptions if a.free_symbols & linked))
        stated = [exactly(a) for a in self.assumptions if a.free_symbols & linked]
        return (*declared, *stated)

    def cases(self, goal: Goal) -> list[Case]:
        """The symbolic argument, for every value of the parameters."""
        argue = partial(self._argue, goal)
        return explore(self.region(), self.all_assumptions, argue, complete=goal is Goal.DENSITY)

    def _argue(self, goal: Goal, region: ParameterRegion) -> Outcome:
        if self.points is not None:
            return over_rows(self.rows, self.variable, region)
        outcome = supremum(*self.counted, region, goal)
        if self.lattice in (None, lattices.INTEGERS):
            return outcome
        if isinstance(outcome, Peak):
            return attrs.evolve(outcome, argmax=sp.imageset(self._spread, outcome.argmax))
        if isinstance(outcome, Divergence) and isinstance(outcome.place, sp.Set):
            return attrs.evolve(outcome, place=sp.imageset(self._spread, outcome.place))
        return outcome

    @property
    def _spread(self) -> sp.Lambda:
        k = sp.Dummy("k")
        return sp.Lambda(k, self.point_of(k))

    def at(self, values: Mapping[sp.Symbol, sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
        """The two formulas at some values."""
        return put(self.target.expression, values), put(self.proposal.expression, values)
