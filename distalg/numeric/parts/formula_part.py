"""The normalised law of a `Density`, whose certified envelope shows where its modes are."""

import numpy as np
import sympy as sp

from distalg.algebra.density_law import Density
from distalg.certified.envelope import Envelope, envelope_of
from distalg.core.interpret import evaluate
from distalg.core.scalars import to_float
from distalg.numeric.curves.curve import at_point, log_size
from distalg.numeric.curves.offset_floats import OffsetFloat
from distalg.numeric.curves.partition import Partition, inside_out, is_endless
from distalg.numeric.floats import EPS, Array, log_sum, nearest
from distalg.numeric.parts.discrete import LONGEST_TABLE, Integers, Lattice, Table
from distalg.numeric.parts.fitted import FittedFunction
from distalg.numeric.parts.knots import Knots, joined, knots_at, thinned
from distalg.numeric.parts.measure import Measure, Term
from distalg.numeric.work_limit import refusal, spend

_SHORT_FORMULA = 400  # Subexpressions. A longer formula is a likelihood, and is taken as smooth.
_CORE = 300_000  # How far past its features a heavy-tailed discrete formula is summed term by term.


def density_measure(law: Density, depth: float) -> tuple[float, Measure]:
    """The log of the formula's total mass, and its law."""
    envelope = envelope_of(law)
    low, high = map(to_float, law._intervals[0])
    if law.discrete:
        log_total, measure = _discrete(envelope, np.ceil(low), np.floor(high), depth)
    else:
        part = _continuous(law, envelope, np.array([[low, high]]), depth)
        log_total, measure = part.log_total + envelope.log_scale, Measure.of(part)
    least, most = envelope.log_mass_bounds
    if envelope.certified and not least - 1e-6 <= log_total <= most + 1e-6:
        raise refusal("the integral of the formula is outside its certified bounds")
    return log_total, measure


