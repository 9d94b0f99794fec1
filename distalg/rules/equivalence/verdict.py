"""The answer of `equivalent`, and how the two laws are asked for it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any, Literal

import attrs

from distalg.core import latex
from distalg.core.budget import OutOfBudget, within_budget
from distalg.core.distribution import Distribution
from distalg.core.errors import DistalgError, UsageError
from distalg.core.worked import Line, latex_block, line_latex, line_text
from distalg.rules.derivation import Derivation

Status = Literal["proved", "refuted", "numerically equal", "unknown"]
Laws = tuple[Distribution, Distribution]

_CALLS = 2_000_000


@attrs.frozen(repr=False)
class Witness:
    """A question that the two laws answer differently.

    `question` is the name of a method, which was called with `point` if that is not None. It was
    asked of the variable or the combination `of`, with the symbols set to `parameters`.
    """

    question: str
    point: Any
    values: tuple[Any, Any]
    of: str | None = None
    parameters: Mapping[str, Any] = attrs.field(factory=dict)

    def __repr__(self) -> str:
        point = "" if self.point is None else _number(self.point)
        owner = "" if self.of is None else f" of {self.of}"
        setting = ", ".join(f"{name} = {value}" for name, value in self.parameters.items())
        first, second = _distinct(*self.values)
        return (
            f"{f'with {setting}, ' if setting else ''}{self.question}({point}){owner} "
            f"is {first} for the first law and {second} for the second"
        )


def _number(value: Any, digits: int = 6) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name}={_number(entry)}" for name, entry in value.items())
    if isinstance(value, list | tuple):
        return f"[{', '.join(_number(entry, digits) for entry in value)}]"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def _distinct(first: Any, second: Any) -> tuple[str, str]:
    digits = 6 if _number(first) != _number(second) else 17
    return _number(first, digits), _number(second, digits)


class Reasoning(str):
    """Text that a notebook shows as LaTeX."""

    _rows: Sequence[Line | Derivation]

    @classmethod
    def _of(cls, rows: Sequence[Line | Derivation]) -> Reasoning:
        lines = [str(row) if isinstance(row, Derivation) else line_text(row) for row in rows]
        text = cls("\n".join(lines))
        text._rows = rows
        return text

    def __repr__(self) -> str:
        return str(self)

    def _repr_latex_(self) -> str:
        blocks = [
            row._latex_rows() if isinstance(row, Derivation) else [line_latex(row)]
            for row in self._rows
        ]
        return latex_block(line for block in blocks for line in block)


@attrs.frozen(repr=False)
class Equivalence:
    """Whether two laws are the same. A refutation has a `witness`, and may have a `hint`."""

    status: Status
    _laws: Laws
    _reasons: Sequence[Line]
    witness: Witness | None = None
    hint: str | None = None

    def explain(self) -> Reasoning:
        """How each law simplifies, and the grounds for the status."""
        return Reasoning._of([*self._rows()])

    def _rows(self) -> Iterator[Line | Derivation]:
        for label, law in zip(("First law:", "Second law:"), self._laws):
            derivation = law.explain()
            yield label, None if derivation.steps else law
            if derivation.steps:
                yield derivation
        (words, value), *others = self._reasons
        yield f"{self.status.capitalize()}: {words}", value
        yield from others
        if self.hint is not None:
            yield f"Hint: {self.hint}", None

    def __repr__(self) -> str:
        summary = f"{self.status}: {line_text(self._reasons[0])}"
        return summary if self.hint is None else f"{summary} Hint: {self.hint}"

    def _repr_latex_(self) -> str:
        return latex_block([latex.text(repr(self))])

    def __bool__(self) -> bool:
        if self.status not in ("proved", "refuted"):
            raise UsageError(
                f"The equivalence is neither proved nor refuted, but {self.status}. "
                "Test its .status."
            )
        return self.status == "proved"


def ask_each(laws: Laws, method: str, *args: Any, calls: int = _CALLS) -> tuple[Any, Any] | None:
    """Both answers of a method such as "cdf" or "exact.pdf", or None if either is not found."""
    first, second = map(attrgetter(method), laws)
    try:
        return within_budget(calls, lambda: (first(*args), second(*args)))
    except (DistalgError, OutOfBudget):
        return None
