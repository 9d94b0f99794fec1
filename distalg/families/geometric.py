"""The geometric family."""

import numpy as np
import sympy as sp
from attrs import field

from distalg.core.domains import POSITIVE_PROBABILITY
from distalg.core.node import node
from distalg.core.operations import power
from distalg.core.scalars import Scalar
from distalg.families import formulas, recipes
from distalg.families.analytic import IntegerFamily
from distalg.families.arguments import Counts, check_counts
from distalg.families.base import Draws, Entry, within
from distalg.families.kernels.arrays import Array, hazard_at


@node
class Geometric(IntegerFamily):
    """The wait for the first success, in trials that each have probability `p`.

    It counts "trials" (1, 2, ...) or "failures" (0, 1, ...).
    """

    p: Scalar = field(metadata=within(POSITIVE_PROBABILITY))
    counts: Counts = "trials"

    def _validate(self) -> None:
        check_counts("Geometric", self.counts)

    @property
    def _first(self) -> int:
        return int(self.counts == "trials")

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        first = sp.Integer(self._first)
        return first, first if self.p == 1 else sp.oo

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self.p * power(1 - self.p, x - self._first)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return 1 - power(1 - self.p, x + 1 - self._first)

    def _quantile(self, q: sp.Expr) -> sp.Expr:
        if self.p == 1:
            return sp.Integer(self._first)
        return sp.Max(sp.ceiling(sp.log(1 - q) / sp.log(1 - self.p)) - 1, 0) + self._first

    def _mean(self) -> sp.Expr:
        return 1 / self.p - 1 + self._first

    def _variance(self) -> sp.Expr:
        return (1 - self.p) / self.p**2

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        odds = (1 - self.p) / self.p

        def failures(order: int) -> sp.Expr:
            return formulas.moment_from_factorials(
                sp.Integer(order), lambda j: sp.factorial(j) * odds**j
            )

        return formulas.shifted_moment(k, sp.Integer(self._first), sp.S.One, failures)

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        ratio = (1 - self.p) * sp.exp(t)
        return formulas.finite_if(ratio < 1, self.p * sp.exp(t * self._first) / (1 - ratio))

    def _cf(self, t: sp.Expr) -> sp.Expr:
        return self.p * sp.exp(sp.I * t * self._first) / (1 - (1 - self.p) * sp.exp(sp.I * t))

    def _entropy(self) -> sp.Expr:
        return (formulas.surprise(self.p) + formulas.surprise(1 - self.p)) / self.p

    _takes_complement = True

    def _prepare(self, p: Array, rest: Array = None) -> tuple[Array, ...]:
        _, rest, _, log_rest = self._chance(p, rest)
        return p, rest, log_rest

    def _limits(self, p: Array, rest: Array, log_rest: Array) -> tuple[Array, Array]:
        return self._first, np.where(rest == 0, self._first, np.inf)

    def _logpdf(self, x: Array, p: Array, rest: Array, log_rest: Array) -> Array:
        return np.log(p) + (x - self._first) * log_rest

    def _pdf(self, x: Array, p: Array, rest: Array, log_rest: Array) -> Array:
        return p * _all_fail(x - self._first, p, rest, log_rest)

    def _tail(self, upper: bool, x: Array, p: Array, rest: Array, log_rest: Array) -> Array:
        trials = x + (1 - self._first)
        above = _all_fail(trials, p, rest, log_rest)
        if upper:
            return above
        return np.where(
            trials == 1, p, np.where(above < 0.6, 1 - above, -np.expm1(trials * log_rest))
        )

    def _far_tail(self, upper: bool, x: Array, p: Array, rest: Array, log_rest: Array) -> Array:
        log_above = (x + (1 - self._first)) * log_rest
        return log_above if upper else np.log(-log_above)

    def _guess(self, upper: bool, q: Array, p: Array, rest: Array, log_rest: Array) -> Array:
        return self._first - hazard_at(upper, q) / log_rest

    def _draw(self, draw: Draws, p: Entry) -> Entry:
        if recipes.is_fixed(p) and p == 1:
            return self._first
        failures = draw.apply("floor", draw.exponential() / -draw.apply("log1p", -p))
        return failures + 1 if self._first else failures


def _all_fail(trials: Array, p: Array, rest: Array, log_rest: Array) -> Array:
    """(1 - p)**trials. A plain power is often exact, but multiplies the error of 1 - p."""
    return np.where((trials < 8) | (p >= 0.5), rest**trials, np.exp(trials * log_rest))
