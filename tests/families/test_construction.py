"""Parameters: their spellings, their domains, symbols, and laws as values."""

import inspect
import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy as sp

import distalg
from distalg import *
from tests.families.cases import EXTREME, LAWS, each

WITH_DOMAINS = [law for law in LAWS if law._domains()]


def outside(domain):
    yield from (math.nan, math.inf, -math.inf, None, "1", [1, 2], 1j)
    if domain.low > -math.inf:
        yield domain.low if domain.low_open else domain.low - 1
    if domain.high < math.inf:
        yield domain.high if domain.high_open else domain.high + 1
    if domain.integer:
        yield 2.5


@each("law", WITH_DOMAINS)
def test_a_value_outside_a_domain_is_refused_by_name(law):
    for name, domain in law._domains().items():
        for value in outside(domain):
            with pytest.raises(ParameterError, match=f"{type(law).__name__}: {name}"):
                type(law)(**{**law.parameters, name: value})


@each("law", WITH_DOMAINS)
def test_a_symbol_is_accepted_and_checked_by_subs(law):
    s = sp.Symbol("s")
    for name, domain in law._domains().items():
        general = type(law)(**{**law.parameters, name: s})
        assert general.free_symbols == {s}
        assert general.subs({"s": law.parameters[name]}) == law
        with pytest.raises(ParameterError, match="subs"):
            general.mean()
        if domain.low == 0:
            with pytest.raises(ParameterError, match=name):
                general.subs({s: -1})


@each("law", LAWS + EXTREME)
def test_a_law_is_a_value(law):
    for copy in (pickle.loads(pickle.dumps(law)), eval(repr(law), vars(distalg).copy())):
        assert copy == law
        assert hash(copy) == hash(law)
    assert sum(other == law for other in LAWS + EXTREME) == 1
    with pytest.raises(AttributeError):
        setattr(law, next(iter(law.parameters)), 1)


@each("law", LAWS)
def test_the_signature_names_the_parameters(law):
    names = list(inspect.signature(type(law)).parameters)
    assert names[: len(law.parameters)] == list(law.parameters)


def test_other_spellings():
    assert Normal(1, 2) == Normal(1, var=4) == Normal(loc=1, scale=2)
    assert Exponential(1 / 3) == Exponential(scale=3)
    assert Gamma(2, 4) == Gamma(2, scale=0.25)
    assert Laplace(1, 0.5) == Laplace(1, rate=2)
    assert Normal(np.float32(0.1), Decimal("0.5")) == Normal(0.1, Fraction(1, 2))
    assert Binomial(10.0, 0.5) == Binomial(np.uint8(10), 0.5)


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: Normal(0, 1, var=1), "sigma and var"),
        (lambda: Normal(0, loc=0), "mu and loc"),
        (lambda: Normal(var=1, scale=1), "var and scale"),
        (lambda: Exponential(1, scale=1), "rate and scale"),
        (lambda: Laplace(0, 1, rate=1), "scale and rate"),
        (lambda: Normal(var=-1), "var must be positive"),
        (lambda: Gamma(2, scale=0), "scale must be positive"),
        (lambda: Uniform(1, 1), "low < high"),
        (lambda: DiscreteUniform(2, 1), "low <= high"),
        (lambda: Triangular(0, 3, 2), "mode <= high"),
        (lambda: Hypergeometric(5, 6, 1), "successes <= population"),
        (lambda: Geometric(0.5, "tries"), "counts"),
        (lambda: NegativeBinomial(2.5, 0.5, "trials"), "integer"),
        (lambda: Categorical([]), "empty"),
        (lambda: Categorical([1, 2]), "sum to 1"),
        (lambda: Categorical([1.5, -0.5]), r"probs\[1\]"),
        (lambda: Categorical([0.5, 0.5], [1]), "2 probs but 1 values"),
        (lambda: Categorical([0.5, 0.5], ["a", "b"]), "text"),
        (lambda: Empirical([]), "empty"),
        (lambda: Empirical([1, math.nan]), r"data\[1\].*missing"),
        (lambda: Empirical(pd.Series([1, None], dtype="Int64")), r"data\[1\].*missing"),
        (lambda: Empirical(np.ma.array([1, 2], mask=[0, 1])), r"data\[1\].*missing"),
        (lambda: Empirical([1, math.inf]), "finite"),
        (lambda: Empirical(np.ones((2, 2))), "single number"),
        (lambda: Empirical([sp.Symbol("a")]), "Categorical"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(ParameterError, match=message):
        build()


def test_any_sequence_makes_the_same_list():
    entries = [0.1, 0.2, 0.7]
    for same in (
        tuple(entries),
        np.array(entries, dtype=np.float32),
        pd.Series(entries, index=[2, 0, 1]),
        [Fraction(1, 10), Decimal("0.2"), np.float64(0.7)],
    ):
        assert Categorical(same) == Categorical(entries)
        assert Empirical(same) == Empirical(entries)


def test_empirical_keeps_its_own_copy():
    data = np.array([1.0, 2.0])
    law = Empirical(data)
    data[0] = 5
    assert law.mean() == 1.5
    assert not law.data.flags.writeable


def test_a_categorical_with_symbols():
    p, v = sp.symbols("p v")
    law = Categorical([p, 1 - p], [v, 0])
    assert law.exact.mean() == p * v
    assert law.subs({p: 0.25, v: 4}).mean() == 1
    with pytest.raises(ParameterError, match="probs"):
        law.subs({p: 2})
