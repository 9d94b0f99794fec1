"""Conditioning on observed values."""
