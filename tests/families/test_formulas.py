"""Every SymPy formula of every family, against numbers from SciPy."""

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from distalg import *
from tests.families.cases import EXTREME, LAWS, ORDINARY, each

# The tanh-sinh rule on (0, 1/2), which takes the poles of a quantile function in its stride.
STEPS = np.arange(-4.75, 3.2, 1 / 16)
LEVELS = 0.5 / (1 + np.exp(-np.pi * np.sinh(STEPS)))
WEIGHTS = np.pi * np.cosh(STEPS) * LEVELS * (1 - 2 * LEVELS) / 16


def average(law, f):
    """E[f(X)] from the numeric side of the family, which is checked against SciPy elsewhere."""
    if law._discrete:
        k = np.arange(-100.0, 400)
        k = k[law.pmf(k) > 0]
        return f(k) @ law.pmf(k)
    return (f(law.ppf(LEVELS)) + f(law.isf(LEVELS))) @ WEIGHTS


def number(formula):
    return complex(sp.N(formula, 20))


def symbolic(law):
    """The law with a symbol for each parameter, and the values of the symbols."""
    symbols = {name: sp.Symbol(name, real=True) for name in law._domains()}
    values = {symbol: law.parameters[name] for name, symbol in symbols.items()}
    return law._rebuild(**{**law._fields, **symbols}), values


def variants(law):
    return [(law, {}), symbolic(law)]


@each("law, theirs", ORDINARY)
def test_density_and_tails(law, theirs):
    x = sp.Symbol("x", real=True)
    expected = {
        "_density": theirs.pmf if law._discrete else theirs.pdf,
        "_cumulative": theirs.cdf,
        "_survival": theirs.sf,
    }
    for variant, values in variants(law):
        for hook, function in expected.items():
            formula = getattr(variant, hook)(x)
            for point in theirs.ppf([0.1, 0.8]) if formula is not None else ():
                found = formula.subs({**values, x: sp.Rational(f"{point:.3f}")})
                assert_allclose(number(found), function(round(point, 3)), rtol=1e-9, atol=1e-15)


@each("law, theirs", [case for case in ORDINARY if case[0]._quantile(sp.S.Half) is not None])
def test_quantile(law, theirs):
    for q in (sp.Rational(1, 9), sp.Rational(7, 9)):
        assert_allclose(number(law._quantile(q)), theirs.ppf(float(q)), rtol=1e-10)


@each("law, theirs", [case for case in ORDINARY if not isinstance(case[0], Cauchy)])
def test_whole_moments(law, theirs):
    for variant, values in variants(law):
        formulas = [variant._mean(), variant._variance(), variant._moment(sp.Integer(3))]
        expected = [theirs.mean(), theirs.var(), theirs.moment(3)]
        assert_allclose([number(f.subs(values)) for f in formulas], expected, rtol=1e-8)


@each("law", [law for law in LAWS if law._moment(sp.S.Half) is not None])
def test_fractional_moments(law):
    for k in (sp.Rational(3, 2), sp.Rational(-1, 4)):
        if law._moment(k) is not None:
            expected = average(law, lambda x, k=k: x ** float(k))
            assert_allclose(number(law._moment(k)), expected, rtol=1e-3 if law._kinks() else 1e-8)


@each("law", LAWS)
def test_generating_functions(law):
    accuracy = 1e-3 if law._kinks() or law._tail_index().is_finite else 1e-8
    is_light = [law.support()[0] > -np.inf or not law._tail_index().is_finite]
    is_light.append(not law._tail_index().is_finite and not isinstance(law, LogNormal))
    for t, converges in zip((sp.Rational(-1, 7), sp.Rational(1, 7)), is_light):
        if (mgf := law._mgf(t)) is not None and not converges:
            assert mgf == sp.oo
        elif mgf is not None:
            expected = average(law, lambda x, t=t: np.exp(float(t) * x))
            assert_allclose(number(mgf), expected, rtol=accuracy)
        if (cf := law._cf(t)) is not None:
            expected = average(law, lambda x, t=t: np.exp(1j * float(t) * x))
            assert_allclose(
                number(cf), expected, rtol=0.05 if isinstance(law, Cauchy) else accuracy
            )
    for at_zero in (law._mgf(sp.S.Zero), law._cf(sp.S.Zero)):
        assert at_zero is None or number(at_zero) == pytest.approx(1)


@pytest.mark.parametrize(
    "law, edge",
    [
        (Exponential(2), 2),
        (Gamma(3, 2), 2),
        (ChiSquared(3), sp.S.Half),
        (Laplace(1, 2), -sp.S.Half),
        (Logistic(1, 2), sp.S.Half),
        (Gumbel(1, 2), sp.S.Half),
        (Geometric(0.5), sp.log(2)),
        (NegativeBinomial(2, 0.5), sp.log(2)),
    ],
)
def test_the_mgf_diverges_from_its_edge_on(law, edge):
    assert law._mgf(sp.S(edge)) == law._mgf(sp.S(2 * edge)) == sp.oo
    assert law._mgf(edge * sp.Rational(99, 100)).is_finite


@each("law", [law for law in LAWS if law._tail_index().is_finite])
def test_moments_end_at_the_tail_index(law):
    first = sp.ceiling(law._tail_index())
    assert law._moment(first - 1).is_finite
    assert law._moment(first) in (sp.oo, sp.nan)


@each("law", EXTREME)
def test_formulas_are_not_expanded_at_extreme_parameters(law):
    x = sp.Symbol("x", real=True)
    formulas = [law._density(x), law._cumulative(x), law._mean(), law._variance(), law._mgf(x)]
    assert all(formula is None or sp.count_ops(formula) < 1000 for formula in formulas)


@each("law", EXTREME)
def test_the_density_at_a_number_at_extreme_parameters(law):
    x = sp.Rational(f"{np.clip(law.ppf(0.4), 1e-9, 1e16):.17g}")
    if law._discrete:
        x = sp.Integer(law.ppf(0.4))
    expected = law.pmf(float(x)) if law._discrete else law.pdf(float(x))
    if expected > 0:
        assert_allclose(float(sp.N(law._density(x), 20)), expected, rtol=1e-6)
