"""Counts and scales that are plain symbols, and so might be 0."""

import pytest
import sympy as sp

from distalg import *

a, b, n, lam = sp.symbols("a b n lambda")


@pytest.mark.parametrize("count", [n, sp.Symbol("n", integer=True)])
def test_a_plain_count_gives_a_gamma_that_refuses_zero(count):
    law = Exponential(lam).sum(count)
    assert law.simplify() == Gamma(count, lam)
    assert "provided that n > 0" in str(law.explain())
    with pytest.raises(ParameterError, match="shape"):
        law.simplify().subs({"n": 0})
    assert law.exact.pmf(0).subs({count: 0, lam: 1}) == 1


def test_a_plain_scale_keeps_its_size():
    assert (a + b * Normal()).simplify() == Normal(a, abs(b))
    assert (a * Normal() + b * Normal()).simplify() == Normal(0, sqrt(a**2 + b**2))


def test_a_mean_of_n_copies():
    assert (Cauchy().sum(n) / n).simplify() == Cauchy()
    mean = (Normal(a, b).sum(n) / n).simplify()
    assert mean == Normal(a, b / sqrt(n))
    with pytest.raises(ParameterError, match="sigma"):
        mean.subs({n: 0})


def test_a_result_that_holds_at_zero_has_no_proviso():
    law = Exponential(1).sum(n - 1) + Exponential(1)
    assert law.simplify() == Gamma(n)
    assert "provided" not in str(law.explain())


def test_a_sign_is_not_guessed_but_asked_for():
    law = Exponential(1) / lam
    assert law.simplify() is law
    assert "With lambda declared positive=True, it is Exponential" in str(law.explain())


def test_a_total_that_is_conditioned_on_is_a_count():
    def first(one, other):
        return Marginal(Joint(x=one, y=other).given(lambda x, y: x + y == n), "x").simplify()

    assert first(Poisson(a), Poisson(b)) == Binomial(n, a / (a + b))
    assert first(Geometric(0.3), Geometric(0.3)).subs({n: 7}).simplify() == DiscreteUniform(1, 6)
