"""Random formulas, and their values by mpmath, which shares no code with the enclosures."""

import math
from fractions import Fraction

import mpmath
import sympy as sp

R = sp.Rational
X, Y = sp.symbols("x y", real=True)
BITS = 400

NUMBERS = [1, 2, -1, R(1, 2), -2, 3, R(-1, 2), R(1, 3), R(-3, 2), 5, sp.pi]
POWERS = [2, -1, 3, R(1, 2), -2, 4, -3, R(1, 3), R(-1, 2), R(3, 2), R(2, 3)]
ORDERS = [0, 1, 2, R(1, 2), R(-1, 4), R(-1, 2), -1, R(-3, 2), R(5, 3)]
COMMON = [sp.Abs, sp.sqrt, sp.log, sp.exp, sp.sin, sp.cos, sp.floor]
RARE = [
    *(sp.tan, sp.asin, sp.acos, sp.atan, sp.sinh, sp.cosh, sp.tanh, sp.asinh, sp.acosh, sp.atanh),
    *(sp.erf, sp.erfc, sp.erfinv, sp.gamma, sp.loggamma, sp.factorial, sp.digamma, sp.trigamma),
    *(sp.sign, sp.ceiling),
]
WITH_ORDER = [sp.besseli, sp.besselk, sp.besselj, sp.uppergamma, sp.lowergamma]
OF_TWO = [sp.Max, sp.Min, sp.Mod, sp.atan2, sp.binomial, sp.Pow]


def _grown(rng, variables, depth):
    pick = rng.choice

    def leaf():
        x = pick(variables)
        return pick([x, x, x + pick(NUMBERS), pick(NUMBERS) * x, pick(NUMBERS) - x])

    def inner():
        return _grown(rng, variables, depth - 1)

    def either():
        return (
            sp.S(pick(NUMBERS))
            if rng.random() < 0.3
            else _grown(rng, variables, pick(range(depth)))
        )

    def test():
        return pick([sp.Lt, sp.Ge, sp.Eq])(leaf(), pick(NUMBERS))

    weights = {
        lambda: inner() + pick([1, -1]) * either(): 4,
        lambda: inner() * either(): 3,
        lambda: inner() ** pick(POWERS): 3,
        lambda: either() ** pick([pick(variables), sp.floor(leaf()), leaf()]): 2,
        lambda: pick(COMMON)(inner()): 4,
        lambda: pick(RARE)(inner()): 3,
        lambda: pick(WITH_ORDER)(pick(ORDERS), inner()): 1,
        lambda: pick(OF_TWO)(*rng.sample([inner(), either()], 2)): 1.5,
        lambda: sp.Piecewise((inner(), test()), (either(), True)): 0.5,
    }
    return rng.choices(list(weights), list(weights.values()))[0]() if depth else leaf()


def random_formula(rng, variables, depth):
    """A formula with some of the variables, in which SymPy has found nothing infinite."""
    for _ in range(100):
        try:
            formula = _grown(rng, variables, depth)
        except (TypeError, ValueError, ZeroDivisionError):  # As for Max(sqrt(-1), x).
            continue
        if not (formula.is_number or formula.has(sp.nan, sp.zoo, sp.oo, -sp.oo)):
            return formula
    raise AssertionError("No formula was found.")


class Undefined(Exception):
    """The formula has no value at the point, or mpmath cannot be sure of it."""


_SPELLED_OUT = {
    # From 0 the integral diverges unless a > 0, though mpmath gives gamma(a).
    sp.uppergamma: lambda a, z: mpmath.gammainc(a, z) if z or a > 0 else mpmath.inf,
    # mpmath's gammainc(a, 0, z) may never return for a negative z.
    sp.lowergamma: lambda a, z: z**a / a * mpmath.hyp1f1(a, a + 1, -z),
    sp.loggamma: lambda z: mpmath.loggamma(z).real,  # In distalg it is SciPy's gammaln.
    sp.Ei: mpmath.ei,
    sp.polygamma: lambda n, z: mpmath.psi(int(n), z),
}
_JUMPS = {sp.floor: math.floor, sp.ceiling: math.ceil, sp.sign: lambda z: (z > 0) - (z < 0)}


