import numpy as np
import pytest
from scipy import stats

from distalg import *
from tests.fit import DRAWS, assert_fits, assert_frequencies


class Fixed(stats.qmc.QMCEngine):
    """Hands a plan the uniforms of our choice."""

    def __init__(self, u):
        super().__init__(d=1)
        self.u = np.asarray(u, dtype=float)

    def _random(self, n=1, *, workers=1):
        return self.u[:, None]


def at(law, u):
    return law.sample(len(u), Fixed(u))


def test_a_table_gives_the_smallest_value_that_reaches_u():
    law = Inversion(Categorical([0.5, 0.2, 0, 0.3], [5, 1, 3, 2]))
    assert at(law, [0, 0.19, 0.21, 0.49, 0.51, 0.999]).tolist() == [1, 1, 2, 2, 5, 5]
    assert law.u_error == 0


@pytest.mark.parametrize(
    ("law", "quantile"),
    [
        (Exponential(2), lambda u: -np.log1p(-u) / 2),
        (Density(lambda x: 1 / (2 * sqrt(x)), (0, 1)), lambda u: u**2),
        (Density(lambda x: x, (0, 2)), lambda u: 2 * np.sqrt(u)),
        (3 - Pareto(2), lambda u: 3 - u**-0.5),
    ],
)
def test_a_closed_form_is_derived(law, quantile):
    u = np.linspace(0.001, 0.999, 99)
    np.testing.assert_allclose(at(Inversion(law), u), quantile(u), rtol=1e-12, atol=1e-14)
    assert "closed form" in str(Inversion(law).compile())
    assert Inversion(law).u_error == 0


@pytest.mark.parametrize(
    ("law", "cdf"),
    [
        (Gamma(2.5), stats.gamma(2.5).cdf),
        (Gamma(0.2), stats.gamma(0.2).cdf),
        (StudentT(1.5), stats.t(1.5).cdf),
        (Beta(0.5, 3), stats.beta(0.5, 3).cdf),
        (Density(lambda x: exp(-(x**4))), stats.gennorm(4).cdf),
        (Normal() + Exponential(), stats.exponnorm(1).cdf),
        (
            Mixture([Normal(), Normal(40)]),
            lambda x: (stats.norm.cdf(x) + stats.norm.cdf(x, 40)) / 2,
        ),
    ],
)
def test_numerical_inversion_keeps_its_stated_error(law, cdf):
    tails = np.geomspace(1e-16, 1e-3, 300)
    u = np.concatenate([[0], tails, np.random.default_rng(1).random(50_000), 1 - tails])
    assert np.abs(cdf(at(Inversion(law), u)) - u).max() <= Inversion(law).u_error <= 1e-12


def test_a_pole_that_floats_cannot_resolve():
    u = np.linspace(0.01, 0.99, 50)
    np.testing.assert_allclose(at(Inversion(Beta(2, 0.3)), u), stats.beta(2, 0.3).ppf(u), 1e-12)


def test_discrete_and_mixed_laws():
    assert_frequencies(Inversion(Poisson(30)).sample(DRAWS, rng=1), stats.poisson(30).pmf)
    assert_frequencies(Inversion(Geometric(0.01)).sample(DRAWS, rng=1), stats.geom(0.01).pmf)
    u = np.linspace(0.01, 0.99, 50)
    expected = np.clip(stats.gamma(2.5).ppf(u), 1, 4)
    np.testing.assert_allclose(at(Inversion(clip(Gamma(2.5), 1, 4)), u), expected, rtol=1e-9)


def test_a_pinned_law_composes_and_stays_pinned():
    law = Inversion(Exponential(2)) + Inversion(Exponential(2))
    assert str(law.compile()).count("inversion") == 2
    assert_fits(law.sample(DRAWS, rng=1), stats.gamma(2, scale=0.5).cdf)
    assert law.cdf(1) == pytest.approx(stats.gamma(2, scale=0.5).cdf(1))
    drawn = Gamma(3).map(lambda rate: Inversion(Exponential(rate)))
    assert_fits(drawn.sample(DRAWS, rng=1), stats.lomax(3).cdf)


def test_box_muller_uses_both_outputs():
    run = BoxMuller(Normal(1, 2)).compile(uniforms_only=True).run(DRAWS, rng=1)
    assert run.uniforms == DRAWS
    assert_fits(run.draws, stats.norm(1, 2).cdf)
    assert_fits((run.draws[::2] - run.draws[1::2]) / 8**0.5, stats.norm.cdf)
    plan = BoxMuller(MultivariateNormal([0, 0], [[1, 0.7], [0.7, 1]])).compile(uniforms_only=True)
    run = plan.run(DRAWS, rng=1)
    assert run.uniforms == 2 * DRAWS
    assert_fits(run.draws.sum(axis=1), stats.norm(0, 3.4**0.5).cdf)
    with pytest.raises(ParameterError, match="needs a Normal"):
        BoxMuller(Exponential())
