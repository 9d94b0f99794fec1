"""The negative binomial family."""

import numpy as np
import sympy as sp
from attrs import field

from distalg.core.domains import COUNT, POSITIVE, POSITIVE_PROBABILITY
from distalg.core.node import node
from distalg.core.operations import power
from distalg.core.scalars import Scalar
from distalg.families import formulas
from distalg.families.analytic import IntegerFamily
from distalg.families.arguments import Counts, check_counts
from distalg.families.base import Draws, Entry, within
from distalg.families.kernels import incomplete, saddle
from distalg.families.kernels.arrays import Array, log_ratio


@node
class NegativeBinomial(IntegerFamily):
    """The wait for the `n`-th success, in trials that each have probability `p`.

    It counts "failures" (0, 1, ...), where `n` need not be whole, or "trials" (n, n + 1, ...).
    """

    n: Scalar = field(metadata=within(POSITIVE))
    p: Scalar = field(metadata=within(POSITIVE_PROBABILITY))
    counts: Counts = "failures"

    def _validate(self) -> None:
        check_counts("NegativeBinomial", self.counts)
        if self.counts == "trials":
            COUNT.check(self.n, "n", 'NegativeBinomial with counts="trials"')

    def _whole_parameters(self) -> list[str]:
        return ["n"] if self.counts == "trials" else []

    def _constraints(self, n: Entry, p: Entry) -> dict[str, Entry]:
        if self.counts == "failures" or isinstance(n, sp.Basic):
            return {}  # As in a `Domain`, being an integer is no assumption about a symbol.
        return {"a whole n to count trials": n % 1 <= 0}

    @property
    def _first(self) -> sp.Expr:
        return self.n if self.counts == "trials" else sp.S.Zero

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._first, self._first if self.p == 1 else sp.oo

    def _density(self, x: sp.Expr) -> sp.Expr:
        failures = x - self._first
        ways = formulas.binomial(failures + self.n - 1, failures)
        return ways * power(self.p, self.n) * power(1 - self.p, failures)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return formulas.lower_beta(self.n, x - self._first + 1, self.p)

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return formulas.lower_beta(x - self._first + 1, self.n, 1 - self.p)

    def _mean(self) -> sp.Expr:
        return self.n / self.p if self.counts == "trials" else self.n * (1 - self.p) / self.p

    def _variance(self) -> sp.Expr:
        return self.n * (1 - self.p) / self.p**2

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        odds = (1 - self.p) / self.p

        def factorial(j: int) -> sp.Expr:
            return formulas.rising(self.n, sp.Integer(j)) * odds**j

        return formulas.shifted_moment(
            k,
            self._first,
            sp.S.One,
            lambda j: formulas.moment_from_factorials(sp.Integer(j), factorial),
        )

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        ratio = (1 - self.p) * sp.exp(t)
        return formulas.finite_if(
            ratio < 1, sp.exp(t * self._first) * power(self.p / (1 - ratio), self.n)
        )

    def _cf(self, t: sp.Expr) -> sp.Expr:
        ratio = (1 - self.p) * sp.exp(sp.I * t)
        return sp.exp(sp.I * t * self._first) * power(self.p / (1 - ratio), self.n)

    _takes_complement = True

    def _prepare(self, n: Array, p: Array, rest: Array = None) -> tuple[Array, ...]:
        return n if self.counts == "trials" else np.float64(0), n, *self._chance(p, rest)

    def _limits(self, first: Array, n: Array, *chance: Array) -> tuple[Array, Array]:
        _, rest, _, _ = chance
        return first, np.where(rest == 0, first, np.inf)

    def _logpdf(self, x: Array, first: Array, n: Array, *chance: Array) -> Array:
        failures = x - first
        last_is_success = np.where(
            failures < n, -np.log1p(failures / n), log_ratio(n, n + failures)
        )
        return saddle.log_binomial(n, failures, *chance) + last_is_success

    def _tail(self, upper: bool, x: Array, first: Array, n: Array, *chance: Array) -> Array:
        return incomplete.beta_tail(upper, n, x - first + 1, *chance)

    def _far_tail(self, upper: bool, x: Array, first: Array, n: Array, *chance: Array) -> Array:
        return incomplete.log_far_beta_tail(upper, n, x - first + 1, *chance)

    def _bulk(self, first: Array, n: Array, *chance: Array) -> tuple[Array, Array]:
        p, rest, _, _ = chance
        return first + n * rest / p, n * rest / p**2

    def _draw(self, draw: Draws, n: Entry, p: Entry) -> Entry:
        odds = (1 - p) / p
        failures = draw.poisson(draw.gamma(n) * odds)
        return failures + n if self.counts == "trials" else failures
