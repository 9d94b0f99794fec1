"""Identities as records, the driver that applies them, and the explanations that it gives."""

from distalg.rules import driver, normal_vectors  # noqa: F401
