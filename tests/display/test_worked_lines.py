"""Worked lines as text and as LaTeX."""

import sympy as sp

from distalg import Mixture, Normal
from distalg.core.worked import Notation, line_latex, line_text

x = sp.Symbol("x")


def test_parts_are_run_together():
    line = ("if", sp.Eq(x, 1), Notation("->", r"\to"), x / 2, None)
    assert line_text(line) == "if x = 1 -> x/2"
    assert line_latex(line, " ") == r"{\text{if}} x = 1 \to \frac{x}{2}"


def test_words_stay_text():
    page = line_latex((r"$\end{array}<b>", sp.Symbol("<i>")))
    assert r"\end{" not in page
    assert "<" not in page


def test_a_long_law_loses_its_middle():
    law = Mixture([Normal(i, 1) for i in range(300)])
    assert len(line_text((law,))) < 400
    assert len(line_latex((law,))) < 2000
