"""Exact tables of models whose draws are finite, by variable elimination."""
