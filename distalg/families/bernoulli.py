"""The Bernoulli family."""

import numpy as np
import sympy as sp
from attrs import field

from distalg.core.domains import PROBABILITY
from distalg.core.node import node
from distalg.core.scalars import Scalar
from distalg.families import formulas
from distalg.families.analytic import IntegerFamily
from distalg.families.base import Draws, Entry, within
from distalg.families.kernels.arrays import Array


@node
class Bernoulli(IntegerFamily):
    """1 with probability `p`, and otherwise 0."""

    p: Scalar = field(metadata=within(PROBABILITY))

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.Integer(1 if self.p == 1 else 0), sp.Integer(0 if self.p == 0 else 1)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self.p**x * (1 - self.p) ** (1 - x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return sp.Piecewise((1 - self.p, x < 1), (1, True))

    def _survival(self, x: sp.Expr) -> sp.Expr:
        return sp.Piecewise((self.p, x < 1), (0, True))

    def _quantile(self, q: sp.Expr) -> sp.Expr:
        return sp.Piecewise((self._support()[0], q <= 1 - self.p), (1, True))

    def _mean(self) -> sp.Expr:
        return self.p

    def _variance(self) -> sp.Expr:
        return self.p * (1 - self.p)

    def _moment(self, k: sp.Expr) -> sp.Expr | None:
        if k.is_zero:
            return sp.S.One
        return self.p if k.is_positive else None

    def _mgf(self, t: sp.Expr) -> sp.Expr:
        return 1 - self.p + self.p * sp.exp(t)

    def _entropy(self) -> sp.Expr:
        return formulas.surprise(self.p) + formulas.surprise(1 - self.p)

    _takes_complement = True

    def _prepare(self, p: Array, rest: Array = None) -> tuple[Array, ...]:
        return self._chance(p, rest)

    def _limits(self, p: Array, rest: Array, log_p: Array, log_rest: Array) -> tuple[Array, Array]:
        return np.where(rest == 0, 1.0, 0.0), np.where(p == 0, 0.0, 1.0)

    def _logpdf(self, x: Array, p: Array, rest: Array, log_p: Array, log_rest: Array) -> Array:
        return np.where(x == 1, log_p, log_rest)

    def _pdf(self, x: Array, p: Array, rest: Array, log_p: Array, log_rest: Array) -> Array:
        return np.where(x == 1, p, rest)

    def _tail(
        self, upper: bool, x: Array, p: Array, rest: Array, log_p: Array, log_rest: Array
    ) -> Array:
        return p if upper else rest

    def _bulk(self, p: Array, rest: Array, log_p: Array, log_rest: Array) -> tuple[Array, Array]:
        return p, p * rest

    def _draw(self, draw: Draws, p: Entry) -> Entry:
        return draw.apply("where", draw.uniform() < p, 1, 0)
