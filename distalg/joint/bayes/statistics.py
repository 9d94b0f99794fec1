"""The log likelihood of a data set, by sufficient statistics wherever it has them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp

from distalg.core.interpret import evaluate
from distalg.core.scalars import Floats, from_float
from distalg.exact.density import conditions_of, likelihood_or_call
from distalg.families.base import Family
from distalg.intervals.groups import Group
from distalg.model.data import DataSet
from distalg.model.model import Evidence, Impossible
from distalg.symbolic import linalg
from distalg.symbolic.linalg import Array
from distalg.symbolic.logs import log_of, with_plain_logs
from distalg.symbolic.terms import ONE, Terms, collect

# Up to this many distinct rows, each is a term of its own, and exact.
_FEW_ROWS = 12
_DECIMALS = 9
# Statistics of floats keep this many digits, so that their differences lose none that matter.
_DIGITS = 50


class LogWeight(NamedTuple):
    """The log of a weight where `conditions` hold. `order` counts the densities in it."""

    value: sp.Expr
    conditions: tuple[sp.Basic, ...]
    order: int


def log_weight(evidence: Evidence) -> LogWeight:
    """The log likelihood. Raises `Impossible` if it is zero whatever the unknowns are."""
    parts = list(_parts(evidence))
    value = sp.Add(*[part.value for part in parts])
    conditions = dict.fromkeys(c for part in parts for c in part.conditions if c is not sp.true)
    if -sp.oo in sp.Add.make_args(value) or sp.false in conditions:
        raise Impossible
    return LogWeight(value, tuple(conditions), sum(part.order for part in parts))


def few_rows(evidence: Evidence) -> list[tuple[Evidence, int]] | None:
    """Each distinct observation with its count, or None if there are many."""
    data = evidence.data
    if data is None:
        return [(evidence, 1)]
    if len(data) > _FEW_ROWS and not data.has_symbols:
        return None
    single = Evidence(evidence.law, evidence.point)
    return [(single.at(row), count) for row, count in data.rows()]


def _parts(evidence: Evidence) -> Iterator[LogWeight]:
    rows = few_rows(evidence)
    for single, count in rows or ():
        weight, is_density = likelihood_or_call(single.law, single.point).leading
        formula, conditions = conditions_of(weight)
        if formula.is_zero:
            raise Impossible
        yield LogWeight(count * log_of(formula), tuple(conditions), count * is_density)
    if rows is not None:
        return
    data, law, (x, *_) = evidence.data, evidence.law, evidence.point
    assert data is not None
    general = likelihood_or_call(law, evidence.point)
    if general.mass == 0 or not law._layout.is_scalar:
        yield _summed(*general.leading, data)
        return
    values = np.unique(data.columns[x])
    if isinstance(law, Family) and law._table() is None and len(values) > 2:
        yield _summed(general.mass, False, data)
        return
    # Point masses are matched exactly, one value at a time. The other rows take the density.
    left = np.ones(len(data), dtype=bool)
    for value in values:
        at = {x: from_float(float(value))}
        mass = general.mass.xreplace(at)
        if mass != 0:
            chosen = data.columns[x] == value
            left &= ~chosen
            yield _summed(mass, False, data.only(chosen))
    if left.any():
        yield _summed(general.density, True, data.only(left))


def _summed(weight: sp.Expr, is_density: bool, data: DataSet) -> LogWeight:
    formula, conditions = conditions_of(weight)
    if formula == 0:
        raise Impossible
    log, kept = log_of(formula), []
    for condition in conditions:
        reduced = _in_every_row(condition, data)
        if reduced is sp.false:
            raise Impossible
        if reduced is None:
            log += sp.Piecewise((0, condition), (-sp.oo, True))
        else:
            kept.append(reduced)
    return LogWeight(_total(log, data), tuple(kept), data.size * is_density)


def _in_every_row(condition: sp.Basic, data: DataSet) -> sp.Basic | None:
    """The condition that holds just when this one does in all rows, if there is a short one."""
    columns = frozenset(data.symbols)
    if condition.free_symbols.isdisjoint(columns):
        return condition
    if condition.free_symbols <= columns:
        return sp.true if np.all(evaluate(condition, data.columns)) else sp.false
    if not isinstance(condition, sp.Ge | sp.Gt | sp.Le | sp.Lt):
        return None
    _, varying = (condition.gts - condition.lts).as_independent(*columns, as_Add=True)
    if not varying.free_symbols <= columns:
        return None
    ((row, _),) = data.only(np.argmin(evaluate(varying, data.columns), keepdims=True)).rows()
    return condition.xreplace(row)


def _total(log: sp.Expr, data: DataSet) -> sp.Expr:
    """The sum of an expression over the rows."""
    if len(data) == 1:
        ((row, count),) = data.rows()
        return count * log.xreplace(row)
    statistics, columns = _Statistics(data), frozenset(data.symbols)
    totals, tangled = [], []
    for term in sp.Add.make_args(log):
        if all(key.free_symbols <= columns for key in collect(term, columns)):
            totals.append(statistics.total(term))
        else:
            tangled.append(term)
    return sp.Add(*totals, _as_group(sp.Add(*tangled), data) if tangled else 0)


def _as_group(term: sp.Expr, data: DataSet) -> sp.Expr:
    """A sum that has no sufficient statistics, as one function that is evaluated on arrays."""
    count = sp.Dummy("count", positive=True)
    columns = [symbol for symbol in data.symbols if symbol in term.free_symbols]
    numbers = [linalg.exact(data.table[:, data.symbols.index(symbol)]) for symbol in columns]
    if data.size > len(data):
        term, columns = count * term, [*columns, count]
        numbers.append(linalg.array(list(map(sp.Integer, data.counts.tolist()))))
    variables = sorted(term.free_symbols.difference(columns), key=sp.default_sort_key)
    rows = tuple(zip(*numbers))
    return Group(with_plain_logs(term), tuple(variables), tuple(columns), rows).expression()


class _Statistics:
    """Sums over rows of products of features, which are functions of a row.

    Each feature is split into its mean and a deviation, so that a sum of squares comes out as
    n*(mean - mu)**2 + S. The deviations are whole multiples of a unit, so the sums are exact.
    """

    def __init__(self, data: DataSet) -> None:
        self._data, self._counts = data, data.counts.astype(object)
        self._features: dict[sp.Expr, Terms] = {}
        self._deviations: dict[sp.Symbol, tuple[Array, sp.Expr]] = {}

    def total(self, term: sp.Expr) -> sp.Expr:
        terms = collect(term, frozenset(self._data.symbols), self._split)
        return sp.Add(*[self._sum(key) * coefficient for key, coefficient in terms.items()])

    def _split(self, feature: sp.Expr) -> Terms:
        if feature not in self._features:
            values = evaluate(with_plain_logs(feature), self._data.columns).astype(float)
            if not np.isfinite(values).all():
                raise Impossible
            wholes, unit = _as_integers(values)
            total, size = int(wholes @ self._counts), self._data.size
            deviation = sp.Dummy("d")
            self._deviations[deviation] = wholes * size - total, unit / size
            self._features[feature] = {ONE: unit * sp.Rational(total, size), deviation: ONE}
        return self._features[feature]

    def _sum(self, monomial: sp.Expr) -> sp.Expr:
        products, scale = self._counts, ONE
        for factor in () if monomial is ONE else sp.Mul.make_args(monomial):
            deviation, power = factor.as_base_exp()
            wholes, unit = self._deviations[deviation]
            products, scale = products * wholes ** int(power), scale * unit**power
        return scale * int(products.sum())


def _as_integers(values: Floats) -> tuple[Array, sp.Expr]:
    """Python integers, and their unit: a fraction for short decimals, and otherwise a float."""
    largest = float(np.abs(values).max())
    for places in range(_DECIMALS + 1):
        scaled = np.rint(values * 10.0**places)
        if largest * 10.0**places < 1e15 and np.array_equal(scaled / 10.0**places, values):
            return scaled.astype(np.int64).astype(object), sp.Rational(1, 10**places)
    exponent = math.frexp(largest)[1] - 62
    wholes = np.rint(np.ldexp(values, -exponent)).astype(np.int64).astype(object)
    return wholes, sp.Float(2, _DIGITS) ** exponent
