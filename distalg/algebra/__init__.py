"""The nodes that combine laws."""

from distalg.algebra import building  # noqa: F401
