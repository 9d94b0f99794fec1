"""Branches, loops and sums of copies, in each of the ways that the engines run them."""

import numpy as np
import pytest
from scipy import stats

from distalg import *
from distalg.compiler.builder import PlanBuilder
from distalg.engines.running import Runner
from distalg.engines.workspace import Tally
from distalg.plans.steps import Block, Listing
from tests.fit import assert_fits, assert_frequencies, assert_mean

pytestmark = pytest.mark.parametrize("engine", ["numpy", "numba"])


def run(body, size, engine):
    """The draws of the steps that `body` writes, and their tally."""
    builder, tally = PlanBuilder(), Tally()
    results = tuple(map(builder.term, body(builder)))
    names = tuple("abc"[: len(results)])
    listing = Listing(Block(tuple(builder.steps), results), (False,) * len(results), names)
    return list(Runner(listing, engine).sample(size, 1, 1, tally).values()), tally


@pytest.mark.parametrize("count", [2, 7, 300])
def test_each_row_runs_its_own_branch_on_its_own_inputs(count, engine):
    def body(b):
        k, x = b.integers(0, count - 1), b.uniform()
        return [k, x, *b.switch(k, [lambda i=i: [x + i] for i in range(count)])]

    (k, x, y), _ = run(body, 50_000, engine)
    assert np.array_equal(y, x + k)


def test_a_branch_without_steps(engine):
    def body(b):
        x = b.uniform()
        return [x, *b.switch(x > 0.9, [lambda: [x], lambda: [b.uniform() + 5]])]

    (x, y), tally = run(body, 50_000, engine)
    assert np.array_equal(y[x <= 0.9], x[x <= 0.9])
    assert_fits(y[x > 0.9], stats.uniform(5).cdf)
    assert tally.uniforms == len(x) + (x > 0.9).sum()


@pytest.mark.parametrize("size", [500, 20_000])
@pytest.mark.parametrize("most", [0, 3, 254, 255, 700])
def test_each_row_sums_its_own_number_of_copies(most, size, engine):
    def body(b):
        n, x = b.integers(0, most), b.integers(1, 1000)
        return [n, x, *b.fold("add", n, lambda: [x + b.apply("floor", b.uniform())])]

    (n, x, total), tally = run(body, size, engine)
    assert np.array_equal(total, n * x)
    assert tally.uniforms == n.sum()


@pytest.mark.parametrize("size", [900, 100_000])
def test_the_largest_of_a_drawn_number_of_copies(size, engine):
    def body(b):
        n = b.poisson(4) + 1
        return [n, *b.fold("maximum", n, lambda: [b.uniform() - 1])]

    (n, largest), _ = run(body, size, engine)
    assert_fits((largest + 1) ** n, stats.uniform.cdf)


@pytest.mark.parametrize("rate", [0.3, 0.95, 1])
def test_a_loop_whose_rows_have_one_law(rate, engine):
    def body(b):
        return b.repeat(lambda: [u := b.uniform(), u < rate], rate=rate)

    (draws,), tally = run(body, 200_000, engine)
    trials = np.concatenate(*tally.trials.values())
    assert_fits(draws / rate, stats.uniform.cdf)
    assert_frequencies(trials, stats.geom(rate).pmf)
    assert tally.uniforms == trials.sum()


def test_a_loop_whose_rows_have_their_own_laws(engine):
    def body(b):
        limit = b.uniform(0.01, 1)
        return [limit, *b.repeat(lambda: [u := b.uniform(), u < limit])]

    (limit, draws), tally = run(body, 200_000, engine)
    trials = np.concatenate(*tally.trials.values())
    assert_fits(draws / limit, stats.uniform.cdf)
    assert_mean(trials * limit, 1)
    assert tally.uniforms == trials.sum() + len(draws)


def test_a_hopeless_loop_and_an_endless_sum_are_refused(engine):
    with pytest.raises(LimitError, match="acceptance rate"):
        run(lambda b: b.repeat(lambda: [u := b.uniform(), u < 1e-30]), 1000, engine)
    with pytest.raises(LimitError, match="copies"):
        LogNormal().sum(10**9).sample(1000, engine=engine)


@pytest.mark.parametrize(
    "table",
    [[3], [1, 1], [-np.inf, 0, 2], np.arange(64) // 3 / 10, 1 - 0.9 ** np.arange(1000)],
    ids=len,
)
def test_a_search_counts_the_entries_up_to_a_value(table, engine):
    table = np.array(table, dtype=float)
    near = [table, np.nextafter(table, -9), np.nextafter(table, 9), np.linspace(-1, 4, 999)]
    points = np.concatenate([*near, [-np.inf, -1e300, 1e300, np.inf]])

    def body(b):
        x = b.lookup(points, b.integers(0, len(points) - 1))
        return [x, b.search(table, x)]

    (x, found), _ = run(body, 30_000, engine)
    assert np.array_equal(found, table.searchsorted(x, "right"))


def test_a_long_chain_of_values_that_are_all_needed_at_the_end(engine):
    def body(b):
        x = b.uniform()
        terms = [b.apply("maximum", x, i / 400) for i in range(400)]
        return [x, sum(reversed(terms))]

    (x, total), _ = run(body, 3000, engine)
    assert np.allclose(total, np.maximum(x[:, None], np.arange(400) / 400).sum(axis=1))
