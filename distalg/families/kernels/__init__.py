"""Numerical building blocks of the families, on NumPy floats and arrays that broadcast."""
