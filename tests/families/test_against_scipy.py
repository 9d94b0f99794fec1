"""Every family at ordinary parameters, through the public methods, against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import distalg
from distalg import *
from distalg import families
from tests.families.cases import EXTREME, LAWS, ORDINARY, each

LEVELS = np.array([1e-4, 0.013, 0.26, 0.51, 0.77, 0.991, 1 - 1e-4])


def test_the_tables_cover_every_family():
    exported = {name for name in distalg.__all__ if hasattr(families, name)}
    assert exported == {name for name in vars(families) if name[0].isupper()}
    assert {type(law).__name__ for law in LAWS} == exported
    lists = {"Constant", "Categorical", "Empirical"}
    assert {type(law).__name__ for law in EXTREME} == exported - lists


@each("law, theirs", ORDINARY)
def test_densities_and_tails(law, theirs):
    inside = theirs.ppf(LEVELS)
    x = np.concatenate([inside, inside + 1, inside - 1, [-7, 11]])
    height = "pmf" if law._discrete else "pdf"
    for question in (height, "cdf", "sf"):
        expected = getattr(theirs, question)(x)
        assert_allclose(getattr(law, question)(x), expected, rtol=1e-10, atol=1e-15)
        assert_allclose(np.exp(getattr(law, f"log{question}")(x)), expected, rtol=1e-10, atol=1e-15)


@each("law, theirs", ORDINARY)
def test_quantiles(law, theirs):
    assert_allclose(law.ppf(LEVELS), theirs.ppf(LEVELS), rtol=1e-10)
    assert_allclose(law.isf(LEVELS), theirs.ppf(1 - LEVELS), rtol=1e-9)


@each("law, theirs", ORDINARY)
def test_summaries(law, theirs):
    assert law.support() == theirs.support()
    with np.errstate(all="ignore"):
        assert_allclose([law.mean(), law.var(), law.skewness()], theirs.stats("mvs"), atol=1e-12)
        if not isinstance(law, Cauchy):
            assert_allclose([law.moment(k) for k in range(5)], list(map(theirs.moment, range(5))))


@each("law, theirs", ORDINARY)
def test_entropy(law, theirs):
    if law._discrete:
        masses = theirs.pmf(np.arange(-100, 200))
        expected = -np.sum(masses[masses > 0] * np.log(masses[masses > 0]))
    else:
        expected = theirs.entropy()
    assert law.entropy() == pytest.approx(expected, rel=1e-9, abs=1e-12)
