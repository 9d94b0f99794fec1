"""A plan as the source of a plain NumPy function.

Names in a plan are plain identifiers, and users' text appears only in string literals.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sympy as sp
from scipy import special

from distalg.algebra.law_calls import LawMethod
from distalg.compiler import value_ranges
from distalg.compiler.builder import PlanBuilder
from distalg.compiler.expressions import expression
from distalg.compiler.methods.truncation import TruncatedQuantile
from distalg.compiler.passes import optimise_block
from distalg.compiler.values import Value
from distalg.core import generics
from distalg.core.errors import UsageError
from distalg.core.function import Function
from distalg.core.operations import NUMERIC
from distalg.core.scalars import Floats
from distalg.intervals.groups import Group
from distalg.plans.plan_terms import Component, Invoke, Lookup, Op, TableSearch, Term, Variable
from distalg.plans.printing import ADD, ATOM, MULTIPLY, TermWriter
from distalg.plans.steps import (
    Assign,
    Block,
    Check,
    DrawStep,
    Fold,
    Linear,
    Listing,
    Paired,
    Repeat,
    Stack,
    Step,
    Switch,
    all_steps,
)

_INLINE_ENTRIES = 8
_LONG_LINE = 100
_MAX_ROUNDS = 1_000_000
# Operations on which 64-bit integers could wrap around, or would fail.
_NEED_FLOATS = ("multiply", "square", "power")
_KEEP_INTEGERS = (
    "add",
    "subtract",
    "affine",
    "where",
    "minimum",
    "maximum",
    "absolute",
    "remainder",
    "floor",
    "ceil",
    "sign",
    "negative",
)


def python_source(listing: Listing) -> str:
    """The text of a module that defines `sample(size, rng)`."""
    module = _Module(listing.block)
    code = _BlockSource(module, "size", {})
    body = ["rng = np.random.default_rng(rng)", *code.lines(listing.block.steps)]
    results = list(map(code.result, listing.block.results, listing.whole))
    if listing.names is not None:
        results = ["{" + ", ".join(f"{n!r}: {r}" for n, r in zip(listing.names, results)) + "}"]
    header = ["def sample(size, rng=None):"]
    if module.may_warn:
        header.insert(0, '@np.errstate(all="ignore")')
    function = [*header, *_indented([*body, f"return {results[0]}"])]
    before = [line for line in module.constants if not _is_long_table(line)]
    after = [line for line in module.constants if _is_long_table(line)]
    top = "\n\n".join("\n".join(part) for part in (module.imports, before) if part)
    return "\n\n\n".join(filter(None, [top, "\n".join(function), "\n".join(after)])) + "\n"


def _is_long_table(line: str) -> bool:
    """Such tables follow the function, so that it is what a reader sees first."""
    return len(line) > _LONG_LINE and line.partition(" = ")[2].startswith("np.array")


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"    {line}" for line in lines]


class _Module:
    """What the function's text shares: imports, constants, and the names that are taken."""

    def __init__(self, block: Block) -> None:
        self.imports = {"import numpy as np": None}
        self.constants: list[str] = []
        self.functions: dict[str, str] = {}
        self.may_warn = False
        self.integers: set[Variable] = set()
        self._taken = {target.name for step in all_steps(block) for target in step.targets}
        self._defined: dict[str, str] = {}

    def fresh(self, stem: str) -> str:
        name, count = stem, 1
        while name in self._taken:
            name = f"{stem}_{(count := count + 1)}"
        self._taken.add(name)
        return name

    def constant(self, stem: str, source: str) -> str:
        if source not in self._defined:
            self._defined[source] = self.fresh(stem)
            self.constants.append(f"{self._defined[source]} = {source}")
        return self._defined[source]


