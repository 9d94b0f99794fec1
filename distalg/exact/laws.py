"""The measure of each kind of law."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Operation, OrderStatistic, Sum
from distalg.algebra.cases import Cases, fixed_values
from distalg.algebra.density import Density
from distalg.algebra.maps import Compound, Map, Marginal, select
from distalg.algebra.mixture import Mixture
from distalg.algebra.program import Draw, Program, unfold
from distalg.algebra.refold import refold
from distalg.algebra.restricted import Given, Truncated
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.errors import DistalgError, ParameterError
from distalg.core.function import Function
from distalg.core.layout import SCALAR
from distalg.core.node import substitute
from distalg.core.operations import apply_exactly
from distalg.core.scalars import to_scalar
from distalg.exact.cells import Stuck, remembered, sweep, sweep_integers
from distalg.exact.convolution import convolve
from distalg.exact.images import affine_image
from distalg.exact.measure import K, Measure, Piece, Run, X, at, joined, point, tally
from distalg.exact.mixing import mix, normalised
from distalg.exact.signs import compare, holds, resolve, sign
from distalg.exact.staircase import rounded, through_cdfs, wrapped
from distalg.exact.terms import is_finite
from distalg.families import formulas
from distalg.families.base import Family

Values = tuple[sp.Expr, ...]
Rest = Callable[[Values], Measure]

_measure = generics.Generic("an exact measure")  # (scalar law) -> Measure


@remembered
def plain(law: Distribution) -> Distribution:
    """The law as a tree of independent parts."""
    if isinstance(law, Cases):
        chosen = next((part for c, part in zip(law.conditions, law.laws) if holds(c)), None)
        if chosen is None:
            raise ParameterError("The function has no result for some values that can be drawn.")
        return plain(chosen)
    return law if isinstance(law, Family) else refold(unfold(law))


def opened(function: Function, values: Sequence[sp.Expr]) -> Distribution:
    """The law that a function gives, which must be valid."""
    law = plain(function(*values))
    if not all(map(holds, law._assumptions())):
        raise ParameterError(
            f"A parameter of {type(law).__name__} can be drawn outside its domain. "
            "Restrict the law that it is drawn from, with Truncated or abs."
        )
    return law


@remembered
def measure_of(law: Distribution) -> Measure:
    """The measure of a scalar law that `plain` has returned, or of a part of one."""
    return _measure(law)  # type: ignore[no-any-return]


def first_of(*routes: Callable[[], Any]) -> Any:
    """The result of the first route that is not stuck."""
    reasons: list[Any] = []
    for route in routes:
        try:
            return route()
        except Stuck as failure:
            reasons += failure.args
    raise Stuck(*reasons[:1])


@_measure.register(Distribution)
def _unknown(law: Distribution) -> Measure:
    raise Stuck


@_measure.register(Cases)
def _chosen(law: Cases) -> Measure:
    return measure_of(plain(law))


@_measure.register(Family)
def _family(law: Family) -> Measure:
    if (table := law._table()) is not None:
        return joined(point(resolve(value), resolve(mass)) for value, mass in table)
    low, high = map(resolve, law._support())
    if law._discrete:
        if low == high:
            return point(low)
        below = law._cumulative(K)
        if (
            isinstance(below, sp.Piecewise)
            and len(below.args) == 2
            and below.args[0].cond == (high > K).canonical
        ):
            below = below.args[0].expr
        return Measure(runs=(Run(low, high, law._density(K), sp.S.One, below),))
    cdf = law._cumulative(X)

    def smooth(x: sp.Symbol) -> tuple[sp.Expr, ...]:
        pair = (law._density(X), sp.S.Zero if cdf is None else cdf)
        return tuple(at(resolve(at(formula, x)), X, x) for formula in pair)

    sections, pieces = sweep(low, high, smooth), []
    for section in sections:
        density, below = section.result
        if cdf is None:
            pieces.append(Piece(section.low, section.high, density))
            continue
        start = sp.S.Zero if section is sections[0] else at(below, section.low)
        end = sp.S.One if section is sections[-1] else at(below, section.high)
        pieces.append(Piece(section.low, section.high, density, end - start, below - start))
    return Measure(pieces=tuple(pieces))


def unnormalised(law: Density) -> Measure:
    """A scalar formula as it was written."""
    ((low, high),) = law._intervals

    def weight(x: sp.Expr) -> sp.Expr:
        value = resolve(law._weight(x))
        try:
            negative = sign(value) < 0
        except Stuck:
            negative = False
        if negative:
            raise ParameterError("Density: the formula is negative on part of its support.")
        return value

    if law.discrete:
        runs = sweep_integers(sp.ceiling(low), sp.floor(high), weight)
        return joined(
            Measure(runs=(Run(s.low, s.high, at(s.result, K, s.variable)),)) for s in runs
        )
    pieces = [Piece(s.low, s.high, at(s.result, X, s.variable)) for s in sweep(low, high, weight)]
    return joined([Measure(pieces=tuple(pieces))])


def checked_mass(measure: Measure) -> sp.Expr:
    """The total mass of a formula, which must be positive and finite."""
    mass = measure.mass()
    if mass == 0 or not is_finite(mass):
        raise ParameterError(
            f"Density: the formula's total mass is {mass}, so it cannot be normalised. "
            "Give a support on which the mass is positive and finite."
        )
    return mass


@_measure.register(Density)
def _density(law: Density) -> Measure:
    measure = unnormalised(law)
    return normalised(measure, checked_mass(measure))


@_measure.register(Affine)
def _affine(law: Affine) -> Measure:
    return affine_image(measure_of(law.d), resolve(law.scale), resolve(law.shift))


@_measure.register(Sum)
def _sum(law: Sum) -> Measure:
    return convolve([(measure_of(term), count) for term, count in Counter(law.terms).items()])


@_measure.register(IidSum)
def _copies(law: IidSum) -> Measure:
    if law.n.is_Integer:
        return convolve([(measure_of(plain(law.d)), int(law.n))]) if law.n else point(law.n)
    named = law.simplify()
    if isinstance(named, IidSum) or sign(law.n) <= 0:
        raise Stuck
    return measure_of(plain(named))


@_measure.register(Mixture)
def _mixture(law: Mixture) -> Measure:
    pairs = [(resolve(weight), part) for weight, part in zip(law.weights, law.components)]
    return joined(measure_of(plain(part)).scaled(weight) for weight, part in pairs if weight != 0)


@_measure.register(Truncated)
def _truncated(law: Truncated) -> Measure:
    low, high = resolve(law.low), resolve(law.high)
    return _given(law.d, lambda x: compare(x, low) >= 0 and compare(x, high) <= 0)


@_measure.register(Given)
def _given_event(law: Given) -> Measure:
    return _given(law.source, lambda x: holds(law.event(x)))


def _given(law: Distribution, event: Callable[[sp.Expr], bool]) -> Measure:
    law = plain(law)
    if isinstance(law, Density):  # The part may have a normaliser though the whole has none.
        measure = unnormalised(law)
    else:
        measure = measure_of(law)
    return normalised(mix(measure, lambda x: point(x) if event(x) else Measure()))


@_measure.register(OrderStatistic)
def _order_statistic(law: OrderStatistic) -> Measure:
    k, n = law.k, law.n

    def at_least_k_below(p: sp.Expr) -> sp.Expr:
        if p in (0, 1):
            return p
        return 1 - (1 - p) ** n if k == 1 else formulas.lower_beta(k, n - k + 1, p)

    return through_cdfs([measure_of(plain(law.d))], at_least_k_below)


@_measure.register(Operation)
def _operation(law: Operation) -> Measure:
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

    def result(values: Values) -> Measure:
        return point(resolve(value_of(law.name, values)))

    return first_of(*routes, *_orders(law.operands, result))  # type: ignore[no-any-return]


def value_of(name: str, operands: Values) -> sp.Expr:
    """An operation on values."""
    found = apply_exactly(name, *operands)
    return found if isinstance(found, sp.Expr) else to_scalar(found)


def _orders(operands: Sequence[Distribution], rest: Rest) -> list[Callable[[], Measure]]:
    """Draw the operands last to first, or first to last. Either may be the one that integrates."""

    def backwards(groups: list[Values]) -> Measure:
        return rest(sum(groups[::-1], ()))

    routes = [partial(_draw_each, operands[::-1], backwards, [])]
    if len(operands) > 1:
        routes.append(partial(_draw_each, operands, lambda groups: rest(sum(groups, ())), []))
    return list(routes)


def _draw_each(
    laws: Sequence[Distribution], rest: Callable[[list[Values]], Measure], drawn: list[Values]
) -> Measure:
    if not laws:
        return rest(drawn)
    return draw_then(laws[0], lambda values: _draw_each(laws[1:], rest, [*drawn, values]))


def parts_of(law: Map | Compound) -> tuple[Values, Callable[[Values], Distribution]] | Any:
    """The independent operands, and the law that follows from all their values."""
    if isinstance(law, Compound):
        return law.operands, partial(opened, law.function)
    layout = law.source._layout
    return (law.source,), lambda values: opened(law.function, select(layout, values, law.inputs))


@_measure.register(Map, Compound)
def _compound(law: Map | Compound) -> Measure:
    operands, body = parts_of(law)
    if not law.function.body._is_fixed or not all(part._layout.is_scalar for part in operands):
        table = generics.finite_table(law)
        if table is not None:
            return Measure(tally(table.items()))
    routes = _orders(operands, lambda values: measure_of(body(values)))
    if isinstance(law, Compound) and (compared := _as_difference(law)) is not None:
        routes.insert(0, partial(measure_of, compared))
    return first_of(*routes)  # type: ignore[no-any-return]


def _as_difference(law: Compound) -> Distribution | None:
    """A function of one comparison of draws, as a function of the difference of its sides."""
    if not law.function.body._is_fixed or len(law.operands) < 2:
        return None
    program = unfold(law)
    tests = program.outputs[0].atoms(sp.core.relational.Relational)
    if len(tests) != 1:
        return None
    (test,), gap = tests, sp.Dummy("x", real=True)
    value = program.outputs[0].xreplace({test: test.func(gap, 0)})
    if not value.free_symbols <= law._symbols | {gap}:
        return None
    difference = refold(Program(program.draws, (test.lhs - test.rhs,), SCALAR)).simplify()
    return Map(plain(difference), None, Function.of([gap], generics.meaning(_constant(value))))


def _constant(value: sp.Expr) -> Distribution:
    return refold(Program((), (value,), SCALAR))


@_measure.register(Marginal)
def _marginal(law: Marginal) -> Measure:
    table = generics.finite_table(law)
    if table is not None:
        return Measure(tally(table.items()))
    layout = law.source._layout
    return draw_then(law.source, lambda values: point(resolve(select(layout, values, law.keys)[0])))


def draw_then(law: Distribution, rest: Rest) -> Measure:
    """The measure of `rest`, for the scalars of one draw of a law of any shape."""
    if law._layout.is_scalar:
        return mix(measure_of(law), lambda value: rest((value,)))
    if isinstance(law, Mixture):
        pairs = zip(law.weights, law.components)
        return joined(draw_then(part, rest).scaled(weight) for weight, part in pairs if weight != 0)
    if isinstance(law, Given | Density):
        weighted = _restricted if isinstance(law, Given) else _weighted
        mass = weighted(law, lambda values: point(sp.S.Zero)).mass()  # type: ignore[operator]
        if not is_finite(mass):
            raise Stuck
        return normalised(weighted(law, rest), mass)  # type: ignore[operator]
    program = unfold(law)
    if len(program.draws) == 1 and program.draws[0].symbols == program.outputs:
        whole = program.draws[0].law
        return _by_chain_rule(whole, rest) if whole == law else draw_then(whole, rest)
    return _run(program.draws, {}, lambda known: rest(substitute(program.outputs, known)))


def _run(
    draws: Sequence[Draw], known: dict[Any, sp.Expr], rest: Callable[[dict[Any, sp.Expr]], Measure]
) -> Measure:
    if not draws:
        return rest(known)
    law = substitute(draws[0].law, known)
    return draw_then(
        plain(law) if law._layout.is_scalar else law,
        lambda values: _run(draws[1:], known | dict(zip(draws[0].symbols, values)), rest),
    )


def _restricted(law: Given, rest: Rest) -> Measure:
    def kept(values: Values) -> Measure:
        happens = holds(law.event(*select(law._layout, values, law.inputs)))
        return rest(values) if happens else Measure()

    return draw_then(law.source, kept)


def _weighted(law: Density, rest: Rest, drawn: Values = ()) -> Measure:
    if len(drawn) == len(law._intervals):
        weight = resolve(law._weight(*drawn))
        return Measure() if weight == 0 else rest(drawn).scaled(weight)
    low, high = law._intervals[len(drawn)]
    if law.discrete:
        flat = Measure(runs=(Run(sp.ceiling(low), sp.floor(high), sp.S.One),))
    else:
        flat = Measure(pieces=(Piece(low, high, sp.S.One),))
    return mix(flat, lambda value: _weighted(law, rest, (*drawn, value)))


def _by_chain_rule(law: Distribution, rest: Rest) -> Measure:
    """Draw the first variable from its marginal, and the others given it."""
    names = law._layout.names
    key = names[0] if names else 0
    first = Marginal(law, key).simplify()
    if isinstance(first, Marginal) or not first._layout.is_scalar:
        raise Stuck
    if law._layout.size == 1:
        return draw_then(first, rest)

    def others(value: Values) -> Measure:
        try:
            remaining = generics.meaning(law.given({key: value[0]})).simplify()
        except DistalgError:
            raise Stuck from None
        return draw_then(remaining, lambda values: rest(value + values))

    return draw_then(plain(first), others)
