"""Tests that are generated from the records."""

from itertools import islice
from pathlib import Path

import attrs
import pytest
import sympy as sp

from distalg import *
from distalg.core.generics import quietly
from distalg.core.node import map_children, walk
from distalg.families.base import Family
from distalg.model.assumptions import Assumptions
from distalg.rules.catalogue.special_cases import READINGS
from distalg.rules.rewrites.declaring import REWRITES
from docs.identity_tables import refreshed
from tests.rules.instances import (
    IDENTITIES,
    agrees,
    candidates,
    cases,
    instance,
    is_possible,
    label,
)

each_record = pytest.mark.parametrize("case", cases(IDENTITIES), ids=label)


def names(law):
    return [step.name for step in law.explain().steps]


def test_there_are_many_identities_with_distinct_names():
    assert len({identity.statement for identity in IDENTITIES}) > 120
    every = [record.name for record in (*IDENTITIES, *REWRITES)]
    assert len(set(every)) == len(every)


@each_record
def test_a_record_fires_and_reaches_a_fixed_point(case):
    _, left, right = instance(*case)
    assert case[0].name in names(left)
    assert left.simplify() == right.simplify()
    assert names(left.simplify().independent()) == []


@pytest.mark.parametrize("case", cases([*IDENTITIES, *READINGS]), ids=label)
def test_the_two_sides_of_a_record_agree(case):
    _, left, right = instance(*case)
    assert agrees(left, right)


@each_record
def test_a_record_fires_with_symbols(case):
    """Each value becomes a multiple of a symbol, except where a condition needs the number."""
    identity, _ = case
    values, _, right = instance(*case)
    symbolic, settings = dict(values), {}
    for name in identity.variables:
        if isinstance(values[name], sp.Rational):
            symbol = sp.Symbol(name, positive=True, integer=values[name].is_Integer or None)
            trial = {**symbolic, name: sp.sign(values[name]) * symbol}
            with quietly():
                if Assumptions.about(identity.left(trial)).holds(identity.condition(trial)):
                    symbolic, settings[symbol] = trial, abs(values[name])
    with quietly():
        law = identity.left(symbolic)
    assert identity.name in names(law)
    assert equivalent(law.simplify().subs(settings), right).status == "proved"


def near_misses(identity, fixed):
    """The pattern where its condition is false, and with each family or parameter changed."""
    for values, law in islice(candidates(identity, fixed, count=60), 30):
        if identity.condition(values) is sp.false:
            yield law
            break
    _, left, _ = instance(identity, fixed)
    for family in [part for part in walk(left) if isinstance(part, Family)]:
        for name, value in family.parameters.items():
            if isinstance(value, sp.Expr) and value.is_number:
                step = 1 if value.is_Integer else sp.Rational(1, 8)
                yield from replaced(left, family, {**family.parameters, name: value + step})


def replaced(law, family, parameters):
    def change(part):
        return family._rebuild(**parameters) if part is family else map_children(part, change)

    try:
        with quietly():
            yield change(law)
    except DistalgError:
        return


@each_record
def test_a_near_miss_is_left_alone_or_rewritten_rightly(case):
    for law in near_misses(*case):
        if law.explain().steps and is_possible(law):
            assert agrees(law, law.simplify(), draws=30_000), law.explain()


@each_record
def test_a_record_does_not_fire_on_another_family_or_a_false_condition(case):
    identity, fixed = case
    for values, law in candidates(identity, fixed, count=40):
        # The condition of a Poisson difference only says which operand is which.
        if identity.condition(values) is sp.false and identity.name != "Poisson difference":
            assert not any(s.name == identity.name and s.before == law for s in law.explain().steps)

    def change(part):
        is_leaf = isinstance(part, Family) and not part._is_fixed and not part._symbols
        return Density(lambda x: 1 + x, (0, 1)) if is_leaf else map_children(part, change)

    with quietly():
        stranger = change(instance(*case)[1])
    assert "d" in identity.variables or identity.name not in names(stranger)


@pytest.mark.parametrize("rewrite", REWRITES, ids=lambda rewrite: rewrite.name)
def test_a_rewrite_fires_on_its_example_and_keeps_the_law(rewrite):
    law = rewrite.example()
    assert rewrite.name in names(law)
    assert agrees(law, law.simplify())
    assert names(law.simplify().independent()) == []


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("normal sum", {"amounts": lambda m, s: (m, s)}),
        ("gamma sum", {"result": lambda total, r: Gamma(total, 1.02 * r)}),
        ("gamma share", {"result": lambda a, b: Beta(b, a + 0.1)}),
        ("gamma-Poisson", {"result": lambda a, r: NegativeBinomial(a, 1 / (r + 1))}),
        ("normal ratio", {"result": lambda s, t: Cauchy(0, 1.04 * s / t)}),
        ("first success", {"result": lambda p: Geometric(p, "failures")}),
    ],
)
def test_a_damaged_record_is_caught(name, damage):
    sound, fixed = next(case for case in cases(IDENTITIES) if case[0].name == name)
    values, left, _ = instance(sound, fixed)
    assert not agrees(left, attrs.evolve(sound, **damage).right(values))


def test_the_page_of_identities_is_current():
    page = (Path(__file__).parents[2] / "docs" / "identities.md").read_text("utf-8")
    assert page == refreshed(page), "run: python -m docs.identity_tables docs/identities.md"
