"""Floats for composed laws: densities, tails, quantiles and moments, accurate or refused."""

from distalg.numeric.questions import atoms_of, continuous_mass, event_intervals, outer_ends

__all__ = ["atoms_of", "continuous_mass", "event_intervals", "outer_ends"]
