"""The measure of each kind of law."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, OrderStatistic, Sum
from distalg.algebra.cases import Cases
from distalg.algebra.density_law import Density
from distalg.algebra.mixture import Mixture
from distalg.algebra.restricted import Given, Truncated
from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError
from distalg.core.function import Function
from distalg.core.generics import GenericFunction
from distalg.exact.convolution import convolve
from distalg.exact.images import affine_image
from distalg.exact.integrands import is_finite
from distalg.exact.measure import (
    ExactMeasure,
    K,
    MassRun,
    Piece,
    X,
    at,
    joined,
    point,
    with_density,
)
from distalg.exact.mixing import mix, normalised
from distalg.exact.signs import compare, holds, resolve, sign
from distalg.exact.staircase import through_cdfs
from distalg.exact.sweep import Periodic, Stuck, remembered, sweep, sweep_integers
from distalg.families import formulas
from distalg.families.base import Family
from distalg.model.program import unfold
from distalg.model.refold import refold

T = TypeVar("T")

measure_cases: GenericFunction[[Distribution], ExactMeasure]
measure_cases = GenericFunction("an exact measure")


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
def measure_of(law: Distribution) -> ExactMeasure:
    """The measure of a scalar law that `plain` has returned, or of a part of one."""
    measure: ExactMeasure = measure_cases(law)
    return measure.of_mass_one()


def first_of(*routes: Callable[[], T]) -> T:
    """The result of the first route that is not stuck."""
    reasons: list[Any] = []
    for route in routes:
        try:
            return route()
        except Periodic:
            raise
        except Stuck as failure:
            reasons += failure.args
    raise Stuck(*reasons[:1])


@measure_cases.register(Distribution)
def _unknown(law: Distribution) -> ExactMeasure:
    raise Stuck


@measure_cases.register(Cases)
def _chosen(law: Cases) -> ExactMeasure:
    return measure_of(plain(law))


@measure_cases.register(Family)
def _family(law: Family) -> ExactMeasure:
    if (table := law._table()) is not None:
        if law._symbols or law._is_fixed:
            return joined(point(resolve(value), resolve(mass)) for value, mass in table)
        return ExactMeasure(dict(table))
    low, high = map(resolve, law._support())
    if law._discrete:
        if low == high:
            return point(low)
        below = below_top(law._cumulative(K), K, law._support()[1])
        return ExactMeasure(runs=(MassRun(low, high, law._density(K), sp.S.One, below),))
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
    return ExactMeasure(pieces=tuple(pieces))


def below_top(formula: sp.Expr | None, k: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """A discrete family's cdf or sf, without its branch for the highest value."""
    if isinstance(formula, sp.Piecewise) and formula.args[0].cond.canonical == (k < high).canonical:
        return formula.args[0].expr
    return formula


def unnormalised(law: Density) -> ExactMeasure:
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
        return joined(ExactMeasure(runs=(MassRun(s.low, s.high, s.at(K)),)) for s in runs)
    return with_density(weight, low, high)


def checked_mass(measure: ExactMeasure) -> sp.Expr:
    """The total mass of a formula, which must be positive and finite."""
    mass = measure.mass()
    if mass == 0 or not is_finite(mass):
        raise ParameterError(
            f"Density: the formula's total mass is {mass}, so it cannot be normalised. "
            "Give a support on which the mass is positive and finite."
        )
    return mass


@measure_cases.register(Density)
def _density(law: Density) -> ExactMeasure:
    measure = unnormalised(law)
    return normalised(measure, checked_mass(measure))


@measure_cases.register(Affine)
def _affine(law: Affine) -> ExactMeasure:
    return affine_image(measure_of(law.d), resolve(law.scale), resolve(law.shift))


@measure_cases.register(Sum)
def _sum(law: Sum) -> ExactMeasure:
    return convolve([(measure_of(term), count) for term, count in Counter(law.terms).items()])


@measure_cases.register(IidSum)
def _copies(law: IidSum) -> ExactMeasure:
    if law.n.is_Integer:
        return convolve([(measure_of(plain(law.d)), int(law.n))]) if law.n else point(law.n)
    if sign(law.n) == 0:
        return point(sp.S.Zero)
    named = law.simplify()
    if isinstance(named, IidSum):
        raise Stuck
    return measure_of(plain(named))


@measure_cases.register(Mixture)
def _mixture(law: Mixture) -> ExactMeasure:
    pairs = [(resolve(weight), part) for weight, part in zip(law.weights, law.components)]
    return joined(measure_of(plain(part)).scaled(weight) for weight, part in pairs if weight != 0)


@measure_cases.register(Truncated)
def _truncated(law: Truncated) -> ExactMeasure:
    low, high = resolve(law.low), resolve(law.high)
    return _given(law.d, lambda x: compare(x, low) >= 0 and compare(x, high) <= 0)


@measure_cases.register(Given)
def _given_event(law: Given) -> ExactMeasure:
    return _given(law.source, lambda x: holds(law.event(x)))


def _given(law: Distribution, event: Callable[[sp.Expr], bool]) -> ExactMeasure:
    law = plain(law)
    # A part of a formula may have a normaliser though the whole has none.
    measure = unnormalised(law) if isinstance(law, Density) else measure_of(law)
    return normalised(mix(measure, lambda x: point(x) if event(x) else ExactMeasure()))


@measure_cases.register(OrderStatistic)
def _order_statistic(law: OrderStatistic) -> ExactMeasure:
    k, n = law.k, law.n

    def at_least_k_below(p: sp.Expr) -> sp.Expr:
        if p in (0, 1):
            return p
        return 1 - (1 - p) ** n if k == 1 else formulas.lower_beta(k, n - k + 1, p)

    return through_cdfs([measure_of(plain(law.d))], at_least_k_below)
