"""A program together with what is known about its draws: events, equations and observations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import sympy as sp

from distalg.algebra.arithmetic import IidSum, Sum
from distalg.algebra.cases import Cases
from distalg.algebra.law_calls import law_call
from distalg.algebra.maps import select
from distalg.algebra.mixture import Mixture
from distalg.algebra.restricted import Given, Truncated
from distalg.core.distribution import Distribution
from distalg.core.errors import GaveUp, ParameterError
from distalg.core.generics import GenericFunction
from distalg.core.layout import Layout
from distalg.core.node import cached, substitute, symbols_of
from distalg.core.relations import one_sided, two_sided_tests
from distalg.core.scalars import from_float, indicator
from distalg.families.base import Family
from distalg.families.listed import ListedFamily
from distalg.model.assembly import new_draw, scalar_law
from distalg.model.chain_rule import chain_rule
from distalg.model.data import DataSet
from distalg.model.program import Draw, Expressions, Keep, Program, unfold

# The draws behind a law that `unfold` leaves whole, because a tree of them would be too deep.
# Unless `fresh`, each call gives the same symbols, which is much quicker.
inner_program: GenericFunction[[Distribution, bool], Program | None]
inner_program = GenericFunction("an inner program")


@inner_program.register(Distribution)
def _none(law: Distribution, fresh: bool) -> None:
    return None


class Impossible(GaveUp):
    """What was observed has probability, or density, zero."""


@attrs.frozen
class Evidence:
    """A draw from `law` came out as `point`.

    With `data` there was one such draw for each row, and the symbols of its columns stand for them.
    """

    law: Distribution
    point: Expressions
    data: DataSet | None = None

    @property
    def symbols(self) -> frozenset[sp.Symbol]:
        found = self.law._symbols | symbols_of(self.point)
        return found if self.data is None else found.difference(self.data.symbols)

    def at(self, values: Mapping[sp.Symbol, sp.Expr]) -> Evidence:
        return Evidence(substitute(self.law, values), substitute(self.point, values), self.data)


@attrs.frozen(slots=False)
class Model:
    """The law of `outputs`, weighted by everything else.

    Each of `equations` is an expression with the value at which it was observed. `factors` are
    further weights, such as the Jacobian of an equation that has been solved.
    """

    draws: tuple[Draw, ...]
    outputs: Expressions
    conditions: tuple[sp.Basic, ...] = ()
    equations: tuple[tuple[sp.Expr, sp.Expr], ...] = ()
    evidence: tuple[Evidence, ...] = ()
    factors: Expressions = ()

    @property
    def symbols(self) -> list[sp.Dummy]:
        return [symbol for draw in self.draws for symbol in draw.symbols]

    @property
    def watched(self) -> frozenset[sp.Symbol]:
        """The symbols that the weights mention."""
        found = symbols_of((self.conditions, self.equations, self.factors))
        return found.union(*[item.symbols for item in self.evidence])

    @cached
    def output(self) -> sp.Expr:
        """The only one."""
        (output,) = self.outputs
        return _one_sided(output)

    @cached
    def event(self) -> sp.Basic:
        return _one_sided(sp.And(*self.conditions))

    @cached
    def weight(self) -> sp.Expr:
        return sp.Mul(*self.factors)

    def law(self) -> Distribution:
        """The law of the only output, without any weights."""
        return scalar_law(self.draws, self.output)

    def chance(self) -> Distribution:
        """The law whose mean is the probability of the conditions."""
        return scalar_law(self.draws, indicator(sp.And(*self.conditions)))

    def given(self, *conditions: sp.Basic) -> Model:
        return self.but(conditions=[*self.conditions, *conditions])

    def times(self, factor: sp.Expr) -> Model:
        return self.but(factors=[*self.factors, factor])

    def weighed(self, weight: Callable[[Evidence], sp.Expr]) -> Model:
        """With a factor in place of each piece of evidence."""
        return self.but(factors=[*self.factors, *map(weight, self.evidence)], evidence=())

    def but(self, **changes: Any) -> Model:
        return attrs.evolve(self, **{name: tuple(value) for name, value in changes.items()})

    def at(self, values: Mapping[sp.Symbol, sp.Expr]) -> Model:
        """With values for some symbols, whose draws have been taken out."""
        return Model(
            tuple(Draw(draw.symbols, substitute(draw.law, values)) for draw in self.draws),
            substitute(self.outputs, values),
            substitute(self.conditions, values),
            substitute(self.equations, values),
            tuple(item.at(values) for item in self.evidence),
            substitute(self.factors, values),
        )

    def replacing(self, draw: Draw, draws: Iterable[Draw], values: Sequence[sp.Expr]) -> Model:
        """With `draws` in place of one draw, whose symbols now stand for `values`."""
        position = next(i for i, d in enumerate(self.draws) if d.symbols == draw.symbols)
        changed = self.but(draws=[*self.draws[:position], *draws, *self.draws[position + 1 :]])
        return changed.at(dict(zip(draw.symbols, values, strict=True)))

    def unfolded(
        self, laws: Mapping[tuple[sp.Dummy, ...], Distribution], keep: Keep | None = None
    ) -> Model:
        """With the draws that have these symbols made from these laws, as `unfold` writes them."""
        draws: list[Draw] = []
        values: dict[sp.Symbol, sp.Expr] = {}
        for draw in self.draws:
            if (law := laws.get(draw.symbols)) is None:
                draws.append(draw)
                continue
            program = inner_program(law, True) or _program_of(law, keep)
            inner, outputs = program.draws, program.outputs
            if len(inner) == 1 and inner[0].symbols == outputs:
                inner = (new_draw(inner[0].law, draw.symbols[0].name),)
                outputs = inner[0].symbols
            draws += inner
            values.update(zip(draw.symbols, substitute(outputs, values)))
        return self.but(draws=draws).at(values) if values else self

    def pruned(self) -> Model:
        """Without the draws that neither an output nor a weight depends on."""
        return self.but(draws=ancestors(self.draws, symbols_of(self.outputs) | self.watched))


def _one_sided(part: sp.Basic) -> sp.Basic:
    """Comparisons of draws as comparisons with 0, which stay as they are under any substitution."""
    return part.xreplace({test: one_sided(test) for test in two_sided_tests(part)})


def ancestors(draws: Sequence[Draw], symbols: Iterable[sp.Symbol]) -> tuple[Draw, ...]:
    """The draws that these symbols depend on, their own included."""
    return Program(tuple(draws), tuple(symbols), Layout(())).pruned().draws


def model_of(
    law: Distribution, *, keep: Keep | None = None, scalars: bool = True, is_part: bool = False
) -> Model:
    """The model of a law, in which conditioning on an event has become a condition.

    The parts of it for which `keep` is true stay whole. So does a restricted law that depends on
    another draw, since its normaliser varies, and a scalar one, without `scalars`.
    """
    program = _program_of(law, keep)
    model = Model(program.draws, program.outputs)
    drawn = frozenset(model.symbols)
    fresh = is_part or len(program.draws) > 1
    for draw in program.draws:
        part = draw.law
        if (inside := inner_program(part, fresh)) is not None:
            model = model.replacing(draw, inside.draws, inside.outputs)
        is_wanted = scalars or not part._layout.is_scalar
        if isinstance(part, Given) and is_wanted and not part._symbols & drawn:
            inner = unrestricted(part, keep=keep, scalars=scalars, is_part=fresh)
            model = model.given(*inner.conditions).replacing(draw, inner.draws, inner.outputs)
    return model


def _program_of(law: Distribution, keep: Keep | None) -> Program:
    return unfold(law, keep=keep and (lambda part: part is not law and keep(part)))


def unrestricted(
    law: Given | Truncated, *, keep: Keep | None = None, scalars: bool = True, is_part: bool = True
) -> Model:
    """The model of a restricted law's source, under its event. The total weight is below 1."""
    source = law.source if isinstance(law, Given) else law.d
    model = model_of(source, keep=keep, scalars=scalars, is_part=is_part)
    if isinstance(law, Given):
        return model.given(law.event(*select(source._layout, model.outputs, law.inputs)))
    return model.given(model.outputs[0] >= law.low, model.outputs[0] <= law.high)


