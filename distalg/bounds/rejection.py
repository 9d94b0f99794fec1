"""The best constant for rejection sampling."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import sympy as sp

from distalg.algebra.cases import require_law
from distalg.bounds import explain
from distalg.bounds.density_formulas import read_assumptions
from distalg.bounds.pairs import Pair, acceptance_test, simplest_quotient
from distalg.bounds.problem import Problem
from distalg.bounds.result import Result, known, require_numbers, warn_of_estimate
from distalg.bounds.solution import witness
from distalg.bounds.tuning import Tuning, tune
from distalg.core.distribution import Distribution, resolve_symbols
from distalg.core.errors import ParameterError, UnboundedRatioError, UsageError
from distalg.core.isolation import in_turn
from distalg.core.node import cached, symbols_of
from distalg.core.scalars import Scalar
from distalg.core.worked import Explanation


@in_turn
def rejection_bound(
    target: Distribution, proposal: Distribution, assume: Any = None
) -> RejectionBound:
    """The smallest M with target <= M * proposal everywhere, and how it was found.

    A bare `Density` as the target counts as written, unnormalised. `assume` is a SymPy condition
    on the laws' symbols, or a list of them. Raises `UnboundedRatioError` if no M is finite.
    """
    target = require_law(target, "rejection_bound: target")
    proposal = require_law(proposal, "rejection_bound: proposal")
    assumptions = read_assumptions(assume, symbols_of((target, proposal)))
    return _solved(Pair(target, proposal, assumptions))


def _solved(pair: Pair, tunings: tuple[Tuning, ...] = ()) -> RejectionBound:
    if pair.solution.status == "estimated":
        warn_of_estimate(pair.problem)
    return RejectionBound(pair, tunings)


@attrs.frozen(slots=False, repr=False)
class RejectionBound(Result):
    """The supremum of a target's density over a proposal's."""

    _pair: Pair
    _tunings: tuple[Tuning, ...] = attrs.field(default=(), eq=False)

    @property
    def constant(self) -> sp.Expr:
        """M: a formula, or a `Float` if there is no closed form."""
        return known(self._pair.solution.constant, "the constant", self._problem)

    @property
    def upper(self) -> float:
        """A float that is never below the supremum, unless `status` is "estimated"."""
        require_numbers(self._problem, "upper")
        return self._pair.solution.upper

    @property
    def status(self) -> str:
        """One of "proved" (by symbolic argument), "certified" (by intervals) and "estimated"."""
        return known(self._pair.solution.status, "the constant", self._problem)

    @property
    def argmax(self) -> sp.Set:
        """Where the supremum is reached or approached. Without a proof, one such point."""
        return known(self._pair.solution.argmax, "the argmax", self._problem)

    @property
    @in_turn
    def conditions(self) -> sp.Basic:
        """When M is finite, given the assumptions."""
        finite = known(self._pair.solution.conditions, "the conditions", self._problem)
        return sp.And(finite, *[tuning.condition for tuning in self._tunings])

    @cached
    def acceptance_rate(self) -> sp.Expr:
        """Z/M, where Z is the target's total mass."""
        return simplest_quotient(self._problem.target.total_mass, self.constant, self._pair)

    @cached
    def accept_probability(self) -> sp.Expr:
        """The chance that a proposal at `variable` is kept: target / (M * proposal)."""
        return acceptance_test(self._pair, self.constant)

    @property
    def variable(self) -> sp.Basic:
        """The symbol that `accept_probability` is written in; a tuple of them for a vector."""
        return self._problem.variable

    @property
    @in_turn
    def parameters(self) -> dict[sp.Symbol, sp.Expr]:
        """The values that `optimize` chose."""
        chosen: dict[sp.Symbol, sp.Expr] = {}
        for tuning in self._tunings:
            chosen = {s: v.xreplace(tuning.values) for s, v in chosen.items()} | tuning.values
        if all(t.is_exact and not t.before.problem.has_floats for t in self._tunings):
            return chosen
        return {s: value if value.is_Integer else value.evalf(15) for s, value in chosen.items()}

    @in_turn
    def optimize(self, *symbols: sp.Symbol | str) -> RejectionBound:
        """The bound at the best values of these symbols, or of all that only the proposal has."""
        chosen = self._tunable(symbols)
        if not chosen:
            return self
        tunings, pair = tune(self._pair, chosen)
        return _solved(pair, (*self._tunings, *tunings))

    def _tunable(self, given: tuple[Any, ...]) -> list[sp.Symbol]:
        own = self._proposal._symbols - self._target._symbols
        if len(given) == 1 and isinstance(given[0], list | tuple | set | frozenset):
            given = tuple(sp.ordered(given[0]))
        chosen = []
        for key in given:
            if not isinstance(key, sp.Symbol | str):
                raise UsageError(f"optimize takes symbols or their names, but got {key!r}.")
            matches = [key] if key in own else [s for s in own if s.name == str(key)]
            if not matches:
                shared = any(s.name == str(key) for s in self._target._symbols)
                why = "is a symbol of the target, and tuning must not change what is sampled"
                raise ParameterError(
                    f"optimize: {key} {why if shared else 'is not a symbol of the proposal'}. "
                    f"Those that can be tuned: {', '.join(sorted(map(str, own))) or 'none'}."
                )
            chosen += matches
        return list(dict.fromkeys(chosen)) or list(sp.ordered(own))

    @in_turn
    def subs(self, mapping: Mapping[Any, Scalar]) -> RejectionBound:
        """The bound at these values. Raises outside `conditions` or `assume`."""
        values = resolve_symbols(mapping, self._pair.symbols | frozenset(self.parameters))
        for symbol in self.parameters.keys() & values.keys() - self._pair.symbols:
            raise ParameterError(
                f"subs: {symbol} has been tuned already. Give it a value in the bound from "
                "before .optimize(...)."
            )
        for tuning in self._tunings:
            if tuning.condition.xreplace(values) == sp.false:
                raise UnboundedRatioError(
                    f"No proposal of this kind gives a finite constant unless {tuning.condition}. "
                    "Use another family of proposals."
                )
        tunings = tuple(tuning.subs(values) for tuning in self._tunings)
        return _solved(self._pair.subs(values), tunings)

    @in_turn
    def explain(self) -> Explanation:
        """A worked solution, as text and as LaTeX in a notebook."""
        return explain.rejection(self._pair, self._tunings)

    @in_turn
    def __repr__(self) -> str:
        solution = self._pair.solution
        if solution.constant is None:
            parts = ["M has no closed form"]
        else:
            parts = [f"M = {explain.shown(solution.constant)}", str(solution.status)]
        parts += [f"{symbol} = {value}" for symbol, value in self.parameters.items()]
        if solution.conditions is not None and self.conditions != sp.true:
            parts.append(f"finite if {self.conditions}")
        return f"<rejection bound for {self._target} from {self._proposal}: {', '.join(parts)}>"

    # What samplers and plots need

    @property
    def _problem(self) -> Problem:
        """Its `target` and `proposal` hold the two formulas."""
        return self._pair.problem

    @property
    def _target(self) -> Distribution:
        return self._pair.target

    @property
    def _proposal(self) -> Distribution:
        """With the tuned values in place."""
        return self._pair.proposal

    @property
    def _untuned(self) -> RejectionBound | None:
        return RejectionBound(self._tunings[0].before) if self._tunings else None

    @property
    def _variables(self) -> tuple[sp.Symbol, ...]:
        return self._problem.variables

    @property
    def _log_ratio(self) -> sp.Expr:
        """log(target/proposal), safe in floats, and -oo outside the target's support."""
        return self._problem.log_ratio

    @property
    def _log_upper(self) -> float:
        require_numbers(self._problem, "upper")
        return self._pair.solution.log_upper

    @cached
    def _witness(self) -> tuple[float, ...]:
        """A point, with one float for each variable, at or near which the supremum is reached."""
        require_numbers(self._problem, "A witness")
        return witness(self._problem, self._pair.solution)
