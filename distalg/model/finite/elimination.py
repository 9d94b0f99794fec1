"""Variable elimination over finite variables, in exact arithmetic.

Steps are taken in order. Each one joins the tables that hold its inputs, extends the result by its
outputs, and sums out the variables that no later step reads. So a conditional is asked only about
values that can occur, and the work follows the number of variables alive at once.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from operator import itemgetter
from typing import Any

import attrs
import sympy as sp

from distalg.core.errors import GaveUp
from distalg.model.finite.weights import Ring, as_expression, length

Point = tuple[Any, ...]
Weights = Mapping[Point, sp.Expr]

# What one operation costs, in units of a row with an integer weight.
_ASKING = 25
_TERM = 4


class TooMuchWork(GaveUp):
    """The tables have grown past the allowance."""


class Allowance:
    """Work that is left, counted in rows."""

    def __init__(self, rows: float) -> None:
        self.rows = rows

    def spend(self, rows: float) -> None:
        self.rows -= rows
        if self.rows < 0:
            raise TooMuchWork


@attrs.frozen
class Transition:
    """A weight for each value of `outputs`, given the values of `inputs`.

    A draw has probabilities for weights. An event or an observation has no outputs.
    """

    inputs: tuple[Hashable, ...]
    outputs: tuple[Hashable, ...]
    weights: Callable[[Point], Weights]


@attrs.frozen
class WeightTable:
    """Weights, each of which is still to be divided by `divisor`. Keys hold codes of values."""

    variables: tuple[Hashable, ...]
    rows: dict[tuple[int, ...], Any]
    divisor: int = 1

    @property
    def cost(self) -> float:
        """Of multiplying one row, on average."""
        terms = [length(weight) for weight in self.rows.values() if type(weight) is not int]
        return 1 + _TERM * sum(terms) / max(len(terms), 1)


class Elimination:
    """The result of running some steps.

    `history` has each table as it was just before variables left it, with those variables.
    """

    def __init__(
        self,
        steps: Sequence[Transition],
        kept: Sequence[Hashable],
        allowance: Allowance,
        *,
        remember: bool = False,
    ) -> None:
        self.values: list[Any] = []
        self.history: list[tuple[WeightTable, list[Hashable]]] = []
        self._codes: dict[Any, int] = {}
        self._allowance, self._ring = allowance, Ring()
        readers = Counter([*kept, *(variable for step in steps for variable in step.inputs)])
        homes: dict[Hashable, WeightTable] = {}
        finished = []
        for step in steps:
            table = self._extended(self._product(homes[v] for v in step.inputs), step)
            readers.subtract(step.inputs)
            dead = [variable for variable in table.variables if not readers[variable]]
            if remember and dead:
                self.history.append((table, dead))
            table = summed_out(table, dead)
            homes.update(dict.fromkeys(table.variables, table))
            for variable in dead:
                homes.pop(variable, None)
            if not table.variables:
                finished.append(table)
        self._result = self._product([*finished, *homes.values()])
        self._kept = picker(self._result.variables, kept)

    def weights(self) -> dict[Point, sp.Expr]:
        """The total weight of each combination of the kept variables, where it is not zero."""
        divisor = sp.Integer(self._result.divisor)
        return {
            self.decoded(self._kept(key)): as_expression(weight) / divisor
            for key, weight in self._result.rows.items()
        }

    def decoded(self, key: Iterable[int]) -> Point:
        return tuple([self.values[code] for code in key])

    def _code(self, value: Any) -> int:
        code = self._codes.setdefault(value, len(self.values))
        if code == len(self.values):
            self.values.append(value)
        return code

    def _product(self, tables: Iterable[WeightTable]) -> WeightTable:
        """Of tables that share no variable. One that is listed twice counts once."""
        result, *others = list({id(table): table for table in tables}.values()) or [_ONE]
        for table in others:
            self._allowance.spend(len(result.rows) * len(table.rows) * result.cost * table.cost)
            rows = {
                key + other: weight * factor
                for key, weight in result.rows.items()
                for other, factor in table.rows.items()
            }
            result = WeightTable(
                result.variables + table.variables, rows, result.divisor * table.divisor
            )
        return result

    def _extended(self, table: WeightTable, step: Transition) -> WeightTable:
        pick = picker(table.variables, step.inputs)
        repeats = Counter(map(pick, table.rows))
        self._allowance.spend(len(repeats) * _ASKING)
        answers = {key: step.weights(self.decoded(key)) for key in repeats}
        factors = [factor for answer in answers.values() for factor in answer.values()]
        whole = all(factor.is_Rational for factor in factors)
        divisor = math.lcm(*{factor.q for factor in factors}) if whole else 1

        def scaled(factor: sp.Expr) -> Any:
            return factor.p * (divisor // factor.q) if whole else self._ring.weight(factor)

        choices = {
            key: [(tuple(map(self._code, point)), scaled(f)) for point, f in answer.items()]
            for key, answer in answers.items()
        }
        size = sum(count * len(choices[key]) for key, count in repeats.items())
        self._allowance.spend(size * table.cost * (1 if whole else _TERM))
        rows = {
            key + more: weight * factor
            for key, weight in table.rows.items()
            for more, factor in choices[pick(key)]
        }
        return WeightTable(table.variables + step.outputs, rows, table.divisor * divisor)


_ONE = WeightTable((), {(): 1})


def picker(variables: Sequence[Hashable], chosen: Sequence[Hashable]) -> Callable[[Any], Point]:
    """The function that takes a key of `variables` to the key of `chosen`."""
    positions = [variables.index(variable) for variable in chosen]
    if len(positions) > 1:
        return itemgetter(*positions)
    return itemgetter(slice(positions[0], positions[0] + 1) if positions else slice(0))


def summed_out(table: WeightTable, dead: Sequence[Hashable]) -> WeightTable:
    """The table without these variables."""
    if not dead:
        return table
    alive = tuple(variable for variable in table.variables if variable not in dead)
    pick = picker(table.variables, alive)
    rows: dict[Point, Any] = defaultdict(int)
    for key, weight in table.rows.items():
        rows[pick(key)] += weight
    return WeightTable(alive, dict(rows), table.divisor)
