"""Whole moments in numbers: short fractions, or floats so wide that nothing cancels.

Inside a function of latent draws, moments are expressions in those draws.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar
from functools import cache, partial

import numpy as np
import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Operation, Sum
from distalg.algebra.cases import Cases, as_law, fixed_values
from distalg.algebra.maps import Compound, Map, Marginal
from distalg.core.calls import Call
from distalg.core.constants import evaluated
from distalg.core.distribution import Distribution
from distalg.core.errors import AccuracyError, GaveUp, NoClosedFormError
from distalg.core.generics import GenericFunction
from distalg.core.scalars import Floats, from_float, indicator
from distalg.core.stack import with_room
from distalg.families.base import Family
from distalg.families.listed import ListedFamily
from distalg.families.summaries import widened
from distalg.model.chain_rule import chain_rule
from distalg.model.model import Model
from distalg.model.moments import NOT_FINITE, MomentList, Moments, expanded, shifted
from distalg.model.program import Draw
from distalg.multivariate.dirichlet import Dirichlet
from distalg.multivariate.multivariate_normal import MultivariateNormal
from distalg.numeric.curves.box_enclosures import outer_range, outer_support
from distalg.numeric.curves.curve import value_at
from distalg.numeric.curves.offset_floats import OffsetFloat
from distalg.numeric.integration.expectation import difference, shares_of
from distalg.numeric.latent.opening import branches
from distalg.numeric.latent.reduction import latent_model, settled_shares
from distalg.numeric.measure_builder import MeasureBuilder
from distalg.numeric.operations.functions import takes_few_values
from distalg.numeric.opinion import check_shares
from distalg.numeric.parts.kinds import NESTED_COST
from distalg.numeric.parts.measure import DEPTHS
from distalg.numeric.preparation import as_tree, innermost, one_step, simplified
from distalg.numeric.work_limit import WORK_LIMIT, working
from distalg.symbolic.branches import SELECTIONS
from distalg.symbolic.terms import coefficients, degree

HIGHEST_ORDER = 64
digits: ContextVar[int] = ContextVar("digits", default=120)


class NoFormula(GaveUp):
    """The moments of a part are no expression in the latent draws."""


def exact(value: float) -> sp.Expr:
    return sp.nan if math.isnan(value) else settled(from_float(value))


def settled(value: sp.Expr) -> sp.Expr:
    """A number as a short fraction or a wide float, so that nothing cancels and nothing swells."""
    if not value.is_number or value in NOT_FINITE:
        return value.xreplace({f: sp.Float(f, digits.get()) for f in value.atoms(sp.Float)})
    is_short = value.is_Rational and max(abs(value.p), value.q).bit_length() < 600
    return value if is_short else sp.Float(evaluated(value, digits.get()), digits.get())


def diverge(moments: Sequence[sp.Expr]) -> bool:
    return any(moment.has(*NOT_FINITE, sp.zoo) for moment in moments)


def _coefficients(expression: sp.Expr, x: sp.Symbol) -> list[sp.Expr] | None:
    """Of a polynomial whose degree is not too high, from the constant up."""
    if degree(expression, {x}) >= HIGHEST_ORDER or expression.has(sp.Piecewise):
        return None
    flat = expanded(expression)
    return coefficients(flat, x, int(degree(flat, {x})))


def _terms(expression: sp.Expr) -> list[sp.Expr]:
    return list(sp.Add.make_args(expanded(expression)))


_node_moments: GenericFunction[[Distribution, Averager, int], MomentList]
_node_moments = GenericFunction("moments")


class Averager(Moments):
    """Finds the moments of one law's parts, each once."""

    highest_order = HIGHEST_ORDER

    def __init__(self, builder: MeasureBuilder, draw: Callable[[Distribution], Floats]) -> None:
        """`draw` gives the draws against which each integral is tested."""
        self.builder = builder
        self._known: dict[Distribution, MomentList] = {}
        self._draws, self._trees = cache(draw), cache(as_tree)

    def of_tree(self, tree: Distribution, order: int) -> MomentList:
        """They are found in one pass, so that their errors cancel in the central moments."""
        known = self._known.get(tree, [sp.S.One])
        if len(known) <= order:
            try:
                known = [settled(moment) for moment in with_room(self._found, tree, order)]
            except NoFormula:
                known = self.integrated(tree, x := sp.Dummy(real=True), x, order)
            self._known[tree] = known
        return known[: order + 1]

    def _found(self, tree: Distribution, order: int) -> MomentList:
        if isinstance(tree, Sum | IidSum) or (isinstance(tree, Affine) and tree.shift != 0):
            return self.of_sum(tree, order)
        if (highest := self.from_structure(tree, sp.Integer(order))) is None:
            return _node_moments(tree, self, order)
        lower = [self.from_structure(tree, sp.Integer(k)) for k in range(1, order)]
        return [sp.S.One, *lower, highest]

    def of_law(self, law: Distribution, order: int) -> MomentList:
        return self.of_tree(self.tree(law), order)

    def moment(self, tree: Distribution, k: sp.Expr) -> sp.Expr:
        tree = Operation("power", (tree, as_law(-1))) if k < 0 else tree
        return self.of_tree(tree, abs(int(k)))[-1]

    def tree(self, law: Distribution, *, simplify: bool = False) -> Distribution:
        return self._trees(simplified(law) if simplify else law)

    def value(self, parameter: sp.Expr) -> sp.Expr:
        return settled(parameter)

    def sign(self, value: sp.Expr) -> int:
        if not (value.is_number or value.is_nonnegative):
            raise NoFormula
        return int(sp.sign(value)) if value.is_number else 1

    def signs(self, tree: Distribution) -> set[int]:
        if tree._symbols:
            raise NoFormula
        ends = self.builder.of_tree(tree, DEPTHS[0]).ends
        return {way for way, end in zip((-1, 1), ends) if way * end > 0}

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
        self, tree: Distribution, x: sp.Symbol, expression: sp.Expr, order: int
    ) -> MomentList:
        """The moments of an expression in a draw, integrated about their mean."""
        mean = self.mean_of(tree, x, expression)
        centre = sp.S.Zero if mean in NOT_FINITE else mean
        # A function that levels off at 1 may have a mean that a float cannot tell from 1.
        if (whole := sp.Integer(round(centre))) != 0 and abs(centre - whole) < 1e-6:
            centre = whole
        elif order <= 1:
            return [sp.S.One, mean]
        central = [self.mean_of(tree, x, (expression - centre) ** k) for k in range(1, order + 1)]
        return shifted([sp.S.One, *central], centre)

    def average(self, draws: Sequence[Draw], expression: sp.Expr) -> sp.Expr:
        """The mean of an expression in independent draws: by their moments where it can be."""
        rest = []
        for draw in draws:
            (x,) = draw.symbols
            if x not in expression.free_symbols:
                continue
            factors = _coefficients(expression, x)
            if factors is None or diverge(moments := self.of_tree(draw.law, len(factors) - 1)):
                rest.append(draw)
                continue
            simpler = sp.Add(*map(sp.Mul, factors, moments))
            if self._has_no_mean(factors[1:], draws):
                # Averaging may hide that a factor has no mean, as in Cauchy times normal.
                is_one_way = len(factors) % 2 or len(self.signs(draw.law)) < 2
                if is_one_way and diverge([mean := self.average(draws, simpler)]):
                    return mean
                return self._by_nesting(Model(tuple(draws), (expression,)).pruned())
            expression = simpler
        rest = [draw for draw in rest if draw.symbols[0] in expression.free_symbols]
        if not rest:
            return expression
        own = [draw.symbols[0] for draw in rest]
        if any(draw.law._symbols for draw in rest):
            raise NoFormula
        if expression.free_symbols - set(own):
            pairs = [term.as_independent(*own, as_Add=False) for term in _terms(expression)]
            if any(factor.free_symbols - set(own) for _, factor in pairs):
                raise NoFormula
            means = [self.average(rest, factor) for _, factor in pairs]
            if diverge(means):
                raise NoFormula
            return sp.Add(*[pair[0] * mean for pair, mean in zip(pairs, means)])
        if len(rest) == 1:
            return self.mean_of(rest[0].law, own[0], expression)
        return self._of_several(rest, expression)

    def _has_no_mean(self, factors: Sequence[sp.Expr], draws: Sequence[Draw]) -> bool:
        laws = {other.symbols[0]: other.law for other in draws if not other.law._symbols}

        def is_tame(factor: sp.Expr, x: sp.Symbol) -> bool:
            found = _coefficients(factor, x)
            return found is not None and not diverge(self.of_tree(laws[x], len(found) - 1))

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
        if len(draws) > 2 and len(terms := _terms(expression)) > 1:
            means = [self.average(draws, term) for term in terms]
            if not diverge(means):
                return sp.Add(*means)
        return self._by_nesting(model)

    def _by_nesting(self, model: Model) -> sp.Expr:
        x = sp.Dummy(real=True)
        return self._checked(settled_shares(self.builder, model), model.law(), x, x)


