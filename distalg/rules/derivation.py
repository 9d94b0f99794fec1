"""The steps that lead from a law to its simplest form, as text and as LaTeX."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import attrs

from distalg.core import latex
from distalg.core.distribution import Distribution
from distalg.core.node import cached
from distalg.core.worked import Line, as_latex, as_text, latex_block, line_latex, line_text

_WIDTH = 100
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
        before, after = as_text(self.before), as_text(self.after)
        short = len(before) + len(after) < _WIDTH - 10
        equation = [f"{before}  =  {after}"] if short else [before, f"  =  {after}"]
        lines = [*equation, *map(line_text, self._working())]
        return "\n   ".join([f"{self.name}: {self.statement}", *lines])

    def _latex_rows(self, number: int) -> Iterator[str]:
        yield latex.text(f"{number}. {self.name}: {self.statement}")
        yield rf"\qquad {as_latex(self.before)} \;\overset{{d}}{{=}}\; {as_latex(self.after)}"
        for line in self._working():
            yield rf"\qquad {line_latex(line)}"


@attrs.frozen(repr=False, slots=False)
class Derivation:
    """The identities that lead from a law to `result`, in order."""

    _law: Distribution
    steps: tuple[RuleStep, ...]
    result: Distribution
    _remarks: Callable[[], Iterable[Line]] = attrs.field(eq=False)

    @cached
    def _working(self) -> Sequence[Line]:
        return tuple(self._remarks())

    def __repr__(self) -> str:
        lines = [as_text(self._law)]
        lines += [f"{number}. {step}" for number, step in enumerate(self.steps[:_MOST_STEPS], 1)]
        lines += map(line_text, [*self._ending(), *self._working])
        return "\n".join(lines)

    def _repr_latex_(self) -> str:
        return latex_block(self._latex_rows())

    def _latex_rows(self) -> Iterator[str]:
        yield as_latex(self._law)
        for number, step in enumerate(self.steps[:_MOST_STEPS], 1):
            yield from step._latex_rows(number)
        yield from map(line_latex, [*self._ending(), *self._working])

    def _ending(self) -> Iterator[Line]:
        if len(self.steps) > _MOST_STEPS:
            yield f"... and {len(self.steps) - _MOST_STEPS:,} more, all of them in .steps", None
        yield ("Result:", self.result) if self.steps else ("No identity simplifies it.", None)
