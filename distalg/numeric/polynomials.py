"""Chebyshev series in a form that is quick to evaluate: short polynomials on many small cells."""

import numpy as np
from numpy.polynomial import chebyshev

from distalg.numeric.floats import EPS, Array

DEGREE = 20
NODES = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE)).T
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(row), (0, DEGREE - i)) for i, row in enumerate(np.eye(DEGREE + 1))]
)
_CELLS = 32


def _restrictions() -> Array:
    """Entry [j, k, cell] is term j of the series of T_k on that cell of [-1, 1]."""
    centres = (2 * np.arange(_CELLS) + 1) / _CELLS - 1
    terms = np.zeros((DEGREE + 2, DEGREE + 1, _CELLS))
    terms[0, 0], terms[0, 1], terms[1, 1] = 1.0, centres, 1 / _CELLS
    for k in range(2, DEGREE + 1):
        # T_k = 2 x T_(k-1) - T_(k-2), where x = centre + t / cells and 2 t T_j = T_(j+1) + T_|j-1|.
        last = terms[:, k - 1]
        terms[:, k] = 2 * centres * last - terms[:, k - 2]
        terms[1:, k] += last[:-1] / _CELLS
        terms[:-1, k] += last[1:] / _CELLS
        terms[1, k] += last[0] / _CELLS
    return terms[:-1]


_RESTRICTIONS = _restrictions()
_LARGEST_TERMS = np.abs(_RESTRICTIONS).max(axis=2).T


class Polynomials:
    """Series on [-1, 1], one in each row. One that starts with an infinity is that constant."""

    def __init__(self, series: Array) -> None:
        is_live = np.isfinite(series[:, 0])
        finite = np.where(is_live[:, None], series, 0.0)
        # On a cell, the terms soon fall below the rounding of the value.
        matters = np.abs(finite) @ _LARGEST_TERMS > EPS * (4 + np.abs(finite[:, :1]))
        count = np.flatnonzero(matters.any(axis=0)).max(initial=1) + 1
        on_cells = (finite @ _RESTRICTIONS[:count]).reshape(count, -1)
        powers = _TO_POWERS[:count, :count].T @ on_cells
        powers[0] += np.repeat(np.where(is_live, 0.0, series[:, 0]), _CELLS)
        self._powers = powers[::-1]

    def __call__(self, row: Array, s: Array) -> Array:
        """Each row's series at s. Beyond [-1, 1], the outermost cell is continued."""
        t = s * (_CELLS / 2)
        cell = np.fmin(np.fmax(np.floor(t), -_CELLS / 2), _CELLS / 2 - 1)
        t = 2 * (t - cell) - 1
        index = cell.astype(np.intp) + (row * _CELLS + _CELLS // 2)
        total = self._powers[0].take(index, mode="clip")
        for coefficients in self._powers[1:]:
            total *= t
            total += coefficients.take(index, mode="clip")
        return total
