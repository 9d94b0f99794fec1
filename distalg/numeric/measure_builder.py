"""The measure of each kind of node in a tree of independent parts."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import sympy as sp

from distalg import families
from distalg.algebra.arithmetic import Affine, IidSum, Operation, OrderStatistic, Sum
from distalg.algebra.cases import fixed_values
from distalg.algebra.density_law import Density
from distalg.algebra.maps import Compound, Map
from distalg.algebra.mixture import Mixture
from distalg.algebra.restricted import Given, Truncated
from distalg.core.distribution import Distribution
from distalg.core.errors import AccuracyError, ParameterError
from distalg.core.generics import GenericFunction
from distalg.core.operations import Mod, apply_exactly
from distalg.core.scalars import to_float, to_scalar
from distalg.families.base import Family
from distalg.families.listed import ListedFamily
from distalg.model.assembly import of_one_difference
from distalg.model.finite.tables import table_of
from distalg.model.model import Model
from distalg.model.program import Draw
from distalg.numeric.floats import log_total_of
from distalg.numeric.latent.reduction import Computed, Reduction, latent_model
from distalg.numeric.notes import Notes, noting
from distalg.numeric.operations import sums
from distalg.numeric.operations.events import on_event
from distalg.numeric.operations.functions import mapped
from distalg.numeric.operations.order_statistics import maximum, order_statistic
from distalg.numeric.operations.products import multiply
from distalg.numeric.operations.sums import STEP_IN_DEPTH, poisson_copies
from distalg.numeric.operations.tabulation import tabulate
from distalg.numeric.parts.discrete import Lattice, Table, point_mass
from distalg.numeric.parts.families import FamilyPart, NamedIntegers
from distalg.numeric.parts.formula_part import density_measure
from distalg.numeric.parts.kinds import MARGIN
from distalg.numeric.parts.measure import DEPTHS, Measure, Term
from distalg.numeric.parts.monotone_maps import moved
from distalg.numeric.preparation import as_tree, centred, innermost, simplified
from distalg.numeric.work_limit import refusal

_ZERO, _ONE = sp.S.Zero, sp.S.One
_MOST_REMEMBERED = 2000

_node_measure: GenericFunction[[Distribution, MeasureBuilder, float], Measure]
_node_measure = GenericFunction("a numeric law")


class MeasureBuilder:
    """Builds the measures of one law's parts, each once for a depth."""

    def __init__(self, *, is_inward: bool = False) -> None:
        self.notes = Notes(is_inward)
        self._built: dict[Distribution, tuple[float, Measure]] = {}

    def of_tree(self, tree: Distribution, depth: float) -> Measure:
        known = self._built.get(tree)
        if known is not None and (known[0] == depth or known[1].depth == np.inf):
            return known[1]
        with noting(self.notes):
            measure: Measure = _node_measure(tree, self, depth)
        if len(self._built) < _MOST_REMEMBERED:
            self._built[tree] = depth, measure
        return measure

    def measure(self, law: Distribution, depth: float) -> Measure:
        """The measure of any scalar law without free symbols."""
        return self.of_tree(law if isinstance(law, Computed) else as_tree(law), depth)

    def of_model(self, model: Model, depth: float) -> Measure:
        law = model.law()
        is_plain = not any(isinstance(draw.law, Computed) for draw in model.draws)
        return self.measure(simplified(law) if is_plain else law, depth)


@_node_measure.register(Computed)
def _computed(law: Computed, builder: MeasureBuilder, depth: float) -> Measure:
    return law.measure


@_node_measure.register(Family)
def _family(law: Family, builder: MeasureBuilder, depth: float) -> Measure:
    if isinstance(law, ListedFamily):
        values, weights = law._columns()
        return Measure.of(Table(values.astype(float), np.log(weights.astype(float))))
    if law._discrete:
        return Measure.of(Lattice(NamedIntegers(law)))
    law, shift = centred(law)
    return Measure.of(moved(FamilyPart(law), 1.0, to_float(shift)))


@_node_measure.register(Density)
def _density(law: Density, builder: MeasureBuilder, depth: float) -> Measure:
    builder.notes.has_integrals = True
    return density_measure(law, depth)[1]


@_node_measure.register(Affine)
def _affine(law: Affine, builder: MeasureBuilder, depth: float) -> Measure:
    if law.scale == 0:
        return Measure.of(point_mass(to_float(law.shift)))
    return builder.of_tree(law.d, depth).moved(law.scale, law.shift)


