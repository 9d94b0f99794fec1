"""Whole moments from the structure of a tree, in exact or wide arithmetic.

A moment that does not exist is `oo` or `-oo` for the side that diverges, or `nan` for both. Inside
a function of latent draws, moments are expressions in those draws.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial, reduce

import numpy as np
import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Operation, Sum
from distalg.algebra.cases import Cases, as_law, fixed_values
from distalg.algebra.maps import Compound, Map, Marginal
from distalg.algebra.mixture import Mixture
from distalg.core.calls import Call
from distalg.core.distribution import Distribution
from distalg.core.errors import AccuracyError, NoClosedFormError
from distalg.core.generics import GenericFunction
from distalg.core.scalars import Floats, indicator
from distalg.families.base import Family
from distalg.families.listed import ListedFamily
from distalg.families.summaries import widened
from distalg.model.chain_rule import chain_rule
from distalg.model.model import Model
from distalg.model.program import Draw
from distalg.multivariate.dirichlet import Dirichlet
from distalg.multivariate.multivariate_normal import MultivariateNormal
from distalg.numeric.curves.box_enclosures import outer_range, outer_support
from distalg.numeric.curves.curve import value_at
from distalg.numeric.curves.offset_floats import OffsetFloat
from distalg.numeric.integration.expectation import difference, shares_of
from distalg.numeric.latent.means import settled_shares
from distalg.numeric.latent.opening import branches
from distalg.numeric.latent.reduction import latent_model
from distalg.numeric.measure_builder import MeasureBuilder
from distalg.numeric.moment_lists import (
    HIGHEST_ORDER,
    NOT_FINITE,
    Moments,
    NoFormula,
    about_mean,
    coefficients_of,
    digits,
    diverge,
    divergent_times,
    exact,
    expanded,
    infinite_part,
    of_multiple,
    of_sum,
    powers_of,
    settled,
    terms_of,
)
from distalg.numeric.operations.functions import takes_few_values
from distalg.numeric.opinion import check_shares
from distalg.numeric.parts.base import NESTED_COST
from distalg.numeric.parts.measure import DEPTHS
from distalg.numeric.preparation import as_tree, innermost, one_step
from distalg.numeric.work_limit import WORK_LIMIT, working

_node_moments: GenericFunction[[Distribution, Averager, int], Moments]
_node_moments = GenericFunction("moments")


class Averager:
    """Finds the moments of one law's parts, each once."""

    def __init__(self, builder: MeasureBuilder, draw: Callable[[Distribution], Floats]) -> None:
        """`draw` gives the draws against which each integral is tested."""
        self.builder = builder
        self._known: dict[Distribution, Moments] = {}
        self._draws = cache(draw)

    def of_tree(self, tree: Distribution, order: int) -> Moments:
        known = self._known.get(tree, [sp.S.One])
        if len(known) <= order:
            try:
                known = [settled(moment) for moment in _node_moments(tree, self, order)]
            except NoFormula:
                known = self.integrated(tree, sp.Dummy(real=True), None, order)
            if not tree._symbols:
                self._known[tree] = known
        return known[: order + 1]

    def of_law(self, law: Distribution, order: int) -> Moments:
        return self.of_tree(as_tree(law), order)

    def mean_of(self, tree: Distribution, x: sp.Symbol, expression: sp.Expr) -> sp.Expr:
        """E[expression] by summation or quadrature."""
        if tree._symbols or expression.free_symbols - {x}:
            raise NoFormula
        if isinstance(tree, ListedFamily) and not expression.has(Call, sp.Piecewise):
            rows = tree._table() or ()
            # Values such as 1 + exp(-40) have more digits than their floats.
            if len(rows) < 200 and not all(value.is_Number for value, _ in rows):
                terms = [chance * expression.xreplace({x: value}) for value, chance in rows]
                if all(term.is_real for term in terms):
                    return settled(sp.Add(*terms))
        is_function = isinstance(tree, Map | Compound | Marginal)
        if is_function and self.builder.of_tree(tree, DEPTHS[0]).cost >= NESTED_COST:
            # The draws behind the law give its means with no need of its density.
            model = latent_model(tree)
            with suppress(AccuracyError):
                model = model.but(outputs=[expression.xreplace({x: model.output})])
                return self._checked(settled_shares(self.builder, model), tree, x, expression)
        try:
            shares = shares_of(partial(self.builder.of_tree, tree), expression, x)
        except AccuracyError:
            if not expression.has(sp.log) or self.builder.of_tree(tree, DEPTHS[0]).ends[0] != 0:
                raise
            # The law of the log reaches the mass that lies below the smallest float.
            logged = partial(self.builder.of_tree, Operation("log", (tree,)))
            shares = shares_of(logged, sp.expand_log(expression.xreplace({x: sp.exp(x)})), x)
        if self.builder.notes.has_integrals and not isinstance(tree, Family):
            return self._checked(shares, tree, x, expression)
        return exact(difference(*shares))

    def _checked(
        self, shares: tuple[float, float], tree: Distribution, x: sp.Symbol, expression: sp.Expr
    ) -> sp.Expr:
        draws = self._draws(tree)
        check_shares(value_at(expression, {x: OffsetFloat(draws)}) + 0 * draws, shares)
        return exact(difference(*shares))

    def integrated(
        self, tree: Distribution, x: sp.Symbol, expression: sp.Expr | None, order: int
    ) -> Moments:
        """The moments of an expression in a draw, integrated about their mean."""
        expression = x if expression is None else expression
        return about_mean(partial(self.mean_of, tree, x), expression, order)

    def average(self, draws: Sequence[Draw], expression: sp.Expr) -> sp.Expr:
        """The mean of an expression in independent draws: by their moments where it can be."""
        rest = []
        for draw in draws:
            (x,) = draw.symbols
            if x not in expression.free_symbols:
                continue
            if expression.is_polynomial(x) and not expression.has(sp.Piecewise):
                coefficients = coefficients_of(expression, x)
                if len(coefficients) <= HIGHEST_ORDER:
                    moments = self.of_tree(draw.law, len(coefficients) - 1)
                    if not diverge(moments):
                        simpler = sp.Add(*map(sp.Mul, coefficients, moments))
                        if self._has_no_mean(coefficients[1:], draws):
                            return self._of_divergent(draw, draws, expression, simpler)
                        expression = simpler
                        continue
            rest.append(draw)
        rest = [draw for draw in rest if draw.symbols[0] in expression.free_symbols]
        if not rest:
            return expression
        own = [draw.symbols[0] for draw in rest]
        if any(draw.law._symbols for draw in rest):
            raise NoFormula
        if expression.free_symbols - set(own):
            pairs = [term.as_independent(*own, as_Add=False) for term in terms_of(expression)]
            if any(factor.free_symbols - set(own) for _, factor in pairs):
                raise NoFormula
            means = [self.average(rest, factor) for _, factor in pairs]
            if diverge(means):
                raise NoFormula
            return sp.Add(*[pair[0] * mean for pair, mean in zip(pairs, means)])
        if len(rest) == 1:
            return self.mean_of(rest[0].law, own[0], expression)
        return self._of_several(rest, expression)

    def _of_divergent(
        self, draw: Draw, draws: Sequence[Draw], expression: sp.Expr, averaged: sp.Expr
    ) -> sp.Expr:
        """Averaging over a draw may hide that its factor has no mean, as in Cauchy times normal."""
        low, high = self.builder.of_tree(draw.law, DEPTHS[0]).ends
        is_odd = len(coefficients_of(expression, draw.symbols[0])) % 2 == 0
        if not (low < 0 < high and is_odd) and diverge([mean := self.average(draws, averaged)]):
            return mean
        return self._by_nesting(Model(tuple(draws), (expression,)).pruned())

    def _has_no_mean(self, factors: Sequence[sp.Expr], draws: Sequence[Draw]) -> bool:
        laws = {other.symbols[0]: other.law for other in draws if not other.law._symbols}

        def is_tame(factor: sp.Expr, x: sp.Symbol) -> bool:
            if not factor.is_polynomial(x) or factor.has(sp.Piecewise):
                return False
            order = len(coefficients_of(factor, x)) - 1
            return order <= HIGHEST_ORDER and not diverge(self.of_tree(laws[x], order))

        for factor in factors if len(laws) == len(draws) else ():
            own = factor.free_symbols
            if own <= laws.keys() and not all(is_tame(factor, x) for x in own):
                ranges = {x: outer_support(laws[x], {}) for x in own}
                with suppress(AccuracyError, NoFormula), working(WORK_LIMIT / 30):
                    is_bounded = np.isfinite(outer_range(factor, ranges)).all()
                    if not is_bounded and diverge([self.average(draws, factor)]):
                        return True
        return False

    def _of_several(self, draws: list[Draw], expression: sp.Expr) -> sp.Expr:
        model = Model(tuple(draws), (expression,))
        tree = model.law()
        if expression.is_Mul and isinstance(tree, Operation | Affine):
            return self.of_tree(tree, 1)[1]
        if len(draws) > 2 and len(terms := terms_of(expression)) > 1:
            means = [self.average(draws, term) for term in terms]
            if not diverge(means):
                return sp.Add(*means)
        return self._by_nesting(model)

    def _by_nesting(self, model: Model) -> sp.Expr:
        x = sp.Dummy(real=True)
        return self._checked(settled_shares(self.builder, model), model.law(), x, x)


