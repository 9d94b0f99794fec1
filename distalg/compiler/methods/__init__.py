"""Lowering of pinned methods, restricted laws and formulas."""

from distalg.compiler.methods import envelope  # noqa: F401
