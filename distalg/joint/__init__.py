"""Densities and moments of laws of several variables."""
