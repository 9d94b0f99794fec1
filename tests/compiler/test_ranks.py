"""A rank or a maximum of many draws is drawn, printed and pickled like any other expression."""

import copy
import pickle
import time

import numpy as np
import pytest
from scipy import stats

from distalg import *
from tests.fit import assert_fits


def uniforms(n):
    return Joint(**{f"x{i}": Uniform() for i in range(n)})


@pytest.mark.parametrize("way", ["numpy", "numba", "python", "pickled"])
def test_a_rank_of_uniforms_is_drawn_as_a_beta(way):
    if way == "numba":
        pytest.importorskip("numba")
    law = uniforms(30).map(lambda *x: sorted(x)[7])
    plan = law.compile(rewrite=False, engine="numba" if way == "numba" else "numpy")
    names = {"sample": pickle.loads(pickle.dumps(plan)).sample if way == "pickled" else plan.sample}
    if way == "python":
        exec(plan.to_python(), names)
    assert_fits(names["sample"](50_000, 1), stats.beta(8, 23).cdf)


def test_a_rank_reads_back_beside_a_variable_called_sorted():
    law = Joint(sorted=Normal(), v=Dirichlet([1] * 7), y=lambda sorted, v: np.sort(v)[2] + sorted)
    assert eval(repr(law)) == law


def test_a_rank_is_typeset_as_an_order_statistic():
    source = uniforms(7).map(lambda *x: sorted(x)[2] ** 2)._repr_latex_()
    assert r"x_{5}, x_{6}\right)_{(3)}^{2}" in source


def test_a_long_maximum_is_pickled_at_once():
    law = uniforms(100).map(lambda *x: where(max(x) > 0.99, exp(min(x)), sorted(x)[7]))
    start = time.process_time()
    assert pickle.loads(pickle.dumps(law)) == copy.copy(law) == copy.deepcopy(law) == law
    assert time.process_time() - start < 5  # Comparing all pairs of arguments takes a minute.
