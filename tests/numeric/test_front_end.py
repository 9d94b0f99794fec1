"""The points that users give, and the errors that they get."""

import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy as sp

from distalg import *
from distalg.algebra.building import event_on
from distalg.numeric.atoms_and_ends import atoms_of, continuous_mass, event_intervals

LAW = Normal() + Uniform()
DIE = DiscreteUniform(1, 6)
QUESTIONS = ["pdf", "logpdf", "pmf", "logpmf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf"]


@pytest.mark.parametrize(
    "x",
    [Fraction(1, 2), Decimal("0.5"), sp.S.Half, np.float32(0.5), np.array(0.5), np.float16(0.5)],
)
def test_any_number_gives_a_float(x):
    assert type(LAW.cdf(x)) is float
    assert LAW.cdf(x) == pytest.approx(0.5, rel=1e-12)


@pytest.mark.parametrize(
    "x",
    [(0, 1), range(2), pd.Series([0, 1]), np.arange(2, dtype=np.uint8), [Fraction(0), sp.S.One]],
)
def test_any_sequence_gives_an_array(x):
    assert np.array_equal(LAW.cdf(x), LAW.cdf([0.0, 1.0]))


@pytest.mark.parametrize("question", QUESTIONS)
def test_shapes_nan_and_empty_arrays(question):
    ask = getattr(LAW, question)
    assert ask(np.full((2, 3), 0.3)).shape == (2, 3)
    assert ask([]).shape == (0,)
    assert np.isnan(ask([0.3, np.nan])).tolist() == [False, True]


def test_infinite_arguments_and_the_ends_of_quantiles():
    assert LAW.cdf([-inf, inf]).tolist() == [0, 1]
    assert LAW.pdf([-inf, inf]).tolist() == [0, 0]
    assert (Uniform() + Uniform(1, 3)).ppf([0, 1]).tolist() == [1, 4]
    assert np.isnan(LAW.ppf([-0.1, 1.1])).all()


@pytest.mark.parametrize(
    ("x", "words"),
    [
        ("1", "text"),
        ([1, "2"], "text"),
        ([1, None], "missing"),
        (pd.NA, "missing"),
        (pd.Series([1, None], dtype="Int64"), "missing"),
        (sp.Symbol("x"), r"\.exact"),
        ([[1], [1, 2]], "different lengths"),
    ],
)
def test_what_is_no_number_is_refused_by_name(x, words):
    with pytest.raises(ParameterError, match=words):
        LAW.cdf(x)


def test_a_discrete_law_has_no_pdf():
    with pytest.raises(ParameterError, match="pmf"):
        (DIE + DIE).pdf(7)


def test_a_refusal_points_to_estimate():
    with pytest.raises(AccuracyError, match="estimate"):
        Cauchy().map(lambda x: x * sin(x)).cdf(0.3)


def test_an_undefined_function_is_an_error():
    with pytest.raises(ParameterError, match="undefined"):
        log(Normal()).cdf(0)


def test_atoms_and_intervals():
    law = clip(Uniform(0, 4), 1, 2)
    assert np.allclose(atoms_of(law), [[1, 2], [0.25, 0.5]])
    assert continuous_mass(law) == pytest.approx(0.25)
    _, event = event_on(Normal(), lambda x: (x < -1) | ((x >= 0) & (x * x <= 4)))
    assert event_intervals(Normal(), event) == [(-np.inf, -1, False, False), (0, 2, True, True)]


def test_a_law_that_has_answered_still_pickles():
    assert pickle.loads(pickle.dumps(LAW)).cdf(1) == LAW.cdf(1)
