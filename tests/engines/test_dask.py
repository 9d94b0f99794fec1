"""Lazy arrays, and a cluster of two processes on loopback."""

import math
import os

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster

from distalg import *
from distalg.engines import lazy

MODEL = Joint(x=Gamma(2), k=lambda x: Poisson(x) + 1, v=lambda x, k: (x * k, x - k))


def assert_same(arrays, draws):
    (computed,) = dask.compute(arrays)
    for name, expected in draws.items():
        assert arrays[name].dtype == computed[name].dtype == np.asarray(expected).dtype
        assert arrays[name].shape == np.shape(expected)
        assert np.array_equal(computed[name], expected)


@pytest.mark.parametrize("engine", ["numpy", "numba"])
@pytest.mark.parametrize("size", [None, 0, 5, 300_001, (7, 40_001), (2, 150_001), (3, 0)])
def test_a_lazy_array_has_the_draws_of_sample(size, engine, monkeypatch):
    monkeypatch.setattr(lazy, "_BLOCK_WORDS", 2**19)
    plan = MODEL.compile(engine=engine)
    with dask.config.set(scheduler="threads"):
        assert_same(plan.to_dask(size, 1), plan.sample(size, 1))


def test_only_the_blocks_that_are_asked_for_are_drawn():
    plan = Normal().compile()
    array = plan.to_dask(10**10, 1)
    assert np.array_equal(array[:100].compute(scheduler="sync"), plan.sample(10**5, 1)[:100])


def test_integers_that_are_too_large_are_floats_or_an_error():
    plan = (10 ** Poisson(15)).compile()
    array = plan.to_dask(1000, 1)
    assert array.dtype == float
    assert np.array_equal(array.compute(scheduler="sync"), plan.sample(1000, 1))
    rarely = (10 ** (20 * Bernoulli(2e-6))).compile().to_dask(3 * 10**6, 1)
    with pytest.raises(LimitError, match=r"2\*\*53"):
        rarely.compute(scheduler="sync")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        LocalCluster(n_workers=2, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def test_a_cluster_gives_the_same_draws_and_estimates(client):
    plan = MODEL.compile()
    with dask.config.set(scheduler=client):
        assert_same(plan.to_dask(1_500_000, 1), plan.sample(1_500_000, 1))
    here, there = (MODEL.estimate(size=500_000, rng=1, client=c) for c in (None, client))
    np.testing.assert_equal((here.value, here.standard_error), (there.value, there.standard_error))


def test_an_error_on_a_worker_reaches_the_caller(client):
    with pytest.raises(ParameterError, match="sigma must be positive"):
        Normal(0, Normal()).estimate(size=100_000, client=client)


def test_the_result_survives_a_lost_worker(client, tmp_path):
    marker, parent = str(tmp_path / "lost"), os.getpid()

    def root(x):
        # The first worker to meet a rare draw ends its own process, in the middle of a task.
        if x > 10 and os.getpid() != parent and not os.path.exists(marker):
            open(marker, "w").close()
            os._exit(1)
        return math.sqrt(x)

    with pytest.warns(SlowPathWarning):
        law = Exponential().map(root)
    there = law.estimate(size=200_000, rng=1, client=client)
    here = law.estimate(size=200_000, rng=1)
    assert os.path.exists(marker)
    assert (here.value, here.standard_error) == (there.value, there.standard_error)


def test_equal_draws_on_a_cluster_warn(client):
    with pytest.warns(AccuracyWarning):
        Normal().estimate(lambda z: z > 7, size=1000, rng=1, client=client)
