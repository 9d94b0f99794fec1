"""A checked covariance matrix with its factorisation, which is found once."""

from typing import Any

import numpy as np
import sympy as sp

from distalg.core.distribution import read_only
from distalg.core.errors import LimitError, ParameterError, UsageError
from distalg.core.matrices import Matrix, dimensions, to_matrix
from distalg.core.node import Node, cached, is_internal, node
from distalg.core.scalars import Floats
from distalg.symbolic import linalg
from distalg.symbolic.linalg import EPSILON, Array

# Inverting a matrix in floats leaves about this much asymmetry, relative to its diagonal.
_ASYMMETRY = 1e-8
# A correlation matrix whose Cholesky pivots are all above this has full rank beyond doubt.
_CLEAR_PIVOT = 1e-3
# A negative eigenvalue of a correlation matrix is put down to rounding up to this size.
_ROUNDING = 1e-10
_LARGEST_IRRATIONAL = 5
_LARGEST_SYMBOLIC = 12


@node
class Covariance(Node):
    """A symmetric positive semidefinite matrix: exact if it is small and has no floats.

    With `inverted`, `entries` is the precision. Only floats are kept that way.
    """

    entries: Matrix
    inverted: bool

    def __init__(self, entries: Any, inverted: bool = False) -> None:
        name = f"MultivariateNormal: {'precision' if inverted else 'cov'}"
        matrix = _symmetric(_simplest_kind(linalg.array(_read(entries, name))), name)
        factors = _exact_factors(matrix, name) if linalg.is_exact(matrix) else None
        if factors is None:
            matrix = linalg.floats(matrix)
            root = self.__dict__["_float_factor"] = _float_root(matrix, name)
            singular = root.shape[1] < len(matrix)
        else:
            singular = any(pivot == 0 for pivot in factors[1])
        if inverted and singular:
            raise ParameterError(
                f"{name} is singular, so some direction has infinite variance. A precision must "
                "be positive definite; for a law on a subspace, give a singular cov."
            )
        if factors is None:
            self._assign(entries=read_only(matrix), inverted=inverted)
            return
        if inverted:
            matrix = _inverse(factors)
        else:
            self.__dict__["factors"] = factors
        self._assign(entries=tuple(map(tuple, matrix)), inverted=False)

    def __len__(self) -> int:
        return len(self.entries)

    @property
    def is_exact(self) -> bool:
        return isinstance(self.entries, tuple)

    @cached
    def matrix(self) -> Array:
        """The covariance itself."""
        return self.root @ self.root.T if self.inverted else linalg.array(self.entries)

    @cached
    def factors(self) -> tuple[Array, Array]:
        """Unit lower L and pivots p with `L diag(p) L.T` the covariance, which must be exact."""
        factors = linalg.ldl(self.matrix)
        assert factors is not None
        return factors

    @cached
    def _float_factor(self) -> Floats:
        return _float_root(self.entries, "the matrix")

    @cached
    def root(self) -> Array:
        """R with `R @ R.T` the covariance, and as many columns as the rank."""
        if self.is_exact:
            return self.cholesky[:, [pivot != 0 for pivot in self.factors[1]]]
        if not self.inverted:
            return self._float_factor
        return linalg.solve_lower(self._float_factor, np.eye(len(self)), transposed=True)

    @cached
    def float_root(self) -> Floats:
        return linalg.floats(self.root)

    @cached
    def cholesky(self) -> Array:
        """The lower triangular L with `L @ L.T` the covariance, and no negative diagonal entry."""
        if self.is_exact:
            lower, pivots = self.factors
            return lower * linalg.array([sp.sqrt(pivot) for pivot in pivots])
        if not (self.inverted or self.is_singular):
            return self.root
        lower = np.zeros((len(self), len(self)))
        lower[:, : self.rank] = np.linalg.qr(self.root.T).R.T
        return lower * np.where(np.diag(lower) < 0, -1, 1) + 0.0

    @property
    def rank(self) -> int:
        if self.is_exact:
            return sum(pivot != 0 for pivot in self.factors[1])
        return int(self._float_factor.shape[1])

    @property
    def is_singular(self) -> bool:
        return self.rank < len(self)

    @cached
    def log_determinant(self) -> float:
        """Of a numeric covariance of full rank."""
        factor = self._float_factor if self.inverted else self.float_root
        return float(np.log(np.diag(factor)).sum()) * (-2 if self.inverted else 2)

    def whiten(self, columns: Floats) -> Floats:
        """Centred points, one a column, as independent standard normals. It needs full rank."""
        if self.inverted:
            return self._float_factor.T @ columns
        return linalg.solve_lower(self.float_root, columns)

    def times(self, vector: Array) -> Array:
        """The covariance times a vector, by solving if it is the precision that is known."""
        if not self.inverted or linalg.has_symbols(vector):
            return linalg.product(self.matrix, vector)
        half = linalg.solve_lower(self._float_factor, linalg.floats(vector))
        return linalg.solve_lower(self._float_factor, half, transposed=True)

    def precision(self) -> Array:
        """The inverse of a covariance of full rank, which only a formula needs."""
        if self.is_exact:
            return _inverse(self.factors)
        white = self.whiten(np.eye(len(self)))
        return white.T @ white

    def conditions(self) -> tuple[sp.Basic, ...]:
        """What the symbols must satisfy."""
        pivots = self.factors[1] if self._symbols else ()
        return tuple(pivot >= 0 for pivot in pivots if not pivot.is_nonnegative)


