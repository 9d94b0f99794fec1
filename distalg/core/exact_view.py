"""What `law.exact` gives."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import sympy as sp

from distalg.core import generics
from distalg.core.constants import decided
from distalg.core.errors import UsageError
from distalg.core.isolation import in_turn
from distalg.core.scalars import Scalar, to_scalar

if TYPE_CHECKING:
    from distalg.core.distribution import Distribution


class Exact:
    """A law's questions, answered as SymPy expressions that are right outside the support too."""

    def __init__(self, law: Distribution) -> None:
        self._law = law

    @in_turn
    def _ask(self, question: str, /, *args: Any, **named: Any) -> sp.Expr:
        if not self._law._layout.is_scalar:
            return generics.joint_exact(self._law, question, *args, **named)
        args += tuple(named.values())
        if len(args) != (question not in ("mean", "var", "cov")):
            raise UsageError(f"A scalar law's exact.{question} takes one number or symbol.")
        points = [to_scalar(arg, f"the argument of exact.{question}") for arg in args]
        return decided(generics.exact(self._law, question, *points))

    def pdf(self, /, *x: Any, **named: Any) -> sp.Expr:
        """The density of the continuous part."""
        return self._ask("pdf", *x, **named)

    def pmf(self, /, *x: Any, **named: Any) -> sp.Expr:
        """P(X = x)."""
        return self._ask("pmf", *x, **named)

    def cdf(self, /, *x: Any, **named: Any) -> sp.Expr:
        """P(X <= x)."""
        return self._ask("cdf", *x, **named)

    def sf(self, /, *x: Any, **named: Any) -> sp.Expr:
        """P(X > x)."""
        return self._ask("sf", *x, **named)

    def ppf(self, q: Scalar) -> sp.Expr:
        """The quantile function."""
        return self._ask("ppf", q)

    def mean(self) -> sp.Expr:
        """The mean."""
        return self._ask("mean")

    def var(self) -> sp.Expr:
        """The variance."""
        return self._ask("var")

    def cov(self) -> sp.Expr:
        """The covariance matrix of several variables."""
        return self._ask("cov")

    def moment(self, k: Scalar) -> sp.Expr:
        """The raw moment E[X**k]."""
        return self._ask("moment", k)

    def mgf(self, t: Scalar) -> sp.Expr:
        """The moment generating function E[exp(t*X)]."""
        return self._ask("mgf", t)

    def cf(self, t: Scalar) -> sp.Expr:
        """The characteristic function E[exp(I*t*X)]."""
        return self._ask("cf", t)
