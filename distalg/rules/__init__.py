"""Identities as records, the driver that applies them, and the explanations that it gives."""
