"""Tracing a random function of maxima and branches, and its normal form, keep its values."""

import random

import numpy as np

import distalg
from distalg import *
from distalg.core.interpret import evaluate
from distalg.model.program import unfold

LAWS = [
    Uniform(), Uniform(-2, -1), Normal(), Exponential(1), DiscreteUniform(0, 3), Bernoulli(0.5),
    Poisson(1), Categorical([0.3, 0.3, 0.4], [-1, 0, 0.5]),
]  # fmt: skip
LEAVES = ["a", "b", "c", "a", "b", "c", "a", "b", "0", "1", "0.5"]
OPERATIONS = [
    "({0} + {1})", "({0} - {1})", "({0} * {1})", "max({0}, {1})", "min({0}, {1})",
    "max({0}, {1}, {2})", "sorted([{0}, {1}, {2}])[1]", "({0} if {0} > {1} else {1})",
    "({0} if {1} >= {2} else {1})", "({0} * {1} if {0} > 0 else 0)", "(-{0})", "(2 * {0})",
    "np.where({0} < {1}, {0}, {2})", "np.where({0} <= {1}, {0} + {2}, {1} + {2})", "abs({0})",
    "np.floor({0})",
    "({0} % 1)", "np.sign({0})", "({0} + {1} - max({0}, {1}))", "max({0} * {2}, {1} * {2})",
    "min({0} + {2}, {1} + {2})", "(1 if {0} == max({0}, {1}) else 0)",
    "({2} * {0} if {0} < {1} else {2} * {1})", "(max({2}, {0}) if {0} > {1} else max({2}, {1}))",
    "(max({0}, {1}, 1) if {0} > 0 else max({1}, 1))", "({0}**2 if {0} > {1} else {1}**2)",
    "max({2}, {0}, {0} + {1})", "min({0} + {1}, {0} + {2}, 1)",
    "np.floor({1} + ({0} if {0} > 0 else 0))", "abs({1} - (1 if {0} >= 1 else {0}))",
]  # fmt: skip


def random_text(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(LEAVES)
    depths = [depth - 1, rng.randrange(depth), rng.randrange(depth)]
    return rng.choice(OPERATIONS).format(*[random_text(rng, inner) for inner in depths])


def pytest_generate_tests(metafunc):
    count = 3000 if metafunc.config.getoption("long") else 150
    seed = metafunc.config.getoption("seed")
    metafunc.parametrize("case", [f"{seed} {index}" for index in range(count)])


def test_the_normal_form_has_the_values_of_the_function(case):
    rng = random.Random(case)
    text, laws = f"lambda a, b, c: {random_text(rng, 2)}", rng.sample(LAWS, 3)
    joint = Joint(**dict(zip("abc", laws)))
    program = unfold(joint.map(eval(text, {**vars(distalg), "np": np})))
    # Odd multiples of 2**-9 stay off the ends of the supports, and no arithmetic rounds them.
    columns = [
        x if (2 * x % 1 == 0).all() else (np.floor(256 * x) + 0.5) / 256
        for x in joint.sample(100, rng=1).values()
    ]
    found = evaluate(
        program.outputs[0], {d.symbols[0]: columns[laws.index(d.law)] for d in program.draws}
    )
    plain = eval(text, {"np": np})
    expected = [float(plain(*map(float, row))) for row in zip(*columns)]
    np.testing.assert_allclose(found, expected, atol=1e-12, err_msg=text)
