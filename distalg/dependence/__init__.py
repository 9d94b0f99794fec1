"""Laws of several variables: their families, their questions, and conditioning on values."""

from distalg.dependence import chain_rule, finite, questions  # noqa: F401
