"""A law as a list of draws, and what its structure shows."""

from distalg.model import chain_rule  # noqa: F401
