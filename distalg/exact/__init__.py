"""Formulas for composed laws, as SymPy expressions."""

from distalg.exact import questions, working  # noqa: F401
