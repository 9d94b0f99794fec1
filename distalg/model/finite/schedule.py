"""The steps of variable elimination for a model, in an order that keeps few variables alive."""

import operator
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial, reduce
from itertools import chain
from typing import Any

import sympy as sp

from distalg.algebra.cases import Cases, fixed_values
from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError, reraise_bug
from distalg.core.node import map_fields, substitute, symbols_of
from distalg.core.ranks import Rank, ranked
from distalg.core.scalars import indicator
from distalg.core.stack import with_room
from distalg.families.base import Family
from distalg.model.finite.elimination import Point, Transition, Weights
from distalg.model.program import Draw
from distalg.symbolic.selections import as_rank

Outcomes = Callable[[Distribution, Sequence[int]], Weights]
"""The probabilities of the scalars at some positions of a law's draw."""

_ASSOCIATIVE = (sp.Add, sp.Mul, sp.Max, sp.Min, sp.And, sp.Or, sp.Xor)
# An expression in more variables than this is computed in parts.
_AT_ONCE = 2
# A look-up, or a law's parameter, is cheaper whole unless it has more variables than this.
_LOOKED_UP = 6


class Schedule:
    """Collects the steps for some draws, and for expressions and weights on them.

    A sum or a conjunction over many variables becomes a running total, which takes in each
    variable as soon as it is drawn.
    """

    def __init__(self, draws: Sequence[Draw], wanted: Iterable[sp.Symbol], outcomes: Outcomes):
        self._draws = _depth_first(draws)
        self._rank = {s: rank for rank, draw in enumerate(self._draws) for s in draw.symbols}
        self._following: dict[int, list[Transition]] = defaultdict(list)
        self._named: dict[sp.Basic, sp.Symbol] = {}
        wanted = frozenset(wanted).union(*[draw.law._symbols for draw in draws])
        self._drawing = [self._drawn(draw, wanted, outcomes) for draw in self._draws]

    @property
    def steps(self) -> list[Transition]:
        steps = list(self._following[-1])
        for rank, step in enumerate(self._drawing):
            steps += [step, *self._following[rank]]
        return steps

    def variable(self, expression: sp.Basic) -> sp.Symbol:
        """The variable that holds the value of an expression or a condition."""
        if expression in self._rank:
            return expression
        if expression not in self._named:
            small = with_room(self._small, expression)
            if small in self._rank:
                return small
            name = self._named[expression] = sp.Dummy("t")
            self._add(self._computed((name,), (small,)))
        return self._named[expression]

    def require(self, condition: sp.Basic) -> None:
        """Keep only the outcomes in which a condition holds."""
        for part in condition.args if isinstance(condition, sp.And) else [condition]:
            self.weigh(self._small(part), _truth)

    def weigh(self, subject: Any, weight: Callable[[Any], sp.Expr]) -> None:
        """Multiply by `weight` of `subject`: an expression, or evidence, at the drawn values."""
        is_expression = isinstance(subject, sp.Basic)
        inputs = self._inputs(subject.free_symbols if is_expression else subject.symbols)

        def weights(point: Point) -> Weights:
            values = dict(zip(inputs, point))
            factor = weight(_value(subject, values) if is_expression else subject.at(values))
            return {} if factor.is_zero else {(): factor}

        self._add(Transition(inputs, (), weights))

    def _add(self, step: Transition) -> None:
        rank = self._latest(step.inputs)
        self._rank.update(dict.fromkeys(step.outputs, rank))
        self._following[rank].append(step)

    def _inputs(self, symbols: Iterable[sp.Symbol]) -> tuple[sp.Symbol, ...]:
        drawn = [symbol for symbol in symbols if symbol in self._rank]
        return tuple(sorted(drawn, key=lambda symbol: (self._rank[symbol], symbol.dummy_index)))

    def _latest(self, symbols: Iterable[Hashable]) -> int:
        return max((self._rank.get(symbol, -1) for symbol in symbols), default=-1)

    def _small(self, e: sp.Basic, most: int = _AT_ONCE) -> sp.Basic:
        """`e` in few variables, with its larger parts replaced by variables of their own."""
        if isinstance(e, sp.Piecewise) and len(e.args) > 2:
            most = _LOOKED_UP
        if len(self._inputs(e.free_symbols)) <= most:
            return e
        rank = as_rank(e) if isinstance(e, Rank | sp.Min | sp.Max) else None
        if rank and 1 < rank[0] < len(rank[1]):
            return self._ranked(*rank)
        if isinstance(e, _ASSOCIATIVE):
            parts = sorted(e.args, key=lambda part: self._latest(part.free_symbols))
            return reduce(lambda done, part: e.func(self._part(done), self._part(part)), parts)
        if isinstance(e, sp.Piecewise):
            return sp.Piecewise(*[tuple(map(self._part, piece.args)) for piece in e.args])
        return e.func(*map(self._part, e.args))

    def _ranked(self, k: int, values: Sequence[sp.Expr]) -> sp.Symbol:
        """All the ranks of some values are read from one running multiset, which has no order."""
        key, name = sp.Tuple(*sorted(values, key=sp.default_sort_key)), sp.Dummy("t")
        if key not in self._named:
            so_far: tuple[sp.Symbol, ...] = ()
            for value in sorted(key, key=lambda part: self._latest(part.free_symbols)):
                step = Transition((self.variable(value), *so_far), (sp.Dummy("t"),), _inserted)
                self._add(step)
                so_far = step.outputs
            self._named[key] = so_far[0]
        self._add(Transition((self._named[key],), (name,), partial(_selected, k)))
        return name

    def _part(self, e: sp.Basic) -> sp.Basic:
        return self.variable(e) if self._inputs(e.free_symbols) else e

    def _computed(self, symbols: Sequence[sp.Symbol], values: Sequence[sp.Basic]) -> Transition:
        inputs = self._inputs(symbols_of(tuple(values)))
        if len(values) == 1 and values[0].is_Add and set(values[0].args) == set(inputs):
            return Transition(inputs, tuple(symbols), total)

        def weights(point: Point) -> Weights:
            at = dict(zip(inputs, point))
            return {tuple([_value(value, at) for value in values]): sp.S.One}

        return Transition(inputs, tuple(symbols), weights)

    def _drawn(self, draw: Draw, wanted: frozenset[sp.Symbol], outcomes: Outcomes) -> Transition:
        law, values = draw.law, fixed_values(draw.law)
        if values is not None:
            return self._computed(draw.symbols, list(map(self._small, values)))
        if len(self._inputs(law._symbols)) > _LOOKED_UP:
            law = self._with_small_parameters(law)
        inputs = self._inputs(law._symbols)
        positions = [index for index, symbol in enumerate(draw.symbols) if symbol in wanted]
        law_at = _looked_up(law, inputs) or partial(_substituted, law, inputs)
        outputs = tuple(draw.symbols[index] for index in positions)
        return Transition(inputs, outputs, lambda point: outcomes(law_at(point), positions))

    def _with_small_parameters(self, law: Distribution) -> Distribution:
        if isinstance(law, Cases) and len(law.laws) <= _LOOKED_UP:
            return Cases(tuple(map(self._part, law.conditions)), law.laws)
        if not isinstance(law, Family):
            return law
        fields = map_fields(law, lambda v: self._part(v) if isinstance(v, sp.Basic) else v)
        return law._rebuild(**fields)