@_node_moments.register(Distribution)
def _of_vector_draws(law: Distribution, averager: Averager, order: int) -> MomentList:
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
def _family(law: Family, averager: Averager, order: int) -> MomentList:
    if law._is_fixed:
        return [settled(law._arguments[0]) ** k for k in range(order + 1)]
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


def _of_drawn_family(law: Family, order: int) -> MomentList:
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


@_node_moments.register(Cases)
def _cases(law: Cases, averager: Averager, order: int) -> MomentList:
    columns = list(zip(*[averager.of_law(part, order) for part in law.laws]))
    if any(map(diverge, columns)):
        raise NoFormula
    return [sp.S.One, *[sp.Piecewise(*zip(column, law.conditions)) for column in columns[1:]]]


@_node_moments.register(Operation, Map, Compound)
def _of_function(law: Distribution, averager: Averager, order: int) -> MomentList:
    """By total expectation, about the mean, so that the variance is a sum of positive terms."""
    step = one_step(law)
    if step is None:
        return _of_vector_draws(law, averager, order)
    draws, body = step
    if (values := fixed_values(body)) is not None and not law._symbols:
        if takes_few_values(values[0]) or (isinstance(law, Operation) and len(draws) > 1):
            raise NoFormula
        if len(draws) == 1 and not values[0].is_polynomial(draws[0].symbols[0]):
            if values[0].has(*SELECTIONS):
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
        spread = shifted(given[:finite], -given[1])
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
            raise NoFormula
    return shifted(central[: order + 1], settled(centre))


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
