"""The weight that a law gives to a point, as a formula."""

from distalg.core.distribution import Distribution
from distalg.exact.density import (
    conditions_of,
    has_no_atoms,
    kernel,
    likelihood,
    likelihood_or_call,
    within,
)
from distalg.model.properties import is_discrete, is_stepwise, properties_of

__all__ = [
    "conditions_of",
    "has_no_atoms",
    "is_discrete",
    "is_stepwise",
    "kernel",
    "likelihood",
    "likelihood_or_call",
    "within",
]


def is_on_integers(law: Distribution) -> bool:
    return properties_of(law).integer
