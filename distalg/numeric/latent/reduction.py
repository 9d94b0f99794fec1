"""A model with shared draws, taken apart until each piece is a tree or a nested integral."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Protocol

import numpy as np
import sympy as sp

from distalg.algebra.cases import Cases
from distalg.core.distribution import Distribution
from distalg.core.node import node
from distalg.core.scalars import from_float, to_float
from distalg.core.stack import with_room
from distalg.families.base import Family
from distalg.model.model import Model, model_of, opened
from distalg.model.program import Draw
from distalg.numeric.curves.partition import is_opaque
from distalg.numeric.floats import log_sum, log_total_of
from distalg.numeric.latent.marginals import LatentDensity, LatentIntegers
from distalg.numeric.latent.nesting import NestedIntegral, has_divisor
from distalg.numeric.latent.opening import collapsed, flat_branches, is_closed, stays_whole
from distalg.numeric.latent.outlines import outline_of
from distalg.numeric.latent.variables import Closed, LatentVariable, Parameterised, Rebuilt, grid_of
from distalg.numeric.notes import current_notes
from distalg.numeric.operations.events import on_event
from distalg.numeric.operations.functions import mapped
from distalg.numeric.operations.tabulation import tabulate, tabulate_where
from distalg.numeric.parts.discrete import Lattice, Table, point_mass
from distalg.numeric.parts.measure import DEPTHS, Measure, Term
from distalg.numeric.work_limit import refusal, spend
from distalg.symbolic.periods import lattice_unit

_FEW_VALUES = 12
_MOST_VALUES = 4000
_WORK_FOR_A_MODEL = 20_000


@node
class Computed(Distribution):
    """A measure in the place of a law, for a draw that has been cut down to a part of its own."""

    measure: Measure


class Builds(Protocol):
    def measure(self, law: Distribution, depth: float) -> Measure: ...

    def of_model(self, model: Model, depth: float) -> Measure: ...


class Reduction:
    """Collects the terms of a model. `reached` is the depth of what was left out on the way."""

    def __init__(self, builder: Builds, depth: float) -> None:
        self.builder, self.depth, self.reached = builder, depth, math.inf
        self.has_cut_tails = False  # Whether any draw's own law was cut off, or listed.

    def terms(self, model: Model, log_weight: float = 0.0, is_new: bool = False) -> list[Term]:
        """`is_new` says that the model has changed, and so may have become a tree."""
        spend(_WORK_FOR_A_MODEL)
        if model.event is sp.false or model.weight == 0:
            return []
        if model.weight.is_number:
            log_weight += to_float(sp.log(model.weight))
            model = model.but(factors=())
        model = model.but(outputs=[model.output], conditions=[model.event]).pruned()
        depth = max(self.depth + log_weight, 60.0)
        if _is_whole(model) and is_new:
            measure = self.builder.of_model(model, depth)
            self.reached = min(self.reached, measure.depth - log_weight)
            return measure.weighted(log_weight)
        pieces, changed = self._split(model, depth), True
        if pieces is None and (models := _with_one_opened(model)) is not None:
            pieces = [(0.0, piece) for piece in models]
            changed = len(models) > 1 or is_new or len(model.draws[0].symbols) > 1
        if pieces is None:
            model = collapsed(model)
            pieces = self._enumerated(model, depth)
        if pieces is None:
            return [(log_weight + w, part) for w, part in self.integrated(model, depth)]
        found = [with_room(self.terms, piece, log_weight + w, changed) for w, piece in pieces]
        return [term for terms in found for term in terms]

    def _split(self, model: Model, depth: float) -> list[tuple[float, Model]] | None:
        """Both sides of a comparison that involves only one closed draw."""
        closed = {draw.symbols[0]: draw for draw in model.draws if is_closed(draw.law)}
        for relation in _relations(model):
            x, *others = relation.free_symbols or [None]
            if others or x not in closed:
                continue
            measure, shift = self.builder.measure(closed[x].law, depth).centred()
            if shift:
                return [(0.0, self._centred(model, depth))]
            if not measure.continuous and len(closed) > 1 and measure.is_listable(depth):
                continue
            pieces = []
            for truth in (sp.true, sp.false):
                terms, reached = on_event(measure, relation if truth else ~relation, x, depth)
                self.reached = min(self.reached, reached)
                if terms:
                    side = Measure(terms)
                    decided = model.at({x: x, relation: truth, ~relation: ~truth})
                    pieces.append((side.log_total, _with_measure(decided, x, side)))
            return pieces
        return None

    def _enumerated(self, model: Model, depth: float) -> list[tuple[float, Model]] | None:
        """A model for each value of a closed draw with point masses, where that is the way."""
        closed = [(d, self.builder.measure(d.law, depth)) for d in model.draws if is_closed(d.law)]
        listed = [(d, m, atoms) for d, m in closed if (atoms := m.atoms(depth))]
        if not listed:
            return None
        is_finite = len(listed) == len(model.draws) and not any(m.continuous for _, m in closed)
        draw, measure, (weight, table) = min(
            listed, key=lambda entry: (not entry[1].continuous, len(entry[2][1].values))
        )
        is_plain = all(is_closed(d.law) or isinstance(d.law, Family) for d in model.draws)
        count = len(table.values)
        # A mixture of named densities has exact knots and ends, which is worth a longer list.
        is_mixture = len(model.draws) == 2 and _is_whole(model) and not _counts(model.draws[1].law)
        is_long = count > (400 if is_mixture else _FEW_VALUES)
        if not measure.continuous and (is_finite or (is_plain and is_long)):
            return None
        if count > _MOST_VALUES:
            raise refusal("a discrete latent variable takes too many values")
        self.reached = min(self.reached, table.depth - weight)
        self.has_cut_tails |= table.depth < math.inf
        pieces = [
            (weight + log_mass, model.replacing(draw, (), (from_float(value),)))
            for value, log_mass in zip(table.values.tolist(), table.log_masses.tolist())
        ]
        if measure.continuous:
            rest = Measure.of(measure.continuous[1])
            pieces.append((measure.continuous[0], _with_measure(model, draw.symbols[0], rest)))
        return pieces

    def variables(self, draws: Sequence[Draw], depth: float) -> list[LatentVariable]:
        found: list[LatentVariable] = []
        for draw in draws:
            (x,), law = draw.symbols, draw.law
            if is_closed(law):
                reach = depth + 30 * bool(self.builder.measure(law, depth).continuous)
                found.append(Closed(x, self.builder.measure(law, reach), reach))
            elif isinstance(law, Family):
                found.append(Parameterised(x, law))
            else:
                example = grid_of(found, np.array([0.6]))
                found.append(Rebuilt(x, law, partial(self.builder.measure, depth=depth), example))
        # Sums go outside integrals, so that the integrals know where their breaks are.
        return sorted(found, key=lambda v: not (v.is_discrete and isinstance(v, Closed)))

    def _centred(self, model: Model, depth: float) -> Model:
        for (x,), law in [(draw.symbols, draw.law) for draw in model.draws if is_closed(draw.law)]:
            if self.builder.measure(law, depth).centred()[1]:
                source, shift = self.builder.measure(law, depth + 30).centred()
                model = _with_measure(model.at({x: x + shift}), x, source)
        return model

    def integrated(self, model: Model, depth: float) -> list[Term]:
        model = self._centred(model, depth)
        variables = self.variables(model.draws, depth)
        self.has_cut_tails |= any(v.depth < math.inf or v.is_discrete for v in variables)
        if all(v.is_discrete and isinstance(v, Closed) for v in variables):
            symbols, tables = [v.symbol for v in variables], _tables(variables)
            found = tabulate_where(model.output, symbols, tables, model.event, model.weight)
            self.reached = min([self.reached, *(table.depth for table in tables)])
            return [found] if found else []
        self.reached, current_notes().has_integrals = min(self.reached, self.depth), True
        terms: list[Term] = []
        continuous = [variable.symbol for variable in variables if not variable.is_discrete]
        for condition, output in flat_branches(model.output, continuous):
            piece = model.given(condition).but(outputs=[output])
            if piece.event is not sp.false:
                terms += _integrated(piece, variables, depth)
        return terms

    def log_mass(self, model: Model) -> float:
        """The log of E[weight; event]."""
        terms = self.terms(model.but(outputs=[sp.S.Zero]))
        return log_total_of(terms)

    def shares(self, model: Model) -> tuple[float, float]:
        """The logs of two positive means, whose difference is the mean of the output."""
        log_total = self.log_mass(model)
        if model.output.has(sp.sin, sp.cos) or is_opaque(model.output):
            # Squares need no search for the places where such a function changes its sign.
            size = math.exp((self.log_mass(model.times(model.output**2)) - log_total) / 2)
            if 0 < size < math.inf:
                squares = [model.times((model.output + way * size) ** 2) for way in (1, -1)]
                first, second = (self.log_mass(s) - log_total - math.log(4 * size) for s in squares)
                return first, second
        shares = []
        for size in (model.output, -model.output):
            is_known = size.is_nonnegative or size.is_nonpositive
            share = model.given(sp.S(bool(size.is_nonnegative)) if is_known else size > 0)
            shares.append(self.log_mass(share.times(size)) - log_total)
        return shares[0], shares[1]


def latent_model(law: Distribution) -> Model:
    """The model of a scalar law, in which the closed laws that it is built from stay whole."""
    return model_of(law, keep=stays_whole, scalars=False)


def _with_one_opened(model: Model) -> list[Model] | None:
    """The first draw that is composite, and has no measure of its own, in its parts."""
    for draw in model.draws:
        if draw.law._is_fixed or not is_closed(draw.law):
            if (pieces := opened(model, draw, stays_whole)) is not None:
                return pieces
            if not draw.law._layout.is_scalar:
                raise refusal(f"it depends on a {type(draw.law).__name__} of several variables")
    return None


def _is_whole(model: Model) -> bool:
    return model.event is sp.true and model.weight == 1


def _relations(model: Model) -> Iterator[sp.Basic]:
    """The comparisons that choose between laws or values, or make up the event."""
    parts = [model.event, model.output]
    for draw in model.draws:
        if isinstance(draw.law, Cases):
            parts += draw.law.conditions
        elif isinstance(draw.law, Family) and draw.law._symbols:
            parts += draw.law._arguments
    for part in parts:
        yield from sorted(part.atoms(sp.Rel), key=sp.default_sort_key)


def _counts(law: Distribution) -> bool:
    return isinstance(law, Family) and law._discrete and bool(law._symbols)


def _tables(variables: list[LatentVariable]) -> list[Table]:
    return [variable.table for variable in variables if isinstance(variable, Closed)]


def _with_measure(model: Model, x: sp.Symbol, measure: Measure) -> Model:
    draws = [Draw((x,), Computed(measure)) if d.symbols == (x,) else d for d in model.draws]
    return model.but(draws=draws)


def _integrated(model: Model, variables: list[LatentVariable], depth: float) -> list[Term]:
    used = [variable for variable in variables if variable.symbol in model.output.free_symbols]
    if not used:
        integral = NestedIntegral(variables, model.event, model.weight, sp.Dummy(), depth)
        return [(float(integral(np.zeros(1), 0.0)[0]), point_mass(to_float(model.output)))]
    if not all(variable.is_discrete for variable in used):
        density = LatentDensity(model, variables, depth)
        return [(density.log_total, density)]
    if all(isinstance(variable, Closed) for variable in used):
        tables = _tables(used)
        values = tabulate(model.output, [v.symbol for v in used], tables).values
        y = sp.Dummy(real=True)
        event = sp.And(model.event, sp.Eq(model.output, y))
        logs = NestedIntegral(variables, event, model.weight, y, depth)(values, 0.0)
        if (total := float(log_sum(logs))) == -np.inf:
            return []
        table = Table(values, logs, None, depth + total)
        if any(own.depth < np.inf for own in _tables([v for v in variables if v.is_discrete])):
            ends = outline_of(model, variables, is_whole=bool((values % 1 == 0).all()))[:2]
            table = table.reaching(*ends)
        return [(total, table)]
    whole = [variable.symbol for variable in used if variable.is_whole]
    if unit := lattice_unit(model.output, whole) or lattice_unit(sp.expand(model.output), whole):
        integers = LatentIntegers(model.but(outputs=[model.output / unit]), variables, depth)
        return [(integers.log_total, Lattice(integers, unit))]
    if len(used) > 1 or not whole:
        raise refusal("it is a function of several discrete draws that is not a whole number")
    integers = LatentIntegers(model.but(outputs=[used[0].symbol]), variables, depth)
    result = mapped(Measure.of(Lattice(integers)), model.output, used[0].symbol, depth)
    return result.weighted(integers.log_total)


def settled_shares(builder: Builds, model: Model) -> tuple[float, float]:
    """`Reduction.shares`. Each must settle with the depth, or they give only a principal value."""
    reduction = Reduction(builder, DEPTHS[0])
    shares = reduction.shares(model)
    if reduction.has_cut_tails and min(shares) < math.inf:
        rough, shares = shares, Reduction(builder, DEPTHS[1]).shares(model)
        top = max([share for share in shares if share < math.inf], default=0.0)
        before, now = np.exp(np.subtract([rough, shares], top))
        if not np.allclose(before, now, rtol=0, atol=1e-10):
            raise refusal("a mean depends on values too far in the tails")
    for way, share in zip((1, -1), shares) if has_divisor(model.output) else ():
        if math.isfinite(share):
            _require_no_pole(reduction, model.but(outputs=[way * model.output]), share)
    return shares


def _require_no_pole(reduction: Reduction, model: Model, log_share: float) -> None:
    """A share that diverges slowly is cut off where the floats end. A higher power shows it."""
    higher = model.given(model.output > 0).times(model.output ** sp.Rational(101, 100))
    rise = reduction.log_mass(higher) - reduction.log_mass(model) - 1.01 * log_share
    if 1 < rise < math.inf:
        raise refusal("a mean depends on values too near a pole")
