"""Enclosures of the functions that formulas are made of."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np
import sympy as sp
from flint import arb

from distalg.core.operations import Mod
from distalg.intervals import special
from distalg.intervals.interval import INFINITY, Interval, Monotone, Precise

V = TypeVar("V", bound=Interval)

_LINE, _UP, _DOWN = (-math.inf, math.inf), (0.0, math.inf), (math.inf, 0.0)
_FALLING = (math.inf, -math.inf)
_PAST_HALF_PI = math.nextafter(math.pi / 2, 2)
_QUARTER_TURNS = (-_PAST_HALF_PI, _PAST_HALF_PI)
# Arb gives up on exp of a number with too many digits before the point.
_FAR = arb(2) ** 100


def _exp(x: arb) -> arb:
    if not x.is_finite() or abs(x) < _FAR:
        return x.exp()
    return (-_FAR).exp().union(0) if x < 0 else arb.nan()


def _softplus(x: arb) -> arb:
    return x + _exp(-x).log1p() if x > 0 else _exp(x).log1p()


def _scaled_erfc(x: arb) -> arb:
    return (x * x).hypgeom_u(0.5, 0.5) / arb.const_sqrt_pi()


def _log_erfc(x: arb) -> arb:
    return _scaled_erfc(x).log() - x * x if x > 100 else x.max(-_FAR).erfc().log()


def _erfc_hazard(x: arb) -> arb:
    share = 1 / _scaled_erfc(x) if x > 100 else _exp(-x * x) / x.erfc()
    return 2 * share / arb.const_sqrt_pi()


EXP = Monotone(_exp, _UP, in_floats=np.exp)
LOG = Monotone(arb.log, _LINE, _UP, np.log)
SQRT = Monotone(arb.sqrt, _UP, _UP, np.sqrt)
SQUARE = Monotone(lambda x: x * x, _UP, _UP, np.square)
EXPM1 = Monotone(arb.expm1, (-1, math.inf), in_floats=np.expm1)
LOG1P = Monotone(arb.log1p, _LINE, (-1, math.inf), np.log1p)
SOFTPLUS = Monotone(
    _softplus, _UP, in_floats=lambda x: np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))
)
EXPIT = Monotone(lambda x: _exp(-_softplus(-x)), (0, 1), in_floats=lambda x: 1 / (1 + np.exp(-x)))
_COSH = Monotone(arb.cosh, (1, math.inf), _UP, np.cosh)
_ARCTAN = Monotone(arb.atan, _QUARTER_TURNS, in_floats=np.arctan)
_FLOOR = Monotone(arb.floor, _LINE)

_MONOTONE = {
    sp.exp: EXP,
    sp.log: LOG,
    sp.atan: _ARCTAN,
    sp.asin: Monotone(arb.asin, _QUARTER_TURNS, (-1, 1), np.arcsin),
    sp.acos: Monotone(arb.acos, (2 * _PAST_HALF_PI, 0), (-1, 1), np.arccos),
    sp.sinh: Monotone(arb.sinh, _LINE, in_floats=np.sinh),
    sp.tanh: Monotone(arb.tanh, (-1, 1), in_floats=np.tanh),
    sp.asinh: Monotone(arb.asinh, _LINE, in_floats=np.arcsinh),
    sp.acosh: Monotone(arb.acosh, _UP, (1, math.inf), np.arccosh),
    sp.atanh: Monotone(arb.atanh, _LINE, (-1, 1), np.arctanh),
    sp.erf: Monotone(arb.erf, (-1, 1)),
    sp.erfc: Monotone(lambda x: _exp(_log_erfc(x)) if x.is_finite() else arb.nan(), (2, 0)),
    sp.erfinv: Monotone(arb.erfinv, _LINE, (-1, 1)),
    sp.erfcinv: Monotone(arb.erfcinv, _FALLING, (0, 2)),
    special.LogErfc: Monotone(_log_erfc, (0.6931471805599454, -math.inf)),
    special.ErfcHazard: Monotone(_erfc_hazard, _UP),
}


def _log_scaled_i(order: arb, z: arb) -> arb:
    if z.is_zero():
        return -order * arb.const_log2() - (order + 1).lgamma()
    return z.bessel_i(order, scaled=True).log() - order * z.log()


def _polygamma(order: arb) -> Monotone | None:
    if not (order.is_integer() and order >= 0):
        return None
    if order.is_zero():
        return Monotone(arb.digamma, _LINE, _UP)
    sign = 1 if int(order.unique_fmpz()) % 2 else -1
    scale = sign * (order + 1).gamma()
    return Monotone(lambda z: scale * (order + 1).zeta(z), (sign * math.inf, 0), _UP)


def _limit_at_infinity(function: Callable[[arb], arb], limit: arb) -> Callable[[arb], arb]:
    return lambda z: function(z) if z.is_finite() else limit


def _bessel_i(order: arb) -> Monotone | None:
    return Monotone(lambda z: z.bessel_i(order), _UP, _UP) if order >= 0 else None


def _lower_gamma(a: arb) -> Monotone | None:
    function = _limit_at_infinity(lambda z: z.gamma_lower(a), a.gamma())
    return Monotone(function, _UP, _UP) if a > 0 else None


def _upper_gamma(a: arb) -> Monotone:
    return Monotone(lambda z: a.gamma() if z.is_zero() and a > 0 else z.gamma_upper(a), _DOWN, _UP)


def _incomplete_beta(a: arb, b: arb, start: arb, regularized: bool) -> Monotone | None:
    if not (a > 0 and b > 0 and start.is_zero()):
        return None
    total = arb(1) if regularized else a.gamma() * b.gamma() / (a + b).gamma()
    return Monotone(
        lambda z: total if z == 1 else z.beta_lower(a, b, regularized=regularized), _UP, (0, 1)
    )


# Functions that are monotone in their last argument when the others are constants, or None for
# constants at which they are not.
WITH_PARAMETERS: dict[Any, Callable[..., Monotone | None]] = {
    sp.polygamma: _polygamma,
    sp.besselk: lambda order: Monotone(lambda z: z.bessel_k(order), _DOWN, _UP),
    sp.besseli: _bessel_i,
    sp.uppergamma: _upper_gamma,
    sp.lowergamma: _lower_gamma,
    sp.betainc: partial(_incomplete_beta, regularized=False),
    sp.betainc_regularized: partial(_incomplete_beta, regularized=True),
    special.LogScaledK: lambda order: Monotone(
        lambda z: z.bessel_k(order, scaled=True).log(), _FALLING, _UP
    ),
    special.LogScaledI: lambda order: Monotone(partial(_log_scaled_i, order), _FALLING, _UP),
    special.LogBesselSeries: lambda c: Monotone(lambda b: c.hypgeom_0f1(b).log(), _DOWN, _UP),
}


def exp(x: V) -> V:
    return x.image(EXP)


def log(x: V) -> V:
    return x.image(LOG)


def size_of(x: V) -> V:
    return cast(V, abs(x))


def _square(x: V) -> V:
    size = size_of(x)
    return size.image(SQUARE) if isinstance(x.low, np.ndarray) else size * size


def integer_power(x: V, exponent: int) -> V:
    if exponent < 0:
        return integer_power(x, -exponent).inverse()
    if exponent < 2:
        return x if exponent else x.between(1, 1)
    if exponent == 2:
        return _square(x)
    rule = Monotone(lambda z: z**exponent, _LINE, in_floats=lambda z: z ** float(exponent))
    return x.image(rule) if exponent % 2 else size_of(size_of(x).image(rule))


def real_power(base: V, exponent: V) -> V:
    """A power of the part of a base that is not negative."""
    return exp(exponent * log(base))


def power(base: V, exponent: V) -> V:
    """The real values of a power. A negative base has them where the exponent is whole."""
    if not np.any(base.low < 0):
        return real_power(base, exponent)
    is_single = isinstance(base, Precise) and exponent.low == exponent.high
    if is_single and exponent.low.is_integer() and abs(exponent.low) < 2**53:
        return integer_power(base, int(exponent.low.unique_fmpz()))
    zero, half = base.between(0, 0), exponent * base.between(0.5, 0.5)
    even = _may_hold_integer(half)
    odd = _may_hold_integer(half + base.between(0.5, 0.5))
    size = real_power((-base).larger(zero), exponent)
    below = size.hull(-size).where(even, -size).where(odd, size)
    above = real_power(base, exponent)
    both = below.hull(above).where((base.low < 0) & (even | odd), above)
    # With no real value nothing may be said, or a centred form would start from it.
    return below.where(even | odd, base.whole()).where(base.high < 0, both)


def log_sum(a: V, b: V) -> V:
    """It rises with both arguments, so each end comes from the same end of the two."""
    kind = type(a)

    def at(first: Any, second: Any) -> V:
        top, bottom = kind.maximum(first, second), kind.minimum(first, second)
        gap = (kind(bottom, bottom) - kind(top, top)).smaller(kind.between(0, 0))
        return kind(top, top) + gap.image(SOFTPLUS)

    return kind(at(a.low, b.low).low, at(a.high, b.high).high)


def _may_hold_integer(x: Interval) -> Any:
    return floor(x).high >= x.low


def floor(x: V) -> V:
    if isinstance(x, Precise):
        return x.image(_FLOOR)
    return type(x)(np.floor(x.low), np.floor(x.high))


def _wave(x: V, function: Monotone, crest: float) -> V:
    """Sine or cosine, with a crest at `crest` turns: the hull of its ends and any extremes."""
    kind = type(x)
    turns = x * kind.of(Precise.around(1 / (2 * arb.pi())))
    first, last = kind(x.low, x.low).image(function), kind(x.high, x.high).image(function)
    ends = first.hull(last)
    wide = x.low < x.high
    top = wide & _may_hold_integer(turns - kind.between(crest, crest))
    bottom = wide & _may_hold_integer(turns - kind.between(crest + 0.5, crest + 0.5))
    return kind(
        kind.select(bottom, kind.number(-1), ends.low), kind.select(top, kind.number(1), ends.high)
    )


# These two are only applied to single points.
_SINE = Monotone(lambda x: x.sin() if abs(x) < _FAR else arb(0, 1), (-1, 1), in_floats=np.sin)
_COSINE = Monotone(lambda x: x.cos() if abs(x) < _FAR else arb(0, 1), (-1, 1), in_floats=np.cos)


def sin(x: V) -> V:
    return _wave(x, _SINE, 0.25)


def cos(x: V) -> V:
    return _wave(x, _COSINE, 0.0)


_LOG_GAMMA_FALLING = Monotone(arb.lgamma, (math.inf, -0.125), _UP)
_LOG_GAMMA_RISING = Monotone(arb.lgamma, (-0.125, math.inf), _UP)


def _log_gamma(x: Precise) -> Precise:
    if x.low < 0:
        if x.low == x.high and x.low.is_integer():
            return Precise(INFINITY, INFINITY)
        pi, one = Precise.around(arb.pi()), Precise.between(1, 1)
        left = Precise(x.low, min(x.high, arb(0)))
        reflected = log(pi) - log(abs(sin(pi * left))) - _log_gamma(one - left)
        return reflected.hull(_log_gamma(Precise(arb(0), x.high))) if x.high > 0 else reflected
    if x.low > 1.4616321449684:
        return x.image(_LOG_GAMMA_RISING)
    if x.high < 1.4616321449683:
        return x.image(_LOG_GAMMA_FALLING)
    top = max(_LOG_GAMMA_FALLING.at(x.low, True), _LOG_GAMMA_RISING.at(x.high, True))
    return Precise(arb(-0.12148629053585), top)  # Just below the minimum, which lies in between.


def _gamma(x: Precise) -> Precise:
    size = exp(_log_gamma(x))
    if x.low >= 0:
        return size
    return size * sign(sin(Precise.around(arb.pi()) * x)) if x.high < 0 else Precise.whole()


def _bessel_j(order: Precise, z: Precise) -> Precise:
    if not (order.low == order.high and order.low.is_integer()):
        return Precise.around(z.ball().bessel_j(order.ball()))
    # For a whole order, neither the function nor its slope is above 1 in size.
    unit, ball = Precise.between(-1, 1), z.ball()
    if not ball.rad() < 2:
        return unit
    n, middle, step = order.low, ball.mid(), arb(0, ball.rad())
    slope = (middle.bessel_j(n - 1) - middle.bessel_j(n + 1)) / 2
    return Precise.around(middle.bessel_j(n) + slope * step + step * step / 2).meet(unit)


def _angle(y: Precise, x: Precise) -> Precise:
    half_turn = Precise.around(arb.pi())
    if x.low > 0:
        return (y * x.inverse()).image(_ARCTAN)
    if y.low > 0 or y.high < 0:
        return sign(y) * half_turn * Precise.between(0.5, 0.5) - (x * y.inverse()).image(_ARCTAN)
    return half_turn.hull(-half_turn)


def sign(x: V) -> V:
    def of(end: Any) -> Any:
        return x.select(end > 0, x.number(1), x.select(end < 0, x.number(-1), x.number(0)))

    return type(x)(of(x.low), of(x.high))


def remainder(a: V, b: V) -> V:
    if not isinstance(a, Precise) and np.all(a.low == a.high):
        return a.through_arb(remainder, b)
    quotient = floor(a * b.inverse())
    if isinstance(a, Precise) and a.low == a.high and b.low == b.high:
        quotient = floor(type(a).around(a.low / b.low))
    return (a - b * quotient).meet(b.hull(a.between(0, 0)))


def _truth(kind: type[V], surely: Any, possibly: Any) -> V:
    """A condition is [1, 1] if it holds, [0, 0] if it fails, and [0, 1] if it may do either."""
    one, zero = kind.number(1), kind.number(0)
    return kind(kind.select(surely, one, zero), kind.select(possibly, one, zero))


def less(a: V, b: V) -> V:
    return _truth(type(a), a.high < b.low, a.low < b.high)


def negation(a: V) -> V:
    return type(a)(1 - a.high, 1 - a.low)


def equal(a: V, b: V) -> V:
    return negation(less(a, b).larger(less(b, a)))


def choose(condition: V, then: V, otherwise: V) -> V:
    return then.where(condition.low > 0, then.hull(otherwise).where(condition.high > 0, otherwise))


def unless_it_jumps(steps: V, slope: V) -> V:
    """`slope` where the step function `steps` is constant, and no information elsewhere."""
    return slope.where(steps.low == steps.high, slope.whole())


ENCLOSURES: dict[Any, Callable[..., Any]] = {
    **{kind: partial(Interval.image, function=rule) for kind, rule in _MONOTONE.items()},
    sp.Abs: abs,
    sp.sign: sign,
    sp.floor: floor,
    sp.ceiling: lambda x: -floor(-x),
    sp.sin: sin,
    sp.cos: cos,
    sp.tan: lambda x: sin(x) * cos(x).inverse(),
    sp.cosh: lambda x: abs(x).image(_COSH),
    sp.gamma: lambda x: x.through_arb(_gamma),
    sp.loggamma: lambda x: x.through_arb(_log_gamma),
    sp.besselj: lambda order, z: order.through_arb(_bessel_j, z),
    sp.atan2: lambda y, x: y.through_arb(_angle, x),
    sp.Mod: remainder,
    Mod: remainder,
    special.LogAbs: lambda x: log(abs(x)),
    special.LogGamma: lambda x: x.through_arb(_log_gamma),
    special.LogSum: log_sum,
    sp.Lt: less,
    sp.Gt: lambda a, b: less(b, a),
    sp.Le: lambda a, b: negation(less(b, a)),
    sp.Ge: lambda a, b: negation(less(a, b)),
    sp.Eq: equal,
    sp.Ne: lambda a, b: negation(equal(a, b)),
    sp.Not: negation,
}
