"""A program together with what is known about its draws: events, equations and observations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import sympy as sp

from distalg.algebra.cases import fixed_values
from distalg.algebra.maps import select
from distalg.algebra.restricted import Given
from distalg.core.distribution import Distribution
from distalg.core.errors import GaveUp
from distalg.core.generics import GenericFunction
from distalg.core.layout import Layout
from distalg.core.node import substitute, symbols_of
from distalg.model.data import DataSet
from distalg.model.program import Draw, Expressions, Program, unfold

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


@attrs.frozen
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
        position = next(index for index, other in enumerate(self.draws) if other is draw)
        changed = self.but(draws=[*self.draws[:position], *draws, *self.draws[position + 1 :]])
        return changed.at(dict(zip(draw.symbols, values, strict=True)))

    def pruned(self) -> Model:
        """Without the draws that neither an output nor a weight depends on."""
        return self.but(draws=ancestors(self.draws, symbols_of(self.outputs) | self.watched))


def ancestors(draws: Sequence[Draw], symbols: Iterable[sp.Symbol]) -> tuple[Draw, ...]:
    """The draws that these symbols depend on, their own included."""
    return Program(tuple(draws), tuple(symbols), Layout(())).pruned().draws


def model_of(law: Distribution, *, scalars: bool = True, is_part: bool = False) -> Model:
    """The model of a law, in which conditioning on an event has become a condition.

    A restricted law that depends on another draw stays whole, since its normaliser varies. So does
    a scalar one, without `scalars`.
    """
    program = unfold(law)
    model = Model(program.draws, program.outputs)
    drawn = frozenset(model.symbols)
    fresh = is_part or len(program.draws) > 1
    for symbols, inside in [(d.symbols, inner_program(d.law, fresh)) for d in program.draws]:
        if inside is not None:
            draw = next(draw for draw in model.draws if draw.symbols == symbols)
            model = model.replacing(draw, inside.draws, inside.outputs)
    for symbols in [draw.symbols for draw in program.draws if isinstance(draw.law, Given)]:
        draw = next(draw for draw in model.draws if draw.symbols == symbols)
        given = draw.law
        assert isinstance(given, Given)
        if given._symbols & drawn or (given._layout.is_scalar and not scalars):
            continue
        inner = model_of(given.source, scalars=scalars, is_part=fresh)
        event = given.event(*select(given.source._layout, inner.outputs, given.inputs))
        model = model.replacing(draw, inner.draws, inner.outputs)
        model = model.but(conditions=[*model.conditions, *inner.conditions, event])
    return model


def without_constants(model: Model) -> Model:
    """With each named expression written in its place."""
    values: dict[sp.Symbol, sp.Expr] = {}
    draws = []
    for draw in model.draws:
        fixed = fixed_values(draw.law)
        if fixed is None:
            draws.append(draw)
        else:
            values.update(zip(draw.symbols, substitute(fixed, values)))
    return model.but(draws=draws).at(values) if values else model
