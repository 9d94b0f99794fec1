"""Families as parts."""

import numpy as np

from distalg.core.node import cached
from distalg.core.scalars import to_float
from distalg.families.base import Family
from distalg.numeric.floats import Array, log_complement
from distalg.numeric.location_scale import is_even
from distalg.numeric.parts.base import Continuous
from distalg.numeric.parts.discrete import Integers
from distalg.numeric.parts.knots import Knots, bump, joined, knots_at


class FamilyPart(Continuous):
    """A continuous family."""

    def __init__(self, law: Family) -> None:
        self.law, self.is_even = law, is_even(law)
        self.spans = np.array([law._summarise("support")], dtype=float)
        low, high = self.ends
        # Each end that a float cannot come arbitrarily near, with the way into the support.
        self._coarse = [(e, way) for e, way in ((low, 1.0), (high, -1.0)) if 0 < abs(e) < np.inf]

    @cached
    def _powers(self) -> dict[float, float]:
        """For each finite end, the power of the distance that the density follows there."""
        powers = {}
        for end, way in zip(self.ends, (1.0, -1.0)):
            if np.isfinite(end):
                x = end + way * max(np.spacing(abs(end)), 1e-200) * np.array([1.0, 16.0])
                near, far = self.law._evaluate("logpdf", x)
                power = (far - near) / np.log((x[1] - end) / (x[0] - end))
                power = round(power, 9) if abs(power - round(power, 9)) < 1e-12 else power
                powers[end] = power if np.isfinite(power) else np.inf
        return powers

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
                result[is_near] = self._near_end(question, end, way, distance[is_near])
        return result

    def _near_end(self, question: str, end: float, way: float, distance: Array) -> Array:
        """The value at the nearest float, moved to the exact distance along the power law."""
        x = end + way * np.maximum(distance, np.spacing(abs(end)))
        own = "logpdf" if question == "logpdf" else "logcdf" if way > 0 else "logsf"
        power = self._powers[end] + (own != "logpdf")
        value = self.law._evaluate(own, x)
        if np.isfinite(power):
            value = value + power * np.log(distance / (way * (x - end)))
        value = np.where(distance > 0, value, -np.inf)
        return value if own == question else log_complement(value)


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
