"""Lowering of pinned methods, restricted laws and formulas."""

from distalg.compiler.methods import (  # noqa: F401
    envelope_sampler,
    events,
    inversion,
    rejection_sampler,
    truncation,
)