def _peaks(envelope: Envelope) -> Knots:
    """A bump for each local maximum, as wide as it takes the formula to fall by half a nat."""
    edges = envelope.edges
    x = np.union1d(edges[:-1] * 0.75 + edges[1:] * 0.25, edges[:-1] * 0.25 + edges[1:] * 0.75)
    logs = np.nan_to_num(envelope.log_formula(x), nan=-np.inf, neginf=-np.inf)
    padded = np.pad(logs, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((logs > padded[:-2]) & (logs >= padded[2:]))
    widths = []
    for peak in peaks:
        distances = np.abs(x - x[peak])
        widths.append(distances[np.abs(logs - logs[peak]) > 0.5].min(initial=distances.max()))
    # A narrow peak on a steep slope is no local maximum, but the cells are small there.
    sizes = np.diff(edges)
    padded = np.pad(sizes, 8, mode="edge")
    dips = np.flatnonzero(16 * sizes < np.minimum(padded[:-16], padded[16:]))
    dips = dips[~np.isin(edges[dips], envelope.poles) & ~np.isin(edges[dips + 1], envelope.poles)]
    knots = joined(
        [knots_at(x[peaks], np.array(widths), 0.0), knots_at(edges[dips], 8 * sizes[dips], 0.0)]
    )
    return thinned(knots.where(knots.width > 0))


def _continuous(law: Density, envelope: Envelope, spans: Array, depth: float) -> FittedFunction:
    x = sp.Dummy("x", real=True)
    body = law._formula(x)
    knots = joined([_peaks(envelope), knots_at(envelope.poles, 0.0, 0.5)])
    is_short = len(inside_out(body)) <= _SHORT_FORMULA
    breaks = np.empty(0)
    if is_short:
        edges = envelope.edges
        reach = (edges[-1] - edges[0]) * is_endless(body)
        bulk = (edges[0] - reach, edges[-1] + reach)
        found = Partition(body, x, knots, spans, bulk, is_monotone=False).breaks
        knots = joined([knots, knots_at(found, 0.0, 1.0)])
        breaks = np.setdiff1d(np.union1d(knots.breaks, spans), [-np.inf, 0.0, np.inf])

    def log_formula(base: Array, offset: Array) -> Array:
        base, offset = np.broadcast_arrays(base, offset)
        logs = np.array(envelope.log_formula(base + offset))
        if len(breaks):
            anchor = breaks[nearest(breaks, base + offset)]
            distance = (base - anchor) + offset
            if (is_near := np.abs(distance) < 0.01 * np.abs(anchor)).any():
                point = {x: OffsetFloat(anchor[is_near], distance[is_near])}
                if law.log:
                    logs[is_near] = at_point(body, point).total
                else:
                    logs[is_near] = log_size(body, lambda part: at_point(part, point).total)[1]
        is_lost = ~np.isfinite(logs) & (np.abs(base + offset) > 1e3)
        if is_short and not law.log and is_lost.any():
            far = {x: (base + offset)[is_lost]}
            logs[is_lost] = log_size(body, lambda part: evaluate(part, far))[1]
        # Far out, a formula may overflow into NaN where it has long been negligible.
        is_lost = np.isnan(logs) & (np.abs(base + offset) > np.abs(envelope.edges).max())
        return np.where(is_lost, -np.inf, logs) - envelope.log_scale

    part = FittedFunction(log_formula, thinned(knots), spans, depth, is_normalised=False)
    part.noise = EPS * max(abs(envelope.log_scale), abs(envelope.log_level))
    return part


def _discrete(envelope: Envelope, low: float, high: float, depth: float) -> tuple[float, Measure]:
    edges = envelope.edges
    logs = envelope.log_formula(np.clip(np.rint(edges), low, high))
    centre = float(np.clip(np.rint(edges[np.nanargmax(logs)]), low, high))
    steps = np.unique(np.ceil(1.05 ** np.arange(1500)))
    ends = []
    for way, end in ((-1.0, low), (1.0, high)):
        k = np.unique(np.clip(np.append(centre + way * steps, np.rint(edges)), low, high))
        k = k[way * (k - centre) >= 0][:: int(way)]
        level = envelope.log_formula(k) - envelope.log_scale + np.log1p(np.abs(k - centre))
        last = np.flatnonzero(level > -depth - 5).max(initial=0)
        ends.append(end if last + 2 >= len(k) else float(k[last + 2]))
    if ends[1] - ends[0] >= LONGEST_TABLE:
        series = HeavyTailedTable(envelope, low, high, centre, depth)
        return series.log_total, Measure.of(Lattice(series))
    k = np.arange(ends[0], ends[1] + 1)
    spend(len(k))
    logs = envelope.log_formula(k)
    is_whole = ends == [low, high]
    support = (low, high) if not is_whole else None
    return float(log_sum(logs)), Measure.of(Table(k, logs, support, np.inf if is_whole else depth))


class HeavyTailedTable(Integers):
    """A discrete formula with heavy tails: a table, and beyond it Euler-Maclaurin sums."""

    def __init__(
        self, envelope: Envelope, low: float, high: float, centre: float, depth: float
    ) -> None:
        self.envelope, self.low, self.high, self.depth = envelope, low, high, depth
        self.first, self.last = max(centre - _CORE, low), min(centre + _CORE, high)
        k = np.arange(self.first, self.last + 1)
        self.core = Table(k, envelope.log_formula(k))
        self.log_core = float(log_sum(envelope.log_formula(k))) - envelope.log_scale
        beyond = (low - 0.5, self.first - 0.5), (self.last + 0.5, high + 0.5)
        self.sides = [self._side(start, stop) for start, stop in beyond if start < stop]
        total = log_sum(np.array([self.log_core, *(side.log_total for side in self.sides)]))
        self.log_total = float(total) + envelope.log_scale

    def _side(self, start: float, stop: float) -> FittedFunction:
        """A density whose integral over (k - 1/2, k + 1/2) is the formula at k."""

        def log_formula(base: Array, offset: Array) -> Array:
            x = base + offset
            here = self.envelope.log_formula(x)
            ratios = [np.exp(self.envelope.log_formula(x + step) - here) for step in (-2, -1, 1, 2)]
            second = ratios[1] + ratios[2] - 2
            fourth = ratios[0] + ratios[3] - 4 * (ratios[1] + ratios[2]) + 6
            is_rough = np.abs(fourth) > 1e-7
            correction = np.where(is_rough, np.nan, np.log1p(3 * fourth / 640 - second / 24))
            logs = here - self.envelope.log_scale
            return np.where(logs > -self.depth - 50, logs + correction, np.fmax(logs, -np.inf))

        edge = start if start > self.last else stop
        knots = joined([knots_at(edge, _CORE, 0.0), _peaks(self.envelope)])
        knots = knots.where((start <= knots.position) & (knots.position <= stop))
        return FittedFunction(
            log_formula, knots, np.array([[start, stop]]), self.depth, is_normalised=False
        )

    def log_mass(self, k: Array) -> Array:
        is_inside = (self.low <= k) & (k <= self.high) & np.isfinite(k)
        return np.where(is_inside, self.envelope.log_formula(k) - self.log_total, -np.inf)

    def log_tail(self, k: Array, upper: bool) -> Array:
        logs = [self.log_core + self.core.log_tail(k, 0.0, upper)]
        logs += [side.log_total + side.log_tail(k, 0.5, upper) for side in self.sides]
        return log_sum(np.array(logs), 0) + self.envelope.log_scale - self.log_total

    def outskirts(self) -> list[Term]:
        """The table, and the densities that stand for the rest in a smooth function's mean."""
        shift = self.envelope.log_scale - self.log_total
        sides = [(side.log_total + shift, side) for side in self.sides]
        return [(self.log_core + shift, self.core), *sides]
