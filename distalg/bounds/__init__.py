"""Suprema of ratios of densities: rejection constants, and ratio-of-uniforms rectangles."""

from distalg.bounds.rejection import rejection_bound
from distalg.bounds.uniforms import ratio_of_uniforms_bounds

__all__ = ["ratio_of_uniforms_bounds", "rejection_bound"]
