"""Enclosures of formulas: interval and ball arithmetic, and series with bounded remainders."""

from distalg.intervals import enclosure  # noqa: F401
