"""The range of a law."""

from typing import NamedTuple

import sympy as sp

from distalg.core.distribution import Distribution
from distalg.model.properties import properties_of


class Span(NamedTuple):
    low: sp.Expr
    high: sp.Expr
    integer: bool


def span_of(law: Distribution) -> Span:
    found = properties_of(law)
    return Span(found.low, found.high, found.integer)
