"""A mean as nested integrals, which must not depend on where any of them was cut off."""

from __future__ import annotations

import math

import numpy as np
import sympy as sp

from distalg.model.model import Model
from distalg.numeric.latent.nesting import has_divisor
from distalg.numeric.latent.reduction import Builds, Reduction
from distalg.numeric.parts.measure import DEPTHS
from distalg.numeric.work_limit import refusal


def settled_shares(builder: Builds, model: Model) -> tuple[float, float]:
    """`Reduction.shares`. Each must settle, or their difference is only a principal value."""
    reduction = Reduction(builder, DEPTHS[0])
    shares = reduction.shares(model)
    if reduction.has_cut_tails and min(shares) < math.inf:
        rough, shares = shares, Reduction(builder, DEPTHS[1]).shares(model)
        top = max([share for share in shares if share < math.inf], default=0.0)
        before, now = np.exp(np.subtract([rough, shares], top))
        if not np.allclose(before, now, rtol=0, atol=1e-10):
            raise refusal("a mean depends on values too far in the tails")
    for way, share in zip((1, -1), shares) if has_divisor(model.output) else ():
        if math.isfinite(share):
            _require_no_pole(reduction, model.but(outputs=[way * model.output]), share)
    return shares


def _require_no_pole(reduction: Reduction, model: Model, log_share: float) -> None:
    """A share that diverges slowly is cut off where the floats end. A higher power shows it."""
    higher = model.given(model.output > 0).times(model.output ** sp.Rational(101, 100))
    rise = reduction.log_mass(higher) - reduction.log_mass(model) - 1.01 * log_share
    if 1 < rise < math.inf:
        raise refusal("a mean depends on values too near a pole")
