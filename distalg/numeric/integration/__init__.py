"""Quadrature, cubature and Chebyshev fits."""
