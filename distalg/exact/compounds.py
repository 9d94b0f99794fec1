"""The measure of a function of draws, or of a law whose parameters are drawn."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import sympy as sp

from distalg.algebra.arithmetic import Operation
from distalg.algebra.cases import fixed_values
from distalg.algebra.density_law import Density
from distalg.algebra.maps import Compound, Map, Marginal, select
from distalg.algebra.mixture import Mixture
from distalg.algebra.restricted import Given
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.errors import DistalgError
from distalg.core.node import substitute, walk
from distalg.core.operations import apply_exactly
from distalg.core.scalars import to_scalar
from distalg.exact.images import affine_image
from distalg.exact.integrands import is_finite
from distalg.exact.laws import first_of, measure_cases, measure_of, opened, plain
from distalg.exact.measure import ExactMeasure, MassRun, Piece, joined, point, tally
from distalg.exact.mixing import mix, normalised
from distalg.exact.signs import holds, resolve, sign
from distalg.exact.staircase import rounded, through_cdfs, wrapped
from distalg.exact.sweep import Stuck, remembered
from distalg.families.base import Family
from distalg.model.assembly import of_one_difference
from distalg.model.finite.elimination import Weights
from distalg.model.finite.tables import small_table, table_of
from distalg.model.program import Draw, unfold

Values = tuple[sp.Expr, ...]
Rest = Callable[[Values], ExactMeasure]


@measure_cases.register(Operation)
def _operation(law: Operation) -> ExactMeasure:
    is_pair = sum(not operand._is_fixed for operand in law.operands) > 1
    if is_pair and law.name not in ("minimum", "maximum") and (table := small_table(law)):
        return listed(table)
    measures = [measure_of(operand) for operand in law.operands]
    first = measures[0]
    if law.name == "negative":
        return affine_image(first, sp.S.NegativeOne, sp.S.Zero)
    routes = []
    if any(measure.listed().parts for measure in measures):
        constant = fixed_values(law.operands[-1])
        if law.name == "maximum" and not constant:
            routes.append(partial(through_cdfs, measures, lambda p, q: p * q))
        elif law.name == "minimum" and not constant:
            routes.append(partial(through_cdfs, measures, lambda p, q: 1 - (1 - p) * (1 - q)))
        elif law.name in ("floor", "ceil"):
            routes.append(partial(rounded, first, up=law.name == "ceil"))
        elif law.name == "remainder" and constant and sign(constant[0]) > 0:
            routes.append(partial(wrapped, first.listed(), constant[0]))

    def result(values: Values) -> ExactMeasure:
        return point(resolve(value_of(law.name, values)))

    return first_of(*routes, *_orders(law.operands, result))


def listed(table: Weights) -> ExactMeasure:
    return ExactMeasure(tally((value, mass) for (value,), mass in table.items()))


def value_of(name: str, operands: Values) -> sp.Expr:
    """An operation on values."""
    found = apply_exactly(name, *operands)
    return found if isinstance(found, sp.Expr) else to_scalar(found)


def _orders(operands: Sequence[Distribution], rest: Rest) -> list[Callable[[], ExactMeasure]]:
    """Draw the operands last to first, or first to last. Either may be the one that integrates."""

    ways = (-1, 1) if len(operands) > 1 else (1,)
    return [partial(_draw_each, operands[::way], rest, way) for way in ways]


def _draw_each(
    laws: Sequence[Distribution], rest: Rest, way: int, drawn: Values = ()
) -> ExactMeasure:
    """Each law's values go after those drawn before, or with a `way` of -1 in front of them."""

    def then(values: Values) -> ExactMeasure:
        return _draw_each(laws[1:], rest, way, drawn + values if way > 0 else values + drawn)

    return draw_then(laws[0], then) if laws else rest(drawn)


def parts_of(
    law: Map | Compound,
) -> tuple[Sequence[Distribution], Callable[[Values], Distribution]]:
    """The independent operands, and the law that follows from all their values."""
    if isinstance(law, Compound):
        return law.operands, partial(opened, law.function)
    layout = law.source._layout
    return (law.source,), lambda values: opened(law.function, select(layout, values, law.inputs))


@measure_cases.register(Map, Compound)
def _compound(law: Map | Compound) -> ExactMeasure:
    operands, body = parts_of(law)
    is_plain = law.function.body._is_fixed and all(part._layout.is_scalar for part in operands)
    if table := tabulated(law) if is_plain else table_of(law):
        return listed(table)
    routes = _orders(operands, lambda values: measure_of(body(values)))
    if (compared := _as_difference(law)) is not None:
        routes.insert(0 if _is_easy(compared) else len(routes), partial(measure_of, compared))
    return first_of(*routes)


