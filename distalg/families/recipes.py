"""Pieces of sampling recipes that several families share."""

from numbers import Real

from distalg.families.base import Draws, Entry
from distalg.families.kernels.arrays import HUGE, TINY

# A gamma draw underflows to 0 with probability about TINY**shape: below 1e-30 from this shape on.
_SAFE_SHAPE = 0.1


def is_fixed(*parameters: Entry) -> bool:
    """Whether the parameters are numbers, and not terms that differ from draw to draw."""
    return all(isinstance(parameter, Real) for parameter in parameters)


def may_underflow(*shapes: Entry) -> bool:
    """Whether a gamma draw of one of these shapes might be 0, so that it must be drawn in logs."""
    return not is_fixed(*shapes) or min(shapes) < _SAFE_SHAPE


def positive_exponential(draw: Draws) -> Entry:
    """A standard exponential that is never 0, fit for a log or a divisor."""
    return draw.exponential() + TINY


def log_gamma(draw: Draws, shape: Entry) -> Entry:
    """The log of a gamma draw, from Gamma(a) = Gamma(a + 1) * Uniform()**(1/a)."""
    return draw.apply("log", draw.gamma(shape + 1)) - draw.exponential() / shape


def beta(draw: Draws, a: Entry, b: Entry) -> Entry:
    """A gamma's share of a sum of two."""
    if may_underflow(a, b):
        return 1 / (1 + draw.apply("exp", log_gamma(draw, b) - log_gamma(draw, a)))
    first = draw.gamma(a)
    return first / (first + draw.gamma(b))


def capped(draw: Draws, value: Entry) -> Entry:
    """The largest float in place of a positive value past the range of floats."""
    return draw.apply("minimum", value, HUGE)


def finite_exp(draw: Draws, exponent: Entry) -> Entry:
    """exp, `capped`."""
    return capped(draw, draw.apply("exp", exponent))
