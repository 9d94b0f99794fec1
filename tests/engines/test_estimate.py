"""Monte Carlo means in constant memory."""

import io
import math
import sys
from fractions import Fraction

import pytest

from distalg import *
from distalg.compiler import estimate

both = pytest.mark.parametrize("engine", ["numpy", "numba"])


def assert_describes(value, error, draws):
    assert value == pytest.approx(draws.mean(axis=0), rel=1e-11, abs=0)
    expected = draws.std(axis=0, ddof=1) / math.sqrt(len(draws))
    assert error == pytest.approx(expected, rel=1e-10, abs=0)


@both
@pytest.mark.parametrize("size", [2, 1000, 300_001])
def test_it_is_the_mean_and_standard_error_of_the_sample(size, engine):
    result = Gamma(2).estimate(lambda x: x * x, size=size, rng=1, engine=engine)
    draws = Gamma(2).map(lambda x: x * x).sample(size, 1, engine=engine)
    assert type(result.value) is type(result.standard_error) is float
    assert_describes(result.value, result.standard_error, draws)


@both
def test_joints_and_vectors(engine):
    joint = Joint(k=Poisson(3), v=MultivariateNormal([1, 2], [[2, 1], [1, 2]]))
    result = joint.estimate(size=200_000, rng=1, engine=engine)
    assert list(result.value) == ["k", "v"] and result.value["v"].shape == (2,)
    for name, draws in joint.sample(200_000, 1, engine=engine).items():
        assert_describes(result.value[name], result.standard_error[name], draws)


@both
def test_any_workers_give_the_same_bits(engine):
    results = [LogNormal().estimate(size=5e6, rng=1, engine=engine, workers=w) for w in (1, 3)]
    assert len({(result.value, result.standard_error) for result in results}) == 1


def test_an_event_gives_its_probability():
    result = Joint(x=Uniform(), y=Uniform()).estimate(
        lambda x, y: x * x + y * y < 1, size=1e6, rng=1
    )
    assert abs(result.value - math.pi / 4) < 4 * result.standard_error < 0.002


def test_a_large_mean_costs_no_digits():
    law = Normal(1e12, 0.01)
    result, offsets = law.estimate(size=500_000, rng=1), law.sample(500_000, 1) - 1e12
    assert result.value == float(10**12 + Fraction(offsets.mean()))
    assert result.standard_error == pytest.approx(offsets.std(ddof=1) / 500_000**0.5, rel=1e-10)


@pytest.mark.parametrize("scale", [1e-290, 1e-170, 1e170, 1e305])
def test_extreme_scales_neither_overflow_nor_underflow(scale):
    law = Exponential(scale=scale)
    result = law.estimate(size=100_000, rng=1)
    draws = law.sample(100_000, 1) / scale
    assert_describes(result.value / scale, result.standard_error / scale, draws)


def test_draws_at_both_ends_of_the_floats():
    law = Mixture([-1.7e308, 1.7e308], [1, 2])
    result, draws = law.estimate(size=300_000, rng=1), law.sample(300_000, 1) / 1e308
    assert_describes(result.value / 1e308, result.standard_error / 1e308, draws)


def test_constants_single_draws_and_infinities():
    constant = Constant(0.1).estimate(size=100_000)
    assert (constant.value, constant.standard_error) == (0.1, 0)
    assert math.isnan(Normal().estimate(size=1).standard_error)
    overflowing = Uniform().estimate(lambda u: exp(800 * u * u), size=100_000, rng=1)
    assert overflowing.value == math.inf and math.isnan(overflowing.standard_error)


@pytest.mark.parametrize("options", [{"size": 0}, {"size": (2, 3)}, {"workers": -1}, {"client": 4}])
def test_a_bad_option_is_named(options):
    with pytest.raises(ParameterError, match=next(iter(options))):
        Normal().estimate(**{"size": 10, **options})


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "progress", "delay", "shown"),
    [
        (io.StringIO, True, 60, True),
        (io.StringIO, None, 0, False),
        (Terminal, None, 0, True),
        (Terminal, None, 60, False),
        (Terminal, False, 0, False),
    ],
)
def test_when_a_bar_shows(stream, progress, delay, shown, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(estimate, "_LONG_RUN", delay)
    Normal().estimate(size=100_000, progress=progress)
    assert ("100k" in sys.stderr.getvalue()) == shown


def test_without_tqdm_only_an_asked_for_bar_is_an_error(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setitem(sys.modules, "tqdm", None)
    assert Constant(2).estimate(size=10).value == 2
    with pytest.raises(DistalgError, match="pip install tqdm"):
        Normal().estimate(size=10, progress=True)


RARE = Normal().map(lambda z: z > 6)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (RARE, "All 1,000 draws were equal"),
        (1 - RARE, "draws were"),
        (Bernoulli(1e-30), "draws were"),
        (Poisson(1e-30), "draws were"),
        (Categorical([1, 1e-30]), "draws were"),
        (Truncated(Poisson(1e-30), 0, 5), "draws were"),
        (Poisson(1e-30).given(lambda k: k != 1), "draws were"),
        (maximum(Normal(), 7), "draws were"),
        (Joint(x=Normal(), c=2, hit=lambda x: x > 6), "draws of hit were"),
        (Normal().map(lambda z: (z, 1, z > 6)), r"draws of x\[2\] were"),
        (Joint(x=Normal(), v=lambda x: (1, x > 6)), r"draws of v\[1\] were"),
    ],
)
def test_equal_draws_of_a_law_that_varies_warn(law, words):
    with pytest.warns(AccuracyWarning, match=words) as caught:
        law.estimate(size=1000, rng=1)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    "law",
    [
        Constant(3),
        Bernoulli(0),
        Empirical([2, 2]),
        Uniform().map(lambda u: u < 2),
        minimum(Uniform(2, 3), 1),
        Poisson(2).given(lambda k: k == 3),
        Joint(x=Normal(), y=lambda x: x).map(lambda x, y: x - y),
        Joint(x=Normal(), c=2, v=lambda x: (x, 1)),
        MultivariateNormal([0, 1], [[1, 0], [0, 0]]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_constant_does_not_warn(law):
    law.estimate(size=1000, rng=1)
