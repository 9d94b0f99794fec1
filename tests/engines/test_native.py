"""The numba engine's generator and elementwise kernels, against NumPy and mpmath."""

import itertools
import platform
import re

import mpmath
import numpy as np
import pytest
from scipy import stats

from distalg import *
from distalg.core.operations import NUMERIC
from distalg.engines.instructions import SPACE, Instruction
from distalg.engines.native import generator, operation_kernels
from distalg.engines.native.kernel_sequence import KernelSequence, Native
from distalg.engines.native.kernels import NativeStream
from distalg.engines.workspace import DTYPES, Workspace
from distalg.plans.plan_terms import Variable
from tests.fit import assert_fits

HUGE, TINY = np.finfo(float).max, np.finfo(float).tiny
MAGNITUDES = [0, 5e-324, 1e-310, TINY, 1e-17, 0.5, 1, 1.5, 2, 3, np.pi, 709.78, 709.79, 745.1, 746]
MAGNITUDES += [2.0**30, 2.0**53, 1e22, 1e300, HUGE, np.inf]
SPECIAL = np.array([np.nan, *MAGNITUDES, *[-float(x) for x in MAGNITUDES]])


def call(code, *inputs, size=None, stream=None):
    kinds = [kind for kind in code.kinds if kind != "stream"]
    given = [Variable("x", kind) for kind in kinds]
    parts = (SPACE,) * (len(kinds) < len(code.kinds)) + tuple(given[:-1])
    out = np.empty(size or len(inputs[0]), DTYPES[kinds[-1]])
    tape = KernelSequence([Instruction(Native(code), parts, (given[-1],), False)], given)
    tape(Workspace(stream or NativeStream()), *map(np.ascontiguousarray, inputs), out)
    return out


def test_each_lane_is_numpys_sfc64_bit_for_bit():
    stream, lanes = NativeStream(), generator.LANES
    stream.seed(b"any key")
    start = stream.memory[: 3 * lanes].reshape(3, lanes).copy()
    draws = call(generator.uniform, size=lanes * 100, stream=stream).reshape(100, lanes)
    end = stream.memory[: 3 * lanes].reshape(3, lanes)
    for lane in range(lanes):
        bits = np.random.SFC64()
        words = np.array([*start[:, lane], 1], dtype=np.uint64)
        bits.state = {**bits.state, "state": {"state": words}}
        assert np.array_equal(draws[:, lane], np.random.Generator(bits).random(100))
        assert np.array_equal(end[:, lane], bits.state["state"]["state"][:3])


def stream_that_gives(word):
    stream = NativeStream()
    stream.memory[: generator.STATE_WORDS] = 0
    stream.memory[: generator.LANES] = word
    return stream


def test_where_the_tails_end():
    longest = call(generator.exponential, size=1, stream=stream_that_gives(0))[0]
    assert longest == pytest.approx(65 * np.log(2))
    pair = call(generator.normal, size=2, stream=stream_that_gives(0))
    assert np.hypot(*pair) == pytest.approx(np.sqrt(130 * np.log(2)))
    assert call(generator.exponential, size=1, stream=stream_that_gives(2**64 - 1))[0] == 0
    assert call(generator.uniform, size=1, stream=stream_that_gives(2**64 - 1))[0] < 1


def test_the_two_normals_of_a_pair_are_independent():
    first, second = Normal().sample((600, 2, 256), 1, engine="numba").transpose(1, 0, 2)
    assert_fits(np.arctan2(first, second).ravel(), stats.uniform(-np.pi, 2 * np.pi).cdf)
    assert_fits((first**2 + second**2).ravel(), stats.chi2(2).cdf)


def ulps(values, function, *arguments):
    with mpmath.workprec(120):
        exact = [function(*map(mpmath.mpf, point)) for point in zip(*arguments)]
        errors = np.array(
            [float(abs(e - v) / np.spacing(abs(float(e)))) for e, v in zip(exact, values)]
        )
    return errors.max()