@_node_measure.register(Mixture)
def _mixture(law: Mixture, builder: MeasureBuilder, depth: float) -> Measure:
    terms: list[Term] = []
    reached = np.inf
    for weight, component in zip(law.weights, law.components):
        if weight != 0:
            share = to_float(weight)
            log_weight = math.log(share) if share else to_float(sp.log(weight))
            measure = builder.measure(component, depth)
            terms += measure.weighted(log_weight)
            reached = min(reached, measure.depth - log_weight)
    return Measure(terms, reached)


@_node_measure.register(Sum)
def _sum(law: Sum, builder: MeasureBuilder, depth: float) -> Measure:
    constants = [fixed_values(term) for term in law.terms]
    counts = Counter(term for term, value in zip(law.terms, constants) if value is None)
    deeper = depth + STEP_IN_DEPTH * min(len(counts), 3)
    measures = [_copies(term, count, deeper, builder.of_tree) for term, count in counts.items()]
    shift = sp.Add(*[value[0] for value in constants if value is not None])
    return sums.add_all(measures, depth).moved(_ONE, shift)


def _copies(
    law: Distribution, count: int, depth: float, build: Callable[[Distribution, float], Measure]
) -> Measure:
    if count == 1:
        return build(law, depth)
    return sums.copies(build(law, sums.depth_for_copies(depth, count)), count, depth)


@_node_measure.register(IidSum)
def _iid_sum(law: IidSum, builder: MeasureBuilder, depth: float) -> Measure:
    return _copies(law.d, int(law.n), depth, builder.measure)


def _random_sum(
    term: Distribution, count: Distribution, builder: MeasureBuilder, depth: float
) -> Measure:
    """The sum of a random number of copies. Counts that split into equal parts use doubling."""
    if isinstance(count, families.Poisson) and count.rate > 0:
        rate = to_float(count.rate)
        measure = builder.measure(term, sums.depth_for_copies(depth, rate) + STEP_IN_DEPTH)
        return poisson_copies(measure, rate, depth)
    measure = builder.measure(term, depth + 2 * STEP_IN_DEPTH)
    if isinstance(count, families.Binomial) and 0 < count.p < 1:
        weights = np.log([to_float(1 - count.p), to_float(count.p)])
        once = Measure(
            [(weights[0], point_mass(0.0)), *measure.weighted(weights[1])], measure.depth
        )
        return sums.copies(once, int(count.n), depth)
    if isinstance(count, families.Geometric | families.NegativeBinomial) and count.p < sp.S.Half:
        waits = getattr(count, "n", _ONE)
        if waits.is_Integer:
            deeper = sums.depth_for_copies(depth, int(waits)) - STEP_IN_DEPTH
            wait = sums.geometric_copies(measure, to_float(1 - count.p), deeper)
            wait = sums.add(wait, measure, deeper) if count.counts == "trials" else wait
            return sums.copies(wait, int(waits), depth)
    counts = builder.of_tree(count, depth + 10)
    atoms = counts.atoms(depth + 10)
    if counts.continuous or atoms is None or not atoms[1].is_whole or counts.ends[0] < 0:
        raise ParameterError(f"sum: n must be a non-negative integer, but is drawn from {count}.")
    return sums.random_copies(measure, atoms[1], depth)


@_node_measure.register(OrderStatistic)
def _order_statistic(law: OrderStatistic, builder: MeasureBuilder, depth: float) -> Measure:
    k, n = int(law.k), int(law.n)
    measure = builder.measure(law.d, depth + STEP_IN_DEPTH + math.log(n))
    return measure if n == 1 else order_statistic(measure, k, n, depth)


@_node_measure.register(Operation)
def _operation(law: Operation, builder: MeasureBuilder, depth: float) -> Measure:
    symbols = [sp.Dummy(real=True) for _ in law.operands]
    values = [(fixed_values(operand) or (x,))[0] for operand, x in zip(law.operands, symbols)]
    expression = to_scalar(apply_exactly(law.name, *values))
    random = [(x, operand) for x, operand in zip(symbols, law.operands) if x in values]
    if len(random) == 1:
        return _of_one(random[0][1], random[0][0], expression, builder, depth)
    measures = [builder.of_tree(operand, depth + STEP_IN_DEPTH) for _, operand in random]
    first, second = measures[:2]
    if law.name in ("maximum", "minimum"):
        way = _ONE if law.name == "maximum" else -_ONE
        first, second = first.moved(way, _ZERO), second.moved(way, _ZERO)
        return maximum(first, second, depth).moved(way, _ZERO)
    if not any(measure.continuous for measure in measures):
        tables = [atoms[1] for measure in measures if (atoms := measure.atoms(depth))]
        return Measure.of(tabulate(expression, [x for x, _ in random], tables))
    if law.name in ("multiply", "divide"):
        return multiply(first, second, 1 if law.name == "multiply" else -1, depth)
    x = symbols[0]
    if law.name == "power" and first.ends[0] >= 0 and first.log_mass(np.zeros(1)) == -np.inf:
        exponent = multiply(mapped(first, sp.log(x), x, depth), second, 1, depth)
        return mapped(exponent, sp.exp(x), x, depth)
    return _latent(law, builder, depth)


