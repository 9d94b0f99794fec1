"""Inversion: a law's quantile function of one uniform."""

from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from distalg.algebra import pinned
from distalg.algebra.law_calls import law_call
from distalg.algebra.pinned import Inversion
from distalg.compiler.builder import SMALLEST, PlanBuilder
from distalg.compiler.expressions import Scope, expression
from distalg.compiler.lowering import lower, range_of_law
from distalg.compiler.methods.numerical_quantile import U_ERROR, QuantileSpline, fit_quantile
from distalg.compiler.value_ranges import ValueRange
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.errors import DistalgError
from distalg.core.interpret import evaluate
from distalg.core.node import kept
from distalg.core.scalars import Floats
from distalg.families.base import Entry
from distalg.numeric.atoms_and_ends import atoms_of, continuous_mass, outer_ends

_MAX_TABLE = 2_000_000

_U = sp.Dummy("u", positive=True)


class InversionTable(NamedTuple):
    """The values of a discrete law, ascending, and their probabilities."""

    values: Floats
    masses: Floats


def _table_of(law: Distribution) -> InversionTable | None:
    """The law as a table, if it is one up to a mass that no uniform draw can reach."""
    try:
        values, masses = atoms_of(law)
    except DistalgError:
        return None
    if not 0 < len(values) <= _MAX_TABLE or abs(masses.sum() - 1) > 1e-12:
        return None
    return InversionTable(values[masses > 0], masses[masses > 0] / masses.sum())


def _table_value(builder: PlanBuilder, table: InversionTable, index: Entry) -> Entry:
    """The value at a position of the table."""
    first = table.values[0]
    if first.is_integer() and (table.values == first + np.arange(len(table.values))).all():
        return index + int(first)
    return builder.lookup(table.values, index, "values")


def from_table(builder: PlanBuilder, law: Distribution, why: str) -> list[Entry] | None:
    """A draw from the law's table, or None if it has none. `why` opens the plan's note."""
    table = _table_of(law)
    if table is None:
        return None
    index = builder.index(table.masses)
    builder.remark(f"{why}: inversion of a table")
    return [_table_value(builder, table, index)]


def _method_of(law: Distribution) -> InversionTable | sp.Expr | QuantileSpline | None:
    """How a law is inverted. None stands for its `ppf`, a root finder for each draw."""
    return kept(law, "_inversion", lambda: _choose(law))


def _choose(law: Distribution) -> InversionTable | sp.Expr | QuantileSpline | None:
    if law._symbols:
        return _formula(law)
    table = _table_of(law)
    if table is not None and len(table.values) <= 64:
        return table
    formula = None if table is not None and np.isfinite(outer_ends(law)).all() else _formula(law)
    if formula is not None and _is_accurate(law, formula):
        return formula
    if table is not None:
        return table
    return None if continuous_mass(law) < 1 else fit_quantile(law)


def _formula(law: Distribution) -> sp.Expr | None:
    try:
        formula = law.exact.ppf(_U)
        evaluate(formula, dict.fromkeys(formula.free_symbols, 0.5))
    except DistalgError:
        return None
    return formula


def _is_accurate(law: Distribution, formula: sp.Expr) -> bool:
    """A formula that is right may still cancel badly in floats."""
    tails = np.geomspace(2.0**-53, 0.01, 12)
    u = np.concatenate([tails, np.linspace(0.013, 0.987, 41), 1 - tails])
    x = evaluate(formula, {_U: u})
    if not np.isfinite(x).all():
        return False
    step = 4 * np.spacing(np.abs(x)) + 1e-300
    return bool(((law.cdf(x + step) >= u - U_ERROR) & (law.cdf(x - 8 * step) <= u + U_ERROR)).all())


def by_inversion(
    builder: PlanBuilder, law: Distribution, scope: Scope, why: str = "inversion"
) -> Entry:
    """Steps that draw from a scalar law with one uniform. `why` opens the plan's note."""
    method = _method_of(law)
    u = builder.uniform()
    if isinstance(method, InversionTable):
        builder.remark(f"{why}: the smallest x with F(x) >= u")
        edges = np.cumsum(method.masses)[:-1]
        return _table_value(builder, method, builder.search(edges, u, "cdf") if len(edges) else 0)
    if isinstance(method, QuantileSpline):
        builder.remark(f"{why}: numerical, with |F(x) - u| <= {U_ERROR:g}")
        return _evaluated(builder, method, u, outer_ends(law))
    builder.remark(f"{why}: {'by root finding' if method is None else 'closed form'}")
    return by_quantile(builder, law, u, scope, method)


def by_quantile(
    builder: PlanBuilder, law: Distribution, u: Entry, scope: Scope, formula: sp.Expr | None = None
) -> Entry:
    """The law's quantile of a uniform, by `formula` or else by its `ppf`."""
    known = range_of_law(law, scope)
    if known.low == -np.inf or formula is None:
        u = builder.knowing(builder.apply("maximum", u, SMALLEST), ValueRange(SMALLEST, 1))
    formula = law_call(law, "ppf", _U) if formula is None else formula
    return builder.knowing(expression(builder, formula, {**scope, _U: u}), known)


def _evaluated(builder: PlanBuilder, fit: QuantileSpline, u: Entry, support: Any) -> Entry:
    index = builder.named(builder.search(fit.starts[1:], u, "cdf"), "i")

    def entry(table: Floats, name: str) -> Entry:
        return builder.lookup(table, index, name, ValueRange())

    t = (u - entry(fit.starts, "start")) * entry(fit.scales, "scale")
    x: Entry = 0
    for power, row in zip(reversed(range(len(fit.coefficients))), fit.coefficients):
        x = x * t + entry(row, f"c{power}")
    for name, end in zip(("maximum", "minimum"), support):
        x = builder.apply(name, x, end) if np.isfinite(end) else x
    return builder.knowing(x, ValueRange(*support))


@lower.register(Inversion)
def _inversion(law: Inversion, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    return [by_inversion(builder, generics.meaning(law), scope)]


@pinned.u_error.register(Inversion)
def _u_error(law: Inversion) -> float:
    law._require_numbers("u_error")
    method = _method_of(generics.meaning(law))
    return U_ERROR if method is None or isinstance(method, QuantileSpline) else 0.0
