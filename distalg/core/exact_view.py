"""What `law.exact` gives."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import sympy as sp

from distalg.core import generics
from distalg.core.scalars import Scalar

if TYPE_CHECKING:
    from distalg.core.distribution import Distribution


class Exact:
    """A law's questions, answered as SymPy expressions that are right outside the support too."""

    def __init__(self, law: Distribution) -> None:
        self._law = law

    def pdf(self, /, *x: Any, **named: Any) -> sp.Expr:
        """The density of the continuous part."""
        return generics.formula(self._law, "pdf", *x, **named)

    def pmf(self, /, *x: Any, **named: Any) -> sp.Expr:
        """P(X = x)."""
        return generics.formula(self._law, "pmf", *x, **named)

    def cdf(self, /, *x: Any, **named: Any) -> sp.Expr:
        """P(X <= x)."""
        return generics.formula(self._law, "cdf", *x, **named)

    def sf(self, /, *x: Any, **named: Any) -> sp.Expr:
        """P(X > x)."""
        return generics.formula(self._law, "sf", *x, **named)

    def ppf(self, q: Scalar) -> sp.Expr:
        """The quantile function."""
        return generics.formula(self._law, "ppf", q)

    def mean(self) -> sp.Expr:
        """The mean."""
        return generics.formula(self._law, "mean")

    def var(self) -> sp.Expr:
        """The variance."""
        return generics.formula(self._law, "var")

    def cov(self) -> sp.Expr:
        """The covariance matrix of several variables."""
        return generics.formula(self._law, "cov")

    def moment(self, k: Scalar) -> sp.Expr:
        """The raw moment E[X**k]."""
        return generics.formula(self._law, "moment", k)

    def mgf(self, t: Scalar) -> sp.Expr:
        """The moment generating function E[exp(t*X)]."""
        return generics.formula(self._law, "mgf", t)

    def cf(self, t: Scalar) -> sp.Expr:
        """The characteristic function E[exp(I*t*X)]."""
        return generics.formula(self._law, "cf", t)
