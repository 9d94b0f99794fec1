"""Lowering laws to plans, and passes over plans."""

from distalg.compiler import draw_by_draw, estimate, methods, multivariate, plan  # noqa: F401
