"""Certified suprema against closed forms."""

import math
from concurrent.futures import ThreadPoolExecutor

import flint
import pytest
import sympy as sp
from sympy import Abs, Piecewise, Rational, cos, exp, log, oo, pi, sin, sqrt

from distalg import AccuracyError, ParameterError
from distalg.certified.branch_and_bound import Unbounded
from distalg.certified.supremum import certify

x, y, z = sp.symbols("x y z", real=True)
LINE, POSITIVE, UNIT, HALF = (-oo, oo), (0, oo), (0, 1), sp.S.Half
RADIUS = sqrt(x**2 + y**2)
NEAR, FAR = exp(-(x**2) / 2), exp(-((x - 3) ** 2) / 2)

ON_A_LINE = {
    "inside": (20 * x * (1 - x) ** 3, UNIT, Rational(135, 64)),
    "two maxima": (NEAR * pi * (1 + x**2), LINE, 2 * pi * exp(-HALF)),
    "at an irrational end": (x**3, (0, sqrt(2)), 2 * sqrt(2)),
    "kink": (1 - Abs(x - Rational(1, 3)), UNIT, 1),
    "jump": (Piecewise((x, x < Rational(2, 3)), (x / 2, True)), UNIT, Rational(2, 3)),
    "floor": (x - sp.floor(x), (0, Rational(5, 2)), 1),
    "limit of exponentials": (2 * exp(Abs(x) - x) / (1 + exp(-x)) ** 2, LINE, 2),
    "limit of powers": (x**2 / (1 + x**2), LINE, 1),
    "limit of mixtures": ((NEAR + FAR) / (NEAR + 2 * FAR), LINE, 1),
    "limit of a difference": ((exp(-x) - exp(-2 * x)) * exp(x), POSITIVE, 1),
    "limit of waves": ((2 + sin(x)) * x**2 / (1 + x**2), LINE, 3),
    "Mills ratio": (x * exp(x**2) * sp.erfc(x), POSITIVE, 1 / sqrt(pi)),
    "Stirling": (sp.gamma(x + HALF) / sp.gamma(x) / sqrt(x), POSITIVE, 1),
    "Bessel K": (x * sp.besselk(1, x), POSITIVE, 1),
    "Bessel I": (sp.besseli(0, x) * exp(-Abs(x)), LINE, 1),
    "double exponential": (exp(Abs(x) - x - exp(-x)), LINE, 1),
    "removable": (sin(x) / x, (0, 3), 1),
    "removable twice": ((1 - cos(x)) / x**2, LINE, HALF),
    "removable exponential": (x / (exp(x) - 1), POSITIVE, 1),
    "variable power": (x**-x, POSITIVE, exp(exp(-1))),
    "spike": (1 + 5 * exp(-(10**24) * (x - Rational(3001, 3)) ** 2), LINE, 6),
    "disguised plateau": (sin(x) ** 2 + cos(x) ** 2, (0, 10), 1),
    "periodic": (2 + sin(3 * x) * cos(3 * x), LINE, Rational(5, 2)),
    "huge terms": (x ** (10**8) * exp(10**8 * (1 - x)), POSITIVE, 1),
    "cancelling constant": (
        NEAR / (1 - sp.erf(40 / sqrt(2))),
        (40, oo),
        exp(-800) / sp.erfc(40 / sqrt(2)),
    ),
}

ON_INTEGERS = {
    "Poisson": (10**x / sp.factorial(x), POSITIVE, 10**9 / sp.factorial(9)),
    "binomial": (sp.binomial(20, x), POSITIVE, sp.binomial(20, 10)),
    "limit": (sp.binomial(x + 2, x) / (x + 3) ** 2, POSITIVE, HALF),
    "between integers": (exp(-((x + Rational(21, 2)) ** 2)), LINE, exp(-Rational(1, 4))),
    "table": (Piecewise((3, sp.Eq(x, 2)), (7, sp.Eq(x, 5)), (1, True)), (1, 10), 7),
    "parity": (2 + (-1) ** x, (1, 9), 3),
}