def opened(model: Model, draw: Draw, keep: Keep | None = None) -> list[Model] | None:
    """Models that add up to this one, in which a draw has given way to what it consists of.

    None if it consists of nothing simpler. The parts for which `keep` is true stay whole.
    """
    law = draw.law

    def drawing(changed: Model, part: Distribution) -> Model:
        return changed.unfolded({draw.symbols: part}, keep)

    if law._is_fixed:
        return [drawing(model, law)]
    if isinstance(law, Cases):
        earlier = [sp.Not(condition) for condition in law.conditions]
        return [
            drawing(model.given(*earlier[:index], condition), choice)
            for index, (condition, choice) in enumerate(zip(law.conditions, law.laws))
        ]
    if isinstance(law, ListedFamily):
        return [model.times(p).replacing(draw, (), (value,)) for value, p in law._table() or ()]
    if isinstance(law, Mixture):
        pairs = zip(law.weights, law.components)
        return [drawing(model.times(weight), part) for weight, part in pairs if weight != 0]
    if isinstance(law, IidSum) and law.n.is_Integer and 0 < law.n <= (2 if law._symbols else 30):
        return [drawing(model, Sum((law.d,) * int(law.n)) if law.n > 1 else law.d)]
    if isinstance(law, Truncated) and isinstance(law.d, Family):
        inner, chance = unrestricted(law), _chance_between(law.d, law.low, law.high)
    elif isinstance(law, Given) and not law._symbols:
        inner = unrestricted(law, keep=keep, scalars=False)
        chance = from_float(inner.chance().mean())
        require_possible(chance != 0)
    else:
        chained = chain_rule(law)
        return None if chained is law else [drawing(model, chained)]
    inside = model.given(*inner.conditions).times(1 / chance)
    return [inside.replacing(draw, inner.draws, inner.outputs)]


def require_possible(is_possible: bool) -> None:
    if not is_possible:
        raise ParameterError("The event has probability zero, so nothing can be conditioned on it.")


def _chance_between(law: Family, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The probability of a closed interval, from the side on which it is accurate."""
    at_low = law_call(law, "pmf", low) if law._discrete and low.is_finite else 0
    if low == -sp.oo:
        return law_call(law, "cdf", high)
    above = law_call(law, "sf", low)
    if high == sp.oo:
        return above + at_low
    from_above = above - law_call(law, "sf", high)
    from_below = law_call(law, "cdf", high) - law_call(law, "cdf", low)
    return sp.Piecewise((from_above, above < sp.S.Half), (from_below, True)) + at_low


def without_constants(model: Model) -> Model:
    """With each named expression written in its place."""
    return model.unfolded({draw.symbols: draw.law for draw in model.draws if draw.law._is_fixed})
