"""Deciding whether two laws are the same."""

from distalg.rules.equivalence.deciding import equivalent

__all__ = ["equivalent"]
