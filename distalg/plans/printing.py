"""Plans as text, like an algorithm on a blackboard."""

from collections.abc import Iterator, Sequence

from distalg.core import generics
from distalg.core.scalars import Floats
from distalg.plans.plan_terms import Component, Invoke, Lookup, Op, TableSearch, Term, Variable
from distalg.plans.steps import (
    SAMPLERS,
    Assign,
    Block,
    Check,
    DrawStep,
    Fold,
    Foreign,
    Linear,
    Listing,
    Paired,
    Repeat,
    Stack,
    Step,
    Switch,
)

CHOICE, COMPARE, OR, XOR, AND, ADD, MULTIPLY, NEGATE, POWER, ATOM = range(10)

# Python's operators for the elementwise operations, each with its precedence.
OPERATORS = {
    "add": ("+", ADD),
    "subtract": ("-", ADD),
    "multiply": ("*", MULTIPLY),
    "divide": ("/", MULTIPLY),
    "floor_divide": ("//", MULTIPLY),
    "remainder": ("%", MULTIPLY),
    "power": ("**", POWER),
    "less": ("<", COMPARE),
    "less_equal": ("<=", COMPARE),
    "greater": (">", COMPARE),
    "greater_equal": (">=", COMPARE),
    "equal": ("==", COMPARE),
    "not_equal": ("!=", COMPARE),
    "logical_and": ("&", AND),
    "logical_or": ("|", OR),
    "logical_xor": ("^", XOR),
}
_FOLDS = {"add": "sum", "minimum": "minimum", "maximum": "maximum"}
_SHOWN_ENTRIES = 8
_NOTE_COLUMN = 40

Line = tuple[str, str]  # Code, and a remark.


class TermWriter:
    """Writes terms with Python's operators. A subclass may spell the rest differently."""

    def text(self, term: Term, at_least: int = COMPARE) -> str:
        source, precedence = self._write(term)
        return source if precedence >= at_least else f"({source})"

    def joined(self, terms: Sequence[Term]) -> str:
        return ", ".join(map(self.text, terms))

    def number(self, value: float) -> str:
        if isinstance(value, bool):
            return str(value)
        return str(int(value)) if abs(value) < 1e15 and value == int(value) else f"{value:.6g}"

    def function(self, name: str) -> str:
        return "abs" if name == "absolute" else name

    def table(self, name: str, table: Floats) -> str:
        if table.ndim > 1 or len(table) > _SHOWN_ENTRIES:
            return f"{name}<{'x'.join(map(str, table.shape))}>"
        return f"[{', '.join(map(self.number, table.tolist()))}]"

    def special(self, term: Lookup | TableSearch | Component | Invoke) -> str:
        operands = self.joined(term.operands)
        if isinstance(term, Lookup):
            return f"{self.table(term.name, term.table)}[{operands}]"
        if isinstance(term, TableSearch):
            return f"search({self.table(term.name, term.table)}, {operands})"
        if isinstance(term, Component):
            return f"{operands}[{term.index}]"
        return f"{term.name}({operands})"

    def _write(self, term: Term) -> tuple[str, int]:
        if isinstance(term, Variable):
            return term.name, ATOM
        if isinstance(term, float | int):
            return self.number(term), NEGATE if term < 0 else ATOM
        if not isinstance(term, Op):
            return self.special(term), ATOM
        if term.name == "affine":
            return self._write(_spelled_out(*term.operands))
        if term.name == "square":
            return self._write(Op("power", (term.operands[0], 2)))
        if term.name in ("negative", "logical_not"):
            return "-~"[term.name != "negative"] + self.text(term.operands[0], POWER), NEGATE
        if term.name not in OPERATORS:
            return f"{self.function(term.name)}({self.joined(term.operands)})", ATOM
        symbol, level = OPERATORS[term.name]
        symbol = symbol if symbol in ("*", "/", "**") else f" {symbol} "
        left = self.text(term.operands[0], level + (level in (COMPARE, POWER)))
        return left + symbol + self.text(term.operands[1], level + 1), level


