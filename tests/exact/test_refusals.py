"""What `.exact` refuses, and what it then says."""

import pytest
import sympy as sp

from distalg import *
from distalg.exact.integrals import confirms

x = sp.Symbol("x")


def test_no_closed_form_points_to_the_numeric_method():
    with pytest.raises(NoClosedFormError, match=r"use d.pdf\(x\)"):
        (LogNormal() + Weibull(1.5)).exact.pdf(x)
    with pytest.raises(NoClosedFormError, match=r"use d.ppf\(q\)"):
        Gamma(2.5, 1).exact.ppf(x)


def test_a_discrete_law_has_no_pdf():
    with pytest.raises(ParameterError, match="pmf"):
        (Poisson(1) + Bernoulli(0.5)).exact.pdf(x)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: Normal().exact.ppf(1.5), "from 0 to 1"),
        (lambda: Density(lambda t: 1 / t, (0, 1)).exact.pdf(x), "cannot be normalised"),
        (lambda: Density(lambda t: t, (-1, 2)).exact.pdf(x), "negative"),
        (lambda: Uniform().given(lambda u: u > 2).exact.mean(), "probability zero"),
        (lambda: Normal(0, Normal()).exact.var(), "outside its domain"),
        (lambda: log(Normal()).exact.pdf(x), "no finite real value"),
    ],
)
def test_an_invalid_law_or_argument(ask, words):
    with pytest.raises(ParameterError, match=words):
        ask()


def test_a_value_with_millions_of_digits_is_refused():
    with pytest.raises(NoClosedFormError, match="too many digits"):
        Poisson(10**7).exact.pmf(10**7)


def test_a_wrong_integral_is_caught():
    v = sp.Dummy(real=True)
    f, ends = 1 / (2 + sp.cos(v)), (sp.S.Zero, 2 * sp.pi)
    assert confirms(2 * sp.pi / sp.sqrt(3), f, v, *ends)
    assert not confirms(sp.S.Zero, f, v, *ends)
