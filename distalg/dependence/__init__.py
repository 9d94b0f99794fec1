"""Laws of several variables: their families, their questions, and conditioning on values."""

from distalg.dependence import questions  # noqa: F401
