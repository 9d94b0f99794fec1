"""Lowering laws to plans, and passes over plans."""
