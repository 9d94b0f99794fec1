"""A function of discrete laws, value by value, in arithmetic that keeps fractions exact."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from distalg.core.calls import Callee
from distalg.core.errors import ParameterError
from distalg.core.interpret import interpret
from distalg.core.operations import COMPARISONS, NUMERIC
from distalg.core.scalars import to_float
from distalg.numeric import grids
from distalg.numeric.discrete import Table
from distalg.numeric.effort import refusal, spend
from distalg.numeric.floats import Array, log_sum, tidy

_MOST_CELLS = 20_000_000

# A law may be undefined with this probability, as sqrt(Normal(10, 1)) is. That part is left out.
LOG_UNDEFINED = float(np.log(1e-15))


def undefined(what: object, log_probability: float) -> ParameterError:
    return ParameterError(
        f"{what} is undefined, or overflows, with probability {np.exp(log_probability):.3g}. "
        "Keep its argument inside its domain, for instance with Truncated or .given."
    )


class _Exactly:
    """The semantics in which each float stands for the fraction that it is nearest to."""

    def number(self, value: sp.Basic) -> Any:
        return np.float64(to_float(value)) if isinstance(value, sp.Expr) else np.bool_(bool(value))

    def call(self, callee: Callee, *arguments: Array) -> Array:
        arrays = np.broadcast_arrays(*arguments)
        return callee(*[array.ravel() for array in arrays]).reshape(arrays[0].shape)

    def apply(self, name: str, *operands: Array) -> Array:
        a, b = operands[0], operands[-1]
        if name in ("add", "subtract"):
            return grids.plus(a, b if name == "add" else -b)
        if name in ("multiply", "square"):
            return grids.times(a, b)
        if name in ("divide", "remainder"):
            common = grids.denominator(a, b)
            if common is not None:
                a, b = np.rint(a * float(common)), np.rint(b * float(common))
            result = NUMERIC[name](a, b) / (float(common or 1) if name == "remainder" else 1)
            return np.where(b == 0, np.nan, result if common else tidy(result, np.abs(result)))
        if name == "power" and np.ndim(b) == 0 and b in (3, 4, 5, 6):
            return reduce(grids.times, [a] * int(b))
        if name in COMPARISONS:
            return NUMERIC[name](np.where(grids.is_same(a, b), b, a), b)
        result = NUMERIC[name](*operands)
        if result.dtype.kind != "f" or name in ("where", "minimum", "maximum", "negative"):
            return result
        if name in ("log", "log1p", "power"):
            result = np.where(np.isinf(result) & (a == -(name == "log1p")), np.nan, result)
        size = np.abs(a) if name in ("sin", "cos", "tan") else 0.0
        return tidy(result, np.maximum(np.abs(result), size))


def evaluate_exactly(expression: sp.Basic, values: Mapping[sp.Symbol, Array]) -> Array:
    """The expression at the values of discrete laws; NaN where it is undefined."""
    shape = np.broadcast_shapes(*map(np.shape, values.values()))
    return np.broadcast_to(interpret(expression, values, _Exactly()), shape)


def tabulate(expression: sp.Expr, symbols: Sequence[sp.Symbol], tables: Sequence[Table]) -> Table:
    """The law of an expression in independent draws from tables."""
    found = tabulate_where(expression, symbols, tables, sp.true, sp.S.One)
    assert found is not None
    return found[1]


def tabulate_where(
    expression: sp.Expr, symbols: Sequence[sp.Symbol], tables: Sequence[Table], event: sp.Basic,
    weight: sp.Expr,
) -> tuple[float, Table] | None:  # fmt: skip
    """The log of E[weight; event], and the law of the expression under that weighting."""
    cells = math.prod(len(table.values) for table in tables)
    if cells > _MOST_CELLS:
        raise refusal("a function of discrete laws has too many combinations of values")
    spend(cells)
    point = dict(zip(symbols, np.ix_(*[table.values for table in tables])))
    values = evaluate_exactly(expression, point).astype(float)
    log_masses = reduce(np.add.outer, [table.log_masses for table in tables], np.zeros(()))
    log_masses = log_masses + np.log(evaluate_exactly(weight, point))
    holds = evaluate_exactly(event, point) & (log_masses != -np.inf)
    is_defined = holds & ~np.isnan(values)
    if (lost := float(log_sum(log_masses[holds & ~is_defined]))) > LOG_UNDEFINED:
        raise undefined(shown(expression), lost)
    if not is_defined.any():
        return None
    # The values that the tables leave out reach to their ends.
    outlines = [
        _outline(table, linear_cuts(expression, symbol) or [])
        for symbol, table in zip(symbols, tables)
    ]
    reach = values[is_defined]
    if len(tables) <= 2 and any(table.depth < np.inf for table in tables):
        point = dict(zip(symbols, np.ix_(*outlines)))
        reach = np.append(
            reach, evaluate_exactly(expression, point)[evaluate_exactly(event, point)]
        )
    ends = float(np.nanmin(reach)), float(np.nanmax(reach))
    total = float(log_sum(log_masses[is_defined]))
    depth = min((table.depth for table in tables), default=np.inf) + total
    return total, Table(values[is_defined], log_masses[is_defined], ends, depth)


def _outline(table: Table, cuts: Sequence[float]) -> Array:
    """A few listed values, the ends, and points about each cut that lies among those left out."""
    near = np.add.outer(cuts, [-1.0, 0.0, 1.0]).ravel().clip(*table.ends)
    left_out = near[(near < table.values[0]) | (near > table.values[-1])]
    return np.concatenate([table.ends, left_out, table.values[:: len(table.values) // 200 + 1]])


def linear_cuts(expression: sp.Expr, x: sp.Symbol) -> list[float] | None:
    """Where the expression's comparisons switch, or None unless all are linear in x alone."""
    cuts = []
    for relation in expression.atoms(sp.core.relational.Relational):
        shift, rest = (relation.lhs - relation.rhs).as_independent(x, as_Add=True)
        if not ((slope := rest / x).is_number and shift.is_number) or slope == 0:
            return None
        cuts.append(to_float(-shift / slope))
    return cuts


def shown(expression: sp.Basic) -> str:
    """An expression in drawn values, short enough for a message."""
    symbols = sorted(expression.free_symbols, key=sp.default_sort_key)
    names = [sp.Symbol(name) for name in ("x", "y", "z", "w")]
    text = str(expression.xreplace(dict(zip(symbols, names))))
    return text if len(text) <= 80 else f"{text[:77]}..."
