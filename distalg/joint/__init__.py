"""Densities and moments of laws of several variables."""

from distalg.joint import identities  # noqa: F401
