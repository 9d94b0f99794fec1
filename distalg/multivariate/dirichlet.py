"""The Dirichlet law."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from distalg.core.distribution import Parametric
from distalg.core.domains import POSITIVE
from distalg.core.errors import ParameterError
from distalg.core.layout import Layout
from distalg.core.node import cached, node
from distalg.core.scalars import Floats, to_scalars
from distalg.families import formulas
from distalg.symbolic import linalg

# How far from 1 the sum of a point's floats may be.
_ROUNDING = 1e-9


@node
class Dirichlet(Parametric):
    """Shares that sum to 1, with density in proportion to the product of x[i]**(alpha[i] - 1).

    The density is that of all the shares but the last, and is asked at a point with all of them.
    """

    alpha: tuple[sp.Expr, ...]

    def __init__(self, alpha: Any) -> None:
        weights = to_scalars(alpha, "Dirichlet: alpha")
        if len(weights) < 2:
            raise ParameterError(f"Dirichlet: alpha needs two or more entries, not {len(weights)}.")
        for index, weight in enumerate(weights):
            POSITIVE.check(weight, f"alpha[{index}]", "Dirichlet")
        self._assign(alpha=weights)

    @property
    def _layout(self) -> Layout:
        return Layout((len(self.alpha),))

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The parameters by name."""
        return MappingProxyType(self._fields)

    def _assumptions(self) -> tuple[sp.Basic, ...]:
        return tuple(weight > 0 for weight in self.alpha if not weight.is_positive)

    @cached
    def _total(self) -> sp.Expr:
        return sp.Add(*self.alpha)

    def _kernel(self, point: Sequence[sp.Expr]) -> sp.Expr:
        """The density's formula, which holds on the simplex."""
        powers = [x ** (a - 1) / formulas.gamma(a) for x, a in zip(point, self.alpha)]
        return formulas.gamma(self._total) * sp.Mul(*powers)

    def _density(self, point: Sequence[sp.Expr]) -> sp.Expr:
        gap = sp.Add(*point) - 1
        sums_to_one = abs(gap) <= _ROUNDING if gap.is_Float else sp.Eq(sp.Add(*point), 1)
        inside = sp.And(sums_to_one, *[x >= 0 for x in point])
        return sp.Piecewise((self._kernel(point), inside), (0, True))

    def _log_density(self, points: Floats) -> Floats:
        """At each row of `points`."""
        alpha = linalg.floats(self.alpha)
        constant = special.gammaln(alpha.sum()) - special.gammaln(alpha).sum()
        with np.errstate(all="ignore"):
            outside = (points < 0).any(axis=1) | (np.abs(points.sum(axis=1) - 1) > _ROUNDING)
            return np.where(outside, -np.inf, special.xlogy(alpha - 1, points).sum(1) + constant)

    def _entropy(self) -> float:
        alpha = linalg.floats(self.alpha)
        total = alpha.sum()
        slopes = (total - len(alpha)) * special.digamma(total) - (alpha - 1) @ special.digamma(
            alpha
        )
        return float(special.gammaln(alpha).sum() - special.gammaln(total) + slopes)
