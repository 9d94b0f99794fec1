"""Tables, and finite joints by variable elimination."""

import itertools

import numpy as np
import pytest
import sympy as sp

import distalg
from distalg import *
from distalg import Bernoulli, Categorical, DiscreteUniform
from tests.fit import assert_frequencies

CELLS = np.zeros((4, 4))
CELLS[[0, 0, 1, 1, 2, 3], [0, 1, 0, 2, 2, 3]] = 1 / 6
TABLE = JointTable(CELLS, y=range(4), x=range(4))
STEP = sp.Matrix([[8, 2], [1, 9]]) / 10
START = sp.Matrix([[1, 1]]) / 2


def masses(law):
    return [law.exact.pmf(k) for k in range(4)]


def chain(length, **more):
    step = lambda x: Bernoulli(0.9 if x else 0.2)
    later = {f"x{i}": Conditional(step, given=[f"x{i - 1}"]) for i in range(1, length)}
    return Joint(x0=Bernoulli(0.5), **later, **more)


def test_c7_marginals_and_conditionals():
    half = sp.S.Half
    assert [6 * p for p in masses(Marginal(TABLE, "x"))] == [2, 1, 2, 1]
    assert [6 * p for p in masses(Marginal(TABLE, "y"))] == [2, 2, 1, 1]
    assert masses(Marginal(TABLE.given(x=2), "y")) == [0, half, half, 0]
    assert masses(TABLE.conditional("y", given="x")(2)) == [0, half, half, 0]
    assert masses(TABLE.conditional("x", given="y")(1)) == [half, 0, half, 0]
    assert masses(Marginal(TABLE.given(lambda x, y: x > y), "y")) == [half, half, 0, 0]


def test_a_conditional_shows_as_the_whole_table_and_rebuilds_the_joint():
    conditional = TABLE.conditional("y", given="x")
    assert str(conditional).splitlines()[4].split() == ["x=2", "0", "1/2", "1/2", "0"]
    assert eval(repr(conditional)) == conditional
    rebuilt = Joint(x=Marginal(TABLE, "x"), y=conditional)
    y, x = np.indices((4, 4))
    np.testing.assert_allclose(rebuilt.pmf(x=x, y=y), CELLS)


def test_names_stay_text_in_html():
    table = JointTable([[0.5, 0], [0, 0.5]], **{"<b>": [0, 1], "y": [0, 1]})
    for shown in table, table.conditional("y", given="<b>"):
        assert "&lt;b&gt;" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()


def test_a_table_of_three_dimensions():
    cells = np.arange(1, 13).reshape(2, 3, 2) / 78
    table = JointTable(cells, a=[0, 1], b=[-1, 0, 5], c=[0.5, 2])
    expected = JointTable(np.array([[9, 27], [12, 30]]) / 78, c=[0.5, 2], a=[0, 1])
    assert Marginal(table, "c", "a").simplify() == expected
    assert table.given(b=5).exact.pmf(a=1, c=2) == sp.Rational(12, 34)
    draws = table.sample(50_000, rng=1)
    assert_frequencies(draws["b"], Marginal(table, "b").pmf)
    assert draws["b"].dtype.kind == "i"


@pytest.mark.parametrize(
    ("probs", "reason"),
    [
        ([[0.5, 0.5]], "shape"),
        ([[0.5, 0.5], [0.5, 0.5]], "sum to 1"),
        ([[1.5, 0], [0, -0.5]], "non-negative"),
    ],
)
def test_a_bad_table_is_refused(probs, reason):
    with pytest.raises(ParameterError, match=reason):
        JointTable(probs, a=[0, 1], b=[0, 1])


def test_a_long_chain_is_answered_exactly():
    model = chain(30)
    assert Marginal(model, "x29").exact.mean() == (START * STEP**29)[1]
    assert model.map(lambda *x: sum(x)).exact.mean() == sum((START * STEP**k)[1] for k in range(30))
    expected = (START * STEP**15)[1] * (STEP**14)[1, 0] / (START * STEP**29)[0]
    assert Marginal(model.given(x29=0), "x15").exact.mean() == expected


def test_a_chain_given_its_sum_agrees_with_enumeration():
    names = [f"x{i}" for i in range(10)]
    posterior = chain(10, total=Conditional(lambda *x: sum(x), given=names)).given(total=4)
    paths = [path for path in itertools.product((0, 1), repeat=10) if sum(path) == 4]
    weights = [sp.prod(STEP[a, b] for a, b in itertools.pairwise(path)) for path in paths]
    expected = sum(w for w, path in zip(weights, paths) if path[3]) / sum(weights)
    assert Marginal(posterior, "x3").exact.mean() == expected
    draws = posterior.sample(20_000, rng=1)
    assert np.all(sum(draws.values()) == 4)
    assert_frequencies(draws["x3"], Bernoulli(expected).pmf)


def test_symbolic_probabilities():
    p = sp.Symbol("p", positive=True)
    model = Joint(ill=Bernoulli(p), test=lambda ill: Bernoulli(0.9 if ill else 0.1))
    chance = Marginal(model.given(test=1), "ill").exact.mean()
    assert sp.cancel(chance - 9 * p / (8 * p + 1)) == 0


def test_monty_hall_with_branches_that_no_doors_take():
    def host(car, pick):
        share = 0.5 if car == pick else 1
        return Categorical([0 if door in (car, pick) else share for door in range(3)])

    game = Joint(car=DiscreteUniform(0, 2), pick=DiscreteUniform(0, 2), host=host)
    assert game.given(pick=0, host=2).pmf(car=1) == pytest.approx(2 / 3)


def test_a_joint_with_a_conditional_table_reads_back():
    table = JointTable([[0.1, 0.2], [0.3, 0.4]], a=[0, 1], b=[1, 5])
    model = Joint(a=Bernoulli(0.5), b=table.conditional("b", given="a"))
    assert eval(repr(model), dict(vars(distalg))) == model
