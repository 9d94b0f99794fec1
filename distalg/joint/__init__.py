"""Densities and moments of laws of several variables."""

from distalg.joint import exact_questions, identities, pointwise, polynomial_moments, summaries  # noqa: F401
