"""A function of discrete laws, value by value, in arithmetic that keeps fractions exact."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from distalg.core.calls import Call, Callee
from distalg.core.errors import ParameterError
from distalg.core.interpret import interpret
from distalg.core.operations import COMPARISONS, NUMERIC, Mod
from distalg.core.scalars import to_float
from distalg.numeric.curves.ranges import NUDGES, EventRegion, ValueSet, range_of
from distalg.numeric.floats import Array, log_sum, round_to_typed
from distalg.numeric.operations import exact_values
from distalg.numeric.parts.discrete import Table
from distalg.numeric.work_limit import refusal, spend
from distalg.symbolic.periods import as_remainders, whole_period_of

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

    blur = 0.0

    def number(self, value: sp.Basic) -> Any:
        return np.float64(to_float(value)) if isinstance(value, sp.Expr) else np.bool_(bool(value))

    def call(self, callee: Callee, *arguments: Array) -> Array:
        arrays = np.broadcast_arrays(*arguments)
        return callee(*[array.ravel() for array in arrays]).reshape(arrays[0].shape)

    def apply(self, name: str, *operands: Array) -> Array:
        a, b = operands[0], operands[-1]
        if name in ("add", "subtract"):
            b = b if name == "add" else -b
            self.blur += exact_values.blur_of(a, b)
            return exact_values.plus(a, b)
        if name in ("multiply", "square"):
            return exact_values.times(a, b)
        if name in ("divide", "remainder"):
            common = exact_values.denominator(a, b)
            if common is not None:
                a, b = np.rint(a * float(common)), np.rint(b * float(common))
            result = NUMERIC[name](a, b) / (float(common or 1) if name == "remainder" else 1)
            return np.where(
                b == 0, np.nan, result if common else round_to_typed(result, np.abs(result))
            )
        if name == "power" and np.ndim(b) == 0 and b in (3, 4, 5, 6):
            return reduce(exact_values.times, [a] * int(b))
        if name in COMPARISONS:
            return NUMERIC[name](np.where(exact_values.is_same(a, b, self.blur), b, a), b)
        result = NUMERIC[name](*operands)
        if result.dtype.kind != "f" or name in ("where", "minimum", "maximum", "negative"):
            return result
        if name in ("log", "log1p", "power"):
            result = np.where(np.isinf(result) & (a == -(name == "log1p")), np.nan, result)
        size = np.abs(a) if name in ("sin", "cos", "tan") else 0.0
        return round_to_typed(result, np.maximum(np.abs(result), size))


def evaluate_exactly(
    expression: sp.Basic, values: Mapping[sp.Symbol, Array], semantics: _Exactly | None = None
) -> Array:
    """The expression at the values of discrete laws; NaN where it is undefined."""
    shape = np.broadcast_shapes(*map(np.shape, values.values()))
    return np.broadcast_to(interpret(expression, values, semantics or _Exactly()), shape)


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
    values = evaluate_exactly(expression, point, semantics := _Exactly()).astype(float)
    log_masses = reduce(np.add.outer, [table.log_masses for table in tables], np.zeros(()))
    log_masses = log_masses + np.log(evaluate_exactly(weight, point))
    holds = evaluate_exactly(event, point) & (log_masses != -np.inf)
    is_defined = holds & ~np.isnan(values)
    if (lost := float(log_sum(log_masses[holds & ~is_defined]))) > LOG_UNDEFINED:
        raise undefined(shown(expression), lost)
    if not is_defined.any():
        return None
    total = float(log_sum(log_masses[is_defined]))
    depth = min((table.depth for table in tables), default=np.inf)
    blur = semantics.blur + sum(table.blur for table in tables)
    table = Table(values[is_defined], log_masses[is_defined], None, depth + total, blur)
    if depth < np.inf:
        table = table.reaching(*_reach(expression, event, dict(zip(symbols, tables)), table))
    return total, table


def _reach(
    expression: sp.Expr, event: sp.Basic, tables: Mapping[sp.Symbol, Table], listed: Table
) -> tuple[float, float]:
    """The ends of the expression, with the values that the tables leave out."""

    def values_at(point: Mapping[sp.Symbol, Array]) -> Array:
        values = evaluate_exactly(expression, point).astype(float)
        return np.where(evaluate_exactly(event, point), values, np.nan)

    def on_lattices(point: Mapping[sp.Symbol, Array]) -> Array:
        is_atom = [table.may_continue_to(point[x]) for x, table in tables.items()]
        return np.where(np.all(is_atom, axis=0), values_at(point), np.nan)

    def corners(nudge: float) -> Array:
        if any(part.has(Mod, sp.sin, sp.cos, sp.tan) for part in (expression, event)):
            return np.array(listed.ends)  # A far float says nothing of the far values' phase.
        count = int(1000 ** (1 / len(tables)))
        sides = [
            np.append(
                t.values[:: len(t.values) // count + 1], np.clip(t.ends, -1 / nudge, 1 / nudge)
            )
            for t in tables.values()
        ]
        return np.append(values_at(dict(zip(tables, np.ix_(*sides)))), listed.ends)

    axes = []
    for x, table in tables.items():
        period = whole_period_of(as_remainders(sp.Tuple(expression, event)), x)
        if table.is_whole and period and len(np.unique(table.values % period)) == period:
            table = Table(table.values, table.log_masses)  # The values left out add nothing.
        axes.append(ValueSet.of_table(x, table))
    if all(axis.ends == tuple(table.values[[0, -1]]) for axis, table in zip(axes, tables.values())):
        return listed.ends
    whole = {axis.symbol: sp.Dummy(integer=True) for axis in axes if axis.is_whole}
    return range_of(
        expression, EventRegion(axes, event, on_lattices), [corners(nudge) for nudge in NUDGES],
        is_whole=bool(expression.xreplace(whole).is_integer),
        is_estimated=bool(expression.has(Call) or event.has(Call)),
    )  # fmt: skip


def shown(expression: sp.Basic) -> str:
    """An expression in drawn values, short enough for a message."""
    symbols = sorted(expression.free_symbols, key=sp.default_sort_key)
    names = [sp.Symbol(name) for name in ("x", "y", "z", "w")]
    text = str(expression.xreplace(dict(zip(symbols, names))))
    return text if len(text) <= 80 else f"{text[:77]}..."
