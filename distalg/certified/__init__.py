"""Rigorous bounds on formulas: enclosures, suprema, signs and envelopes."""
