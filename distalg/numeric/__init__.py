"""Floats for composed laws: densities, tails, quantiles and moments, accurate or refused."""

from distalg.numeric import questions  # noqa: F401