IN_SPACE = {
    "ring": (
        exp(RADIUS**2 / 2 - 50 * (RADIUS - 1) ** 2 - (y - 1) ** 2 / 2),
        [LINE] * 2,
        exp(Rational(50, 99)),
    ),
    "shell": (
        exp(-(x**2 + y**2 + z**2) / 2) * (1 + x**2 + y**2 + z**2) ** 2,
        [LINE] * 3,
        16 * exp(-3 * HALF),
    ),
    "correlated": (
        exp(x - x**2 - y**2 - z**2 + x * y + y * z / 2),
        [LINE] * 3,
        exp(Rational(15, 44)),
    ),
    "quadrant": (
        x * y * exp(-x - y - x * y),
        [POSITIVE] * 2,
        (3 - sqrt(5)) / 2 * exp(-(1 + sqrt(5)) / 2),
    ),
    "triangle": (
        Piecewise((x * y * (1 - x - y), x + y < 1), (0, True)),
        [UNIT] * 2,
        Rational(1, 27),
    ),
    "curved ridge": (exp(-(x**2) - (y - x**2) ** 2) * (1 + y**2) ** Rational(1, 4), [LINE] * 2, 1),
    "unused variable": (x * exp(-x), [POSITIVE, LINE], exp(-1)),
}


def assert_encloses(certificate, exact, tolerance):
    exact = sp.N(exact, 40)
    assert sp.Rational(certificate.lower) <= exact <= sp.Rational(certificate.upper)
    assert certificate.upper <= exact * (1 + tolerance)


@pytest.mark.parametrize("name", ON_A_LINE)
def test_on_a_line(name):
    formula, interval, exact = ON_A_LINE[name]
    assert_encloses(certify(formula, [x], [interval]), exact, 1e-9)


@pytest.mark.parametrize("name", ON_INTEGERS)
def test_on_integers(name):
    formula, interval, exact = ON_INTEGERS[name]
    assert_encloses(certify(formula, [x], [interval], discrete=True), exact, 1e-9)


@pytest.mark.parametrize("name", IN_SPACE)
def test_in_two_and_three_dimensions(name):
    formula, intervals, exact = IN_SPACE[name]
    assert_encloses(certify(formula, [x, y, z][: len(intervals)], intervals), exact, 1e-6)


@pytest.mark.parametrize(
    ("formula", "interval", "point"),
    [
        (exp(x) / (1 + x**2), LINE, math.inf),
        (log(1 + x**2), (-oo, 0), -math.inf),
        (x * sin(x) ** 2, POSITIVE, math.inf),
        (1 / sqrt(1 - x), UNIT, 1),
        (-log(x), UNIT, 0),
        (1 / Abs(x**3 - x - 1), (0, 5), 1.324717957),
    ],
)
def test_growth_is_reported_with_its_place(formula, interval, point):
    with pytest.raises(Unbounded) as caught:
        certify(formula, [x], [interval])
    assert caught.value.point == pytest.approx((point,))


def test_growth_along_a_diagonal():
    with pytest.raises(Unbounded):
        certify(exp(x * y - x**2 / 4 - y**2 / 4), [x, y], [LINE, LINE])


def test_argmax_and_logs_survive_overflow():
    certificate = certify(exp(5000 - (x - 7) ** 2), [x], [LINE])
    assert certificate.upper == math.inf
    assert certificate.log_upper == pytest.approx(5000, abs=1e-9)
    assert certificate.argmax == pytest.approx((7,), abs=1e-4)


def test_an_unknown_function_is_refused():
    with pytest.raises(AccuracyError, match="no interval arithmetic"):
        certify(sp.airyai(x), [x], [UNIT])


def test_threads_agree_and_leave_the_precision_alone():
    before = flint.ctx.prec
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda k: certify(x**k * exp(-x), [x], [POSITIVE]), range(1, 10)))
    for k, certificate in enumerate(found, 1):
        assert_encloses(certificate, k**k * exp(-k), 1e-9)
    assert flint.ctx.prec == before


@pytest.mark.parametrize(
    ("quantity", "variables"), [(x + 2 * y, [x, y]), (x**2 + y**2 + z**2, [x, y, z])]
)
def test_a_maximum_that_fills_a_boundary(quantity, variables):
    formula = Piecewise((exp(quantity) + cos(quantity), quantity < 1), (0, True))
    found = certify(formula, variables, [(-1, 1)] * len(variables))
    assert 0 <= found.upper / (math.e + math.cos(1)) - 1 < 1e-6
    assert float(quantity.subs(zip(variables, found.argmax))) == pytest.approx(1)


def test_a_formula_that_is_not_real_is_refused():
    with pytest.raises(ParameterError, match="not a real number at -"):
        certify(sp.sqrt(x), [x], [(-1, 1)])
