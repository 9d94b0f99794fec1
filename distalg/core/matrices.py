"""Vectors and matrices as fields of nodes: exact when small or symbolic, floats when large."""

from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from distalg.core.distribution import read_only
from distalg.core.errors import ParameterError
from distalg.core.scalars import to_list, to_scalars

Matrix: TypeAlias = Any
"""A tuple of rows of SymPy values, or a read-only float array."""

EXACT_ENTRIES = 1024


def to_matrix(value: Any, name: str) -> Matrix:
    """A user's nested lists, array, data frame or SymPy matrix, checked to be finite."""
    rows = value.tolist() if isinstance(value, sp.MatrixBase) else to_list(value, name)
    if sum(map(np.size, rows)) > EXACT_ENTRIES:
        try:
            array = read_only(rows)
        except (TypeError, ValueError):
            pass  # Symbols, or a fault that the exact reading will name.
        else:
            if array.ndim == 2 and np.isfinite(array).all():
                return array
    matrix = tuple(to_scalars(row, f"{name}[{index}]") for index, row in enumerate(rows))
    if len({len(row) for row in matrix}) != 1 or not matrix[0]:
        raise ParameterError(f"{name} must be a matrix: rows of one length, and not empty.")
    if any(entry.is_infinite for row in matrix for entry in row):
        raise ParameterError(f"{name} must be finite, but has an infinite entry.")
    return matrix


def dimensions(value: Any) -> int:
    """0 for a number, 1 for a vector and 2 for a matrix. A SymPy column is a vector."""
    if isinstance(value, sp.MatrixBase):
        return 1 if value.cols == 1 else 2
    if isinstance(value, list | tuple | range):
        return 1 + (dimensions(value[0]) if len(value) else 0)
    return int(getattr(value, "ndim", 0))
