"""The discrete uniform family."""

import sympy as sp
from attrs import field

from distalg.core.domains import INTEGER
from distalg.core.node import node
from distalg.core.scalars import Scalar, is_count
from distalg.families import formulas
from distalg.families.analytic import IntegerFamily
from distalg.families.base import Draws, Entry, within
from distalg.families.kernels.arrays import Array


@node
class DiscreteUniform(IntegerFamily):
    """Equally likely to be any integer from `low` to `high`, both included."""

    low: Scalar = field(metadata=within(INTEGER, "location"))
    high: Scalar = field(metadata=within(INTEGER, "location"))

    _ends = "low", "high"

    @property
    def _count(self) -> sp.Expr:
        return self.high - self.low + 1

    def _constraints(self, low: Entry, high: Entry) -> dict[str, Entry]:
        return {"low <= high": low <= high}

    def _density(self, x: sp.Expr) -> sp.Expr:
        return 1 / self._count

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return (x - self.low + 1) / self._count

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return (self.high - x) / self._count

    def _quantile(self, q: sp.Expr) -> sp.Expr:
        return self.low + sp.Max(sp.ceiling(q * self._count) - 1, 0)

    def _mean(self) -> sp.Expr:
        return (self.low + self.high) / 2

    def _variance(self) -> sp.Expr:
        return (self._count**2 - 1) / 12

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        if not is_count(k):
            return None
        # Faulhaber's formula for a sum of powers.
        total = sp.bernoulli(k + 1, self.high + 1) - sp.bernoulli(k + 1, self.low)
        return total / ((k + 1) * self._count)

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        total = (sp.exp(t * (self.high + 1)) - sp.exp(t * self.low)) / (sp.exp(t) - 1)
        return formulas.one_at_zero(t, total / self._count)

    def _cf(self, t: sp.Expr) -> sp.Expr:
        wave = (
            sp.exp(sp.I * t * self._mean())
            * sp.sin(self._count * t / 2)
            / (self._count * sp.sin(t / 2))
        )
        return formulas.one_at_zero(sp.sin(t / 2), wave)

    def _entropy(self) -> sp.Expr:
        return sp.log(self._count)

    def _pdf(self, x: Array, low: Array, high: Array) -> Array:
        return 1 / (high - low + 1)

    def _tail(self, upper: bool, x: Array, low: Array, high: Array) -> Array:
        return (high - x if upper else x - low + 1) / (high - low + 1)

    def _guess(self, upper: bool, q: Array, low: Array, high: Array) -> Array:
        return high - q * (high - low + 1) if upper else low + q * (high - low + 1)

    def _draw(self, draw: Draws, low: Entry, high: Entry) -> Entry:
        return draw.integers(low, high)
