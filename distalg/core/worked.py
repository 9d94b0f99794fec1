"""Worked lines: sentences with formulas and laws in them, as text and as LaTeX."""

from collections.abc import Iterable
from typing import Any

import attrs
import sympy as sp

from distalg.core import generics, latex
from distalg.core.distribution import Distribution

_LONGEST_TEXT = 400
_LARGEST_TYPESET = 200  # In nodes.


@attrs.frozen
class Notation:
    """Mathematics that is no SymPy value, in both of its spellings."""

    text: str
    latex: str


Line = tuple[Any, ...]
"""Words, signs, SymPy values and laws, to be run together. None is left out."""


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
            rows += ["   " + line_text(line, "") for line in section.lines]
        return "\n".join(rows)

    __repr__ = __str__

    def _repr_latex_(self) -> str:
        rows = []
        for number, section in enumerate(self._sections, 1):
            rows.append(rf"&\textbf{{{number}. {section.title}}}")
            rows += [r"&\quad " + line_latex(line, " ") for line in section.lines]
        return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"


def line_text(line: Line, gap: str = " ") -> str:
    """A line as plain text, with `gap` between its parts."""
    return gap.join(as_text(part) for part in line if part is not None)


def line_latex(line: Line, gap: str = r"\; ") -> str:
    """A line for math mode."""
    return gap.join(as_latex(part) for part in line if part is not None)


def latex_block(rows: Iterable[str]) -> str:
    """Rows of mathematics, set flush left for a notebook."""
    return r"$\displaystyle \begin{array}{l} " + r" \\ ".join(rows) + r" \end{array}$"


def as_text(part: Any) -> str:
    """One part of a line. A long law loses its middle."""
    if isinstance(part, sp.Eq | sp.Ne):
        return f"{part.lhs} {'=' if isinstance(part, sp.Eq) else '!='} {part.rhs}"
    text = part.text if isinstance(part, Notation) else str(part)
    if isinstance(part, Distribution) and len(text) > _LONGEST_TEXT:
        return f"{text[: _LONGEST_TEXT // 2]} ... {text[-_LONGEST_TEXT // 4 :]}"
    return text


def as_latex(part: Any) -> str:
    """One part of a line. Words, which may be the user's, stay text."""
    if isinstance(part, Notation):
        return part.latex
    if isinstance(part, Distribution) and part._size <= _LARGEST_TYPESET:
        return generics.law_latex(part)
    return latex.text(as_text(part)) if isinstance(part, str | Distribution) else latex.latex(part)
