"""Sums of independent measures."""

import math
from collections.abc import Sequence
from functools import partial, reduce

import numpy as np
import sympy as sp

from distalg.core.node import cached
from distalg.core.scalars import from_float
from distalg.families import Poisson
from distalg.numeric.floats import Array, added, in_blocks, snapped, two_sum
from distalg.numeric.integration.quadrature import ascending, gaps_between, integrate
from distalg.numeric.notes import current_notes
from distalg.numeric.operations import exact_values
from distalg.numeric.parts.discrete import LONGEST_TABLE, Lattice, Table, point_mass
from distalg.numeric.parts.families import NamedIntegers
from distalg.numeric.parts.fitted import Fitted, affordable
from distalg.numeric.parts.kinds import LEAST_DEPTH, Continuous
from distalg.numeric.parts.knots import Knots, merged, of_sum
from distalg.numeric.parts.measure import Measure, Term
from distalg.numeric.parts.mixtures import Negligible, shifted, unshifted
from distalg.numeric.parts.monotone_maps import moved
from distalg.numeric.work_limit import refusal, spend

_DIRECT_RATE = 3.0
# Above this rate the total of the point masses has too many values to shift a density by each.
_THINNED_RATE = 100.0
_LEAST_LOG_WEIGHT = -100.0
# An operand is fitted this much deeper than its sum, whose last panels would feel its end.
STEP_IN_DEPTH = 30.0
_STEP_FOR_DOUBLING = 6.0
_MOST_PAIRS = 20_000_000
_BAND = 330.0  # The range of logs in which products of two masses do not underflow.


class Convolution(Fitted):
    """The sum of two continuous parts."""

    def __init__(self, first: Continuous, second: Continuous, depth: float) -> None:
        self.first, self.second = first, second
        self.depth = min(depth, first.depth, second.depth)
        self.spans = _spans_of_sum(first, second)
        self.is_even = first.is_even and second.is_even

    @cached
    def _expected_knots(self) -> Knots:
        return of_sum(self.first.knots, self.second.knots)

    def _log_formula(self, base: Array, offset: Array) -> Array:
        size = 100_000 // (len(self.first.cuts.position) + len(self.second.cuts.position))
        return in_blocks(self._convolved, base, offset, size)

    def _convolved(self, base: Array, offset: Array) -> Array:
        """The integral of f(t) g(s) along t + s = x. Each cut is held both as a t and as an s."""
        first, second, base, offset = self.first, self.second, base[:, None], offset[:, None]
        own = np.concatenate([[-np.inf], first.cuts.position, [np.inf]])
        other = second.cuts.position[::-1]
        s_base, s_offset = _remainder(base, offset, own, second.cuts.position)
        t_base, t_offset = _remainder(base, offset, other, first.cuts.position)
        t_base = np.hstack([np.broadcast_to(own, s_base.shape), t_base])
        s_base = np.hstack([s_base, np.broadcast_to(other, t_offset.shape)])
        t_offset = np.hstack([np.zeros((len(base), len(own))), t_offset])
        s_offset = np.hstack([s_offset, np.zeros((len(base), len(other)))])
        order = ascending(t_base, t_offset)
        t_base, t_offset, s_base, s_offset = (
            np.take_along_axis(value, order, 1) for value in (t_base, t_offset, s_base, s_offset)
        )
        is_other = order >= len(own)
        gaps: Array = np.where(
            is_other[:, 1:] & is_other[:, :-1],
            gaps_between(-s_base, -s_offset),
            gaps_between(t_base, t_offset),
        )
        passed = np.cumsum(is_other[:, :-1], axis=1)
        is_live = second.cuts.is_live[::-1][passed]
        is_live &= first.cuts.is_live[np.arange(passed.shape[1]) - passed]
        # The sum of two copies is symmetric: the gaps before the middle one count twice.
        middle = gaps.shape[1] // 2 if first is second else 0
        is_live[:, middle + 1 :] &= first is not second
        widths = np.concatenate([[np.inf], first.cuts.width, [np.inf], second.cuts.width[::-1]])

        def integrand(row: Array, column: Array, distance: Array) -> Array:
            left = first.log_density(t_base[row, column], t_offset[row, column] + distance)
            left += math.log(2) * (column - (distance[:, :1] < 0) < middle)
            return left + second.log_density(s_base[row, column], s_offset[row, column] - distance)

        floor = -self._fit_depth - 40 - np.log(np.maximum(np.abs(offset[:, 0]), 1.0))
        return integrate(integrand, gaps, widths[order], np.isfinite(t_base), is_live, floor)


