"""A worked solution: sentences with formulas in them, shown as text or as LaTeX."""

from typing import Any

import attrs
import sympy as sp

from distalg.core import generics, latex
from distalg.core.distribution import Distribution


@attrs.frozen
class Notation:
    """Mathematics that is no SymPy value, in both of its spellings."""

    text: str
    latex: str


Line = tuple[Any, ...]
"""Words, signs, SymPy values and laws, to be run together."""


@attrs.frozen
class Paragraph:
    """One step of the solution."""

    title: str
    lines: tuple[Line, ...]


@attrs.frozen(repr=False)
class Explanation:
    """How a bound was found. Print it, or leave it as the value of a notebook's cell."""

    _sections: tuple[Paragraph, ...]

    def __str__(self) -> str:
        rows = []
        for number, section in enumerate(self._sections, 1):
            rows.append(f"{number}. {section.title}")
            rows += ["   " + "".join(map(_as_text, line)) for line in section.lines]
        return "\n".join(rows)

    __repr__ = __str__

    def _repr_latex_(self) -> str:
        rows = []
        for number, section in enumerate(self._sections, 1):
            rows.append(rf"&\textbf{{{number}. {section.title}}}")
            rows += [r"&\quad " + " ".join(map(_as_latex, line)) for line in section.lines]
        return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"


def _as_text(part: Any) -> str:
    return part.text if isinstance(part, Notation) else str(part)


def _as_latex(part: Any) -> str:
    if isinstance(part, Notation):
        return part.latex
    if isinstance(part, Distribution):
        return str(generics.law_latex(part))
    return latex.latex(part) if isinstance(part, sp.Basic) else latex.text(str(part))