@_node_moments.register(Distribution)
def _of_vector_draws(law: Distribution, averager: Averager, order: int) -> Moments:
    """A polynomial in a normal or Dirichlet vector is one in the scalars that it is made from."""
    if not isinstance(law, Map | Compound | Marginal):
        raise NoFormula
    model = latent_model(law)
    vectors = {draw.symbols: draw.law for draw in model.draws if not draw.law._layout.is_scalar}
    is_named = all(isinstance(part, MultivariateNormal | Dirichlet) for part in vectors.values())
    if model.conditions or not (vectors and is_named):
        raise NoFormula
    model = model.unfolded({symbols: chain_rule(part) for symbols, part in vectors.items()})
    return averager.of_law(model.law(), order)


@_node_moments.register(Family)
def _family(law: Family, averager: Averager, order: int) -> Moments:
    if law._is_fixed:
        return powers_of(law._arguments[0], order)
    if law._symbols:
        return _of_drawn_family(law, order)
    if not isinstance(law, ListedFamily) or len(law._columns()[0]) < 200:
        try:
            wide = law if isinstance(law, ListedFamily) else widened(law, digits.get())
            moments = [sp.S.One, *[wide._moment(sp.Integer(k)) for k in range(1, order + 1)]]
            if None not in moments:
                return moments
        except NoClosedFormError:
            pass
    mean, variance = (law._summarise(question) for question in ("mean", "var"))
    if order > 2 or mean is None or variance is None or not math.isfinite(mean):
        raise NoFormula
    return [sp.S.One, exact(mean), exact(variance) + exact(mean) ** 2][: order + 1]


