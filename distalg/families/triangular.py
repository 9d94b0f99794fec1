"""The triangular family."""

from collections.abc import Callable

import numpy as np
import sympy as sp
from attrs import field

from distalg.core.node import node
from distalg.core.scalars import Scalar, is_count
from distalg.families import formulas
from distalg.families.analytic import DensityFamily
from distalg.families.base import LOCATION, Draws, Entry
from distalg.families.kernels.arrays import Array, log_ratio


@node
class Triangular(DensityFamily):
    """A density that rises in a line from `low` to `mode`, and falls in a line to `high`."""

    low: Scalar = field(metadata=LOCATION)
    mode: Scalar = field(metadata=LOCATION)
    high: Scalar = field(metadata=LOCATION)

    _ends = "low", "high"

    def _sides(self, on_left: sp.Basic, left: sp.Expr, right: sp.Expr) -> sp.Expr:
        """One formula on each side of the mode. A side of no width is left out."""
        if (self.mode - self.low).is_zero:
            return right
        if (self.high - self.mode).is_zero:
            return left
        # With symbols, the mode may yet turn out to be `high`, where `right` divides by 0.
        return sp.Piecewise((left, on_left | sp.Eq(self.mode, self.high)), (right, True))

    def _average(
        self,
        twice_integrated: Callable[[sp.Expr], sp.Expr],
        integrated: Callable[[sp.Expr], sp.Expr],
    ) -> sp.Expr:
        """E[g(X)] from g's integrals: twice the second divided difference at the three corners."""

        def slope(a: sp.Expr, b: sp.Expr) -> sp.Expr:
            chord = (twice_integrated(b) - twice_integrated(a)) / (b - a)
            return sp.Piecewise((integrated(a), sp.Eq(a, b)), (chord, True))

        return (
            2 * (slope(self.mode, self.high) - slope(self.low, self.mode)) / (self.high - self.low)
        )

    def _constraints(self, low: Entry, mode: Entry, high: Entry) -> dict[str, Entry]:
        return {"low < high": low < high, "low <= mode": low <= mode, "mode <= high": mode <= high}

    def _density(self, x: sp.Expr) -> sp.Expr:
        low, mode, high = self._arguments
        left = 2 * (x - low) / ((high - low) * (mode - low))
        right = 2 * (high - x) / ((high - low) * (high - mode))
        return self._sides(x < mode, left, right)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        low, mode, high = self._arguments
        left = (x - low) ** 2 / ((high - low) * (mode - low))
        right = 1 - (high - x) ** 2 / ((high - low) * (high - mode))
        return self._sides(x < mode, left, right)

    def _quantile(self, q: sp.Expr) -> sp.Expr:
        low, mode, high = self._arguments
        left = low + sp.sqrt(q * (high - low) * (mode - low))
        right = high - sp.sqrt((1 - q) * (high - low) * (high - mode))
        return self._sides(q < (mode - low) / (high - low), left, right)

    def _mean(self) -> sp.Expr:
        return (self.low + self.mode + self.high) / 3

    def _variance(self) -> sp.Expr:
        low, mode, high = self._arguments
        return ((high - low) ** 2 + (mode - low) ** 2 + (high - mode) ** 2) / 36

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        if not is_count(k):
            return None
        low, mode, high = self._arguments
        terms = [
            low**i * mode**j * high ** (k - i - j) for i in range(k + 1) for j in range(k + 1 - i)
        ]
        return 2 * sp.Add(*terms) / ((k + 1) * (k + 2))

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return formulas.one_at_zero(
            t, self._average(lambda x: sp.exp(t * x) / t**2, lambda x: sp.exp(t * x) / t)
        )

    def _entropy(self) -> sp.Expr:
        return sp.S.Half + sp.log((self.high - self.low) / 2)

    def _kinks(self) -> tuple[sp.Expr, ...]:
        return () if self.mode in (self.low, self.high) else (self.mode,)

    def _pdf(self, x: Array, low: Array, mode: Array, high: Array) -> Array:
        slope = np.where(x < mode, (x - low) / (mode - low), (high - x) / (high - mode))
        return 2 * np.where(x == mode, 1, slope) / (high - low)

    def _tail(self, upper: bool, x: Array, low: Array, mode: Array, high: Array) -> Array:
        if upper:
            return self._tail(False, -x, -high, -mode, -low)
        rising = (x - low) / (mode - low) * (x - low)
        # The left triangle and a trapezium, so that nothing is subtracted from 1.
        falling = mode - low + (x - mode) * (1 + (high - x) / (high - mode))
        return np.where(x <= mode, rising, falling) / (high - low)

    def _far_tail(self, upper: bool, x: Array, low: Array, mode: Array, high: Array) -> Array:
        if upper:
            return self._far_tail(False, -x, -high, -mode, -low)
        factor = np.where(
            x <= mode, log_ratio(x - low, mode - low), np.log(2 - (mode - low) / (x - low))
        )
        return log_ratio(x - low, high - low) + factor

    def _inverse(self, upper: bool, q: Array, low: Array, mode: Array, high: Array) -> Array:
        if upper:
            return -self._inverse(False, q, -high, -mode, -low)
        width = high - low
        left = (mode - low) / width
        falling = (q + left * (1 - q)) / (1 + np.sqrt((1 - q) * (1 - left)))
        return low + width * np.where(q <= left, np.sqrt(q) * np.sqrt(left), falling)

    def _draw(self, draw: Draws, low: Entry, mode: Entry, high: Entry) -> Entry:
        # The smaller of two uniforms weighted by one side's width, and the larger by the other's.
        u, v = draw.uniform(), draw.uniform()
        value = (
            low
            + (high - mode) * draw.apply("minimum", u, v)
            + (mode - low) * draw.apply("maximum", u, v)
        )
        return draw.apply("minimum", value, high)
