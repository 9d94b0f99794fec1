"""Laws of several variables: their families, their questions, and conditioning on values."""

from distalg.dependence import (  # noqa: F401
    chain_rule,
    formulas,
    normal_rules,
    other_rules,
    pointwise,
    polynomials,
    summaries,
)
