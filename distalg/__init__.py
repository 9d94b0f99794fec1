"""Probability distributions as immutable values with an algebra.

The names in `__all__` are the public interface. Every submodule is private.
"""

from distalg.core.distribution import Distribution
from distalg.core.elementwise import (
    arctan,
    arctan2,
    ceil,
    clip,
    cos,
    erf,
    exp,
    expm1,
    factorial,
    floor,
    gammaln,
    inf,
    log,
    log1p,
    maximum,
    minimum,
    pi,
    sin,
    sqrt,
    tan,
    where,
)
from distalg.core.errors import (
    AccuracyError,
    DistalgError,
    IndependentCopiesWarning,
    LimitError,
    NoClosedFormError,
    ParameterError,
    SlowPathWarning,
    UnboundedRatioError,
)
from distalg.families import Constant

__all__ = [
    "AccuracyError",
    "Constant",
    "DistalgError",
    "Distribution",
    "IndependentCopiesWarning",
    "LimitError",
    "NoClosedFormError",
    "ParameterError",
    "SlowPathWarning",
    "UnboundedRatioError",
    "arctan",
    "arctan2",
    "ceil",
    "clip",
    "cos",
    "erf",
    "exp",
    "expm1",
    "factorial",
    "floor",
    "gammaln",
    "inf",
    "log",
    "log1p",
    "maximum",
    "minimum",
    "pi",
    "sin",
    "sqrt",
    "tan",
    "where",
]
