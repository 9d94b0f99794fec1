"""The questions that a law can be asked, and the order in which methods are tried on them."""

from distalg.questions import in_floats, in_formulas, simplifying  # noqa: F401