def inexact(value):
    return mpmath.mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else value


def decided(value):
    """A fraction on the same side of every whole number."""
    if isinstance(value, Fraction):
        return value
    if isinstance(value, mpmath.mpc) or abs(value - mpmath.nint(value)) < 1e-40:
        raise Undefined
    return Fraction(*map(int, mpmath.libmp.to_rational(value._mpf_)))


class Evaluation:
    """Values at one point: fractions while they are exact, and then mpmath's numbers."""

    def __init__(self, point):
        self.point = {symbol: Fraction(value) for symbol, value in point.items()}
        self.leaves_domain = False

    def holds(self, test):
        if test.is_Relational:
            gap = self.value(test.lhs - test.rhs)
            is_clear = isinstance(gap, mpmath.mpf) and abs(gap) > 1e-40
            return bool(test.func(int(mpmath.sign(gap if is_clear else inexact(decided(gap)))), 0))
        return bool(test.func(*map(self.holds, test.args)) if test.args else test)

    def value(self, e):
        if e.is_Symbol:
            return self.point[e]
        if e.is_Rational:
            return Fraction(e.p, e.q)
        if e.is_Piecewise:
            return self.value(next(value for value, test in e.args if self.holds(test)))
        if not e.args:
            result = mpmath.mpmathify(e.evalf(mpmath.mp.dps))
        else:
            result = self.apply(e.func, [self.value(part) for part in e.args])
        if isinstance(result, mpmath.mpc):
            self.leaves_domain |= result.imag != 0
            result = result if result.imag else result.real
        if result and not 1e-300 < abs(inexact(result)) < 1e300:
            raise Undefined
        return result

    def apply(self, function, parts):
        is_exact = all(isinstance(part, Fraction) for part in parts)
        if function in _JUMPS:
            return Fraction(_JUMPS[function](decided(parts[0])))
        numbers = parts if is_exact else list(map(inexact, parts))
        if function in (sp.Add, sp.Mul):
            return (sum if function is sp.Add else math.prod)(numbers)
        if function is sp.Mod:
            return numbers[0] - numbers[1] * math.floor(decided(numbers[0] / numbers[1]))
        if function in (sp.Max, sp.Min, sp.atan2) and mpmath.mpc in map(type, parts):
            raise Undefined
        if function in (sp.Max, sp.Min):
            return (max if function is sp.Max else min)(numbers)
        if function is sp.binomial and mpmath.mp.isnpint(inexact(parts[0]) + 1):
            self.leaves_domain = True
        if function is sp.Abs:
            return abs(parts[0])
        if function is sp.Pow and is_exact and parts[1].denominator == 1 and abs(parts[1]) < 100:
            return parts[0] ** parts[1]
        numbers = list(map(inexact, parts))
        for part in parts:  # Rounding may have put it on a pole, or across the edge of a domain.
            if not isinstance(part, Fraction) and abs(part - mpmath.nint(part.real)) < 1e-40:
                raise Undefined
        if function is sp.Pow:
            return mpmath.power(*numbers)
        if max(map(abs, numbers)) > 1e4 and function not in (sp.log, sp.atan, sp.sin, sp.cos):
            raise Undefined  # mpmath would be slow.
        return (_SPELLED_OUT.get(function) or getattr(mpmath, function.__name__))(*numbers)


def real_value(formula, point):
    """The value, a bound on its error, and whether a part leaves its domain. None if not real."""
    values = []
    for bits in (BITS // 2, BITS):
        evaluation = Evaluation(point)
        try:
            with mpmath.workprec(bits):
                values.append(inexact(evaluation.value(formula)))
        # mpmath's errors for a pole, and for a complex argument where it needs a real one.
        except (Undefined, ZeroDivisionError, ValueError, TypeError):
            return None
    rough, value = values
    error = abs(rough - value) + 1e-50 * (1 + abs(value))
    if isinstance(value, mpmath.mpc) or error > 1e-20 * (1 + abs(value)):
        return None
    return value, error, evaluation.leaves_domain
