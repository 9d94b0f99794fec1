"""The probability that several linear inequalities in normal draws all hold.

By Plackett's identity, the slope of a normal cdf in one correlation is that pair's density times
the cdf of the others given the pair. So each integral over a correlation removes two variables.
"""

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp
from scipy import special

from distalg.core.distribution import Distribution
from distalg.core.ranks import INEQUALITIES
from distalg.core.scalars import Floats
from distalg.model.gaussian import gaussian_of
from distalg.model.program import unfold
from distalg.symbolic import linalg
from distalg.symbolic.branches import with_plain_tests

_FEWEST, _MOST = 3, 7
_NODES = (16, 24, 36, 54)
_TOLERANCE = 1e-9
_LEAST_EIGENVALUE = 1e-8


def mean_of_indicator(law: Distribution) -> float:
    """The mean of a law of 0 and 1, which is an event's probability."""
    found = _orthant(law)
    return float(law.mean()) if found is None else found


def _orthant(law: Distribution) -> float | None:
    program = unfold(law)
    (value,) = program.outputs
    if not isinstance(value, sp.Piecewise) or [piece for piece, _ in value.args] != [1, 0]:
        return None
    tests = sp.And.make_args(with_plain_tests(value.args[0].cond))
    if not _FEWEST <= len(tests) <= _MOST or not all(isinstance(t, INEQUALITIES) for t in tests):
        return None
    normal = gaussian_of(program.draws, [test.gts - test.lts for test in tests])
    if normal is None:
        return None
    covariance = linalg.floats(normal.covariance())
    spreads = np.sqrt(np.diag(covariance))
    if not spreads.all():
        return None
    scores = linalg.floats(normal.mean) / spreads
    correlations = covariance / np.outer(spreads, spreads)
    if not np.isfinite(scores).all() or np.linalg.eigvalsh(correlations)[0] < _LEAST_EIGENVALUE:
        return None
    previous = math.nan
    for count in _NODES:
        found, size = (float(x[0]) for x in _cdf(scores[None], correlations[None], count))
        if abs(found - previous) + 16 * linalg.EPSILON * size < _TOLERANCE * found:
            return min(found, 1.0)
        previous = found
    return None


def _cdf(ends: Floats, covariances: Floats, count: int) -> tuple[Floats, Floats]:
    """For each row, P(centred normals <= ends), and the sum of the sizes of its terms."""
    spreads = np.sqrt(np.einsum("nii->ni", covariances))
    b, r = ends / spreads, covariances / (spreads[:, :, None] * spreads[:, None, :])
    first, width = special.ndtr(b[:, 0]), b.shape[1]
    if width == 1:
        return first, first
    total, size = (first * part for part in _cdf(b[:, 1:], r[:, 1:, 1:], count))
    # The first variable's correlations grow from 0 as t does. Near t = 1 the nodes lie closer.
    nodes, weights = special.roots_sh_legendre(count)
    t, weights = 1 - nodes**2, 2 * nodes * weights
    for j in np.flatnonzero(r[:, 0, 1:].any(axis=0)) + 1:
        rho, x, y = r[:, 0, j, None] * t, b[:, :1], b[:, j, None]
        free = 1 - rho**2
        surprise = x - rho * y
        terms = np.exp(-(y**2 + surprise**2 / free) / 2) / (2 * math.pi * np.sqrt(free))
        terms *= r[:, 0, j, None] * weights
        inner: Sequence[Floats | float] = (1.0, 1.0)
        if rest := [k for k in range(1, width) if k != j]:
            # Condition on variable j, and then on what is left of the first.
            on_j = r[:, None, rest, j]
            on_first = t[:, None] * r[:, None, rest, 0] - rho[..., None] * on_j
            gain = on_first / free[..., None]
            gaps = b[:, None, rest] - on_j * y[..., None] - gain * surprise[..., None]
            left = r[:, rest][:, None, :, rest] - on_j[..., None] * on_j[..., None, :]
            left = left - gain[..., None] * on_first[..., None, :]
            parts = _cdf(gaps.reshape(-1, len(rest)), left.reshape(-1, len(rest), len(rest)), count)
            inner = [part.reshape(rho.shape) for part in parts]
        total = total + (terms * inner[0]).sum(axis=1)
        size = size + (np.abs(terms) * inner[1]).sum(axis=1)
    return total, size
