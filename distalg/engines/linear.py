"""The `Linear` step, as many small matrix products.

BLAS runs a small product on the calling thread. So the engine's threads do not fight BLAS's own,
and the last bit of a draw does not depend on how many threads BLAS has.
"""

from __future__ import annotations

import numpy as np

from distalg.core.scalars import Floats

_ONE_THREAD = 2**18  # OpenBLAS never splits a product of at most this many multiplications.
_PANEL = 32
_MOST_ROWS = 256


class LinearKernel:
    """Writes `source @ matrix.T + shift`, for a panel of columns and a band of rows at a time."""

    def __init__(self, matrix: Floats, shift: Floats) -> None:
        self._panels = []
        width = max(1, min(_PANEL, _ONE_THREAD // (8 * matrix.shape[1])))
        for start in range(0, len(matrix), width):
            part = matrix[start : start + width]
            # Half of a Cholesky factor is zeros, which are left out.
            used = np.flatnonzero(part.any(axis=0))
            inner = slice(used[0], used[-1] + 1) if len(used) else slice(1)
            self._panels.append((inner, slice(start, start + width), part[:, inner].T.copy()))
        fitting = _ONE_THREAD // max(panel.size for _, _, panel in self._panels)
        self._band = min(_MOST_ROWS, 1 << max(fitting.bit_length() - 1, 0))
        self._shift = np.tile(shift, (self._band, 1)) if shift.any() else None

    def __call__(self, source: Floats, out: Floats) -> None:
        bands, rest = divmod(len(out), self._band)
        whole = len(out) - rest
        if bands:
            shape = bands, self._band, -1
            self._multiply(source[:whole].reshape(shape), out[:whole].reshape(shape))
        if rest:
            self._multiply(source[whole:], out[whole:])

    def _multiply(self, source: Floats, out: Floats) -> None:
        for inner, columns, panel in self._panels:
            np.matmul(source[..., inner], panel, out=out[..., columns])
        if self._shift is not None:
            out += self._shift[: out.shape[-2]]