def _read(entries: Any, name: str) -> Matrix:
    if dimensions(entries) != 2 and not isinstance(entries, sp.MatrixBase):
        raise UsageError(
            f"{name} must be a matrix, as a list of rows. For independent components write "
            "np.diag(variances)."
        )
    return to_matrix(entries, name)


def _simplest_kind(matrix: Array) -> Array:
    """Floats, unless the entries have symbols or exact arithmetic on them is cheap."""
    if not linalg.is_exact(matrix) or linalg.has_symbols(matrix):
        return matrix
    if all(entry.is_Rational for entry in matrix.flat):
        return matrix
    inexact = any(entry.has(sp.Float) for entry in matrix.flat)
    return linalg.floats(matrix) if inexact or len(matrix) > _LARGEST_IRRATIONAL else matrix


def _symmetric(matrix: Array, name: str) -> Array:
    rows, columns = matrix.shape
    if rows != columns:
        raise ParameterError(f"{name} must be square, but is {rows} by {columns}.")
    if np.array_equal(matrix, matrix.T):
        return matrix
    if linalg.has_symbols(matrix):
        faults = ~np.vectorize(linalg.vanishes)(linalg.cancel_entries(matrix - matrix.T))
    else:
        numbers = linalg.floats(matrix)
        spreads = np.sqrt(np.abs(np.diag(numbers)))
        faults = np.abs(numbers - numbers.T) > _ASYMMETRY * np.outer(spreads, spreads)
    if faults.any():
        i, j = np.argwhere(faults)[0]
        raise ParameterError(
            f"{name} must be symmetric, but entry [{i}][{j}] is {matrix[i, j]} and entry "
            f"[{j}][{i}] is {matrix[j, i]}."
        )
    return (matrix + matrix.T) / 2  # type: ignore[no-any-return]


def _exact_factors(matrix: Array, name: str) -> tuple[Array, Array] | None:
    """None for numbers that are not semidefinite, where the test in floats has the last word."""
    symbolic = linalg.has_symbols(matrix)
    if symbolic and np.count_nonzero(matrix != 0) - len(matrix) > _LARGEST_SYMBOLIC**2:
        raise LimitError(
            f"{name} has symbols, so it may be at most {_LARGEST_SYMBOLIC} by "
            f"{_LARGEST_SYMBOLIC} unless it is sparse. Scale a numeric law instead: s * mvn."
        )
    factors = linalg.ldl(matrix)
    if factors is not None and not any(map(_is_negative, factors[1])):
        return factors
    if symbolic:
        raise ParameterError(
            f"{name} is not positive semidefinite for general values of its symbols."
        )
    return None


def _is_negative(pivot: sp.Expr) -> bool:
    return not any(map(is_internal, pivot.free_symbols)) and bool(pivot.is_negative)


def _inverse(factors: tuple[Array, Array]) -> Array:
    lower, pivots = factors
    scaled = linalg.solve_lower(lower, linalg.identity(len(lower))) / pivots[:, None]
    return linalg.solve_lower(lower, scaled, transposed=True)


def _float_root(matrix: Floats, name: str) -> Floats:
    """The Cholesky factor, or for a singular matrix a root with fewer columns.

    The rank is judged on the correlations, so that it does not depend on the units.
    """
    variances = np.diag(matrix)
    for i in np.flatnonzero(variances <= 0):
        if variances[i] < 0 or matrix[i].any():
            fault = "is negative" if variances[i] < 0 else "is 0 while its row is not"
            raise ParameterError(
                f"{name} is not positive semidefinite: the diagonal entry [{i}][{i}] {fault}."
            )
    spreads = np.sqrt(variances)
    units = np.where(spreads > 0, spreads, 1)
    correlations = matrix / units / units[:, None]
    try:
        lower = np.linalg.cholesky(correlations)
    except np.linalg.LinAlgError:
        lower = None
    if lower is None or np.diag(lower).min() < _CLEAR_PIVOT:
        values, vectors = np.linalg.eigh(correlations)
        if values[0] < -_ROUNDING * max(values[-1], 1):
            raise ParameterError(
                f"{name} is not positive semidefinite: scaled to a unit diagonal, it has the "
                f"negative eigenvalue {values[0]:.3g}, so some combination of the variables "
                "would have a negative variance."
            )
        kept = values > max(4 * len(matrix) * EPSILON * values[-1], -4 * values[0])
        if lower is None or not kept.all():
            lower = vectors[:, kept] * np.sqrt(values[kept])
            if kept.all():
                lower = np.linalg.qr(lower.T).R.T
                lower *= np.sign(np.diag(lower))
    return lower * spreads[:, None]  # type: ignore[no-any-return]
