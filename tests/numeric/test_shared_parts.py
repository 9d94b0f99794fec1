"""Poisson sums and symmetric products, whose parts are shared, against closed forms."""

import numpy as np
import pytest
from scipy import special, stats

from distalg import Gamma, Laplace, LogNormal, Mixture, Normal, Poisson, clip


@pytest.mark.parametrize("rate", [0.3, 1.5, 5])
def test_capped_claims_at_any_rate(rate):
    year = clip(LogNormal(8, 1.5) - 1000, 0, 50_000).sum(Poisson(rate))
    claim = stats.lognorm(1.5, scale=np.exp(8))
    nothing = np.exp(-rate * claim.sf(1000))
    assert year.pmf(0) == pytest.approx(nothing, rel=1e-10)
    assert year.pmf(50_000) == pytest.approx(nothing * rate * claim.sf(51_000), rel=1e-10)
    assert year.cdf(1e-9) == pytest.approx(nothing, rel=1e-10)


def test_terms_with_a_point_mass_and_a_density():
    total = Mixture([2, Gamma(1.5)], [0.25, 0.75]).sum(Poisson(6))
    atoms, others = np.arange(60)[:, None], np.arange(1, 80)
    weights = stats.poisson(1.5).pmf(atoms) * stats.poisson(4.5).pmf(others)
    for x in (0.5, 4.5, 11, 35):
        expected = (weights * stats.gamma(1.5 * others).sf(x - 2 * atoms)).sum()
        expected += np.exp(-4.5) * stats.poisson(1.5).sf(x // 2)
        assert total.sf(x) == pytest.approx(expected, rel=1e-10, abs=0)


def test_symmetric_factors():
    x = np.array([-40, -1, 1e-8, 0.3, 25])
    normals, laplaces = Normal() * Normal(0, 2), Laplace() * Laplace()
    np.testing.assert_allclose(normals.pdf(x), special.k0(abs(x) / 2) / (2 * np.pi), rtol=1e-10)
    np.testing.assert_allclose(laplaces.pdf(x), special.k0(2 * np.sqrt(abs(x))), rtol=1e-10)


def test_a_large_array_agrees_with_its_points():
    law, x = Normal() * Laplace(1), np.linspace(-30, 30, 50_001)
    np.testing.assert_allclose(law.sf(x)[::5000], law.sf(x[::5000]), rtol=1e-13)
