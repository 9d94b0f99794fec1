"""Floats for composed laws: densities, tails, quantiles and moments, accurate or refused."""
