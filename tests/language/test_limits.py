"""Large models work without recursion errors, and larger ones are refused at once."""

import pickle
import sys
import threading

import pytest
from scipy import stats

from distalg import *
from distalg.core.budget import OutOfBudget, within_budget
from tests.fit import assert_fits, assert_mean


def test_a_sum_of_ten_thousand_terms():
    law = sum(Uniform(0, 1 + i % 7) for i in range(10_000))
    assert pickle.loads(pickle.dumps(law)) == law
    assert repr(law).count("Uniform") == 10_000
    assert_mean(
        law.compile(rewrite=False).sample(200, rng=1), sum(1 + i % 7 for i in range(10_000)) / 2
    )


def test_a_nest_two_thousand_deep():
    law, limit = Constant(0), sys.getrecursionlimit()
    for _ in range(1000):
        law = 0.5 * law + Uniform()
    assert pickle.loads(pickle.dumps(law)) == law
    assert repr(law).count("Uniform") == 1000
    assert_mean(law.compile(rewrite=False).sample(2000, rng=1), 1)
    assert sys.getrecursionlimit() == limit


def test_a_chain_of_a_thousand_conditionals():
    step = Conditional(lambda x: Normal(x + 1, 1))
    steps = {f"x{i + 1}": Conditional(step, given=[f"x{i}"]) for i in range(1000)}
    model = Joint(x0=Normal(), **steps)
    assert_mean(Marginal(model, "x1000").sample(2000, rng=1), 1000)
    assert len(Marginal(model, "x2").compile(rewrite=False).steps) == 3


@pytest.mark.parametrize(("step", "times"), [(lambda d: d + d, 40), (exp, 3000)])
def test_a_model_past_a_limit_is_refused(step, times):
    law = Normal()
    with pytest.raises(LimitError, match="the limit is"):
        for _ in range(times):
            law = step(law)


def test_a_doubled_sum_is_not_written_out():
    law = Uniform()
    for _ in range(12):
        law = law + law
    plan = law.compile(rewrite=False)
    assert len(plan.steps) == 1
    assert_fits(plan.sample(1000, rng=1), stats.norm(2048, (4096 / 12) ** 0.5).cdf)


@pytest.mark.parametrize("build", [Empirical, Categorical, Mixture, Dirichlet])
def test_a_list_past_the_limit_is_refused_unread(build):
    with pytest.raises(LimitError, match="length"):
        build(range(10**12))


def test_an_output_past_the_limit_is_refused():
    with pytest.raises(LimitError, match="estimate"):
        Normal().sample(10**12)


def test_a_budget_stops_work_in_any_thread():
    def forever():
        while True:
            try:
                (lambda: None)()
            except Exception:
                continue

    outcomes = []

    def run():
        try:
            within_budget(1000, forever)
        except OutOfBudget:
            outcomes.append(sys.gettrace())

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    thread.join(30)
    assert outcomes == [None]
