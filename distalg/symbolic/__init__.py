"""Algebra on SymPy formulas: signs, linear forms, branches, roots and limits. It knows no law."""
