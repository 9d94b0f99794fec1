"""Answers do not depend on other libraries' global settings, or on threads being available."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from distalg import *


def far_answers():
    """Each underflows or overflows somewhere on its way."""
    wide = Joint(x=Normal(), y=lambda x: Normal(x, 1))
    return [
        Normal().logsf(50),
        Normal().cdf(-50),
        Gamma(2.5).sf(1e4),
        Gamma(1e-3).ppf(0.1),
        Poisson(3).pmf(1000),
        Poisson(3).entropy(),
        Beta(2, 3).logpdf([0, 0.5, 1]),
        (LogNormal() + LogNormal()).sf(1000),
        Truncated(Normal(), 40, inf).mean(),
        Truncated(Gamma(2.5), 800, inf).sample(100, rng=1),
        Mixture([Normal(), Normal(100, 1)]).pdf(0),
        wide.logpdf(x=50, y=0),
        wide.given(y=100).mean()["x"],
        MultivariateNormal([0, 0], [[1, 0], [0, 1]]).pdf([40, 40]),
        special.ndtr(Normal(-50, 1)).sample(300_000, rng=1, workers=2),
        exp(Normal(-400, 1)).estimate(size=300_000, rng=1, workers=2).standard_error,
        Density(lambda x: exp(-(x**4))).sample(100, rng=1),
        Density(lambda x: exp(-(x**4))).cdf(-30),
        rejection_bound(Normal(), Cauchy()).upper,
        from_scipy(stats.exponnorm(1.5)).sf(2000),
        (Normal() * Uniform()).to_scipy().sf(50),
        equivalent(Normal() ** 2, ChiSquared(1)).status == "proved",
    ]


def test_settings_that_raise_on_underflow_change_no_answer():
    expected = far_answers()
    with np.errstate(all="raise"), special.errstate(all="raise"):
        before = np.geterr(), special.geterr()
        found = far_answers()
        assert (np.geterr(), special.geterr()) == before
    np.testing.assert_equal(found, expected)
    assert found[0] == pytest.approx(-1254.8313611394199, rel=1e-13)


def test_bounds_derived_on_several_threads_leave_mpmaths_precision():
    def upper(a):
        return rejection_bound(Truncated(Gamma(2.5, 1), a, inf), a + Exponential(0.5)).upper

    interval, precision = sys.getswitchinterval(), mpmath.mp.prec
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(upper, range(3, 11)))
    finally:
        sys.setswitchinterval(interval)
    assert mpmath.mp.prec == precision
    ends = np.arange(3, 11)  # From 3 on the ratio falls, so it is highest at the end.
    assert found == pytest.approx(2 * stats.gamma.pdf(ends, 2.5) / stats.gamma.sf(ends, 2.5))


def test_threads_that_draw_may_build_laws():
    with pytest.warns(SlowPathWarning):
        law = Poisson(3).map(lambda k: Normal(k, 1).mean() if len(range(k)) > 10 else k)
    assert law.sample(300_000, rng=1, workers=2).mean() == pytest.approx(3, abs=0.02)


@pytest.fixture
def forbid_threads(monkeypatch):
    def start(thread):
        raise RuntimeError("can't start new thread")

    return lambda: monkeypatch.setattr(threading.Thread, "start", start)


def test_without_threads_the_same_draws_come_from_one(forbid_threads):
    law = Normal() * Gamma(2)

    def results():
        return law.sample(10**6, 1, workers=4), law.estimate(size=10**6, rng=1, workers=4).value

    expected = results()
    forbid_threads()
    np.testing.assert_equal(results(), expected)


def test_without_threads_a_deep_model_runs_or_is_refused(forbid_threads):
    def draws(depth):
        law = Constant(0)
        for _ in range(depth):
            law = 0.5 * law + Uniform()
        return law.compile(rewrite=False).sample(10, rng=1)

    expected = draws(30)
    forbid_threads()
    np.testing.assert_equal(draws(30), expected)
    with pytest.raises(LimitError, match="no thread"):
        draws(1000)


def test_a_damaged_numba_cache_is_compiled_again(tmp_path):
    def draws():
        code = "import distalg; print(distalg.Uniform().sample(3, rng=1, engine='numba'))"
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", code], env=environment)

    expected = draws()
    first, second, *others = sorted(tmp_path.rglob("*.nbi"))
    first.write_bytes(b"")
    second.write_bytes(second.read_bytes()[:40])
    for index in others:
        index.with_suffix(".1.nbc").write_bytes(b"not machine code")
    assert draws() == expected
    assert min(first.stat().st_size, second.stat().st_size) > 40
