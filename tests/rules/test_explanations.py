"""Derivations, as data, as text and as LaTeX."""

import pickle

import sympy as sp

from distalg import *


def test_a_step_has_its_statement_and_both_sides():
    wait = Exponential(2) + Exponential(2) + Exponential(2)
    derivation = wait.explain()
    (step,) = derivation.steps
    assert (step.name, step.before, step.after) == ("exponential sum", wait, Gamma(3, 2))
    assert derivation.result == wait.simplify() == Gamma(3, 2)
    assert step.statement in str(derivation)
    assert "Result: Gamma(shape=3, rate=2)" in str(derivation)


def test_steps_come_in_order_and_a_repeated_part_is_shown_once():
    law = Normal() ** 2 + Normal() ** 2
    names = [step.name for step in law.explain().steps]
    assert names == ["normal square", "chi-squared sum", "chi-squared of 2"]


def test_a_reading_is_shown():
    assert "An exponential is a gamma of shape 1." in str((Exponential(1) + Gamma(2)).explain())


def test_a_trial_that_failed_leaves_no_steps():
    law = Normal(Mixture([Normal(), Gamma(2)]), 1) + Poisson(1) + Poisson(1)
    assert [step.name for step in law.explain().steps] == ["Poisson sum"]


def test_a_law_with_no_steps_says_so():
    assert "No identity" in str(Gamma(2).explain())


def test_a_change_of_variables_shows_its_jacobian():
    rate = sp.Symbol("rate", positive=True)
    assert "Jacobian" in str((Exponential(1) / rate).explain())


def test_latex_keeps_a_name_as_text():
    name = sp.Symbol(r"\input{x}$<b>", positive=True)
    shown = (Poisson(name) + Poisson(1)).explain()._repr_latex_()
    assert "Poisson sum" in shown
    assert r"\input" not in shown and "<b>" not in shown


def test_a_long_derivation_is_cut_short_only_when_shown():
    derivation = sum(2 * Normal(i) for i in range(300)).explain()
    assert len(derivation.steps) == 301
    assert "101 more" in str(derivation)


def test_a_derivation_pickles():
    derivation = (Exponential(1) + Gamma(2)).explain()
    assert str(pickle.loads(pickle.dumps(derivation))) == str(derivation)
