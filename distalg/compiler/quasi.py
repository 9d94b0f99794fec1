"""Sampling from the points of a `scipy.stats.qmc` engine."""

import math
import sys
from typing import Any

import numpy as np

from distalg.algebra.pinned import Inversion
from distalg.compiler.listing import listing_of
from distalg.compiler.methods.truncation import is_pinned
from distalg.compiler.uniforms import PointBuilder
from distalg.core import size_limits
from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError
from distalg.core.size_limits import EXACT_INTEGERS
from distalg.engines.running import run_block, to_shape

_ROWS = 2**14


def is_quasi(rng: Any) -> bool:
    """Whether `rng` is a quasi-Monte Carlo engine. One can exist only once SciPy's are imported."""
    module = sys.modules.get("scipy.stats.qmc")
    return module is not None and isinstance(rng, module.QMCEngine)


def sample_quasi(law: Distribution, size: Any, engine: Any) -> Any:
    """One draw from each of the engine's next points, whose coordinates are the plan's uniforms."""
    builder = PointBuilder()
    listing = listing_of(law, builder)
    needed = len(builder.coordinates)
    if engine.d == 1 < needed and law._layout.is_scalar and not is_pinned(law):
        return sample_quasi(Inversion(law), size, engine)
    if engine.d < needed:
        raise ParameterError(
            f"Each draw of this law takes {needed} uniforms, but the engine has d = {engine.d}. "
            f"Make it with d={needed}."
        )
    shape = to_shape(size)
    n, cure = math.prod(shape), "Ask for the draws in several calls."
    size_limits.require_within(
        n * max(engine.d, law._layout.size),
        size_limits.OUTPUT_VALUES,
        "The number of values asked for",
        cure,
    )
    points = np.minimum(engine.random(n), 1 - 2.0**-53)
    outs = [np.empty((n, width) if width else n) for width in law._layout.widths]
    for start in range(0, n, _ROWS):
        part = points[start : start + _ROWS]
        inputs = dict(zip(builder.coordinates, np.ascontiguousarray(part.T)))
        with np.errstate(all="ignore"):
            results = run_block(listing.block, inputs, len(part), np.random.default_rng(0))
        for out, result in zip(outs, results):
            out[start : start + _ROWS] = result
    draws = []
    for out, whole in zip(outs, listing.whole):
        if np.isnan(out).any():
            raise ParameterError("Some draws are undefined (NaN). Use a scrambled engine.")
        exact = whole and np.abs(out).max(initial=0) <= EXACT_INTEGERS
        draws.append(out.astype(np.int64 if exact else float).reshape(shape + out.shape[1:])[()])
    return draws[0] if listing.names is None else dict(zip(listing.names, draws))