def _remainder(base: Array, offset: Array, taken: Array, cuts: Array) -> tuple[Array, Array]:
    """What is left of x when one term is `taken`: exactly a cut if it rounds to one."""
    left, error = two_sum(base, -taken)
    exact = snapped(left, cuts, np.where(np.isfinite(taken), np.abs(base) + np.abs(taken), 0.0) / 2)
    return exact, offset + np.where(np.isin(exact, cuts), 0.0, error)


def _spans_of_sum(first: Continuous, second: Continuous) -> Array:
    return merged(added(first.spans[:, None], second.spans))


def add_densities(first: Continuous, second: Continuous, depth: float) -> Continuous:
    """The sum of two continuous parts, down to `depth`."""
    if depth < 0 or isinstance(first, Negligible) or isinstance(second, Negligible):
        return Negligible(_spans_of_sum(first, second))
    current_notes().has_integrals = True
    operands = {}
    for part in (first, second):
        # A fit of the whole part is kept on it, and serves its sums with point masses too.
        operands[part] = unshifted(affordable(part, depth + _STEP_FOR_DOUBLING))
    (first, shift), (second, other_shift) = operands[first], operands[second]
    total = Convolution(first, second, max(depth, LEAST_DEPTH))
    return moved(total, 1.0, float(added(shift, other_shift)))


def add_tables(first: Table, second: Table, depth: float) -> Table:
    low, high = exact_values.plus(np.array(first.ends), np.array(second.ends)).tolist()
    found, blur = _on_lattice(first, second), first.blur + second.blur
    if found is None:
        found = _by_pairs(first, second)
        blur += exact_values.blur_of(first.values[:, None], second.values)
    return Table(*found, (low, high), min(first.depth, second.depth), blur).table(depth)


def _by_pairs(first: Table, second: Table) -> tuple[Array, Array]:
    pairs = len(first.values) * len(second.values)
    if pairs > _MOST_PAIRS:
        raise refusal("a sum of discrete laws has too many different values")
    spend(pairs)
    values = exact_values.plus(first.values[:, None], second.values)
    return values, first.log_masses[:, None] + second.log_masses


def _on_lattice(first: Table, second: Table) -> tuple[Array, Array] | None:
    """The sum as a direct convolution, if the values are dense enough on one grid."""
    common = exact_values.denominator(first.values, second.values)
    if common is None or max(np.abs(t.values).max() for t in (first, second)) * common > 2**52:
        return None
    a, b = (np.rint(table.values * common).astype(np.int64) for table in (first, second))
    step = max(int(np.gcd.reduce(np.concatenate([a - a[0], b - b[0]]))), 1)
    i, j = (a - a[0]) // step, (b - b[0]) // step
    if i[-1] + j[-1] > 4 * LONGEST_TABLE or int(i[-1]) * int(j[-1]) > 400 * len(i) * len(j):
        return None
    logs = np.full(i[-1] + j[-1] + 1, -np.inf)
    for start, level, masses in _bands(i, first.log_masses):
        for other_start, other_level, others in _bands(j, second.log_masses):
            spend(len(masses) * len(others) / 600)
            # A direct convolution keeps every digit of the tails, and an FFT does not.
            band = np.log(np.convolve(masses, others)) + (level + other_level)
            place = slice(start + other_start, start + other_start + len(band))
            logs[place] = np.logaddexp(logs[place], band)
    return (a[0] + b[0] + step * np.arange(len(logs))) / float(common), logs