def total(point: Point) -> Weights:
    return {(reduce(operator.add, point),): sp.S.One}


def _inserted(point: Point) -> Weights:
    value, *others = point
    return {(tuple(sorted([value, *chain(*others)], key=hash)),): sp.S.One}


def _selected(k: int, point: Point) -> Weights:
    (values,) = point
    if all(value.is_Rational for value in values):
        return {(sorted(values)[k - 1],): sp.S.One}
    is_defined = all(value.is_extended_real or not value.is_number for value in values)
    return {(ranked(k, values) if is_defined else sp.nan,): sp.S.One}


def _truth(condition: sp.Basic) -> sp.Expr:
    if condition is sp.nan:
        raise ParameterError("The event is undefined for some values that can occur.")
    return indicator(condition)


def _value(expression: sp.Basic, values: dict[sp.Symbol, Any]) -> sp.Basic:
    """NaN where it is undefined, which may be in a branch that is not taken."""
    try:
        return expression.xreplace(values)
    except (TypeError, ValueError, ZeroDivisionError) as error:
        reraise_bug(error)
        if not isinstance(expression, sp.Piecewise):
            return sp.nan
    for piece, condition in expression.args:
        holds = _value(condition, values)
        if holds is not sp.false:
            return _value(piece, values) if holds is sp.true else sp.nan
    return sp.nan


def _substituted(law: Distribution, inputs: Sequence[sp.Symbol], point: Point) -> Distribution:
    return substitute(law, dict(zip(inputs, point)))


def _looked_up(
    law: Distribution, inputs: Sequence[sp.Symbol]
) -> Callable[[Point], Distribution] | None:
    """Quick access to a table of laws that has one entry for each combination of the inputs."""
    if not isinstance(law, Cases):
        return None
    entries: dict[Point, Distribution] = {}
    for condition, entry in zip(law.conditions, law.laws):
        if condition is sp.true:
            break
        tests = condition.args if isinstance(condition, sp.And) else [condition]
        known = {t.lhs: t.rhs for t in tests if isinstance(t, sp.Eq) and t.rhs.is_Rational}
        if len(known) != len(tests) or set(known) != set(inputs):
            return None
        entries.setdefault(tuple(known[symbol] for symbol in inputs), entry)
    return lambda point: _substituted(entries.get(point, law), inputs, point)


def _depth_first(draws: Sequence[Draw]) -> list[Draw]:
    """Parents before children, and each draw's descendants soon after it, short lines first."""
    owners = {symbol: index for index, draw in enumerate(draws) for symbol in draw.symbols}
    parents = [sorted({owners[s] for s in draw.law._symbols if s in owners}) for draw in draws]
    children: list[list[int]] = [[] for _ in draws]
    heights = [0] * len(draws)
    for index in reversed(range(len(draws))):
        for parent in parents[index]:
            children[parent].append(index)
            heights[parent] = max(heights[parent], heights[index] + 1)
    placed: dict[int, None] = {}
    stack = list(reversed(range(len(draws))))
    while stack:
        index = stack.pop()
        missing = [parent for parent in parents[index] if parent not in placed]
        if missing:
            stack += [index, *missing]
        elif index not in placed:
            placed[index] = None
            stack += sorted(children[index], key=heights.__getitem__, reverse=True)
    return [draws[index] for index in placed]
