"""Choosing the proposal's parameters so that the constant is smallest."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import attrs
import sympy as sp

from distalg.bounds import numeric_tuning, optima
from distalg.bounds.optima import Optimum
from distalg.bounds.pairs import Pair
from distalg.bounds.proofs.outcomes import Case
from distalg.core.budget import attempt
from distalg.core.errors import (
    AccuracyError,
    NoClosedFormError,
    ParameterError,
    UnboundedRatioError,
)

_BUDGET = 2_000_000
_REFUSALS = (UnboundedRatioError, ParameterError, AccuracyError)

Values = dict[sp.Symbol, sp.Expr]


@attrs.frozen(eq=False)
class Tuning:
    """One step from an untuned pair to a tuned one.

    `method` is "symmetry", "calculus", "saddle", "points" or "search". Only the last is not a
    proof that the values are best. `condition` says when any values give a finite constant.
    """

    before: Pair
    values: Values
    method: str
    working: Case | None = None
    condition: sp.Basic = sp.true
    is_exact: bool = True
    given: Values = attrs.Factory(dict)  # The values that other symbols were given afterwards.

    def subs(self, values: Mapping[sp.Symbol, sp.Expr]) -> Tuning:
        """The working stays in symbols, as that is how it was done."""
        chosen = {
            symbol: value.subs(values, simultaneous=True) for symbol, value in self.values.items()
        }
        condition, given = self.condition.xreplace(values), {**self.given, **values}
        return attrs.evolve(self, values=chosen, condition=condition, given=given)


Tuned = tuple[list[Tuning], Pair]
"""The steps taken, and the pair at the best values."""


def tune(pair: Pair, symbols: list[sp.Symbol]) -> Tuned:
    """By proof where one is found, and else by search."""
    steps = []
    centred = attempt(_BUDGET, optima.centre, pair.problem, symbols)
    if centred and (after := _accepted(pair, Optimum(centred))) is not None:
        steps.append(Tuning(pair, centred, "symmetry"))
        pair, symbols = after, [symbol for symbol in symbols if symbol not in centred]
        if not symbols:
            return steps, pair
    more, after = _exactly(pair, symbols) or _by_search(pair, symbols)
    return steps + more, after


def _exactly(pair: Pair, symbols: list[sp.Symbol]) -> Tuned | None:
    for name, method in (("calculus", optima.by_calculus), ("saddle", optima.by_saddle)):
        optimum = None if pair.problem.is_opaque else attempt(_BUDGET, method, pair, symbols)
        if optimum is None:
            continue
        if (after := _accepted(pair, optimum)) is not None:
            return [Tuning(pair, optimum.values, name, optimum.working, optimum.condition)], after
        if name == "calculus":
            _require_attained(pair, optimum)
    return None


def _require_attained(pair: Pair, optimum: Optimum) -> None:
    try:
        pair.subs(optimum.values)
    except ParameterError:
        edge = ", ".join(f"{symbol} -> {value}" for symbol, value in optimum.values.items())
        raise ParameterError(
            f"There is no best value: the constant falls towards {optimum.constant} as {edge}, "
            "which is not allowed. Choose a value near there with .subs(...), or close the range "
            "with assume=..."
        ) from None


def _accepted(pair: Pair, optimum: Optimum) -> Pair | None:
    """The pair at the optimum, if a derivation from scratch confirms the constant there."""
    try:
        after = pair.subs(optimum.values)
        extra = tuple(c for c in sp.And.make_args(optimum.condition) if c != sp.true)
        after = attrs.evolve(after, assumptions=after.assumptions + extra, hints=optimum.hints)
        solution = after.solution
    except _REFUSALS:
        return None
    if optimum.constant is None:
        return after
    return after if optima.is_same(solution, optimum.constant) else None


def _by_search(pair: Pair, symbols: list[sp.Symbol]) -> Tuned:
    others = pair.problem.region(without=symbols).images
    if others:
        raise NoClosedFormError(
            f"No closed form was found for the best {', '.join(map(str, symbols))} in terms of "
            f"{', '.join(sorted(map(str, others)))}. Give those values with .subs(...) first, "
            "and the tuning is done numerically."
        )
    search = numeric_tuning.MinimaxSearch(pair, symbols)
    for _ in range(numeric_tuning.ROUNDS):
        best = search.minimum()
        limits = search.escapes(best)
        if not limits and (exact := _recognised(pair, symbols, search, best)):
            return exact
        values, after = _first_finite(pair, search.roundings(best))
        if not search.learn(after, values):
            if limits:
                _require_attained(pair, Optimum(limits, sp.N(after.solution.constant, 5)))
            break
    return [Tuning(pair, values, "search", is_exact=False)], after


def _first_finite(pair: Pair, choices: Iterator[Values]) -> tuple[Values, Pair]:
    refusals = []
    for values in choices:
        try:
            after = attrs.evolve(pair.subs(values), is_rounded=True)
            if after.solution.constant is not None:
                return values, after
        except _REFUSALS as error:
            refusals.append(error)
    raise refusals[0]


def _recognised(
    pair: Pair,
    symbols: list[sp.Symbol],
    search: numeric_tuning.MinimaxSearch,
    best: numeric_tuning.Point,
) -> Tuned | None:
    """Exact values that the numeric optimum points to."""
    if pair.problem.is_opaque:
        return None
    if pair.problem.discrete and not pair.problem.variables[1:]:
        optimum = attempt(_BUDGET, optima.by_points, pair, symbols, search.active_points(best))
        if optimum is not None and (after := _accepted(pair, optimum)) is not None:
            return [Tuning(pair, optimum.values, "points", optimum.working)], after
    for simple in _subsets(search.simple_values(best)):
        after = _accepted(pair, Optimum(simple))
        if after is None:
            continue
        steps, rest = [Tuning(pair, simple, "search")], [s for s in symbols if s not in simple]
        if rest:
            try:
                more = _exactly(after, rest)
            except ParameterError:
                continue
            if more is None:
                continue
            steps, after = steps + more[0], more[1]
        if search.is_as_good(after.solution.log_lower, best):
            return steps, after
    return None


def _subsets(values: Values) -> Iterator[Values]:
    if values:
        yield values
    if len(values) > 1:
        yield from ({symbol: value} for symbol, value in values.items())