def _bands(places: Array, log_masses: Array) -> list[tuple[int, float, Array]]:
    """Dense runs of plain masses, each with its first place and the log of its unit."""
    band = np.floor(-log_masses / _BAND)
    is_after_peak = np.arange(len(band)) > log_masses.argmax()
    label = np.where(band > 0, 2 * band + is_after_peak, 0)
    runs = []
    for value in np.unique(label):
        own, logs = places[label == value], log_masses[label == value]
        level = -_BAND * (value // 2)
        masses = np.zeros(own[-1] - own[0] + 1)
        masses[own - own[0]] = np.exp(logs - level)
        runs.append((int(own[0]), level, masses))
    return runs


def add(first: Measure, second: Measure, depth: float) -> Measure:
    """The sum of two measures."""
    if not first.is_listable(depth) or not second.is_listable(depth):
        return _add_to_lattices(first, second, depth)
    own, other = first.atoms(depth), second.atoms(depth)
    terms: list[Term] = []
    if own and other:
        terms.append((own[0] + other[0], add_tables(own[1], other[1], depth)))
    crossed = [(own, second.continuous), (other, first.continuous)]
    for atoms, density in crossed[: 1 if first is second else 2]:
        if atoms and density:
            weight = atoms[0] + density[0] + math.log(2) * (first is second)
            part = affordable(density[1], depth + _STEP_FOR_DOUBLING)
            terms.append((weight, shifted(part, atoms[1].table(depth))))
    if first.continuous and second.continuous:
        weight = first.continuous[0] + second.continuous[0]
        total = add_densities(first.continuous[1], second.continuous[1], depth + weight)
        terms.append((weight, total))
    return Measure(terms, min(first.depth, second.depth))


def _add_to_lattices(first: Measure, second: Measure, depth: float) -> Measure:
    """A law with too many values to list can still be shifted by each value of a short table."""
    wide, short = (second, first) if first.is_listable(depth) else (first, second)
    atoms = short.atoms(depth)
    if atoms is None or short.continuous or len(atoms[1].values) * len(wide.terms) > 2000:
        raise refusal("a discrete term of the sum spreads over too many values to list them")
    table = atoms[1]
    terms = [
        term
        for value, log_mass in zip(table.values.tolist(), table.log_masses)
        for term in wide.moved(sp.S.One, from_float(value)).weighted(log_mass)
    ]
    low, high = exact_values.plus(np.array(wide.ends), np.array(table.ends)).tolist()
    return Measure(terms, min(wide.depth, table.depth)).widened(low, high)


def add_all(measures: Sequence[Measure], depth: float) -> Measure:
    """The sum of measures that are `STEP_IN_DEPTH` deeper for each that has a density.

    Smooth densities go first, so that breaks do not multiply, and point masses go last.
    """
    densities = sorted((m for m in measures if m.continuous), key=_roughness)
    tables = [measure for measure in measures if not measure.continuous]
    tables.sort(key=lambda measure: not measure.is_listable(depth))
    totals = densities[:1]
    for remaining, measure in zip(range(len(densities) - 2, -1, -1), densities[1:]):
        totals = [add(totals[0], measure, depth + STEP_IN_DEPTH * remaining)]
    if tables:
        totals.append(reduce(partial(add, depth=depth + 10), tables))
    return reduce(partial(add, depth=depth), totals)


def _roughness(measure: Measure) -> tuple[int, int]:
    assert measure.continuous is not None
    return len(measure.discrete), int(np.isfinite(measure.continuous[1].spans).sum())


def depth_for_copies(depth: float, count: float) -> float:
    """The depth that a law needs for a sum of `count` copies of it."""
    return depth + STEP_IN_DEPTH + (_STEP_FOR_DOUBLING + 1) * math.log2(count + 1)


def copies(measure: Measure, count: int, depth: float) -> Measure:
    """The sum of `count` copies, by doubling."""
    if count == 0:
        return Measure.of(point_mass(0.0))
    total = measure
    digits = f"{count:b}"[1:]
    for remaining, digit in zip(range(len(digits) - 1, -1, -1), digits):
        deeper = depth + (_STEP_FOR_DOUBLING + 1) * remaining
        total = add(total, total, deeper + _STEP_FOR_DOUBLING * (digit == "1"))
        total = add(total, measure, deeper) if digit == "1" else total
    return total


def random_copies(measure: Measure, count: Table, depth: float) -> Measure:
    """The sum of a random number of copies: a polynomial in the law, with sums for products.

    The scheme of Paterson and Stockmeyer (1973) takes about 2 sqrt(n) sums for degree n.
    """
    is_kept = count.log_masses > -depth - 5
    counts, weights = count.values[is_kept].astype(np.int64), count.log_masses[is_kept]
    least, extra = int(counts[0]), counts - counts[0]
    if extra[-1] > (4000 if measure.continuous else 10**6):
        raise refusal("the number of terms in the sum ranges too widely")
    stride = math.isqrt(int(extra[-1])) + 1
    powers = [Measure.of(point_mass(0.0)), measure]
    while len(powers) <= min(stride, extra[-1]):
        powers.append(add(powers[-1], measure, depth + _STEP_FOR_DOUBLING))
    total: Measure | None = None
    log_weight = -np.inf  # Of `total`, within the whole polynomial.
    for group in range(int(extra[-1]) // stride, -1, -1):
        terms = []
        if total is not None:
            terms = add(total, powers[stride], max(depth + log_weight, 0)).weighted(log_weight)
        for index in np.flatnonzero(extra // stride == group):
            terms += powers[extra[index] % stride].weighted(weights[index])
        total = Measure(terms)
        log_weight = total.log_total
    assert total is not None
    if least:
        total = add(total, copies(measure, least, depth + 10), depth)
    return with_support(total, measure, count.ends, depth if not is_kept.all() else count.depth)


def geometric_copies(measure: Measure, failure: float, depth: float) -> Measure:
    """The sum of as many copies as there are failures before a success, by its binary digits.

    The digits of a geometric number are independent, and digit j is 1 with odds `failure**2**j`.
    """
    zero = Measure.of(point_mass(0.0))
    total, power, log_odds = zero, measure, math.log(failure)
    while log_odds > -depth - 5:  # It doubles in each round.
        total = add(total, Measure(zero.weighted(0.0) + power.weighted(log_odds)), depth + 10)
        log_odds *= 2
        power = add(power, power, max(depth + log_odds, 0) + 40)
    return with_support(total, measure, (0.0, np.inf), depth)


def with_support(
    total: Measure, term: Measure, counts: tuple[float, float], depth: float
) -> Measure:
    """A random sum whose rarest counts were left out, with the support that those have."""
    reach = np.nan_to_num(np.outer(counts, term.ends), nan=0.0, posinf=np.inf, neginf=-np.inf)
    return Measure(total.terms, min(total.depth, depth)).widened(reach.min(), reach.max())


def poisson_copies(measure: Measure, rate: float, depth: float) -> Measure:
    """The sum of a Poisson number of copies."""
    is_mixed = bool(measure.continuous and measure.discrete)
    is_mixed &= min(weight for weight, _ in measure.terms) > _LEAST_LOG_WEIGHT
    largest = _THINNED_RATE if is_mixed else _DIRECT_RATE
    if rate > largest:
        parts = 2 ** math.ceil(math.log2(rate / largest))
        deeper = depth_for_copies(depth, parts) - STEP_IN_DEPTH
        return copies(poisson_copies(measure, rate / parts, deeper), parts, depth)
    if is_mixed:
        # The copies that fall on point masses are independent of the others. Summed apart, they
        # do not repeat the breaks of the density in every convolution.
        atoms, density = (
            Measure(terms, measure.depth) for terms in (measure.discrete, measure.terms[-1:])
        )
        return add(
            poisson_copies(density, rate * math.exp(density.log_total), depth),
            poisson_copies(atoms, rate * math.exp(atoms.log_total), depth + 10),
            depth,
        )
    counts = Lattice(NamedIntegers(Poisson(from_float(rate)))).table(depth + 10)
    assert counts is not None
    return random_copies(measure, counts, depth)
