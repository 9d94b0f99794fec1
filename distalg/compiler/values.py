"""Arithmetic while a plan is written: folding, fused affine steps, sharing, and exact lattices."""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Callable, Hashable, Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from distalg.compiler import value_ranges
from distalg.compiler.value_ranges import Number, ValueRange
from distalg.core.errors import DistalgError, LimitError, ParameterError
from distalg.core.operand import Operand
from distalg.core.operations import BITWISE, COMPARISONS, NUMERIC
from distalg.core.size_limits import EXACT_INTEGERS
from distalg.families.base import Entry
from distalg.plans.plan_terms import CONDITIONS, Compound, Kind, Op, Term, Variable
from distalg.plans.steps import Assign, Check, Step

_TOLERANCE = 4e-15  # For comparing values that should be equal but carry rounding errors.
_FRACTION_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": lambda a, b: a + b,
    "subtract": lambda a, b: a - b,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: Fraction(a) / b,
    "remainder": lambda a, b: a % b,
    "negative": lambda a: -a,
    "square": lambda a: a * a,
    "absolute": abs,
    "floor": math.floor,
    "ceil": math.ceil,
    "minimum": min,
    "maximum": max,
}


class Value(Operand):
    """`scale * variable + shift`, which becomes a step only when something needs it."""

    __slots__ = ("label", "own_range", "scale", "shift", "variable", "writer")

    def __init__(
        self,
        writer: StepWriter,
        variable: Variable,
        known: ValueRange,
        scale: Number = 1,
        shift: Number = 0,
    ) -> None:
        self.writer, self.variable, self.own_range = writer, variable, known
        self.scale, self.shift = scale, shift
        self.label: str | None = None

    @property
    def is_plain(self) -> bool:
        return self.scale == 1 and self.shift == 0

    def _operate(self, name: str, *operands: Any) -> Any:
        return self.writer.apply(BITWISE.get(name, name), *operands)

    def __bool__(self) -> bool:
        raise TypeError("A drawn value is not known while the plan is written.")


def range_of(entry: Entry) -> ValueRange:
    """What is known about a value or a number."""
    if not isinstance(entry, Value):
        return value_ranges.of_number(entry)
    if entry.is_plain:
        return entry.own_range
    return value_ranges.of_affine(entry.own_range, entry.scale, entry.shift)


def plain(entry: Entry) -> Entry:
    """A fraction as an int or a float, and anything else as it is."""
    if isinstance(entry, Fraction):
        return entry.numerator if entry.denominator == 1 else float(entry)
    return entry


