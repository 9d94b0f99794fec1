"""Identities as records, the driver that applies them, and derivations."""
