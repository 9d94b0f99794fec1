"""Goodness of fit of every family's draws.

Each check has a false-alarm rate of 1e-6, so a change of seed fails one of the few hundred here
about once in 3,000 times.
"""

import numpy as np
import pytest
from scipy import stats

from distalg import *
from tests.families.cases import DEGENERATE, EXTREME, LAWS, ORDINARY, each

ENGINES = ["numpy", "numba"]
FALSE_ALARM = 1e-6
DRAWS = 1_000_000
LEVELS = np.array([0.001, 0.02, 0.15, 0.3, 0.5, 0.7, 0.85, 0.98, 0.999])

pytestmark = pytest.mark.parametrize("engine", ENGINES)


def p_value(draws, reference):
    """Pearson's test, on cells between the reference's quantiles."""
    edges = np.unique(reference.ppf(LEVELS))
    # An edge within rounding of an end of the support, or of the range of floats, tests rounding.
    if not float(edges[0]).is_integer() or not getattr(reference, "_discrete", True):
        edges = edges[
            (np.abs(edges) < 1e300) & (np.abs(edges) > 1e-300) & (np.abs(edges - 1) > 1e-13)
        ]
    expected = np.diff([0, *reference.cdf(edges), 1]) * draws.size
    counts = np.diff([0, *(np.count_nonzero(draws <= edge) for edge in edges), draws.size])
    is_possible = expected > 1e-6
    assert not counts[~is_possible].any()
    statistic = np.sum((counts - expected)[is_possible] ** 2 / expected[is_possible])
    return stats.chi2.sf(statistic, max(1, is_possible.sum() - 1))


@each("law, theirs", ORDINARY)
def test_draws_fit_scipy(law, theirs, engine):
    draws = law.sample(DRAWS, rng=1, engine=engine)
    assert draws.dtype.kind == ("i" if law._discrete else "f")
    assert p_value(draws, theirs) > FALSE_ALARM


@pytest.mark.parametrize(
    "law, near",
    [
        (Normal(0, 1.02), Normal()),
        (Gamma(2.55), Gamma(2.5)),
        (Cauchy(0, 1.02), Cauchy()),
        (Bernoulli(0.306), Bernoulli(0.3)),
    ],
)
def test_the_fit_catches_two_per_cent(law, near, engine):
    assert p_value(law.sample(DRAWS, rng=1, engine=engine), near) < FALSE_ALARM


@each("law", EXTREME)
def test_draws_at_extreme_parameters(law, engine):
    draws = law.sample(50_000, rng=2, engine=engine)
    low, high = law.support()
    assert np.isfinite(draws).all()
    assert low <= draws.min() <= draws.max() <= high
    assert p_value(draws, law) > FALSE_ALARM


@each("law, value", DEGENERATE)
def test_draws_at_degenerate_parameters(law, value, engine):
    assert (law.sample(100, rng=3, engine=engine) == value).all()


@each("law", [law for law in LAWS if law._domains()])
def test_recipes_take_drawn_parameters(law, engine):
    # Each parameter is its own value in all but one draw in 1e12, which the compiler cannot use.
    drawn = {
        name: law.parameters[name] + (Uniform() < 1e-12) * (1 if domain.integer else 1e-9)
        for name, domain in law._domains().items()
    }
    plan = type(law)(**{**law.parameters, **drawn}).compile(rewrite=False, engine=engine)
    assert p_value(plan.sample(100_000, rng=4), law) > FALSE_ALARM


def test_a_drawn_parameter_outside_its_domain(engine):
    for law in (
        Gamma(Normal()),
        Uniform(Normal(), 0),
        NegativeBinomial(Uniform(1, 2), 0.5, "trials"),
        Marginal(Joint(p=Uniform(), k=lambda p: Categorical([p, p])), "k"),
    ):
        with pytest.raises(ParameterError, match="drawn"):
            law.sample(100, rng=5, engine=engine)