class StepWriter:
    """Collects steps. Equal arithmetic is written once; a draw never is."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.written: ChainMap[Hashable, Variable] = ChainMap()
        self.labelled: set[Variable] = set()
        self._indicated: dict[Variable, Entry] = {}  # The condition behind each where(c, 1, 0).

    def add(self, step: Step, known: Iterable[ValueRange]) -> list[Entry]:
        """Write a step, and give the values of its targets, which have these ranges."""
        self.steps.append(step)
        return [Value(self, target, fact) for target, fact in zip(step.targets, known)]

    def define(
        self, term: Compound, known: ValueRange, key: Hashable, kind: Kind = "real"
    ) -> Value:
        """A variable for a term, which is the existing one if `key` has been seen."""
        variable = self.written.get(key)
        if variable is None:
            variable = self.written[key] = Variable("t", kind)
            self.steps.append(Assign((variable,), (term,)))
        return Value(self, variable, known)

    def term(self, entry: Entry) -> Term:
        """The variable or number that holds an entry."""
        if not isinstance(entry, Value):
            return plain(entry)  # type: ignore[no-any-return]
        variable = entry.variable if entry.is_plain else self._affine_step(entry).variable
        if entry.label is not None and variable not in self.labelled:
            variable.name = entry.label
            self.labelled.add(variable)
        return variable

    def named(self, entry: Entry, label: str) -> Entry:
        """The same entry, to be shown under this name if it gets a step."""
        if not isinstance(entry, Value) or entry.label is not None:
            return entry
        entry.label = label
        if entry.is_plain:
            self.term(entry)
        return entry

    def knowing(self, entry: Entry, known: ValueRange) -> Entry:
        """The same entry, with a range that its arithmetic does not show."""
        variable = self.term(entry)
        return Value(self, variable, known) if isinstance(variable, Variable) else entry

    def check(
        self, holds: Entry, claim: str, *message: Entry, error: type[DistalgError] = ParameterError
    ) -> None:
        """Refuse any draw for which `holds` is false. `message` alternates text and values."""
        if isinstance(holds, Value) or not holds:
            operands = tuple(map(self.term, (holds, *message[1::2])))
            self.steps.append(Check((), operands, claim, tuple(message[::2]), error))

    def apply(self, name: str, *operands: Entry) -> Entry:
        """One of `core.operations.NUMERIC`."""
        if name == "where" and not isinstance(operands[0], Value):
            return operands[1] if operands[0] else operands[2]
        if not any(isinstance(operand, Value) for operand in operands):
            return _fold(name, operands)
        for shortcut in (self._as_affine, self._decided, self._on_lattice):
            result = shortcut(name, operands)
            if result is not None:
                return result
        result = self._step(name, *operands)
        if name == "where" and _are(operands[1:], 1, 0):
            self._indicated[result.variable] = operands[0]
        denominator = result.own_range.denominator
        if name in ("add", "subtract", "multiply", "square") and (denominator or 1) > 1:
            return self.snapped(result)
        is_whole = name in ("power", "factorial") and denominator
        return self._step("rint", result) if is_whole else result

    def snapped(self, value: Value) -> Value:
        """The nearest float to a lattice value, so that equal fractions are equal floats."""
        denominator = value.own_range.denominator
        if denominator is None or denominator == 1:
            return value
        numerator = self._numerator(value, denominator)
        return self._step("divide", numerator, denominator, known=range_of(value))

    def _numerator(self, entry: Entry, denominator: int) -> Entry:
        if not isinstance(entry, Value):
            return round(entry * denominator)
        if denominator == 1:
            return entry
        return self._step("rint", self._step("multiply", entry, denominator))

    def _step(self, name: str, *operands: Entry, known: ValueRange | None = None) -> Value:
        terms = tuple(map(self.term, operands))
        key = (name, *(sorted(terms, key=hash) if name in ("add", "multiply") else terms))
        if name in CONDITIONS:
            return self.define(Op(name, terms), value_ranges.BIT, key, "boolean")
        known = known or value_ranges.of_operation(name, [*map(range_of, operands)])
        return self.define(Op(name, terms), known, key)

    def _affine_step(self, value: Value) -> Value:
        base, known = Value(self, value.variable, value.own_range), range_of(value)
        denominator = known.denominator or 1
        if denominator > 1 and value.own_range.denominator == 1:
            scale, shift = (round(part * denominator) for part in (value.scale, value.shift))
            numerator = Value(self, value.variable, value.own_range, scale, shift)
            return self._step("divide", numerator, denominator, known=known)
        numbers = float(value.scale), float(value.shift)
        return self.snapped(self._step("affine", base, *numbers, known=known))

    def _as_affine(self, name: str, operands: Sequence[Entry]) -> Entry:
        first, last = operands[0], operands[-1]
        if name == "negative":
            return self._moved(first, -1, 0)
        if name == "power" and not isinstance(last, Value):
            return self._small_power(first, last)
        if name not in ("add", "subtract", "multiply", "divide"):
            return None
        if isinstance(first, Value) and isinstance(last, Value):
            if name == "add" and last.scale == -1 and last.shift == 0:
                return self.apply("subtract", first, self._moved(last, -1, 0))
            return None
        value, number = (first, last) if isinstance(first, Value) else (last, first)
        if not math.isfinite(number):
            return None
        if name == "multiply":
            return self._moved(value, number, 0)
        if name == "divide":
            return self._moved(value, _fold(name, (1, number)), 0) if value is first else None
        if name == "add":
            return self._moved(value, 1, number)
        return self._moved(value, 1, -number) if value is first else self._moved(value, -1, number)

    def _moved(self, value: Value, scale: Number, shift: Number) -> Entry:
        if scale == 0:
            return shift
        if scale == 1 and shift == 0:
            return value
        new_scale = _fold("multiply", (value.scale, scale))
        new_shift = _fold("add", (_fold("multiply", (value.shift, scale)), shift))
        if 1e-300 < abs(new_scale) < 1e300 and abs(new_shift) < 1e300:
            return Value(self, value.variable, value.own_range, new_scale, new_shift)
        return self._step("add", self._step("multiply", value, scale), shift)

    def _small_power(self, base: Value, exponent: Number) -> Entry:
        if exponent in (0, 1):
            return base if exponent else 1
        if exponent in (2, 0.5):
            return self.apply("square" if exponent == 2 else "sqrt", base)
        if exponent in (3, 4):
            square = self.apply("square", base)
            return square * base if exponent == 3 else self.apply("square", square)
        return 1 / self._small_power(base, -exponent) if exponent in (-0.5, -1, -2) else None

    def _decided(self, name: str, operands: Sequence[Entry]) -> Entry:
        """The result of an operation that the ranges or a fixed operand settle for every draw."""
        first, last = operands[0], operands[-1]
        if name == "absolute" and range_of(first).low >= 0:
            return first
        if name == "not_equal" and _are([last], 0) and first.is_plain:
            return self._indicated.get(first.variable)
        if name in ("logical_and", "logical_or"):
            value, other = (first, last) if isinstance(first, Value) else (last, first)
            if isinstance(other, Value):
                return None
            return value if bool(other) == (name == "logical_and") else bool(other)
        if name not in COMPARISONS:
            return None
        a, b = range_of(first), range_of(last)
        if name.startswith("greater"):
            name, a, b = name.replace("greater", "less"), b, a
        # An infinite bound is no value, and a bound of a law without atoms is never met.
        strict = not (a.atoms and b.atoms) or (b.low == math.inf and a.denominator is not None)
        strict = strict or (a.high == -math.inf and b.denominator is not None)
        if name in ("less", "less_equal"):
            closed = name == "less_equal" or strict
            if _clearly_below(a.high, b.low) or (closed and a.high == b.low and not a.fuzzy):
                return True
        return None

    def _on_lattice(self, name: str, operands: Sequence[Entry]) -> Entry:
        """Operations whose jumps fall exactly on values that have positive probability."""
        if name not in (*COMPARISONS, "floor", "ceil", "remainder"):
            return None
        known = [range_of(operand) for operand in operands]
        first, last = operands[0], operands[-1]
        if name == "remainder":
            return self._remainder(first, last, value_ranges.either(known).denominator)
        if name in ("floor", "ceil") and known[0].denominator == 1:
            return first
        if not all(k.atoms for k in known) or not any(k.fuzzy for k in known):
            return None
        size = self.apply("absolute", last if isinstance(first, Value) else first)
        slack = self.apply("minimum", size, 1e300) * _TOLERANCE
        if name in ("floor", "ceil"):
            return self._step(name, first + slack if name == "floor" else first - slack)
        if name in ("equal", "not_equal"):
            test = "less_equal" if name == "equal" else "greater"
            return self._step(test, self.apply("absolute", first - last), slack)
        edge = last + slack if name in ("less_equal", "greater") else last - slack
        return self._step(name, first, edge)

    def _remainder(self, first: Entry, last: Entry, denominator: int | None) -> Entry:
        if denominator is None:
            return None
        if denominator == 1 and _are([last], 1):
            return 0
        top, bottom = self._numerator(first, denominator), self._numerator(last, denominator)
        self.check(
            self.apply("absolute", top) <= EXACT_INTEGERS,
            "the integer is exact",
            "A remainder is taken of about ",
            top,
            ", but arithmetic on draws is exact only up to 2**53. Reduce the numbers first.",
            error=LimitError,
        )
        return self._step("remainder", top, bottom) / denominator


def _are(entries: Sequence[Entry], *numbers: int) -> bool:
    return all(not isinstance(e, Value) and e == n for e, n in zip(entries, numbers, strict=True))


def _clearly_below(a: float, b: float) -> bool:
    """Bounds are rounded too, so a narrow gap between them proves nothing."""
    return a < b and (b - a == math.inf or b - a > 1e-12 * max(abs(a), abs(b)))


def _fold(name: str, operands: Sequence[Entry]) -> Entry:
    exact = _FRACTION_OPERATIONS.get(name)
    by_zero = name in ("divide", "remainder") and operands[1] == 0
    if exact and not by_zero and not any(isinstance(operand, float) for operand in operands):
        result = exact(*operands)
        if max(abs(result.numerator), result.denominator) < 10**40:
            return result
    with np.errstate(all="ignore"):
        return NUMERIC[name](*map(float, operands)).item()
