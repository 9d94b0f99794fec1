"""What each picture draws, read back from its axes."""

import io

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from scipy import stats

from distalg import *

lam = sp.Symbol("lambda", positive=True)


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO())


def test_a_density_and_its_histogram_share_a_scale(ax):
    assert Gamma(3).plot(ax, draws=200_000, rng=1) is ax
    x, y = ax.lines[0].get_data()
    np.testing.assert_allclose(y, stats.gamma(3).pdf(x))
    heights, edges, _ = ax.patches[0].get_data()
    np.testing.assert_allclose(
        heights, np.diff(stats.gamma(3).cdf(edges)) / np.diff(edges), atol=0.01
    )


@pytest.mark.parametrize("law", [Cauchy(), Pareto(1), LogNormal(0, 2)])
def test_a_heavy_tail_does_not_hide_the_body(law, ax):
    low, high = law.plot(ax).get_xlim()
    assert law.cdf(high) - law.cdf(low) > 0.8
    assert high - low < 25 * np.ptp(law.ppf([0.25, 0.75]))


def test_point_masses_are_stems(ax):
    Mixture([Normal(), Bernoulli(0.25)]).plot(ax)
    np.testing.assert_allclose(ax.lines[1].get_data(), [[0, 1], [0.375, 0.125]])


def test_a_qq_plot(ax):
    Exponential().qqplot([3, 1, 2, 4], ax)
    expected = stats.expon.ppf([0.125, 0.375, 0.625, 0.875])
    np.testing.assert_allclose(ax.lines[0].get_data(), [expected, [1, 2, 3, 4]])


def test_two_variables_are_contours_and_points(ax):
    model = Joint(**{"a_b$ $": Normal(), "y": Conditional(lambda x: Normal(x), given=["a_b$ $"])})
    contours, points = model.plot(ax, draws=300, rng=1).collections
    x, y = contours.allsegs[2][0].T
    np.testing.assert_allclose(stats.norm.pdf(x) * stats.norm.pdf(y - x), contours.levels[2], 0.01)
    assert points.get_offsets().shape == (300, 2)


def test_a_pair_without_a_density_is_a_scatter(ax):
    (points,) = Joint(k=Poisson(3), y=lambda k: Normal(k)).plot(ax).collections
    assert (points.get_offsets()[:, 0] % 1 == 0).all()


def test_a_table_is_a_heat_map(ax):
    probs = [[0.1, 0.2, 0.3], [0.4, 0, 0]]
    JointTable(probs, y=[0, 1], x=[5, 6, 7]).plot(ax)
    np.testing.assert_allclose(ax.images[0].get_array(), np.transpose(probs))


def test_accepted_points_lie_under_the_target(ax):
    accepted, rejected = rejection_bound(Normal(), Cauchy()).plot(ax).collections
    for points, is_under in ((accepted, True), (rejected, False)):
        x, y = points.get_offsets().T
        assert ((y <= stats.norm.pdf(x)) == is_under).all()


def test_the_constant_against_the_tuned_symbol(ax):
    curve, best = rejection_bound(Normal(), Laplace(rate=lam)).plot(ax).lines
    rates, constants = curve.get_xydata()[np.isfinite(curve.get_ydata())].T
    np.testing.assert_allclose(constants, np.sqrt(2 / np.pi) * np.exp(rates**2 / 2) / rates)
    assert best.get_xdata() == [1]


def test_the_ratio_of_uniforms_region_of_a_cauchy_is_a_half_disc(ax):
    ratio_of_uniforms_bounds(Density(lambda x: 1 / (1 + x**2))).plot(ax)
    np.testing.assert_allclose(np.hypot(*ax.patches[0].get_xy()[1:-1].T), 1)


def test_what_cannot_be_drawn_is_refused(ax):
    with pytest.raises(ParameterError, match="Marginal"):
        Dirichlet([1, 2, 3]).plot(ax)
    with pytest.raises(ParameterError, match="subs"):
        Exponential(lam).plot(ax)
    with pytest.raises(ParameterError, match="missing"):
        Normal().qqplot([1, np.nan], ax)
