"""Ratio-of-uniforms rectangles, and the worked solutions of both kinds of bound."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from distalg import *

alpha, lam = sp.symbols("alpha lambda", positive=True)
bell = Density(lambda x: exp(-(x**2) / 2))


def test_normal_rectangle():
    bounds = ratio_of_uniforms_bounds(bell)
    side = sp.sqrt(2 / sp.E)
    assert (bounds.a, bounds.b_minus, bounds.b_plus) == (1, -side, side)
    assert bounds.acceptance_rate == sp.sqrt(sp.pi * sp.E) / 4
    a, left, right = map(sp.Rational, bounds._rectangle)
    assert a >= 1 and left <= -side and right >= side


def test_cauchy_rectangle_is_reached_in_the_limit():
    bounds = ratio_of_uniforms_bounds(Density(lambda x: 1 / (1 + x**2)))
    assert (bounds.a, bounds.b_minus, bounds.b_plus) == (1, -1, 1)
    assert bounds.acceptance_rate == sp.pi / 4


def test_certified_rectangle():
    bounds = ratio_of_uniforms_bounds(Logistic(1, 1))
    x = np.linspace(-10, 10, 400_001)
    edge = x * np.sqrt(stats.logistic.pdf(x, 1))
    assert bounds.status == "certified"
    assert [float(bounds.b_minus), float(bounds.b_plus)] == pytest.approx([edge.min(), edge.max()])


def test_sides_are_infinite_in_some_regimes():
    bounds = ratio_of_uniforms_bounds(Gamma(alpha, 1))
    assert bounds.a.subs(alpha, sp.S.Half) == sp.oo
    assert bounds.subs({alpha: 1}).b_plus == 2 / sp.E
    assert bounds.subs({alpha: 0.5}).acceptance_rate == 0
    with pytest.raises(UnboundedRatioError, match="pole"):
        bounds.subs({alpha: 0.5})._rectangle


def in_order(text, phrases):
    places = [text.index(phrase) for phrase in phrases]
    return places == sorted(places)


def test_a_solution_is_worked_in_order():
    bound = rejection_bound(Gamma(alpha, 1), Exponential(lam), assume=alpha > 1)
    steps = ["r(x) = f/g", "log r(x)", "a maximum", "At the end x -> oo", "M(lambda) =", "Tuning"]
    assert in_order(str(bound.optimize().explain()), [*steps, "Best: lambda = 1/alpha", "Accept"])
    text = str(rejection_bound(bell, Cauchy(0, 1)).explain())
    assert in_order(text, ["x = -1: a maximum", "x = 0: a minimum", "M = 2*pi*exp(-1/2)"])
    text = str(ratio_of_uniforms_bounds(bell).explain())
    assert in_order(text, ["a = 1", "b_minus = ", "b_plus = ", "0.73057"])


def test_each_method_is_named():
    assert "Neighbouring terms" in str(rejection_bound(Binomial(9, 0.5), Poisson(4)).explain())
    assert "Interval arithmetic" in str(rejection_bound(Logistic(0, 1), Cauchy(0, 1)).explain())


def test_latex_keeps_names_as_text():
    odd = sp.Symbol(r"$\end{aligned}<b>", positive=True)
    page = rejection_bound(Normal(0, 1), Laplace(0, odd)).optimize().explain()._repr_latex_()
    assert page.count(r"\end{aligned}") == 1
    assert "<b>" not in page
    assert r"\log" in page