class _BlockSource(TermWriter):
    """Writes one block, which runs on `count` rows and sees variables under the given texts."""

    def __init__(self, module: _Module, count: str, aliases: Mapping[Variable, str]) -> None:
        self.module, self.count, self.aliases = module, count, dict(aliases)

    def _write(self, term: Term) -> tuple[str, int]:
        if isinstance(term, Variable):
            return self.aliases.get(term, term.name), ATOM
        if isinstance(term, Op):
            self.module.may_warn |= term.name == "where"
            if term.name == "factorial":
                return f"{self.function('gamma')}({self.text(term.operands[0], ADD)} + 1)", ATOM
            scale = term.operands[1] if term.name == "affine" else None
            steep = isinstance(scale, float | int) and abs(scale) > 1000
            if (steep or term.name in _NEED_FLOATS) and all(map(self._in_integers, term.operands)):
                first, *rest = term.operands
                term = Op(term.name, (Variable(f"np.float64({self.text(first)})"), *rest))
        return super()._write(term)

    def _in_integers(self, term: Term) -> bool:
        """Whether NumPy might hold the term, as it is written, in integers."""
        if isinstance(term, float | int):
            return abs(term) < 1e15 and term == int(term)
        if isinstance(term, Variable):
            return term.kind == "integer" or term in self.module.integers
        if isinstance(term, Op) and term.name in _KEEP_INTEGERS:
            return all(map(self._in_integers, term.operands[term.name == "where" :]))
        if isinstance(term, Lookup):
            return all(map(self._in_integers, term.table.tolist()))
        return isinstance(term, TableSearch | Component)

    def number(self, value: float) -> str:
        if not math.isfinite(value):
            return f"{'-' * (value < 0)}np.{abs(value)}"
        return super().number(value) if abs(value) < 1e15 and value == int(value) else repr(value)

    def function(self, name: str) -> str:
        if name in ("gamma", "gammaln") or getattr(np, name, None) is not NUMERIC.get(name):
            self.module.imports["from scipy import special"] = None
            return f"special.{name}"
        return f"np.{super().function(name)}"

    def table(self, name: str, table: Floats) -> str:
        rows = [f"[{', '.join(map(self.number, row))}]" for row in np.atleast_2d(table).tolist()]
        source = f"np.array({rows[0] if table.ndim == 1 else '[' + ', '.join(rows) + ']'})"
        if table.size <= _INLINE_ENTRIES:
            return source
        return self.module.constant(name.upper() if name.isidentifier() else "TABLE", source)

    def special(self, term: Lookup | TableSearch | Component | Invoke) -> str:
        operands = self.joined(term.operands)
        if isinstance(term, Lookup):
            return f"{self.table(term.name, term.table)}[{self.integer(term.operands[0])}]"
        if isinstance(term, TableSearch):
            return f'np.searchsorted({self.table(term.name, term.table)}, {operands}, "right")'
        if isinstance(term, Component):
            return f"{operands}[:, {term.index}]"
        return f"{self._callable(term)}({operands})"

    def _callable(self, term: Invoke) -> str:
        function = term.function
        if getattr(special, term.name, None) is getattr(function, "function", function):
            self.module.imports["from scipy import special"] = None
            return f"special.{term.name}"
        if isinstance(function, Group):
            return self._over_rows(function)
        # NumPy has no such function, so the text borrows the law's own.
        if isinstance(function, LawMethod):
            law, ask = function.law, f"lambda at, *given: LAW(*given).{function.question}(at)"
        elif isinstance(function, TruncatedQuantile):
            symbols = [sp.Dummy() for _ in function.family._arguments]
            fields = {**function.family._fields, **dict(zip(function.family._domains(), symbols))}
            law = Function.of(symbols, function.family._rebuild(**fields))
            ask = "lambda u, low, high, *given: Truncated(LAW(*given), low, high).ppf(u)"
        else:
            raise _untraced(term.name)
        source = generics.text(law, True)
        if "untraced" in source:
            raise _untraced(term.name)
        self.module.imports["from distalg import *"] = None
        if isinstance(function, LawMethod) and not law.variables:
            return self.module.constant(term.name, f"({law.body!r}).{function.question}")
        ask = ask.replace("LAW", self.module.constant("law", source))
        return self.module.constant(term.name, f"np.vectorize({ask}, otypes=[float])")

    def _over_rows(self, group: Group) -> str:
        """The name of a function that sums, or multiplies, one formula over the rows of a table."""
        if group.key in self.module.functions:
            return self.module.functions[group.key]
        name = self.module.functions[group.key] = self.module.fresh(group.name)
        points = [Variable(f"point_{index}") for index in range(len(group.variables))]
        columns = [Variable(f"column_{index}") for index in range(len(group.parameters))]
        builder = PlanBuilder()
        inputs = [
            Value(builder, variable, value_ranges.UNKNOWN) for variable in (*points, *columns)
        ]
        scope = dict(zip((*group.variables, *group.parameters), inputs))
        block, _ = builder.block(
            lambda: [expression(builder, group.template, scope, checked=False)]
        )
        block, code = optimise_block(block, builder.labelled), _BlockSource(self.module, "1", {})
        body = [
            f"[{self.joined(columns)}] = {self.table('data', group.columns)}",
            *code.lines(block.steps),
            f"return np.{'prod' if group.is_product else 'sum'}({code.text(block.results[0])})",
        ]
        header = ["", "@np.vectorize(otypes=[float])", f"def {name}({self.joined(points)}):"]
        self.module.constants.append("\n".join([*header, *_indented(body), ""]))
        return name

    def integer(self, term: Term) -> str:
        if isinstance(term, float | int):
            return str(int(term))
        exact = isinstance(term, TableSearch) or getattr(term, "kind", None) == "integer"
        return self.text(term) if exact else f"{self.text(term, ATOM)}.astype(int)"

    def array(self, term: Term) -> str:
        text = self.text(term)
        return f"np.full({self.count}, {text})" if isinstance(term, float | int) else text

    def result(self, term: Term, whole: bool) -> str:
        text = self.array(term)
        if not whole or getattr(term, "kind", None) == "integer":
            return text
        return f"{text}.astype(int) if np.all(abs({text}) <= 2**53) else {text}"

    def lines(self, steps: Sequence[Step]) -> Iterator[str]:
        for step in steps:
            if step.note:
                yield "# " + "".join(c if c.isprintable() else " " for c in step.note)
            if isinstance(step, Check):
                message = "...".join(step.message)
                yield f"if not np.all({self.text(step.operands[0])}):"
                yield f"    raise ValueError({message!r})"
            elif step.blocks:
                yield from self._control(step)
            else:
                yield f"{self.joined(step.targets)} = {self._right_side(step)}"

    def _right_side(self, step: Step) -> str:
        if isinstance(step, DrawStep):
            return self._draw(step)
        if isinstance(step, Assign):
            if self._in_integers(step.operands[0]):
                self.module.integers.update(step.targets)
            return self.text(step.operands[0])
        if isinstance(step, Stack):
            return f"np.column_stack([{', '.join(map(self.array, step.operands))}])"
        if isinstance(step, Linear):
            matrix, shift = self.table("matrix", step.matrix), self.table("shift", step.shift)
            return f"{self.text(step.operands[0])} @ {matrix}.T + {shift}"
        raise _untraced(getattr(step, "name", "A step"))

    def _draw(self, step: DrawStep) -> str:
        width, given = step.targets[0].width, list(map(self.text, step.operands))
        size = self.count if width is None else f"({self.count}, {width})"
        if step.probabilities is not None:
            chances = self.table("probabilities", step.probabilities)
            return f"rng.choice({len(step.probabilities)}, {size}, p={chances})"
        if step.sampler in ("exponential", "gamma"):  # NumPy takes a scale, and not a rate.
            rate = step.operands[-1]
            given[-1] = "1" if rate == 1 else f"1/{self.text(rate, MULTIPLY + 1)}"
        counts = {"binomial": 1, "hypergeometric": 3, "integers": 2}.get(step.sampler, 0)
        given[:counts] = map(self.integer, step.operands[:counts])
        endpoint = ", endpoint=True" if step.sampler == "integers" else ""
        return f"rng.{step.sampler}({', '.join(given)}, {size}{endpoint})"

    def _inner(self, step: Step, block: Block, count: str, rows: str) -> _BlockSource:
        """The writer of an inner block. Its variables must not overwrite the step's targets."""
        aliases = {variable: f"{self.text(variable)}[{rows}]" for variable in block.inputs}
        names = {self.text(target) for target in step.targets} | {t.name for t in step.targets}
        for inner in block.steps:
            for variable in inner.targets:
                if variable.name in names:
                    aliases[variable] = self.module.fresh(f"{variable.name}_new")
        return _BlockSource(self.module, count, aliases)

    def _control(self, step: Step) -> Iterator[str]:
        targets = [self.text(target) for target in step.targets]
        if isinstance(step, Switch | Repeat):
            for target, variable in zip(targets, step.targets):
                dtype = {"real": "", "integer": ", int", "boolean": ", bool"}[variable.kind]
                yield f"{target} = np.empty({self.count}{dtype})"
        if isinstance(step, Switch):
            yield from self._switch(step, targets)
        elif isinstance(step, Repeat):
            yield from self._repeat(step, targets)
        elif isinstance(step, Fold):
            yield from self._fold(step, targets)
        else:
            assert isinstance(step, Paired)
            half = self.module.fresh("pairs")
            inner = self._inner(step, step.blocks[0], half, "")
            yield f"{half} = ({self.count} + 1) // 2"
            yield from inner.lines(step.blocks[0].steps)
            both = inner.joined(step.blocks[0].results)
            yield f"{targets[0]} = np.concatenate([{both}])[:{self.count}]"

    def _switch(self, step: Switch, targets: list[str]) -> Iterator[str]:
        rows = self.module.fresh("chosen")
        for index, block in enumerate(step.blocks):
            inner = self._inner(step, block, f"len({rows})", rows)
            yield f"{rows} = np.flatnonzero({self.text(step.operands[0], ADD)} == {index})"
            yield from inner.lines(block.steps)
            yield from (f"{t}[{rows}] = {inner.text(r)}" for t, r in zip(targets, block.results))

    def _repeat(self, step: Repeat, targets: list[str]) -> Iterator[str]:
        (block,) = step.blocks
        pending, ok = self.module.fresh("pending"), self.module.fresh("accept")
        inner = self._inner(step, block, f"len({pending})", pending)
        body = [f"if len({pending}) == 0:", "    break", *inner.lines(block.steps)]
        body.append(f"{ok} = {inner.array(block.results[-1])}")
        for target, result in zip(targets, block.results):
            body.append(f"{target}[{pending}[{ok}]] = {inner.array(result)}[{ok}]")
        self.module.may_warn = True
        yield f"{pending} = np.arange({self.count})"
        yield f"for _ in range({_MAX_ROUNDS:_}):"
        yield from _indented([*body, f"{pending} = {pending}[~{ok}]"])
        yield from ("else:", '    raise RuntimeError("Almost no proposal is accepted.")')

    def _fold(self, step: Fold, targets: list[str]) -> Iterator[str]:
        (block,), owner = step.blocks, self.module.fresh("owner")
        inner = self._inner(step, block, f"len({owner})", owner)
        yield f"{owner} = np.repeat(np.arange({self.count}), {self.integer(step.operands[0])})"
        yield from inner.lines(block.steps)
        for target, result in zip(targets, map(inner.array, block.results)):
            if step.operation == "add":
                yield f"{target} = np.bincount({owner}, weights={result}, minlength={self.count})"
            else:
                start = "-np.inf" if step.operation == "maximum" else "np.inf"
                yield f"{target} = np.full({self.count}, {start})"
                yield f"np.{step.operation}.at({target}, {owner}, {result})"


def _untraced(name: str) -> UsageError:
    return UsageError(
        f"{name} is Python code of its own, which has no NumPy text. Rewrite the function with "
        "distalg's or NumPy's functions so that it can be traced."
    )
