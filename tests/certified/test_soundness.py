"""Enclosures, gradients and series must hold the values that mpmath computes."""

import math
import random

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import arb

from distalg.certified.logs import log_form
from distalg.certified.negativity import negative_point
from distalg.intervals.asymptotics import towards
from distalg.intervals.enclosure import enclose, round_down, round_up
from distalg.intervals.interval import Batch, Precise, working_precision
from distalg.intervals.interval_program import IntervalProgram, centred, constant
from distalg.intervals.series import enclosed

x = sp.Symbol("x", real=True)
THIRD = sp.Rational(1, 3)

# Each takes positive values to positive values.
UNARY = [
    sp.sqrt,
    sp.atan,
    sp.erf,
    sp.tanh,
    sp.asinh,
    lambda e: 1 / e,
    lambda e: e**2,
    lambda e: e**-THIRD,
    lambda e: sp.log(1 + e),
    lambda e: sp.exp(-e / (1 + sp.sqrt(e))),
    lambda e: 2 + sp.sin(e / (1 + sp.sqrt(e))),
    lambda e: sp.Abs(e - 2) + THIRD,
    lambda e: sp.floor(e) + 1,
    lambda e: sp.Piecewise((e, x < 3), (2 * e, True)),
]
BINARY = [sp.Add, sp.Mul, sp.Max, sp.Min, lambda a, b: a / b]
SPECIAL = [
    sp.gamma(x),
    sp.erfc(x),
    sp.erfc(-x),
    1 + sp.erf(-x),
    1 - sp.tanh(x),
    sp.cosh(x),
    sp.sinh(x),
    x**x,
    sp.besselk(0, x),
    sp.besselk(THIRD, x),
    sp.besselk(7 * THIRD, x),
    sp.besseli(0, x),
    sp.besseli(2, x),
    sp.besseli(x, 3),
    sp.uppergamma(5 * THIRD, x),
    sp.uppergamma(THIRD, x),
    sp.lowergamma(5 * THIRD, x),
    sp.binomial(x + 5, x),
    sp.exp(x) - 1,
    2 + sp.besselj(1, x),
    sp.exp(-x) + sp.exp(-(x**2)),
    sp.betainc(THIRD, 2, 0, x / (1 + x)),
    sp.atan2(x, 2 - x),
    sp.acosh(1 + x),
    sp.exp(sp.digamma(1 + x)),
    sp.trigamma(x + 1),
    sp.gamma(-2 + 1 / (x + 1 / x)),
]


def random_formula(rng, depth=3):
    if depth == 0:
        return rng.choice([x, x, 3 * x, x + THIRD, sp.pi / x])
    if rng.random() < 0.5:
        return rng.choice(UNARY)(random_formula(rng, depth - 1))
    return rng.choice(BINARY)(random_formula(rng, depth - 1), random_formula(rng, depth - 1))


FORMULAS = [*SPECIAL, *[random_formula(random.Random(seed)) for seed in range(24)]]


def reference(formula):
    function = sp.lambdify(x, formula, [{"Max": max, "Min": min}, "mpmath"])

    def log_at(point):
        with mpmath.workdps(500 if formula in (1 + sp.erf(-x), 1 - sp.tanh(x)) else 50):
            return arb(mpmath.nstr(mpmath.log(function(mpmath.mpf(point))), 45))

    return log_at


def holds(low, high, value):
    slack = 1e-35 * (1 + abs(value))
    return arb(low) - slack <= value <= arb(high) + slack


@pytest.mark.parametrize("index", range(len(FORMULAS)))
def test_centred_forms_hold_the_values(index):
    formula, rng = FORMULAS[index], np.random.default_rng(index)
    log_at = reference(formula)
    lows = 10 ** rng.uniform(-3, 1.2, 8)
    highs = lows * (1 + 10 ** rng.uniform(-8, 0, 8))
    middles = (lows + highs) / 2
    with working_precision():
        tape = IntervalProgram(log_form(formula, {x: (0, sp.oo)}), [x], slopes=1)
        batch = centred(tape, [Batch(lows, highs)], [Batch(middles, middles)])[0]
        batch = np.broadcast_arrays(batch.low, batch.high, lows)
        for low, middle, high, least, most in zip(lows, middles, highs, *batch[:2]):
            one = centred(tape, [Precise.between(low, high)], [Precise.between(middle, middle)])[0]
            for value in map(log_at, (low, rng.uniform(low, high), high)):
                assert holds(one.low, one.high, value)
                assert holds(least, most, value)


@pytest.mark.parametrize("index", range(len(FORMULAS)))
@pytest.mark.parametrize(("end", "side"), [(sp.oo, 1), (sp.S.Zero, -1)])
def test_series_hold_the_values_term_by_term(index, end, side):
    formula = FORMULAS[index]
    log_at = reference(formula)
    with working_precision():
        series = towards(log_form(formula, {x: (0, sp.oo)}), x, end, side, arb(16) ** side)
        assert series is not None
        for t in (16, 32):
            total = Precise.between(0, 0)
            for monomial, coefficient in series.terms.items():
                total = total + enclosed(coefficient) * constant(monomial_at(monomial, t))
            value = log_at(t**side)
            assert holds(total.low, total.high, value)
            assert holds(series.range.low, series.range.high, value)


def monomial_at(monomial, t):
    bases = sp.Integer(t), sp.log(t), sp.log(sp.log(t))
    exponent = sum(weight * monomial_at(inner, t) for inner, weight in monomial.exponent)
    return sp.Mul(*map(sp.Pow, bases, monomial.powers)) * sp.exp(exponent)


@pytest.mark.parametrize(
    "number", [sp.pi, THIRD, -sp.sqrt(2), sp.gamma(THIRD), sp.exp(-740), sp.EulerGamma]
)
def test_rounding_gives_the_two_neighbouring_floats(number):
    below, above = round_down(number), round_up(number)
    assert sp.Rational(below) < number < sp.Rational(above)
    assert math.nextafter(below, math.inf) == above


def test_enclose_reaches_infinite_ends():
    assert enclose(1 / (1 + x**2), {x: (-sp.oo, sp.oo)}) == (0, 1)
    assert enclose(sp.log(x), {x: (0, 1)}) == (-math.inf, 0)


def test_a_narrow_negative_dip_is_found():
    line = [(-sp.oo, sp.oo)]
    dip = 1 - 2 * sp.exp(-(10**10) * (x - 37) ** 2)
    assert negative_point(dip, [x], line, False) == pytest.approx((37,), abs=1e-4)
    assert negative_point(1 - x**2, [x], [(-1, 1)], False) is None
    assert negative_point((x - 2) * (x - 3), [x], line, True) is None
