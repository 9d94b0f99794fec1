"""The ends of a model's output, and the values at which its density may break."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import sympy as sp

from distalg.core.calls import Call
from distalg.core.scalars import from_float
from distalg.model.model import Model
from distalg.numeric.curves.box_enclosures import Ends, outer_support
from distalg.numeric.curves.curve import at_point, value_at
from distalg.numeric.curves.inequalities import guards_in, is_never_negative
from distalg.numeric.curves.offset_floats import OffsetFloat
from distalg.numeric.curves.partition import is_opaque
from distalg.numeric.curves.ranges import NUDGES, EventRegion, ValueSet, range_of
from distalg.numeric.floats import EPS, Array
from distalg.numeric.latent.levels import Breakpoint, Level, breaks_of, is_usable, levels_for
from distalg.numeric.latent.nesting import holds_at, log_size_at
from distalg.numeric.latent.variables import (
    Closed,
    LatentVariable,
    Parameterised,
    Point,
    Rebuilt,
    rows_of,
)
from distalg.numeric.work_limit import refusal
from distalg.symbolic.branches import FLAT, SELECTIONS, STEPS

_MOST_CORNERS = 300_000


def outline_of(
    model: Model, variables: Sequence[LatentVariable], *, is_whole: bool = False
) -> tuple[float, float, Array]:
    """The ends, which corners of the draws' space suggest and enclosures settle; and the breaks."""
    model = _without_free_tests(model, variables)
    levels = _levels(model, variables)
    (far, is_corner), (near, _), (nearest, _) = (_corners(model, levels, n) for n in NUDGES)
    ends = range_of(
        model.output, _region(model, variables), (far, near, nearest), is_whole=is_whole,
        is_estimated=any(is_opaque(part) for part in (model.output, model.event)),
    )  # fmt: skip
    steady = np.intersect1d(far[is_corner], near)
    return *ends, np.unique(np.where(np.abs(steady) < 1e-20, 0.0, steady))


def outputs_at(model: Model, variables: Sequence[LatentVariable], point: Point) -> Array:
    """The output at points, and NaN at those that the draws, the event or the weight rule out."""
    is_kept = _is_counted(model, variables, point)
    for variable in variables:
        x = point[variable.symbol]
        if not variable.is_discrete:
            is_kept = is_kept & variable.allows(x, point)
        elif isinstance(variable, Closed):
            is_kept = is_kept & (variable.measure.log_mass(x.total) > -np.inf)
        else:
            is_kept = is_kept & (variable.log_density(x, point) > -np.inf)
    values = at_point(model.output, point).total
    return np.where(is_kept & np.isfinite(values), values, np.nan)


def _is_counted(model: Model, variables: Sequence[LatentVariable], point: Point) -> Array:
    discrete = {variable.symbol for variable in variables if variable.is_discrete}
    return (log_size_at(model.weight, point) != -np.inf) & holds_at(model.event, point, discrete)


def _without_free_tests(model: Model, variables: Sequence[LatentVariable]) -> Model:
    """Without a test such as u < exp(-x*x), which some u passes for any x, though no float may."""
    tests = list(sp.And.make_args(model.event))
    used = model.output.free_symbols.union(*[v.parents for v in variables])
    ranges = {v.symbol: v.axis.ends for v in variables if isinstance(v, Closed)}
    for variable in variables:
        u = variable.symbol
        own = [test for test in tests if test.has(u)]
        is_free = not variable.is_discrete and u in ranges.keys() - used
        if not is_free or len(own) != 1 or own[0].has(sp.Eq):
            continue
        for guard, end in product(guards_in(own[0]), filter(np.isfinite, ranges[u])):
            logs = {} if end else {sp.log(u): -sp.oo}
            there = guard.xreplace({u: from_float(end), **logs})
            is_analytic = not there.has(*FLAT, sp.Abs, Call) and there != 0
            is_real = is_usable(there.xreplace({sp.oo: sp.S.One}))
            if is_analytic and is_real and is_never_negative(there, ranges):
                tests.remove(own[0])
                break
    return model.but(conditions=tests)


def _region(model: Model, variables: Sequence[LatentVariable]) -> EventRegion:
    """A box of the draws' values, and the conditions that cut it down to those that can occur."""
    axes, tests = [], [model.event]
    ranges: dict[sp.Symbol, Ends] = {}
    for variable in variables:
        x, is_whole = variable.symbol, variable.is_discrete and variable.is_whole
        if isinstance(variable, Closed):
            axes.append(variable.axis)
        else:
            assert isinstance(variable, Parameterised | Rebuilt)
            axes.append(ValueSet(x, np.array([outer_support(variable.law, ranges)]), is_whole))
        if isinstance(variable, Parameterised):
            low, high = variable.law._support()
            tests += [sp.Ge(a, b) for a, b in ((x, low), (high, x)) if (a - b).free_symbols != {x}]
        ranges[x] = axes[-1].ends
    if model.weight.has(*SELECTIONS):
        tests.append(model.weight > 0)

    def values_at(point: Mapping[sp.Symbol, Array]) -> Array:
        if any(isinstance(variable, Rebuilt) for variable in variables):  # Each point is a build.
            return np.nan * point[variables[0].symbol]
        return outputs_at(model, variables, {s: OffsetFloat(x, 0 * x) for s, x in point.items()})

    return EventRegion(axes, sp.And(*tests), values_at)


