"""Sums of a Poisson number of copies, which divide into independent sums of the same kind."""

import math

from distalg.core.scalars import from_float
from distalg.families import Poisson
from distalg.numeric.operations import sums
from distalg.numeric.parts.discrete import Lattice
from distalg.numeric.parts.families import NamedIntegers
from distalg.numeric.parts.measure import Measure

_DIRECT_RATE = 3.0
# Above this rate the total of the point masses has too many values to shift a density by each.
_THINNED_RATE = 100.0
_LEAST_LOG_WEIGHT = -100.0


def poisson_copies(measure: Measure, rate: float, depth: float) -> Measure:
    """The sum of a Poisson number of copies."""
    is_mixed = bool(measure.continuous and measure.discrete)
    is_mixed &= min(weight for weight, _ in measure.terms) > _LEAST_LOG_WEIGHT
    largest = _THINNED_RATE if is_mixed else _DIRECT_RATE
    if rate > largest:
        parts = 2 ** math.ceil(math.log2(rate / largest))
        deeper = sums.depth_for_copies(depth, parts) - sums.STEP_IN_DEPTH
        return sums.copies(poisson_copies(measure, rate / parts, deeper), parts, depth)
    if is_mixed:
        # The copies that fall on point masses are independent of the others. Summed apart, they
        # do not repeat the breaks of the density in every convolution.
        atoms, density = (
            Measure(terms, measure.depth) for terms in (measure.discrete, measure.terms[-1:])
        )
        return sums.add(
            poisson_copies(density, rate * math.exp(density.log_total), depth),
            poisson_copies(atoms, rate * math.exp(atoms.log_total), depth + 10),
            depth,
        )
    counts = Lattice(NamedIntegers(Poisson(from_float(rate)))).table(depth + 10)
    assert counts is not None
    return sums.random_copies(measure, counts, depth)
