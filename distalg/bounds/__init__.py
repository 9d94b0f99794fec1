"""Suprema of ratios of densities: rejection constants, and ratio-of-uniforms rectangles."""

from distalg.bounds.ratio_of_uniforms import ratio_of_uniforms_bounds
from distalg.bounds.rejection import rejection_bound

__all__ = ["ratio_of_uniforms_bounds", "rejection_bound"]
