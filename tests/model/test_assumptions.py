"""Assumptions chain, in rules, formulas and bounds."""

import itertools
import random

import pytest
import sympy as sp

import distalg as da
from distalg.model.assumptions import Assumptions, requirements_of

a, b, c, n = sp.symbols("a b c n", real=True)
k, lam = sp.symbols("k lam", positive=True)


def knowing(*conditions):
    symbols = sp.Tuple(*conditions).free_symbols
    return Assumptions.about(da.Constant(sp.Add(*symbols)), assume=conditions)


@pytest.mark.parametrize(
    ("given", "claim", "follows"),
    [
        ([a > k], a > 0, True),
        ([a >= k], a > 0, True),
        ([a > k + 1], a > 1, True),
        ([a > k - 1], a > 0, False),
        ([a > b, b > k], 1 / a > 0, True),
        ([a >= b, b >= 0], a >= 0, True),
        ([a >= b, b >= 0], a > 0, False),
        ([a > b, b >= c], a > c, True),
        ([a >= b, b >= c], a > c, False),
        ([a > 2 * b, b > c + 1], a > 2 * c + 2, True),
        ([a > b, c > b], a > c, False),
        ([a * b > 0, b > k], a > 0, True),
        ([a < b, b < -k], a < 0, True),
        ([a * b > 0, b < -k], a < 0, True),
        ([k / a < 0, a * b > 0], b > 0, False),
    ],
)
def test_chains(given, claim, follows):
    assert knowing(*given).holds(claim) is follows


def test_a_long_chain_in_any_order():
    x = sp.symbols("x:40", real=True)
    links = [high > low for low, high in itertools.pairwise(x)]
    random.Random(0).shuffle(links)
    assert knowing(*links).holds(x[-1] > x[0])
    assert not knowing(*links).holds(x[0] > x[-1])
    assert knowing(*links, x[0] >= 0).sharpen(x[-1]).is_positive


@pytest.mark.parametrize("seed", range(20))
def test_what_is_proved_holds_at_a_point_that_meets_the_assumptions(seed):
    rng = random.Random(seed)
    point = {symbol: rng.randint(-2, 2) for symbol in (a, b, c, n)}

    def inequality():
        x, y = rng.sample(list(point), 2)
        return rng.choice([sp.Gt, sp.Ge])(x, rng.randint(-1, 2) * y + rng.randint(-1, 1))

    facts = knowing(*[test for test in (inequality() for _ in range(12)) if test.subs(point)])
    for claim in (inequality() for _ in range(20)):
        assert claim.subs(point) or not facts.holds(claim)


def test_requirements():
    law = da.NegativeBinomial(n, 0.5, counts="trials") + da.Density(lambda x: x**2, (a, b))
    assert requirements_of(law) == ((n > 0, a <= b), {n})


def test_a_chain_through_the_domains_of_families():
    parts = [da.Uniform(k, b), da.Uniform(b, a)]
    law = da.Mixture([*parts, abs(a * da.Exponential())])
    assert law.simplify() == da.Mixture([*parts, da.Exponential(1 / a)])


def test_a_chain_through_a_symbol_that_simplifying_removes():
    law = 0 * da.Uniform(k, a) + a * da.Bernoulli(0.5)
    assert str(law.exact.cdf(c)) == "Piecewise((0, c < 0), (1/2, c < a), (1, True))"


def tuned_gamma(shape, assume):
    target = da.Density(lambda x: x ** (shape - 1) * da.exp(-2 * x), (0, sp.oo))
    return da.rejection_bound(target, da.Gamma(k, lam), assume=assume).optimize(lam)


@pytest.mark.parametrize(
    ("shape", "assume"),
    [
        (a, a > k),
        (a, a > k + 1),
        (a, a > 2 * k),
        (a, [a > b, b > c, c >= k]),
        (a, [a > b - 1, b > k + 1]),
        (-a, a < -k),
    ],
)
def test_a_bound_is_tuned_with_a_sign_that_follows(shape, assume):
    bound = tuned_gamma(shape, assume)
    assert bound.parameters == {lam: 2 * k / shape}
    assert bound.conditions == sp.true and not bound.constant.has(sp.Piecewise)
    at = {a: 3 * shape / a, k: 1}
    assert float(bound.acceptance_rate.subs(at)) == pytest.approx(2 * float(sp.E) ** 2 / 27)


def test_a_density_is_written_with_a_sign_that_follows():
    law = a * da.Exponential()
    assert da.rejection_bound(law, da.Exponential(lam), assume=a > k).constant == 1 / (a * lam)
    assert da.ratio_of_uniforms_bounds(law, assume=[a > b, b >= 0]).b_plus == 2 * sp.sqrt(a) / sp.E
    assert da.ratio_of_uniforms_bounds(law, assume=a < -k).b_minus == -2 * sp.sqrt(-a) / sp.E


def test_a_search_needs_values_for_the_symbols_that_are_only_assumed():
    target = da.Density(lambda x: da.exp(x - x**4))
    bound = da.rejection_bound(target, da.Cauchy(0, lam), assume=lam > c)
    with pytest.raises(da.NoClosedFormError, match="in terms of c"):
        bound.optimize(lam)
