"""Families as parts."""

from collections.abc import Callable

import numpy as np

from distalg.core.node import cached
from distalg.core.scalars import to_float
from distalg.families.base import Family
from distalg.numeric.floats import Array, log_complement
from distalg.numeric.parts.discrete import Integers
from distalg.numeric.parts.kinds import Continuous
from distalg.numeric.parts.knots import Knots, bump, joined, knots_at

Ask = Callable[[str, Array], Array]


def power_at(ask: Ask, end: Array, way: float, gaps: int) -> Array:
    """The power of the distance that a density follows at an end, from `gaps` floats inside it."""
    step = way * gaps * np.maximum(np.spacing(np.abs(end)), 1e-200)
    near, far = end + step, end + 16 * step
    power = (ask("logpdf", far) - ask("logpdf", near)) / np.log((far - end) / (near - end))
    power = np.where(np.abs(power - np.round(power, 9)) < 1e-12, np.round(power, 9), power)
    return np.where(np.isfinite(power), power, np.inf)


def near_end(
    ask: Ask, question: str, end: Array, way: float, distance: Array, power: Array, gaps: int
) -> Array:
    """The value at the nearest float, moved to the exact distance along the power law."""
    x = end + way * np.maximum(distance, gaps * np.spacing(np.abs(end)))
    own = "logpdf" if question == "logpdf" else "logcdf" if way > 0 else "logsf"
    change = (power + (own != "logpdf")) * np.log(distance / (way * (x - end)))
    value = np.where(distance > 0, ask(own, x) + np.where(np.isfinite(power), change, 0), -np.inf)
    return value if own == question else log_complement(value)


class FamilyPart(Continuous):
    """A continuous family."""

    def __init__(self, law: Family) -> None:
        self.law, self.is_even = law, law._is_symmetric and law._location == 0
        self.spans = np.array([law._summarise("support")], dtype=float)
        low, high = self.ends
        # Each end that a float cannot come arbitrarily near, with the way into the support.
        self._coarse = [(e, way) for e, way in ((low, 1.0), (high, -1.0)) if 0 < abs(e) < np.inf]

    @cached
    def _powers(self) -> dict[float, float]:
        """For each finite end, the power of the distance that the density follows there."""
        ends = [(end, way) for end, way in zip(self.ends, (1.0, -1.0)) if np.isfinite(end)]
        return {end: float(power_at(self.law._evaluate, end, way, 1)) for end, way in ends}

    @cached
    def knots(self) -> Knots:
        orders = np.clip(np.array(list(self._powers.values())) + 1, 0.01, 10)
        return joined(
            [
                knots_at(list(self._powers), 0.0, orders),
                knots_at([to_float(kink) for kink in self.law._kinks()], 0.0, 2.0),
                bump(*self.law._evaluate("ppf", np.array([0.25, 0.5, 0.75]))),
            ]
        )

    def log_density(self, base: Array, offset: Array) -> Array:
        return self._ask("logpdf", base, offset)

    def log_tail(self, base: Array, offset: Array, upper: bool) -> Array:
        return self._ask("logsf" if upper else "logcdf", base, offset)

    def quantile(self, q: Array, upper: bool) -> Array:
        return self.law._evaluate("isf" if upper else "ppf", q)

    def _ask(self, question: str, base: Array, offset: Array) -> Array:
        result = self.law._evaluate(question, base + offset)
        for end, way in self._coarse:
            distance = way * ((base - end) + offset)
            is_near = (np.abs(distance) < 0.01 * abs(end)) & (distance != 0)
            if is_near.any():
                result[is_near] = near_end(
                    self.law._evaluate, question, end, way, distance[is_near], self._powers[end], 1
                )
        return result


class NamedIntegers(Integers):
    """A family on the integers."""

    def __init__(self, law: Family) -> None:
        self.law = law
        self.low, self.high = law._summarise("support")

    def log_mass(self, k: Array) -> Array:
        return self.law._evaluate("logpmf", k)

    def log_tail(self, k: Array, upper: bool) -> Array:
        return self.law._evaluate("logsf" if upper else "logcdf", k)

    def quantile(self, q: Array, upper: bool) -> Array:
        return self.law._evaluate("isf" if upper else "ppf", q)
