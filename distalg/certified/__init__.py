"""Rigorous enclosures of formulas in ball arithmetic: suprema and envelopes."""