def _spelled_out(x: Term, scale: Term, shift: Term) -> Term:
    assert isinstance(scale, float | int) and isinstance(shift, float | int)
    if scale < 0 < shift:
        return Op("subtract", (shift, _spelled_out(x, -scale, 0)))
    if scale != 1:
        x = Op("negative", (x,)) if scale == -1 else Op("multiply", (scale, x))
    return Op("add" if shift > 0 else "subtract", (x, abs(shift))) if shift else x


def listing_text(listing: Listing) -> str:
    """A whole plan, a step a line."""
    results = [_WRITER.text(result) for result in listing.block.results]
    if listing.names is not None:
        results = [r if r == name else f"{name!r}: {r}" for name, r in zip(listing.names, results)]
    return _joined([*_lines(listing.block.steps), (f"return {', '.join(results)}", "")])


@generics.text.register(Step)
def _step_text(step: Step, evaluable: bool) -> str:
    return _joined(list(_lines([step])))


def _joined(lines: Sequence[Line]) -> str:
    return "\n".join(
        f"{code:<{_NOTE_COLUMN - 2}}  # {' '.join(note.split())}" if note else code
        for code, note in lines
    )


_WRITER = TermWriter()


def _lines(steps: Sequence[Step]) -> Iterator[Line]:
    for step in steps:
        targets, operands = _WRITER.joined(step.targets), _WRITER.joined(step.operands)
        if isinstance(step, Check):
            yield f"check {step.claim}", step.note
        elif isinstance(step, Switch):
            yield from _switch_lines(step)
        elif isinstance(step, Repeat):
            (body,) = step.blocks
            yield "repeat", step.note
            yield from _body(body, step.targets, body.results[:-1])
            yield f"until {_WRITER.text(body.results[-1])}", step.remark
        elif isinstance(step, Fold | Paired):
            what = "both results of each run of"
            if isinstance(step, Fold):
                what = f"{_FOLDS[step.operation]} of {operands} runs of"
            yield f"{targets} = {what}", step.note
            yield from _body(step.blocks[0], (), ())
            yield f"    yield {_WRITER.joined(step.blocks[0].results)}", ""
        else:
            yield f"{targets} = {_right_side(step, operands)}", step.note


def _right_side(step: Step, operands: str) -> str:
    if isinstance(step, DrawStep):
        pairs = zip(SAMPLERS[step.sampler].items(), step.operands)
        given = [
            f"{name}={_WRITER.text(value)}" for (name, usual), value in pairs if value != usual
        ]
        if step.probabilities is not None:
            given.append(_WRITER.table("probabilities", step.probabilities))
        if step.targets[0].width:
            given.append(f"size={step.targets[0].width}")
        return f"{step.sampler}({', '.join(given)})"
    if isinstance(step, Linear):
        rows, columns = step.matrix.shape
        matrix = _WRITER.table("matrix", step.matrix)
        if max(rows, columns) <= 3:
            matrix = f"[{', '.join(_WRITER.table('', row) for row in step.matrix)}]"
        shift = f" + {_WRITER.table('shift', step.shift)}" if step.shift.any() else ""
        return f"{matrix} @ {operands}{shift}"
    if isinstance(step, Foreign):
        return f"{step.name}({operands})"
    assert isinstance(step, Assign | Stack)
    return f"({operands})" if isinstance(step, Stack) else operands


def _switch_lines(step: Switch) -> Iterator[Line]:
    (selector,) = step.operands
    if isinstance(selector, Variable) and selector.kind == "boolean":
        cases = [(f"if {selector.name}", step.blocks[1]), ("else", step.blocks[0])]
    else:
        chosen = _WRITER.text(selector, ADD)
        cases = [(f"if {chosen} == {index}", block) for index, block in enumerate(step.blocks)]
    for index, (header, block) in enumerate(cases):
        yield header, "" if index else step.note
        yield from _body(block, step.targets, block.results)


def _body(block: Block, targets: Sequence[Variable], results: Sequence[Term]) -> list[Line]:
    lines = list(_lines(block.steps))
    for target, result in zip(targets, map(_WRITER.text, results)):
        if target.name != result:
            lines.append((f"{target.name} = {result}", ""))
    return [(f"    {code}", note) for code, note in lines]
