"""Expressions as functions of floats: their values, roots, monotone pieces and ranges."""
