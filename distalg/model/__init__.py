"""A law as a list of draws, and what its structure shows."""
