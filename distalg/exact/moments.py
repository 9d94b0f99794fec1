"""Moments as formulas: from the structure of a law, by total expectation, or from its measure."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Operation, OrderStatistic, Sum
from distalg.algebra.cases import Cases, fixed_values
from distalg.algebra.density_law import Density
from distalg.algebra.maps import Compound, Map
from distalg.algebra.mixture import Mixture
from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError
from distalg.core.scalars import is_count
from distalg.exact.compounds import (
    Values,
    draw_then,
    first_and_rest,
    listed,
    parts_of,
    tabulated,
    value_of,
)
from distalg.exact.integrands import Term, is_finite, terms_of
from distalg.exact.laws import first_of, measure_of, plain
from distalg.exact.measure import point, times
from distalg.exact.signs import resolve, sign
from distalg.exact.summation import is_short
from distalg.exact.sweep import Section, Stuck, remembered, sweep
from distalg.families import Exponential
from distalg.families.base import ContinuousFamily, Family
from distalg.model.finite.tables import table_of
from distalg.model.moments import Moments, cumulants_of, expanded, from_cumulants
from distalg.model.properties import properties_of
from distalg.rules.forms import inputs_of
from distalg.symbolic.selections import as_rank
from distalg.symbolic.terms import coefficients

Formula = Callable[[sp.Expr], sp.Expr]

_FEW_VALUES = 50
_LARGE_NETWORK = 30  # Nodes. Beyond it, eliminating finite variables beats nested averages.
_MOST_RANKS = 2_000


class _InFormulas(Moments):
    highest_order = 200

    def moment(self, tree: Distribution, k: sp.Expr) -> sp.Expr:
        return moment(tree, k)

    def tree(self, law: Distribution, *, simplify: bool = False) -> Distribution:
        return plain(law.simplify() if simplify else law)

    def value(self, parameter: sp.Expr) -> sp.Expr:
        return resolve(parameter)

    def sign(self, value: sp.Expr) -> int:
        return sign(value)

    def signs(self, tree: Distribution) -> set[int]:
        if properties_of(tree).low >= 0 and moment(tree, sp.S.One) != 0:
            return {1}
        measure = measure_of(tree)
        masses = {-1: measure.upto(sp.S.Zero, strictly=True), 1: 1 - measure.upto(sp.S.Zero)}
        return {side for side, mass in masses.items() if sign(sp.expand(mass)) != 0}

    def is_finite(self, moment: sp.Expr) -> bool:
        return is_finite(moment)


_IDENTITIES = _InFormulas()


@remembered
def moment(law: Distribution, k: sp.Expr) -> sp.Expr:
    """E[X**k]."""
    if k == 0:
        return sp.S.One
    if values := fixed_values(law):
        value = resolve(values[0])
        return _power(k, value) if value == 0 else value**k
    found = first_of(partial(_from_structure, law, k), partial(_from_measure, law, k))
    return sp.expand(found) if found.is_number and found.is_Add else found


def _from_measure(law: Distribution, k: sp.Expr) -> sp.Expr:
    return measure_of(law).average(partial(_power, k))


def _power(k: sp.Expr, x: sp.Expr) -> sp.Expr:
    if not is_count(k) and sign(x) < 0 and not k.is_integer:
        raise ParameterError(f"The law has negative values, which have no real power {k}.")
    if not is_count(k) and sign(x) == 0:
        return sp.S.Zero if sign(k) > 0 else sp.oo
    return x**k


def _from_structure(law: Distribution, k: sp.Expr) -> sp.Expr:
    if isinstance(law, Family):
        found = law._mean() if k == 1 else law._moment(k)
        if found is None:
            raise Stuck
        return resolve(found)
    if isinstance(law, Cases):
        return moment(plain(law), k)
    if not (is_count(k) or isinstance(law, Mixture)) and _has_negative_factor(law, k):
        raise Stuck
    if isinstance(law, Map | Compound):
        return _of_compound(law, k)
    if isinstance(law, OrderStatistic) and isinstance(law.d, Exponential):
        return _of_ranked_exponential(law, k)
    if (found := _IDENTITIES.from_structure(law, k)) is not None:
        return found
    if isinstance(law, Operation):
        return _of_operation(law, k)
    raise Stuck


def _has_negative_factor(law: Distribution, k: sp.Expr) -> bool:
    """A positive law may be a product of negative ones, which have only whole powers."""
    is_product = isinstance(law, Affine) or (
        isinstance(law, Operation) and law.name in ("negative", "multiply", "divide")
    )
    factors = inputs_of(law) if is_product and not k.is_integer else ()
    return any(properties_of(part).low < 0 for part in (law, *factors))


def _of_ranked_exponential(law: OrderStatistic, k: sp.Expr) -> sp.Expr:
    """The gaps between ranked exponentials are independent, with rates n, n - 1, ... (Rényi)."""
    if not is_count(k) or k > _IDENTITIES.highest_order:
        raise Stuck
    if law.n.is_number and law.n > _MOST_RANKS:
        raise Stuck("its exact value has too many digits")
    gaps = [sp.harmonic(law.n, j) - sp.harmonic(law.n - law.k, j) for j in range(1, k + 1)]
    own = cumulants_of(_IDENTITIES.moments(law.d, int(k)))
    return from_cumulants(list(map(sp.Mul, gaps, own)))[-1]


def _of_operation(law: Operation, k: sp.Expr) -> sp.Expr:
    iterated = partial(_iterated, law, k)
    if law.name == "log" and isinstance(law.operands[0], ContinuousFamily) and is_count(k):
        return first_of(partial(_of_log, law.operands[0], k), iterated)
    if law.name in ("minimum", "maximum", "floor", "ceil", "remainder"):
        return first_of(partial(_from_measure, law, k), iterated)
    return iterated()


def _of_log(law: Distribution, k: sp.Expr) -> sp.Expr:
    """E[log(X)**k] is the k-th derivative of E[X**t] at 0."""
    if properties_of(law).low < 0:
        raise Stuck
    near = sweep(sp.S.Zero, sp.oo, partial(_from_structure, law))[0]
    found = near.result.diff(near.variable, k).xreplace({near.variable: sp.S.Zero})
    if not is_finite(near.result) or not is_finite(found) or found.has(sp.Derivative):
        raise Stuck
    return expanded(found)


def _of_compound(law: Map | Compound, k: sp.Expr) -> sp.Expr:
    operands, body = parts_of(law)
    is_large = law._size > _LARGE_NETWORK and not law._symbols
    inner = law.function.body
    # A family's moments, and a polynomial's, are formulas that are quicker to average.
    is_quick = isinstance(inner, Family) and all(
        e.is_polynomial() for e in fixed_values(inner) or ()
    )
    table = table_of(law) if is_large else None if is_quick else tabulated(law)
    if table:
        return listed(table).average(partial(_power, k))
    with suppress(Stuck):
        if (found := _IDENTITIES.from_structure(law, k)) is not None:
            return found
        chooses = any(e.has(sp.Piecewise) or as_rank(e) for e in fixed_values(inner) or ())
        if chooses and len(operands) > 1:
            return _from_measure(law, k)
    found = expect_all(operands, lambda values: moment(body(values), k))
    if not k.is_odd or not is_finite(found) or properties_of(law).low >= 0 or _is_shifted(law):
        return found
    return _if_absolute(found, operands, lambda values: moment(body(values), k + 1), k)


def _is_shifted(law: Map | Compound) -> bool:
    """Whether the draws only move the inner law, so that its moments cannot hide a divergence."""
    body, variables = law.function.body, law.function.variables
    if len(variables) > 1 or not isinstance(body, Family):
        return False
    others = [v for name, v in body.parameters.items() if name not in ("loc", "mu", "value")]
    return not any(isinstance(value, sp.Expr) and value.has(*variables) for value in others)


def _iterated(law: Operation, k: sp.Expr) -> sp.Expr:
    def power(order: sp.Expr, values: Values) -> sp.Expr:
        return resolve(value_of(law.name, values)) ** order

    found = expect_all(law.operands, partial(power, k))
    is_pair = sum(not part._is_fixed for part in law.operands) > 1
    if not k.is_odd or not is_finite(found) or not is_pair or properties_of(law).low >= 0:
        return found
    return _if_absolute(found, law.operands, partial(power, k + 1), k)


def _if_absolute(
    found: sp.Expr, operands: Sequence[Distribution], even: Callable[[Values], sp.Expr], k: sp.Expr
) -> sp.Expr:
    """An iterated expectation is the expectation only if that of the absolute value is finite.

    `even` gives the moment of order k + 1, given the operands.
    """

    def bounded(power: sp.Expr) -> sp.Expr:
        if not is_finite(expect_all(operands, lambda values: even(values) ** power)):
            raise Stuck
        return found

    return first_of(partial(bounded, sp.S.One), partial(bounded, k / (k + 1)))


def expect_all(
    operands: Sequence[Distribution], f: Callable[[Values], sp.Expr], drawn: Values = ()
) -> sp.Expr:
    """The mean of a function of independent draws."""
    if not operands:
        return f(drawn)
    if operands[0]._layout.is_scalar:
        return expect(operands[0], lambda x: expect_all(operands[1:], f, (*drawn, x)))

    def finite(values: Values) -> sp.Expr:
        value = expect_all(operands[1:], f, drawn + values)
        if not is_finite(value):
            raise Stuck
        return value

    def by_measure() -> sp.Expr:
        return draw_then(operands[0], lambda values: point(sp.S.Zero, finite(values))).mass()

    def by_chain_rule() -> sp.Expr:
        first, others = first_and_rest(operands[0])
        return expect(first, lambda x: expect_all([*others(x), *operands[1:]], f, (*drawn, x)))

    parts = operands[0]._children
    is_basic = not isinstance(operands[0], Density) and not any(
        isinstance(part, Distribution) for part in parts
    )
    return first_of(by_chain_rule, by_measure) if is_basic else by_measure()


def expect(law: Distribution, f: Formula) -> sp.Expr:
    """The mean of `f` of one draw: from its moments if they suffice, else from its measure."""
    try:
        section = one_formula(law, lambda x: resolve(f(x)))
        if not is_finite(section.result) and not properties_of(law).integer:
            return section.result
        return _by_terms(law, terms_of(section.result, section.variable), section.variable)
    except (Stuck, ParameterError):
        return measure_of(law).average(f)


def one_formula(law: Distribution, f: Callable[[sp.Symbol], sp.Basic]) -> Section[sp.Basic]:
    """What `f` gives for a symbol that stands for any value of a law with many values."""
    span = properties_of(law)
    low, high, integer = span.low, span.high, span.integer
    is_listed = isinstance(law, Family) and law._table() is not None
    if is_listed or low == high or (integer and is_short(low, high) and high - low < _FEW_VALUES):
        raise Stuck
    margin = sp.S.Half if integer else 0
    sections = sweep(low - margin, high + margin, f, integer=integer)
    section = sections[0]
    if (section.low, section.high) != (low - margin, high + margin):
        raise Stuck
    if not integer and not isinstance(law, ContinuousFamily):  # An end may have a point mass.
        for end in filter(is_finite, (low, high)):
            try:
                if f(end) != section.at(end):
                    raise Stuck
            except ParameterError:
                continue
    return section


def _by_terms(law: Distribution, terms: list[Term], x: sp.Symbol) -> sp.Expr:
    if not all(is_finite(term.scale) for term in terms):
        raise Stuck
    means = [_of_term(law, term, x) for term in terms]
    if all(map(is_finite, means)):
        return sp.Add(*[term.scale * mean for term, mean in zip(terms, means)])
    if len(terms) > 1 and not all(term.exponent == 0 and is_count(term.power) for term in terms):
        raise Stuck
    term, mean = max(zip(terms, means), key=lambda pair: pair[0].power)
    return _IDENTITIES.scaled(term.scale, mean)


def _of_term(law: Distribution, term: Term, x: sp.Symbol) -> sp.Expr:
    rate = coefficients(term.exponent, x, 1)
    if term.others or rate is None:
        raise Stuck
    if rate[1] == 0:
        return moment(law, term.power)
    if term.power != 0 or rate[1].has(sp.I):
        raise Stuck
    return _exponential_moment(law, rate[1])


def _exponential_moment(law: Distribution, t: sp.Expr) -> sp.Expr:
    if isinstance(law, Family) and (found := law._mgf(t)) is not None:
        return resolve(found)
    if isinstance(law, Sum | IidSum):
        factors = [
            (expect(term, lambda x: sp.exp(t * x)), n) for n, term in _IDENTITIES.summands(law)
        ]
        finite = all(is_finite(factor) for factor, _ in factors)
        return sp.Mul(*[factor**count for factor, count in factors]) if finite else sp.oo
    if isinstance(law, Affine):
        return times(sp.exp(t * law.shift), expect(law.d, lambda x: sp.exp(t * law.scale * x)))
    raise Stuck


@remembered
def variance(law: Distribution) -> sp.Expr:
    """`oo` if the second moment diverges, unless the mean is undefined."""
    if isinstance(law, Family):
        return resolve(law._variance())
    if isinstance(law, Affine):
        return _IDENTITIES.scaled(law.scale**2, variance(law.d))
    if isinstance(law, Sum | IidSum):
        found = _IDENTITIES.added((n, variance(term)) for n, term in _IDENTITIES.summands(law))
    else:
        found = moment(law, sp.Integer(2))
        if is_finite(found):
            return expanded(found - moment(law, sp.S.One) ** 2)
    return found if is_finite(found) or moment(law, sp.S.One) is not sp.nan else sp.nan
