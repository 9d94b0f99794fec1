"""What samplers and plots need of a scalar law: its atoms, its ends, and where an event holds."""

import math

import numpy as np
import sympy as sp

from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.errors import AccuracyError
from distalg.core.function import Function
from distalg.core.scalars import Floats
from distalg.numeric.cache import answers_of
from distalg.numeric.operations.events import EventInterval, intervals_of, partition_over
from distalg.numeric.parts.measure import DEPTHS
from distalg.numeric.work_limit import working


def atoms_of(law: Distribution) -> tuple[Floats, Floats]:
    """A law's point masses above about 1e-20: their ascending values, and their probabilities."""
    with working(), generics.quietly():
        atoms = answers_of(law).measure().atoms(46.0)
        if atoms is None:
            return np.empty(0), np.empty(0)
        return atoms[1].values.copy(), np.exp(atoms[0] + atoms[1].log_masses)


def outer_ends(law: Distribution) -> tuple[float, float]:
    """The ends of a scalar law's support, or bounds on them where they cannot be settled."""
    try:
        low, high = law.support()
    except AccuracyError:
        with working():
            low, high = answers_of(law).measure().ends
    return low, high


def continuous_mass(law: Distribution) -> float:
    """The integral of a law's `pdf`, which is exactly 0 if it has none and 1 if it has no atoms."""
    with working(), generics.quietly():
        measure = answers_of(law).measure()
    if measure.continuous is None:
        return 0.0
    return math.exp(measure.continuous[0]) if measure.discrete else 1.0


def event_intervals(law: Distribution, event: Function) -> list[EventInterval]:
    """The ascending disjoint intervals on which an event about a scalar law holds.

    They are right within the law's support. An event that repeats without end, as one with `%`
    may, is followed as far as the law has any mass above 1e-50.
    """
    x = sp.Dummy(real=True)
    with working(), generics.quietly():
        return intervals_of(partition_over(answers_of(law).measure(), event(x), x, DEPTHS[0]))
