"""SymPy formulas for composed laws."""
