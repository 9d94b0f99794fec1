"""Course problems with known answers, which a model computed with mpmath to 30 digits."""

import json
from pathlib import Path

import pytest
import sympy as sp

import distalg
from distalg import *

CASES = json.loads(Path(__file__).with_name("cases.json").read_text())
x = sp.Symbol("x", real=True)


def of_kind(kind):
    chosen = [case for case in CASES if case["kind"] == kind]
    return pytest.mark.parametrize("case", chosen, ids=[case["id"] for case in chosen])


class Posed:
    def __init__(self, case):
        facts = case.get("symbols", {})
        self.names = {
            name: sp.Symbol(name, **{fact if fact.isalpha() else "real": True})
            for name, fact in facts.items()
        }
        self.assume = [self.read(fact) for fact in facts.values() if not fact.isalpha()]
        self.at = {self.names[name]: value for name, value in case.get("at", {}).items()}
        support = [self.read(end) for end in case["support"]]
        discrete = case.get("discrete", False)
        self.target = Density(self.read(case["target"]), support, variable=x, discrete=discrete)
        if proposal := case.get("proposal"):
            law = getattr(distalg, proposal["family"])(*map(self.read, proposal["args"]))
            self.proposal = law + self.read(proposal["shift"]) if "shift" in proposal else law

    def read(self, text):
        return sp.sympify(text, locals={**self.names, "x": x})

    def bound(self):
        return rejection_bound(self.target, self.proposal, assume=self.assume)

    def check(self, found, exact, value, rel=1e-9):
        assert float(found.subs(self.at)) == pytest.approx(float(self.read(value)), rel=rel)
        if exact is not None:
            assert not found.has(sp.Float)
            for stretch in (1, sp.Rational(11, 10), sp.Rational(3, 2)):
                at = {s: sp.nsimplify(v) * stretch for s, v in self.at.items()}
                expected = float(self.read(exact).subs(at))
                assert float(found.subs(at)) == pytest.approx(expected, rel=1e-13)


@of_kind("bound")
def test_constant(case):
    posed = Posed(case)
    bound = posed.bound()
    assert bound.status == ("proved" if "exact" in case else "certified")
    posed.check(bound.constant, case.get("exact"), case["value"])
    upper = sp.Rational(bound.subs(posed.at).upper)
    assert 1 - sp.Rational(1, 10**17) <= upper / sp.Rational(case["value"]) <= 1 + 1e-9


@of_kind("optimise")
def test_tuning(case):
    posed = Posed(case)
    symbol = posed.names[case["tune"]]
    best = posed.bound().optimize(symbol)
    assert best.status == ("proved" if "exact" in case else "certified")
    posed.check(best.constant, case.get("exact"), case["value"])
    posed.check(best.parameters[symbol], case.get("exact_param"), case["param_value"], rel=1e-7)


@of_kind("unbounded")
def test_refusal(case):
    with pytest.raises(UnboundedRatioError):
        Posed(case).bound()


@of_kind("rou")
def test_rectangle(case):
    posed = Posed(case)
    bounds = ratio_of_uniforms_bounds(posed.target, assume=posed.assume)
    assert bounds.status == "proved"
    for side in ("a", "b_minus", "b_plus"):
        posed.check(getattr(bounds, side), case[side]["exact"], case[side]["value"])
