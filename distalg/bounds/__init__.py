"""Suprema, certificates, tuning and envelopes."""