def _of_drawn_family(law: Family, order: int) -> Moments:
    """The formulas in fresh symbols that carry each parameter's domain, then in the parameters."""
    values, fields = {}, law._fields
    for name, domain in law._domains().items():
        if fields[name].free_symbols:
            sign = (
                {"positive" if domain.low_open else "nonnegative": True} if domain.low == 0 else {}
            )
            symbol = sp.Dummy(real=True, **sign)
            values[symbol], fields[name] = fields[name], symbol
    plain = law._rebuild(**fields) if values else law
    mean = plain._mean()
    moments = [sp.S.One, mean, plain._variance() + mean**2][: order + 1]
    moments += [plain._moment(sp.Integer(k)) for k in range(3, order + 1)]
    if None in moments:
        raise NoFormula
    if mean in NOT_FINITE and order >= 2:
        moments[2] = sp.oo
    return [moment.xreplace(values) for moment in moments]


@_node_moments.register(Affine)
def _affine(law: Affine, averager: Averager, order: int) -> Moments:
    scaled = of_multiple(averager.of_tree(law.d, order), law.scale)
    return scaled if law.shift == 0 else of_sum(scaled, powers_of(law.shift, order))


@_node_moments.register(Sum)
def _sum(law: Sum, averager: Averager, order: int) -> Moments:
    return reduce(of_sum, [averager.of_tree(term, order) for term in law.terms])


@_node_moments.register(IidSum)
def _copies(law: IidSum, averager: Averager, order: int) -> Moments:
    """The cumulants of a sum of n copies are n times those of one."""
    if law.n == 0:
        return powers_of(sp.S.Zero, order)
    one = averager.of_law(law.d, order)
    cumulants, moments = [sp.S.Zero], [sp.S.One]
    for k in range(1, order + 1):
        if one[k] in NOT_FINITE:
            moments.append(one[k])
            continue
        weights = [math.comb(k - 1, j - 1) * cumulants[j] for j in range(1, k)]
        cumulants.append(one[k] - sp.Add(*map(sp.Mul, weights, one[k - 1 : 0 : -1])))
        lower = sp.Add(*map(sp.Mul, weights, moments[:0:-1]))
        moments.append(expanded(law.n * (cumulants[k] + lower)))
    return moments


@_node_moments.register(Mixture)
def _mixture(law: Mixture, averager: Averager, order: int) -> Moments:
    weights, parts = zip(*[(w, part) for w, part in zip(law.weights, law.components) if w != 0])
    columns = zip(*[averager.of_law(part, order) for part in parts])
    mixed = [infinite_part(c) or sp.Add(*map(sp.Mul, map(settled, weights), c)) for c in columns]
    return [sp.S.One, *mixed[1:]]


@_node_moments.register(Cases)
def _cases(law: Cases, averager: Averager, order: int) -> Moments:
    columns = list(zip(*[averager.of_law(part, order) for part in law.laws]))
    if any(map(diverge, columns)):
        raise NoFormula
    return [sp.S.One, *[sp.Piecewise(*zip(column, law.conditions)) for column in columns[1:]]]


