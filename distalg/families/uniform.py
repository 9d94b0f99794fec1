"""The uniform family."""

import sympy as sp
from attrs import field

from distalg.core.node import node
from distalg.core.scalars import Scalar, is_count
from distalg.families import formulas
from distalg.families.analytic import DensityFamily
from distalg.families.base import LOCATION, Draws, Entry
from distalg.families.kernels.arrays import Array, log_ratio


@node
class Uniform(DensityFamily):
    """Equally likely anywhere from `low` to `high`."""

    low: Scalar = field(default=0, metadata=LOCATION)
    high: Scalar = field(default=1, metadata=LOCATION)

    _ends = "low", "high"

    def _constraints(self, low: Entry, high: Entry) -> dict[str, Entry]:
        return {"low < high": low < high}

    def _density(self, x: sp.Expr) -> sp.Expr:
        return 1 / (self.high - self.low)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return (x - self.low) / (self.high - self.low)

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return (self.high - x) / (self.high - self.low)

    def _quantile(self, q: sp.Expr) -> sp.Expr:
        return self.low + q * (self.high - self.low)

    def _mean(self) -> sp.Expr:
        return (self.low + self.high) / 2

    def _variance(self) -> sp.Expr:
        return (self.high - self.low) ** 2 / 12

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        low, high = self.low, self.high
        if is_count(k):
            return sp.Add(*[low**j * high ** (k - j) for j in range(k + 1)]) / (k + 1)
        if low.is_zero:
            return formulas.finite_if(k > -1, high**k / (k + 1))
        if not low.is_positive:
            return None
        integral = (high ** (k + 1) - low ** (k + 1)) / (k + 1)
        return sp.Piecewise((sp.log(high / low), sp.Eq(k, -1)), (integral, True)) / (high - low)

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        rise = sp.exp(t * self.high) - sp.exp(t * self.low)
        return formulas.one_at_zero(t, rise / (t * (self.high - self.low)))

    def _entropy(self) -> sp.Expr:
        return sp.log(self.high - self.low)

    def _pdf(self, x: Array, low: Array, high: Array) -> Array:
        return 1 / (high - low)

    def _tail(self, upper: bool, x: Array, low: Array, high: Array) -> Array:
        return (high - x if upper else x - low) / (high - low)

    def _far_tail(self, upper: bool, x: Array, low: Array, high: Array) -> Array:
        return log_ratio(high - x if upper else x - low, high - low)

    def _inverse(self, upper: bool, q: Array, low: Array, high: Array) -> Array:
        return high - q * (high - low) if upper else low + q * (high - low)

    def _draw(self, draw: Draws, low: Entry, high: Entry) -> Entry:
        return draw.uniform(low, high)