def _of_one(
    operand: Distribution, x: sp.Dummy, expression: sp.Expr, builder: MeasureBuilder, depth: float
) -> Measure:
    """A periodic function of a count's function repeats with the count, which settles its ends."""
    measure = builder.of_tree(operand, depth)
    if expression.has(Mod, sp.sin, sp.cos) and not measure.continuous:
        source, y, whole = innermost(Draw((x,), operand), expression)
        if whole.free_symbols == {y} and not builder.of_tree(source, depth).continuous:
            return mapped(builder.of_tree(source, depth), whole, y, depth)
    return mapped(measure, expression, x, depth)


def _conditioned(
    what: Distribution, depth: float, terms_at: Callable[[float], tuple[list[Term], float]]
) -> Measure:
    """Terms with their weights made relative, from a source that is deep enough for their total."""
    deeper = depth + 10
    for _ in DEPTHS:
        terms, reached = terms_at(deeper)
        total = log_total_of(terms)
        is_seen = total > MARGIN - reached
        if is_seen and (reached + total >= depth - 5 or reached < deeper - 2 * MARGIN):
            return Measure(terms, reached + total)
        if total == -np.inf and (reached == np.inf or deeper > DEPTHS[2]):
            raise ParameterError(
                f"{what} conditions on an impossible event: its probability is 0. For a value of "
                "a continuous variable in a joint, use joint.given(name=value)."
            )
        deeper = max(depth + 10 - total, deeper + 10) if is_seen else 7 * deeper
    raise refusal("the event that it conditions on is too rare")


@_node_measure.register(Truncated)
def _truncated(law: Truncated, builder: MeasureBuilder, depth: float) -> Measure:
    low, high = to_float(law.low), to_float(law.high)

    def terms_at(deeper: float) -> tuple[list[Term], float]:
        source = builder.measure(law.d, deeper)
        is_outside = high < source.ends[0] or source.ends[1] < low
        return source.between(low, high), np.inf if is_outside else source.depth

    return _conditioned(law, depth, terms_at)


@_node_measure.register(Given)
def _given(law: Given, builder: MeasureBuilder, depth: float) -> Measure:
    x = sp.Dummy(real=True)
    return _conditioned(
        law,
        depth,
        lambda deeper: on_event(builder.measure(law.source, deeper), law.event(x), x, deeper),
    )


@_node_measure.register(Map, Compound)
def _function(law: Map | Compound, builder: MeasureBuilder, depth: float) -> Measure:
    operands = (law.source,) if isinstance(law, Map) else law.operands
    if not all(operand._layout.is_scalar for operand in operands):
        return _latent(law, builder, depth)
    symbols = [sp.Dummy(real=True) for _ in operands]
    body = law.function(*symbols)
    if isinstance(body, IidSum) and [body.n] == symbols and not body.d._symbols:
        if isinstance(simplified(IidSum(body.d, 2)), Family):
            with suppress(AccuracyError):  # A mixture of families is cheaper, if it is short.
                return _latent(law, builder, depth)
        return _random_sum(body.d, operands[0], builder, depth)
    if (values := fixed_values(body)) is None:
        return _latent(law, builder, depth)
    if len(operands) == 1:
        return _of_one(operands[0], symbols[0], values[0], builder, depth)
    draws = [Draw((x,), operand) for x, operand in zip(symbols, operands)]
    if (single := of_one_difference(draws, values[0], simplified)) is not None:
        return builder.measure(single, depth)
    return _latent(law, builder, depth)


@_node_measure.register(Distribution)
def _latent(law: Distribution, builder: MeasureBuilder, depth: float) -> Measure:
    if table := table_of(law):
        values, masses = np.array([(to_float(x), to_float(p)) for (x,), p in table.items()]).T
        if masses.min() > 1e-300:
            return Measure.of(Table(values, np.log(masses)))
    model = latent_model(law)

    def terms_at(deeper: float) -> tuple[list[Term], float]:
        reduction = Reduction(builder, deeper)
        return reduction.terms(model), reduction.reached

    measure = _conditioned(law, depth, terms_at)
    return measure if model.conditions else measure.checked()
