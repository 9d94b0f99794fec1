"""Formulas for composed laws, as SymPy expressions."""

from distalg.exact import working  # noqa: F401
