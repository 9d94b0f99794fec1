"""Chunks, threads, streams and outputs, on both engines."""

import _thread
import pickle
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from distalg import *
from tests.fit import assert_fits

both = pytest.mark.parametrize("engine", ["numpy", "numba"])

MODELS = {
    "normal": Normal(1, 2),
    "branches": Mixture([Normal(), Exponential(), Poisson(3)]),
    "copies": LogNormal().sum(Poisson(5)),
    "integers": Poisson(3) + Binomial(10, 0.5),
    "vector": MultivariateNormal(np.arange(40.0), np.eye(40) + 1),
}


@both
@pytest.mark.parametrize("name", MODELS)
def test_one_seed_gives_the_same_draws_for_any_workers(name, engine):
    plan = MODELS[name].compile(rewrite=False, engine=engine)
    size = 20_001 if name == "vector" else 300_001
    draws = plan.sample(size, 1, workers=1)
    assert np.array_equal(draws, plan.sample(size, 1, workers=3))
    assert np.array_equal(draws, pickle.loads(pickle.dumps(plan)).sample(size, 1))
    assert np.array_equal(draws, plan.run(size, 1).draws)
    assert not np.array_equal(draws, plan.sample(size, 2))


@both
def test_no_two_chunks_or_lanes_share_a_stream(engine):
    draws = Uniform().sample(600_000, 1, engine=engine)
    assert len(np.unique(draws)) == len(draws)


@both
def test_a_generator_advances_and_a_seed_is_its_generator(engine):
    generator = np.random.default_rng(5)
    first = Normal().sample(10, generator, engine=engine)
    assert np.array_equal(first, Normal().sample(10, 5, engine=engine))
    assert not np.array_equal(first, Normal().sample(10, generator, engine=engine))


@both
@pytest.mark.parametrize("size", [1, 2, 3, 65])
def test_every_place_of_a_short_output_has_the_law(size, engine):
    generator, plan = np.random.default_rng(1), Normal().compile(engine=engine)
    draws = np.array([plan.sample(size, generator) for _ in range(3000)])
    for place in {0, size // 2, size - 1}:
        assert_fits(draws[:, place], stats.norm.cdf)


@both
def test_shapes_and_types(engine):
    joint = Joint(k=Poisson(2) + 1, x=Normal())
    draws = joint.sample((2, 0, 3), 1, engine=engine)
    assert (draws["k"].shape, draws["k"].dtype, draws["x"].dtype) == ((2, 0, 3), np.int64, float)
    assert list(map(type, joint.sample(rng=1, engine=engine).values())) == [int, float]


@both
def test_only_the_variable_that_passes_exact_integers_becomes_floats(engine):
    joint = Joint(k=Bernoulli(2e-6), big=lambda k: 10 ** (20 * k) + 1, small=lambda k: k + 1)
    draws = joint.sample(2_000_000, 1, engine=engine)
    assert draws["k"].any() and draws["small"].dtype == np.int64
    assert np.array_equal(draws["big"], np.where(draws["k"], 1e20, 2))


@both
def test_a_plan_can_be_shared_between_threads(engine):
    plan = MODELS["branches"].compile(engine=engine)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda seed: plan.sample(20_000, seed), range(16)))
    assert all(np.array_equal(r, plan.sample(20_000, seed)) for seed, r in enumerate(results))


@both
def test_a_failure_on_any_thread_is_raised(engine):
    with pytest.raises(ParameterError, match="sigma must be positive"):
        Normal(0, Normal(4.5, 1)).sample(5_000_000, 1, engine=engine, workers=3)


@pytest.mark.parametrize("shape", [(40, 40), (3, 700), (70, 5)])
def test_a_matrix_step_is_the_matrix_product(shape):
    matrix = np.tril(np.random.default_rng(1).normal(size=shape), 600 * (shape[1] == 700))
    shift = np.arange(shape[0], dtype=float)
    source = MultivariateNormal(np.zeros(shape[1]), np.eye(shape[1]))
    draws = (matrix @ source + shift).compile(rewrite=False).sample(300, 1)
    assert np.allclose(draws, source.sample(300, 1) @ matrix.T + shift, rtol=0, atol=1e-11)


@both
@pytest.mark.parametrize("how", ["sample", "estimate"])
def test_an_interrupt_ends_a_run_of_many_minutes_and_its_threads(how, engine, request):
    # A process that a shell starts in the background ignores interrupts.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))
    law = LogNormal().sum(200_000)
    law.sample(1, engine=engine)
    before = set(threading.enumerate())
    timer = threading.Timer(0.1, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        getattr(law, how)(size=10**6, engine=engine, workers=2)
    timer.join()
    deadline = time.monotonic() + 20
    while set(threading.enumerate()) - before and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not set(threading.enumerate()) - before


def test_a_missing_numba_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(DistalgError, match="pip install numba"):
        Normal(3, 7).sample(1, engine="numba")


@pytest.mark.parametrize("options", [{"engine": "gpu"}, {"workers": 0}, {"rng": -1}, {"size": 1.5}])
def test_a_bad_option_is_named(options):
    with pytest.raises(ParameterError, match=next(iter(options))):
        Normal().sample(**options)
