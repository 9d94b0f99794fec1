"""Sampling a law that is known only once its arguments have been drawn."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from distalg.algebra.cases import Deferred
from distalg.algebra.density_law import Density
from distalg.compiler import value_ranges
from distalg.compiler.builder import PlanBuilder
from distalg.compiler.expressions import Scope, expression
from distalg.compiler.lowering import draw_family, lower, or_by_quantile
from distalg.compiler.values import Value
from distalg.core import size_limits
from distalg.core.distribution import Distribution
from distalg.core.function import Function
from distalg.core.scalars import Floats, from_float, to_float
from distalg.engines.running import run_block
from distalg.families.base import Entry, Family
from distalg.plans.plan_terms import Variable


@lower.register(Deferred)
def _deferred(law: Deferred, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    arguments = [expression(builder, argument, scope) for argument in law.arguments]
    known = [value_ranges.UNKNOWN] * law._layout.size
    usual = partial(
        builder.foreign_rows, law.handle.callee.name, _EachRow(law.law_at), arguments, known
    )
    return or_by_quantile(law, builder, scope, usual)


def draw_by_draw(law: Distribution, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    """Compile `law` anew for each distinct value of its drawn parameters. This is slow."""
    symbols = [symbol for symbol in scope if symbol in law._symbols]
    sampler = _EachRow(partial(_instance, Function.of(symbols, law)))
    known = [value_ranges.UNKNOWN] * law._layout.size
    return builder.foreign_rows("draw_by_draw", sampler, [scope[s] for s in symbols], known)


def _instance(function: Function, point: Sequence[float]) -> Any:
    return function(*map(from_float, point))


@attrs.frozen
class _EachRow:
    """Builds each row's law. Rows whose laws are equal, or of one family, are drawn together."""

    law_at: Callable[[Sequence[float]], Distribution]

    def __call__(self, generator: np.random.Generator, n: int, *arguments: Floats) -> Floats:
        points = list(zip(*[argument.tolist() for argument in arguments])) or [()] * n
        laws = {point: self.law_at(point) for point in dict.fromkeys(points)}
        groups: dict[Any, list[int]] = defaultdict(list)
        for row, point in enumerate(points):
            groups[_group(laws[point])].append(row)
        size_limits.require_within(
            sum(isinstance(key, Density) for key in groups),
            size_limits.ENVELOPES,
            "The number of different Density laws in one chunk, each with an envelope to build,",
            "Write the function so that it can be traced, or draw its arguments from a few values.",
        )
        result = np.empty((n, laws[points[0]]._layout.size))
        for key, rows in groups.items():
            members = [laws[points[row]] for row in rows]
            if isinstance(key, tuple):
                result[rows, 0] = _draw_alike(members, generator)
            else:
                draws = members[0].sample(len(rows), generator, workers=1)
                columns = list(draws.values()) if isinstance(draws, dict) else [draws]
                result[rows] = np.column_stack(columns)
        return result


def _group(law: Distribution) -> Any:
    if not isinstance(law, Family) or not law._domains() or law._symbols:
        return law
    options = [value for name, value in law._fields.items() if name not in law._domains()]
    return type(law), *options


def _draw_alike(laws: Sequence[Any], generator: np.random.Generator) -> Floats:
    columns = np.array([[to_float(value) for value in law._arguments] for law in laws]).T
    builder, inputs = PlanBuilder(), {Variable("parameter"): column.copy() for column in columns}
    arguments = [Value(builder, name, value_ranges.UNKNOWN) for name in inputs]
    block, _ = builder.block(lambda: [draw_family(builder, laws[0], arguments)])
    return run_block(block, inputs, len(laws), generator)[0]
