"""The multivariate normal law."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
import sympy as sp

from distalg.algebra.joint import as_value
from distalg.algebra.maps import Map, symbols_for
from distalg.core import generics
from distalg.core.distribution import Distribution, Parametric
from distalg.core.domains import REAL
from distalg.core.errors import NoDensityError, ParameterError, UsageError
from distalg.core.function import Function
from distalg.core.layout import Layout
from distalg.core.node import cached, node
from distalg.core.scalars import Floats, to_scalar, to_scalars
from distalg.families import Constant, Normal
from distalg.multivariate.covariance import Covariance
from distalg.symbolic import linalg

_MOST_ARGUMENTS = 8


@node
class MultivariateNormal(Parametric):
    """The normal law of a vector, from its covariance or from its inverse, the `precision`.

    A singular covariance gives a law on a subspace, which has draws but no density.
    """

    _centre: tuple[sp.Expr, ...]
    _spread: Covariance

    _is_normal = True

    def __init__(self, mean: Any, cov: Any = None, *, precision: Any = None) -> None:
        if (cov is None) == (precision is None):
            raise UsageError("MultivariateNormal needs either cov or precision, and not both.")
        centre = to_scalars(mean, "MultivariateNormal: mean")
        for index, entry in enumerate(centre):
            REAL.check(entry, f"mean[{index}]", "MultivariateNormal")
        if not isinstance(cov, Covariance):
            cov = Covariance(precision, inverted=True) if cov is None else Covariance(cov)
        if len(cov) != len(centre):
            raise ParameterError(
                f"MultivariateNormal: mean has {len(centre)} entries, but the matrix is "
                f"{len(cov)} by {len(cov)}. They must have one size."
            )
        self._assign(_centre=centre, _spread=cov)

    def _rebuild(self, **fields: Any) -> MultivariateNormal:
        return MultivariateNormal(fields["_centre"], fields["_spread"])

    def _call_arguments(self) -> tuple[tuple[()], dict[str, Any]]:
        name = "precision" if self._spread.inverted else "cov"
        return (), {"mean": self._centre, name: self._spread.entries}

    @property
    def _layout(self) -> Layout:
        return Layout((len(self._centre),))

    def _assumptions(self) -> tuple[sp.Basic, ...]:
        return self._spread.conditions()

    @property
    def parameters(self) -> Mapping[str, Any]:
        """`mean` and `cov` as SymPy matrices. A matrix of floats is a read-only array."""
        mean = sp.ImmutableMatrix(self._centre)
        return MappingProxyType({"mean": mean, "cov": linalg.public(self._spread.matrix)})

    @property
    def cholesky(self) -> Any:
        """The lower triangular L with `L @ L.T` the covariance, in the form of `parameters`."""
        return linalg.public(self._spread.cholesky)

    @cached
    def _float_centre(self) -> Floats:
        return linalg.floats(self._centre)

    def _require_density(self) -> None:
        if self._spread.is_singular:
            raise NoDensityError(
                f"This MultivariateNormal has no density: its covariance is singular, of rank "
                f"{self._spread.rank} in {len(self._spread)} dimensions. Ask a Marginal of "
                "components that are linearly independent."
            )

    def _density(self, point: Sequence[sp.Expr]) -> sp.Expr:
        self._require_density()
        offsets = linalg.array(point) - linalg.array(self._centre)
        inverse = linalg.exact(self._spread.precision())
        if self._spread.is_exact:
            volume = sp.sqrt(linalg.cancel(sp.Mul(*self._spread.factors[1])))
        else:
            volume = sp.exp(self._spread.log_determinant / 2)
        terms = [
            offsets[i] * offsets[j] * (inverse[i, j] / (2 if i == j else 1))
            for i, j in zip(*np.triu_indices(len(offsets)))
        ]
        return sp.exp(-sp.Add(*terms)) / (volume * (2 * sp.pi) ** sp.Rational(len(offsets), 2))

    def _log_density(self, points: Floats) -> Floats:
        """At each row of `points`."""
        self._require_density()
        with np.errstate(all="ignore"):
            white = self._spread.whiten((points - self._float_centre).T)
            squares = np.einsum("ij,ij->j", white, white)
        squares[np.isinf(points).any(axis=1) & ~np.isnan(points).any(axis=1)] = np.inf
        constant = self._spread.log_determinant + len(self._centre) * math.log(2 * math.pi)
        return -(squares + constant) / 2  # type: ignore[no-any-return]


@node
class NamedNormal(MultivariateNormal):
    """A joint whose variables are, in order, the components of a multivariate normal."""

    _names: Layout
    _law_arguments = (0, "law")

    def __init__(self, law: MultivariateNormal, names: Layout) -> None:
        self._assign(_centre=law._centre, _spread=law._spread, _names=names)

    def _rebuild(self, **fields: Any) -> MultivariateNormal:
        return NamedNormal(super()._rebuild(**fields), fields["_names"])

    @property
    def _layout(self) -> Layout:
        return self._names

    @cached
    def _written_out(self) -> Map:
        """The same law as a map, which is how it is printed."""
        vector = MultivariateNormal(self._centre, self._spread)
        symbols = symbols_for(vector)
        names, widths = self._names.names or (), self._names.widths
        if any(widths) or len(names) == 1 or len(names) > _MOST_ARGUMENTS:
            names, widths = ("v",), vector._layout.widths
        body = as_value(symbols, self._names)
        return Map(vector, None, Function.of(symbols, body, names, widths))


@generics.map_law.register(MultivariateNormal)
def _map(law: MultivariateNormal, f: Any) -> Distribution:
    """A function that only names the components gives a `NamedNormal`, so its `repr` reads back."""
    mapped = generics.map_law.case_for(Distribution)(law, f)
    assert isinstance(mapped, Map)
    if law._layout.is_vector and mapped._layout.names and mapped._layout.size == law._layout.size:
        with generics.quietly():
            if mapped.function.body == as_value(mapped.function.variables, mapped._layout):
                return NamedNormal(law, mapped._layout)
    return mapped


def normal_law(mean: Any, cov: Any, layout: Layout) -> Distribution:
    """The normal law with these moments, in any layout."""
    if layout.is_scalar:
        variance = to_scalar(cov[0][0])
        return Constant(mean[0]) if variance.is_zero else Normal(mean[0], var=variance)
    law = MultivariateNormal(mean, cov)
    return law if layout.is_vector else NamedNormal(law, layout)
