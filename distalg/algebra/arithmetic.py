"""Arithmetic on independent draws."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from distalg.algebra.cases import fixed_values, require_same_layout, require_scalar
from distalg.core.distribution import Distribution, Parametric
from distalg.core.domains import COUNT, POSITIVE_COUNT, REAL
from distalg.core.errors import ParameterError, UsageError
from distalg.core.layout import Layout
from distalg.core.matrices import Matrix, dimensions, to_matrix
from distalg.core.node import cached, node
from distalg.core.scalars import Scalar, to_scalar, to_scalars


@node
class Sum(Distribution):
    """The sum of independent terms. A long sum is one node, and `a - b` has the term `-b`."""

    terms: tuple[Distribution, ...]

    def _validate(self) -> None:
        require_same_layout(self.terms, "The terms of a sum")

    @cached
    def _layout(self) -> Layout:
        return self.terms[0]._layout

    def _rebuild(self, **fields: Any) -> Distribution:
        # As `+` builds it: without a leading 0, and with a leading sum opened.
        terms: tuple[Distribution, ...] = fields["terms"]
        while len(terms) > 1 and fixed_values(terms[0]) == (0,):
            terms = terms[1:]
        if isinstance(terms[0], Sum):
            terms = terms[0].terms + terms[1:]
        return Sum(terms) if len(terms) > 1 else terms[0]

    def _plus(self, term: Distribution) -> Sum:
        """This sum with one more term, without visiting the others."""
        require_same_layout([self, term], "The terms of a sum")
        longer = object.__new__(Sum)
        longer.__dict__["terms"] = self.terms + (term,)  # noqa: RUF005 (twice as fast)
        longer._set_measures(max(self._depth, term._depth + 1), self._size + term._size)
        return longer


@node
class Operation(Distribution):
    """One of `core.operations.SYMBOLIC` on independent scalar operands."""

    name: str
    operands: tuple[Distribution, ...]


@node
class Affine(Parametric):
    """`scale * d + shift`. For a vector law, `scale` may be a matrix and `shift` a vector."""

    d: Distribution
    scale: Scalar | Matrix
    shift: Scalar
    _law_arguments = (0, "d")

    def __init__(self, d: Distribution, scale: Any = 1, shift: Any = 0) -> None:
        if not isinstance(d, Distribution) or not d._layout.is_vector:
            d, shift = require_scalar(d, "Affine: d"), _finite(shift, "shift")
            self._assign(d=d, scale=_finite(scale, "scale"), shift=shift)
            return
        width = d._layout.size
        if dimensions(scale) == 1:
            scale = np.diag(np.array(to_scalars(scale, "Affine: scale"), dtype=object))
        if dimensions(scale) == 0:
            scale = _finite(scale, "scale")
        else:
            scale = to_matrix(scale, "Affine: scale")
            _require_length(len(scale[0]), width, "each row of scale")
            width = len(scale)
        shifts = to_scalars(shift, "Affine: shift") if dimensions(shift) else (shift,) * width
        _require_length(len(shifts), width, "shift")
        self._assign(d=d, scale=scale, shift=tuple(_finite(entry, "shift") for entry in shifts))

    @property
    def _layout(self) -> Layout:
        return Layout((len(self.shift) if isinstance(self.shift, tuple) else None,))


@node
class IidSum(Parametric):
    """The sum of `n` independent copies of `d`. A random `n` makes a `Compound` of this."""

    d: Distribution
    n: Scalar
    _law_arguments = (0, "d")

    def __init__(self, d: Distribution, n: Scalar) -> None:
        if d._layout.names is not None:
            raise UsageError("A joint cannot be summed. Make it a vector or a number with .map.")
        n = to_scalar(n, "sum: n")
        COUNT.check(n, "n", "sum")
        self._assign(d=d, n=n)

    @cached
    def _layout(self) -> Layout:
        return self.d._layout

    def _assumptions(self) -> tuple[sp.Basic, ...]:
        return COUNT.conditions(self.n)


@node
class OrderStatistic(Parametric):
    """The `k`-th smallest of `n` independent copies of `d`, counting from 1."""

    d: Distribution
    k: Scalar
    n: Scalar
    _law_arguments = (0, "d")

    def __init__(self, d: Distribution, k: Scalar, n: Scalar) -> None:
        k, n = to_scalar(k, "OrderStatistic: k"), to_scalar(n, "OrderStatistic: n")
        POSITIVE_COUNT.check(k, "k", "OrderStatistic")
        POSITIVE_COUNT.check(n, "n", "OrderStatistic")
        if (k - n).is_positive:
            raise ParameterError(f"OrderStatistic: k must be from 1 to n = {n}, but is {k}.")
        self._assign(d=require_scalar(d, "OrderStatistic: d"), k=k, n=n)

    def _assumptions(self) -> tuple[sp.Basic, ...]:
        return (self.k >= 1, self.k <= self.n)


def _finite(value: Any, name: str) -> sp.Expr:
    scalar = to_scalar(value, f"Affine: {name}")
    REAL.check(scalar, name, "Affine")
    return scalar


def _require_length(length: int, wanted: int, what: str) -> None:
    if length != wanted:
        raise ParameterError(f"Affine: {what} must have {wanted} entries, but has {length}.")