def spread_out(low, high, signed=True):
    """Points of every magnitude between two powers of 10, and more of them near 1."""
    rng = np.random.default_rng(1)
    sizes = np.concatenate([10 ** rng.uniform(low, high, 600), rng.uniform(0, 3, 600)])
    return sizes * rng.choice([-1, 1], len(sizes)) if signed else sizes


ANGLES = np.concatenate([spread_out(-20, 25), np.pi / 2 * np.floor(spread_out(0, 9)[:600])])
POINTS = {
    "exp": np.concatenate([spread_out(-20, 2.85), np.linspace(-745, -700, 99)]),
    "expm1": spread_out(-20, 2.85),
    "log": np.concatenate([spread_out(-323, 308, False), 1 + spread_out(-15, -1)[:600]]),
    "log1p": np.concatenate([spread_out(-30, 308, False), -spread_out(-30, 0, False)[:600]]),
    "sin": ANGLES,
    "cos": ANGLES,
    "tan": ANGLES,
}


@pytest.mark.parametrize("name", POINTS)
def test_elementary_functions_are_within_4_ulp(name):
    x = POINTS[name]
    assert ulps(call(operation_kernels.ELEMENTWISE[name], x), getattr(mpmath, name), x) <= 4


def test_powers_are_within_4_ulp_and_exact_on_integers():
    x = spread_out(-300, 300, False)
    y = np.random.default_rng(2).uniform(-1, 1, len(x)) * np.minimum(700 / abs(np.log(x)), 80)
    assert ulps(call(operation_kernels.power, x, y), mpmath.power, x, y) <= 4
    pairs = [(a, b) for a in range(-12, 13) for b in range(54) if abs(a) ** b <= 2**53]
    assert call(operation_kernels.power, *np.array(pairs, float).T).tolist() == [
        a**b for a, b in pairs
    ]


@pytest.mark.parametrize("name", sorted(set(operation_kernels.ELEMENTWISE) & set(NUMERIC)))
def test_special_values_are_numpys(name):
    code = operation_kernels.ELEMENTWISE[name]
    columns = [SPECIAL if kind == "real" else [False, True] for kind in code.kinds[:-1]]
    inputs = [np.array(column) for column in zip(*itertools.product(*columns))]
    with np.errstate(all="ignore"):
        expected = NUMERIC[name](*inputs)
    values = call(code, *inputs)
    np.testing.assert_allclose(values, expected, rtol=1e-15, atol=5e-324)
    if name not in ("minimum", "maximum"):  # NumPy leaves the sign of their zero open.
        zeros = expected == 0
        assert np.array_equal(np.signbit(values[zeros]), np.signbit(expected[zeros]))


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
def test_the_normal_kernel_is_made_of_simd_instructions():
    assembly = generator.normal.compile(cache=False)._library.get_asm_str()
    for instruction in ("paddq", "divpd", "sqrtpd"):
        assert re.search(rf"\bv?{instruction}\b", assembly)


def test_functions_without_a_kernel_are_left_to_numpy():
    joint = Joint(x=Uniform(), y=lambda x: 2 * erf(x) + np.arcsin(x) + gammaln(x + 1))
    x, y = joint.sample(1000, 1, engine="numba").values()
    assert np.allclose(y, 2 * NUMERIC["erf"](x) + np.arcsin(x) + NUMERIC["gammaln"](x + 1))


@pytest.mark.parametrize("shape", [0.05, 0.999, 1, 7.5, 1e12])
def test_gammas_of_mixed_shapes(shape):
    joint = Joint(k=Bernoulli(0.9), x=lambda k: Gamma(where(k > 0, shape, 0.5)))
    k, x = joint.sample(400_000, 1, engine="numba").values()
    assert_fits(x[k == 1], stats.gamma(shape).cdf if shape < 1e9 else stats.norm(shape, 1e6).cdf)
    assert_fits(x[k == 0], stats.gamma(0.5).cdf)
