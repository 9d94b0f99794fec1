"""Lowering of pinned methods, restricted laws and formulas."""
