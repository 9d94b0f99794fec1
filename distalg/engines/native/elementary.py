"""Elementary functions of one float, without branches, so that loops over them use SIMD.

Each reduces its argument to a short interval, and sums a Taylor series whose first omitted term is
below 2**-56 of the result.
"""

from __future__ import annotations

import math

from distalg.engines.native.jit import (
    bits_of,
    choose,
    copysign,
    floor,
    fma,
    from_bits,
    inlined,
    polynomial,
    shifted,
    sqrt,
)

# Constants as sums of floats, each the rounding error of those before it.
_LN2, _LN2_REST = 0.6931471805599453, 2.3190468138462996e-17
_HALF_PI = 1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33

_ROUNDER = 1.5 * 2.0**52  # Adding it rounds to an integer, which is then in the lowest bits.
_ROUNDER_BITS = 0x4338 << 48
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_SMALLEST_NORMAL = 2.0**-1022
_REDUCIBLE = 2.0**30
_TAME_EXPONENT = 64.0

_exp_series = polynomial([1 / math.factorial(k) for k in range(2, 15)])
_atanh_series = polynomial([2 / k for k in range(3, 25, 2)])
_sin_series = polynomial([(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9)])
_cos_series = polynomial([(-1) ** k / math.factorial(2 * k) for k in range(1, 9)])


@inlined
def _two_to(k: int) -> float:
    return from_bits((k + 1023) << 52)


@inlined
def _exp_parts(x: float, correction: float) -> tuple[float, float, float]:
    """(a, b, p) with exp(x + correction) = a*b*(1 + p). The power of 2 is split, to stay finite."""
    x = choose(x < -750.0, -750.0, choose(x > 750.0, 750.0, x))
    rounded = fma(x, 1 / _LN2, _ROUNDER)
    k, whole = rounded - _ROUNDER, bits_of(rounded) - _ROUNDER_BITS
    r = fma(-k, _LN2, x) + fma(-k, _LN2_REST, correction)
    half = whole >> 1
    return _two_to(half), _two_to(whole - half), fma(r * r, _exp_series(r), r)


@inlined
def exp(x: float) -> float:
    """e**x."""
    a, b, p = _exp_parts(x, 0.0)
    return (1.0 + p) * a * b


@inlined
def expm1(x: float) -> float:
    """e**x - 1."""
    a, b, p = _exp_parts(x, 0.0)
    scale = a * b
    value = choose(x > 100.0, (1.0 + p) * a * b, fma(scale, p, scale - 1.0))
    return copysign(value, x)


@inlined
def _log_parts(x: float) -> tuple[float, float]:
    """(k, m) with x = m * 2**k and m within a factor sqrt(2) of 1, for a positive normal x."""
    bits = bits_of(x)
    k = (bits - _ROOT_HALF_BITS) >> 52
    return from_bits(k + _ROUNDER_BITS) - _ROUNDER, from_bits(bits - (k << 52))


@inlined
def _log_of_parts(k: float, m: float) -> float:
    # log(1 + f) = 2*atanh(s) with s = f/(2 + f), and 2*s = f - s*f keeps the leading term exact.
    f = m - 1.0
    s = f / (m + 1.0)
    square = s * s
    return fma(k, _LN2, fma(s, fma(square, _atanh_series(square), -f), f))


@inlined
def log_of_normal(x: float) -> float:
    """The log of a positive, finite float that is not subnormal."""
    k, m = _log_parts(x)
    return _log_of_parts(k, m)


@inlined
def log(x: float) -> float:
    """The natural log."""
    tiny = x < _SMALLEST_NORMAL
    k, m = _log_parts(x * choose(tiny, 2.0**54, 1.0))
    value = _log_of_parts(k - choose(tiny, 54.0, 0.0), m)
    at_edge = choose(x == 0.0, -math.inf, choose(x > 0.0, x, math.nan))
    return choose((x > 0.0) & (x < math.inf), value, at_edge)


@inlined
def log1p(x: float) -> float:
    """log(1 + x), corrected for the rounding of the sum."""
    u = 1.0 + x
    correction = choose((u > 0.0) & (u < 2.0**53), (x - (u - 1.0)) / u, 0.0)
    return choose(x == 0.0, x, log(u) + correction)