def tabulated(law: Map | Compound) -> Weights | None:
    """The table of a function of a few finite draws, unless it only compares two sides."""
    if law.function.body._is_fixed and len(law.function.variables) < 2:
        return None
    compared = _as_difference(law)
    return None if compared is not None and _is_easy(compared) else small_table(law)


def _is_easy(compared: Map) -> bool:
    """A named law, or a product of tables, is less work than an integral over each side."""
    families = [part for part in walk(compared.source) if isinstance(part, Family)]
    return isinstance(compared.source, Family) or all(
        part._discrete and all(map(is_finite, part._support())) for part in families
    )


@remembered
def _as_difference(law: Map | Compound) -> Map | None:
    if isinstance(law, Map) or not law.function.body._is_fixed or len(law.operands) < 2:
        return None
    program = unfold(law)
    return of_one_difference(program.draws, program.outputs[0], lambda gap: plain(gap.simplify()))


@measure_cases.register(Marginal)
def _marginal(law: Marginal) -> ExactMeasure:
    if table := table_of(law):
        return listed(table)
    layout = law.source._layout
    return draw_then(law.source, lambda values: point(resolve(select(layout, values, law.keys)[0])))


def draw_then(law: Distribution, rest: Rest) -> ExactMeasure:
    """The measure of `rest`, for the scalars of one draw of a law of any shape."""
    if law._layout.is_scalar:
        return mix(measure_of(law), lambda value: rest((value,)))
    if isinstance(law, Mixture):
        pairs = zip(law.weights, law.components)
        return joined(draw_then(part, rest).scaled(weight) for weight, part in pairs if weight != 0)
    if isinstance(law, Given | Density):
        unscaled = partial(_restricted, law) if isinstance(law, Given) else partial(_weighted, law)
        mass = unscaled(lambda values: point(sp.S.Zero)).mass()
        return normalised(unscaled(rest), mass)
    program = unfold(law)
    if (whole := program.only_law) is not None:
        return _by_chain_rule(whole, rest) if whole == law else draw_then(whole, rest)
    return _run(program.draws, {}, lambda known: rest(substitute(program.outputs, known)))


def _run(
    draws: Sequence[Draw],
    known: dict[Any, sp.Expr],
    rest: Callable[[dict[Any, sp.Expr]], ExactMeasure],
) -> ExactMeasure:
    if not draws:
        return rest(known)
    law = substitute(draws[0].law, known)
    return draw_then(
        plain(law) if law._layout.is_scalar else law,
        lambda values: _run(draws[1:], known | dict(zip(draws[0].symbols, values)), rest),
    )


def _restricted(law: Given, rest: Rest) -> ExactMeasure:
    def kept(values: Values) -> ExactMeasure:
        happens = holds(law.event(*select(law._layout, values, law.inputs)))
        return rest(values) if happens else ExactMeasure()

    return draw_then(law.source, kept)


def _weighted(law: Density, rest: Rest, drawn: Values = ()) -> ExactMeasure:
    if len(drawn) == len(law._intervals):
        weight = resolve(law._weight(*drawn))
        return ExactMeasure() if weight == 0 else rest(drawn).scaled(weight)
    low, high = law._intervals[len(drawn)]
    if law.discrete:
        flat = ExactMeasure(runs=(MassRun(sp.ceiling(low), sp.floor(high), sp.S.One),))
    else:
        flat = ExactMeasure(pieces=(Piece(low, high, sp.S.One),))
    return mix(flat, lambda value: _weighted(law, rest, (*drawn, value)))


def _by_chain_rule(law: Distribution, rest: Rest) -> ExactMeasure:
    first, others = first_and_rest(law)

    return draw_then(first, lambda value: _draw_each(others(value[0]), rest, 1, value))


def first_and_rest(
    law: Distribution,
) -> tuple[Distribution, Callable[[sp.Expr], list[Distribution]]]:
    """The first variable's marginal, and the law of the others, if there are any, given it."""
    names = law._layout.names
    key = names[0] if names else 0
    first = Marginal(law, key).simplify()
    if isinstance(first, Marginal) or not first._layout.is_scalar:
        raise Stuck

    def others(value: sp.Expr) -> list[Distribution]:
        if law._layout.size == 1:
            return []
        try:
            remaining = generics.meaning(law.given({key: value})).simplify()
        except DistalgError:
            raise Stuck from None
        return [plain(remaining) if remaining._layout.is_scalar else remaining]

    return plain(first), others
