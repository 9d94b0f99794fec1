"""The nodes that combine laws."""

from distalg.algebra import building, law_calls  # noqa: F401