def _levels(model: Model, variables: Sequence[LatentVariable]) -> list[Level]:
    output = model.output
    guards = breaks_of(model.event) + breaks_of(output)
    if model.weight.has(*SELECTIONS):
        guards += breaks_of(model.weight)
    if not output.has(Call, *STEPS):
        guards += [Breakpoint(output.diff(v.symbol), True) for v in variables if not v.is_discrete]
    return levels_for(variables, guards, folded=False)  # The ends need no folds, which are dear.


def _corners(model: Model, levels: Sequence[Level], nudge: float) -> tuple[Array, Array]:
    """The output just beside each cut of each draw in turn, and whether all the cuts are breaks."""
    point: Point = {}
    is_corner = np.ones(1, dtype=bool)
    for number, level in enumerate(levels):
        variable, count = level.variable, len(is_corner)
        step = nudge * 1e-4**number  # A sliver that an outer step opens has room for an inner one.
        if variable.is_discrete:
            row, x, is_hard = _some_values(variable, point, count, step)
        else:
            row, x, is_hard = _beside_cuts(level, point, count, step)
        if len(row) > _MOST_CORNERS:
            raise refusal("its latent variables have too many combinations")
        point, is_corner = {**rows_of(point, row), variable.symbol: x}, is_corner[row] & is_hard
    values = at_point(model.output, point).total + 0 * is_corner
    is_kept = _is_counted(model, [level.variable for level in levels], point) & ~np.isnan(values)
    return values[is_kept], is_corner[is_kept]


def _beside_cuts(
    level: Level, point: Point, count: int, step: float
) -> tuple[Array, OffsetFloat, Array]:
    """Values of a continuous variable, with their rows, and whether each is next to a break."""
    variable, (cuts, hard) = level.variable, level.cuts(point, count)
    if isinstance(variable, Rebuilt):
        ends = np.column_stack([end.total for end in variable.ends(point)])
        cuts = OffsetFloat(np.hstack([cuts.base, ends]), np.pad(cuts.change, ((0, 0), (0, 2))))
        hard = np.append(hard, [True, True])
    far = np.full((count, 1), 1 / step)
    base = np.hstack([cuts.base, cuts.base, 0 * far, 0 * far])
    beside = np.maximum(step, 64 * EPS * np.abs(cuts.change))
    values = OffsetFloat(base, np.hstack([cuts.change - beside, cuts.change + beside, -far, far]))
    row, column = np.nonzero(np.isfinite(base))
    is_inside = variable.allows(values[row, column], rows_of(point, row))
    row, column = row[is_inside], column[is_inside]
    x, is_hard = values[row, column], np.concatenate([hard, hard, [True, True]])[column]
    if isinstance(variable, Parameterised):  # Far out, its range is finer than the floats.
        centre = at_point(variable.marks[1], point).broadcast_to(count)
        row, is_hard = np.append(row, np.arange(count)), np.pad(is_hard, (0, count))
        x = OffsetFloat(np.append(x.base, centre.base), np.append(x.change, centre.change))
    return row, x, is_hard


def _some_values(
    variable: LatentVariable, point: Point, count: int, step: float
) -> tuple[Array, OffsetFloat, Array]:
    """The ends of a discrete variable's support, and values across its bulk."""
    low, high = (
        np.clip(end.total, -1 / step, 1 / step) + np.zeros(count) for end in variable.ends(point)
    )
    if variable.parents:
        row = np.repeat(np.arange(count), 12)
        values = np.where(np.abs(low) < 1e15, low, 0.0)[row] + np.tile(np.arange(12), count)
        values, low, high = np.minimum(values, high[row]), np.rint(low), np.rint(high)
    else:
        row, values = variable.listed(point, count, 20.0)
    values = np.concatenate([values, low, high])
    row = np.concatenate([row, np.arange(count), np.arange(count)])
    if isinstance(variable, Parameterised):
        # A parameter at the edge of its domain, as a rate of 0, leaves the law a single value.
        spread = value_at(variable.law._variance(), rows_of(point, row))
        is_kept = (spread != 0) | (values == value_at(variable.law._mean(), rows_of(point, row)))
        row, values = row[is_kept], values[is_kept]
    return row, OffsetFloat(values, 0 * values), np.ones(len(row), dtype=bool)