@_node_moments.register(Operation)
def _operation(law: Operation, averager: Averager, order: int) -> Moments:
    first, last = law.operands[0], law.operands[-1]
    (exponent,) = fixed_values(last) or (sp.nan,)
    if law.name == "negative":
        return of_multiple(averager.of_tree(first, order), -sp.S.One)
    if law.name == "power" and exponent.is_Integer and 0 < exponent * order <= HIGHEST_ORDER:
        return averager.of_tree(first, int(exponent) * order)[:: int(exponent)]
    if law.name == "divide" and not first._is_fixed:
        last = Operation("power", (last, as_law(-1)))
    elif law.name != "multiply":
        return _of_function(law, averager, order)
    moments = []
    for k, pair in enumerate(zip(averager.of_tree(first, order), averager.of_tree(last, order))):
        sides = [
            divergent_times(
                moment,
                k,
                None if other._symbols else averager.builder.of_tree(other, DEPTHS[0]).ends,
            )
            for moment, other in zip(pair, (last, first))
            if moment in NOT_FINITE
        ]
        moments.append(sp.Add(*sides) if sides else pair[0] * pair[1])
    return moments


@_node_moments.register(Map, Compound)
def _of_function(law: Distribution, averager: Averager, order: int) -> Moments:
    """By total expectation, about the mean, so that the variance is a sum of positive terms."""
    step = one_step(law)
    if step is None:
        return _of_vector_draws(law, averager, order)
    draws, body = step
    if (values := fixed_values(body)) is not None and not law._symbols:
        if takes_few_values(values[0]) or (isinstance(law, Operation) and len(draws) > 1):
            raise NoFormula
        if len(draws) == 1 and not values[0].is_polynomial(draws[0].symbols[0]):
            if values[0].has(sp.Min, sp.Max, sp.Piecewise):
                source = averager.builder.of_tree(draws[0].law, DEPTHS[0])
                if not source.is_listable(DEPTHS[0]):
                    raise NoFormula  # Its flat pieces may make the function's own law short.
            try:
                return averager.integrated(*innermost(draws[0], values[0]), order)
            except AccuracyError as error:
                raise NoFormula from error  # The function's own law may be easier.
    # An odd moment given the draws may hide a divergence, which the next even one would show.
    may_hide = values is None and not isinstance(body, IidSum) and not _is_one_signed(body)
    checked = order + order % 2 * may_hide
    given = averager.of_law(body, checked)
    given = [_where_it_exists(moment, draws, averager) for moment in given]
    finite = next((k for k, moment in enumerate(given) if moment in NOT_FINITE), len(given))
    if finite == 1:
        return given[: order + 1]
    centre, mean = sp.S.Zero, averager.average(draws, given[1])
    if mean.is_number and mean not in NOT_FINITE:
        centre = mean
    spread = [sp.S.One, sp.S.Zero] + [sp.S.Zero] * (finite - 2)
    if values is None:
        spread = of_sum(given[:finite], powers_of(-given[1], finite - 1))
    if values is None and finite > 2:
        # Unexpanded, a family's variance is visibly positive.
        variance = given[2] - given[1] ** 2
        spread[2] = variance if variance.is_nonnegative or isinstance(body, Family) else spread[2]
    central = [sp.S.One, mean - centre]
    for k in range(2, finite):
        terms = [math.comb(k, j) * spread[j] * (given[1] - centre) ** (k - j) for j in range(k + 1)]
        central.append(averager.average(draws, sp.Add(*terms)))
    central += given[finite:]
    for k in range(1, order + 1, 2) if may_hide and finite == len(given) else ():
        if central[k + 1] in NOT_FINITE:
            if law._symbols:
                raise NoFormula
            return averager.integrated(law, sp.Dummy(real=True), None, order)
    return of_sum(central[: order + 1], powers_of(centre, order))


def _where_it_exists(moment: sp.Expr, draws: list[Draw], averager: Averager) -> sp.Expr:
    """A moment that diverges for some values of the draws diverges if those have any chance."""
    if moment in NOT_FINITE or not diverge([moment]):
        return moment
    cases = branches(moment)
    finite = [form for _, form in cases if not diverge([form])]
    if len(finite) != 1 or any(draw.law._symbols for draw in draws):
        raise NoFormula
    infinite = []
    for condition, form in cases:
        if diverge([form]):
            if form not in NOT_FINITE or condition.free_symbols - {d.symbols[0] for d in draws}:
                raise NoFormula
            chance = averager.builder.measure(
                Model(tuple(draws), (indicator(condition),)).law(), DEPTHS[0]
            )
            infinite += [form] if chance.ends[1] == 1 else []
    return sp.Add(*infinite) if infinite else finite[0]


def _is_one_signed(body: Distribution) -> bool:
    return isinstance(body, Family) and bool(body._support()[0].is_nonnegative)
