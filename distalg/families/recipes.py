"""Pieces of sampling recipes that several families share."""

from typing import Any

from distalg.families.base import Draws
from distalg.families.kernels.arrays import HUGE, TINY

# A gamma draw underflows to 0 with probability about TINY**shape: below 1e-30 from this shape on.
_SAFE_SHAPE = 0.1

# The usual Poisson sampler's test loses about rate*log(rate) roundings, which shows at 1e14.
_LARGE_RATE = 1e9


def is_fixed(*parameters: Any) -> bool:
    """Whether the parameters are numbers, and not terms that differ from draw to draw."""
    return all(isinstance(parameter, int | float) for parameter in parameters)


def may_underflow(*shapes: Any) -> bool:
    """Whether a gamma draw of one of these shapes might be 0, so that it must be drawn in logs."""
    return not is_fixed(*shapes) or min(shapes) < _SAFE_SHAPE


def positive_exponential(draw: Draws) -> Any:
    """A standard exponential that is never 0, fit for a log or a divisor."""
    return draw.exponential() + TINY


def log_gamma(draw: Draws, shape: Any) -> Any:
    """The log of a gamma draw, from Gamma(a) = Gamma(a + 1) * Uniform()**(1/a)."""
    return draw.apply("log", draw.gamma(shape + 1)) - draw.exponential() / shape


def beta(draw: Draws, a: Any, b: Any) -> Any:
    """A gamma's share of a sum of two."""
    if may_underflow(a, b):
        return 1 / (1 + draw.apply("exp", log_gamma(draw, b) - log_gamma(draw, a)))
    first = draw.gamma(a)
    return first / (first + draw.gamma(b))


def poisson(draw: Draws, rate: Any, typical: Any = None) -> Any:
    """A Poisson count. `typical` is the size of a rate that is drawn, if that is known.

    At a large rate it jumps to an arrival 12 standard deviations before the end, and counts on.
    """
    size = rate if typical is None else typical
    if not is_fixed(size) or size < _LARGE_RATE:
        return draw.poisson(rate)
    early = draw.apply("floor", rate - 12 * draw.apply("sqrt", rate))
    is_large = early > 1000
    early = draw.apply("where", is_large, early, 0)
    elapsed = draw.apply("where", is_large, draw.gamma(draw.apply("maximum", early, 1)), 0)
    return early + draw.poisson(draw.apply("maximum", rate - elapsed, 0))


def capped(draw: Draws, value: Any) -> Any:
    """The largest float in place of a positive value past the range of floats."""
    return draw.apply("minimum", value, HUGE)


def finite_exp(draw: Draws, exponent: Any) -> Any:
    """exp, `capped`."""
    return capped(draw, draw.apply("exp", exponent))