@inlined
def power(x: float, y: float) -> float:
    """x**y where `is_tame_power`, through a log of twice the usual precision."""
    k, m = _log_parts(abs(x))
    f, total = m - 1.0, m + 1.0
    inverse = 1.0 / total
    s = f * inverse
    s_rest = (fma(-s, total, f) - s * (m - (total - 1.0))) * inverse
    square = s * s
    small = fma(s * square, _atanh_series(square), fma(square, 2.0, 2.0) * s_rest)
    small += fma(k, _LN2_REST, fma(k, _LN2, -(k * _LN2)))
    rough = k * _LN2 + 2.0 * s
    small += (k * _LN2 - rough) + 2.0 * s
    high = rough + small
    low = (rough - high) + small
    a, b, p = _exp_parts(y * high, fma(y, low, fma(y, high, -(y * high))))
    sign = choose(floor(y) == y, choose(floor(0.5 * y) == 0.5 * y, 1.0, -1.0), math.nan)
    return (1.0 + p) * a * b * choose(x < 0.0, sign, 1.0)


@inlined
def is_tame_power(x: float, y: float) -> bool:
    """Whether `power` serves. An integer's integer power must be exact, so it is left to libm."""
    usual = (abs(x) >= _SMALLEST_NORMAL) & (abs(x) < math.inf)
    usual &= (abs(y) <= _TAME_EXPONENT) & (abs(y) >= 2.0**-1000)
    return usual & ((floor(x) != x) | (floor(y) != y))


@inlined
def sin_and_cos(r: float) -> tuple[float, float]:
    """For an angle within pi/4 of 0."""
    square = r * r
    return fma(r * square, _sin_series(square), r), fma(square, _cos_series(square), 1.0)


@inlined
def _quarter_turns(x: float) -> tuple[int, float, float]:
    """The nearest number of quarter turns, and the sine and cosine of what remains."""
    rounded = fma(x, 2 / math.pi, _ROUNDER)
    k = rounded - _ROUNDER
    r = fma(-k, _HALF_PI[2], fma(-k, _HALF_PI[1], fma(-k, _HALF_PI[0], x)))
    sine, cosine = sin_and_cos(r)
    return bits_of(rounded), choose(x == 0.0, x, sine), cosine


@inlined
def _turned(turns: int, sine: float, cosine: float) -> float:
    value = choose(turns & 1 == 0, sine, cosine)
    return from_bits(bits_of(value) ^ (shifted(turns, 1) << 63))


@inlined
def sin(x: float) -> float:
    """The sine, where `is_tame_angle`."""
    turns, sine, cosine = _quarter_turns(x)
    return _turned(turns, sine, cosine)


@inlined
def cos(x: float) -> float:
    """The cosine, where `is_tame_angle`."""
    turns, sine, cosine = _quarter_turns(x)
    return _turned(turns + 1, sine, cosine)


@inlined
def tan(x: float) -> float:
    """The tangent, where `is_tame_angle`."""
    turns, sine, cosine = _quarter_turns(x)
    even = turns & 1 == 0
    return choose(even, sine, -cosine) / choose(even, cosine, sine)


@inlined
def is_tame_angle(x: float) -> bool:
    """Whether three floats of pi/2 reduce the angle accurately."""
    return abs(x) < _REDUCIBLE


_stirling_series = polynomial([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188])
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


@inlined
def log_factorial(k: float) -> float:
    """log(k!) for 0 <= k < 1e30, to 1e-13 plus rounding: Stirling's series for (k + 8)!."""
    x = k + 9.0
    pair = (k + 1.0) * (k + 8.0)
    extra = pair * (pair + 6.0) * (pair + 10.0) * (pair + 12.0)  # (k + 1)(k + 2)...(k + 8)
    inverse = 1.0 / x
    rest = inverse * _stirling_series(inverse * inverse) + _LOG_ROOT_TWO_PI
    return x * (log_of_normal(x) - 1.0) - log_of_normal(extra * sqrt(x)) + rest
