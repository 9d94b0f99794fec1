"""The mean of a function of one draw. Whether it exists is decided before it is integrated."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy as sp

from distalg.numeric.curves.cancellation import has_complement
from distalg.numeric.curves.curve import log_size, value_at
from distalg.numeric.curves.offset_floats import OffsetFloat
from distalg.numeric.curves.partition import PERIODIC, Halves, is_endless
from distalg.numeric.floats import Array, log_product, log_sum
from distalg.numeric.integration.panels import Panels, concatenated, graded, panels_of
from distalg.numeric.integration.quadrature import integrate_panels
from distalg.numeric.operations.periodic import wrapped
from distalg.numeric.operations.tabulation import LOG_UNDEFINED, evaluate_exactly, shown, undefined
from distalg.numeric.parts.discrete import Lattice, Table
from distalg.numeric.parts.fitted import affordable
from distalg.numeric.parts.formula_part import HeavyTailedTable
from distalg.numeric.parts.images import partition_on
from distalg.numeric.parts.kinds import MARGIN, NESTED_COST, Continuous
from distalg.numeric.parts.measure import DEPTHS, Measure, Term
from distalg.numeric.work_limit import refusal
from distalg.symbolic.branches import JUMPS

_SHALLOW = 42.0  # Enough for a bounded function, where a heavy tail makes more too costly.
_NEGLIGIBLE = -29.0
_OUTWARD = np.concatenate([1.12 ** np.arange(200), 1e10 * np.exp(5.0 * np.arange(1, 136))])
_INWARD = np.exp(-np.concatenate([np.arange(0, 10, 0.2), np.arange(10, 1300, 5.0)]))


class Surprise:
    """Stands for the function -log(density), whose mean is the entropy."""


class Sums(NamedTuple):
    """Logs of the positive and the negative share of a mean, and of what may be missing."""

    positive: float
    negative: float
    fringe: float

    def plus(self, other: Sums, log_weight: float) -> Sums:
        return Sums(*np.logaddexp(self, np.add(other, log_weight)).tolist())


def shares_of(
    source_at: Callable[[float], Measure], expression: sp.Expr | Surprise, x: sp.Symbol
) -> tuple[float, float]:
    """The logs of the positive and the negative share of a mean, from ever deeper measures."""
    shift, oscillates, is_smooth = sp.S.Zero, False, False
    depths: tuple[float, ...] = DEPTHS[:3]
    if isinstance(expression, sp.Basic):
        if shift := source_at(DEPTHS[0]).centred()[1]:
            expression = expression.xreplace({x: x + shift})
        oscillates = is_endless(expression)
        is_smooth = not oscillates and not expression.has(sp.Piecewise)
        # However little mass is at a pole, it decides the mean.
        depths = DEPTHS[2:3] if expression.has(sp.tan) else (_SHALLOW,) * oscillates + depths

    def measure_at(depth: float) -> Measure:
        measure = source_at(depth).moved(sp.S.One, -shift) if shift else source_at(depth)
        return _with_smooth_tails(measure) if is_smooth else measure

    if not oscillates and not measure_at(depths[0]).is_listable(depths[0]):
        depths = (_SHALLOW, *depths)
    for depth in depths:
        measure, is_last = measure_at(max(depth, DEPTHS[0])), depth == depths[-1]
        sums = Sums(-np.inf, -np.inf, -np.inf)
        if atoms := measure.atoms(depth):
            sums = sums.plus(_over_table(atoms[1], expression, x, is_last), atoms[0])
        if measure.continuous:
            weight, part = measure.continuous
            part = affordable(part, max(depth, DEPTHS[0])) if part.cost >= NESTED_COST else part
            if oscillates:
                part = wrapped(part, expression, x, max(depth, DEPTHS[0]))
            sums = sums.plus(_Integral(part, expression, x, depth).sums(is_last), weight)
        if np.isnan(sums[:2]).any():
            raise refusal("an integral for a mean did not converge")
        size = max(sums.positive, sums.negative)
        reached = min(measure.depth, depth if oscillates or sums.fringe > -np.inf else np.inf)
        is_seen = size >= MARGIN - 5 - reached or (is_last and size < -700)
        if min(sums[:2]) == np.inf or (sums.fringe <= size + _NEGLIGIBLE and is_seen):
            return sums.positive, sums.negative
        if is_last and size == np.inf:
            return sums.positive, sums.negative
    raise refusal("a mean depends on values too far in the tails")


def _with_smooth_tails(measure: Measure) -> Measure:
    """With a density in place of the far values of a heavy-tailed series."""
    terms: list[Term] = []
    for weight, part in measure.terms:
        if isinstance(part, Lattice) and isinstance(part.source, HeavyTailedTable):
            terms += Measure(part.source.outskirts()).moved(part.scale, part.shift).weighted(weight)
        else:
            terms.append((weight, part))
    return Measure(terms, measure.depth)


def difference(log_positive: float, log_negative: float) -> float:
    """Two shares of a mean. Past the range of floats, the larger one decides."""
    if math.isnan(log_positive) or math.isnan(log_negative):
        raise refusal("an integral for a mean did not converge")
    top = max(log_positive, log_negative)
    if math.isinf(top):
        return float(np.exp(log_positive) - np.exp(log_negative))
    share = math.exp(log_positive - top) - math.exp(log_negative - top)
    return 0.0 if abs(share) < 2e-14 else float(share * np.exp(top))


def _over_table(table: Table, expression: sp.Expr | Surprise, x: sp.Symbol, is_last: bool) -> Sums:
    sign: Array
    if isinstance(expression, Surprise):
        sign, size = 1.0, np.log(np.maximum(-table.log_masses, 0.0))
    else:
        sign, size = log_size(expression, lambda part: _at_atoms(part, x, table.values))
        is_pole = np.isnan(evaluate_exactly(expression, {x: table.values})) & (size == np.inf)
        size = np.where(is_pole, np.nan, size)
    sign, logs = np.broadcast_arrays(sign, size + table.log_masses)
    is_undefined = np.isnan(logs) | np.isnan(sign)
    if (lost := float(log_sum(table.log_masses[is_undefined]))) > LOG_UNDEFINED:
        raise undefined(shown(expression), lost)
    logs = np.where(is_undefined, -np.inf, logs)
    shares = [float(log_sum(logs[way * sign > 0])) for way in (1, -1)]
    is_fringe = table.log_masses < 8 - table.depth
    if table.depth < np.inf:
        is_short = table.values[[0, -1]] != table.ends
        is_fringe[[0, -1]] |= is_short & (table.log_masses[[0, -1]] < -table.depth / 2)
    for last, before in ((0, 4), (-1, -5)) if is_last and len(logs) > 4 else ():
        if is_fringe[last] and logs[last] >= logs[before] - 1e-9 and logs[last] > -np.inf:
            shares[bool(sign[last] < 0)] = np.inf
    return Sums(shares[0], shares[1], float(log_sum(logs[is_fringe])))


def _at_atoms(part: sp.Expr, x: sp.Symbol, values: Array) -> Array:
    """Ties need exact fractions, and a smooth function that cancels needs its own digits."""
    is_smooth = not is_endless(part) and not part.has(*JUMPS)
    if is_smooth and not part.is_rational_function(x) and has_complement(part):
        return value_at(part, {x: OffsetFloat(values)})
    return evaluate_exactly(part, {x: values})


class _Integral:
    def __init__(
        self, part: Continuous, expression: sp.Expr | Surprise, x: sp.Symbol, depth: float
    ) -> None:
        self.part, self.expression, self.x = part, expression, x
        # The absolute value makes the zeros breaks too.
        shape = sp.S.One if isinstance(expression, Surprise) else sp.Abs(expression, evaluate=False)
        partition = partition_on(part, shape, x, depth, is_monotone=False)
        self.halves, self.is_clipped = partition.halves, partition.is_clipped
        self.depth = min(part.depth, depth) if self.is_clipped else part.depth

    def _logs(self, halves: Halves, d: Array) -> tuple[Array, Array, Array]:
        """At distances: the log density, and the sign and the log of the function's size."""
        density = self.part.log_density(halves.anchor[:, None], halves.sign[:, None] * d)
        if isinstance(self.expression, Surprise):
            return density, -np.sign(density), np.log(np.abs(density))

        def value_of(part: sp.Expr) -> Array:
            return halves.at(part, self.x, d, with_slope=False)[0].total

        sign, size = log_size(self.expression, value_of)
        return density, sign + 0 * d, size + 0 * d

    def sums(self, is_last: bool) -> Sums:
        halves = self.halves
        scale = np.minimum(halves.length, halves.width)[:, None]
        is_endless = np.isinf(halves.length)
        inward = _INWARD[:: 1 if len(scale) < 40 else 12]
        inner = self._probe(halves, np.maximum(scale * inward, 1e-280), is_last)
        ladder = np.minimum(scale[is_endless] * _OUTWARD, 1e280)
        outer = self._probe(halves.where(is_endless), ladder, is_last)
        diverges = inner[0] | outer[0]
        fringe = max(inner[1], outer[1])
        if self.is_clipped:
            beyond = self._beyond(is_last)
            diverges, fringe = diverges | beyond[0], max(fringe, beyond[1])
        if diverges.any():
            positive, negative = np.where(diverges, np.inf, -np.inf).tolist()
            return Sums(positive, negative, fringe)
        # An endless half is listed past its integrand's peak, which may be far from the bulk.
        length = halves.length.copy()
        length[is_endless] = np.maximum(64 * scale[is_endless, 0], 2 * outer[2])
        positive, negative = self._shares(length).tolist()
        return Sums(positive, negative, fringe)

    def _beyond(self, is_last: bool) -> tuple[Array, float]:
        """Which signs diverge in the tails that were clipped, and the log of what those hold."""
        ends = self.halves.where([0, -1])
        _, _, size = self._logs(ends, ends.length[:, None] * np.linspace(0.01, 1, 9))
        lost = max(float(self.part.log_tail(ends.anchor, 0.0, bool(i))[i]) for i in (0, 1))
        fringe = float(np.fmax.reduce(size, None, initial=-np.inf)) + max(lost, -self.depth)
        assert isinstance(self.expression, sp.Basic)
        if self.expression.has(*PERIODIC):  # A ladder would see only the phase of each rung.
            return np.zeros(2, dtype=bool), fringe
        position, width, _ = self.part.cuts
        width = np.where(np.isfinite(width), width, 1.0)[[0, -1]]
        tails = Halves(position[[0, -1]], np.array([-1.0, 1.0]), np.full(2, np.inf), width)
        tails = tails.where(np.isinf(self.part.ends))
        ladder = np.minimum(tails.width[:, None] * _OUTWARD, 1e280)
        diverges, probed, _ = self._probe(tails, ladder, is_last)
        return diverges, max(fringe, probed)

    def _probe(self, halves: Halves, d: Array, is_last: bool) -> tuple[Array, float, Array]:
        """Along ladders of distances: which signs diverge, the fringe, and where the peaks are."""
        if not len(d):
            return np.zeros(2, dtype=bool), -np.inf, np.empty(0)
        density, sign, size = self._logs(halves, d)
        mass = density + np.log(d)
        # Beyond 1e9 a log has too few digits to be set against another.
        is_known = (np.maximum(mass, density) > -min(self.depth, 1e9)) & (size < np.inf)
        is_known[:, 1:] &= d[:, 1:] != d[:, :-1]
        logs = np.where(is_known, log_product(mass, size), -np.inf)
        row = np.arange(len(d))
        last = d.shape[1] - 1 - is_known[:, ::-1].argmax(axis=1)
        before = np.maximum(last - 2, 0)
        span = np.abs(np.log(d[row, last] / d[row, before]))
        slack = 1e-9 * span + 1e-14 * np.abs(mass[row, last])
        rises = (logs[row, last] >= logs[row, before] - slack) & (logs[row, last] > -np.inf)
        rises &= ~(is_outrun := rises & _is_outrun(size, mass, d, last))
        rises &= mass[row, last] < mass[row, before] - 1e-6 * span
        is_cut_off = (d[row, last] != d[:, -1]) & (self.depth < 1e9) & is_known.any(axis=1)
        is_undecided = rises & is_cut_off & (not is_last)
        rises &= ~is_undecided
        diverges = np.array([(rises & (way * sign[row, last] > 0)).any() for way in (1, -1)])
        # The integrand at the cut-off, from how it falls with the mass at the last two rungs.
        pace = (logs[row, last] - logs[row, before]) / (mass[row, last] - mass[row, before])
        fall = np.nan_to_num(pace, nan=1.0).clip(0, 1) * (mass[row, last] + self.depth).clip(
            0, None
        )
        # A function that fails, as by overflow, takes the rest of the integrand with it.
        fails = ~(size[row, np.minimum(last + 1, d.shape[1] - 1)] < np.inf)
        fall[fails] = 0.0
        fringe = np.where(is_undecided | is_outrun, np.inf, logs[row, last] - fall)
        fringe = fringe[is_cut_off | is_outrun | (fails & (mass[row, last] < -200))]
        return diverges, float(fringe.max(initial=-np.inf)), d[row, logs.argmax(axis=1)]

    def _require_mass(self, panels: Panels) -> None:
        def density(row: Array, column: Array, d: Array) -> Array:
            return self._logs(self.halves.where(column[:, 0]), d)[0]

        if not abs(integrate_panels(density, panels, 1)[0]) < 2e-10:
            raise refusal("part of its mass lies closer to a point than floats can tell")

    def _shares(self, length: Array) -> Array:
        halves = self.halves
        column = np.arange(len(length))
        endless = np.flatnonzero(np.isinf(halves.length))
        panels = concatenated(
            graded(0 * column, column, 1.0, length, halves.width),
            panels_of(0 * endless, endless, 1.0, length[endless], np.inf),
        )
        panels = concatenated(panels, panels._replace(row=panels.row + 1))

        def integrand(row: Array, column: Array, d: Array) -> Array:
            density, sign, size = self._logs(halves.where(column[:, 0]), d)
            is_undefined = np.isnan(size) | np.isnan(sign)
            lost = np.max(density + np.log(d), where=is_undefined, initial=-np.inf)
            if lost > LOG_UNDEFINED:
                mass = self.part.log_between(
                    *_extent(halves.where(np.unique(column[is_undefined.any(1)])))
                )
                raise undefined(shown(self.expression), float(log_sum(mass)))
            is_counted = (sign == 1 - 2 * row) & ~is_undefined & ~(density <= -1e12)
            # Where the probes saw it die away, a function may overflow without harm.
            is_counted &= (size < np.inf) | (density > -300)
            return np.where(is_counted, density + size, -np.inf)

        if isinstance(self.expression, Surprise):
            self._require_mass(panels.where(panels.row == 0))
        shares = integrate_panels(integrand, panels, 2)
        if np.isnan(shares).sum() == 1:  # The smaller share needs no digits of its own.
            shares = integrate_panels(integrand, panels, 2, float(np.nanmax(shares)) - 36)
        # A divergence would have shown in the probes.
        return np.where(shares == np.inf, np.nan, shares)


def _is_outrun(size: Array, mass: Array, d: Array, last: Array) -> Array:
    """Whether a function grows as a power of log(d), which the fall of the mass overtakes later."""
    row, rungs = np.arange(len(d))[:, None], np.maximum(last[:, None] - [8, 4, 0], 0)
    reach = np.abs(np.log(d[row, rungs]))
    rise, step, bend = (np.diff(v, axis=1) for v in (size[row, rungs], reach, np.log(reach)))
    # The rise is a*step + b*bend, where a is the power of d that the function follows.
    power = rise[:, 0] * bend[:, 1] - rise[:, 1] * bend[:, 0]
    power /= step[:, 0] * bend[:, 1] - step[:, 1] * bend[:, 0]
    fall = -np.diff(mass[row, rungs], axis=1)[:, 1] / step[:, 1]
    return (reach[:, 0] > 100) & (power < fall - np.minimum(fall / 2, 2e-5)) & (fall > 1e-9)


def _extent(halves: Halves) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    far = halves.sign * halves.length
    return (halves.anchor, np.minimum(far, 0.0)), (halves.anchor, np.maximum(far, 0.0))
