"""LaTeX and HTML are well formed, and users' names stay text in them."""

import re

import numpy as np
import pytest
import sympy as sp

from distalg import *
from tests.language.test_values import LAWS

NAMES = ["<b>", "a_b$", "x); y", r"\input{x}", "}", "a&b#%"]


def assert_well_formed(source):
    inner = re.sub(r"\\[^a-zA-Z]", "", source).strip().strip("$")
    depths = np.cumsum([{"{": 1, "}": -1}.get(character, 0) for character in inner])
    assert depths.min() >= 0 and depths[-1] == 0
    assert len(re.findall(r"\\left\b", inner)) == len(re.findall(r"\\right\b", inner))
    assert not re.search(r"[$%#]|<b>|\\input", inner)


@pytest.mark.parametrize("build", LAWS)
def test_every_kind_of_law_is_typeset(build):
    assert_well_formed(build()._repr_latex_())


def test_a_joint_reads_as_a_model():
    source = Joint(x=Normal(), y=lambda x: Poisson(exp(x)))._repr_latex_()
    assert r"y \mid x &\sim {\text{Poisson}}\left({\text{rate}}=e^{x}\right)" in source


@pytest.mark.parametrize("name", NAMES)
def test_names_stay_text(name):
    symbol = sp.Symbol(name, positive=True)
    model = Joint(**{name: Normal(), "y": Conditional(lambda x: Normal(x), given=[name])})
    bound = rejection_bound(Normal(), Laplace(rate=symbol)).optimize()
    table = JointTable([[0.5, 0], [0.25, 0.25]], **{name: [0, 1], "y": [0, 1]})
    shown = [model, Marginal(model, name), model.compile(), Marginal(model, "y").explain()]
    shown += [Exponential(symbol), Exponential(symbol).sum(2).explain(), bound, bound.explain()]
    for value in [*shown, table, table.conditional("y", given=name)]:
        latex, html = (
            getattr(value, f"_repr_{kind}_", lambda: None)() for kind in ("latex", "html")
        )
        assert latex or html, value
        if latex:
            assert_well_formed(latex)
        assert not re.search("<b>|&b", html or "")
