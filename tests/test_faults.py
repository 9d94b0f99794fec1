"""A bug of ours comes out as itself, and is never taken for a refusal."""

import mpmath
import pytest
import sympy as sp
from flint import fmpq

from distalg import *
from distalg.core.budget import attempt
from distalg.core.errors import GaveUp

x = sp.Symbol("x")
rate = sp.Symbol("rate", positive=True)

# A function deep in each kind of symbolic work, and a question that reaches it.
ROUTES = {
    "bounds.solution._proved": lambda: rejection_bound(Gamma(3), Exponential(rate)).constant,
    "bounds.optima.centre": lambda: rejection_bound(Normal(), Cauchy(rate, 1)).optimize(),
    "certified.breakpoints._zeros": lambda: Density(lambda x: abs(x**3 - 2), (0, 3)).sample(
        1, rng=1
    ),
    "joint.density.invert": lambda: (
        Joint(x=Normal(), y=Normal()).map(lambda x, y: (x, x * y + y**3)).exact.pdf([1, 1])
    ),
    "exact.integrals._compiled": lambda: (1 / (1 + Poisson(2)) ** 2).exact.mean(),
    "exact.signs._of_number": lambda: (sqrt(7) * Uniform() + Uniform()).exact.pdf(x),
    "rules.equivalence.by_formulas._agree": lambda: equivalent(
        Uniform() + Uniform(0, 2), Mixture([Triangular(0, 1, 2), Triangular(1, 2, 3)])
    ),
    "algebra.trace_check.evaluate": lambda: Normal().map(lambda x: x + 1),
}


@pytest.mark.parametrize("fault", [NameError, TypeError, ValueError, ZeroDivisionError, KeyError])
@pytest.mark.parametrize("place", ROUTES)
def test_a_fault_in_our_code_comes_out(place, fault, monkeypatch):
    def broken(*args, **kwargs):
        raise fault("put in by the test")

    monkeypatch.setattr(f"distalg.{place}", broken)
    with pytest.raises(fault, match="put in by the test") as raised:
        ROUTES[place]()
    assert raised.type is fault


def test_a_fault_in_a_stand_in_is_not_blamed_on_the_lambda(monkeypatch):
    monkeypatch.delattr("distalg.core.traced.apply_exactly")
    with pytest.raises(NameError, match="apply_exactly"):
        Normal().map(lambda x: x + 1)


@pytest.mark.parametrize("source", ["lambda k: [5, 7][k]", "[5, 7].__getitem__"])
def test_a_function_without_a_file_may_fail_at_trial_values(source):
    assert Bernoulli(0.5).map(eval(source)).mean() == 6


def throw(error):
    raise error


@pytest.mark.parametrize(
    "work",
    [
        lambda: bool(x > 0),
        lambda: sp.Poly(sp.sin(x) + x, x),
        lambda: mpmath.gamma(0),
        lambda: throw(GaveUp()),
        lambda: throw(NoClosedFormError()),
    ],
)
def test_an_attempt_ends_quietly_where_the_mathematics_fails(work):
    assert attempt(100_000, work) is None


def test_a_fault_in_a_function_that_sympy_calls_back_comes_out():
    with pytest.raises(NameError):
        attempt(100_000, sp.sin(x).replace, sp.sin, lambda _: throw(NameError()))


def test_an_attempt_ends_quietly_where_flint_fails():
    assert attempt(100_000, lambda: fmpq(1, 0)) is None
