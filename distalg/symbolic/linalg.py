"""Linear algebra on two kinds of array: floats, and SymPy values in arrays of objects.

Indexing, `.T` and `@` work on both, so one formula serves exact and large problems alike.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from distalg.core.budget import attempt
from distalg.core.constants import sign_of
from distalg.core.errors import AccuracyError
from distalg.core.scalars import Floats, to_float

Array: TypeAlias = NDArray[Any]

EPSILON = float(np.finfo(float).eps)
_LONGEST_NUMBER = 50  # Operations. A longer one swells when it is multiplied out.
_CANCEL_CALLS = 200_000


def array(values: Any) -> Array:
    """A node's tuple, tuple of rows or float array, as an array."""
    return values if isinstance(values, np.ndarray) else np.array(values, dtype=object)


def is_exact(values: Array) -> bool:
    return bool(values.dtype == object)


def has_symbols(values: Array) -> bool:
    return is_exact(values) and not all(entry.is_number for entry in values.flat)


def _each(function: Callable[[Any], Any], values: Array, kind: type = object) -> Array:
    return np.asarray(np.vectorize(function, otypes=[kind])(values))


def floats(values: Any) -> Floats:
    """An array without free symbols, as floats."""
    values = array(values)
    return _each(to_float, values, float) if is_exact(values) else values


def exact(values: Any) -> Array:
    """An array as SymPy values."""
    values = array(values)
    return values if is_exact(values) else _each(sp.Float, values)


def alike(*operands: Any) -> list[Array]:
    """The operands as arrays of one kind: floats if one is, unless another has symbols."""
    arrays = list(map(array, operands))
    in_floats = not all(map(is_exact, arrays)) and not any(map(has_symbols, arrays))
    return list(map(floats if in_floats else exact, arrays))


def zeros(*shape: int) -> Array:
    return np.full(shape, sp.S.Zero, dtype=object)


def identity(size: int) -> Array:
    matrix = zeros(size, size)
    np.fill_diagonal(matrix, sp.S.One)
    return matrix


def cancel(entry: sp.Expr) -> sp.Expr:
    """A form in which a rational function that vanishes is 0."""
    if entry.is_Atom or not (entry.is_number or entry.has(sp.Add)):
        return entry
    if entry.is_number:
        return sp.expand(entry) if entry.count_ops() <= _LONGEST_NUMBER else entry
    cancelled = attempt(_CANCEL_CALLS, lambda: sp.factor(sp.cancel(entry)))
    if cancelled is None:
        return entry
    return min(cancelled, entry, key=sp.count_ops)


def cancel_entries(values: Array) -> Array:
    return _each(functools.cache(cancel), values) if is_exact(values) else values


def vanishes(entry: sp.Expr) -> bool:
    """Whether a cancelled entry is zero for every value of its symbols."""
    if entry.is_Atom or not entry.is_number:
        return bool(entry.is_zero)
    if (side := sign_of(entry)) is None:
        raise AccuracyError(
            f"It could not be decided whether {str(entry)[:200]} is 0, and so whether a covariance "
            "is singular. Write it without the cancellation, or give it as a float."
        )
    return side == 0


def ldl(matrix: Array) -> tuple[Array, Array] | None:
    """Unit lower L and pivots p with `matrix = L diag(p) L.T`, exactly.

    None if a pivot is zero and its column is not, which no semidefinite matrix allows.
    """
    size = len(matrix)
    lower, pivots = identity(size), zeros(size)
    for j in range(size):
        column = matrix[j:, j]
        for k in range(j):
            if lower[j, k] != 0:
                column = column - lower[j:, k] * (pivots[k] * lower[j, k])
        column = cancel_entries(column)
        if not vanishes(column[0]):
            pivots[j] = column[0]
            lower[j + 1 :, j] = cancel_entries(column[1:] / column[0])
        elif not all(map(vanishes, column)):
            return None
    return lower, pivots


def solve_lower(lower: Array, right: Array, *, transposed: bool = False) -> Array:
    """x with `lower @ x = right`, or `lower.T @ x = right`, for arrays of one kind."""
    if not is_exact(lower):
        from scipy.linalg import solve_triangular

        options = {"lower": True, "trans": int(transposed), "check_finite": False}
        return np.asarray(solve_triangular(lower, right, **options))
    if transposed:
        return solve_lower(lower.T[::-1, ::-1], right[::-1])[::-1]
    solution = right.copy()
    for i in range(len(lower)):
        row = solution[i : i + 1]
        for k in range(i):
            if lower[i, k] != 0:
                row = row - solution[k : k + 1] * lower[i, k]
        solution[i : i + 1] = cancel_entries(row / lower[i, i])
    return solution


def public(values: Array) -> Any:
    """What a user is handed: a SymPy matrix, or a read-only array if the entries are floats."""
    if is_exact(values):
        return sp.ImmutableMatrix(values.tolist())
    view = values.view()
    view.flags.writeable = False
    return view


def quick(values: Array) -> Array:
    """Fractions in the form in which their arithmetic is quickest; anything else as it is."""
    if not (is_exact(values) and values.size and all(entry.is_Rational for entry in values.flat)):
        return values
    return _each(lambda entry: sp.QQ(entry.p, entry.q), values)


def settled(values: Array) -> Array:
    """The cancelled SymPy values of an array that was computed from `quick` ones."""
    if not (is_exact(values) and values.size):
        return values
    return cancel_entries(_each(sp.sympify, values))


def product(left: Any, right: Any) -> Array:
    """`left @ right`, for arrays of either kind."""
    left, right = alike(left, right)
    return settled(quick(left) @ quick(right))
