"""Floating-point answers for composed laws."""
