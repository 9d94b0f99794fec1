"""Formulas for composed laws, as SymPy expressions."""
