"""The nodes that combine laws, and the flat `Program` view that upper packages work on."""

from distalg.algebra import building, law_calls  # noqa: F401
