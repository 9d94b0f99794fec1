"""The steps that lead from a law to its simplest form, as text and as LaTeX."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import attrs
import sympy as sp

from distalg.core import generics, latex
from distalg.core.distribution import Distribution
from distalg.core.node import cached

Line = tuple[str, Any]
"""Words, and after them a SymPy value, a law or None."""

_WIDTH = 100
_LONGEST_LAW = 400
_MOST_STEPS = 200


@attrs.frozen(repr=False)
class RuleStep:
    """One use of an identity: the part `before` has the same law as `after`."""

    name: str
    statement: str
    before: Distribution
    after: Distribution
    # Called only when the step is shown, because sampling never needs it.
    _working: Callable[[], Iterable[Line]] = attrs.field(default=tuple, eq=False)

    def __repr__(self) -> str:
        before, after = _brief(self.before), _brief(self.after)
        short = len(before) + len(after) < _WIDTH - 10
        equation = [f"{before}  =  {after}"] if short else [before, f"  =  {after}"]
        lines = [*equation, *map(line_text, self._working())]
        return "\n   ".join([f"{self.name}: {self.statement}", *lines])

    def _latex_rows(self, number: int) -> Iterator[str]:
        yield latex.text(f"{number}. {self.name}: {self.statement}")
        yield rf"\qquad {_latex(self.before)} \;\overset{{d}}{{=}}\; {_latex(self.after)}"
        for line in self._working():
            yield rf"\qquad {line_latex(line)}"


@attrs.frozen(repr=False, slots=False)
class Derivation:
    """The identities that lead from a law to `result`, in order."""

    _law: Distribution
    steps: tuple[RuleStep, ...]
    result: Distribution
    _remarks: Callable[[], Iterable[Line]] = attrs.field(default=tuple, eq=False)

    @cached
    def _working(self) -> Sequence[Line]:
        return (*self._remarks(), *generics.working(self._law))

    def __repr__(self) -> str:
        lines = [_brief(self._law)]
        lines += [f"{number}. {step}" for number, step in enumerate(self.steps[:_MOST_STEPS], 1)]
        lines += map(line_text, [*self._ending(), *self._working])
        return "\n".join(lines)

    def _repr_latex_(self) -> str:
        return latex_block(self._latex_rows())

    def _latex_rows(self) -> Iterator[str]:
        yield _latex(self._law)
        for number, step in enumerate(self.steps[:_MOST_STEPS], 1):
            yield from step._latex_rows(number)
        yield from map(line_latex, [*self._ending(), *self._working])

    def _ending(self) -> Iterator[Line]:
        if len(self.steps) > _MOST_STEPS:
            yield f"... and {len(self.steps) - _MOST_STEPS:,} more, all of them in .steps", None
        yield ("Result:", self.result) if self.steps else ("No identity simplifies it.", None)


def line_text(line: Line) -> str:
    """A worked line as plain text."""
    words, value = line
    return words if value is None else f"{words} {_brief(value)}"


def line_latex(line: Line) -> str:
    """A worked line for math mode."""
    words, value = line
    return latex.text(words) if value is None else rf"{latex.text(words)}\; {_latex(value)}"


def latex_block(rows: Iterable[str]) -> str:
    """Rows of mathematics, set flush left for a notebook."""
    return r"$\displaystyle \begin{array}{l} " + r" \\ ".join(rows) + r" \end{array}$"


def _brief(value: Any) -> str:
    text = str(value)
    if isinstance(value, sp.Eq | sp.Ne):
        text = f"{value.lhs} {'=' if isinstance(value, sp.Eq) else '!='} {value.rhs}"
    if isinstance(value, Distribution) and len(text) > _LONGEST_LAW:
        return f"{text[: _LONGEST_LAW // 2]} ... {text[-_LONGEST_LAW // 4 :]}"
    return text


def _latex(value: Any) -> str:
    if not isinstance(value, Distribution):
        return latex.latex(value)
    return latex.text(_brief(value)) if value._size > 200 else str(generics.law_latex(value))
