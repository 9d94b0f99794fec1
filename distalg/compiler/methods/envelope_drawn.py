"""Sampling a `Density` whose formula or support has drawn parameters.

Rows with nearby parameters share one hat, certified for the whole box that their parameters span.
Each row is tested against its own formula. Rows that the shared hat serves badly are split into
smaller groups, which is exact because a rejected proposal tells nothing about the next.
"""

from collections.abc import Sequence

import attrs
import numpy as np
import sympy as sp
from numpy.typing import NDArray

from distalg.algebra.density_law import Density
from distalg.certified.envelope import build_envelope
from distalg.certified.envelope_tables import Regions
from distalg.certified.refusals import refusal
from distalg.certified.target import Target
from distalg.compiler.builder import PlanBuilder
from distalg.compiler.expressions import Scope, expression
from distalg.compiler.value_ranges import ValueRange, whole
from distalg.core import size_limits
from distalg.core.errors import DistalgError, LimitError
from distalg.core.interpret import evaluate
from distalg.core.scalars import Floats, from_float
from distalg.families.base import Entry
from distalg.intervals.interval import working_precision
from distalg.intervals.real_domains import requirements

_PROPOSALS_WORTH_AN_ENVELOPE = 200_000
_BATCH = 20_000

Rows = NDArray[np.intp]


def with_drawn_parameters(law: Density, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    """Draw on a fixed support, and move the draws to the support that was drawn."""
    symbols = sorted(law._symbols, key=sp.default_sort_key)
    parameters = [expression(builder, symbol, scope) for symbol in symbols]
    variables = [sp.Dummy("x", real=True) for _ in law._intervals]
    places, supports, inside = [], [], []
    for x, (low, high) in zip(variables, law._intervals):
        if law.discrete:
            low, high = sp.ceiling(low), sp.floor(high)
        if low.is_finite is not False and high.is_finite is not False:
            ordered = expression(builder, low <= high if law.discrete else low < high, scope)
            message = "Density: the support is empty for some drawn parameters."
            builder.check(ordered, "the support is not empty", message)
        place, support = _standard(x, low, high, law.discrete)
        if law.discrete and high.is_finite is not False and support[1] is sp.oo:
            inside.append(place <= high)
        places.append(place)
        supports.append(support)
    formula = sp.Piecewise(
        (law._formula(*places), sp.And(*inside)), (-sp.oo if law.log else 0, True)
    )
    standard = Density(formula, supports, variable=variables, log=law.log, discrete=law.discrete)
    known = whole(-np.inf, np.inf) if law.discrete else ValueRange()
    sampler = _Sampler(standard, symbols)
    drawn = builder.foreign_rows("shared_envelopes", sampler, parameters, [known] * len(variables))
    scope = {**scope, **dict(zip(variables, drawn))}
    return [expression(builder, place, scope) for place in places]


def _standard(
    x: sp.Symbol, low: sp.Expr, high: sp.Expr, discrete: bool
) -> tuple[sp.Expr, tuple[sp.Expr, sp.Expr]]:
    """The density's variable in terms of `x`, and a support for `x` that has no symbols."""
    if low.is_number and high.is_number:
        return x, (low, high)
    if low is -sp.oo:
        return high - x, (sp.S.Zero, sp.oo)
    if high is sp.oo or discrete:
        return low + x, (sp.S.Zero, sp.oo)
    return low + (high - low) * x, (sp.S.Zero, sp.S.One)


@attrs.frozen
class _Sampler:
    law: Density
    symbols: Sequence[sp.Symbol]

    def __call__(self, generator: np.random.Generator, n: int, *arguments: Floats) -> Floats:
        values = np.column_stack([np.broadcast_to(argument, n) for argument in arguments])
        result = np.empty((n, len(self.law._intervals)))
        groups: list[Rows] = [np.arange(n)]
        for _ in range(size_limits.ENVELOPES):
            rows = groups.pop()
            if (values[rows] == values[rows[0]]).all():
                shared = map(from_float, values[rows[0]].tolist())
                law = self.law.subs(dict(zip(self.symbols, shared)))
                result[rows] = law.sample(len(rows), generator, workers=1).reshape(len(rows), -1)
            else:
                with working_precision():
                    groups += _halves(self._fill(result, rows, values, generator), values)
            if not groups:
                return result
        raise LimitError(
            f"Density: its drawn parameters would need more than {size_limits.ENVELOPES} "
            "envelopes. "
            "Draw a standard Density and then shift or scale it, draw the parameters from a few "
            "values, or write all the variables as one Density."
        )

    def _fill(
        self, result: Floats, rows: Rows, values: Floats, generator: np.random.Generator
    ) -> Rows:
        """Draw for as many of the rows as one hat serves well, and give the others."""
        lows = np.nextafter(values[rows].min(axis=0), -np.inf)
        highs = np.nextafter(values[rows].max(axis=0), np.inf)
        given = {s: (sp.Rational(a), sp.Rational(b)) for s, a, b in zip(self.symbols, lows, highs)}
        target = attrs.evolve(Target.of(self.law), given=given)
        try:
            envelope = build_envelope(target)
        except DistalgError:
            # Smaller groups follow. A single row that is at fault raises its own error.
            return rows
        regions, in_vain = Regions.of(envelope), 0
        while len(rows) and in_vain < _PROPOSALS_WORTH_AN_ENVELOPE:
            tries = rows.repeat(max(1, min(_BATCH // len(rows), 8 + in_vain // len(rows))))
            points, log_hat = regions.propose(generator, len(tries))
            points = np.floor(points) if target.discrete else points
            at = dict(zip([*target.variables, *self.symbols], [*points.T, *values[tries].T]))
            _check_signs(target, at, points)
            log_ratio = evaluate(envelope.log_density, at) - log_hat
            accepted = np.log(generator.random(len(tries))) < log_ratio
            done, first = np.unique(tries[accepted], return_index=True)
            result[done] = points[accepted][first]
            rows, in_vain = np.setdiff1d(rows, done), in_vain + len(tries)
        return rows


def _check_signs(target: Target, at: dict[sp.Symbol, Floats], points: Floats) -> None:
    """The hat bounds the formula's size, so its sign is checked at each proposal."""
    needs = [(needed, "not a real number") for needed in requirements(target.body)]
    for needed, fault in needs if target.is_log else [*needs, (target.body, "negative")]:
        negative = np.broadcast_to(evaluate(needed, at) < 0, len(points))
        if negative.any():
            raise refusal(f"{fault}, for some drawn parameters,", points[negative][0])


def _halves(rows: Rows, values: Floats) -> list[Rows]:
    """The rows in two groups, cut along the parameter in which they are most spread."""
    own = values[rows]
    if not len(rows) or (own == own[0]).all():
        return [rows] if len(rows) else []
    spreads = np.ptp(own, axis=0) / np.maximum(np.ptp(values, axis=0), 1e-300)
    column = own[:, spreads.argmax()]
    distinct = np.unique(column)
    lower = column < distinct[len(distinct) // 2]
    return [rows[lower], rows[~lower]]
