"""Writing a plan: draws, tables, vectors, branches and loops, on top of the arithmetic."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

import attrs
import numpy as np

from distalg.compiler import value_ranges
from distalg.compiler.value_ranges import ValueRange
from distalg.compiler.values import StepWriter, Value, range_of
from distalg.core import size_limits
from distalg.core.scalars import Floats
from distalg.families.base import Entry
from distalg.families.recipes import is_fixed
from distalg.plans.plan_terms import Component, Invoke, Kind, Lookup, TableSearch, Variable
from distalg.plans.steps import (
    Block,
    DrawStep,
    Fold,
    Foreign,
    Linear,
    Paired,
    Repeat,
    Stack,
    Switch,
)

Body = Callable[[], Sequence[Entry]]

# Half the step of the uniform draws. It stands for u = 0, whose quantile may be infinite.
SMALLEST = 2.0**-54
_POSITIVE = ValueRange(0)


class PlanBuilder(StepWriter):
    """The `Draws` that family recipes use, and the other steps that lowering needs.

    Each body is called once, and the steps that it writes become an inner block.
    """

    has_loops = True  # Without loops, every draw takes a fixed number of uniforms.
    only_rejects = False  # Whether events are met by rejection alone, which needs no integrals.
    is_brief = False  # Whether short steps and tables matter more than speed.

    def __init__(self) -> None:
        super().__init__()
        # Gives a number of standard normals, in place of the engine's own.
        self.normal_method: Callable[[int], list[Entry]] | None = None
        self._components: dict[Variable, tuple[Variable, int]] = {}
        self._nesting = 0

    # Draws. Fixed locations and scales stay outside the step, where they fuse with what follows.

    def uniform(self, low: Entry = 0, high: Entry = 1) -> Entry:
        if is_fixed(low, high) and math.isfinite(high - low):
            return self._draw("u", "uniform", (0, 1), ValueRange(0, 1)) * (high - low) + low
        if is_fixed(low, high):
            return 2 * self.uniform(low / 2, high / 2)
        known = ValueRange(range_of(low).low, range_of(high).high)
        return self._draw("u", "uniform", (low, high), known)

    def normal(self, mu: Entry = 0, sigma: Entry = 1) -> Entry:
        if self.normal_method is not None:
            return self.normal_method(1)[0] * sigma + mu
        if is_fixed(mu, sigma):
            return self._draw("z", "normal", (0, 1), ValueRange()) * sigma + mu
        return self._draw("z", "normal", (mu, sigma), ValueRange())

    def exponential(self, rate: Entry = 1) -> Entry:
        if is_fixed(rate):
            return self._draw("e", "exponential", (1,), _POSITIVE) / rate
        return self._draw("e", "exponential", (rate,), _POSITIVE)

    def gamma(self, shape: Entry, rate: Entry = 1) -> Entry:
        if is_fixed(rate):
            return self._draw("g", "gamma", (shape, 1), _POSITIVE) / rate
        return self._draw("g", "gamma", (shape, rate), _POSITIVE)

    def poisson(self, rate: Entry) -> Entry:
        return self._count("poisson", (rate,), 0, math.inf)

    def binomial(self, n: Entry, p: Entry) -> Entry:
        return self._count("binomial", (n, p), 0, range_of(n).high)

    def hypergeometric(self, good: Entry, bad: Entry, draws: Entry) -> Entry:
        most = min(range_of(good).high, range_of(draws).high)
        return self._count("hypergeometric", (good, bad, draws), 0, most)

    def integers(self, low: Entry, high: Entry) -> Entry:
        return self._count("integers", (low, high), range_of(low).low, range_of(high).high)

    def index(self, weights: Any) -> Entry:
        if len(weights) == 1:
            return 0
        if isinstance(weights, np.ndarray) or is_fixed(*weights):
            table = np.array(weights, dtype=float)
            return self.categorical(table / table.sum())
        *running, total = accumulate(weights)
        point = self.uniform() * total
        return sum(self.apply("where", point >= edge, 1, 0) for edge in running)

    def categorical(self, probabilities: Floats) -> Entry:
        """A position in a table of probabilities."""
        step = DrawStep((Variable("k", "integer"),), (), "categorical", probabilities)
        return self.add(step, [value_ranges.whole(0, len(probabilities) - 1)])[0]

    def normals(self, count: int) -> list[Entry]:
        """Independent standard normals, drawn as one vector."""
        if self.normal_method is not None:
            return self.normal_method(count)
        target = Variable("z", width=count)
        self.steps.append(DrawStep((target,), (0, 1), "normal"))
        return self._entries(target, ValueRange())

    def foreign(self, name: str, function: Callable[..., Any], *operands: Entry) -> Entry:
        return self.foreign_rows(name, function, operands, [value_ranges.UNKNOWN])[0]

    def foreign_rows(
        self,
        name: str,
        function: Callable[..., Any],
        operands: Sequence[Entry],
        known: Sequence[ValueRange],
    ) -> list[Entry]:
        """Draws by `function(generator, n, *operands)`, with a column for each of `known`."""
        targets = tuple(Variable("x") for _ in known)
        return self.add(Foreign(targets, tuple(map(self.term, operands)), name, function), known)

    def _count(self, sampler: str, parameters: Sequence[Entry], low: float, high: float) -> Entry:
        return self._draw("k", sampler, parameters, value_ranges.whole(low, high))

    def _draw(self, name: str, sampler: str, given: Sequence[Entry], known: ValueRange) -> Entry:
        target = Variable(name, "integer" if known.denominator == 1 else "real")
        return self.add(DrawStep((target,), tuple(map(self.term, given)), sampler), [known])[0]

    # Tables and functions

    def lookup(
        self, table: Any, index: Entry, name: str = "table", known: ValueRange | None = None
    ) -> Entry:
        """`table[index]`, for an index that is in range."""
        if not isinstance(index, Value):
            entry = table[int(index)]
            return entry.item() if isinstance(entry, np.generic) else entry
        if not isinstance(table, np.ndarray) and not is_fixed(*table):
            result = table[-1]
            for position in reversed(range(len(table) - 1)):
                result = self.apply(
                    "where", self.apply("equal", index, position), table[position], result
                )
            return result
        array = np.ascontiguousarray(table, dtype=float)
        if (array == array[0]).all():
            return self.lookup(table, 0)
        term = Lookup(name, array, (self.term(index),))
        return self.define(term, known or value_ranges.of_table(array), term)

    def search(self, table: Floats, value: Entry, name: str = "table") -> Value:
        """How many entries of an ascending table are at most `value`."""
        term = TableSearch(name, table, (self.term(value),))
        return self.define(term, value_ranges.whole(0, len(table)), term, "integer")

    def invoke(
        self,
        name: str,
        function: Callable[..., Any],
        *operands: Entry,
        known: ValueRange = value_ranges.UNKNOWN,
    ) -> Value:
        """A picklable Python function of float arrays."""
        terms = tuple(map(self.term, operands))
        return self.define(Invoke(name, function, terms), known, (id(function), *terms))

    def remark(self, note: str, place: int = -1) -> None:
        """Add to the note of a step of the current block: by default, the latest."""
        for step in self.steps[place:][:1]:
            self.steps[place] = attrs.evolve(step, note=f"{note}; {step.note}".removesuffix("; "))

    # Vectors

    def vector(self, entries: Sequence[Entry]) -> Variable:
        """The variable that holds these entries as one vector."""
        terms = tuple(map(self.term, entries))
        sources = [self._components.get(t) if isinstance(t, Variable) else None for t in terms]
        if sources[0] and sources == [(sources[0][0], i) for i in range(sources[0][0].width or 0)]:
            return sources[0][0]
        target = Variable("v", width=len(entries))
        self.steps.append(Stack((target,), terms))
        return target

    def linear(self, matrix: Floats, entries: Sequence[Entry], shift: Floats) -> list[Entry]:
        """`matrix @ entries + shift`, as one step."""
        source, target = self.vector(entries), Variable("v", width=len(matrix))
        self.steps.append(Linear((target,), (source,), matrix, shift))
        atoms = any(range_of(entry).atoms for entry in entries)
        return self._entries(target, ValueRange(atoms=atoms, fuzzy=atoms))

    def _entries(self, vector: Variable, known: ValueRange) -> list[Entry]:
        entries = []
        for index in range(vector.width or 0):
            entries.append(self.define(Component(index, (vector,)), known, (vector, index)))
            self._components[entries[-1].variable] = (vector, index)
        return entries

    # Blocks

    def block(self, body: Body) -> tuple[Block, list[ValueRange]]:
        """The steps that `body` writes, apart from those around them, and its results' ranges."""
        outer = self.steps, self.written
        self.steps, self.written = [], self.written.new_child()
        self._nesting += 1
        try:
            size_limits.require_within(
                self._nesting,
                size_limits.NESTED_BLOCKS,
                "The depth of mixtures, sums of copies and loops inside one another",
                "Flatten them: one Mixture can have any number of components.",
            )
            entries = list(body())
            results = tuple(map(self.term, entries))
            return Block(tuple(self.steps), results), [range_of(entry) for entry in entries]
        finally:
            self._nesting -= 1
            self.steps, self.written = outer

    def switch(self, selector: Entry, bodies: Sequence[Body], note: str = "") -> list[Entry]:
        """The results of the body that `selector` numbers. A condition numbers false 0, true 1."""
        if not isinstance(selector, Value):
            return list(bodies[int(selector)]())
        operand = self.term(selector)
        blocks, known = zip(*map(self.block, bodies))
        columns = zip(*[block.results for block in blocks])
        targets = tuple(Variable("x", _common_kind(column)) for column in columns)
        step = Switch(targets, (operand,), blocks=blocks, note=note)
        return self.add(step, map(value_ranges.either, zip(*known)))

    def repeat(
        self, body: Body, *, rate: float | None = None, note: str = "", remark: str = ""
    ) -> list[Entry]:
        """Run `body` until its last result, a condition, holds; give its other results."""
        block, known = self.block(body)
        if rate is not None:
            note = f"{note}{', ' if note else ''}accepts {100 * rate:.3g}%"
        targets = tuple(Variable("x", _common_kind([result])) for result in block.results[:-1])
        return self.add(Repeat(targets, (), rate, remark, blocks=(block,), note=note), known)

    def fold(self, operation: Any, count: Entry, body: Body) -> list[Entry]:
        """The sum ("add"), "minimum" or "maximum" of `count` runs of `body`."""
        operand = self.term(count)
        block, known = self.block(body)
        step = Fold(tuple(Variable("s") for _ in known), (operand,), operation, blocks=(block,))
        if operation != "add":
            return self.add(step, known)
        totals = [value_ranges.of_operation("multiply", [range_of(count), fact]) for fact in known]
        return [self.snapped(total) for total in self.add(step, totals)]

    def paired(self, body: Body, note: str = "") -> Entry:
        """A draw from a body that makes two independent ones, of which neither is wasted."""
        block, known = self.block(body)
        step = Paired((Variable("z"),), (), blocks=(block,), note=note)
        return self.add(step, [value_ranges.either(known)])[0]


def _common_kind(terms: Sequence[Any]) -> Kind:
    kinds = {
        term.kind if isinstance(term, Variable) else "boolean" if isinstance(term, bool) else "real"
        for term in terms
    }
    return kinds.pop() if len(kinds) == 1 else "real"
