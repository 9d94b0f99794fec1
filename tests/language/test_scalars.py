from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy as sp

from distalg import *


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (0.1, sp.Rational(1, 10)),
        (1 / 3, sp.Rational(1, 3)),
        (1 / 11, sp.Rational(1, 11)),
        (22 / 7, sp.Rational(22, 7)),
        (1e-300, sp.Rational(1, 10**300)),
        (0.123456789012345, sp.Rational(123456789012345, 10**15)),
        (2 * np.pi, 2 * sp.pi),
        (2 * np.pi / 3, 2 * sp.pi / 3),
        (np.float32(0.1), sp.Rational(1, 10)),
        (np.int8(3), 3),
        (np.array(2.5), sp.Rational(5, 2)),
        (Fraction(2, 7), sp.Rational(2, 7)),
        (Decimal("0.25"), sp.Rational(1, 4)),
        (0.5 * sp.Symbol("a"), sp.Symbol("a") / 2),
        (2**0.5, sp.Float(2**0.5)),
    ],
)
def test_a_number_means_what_was_typed(typed, meant):
    assert Constant(typed).value == meant


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (-1, "positive"),
        (float("nan"), "NaN"),
        (inf, "finite"),
        (None, "missing"),
        (pd.NA, "missing"),
        ([1, 2], "single number"),
        (np.ones(3), "single number"),
        ("1", "text"),
        (1j, "real"),
        (sp.Symbol("s", negative=True), "positive"),
    ],
)
def test_a_bad_parameter_names_itself_and_the_cause(value, cause):
    with pytest.raises(ParameterError, match=f"sigma.*{cause}"):
        Rayleigh(value)


def test_subs_takes_symbols_or_names_and_checks_the_values():
    s = sp.Symbol("s")
    law = Normal(0, s) + Normal().map(lambda z: s * z)
    assert law.free_symbols == {s}
    assert law.subs({s: 2}) == law.subs({"s": 2.0}) == Normal(0, 2) + Normal().map(lambda z: 2 * z)
    with pytest.raises(ParameterError, match="sigma"):
        law.subs({s: -1})
    with pytest.raises(ParameterError, match="no symbol 't'"):
        law.subs({"t": 1})


def test_functions_are_exact_on_numbers_and_symbols():
    a = sp.Symbol("a", positive=True)
    assert exp(-0.5) == sp.exp(-sp.S.Half)
    assert sin(pi / 6) == sp.S.Half
    assert sqrt(a**2) == a
    assert maximum(1, 2.5, 2) == sp.Rational(5, 2)
    assert clip(7, 0, 5) == where(1 < 2, 5, 6) == factorial(3) - 1
    np.testing.assert_allclose(log1p(np.array([1e-20, 1])), [1e-20, np.log(2)])
