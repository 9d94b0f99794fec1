"""The values that a law can take, where they are few: what a look-up in a lambda enumerates.

An answer has one set for each scalar of a draw. A set may hold values that cannot occur, and None
means many or unknown.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Operation, OrderStatistic, Sum
from distalg.algebra.cases import Cases, as_law, fixed_values
from distalg.algebra.density_law import Density
from distalg.algebra.lambdas import MAX_ENUMERATED, Values
from distalg.algebra.maps import Compound, Map, Marginal, select
from distalg.algebra.mixture import Mixture
from distalg.algebra.restricted import Given, Truncated
from distalg.core.bits import BITS
from distalg.core.constants import ordered_by_value
from distalg.core.distribution import Distribution
from distalg.core.errors import DistalgError, reraise_bug
from distalg.core.function import Function
from distalg.core.generics import GenericFunction, meaning, quietly
from distalg.core.operations import COMPARISONS, LOGIC, apply_exactly
from distalg.core.scalars import to_float
from distalg.families.base import Family

possible_values: GenericFunction[[Distribution], tuple[Values, ...]]
possible_values = GenericFunction("possible values")

_MAX_COMBINATIONS = 50_000


def values_given(function: Function, arguments: Sequence[Values]) -> tuple[Values, ...]:
    """The possible values of the law that `function` gives, over those of its arguments."""
    general: tuple[Values, ...] = possible_values(function.body)
    choices = [{v} if known is None else known for v, known in zip(function.variables, arguments)]
    if None not in general or math.prod(map(len, choices)) > MAX_ENUMERATED:
        return general
    found = []
    for point in itertools.product(*choices):
        try:
            found.append(possible_values(function(*point)))
        except (DistalgError, TypeError) as error:
            reraise_bug(error)
            continue  # The plan refuses this combination if it occurs.
    return _union(found) if found else general


def value_grid(law: Distribution, most: float) -> list[list[sp.Expr]] | None:
    """The ascending possible values of each scalar, if they make at most `most` points."""
    columns = [values for values in possible_values(law) if values is not None]
    if len(columns) < law._layout.size or math.prod(map(len, columns)) > most:
        return None
    return list(map(ordered_by_value, columns))


def example_points(law: Distribution, keys: Sequence[Any] | None) -> list[list[float]]:
    """A few draws of some variables of a law, or none if it cannot be sampled."""
    values = fixed_values(law)
    if values is not None:
        return [[to_float(value) for value in values]] * 4
    try:
        with quietly():
            draws = (law if keys is None else Marginal(law, *keys)).sample(4, rng=0)
    except DistalgError:
        return []
    columns = list(draws.values()) if isinstance(draws, dict) else [draws]
    return [list(map(float, row)) for row in np.column_stack(columns)]


def is_truth_valued(law: Distribution) -> bool:
    """Whether each scalar of a draw can only be 0 or 1."""
    if all(values is not None and values <= BITS for values in possible_values(law)):
        return True
    if law._layout.is_vector:
        return all(is_truth_valued(Marginal(law, index)) for index in range(law._layout.size))
    draws = {value for (value,) in example_points(law, None)}
    if not draws <= {0, 1}:
        return False
    try:
        return bool(law.prob(lambda x: (x != 0) & (x != 1)) == 0)
    except DistalgError:
        return bool(draws)  # Only draws can tell what an untraced function returns.


def _limited(values: Iterable[sp.Expr]) -> Values:
    found = frozenset(itertools.islice(values, _MAX_COMBINATIONS))
    usable = len(found) <= MAX_ENUMERATED and all(value.is_number for value in found)
    return frozenset(value for value in found if value.is_finite) if usable else None


def _union(answers: Sequence[tuple[Values, ...]]) -> tuple[Values, ...]:
    return tuple(
        None if None in column else _limited(frozenset().union(*column)) for column in zip(*answers)
    )


def _combine(name: str, *operands: Values) -> Values:
    if name in COMPARISONS or name in LOGIC:
        return BITS
    known = [values for values in operands if values is not None]
    if len(known) < len(operands) or math.prod(map(len, known)) > _MAX_COMBINATIONS:
        return None
    return _limited(apply_exactly(name, *point) for point in itertools.product(*known))


def _integers(low: sp.Expr, high: sp.Expr) -> Values:
    if not (low.is_number and high.is_number and to_float(high - low) < MAX_ENUMERATED):
        return None
    return frozenset(map(sp.Integer, range(int(sp.ceiling(low)), int(sp.floor(high)) + 1)))


def _pieces(value: sp.Expr) -> list[sp.Expr]:
    if isinstance(value, sp.Piecewise):
        return [inner for piece, _ in value.args for inner in _pieces(piece)]
    return [value]


@possible_values.register(Distribution)
def _unknown(law: Distribution) -> tuple[Values, ...]:
    if (values := fixed_values(law)) is not None:
        return tuple(_limited(_pieces(value)) for value in values)
    plainer = meaning(law)
    return (None,) * law._layout.size if plainer is law else possible_values(plainer)


@possible_values.register(Family)
def _family(law: Family) -> tuple[Values, ...]:
    if law._is_fixed or not law._discrete:
        return _unknown(law)
    table = law._table()
    if table is not None:
        return (_limited(value for value, _ in table),)
    lows, highs = map(_pieces, law._support())
    return (_integers(sp.Min(*lows), sp.Max(*highs)),)


@possible_values.register(Density)
def _density(law: Density) -> tuple[Values, ...]:
    return tuple(_integers(*ends) if law.discrete else None for ends in law._intervals)


@possible_values.register(Sum)
def _sum(law: Sum) -> tuple[Values, ...]:
    total: tuple[Values, ...] = possible_values(law.terms[0])
    for term in law.terms[1:]:
        total = tuple(_combine("add", *pair) for pair in zip(total, possible_values(term)))
    return total


@possible_values.register(IidSum)
def _copies(law: IidSum) -> tuple[Values, ...]:
    if not (law.n.is_Integer and 0 <= law.n <= 200 and law._layout.is_scalar):
        return _unknown(law)
    return _sum(Sum((as_law(0), *[law.d] * int(law.n))))


@possible_values.register(Operation)
def _operation(law: Operation) -> tuple[Values, ...]:
    operands = [possible_values(operand) for operand in law.operands]
    if law.name == "where":
        return _union(operands[1:])
    return (_combine(law.name, *[values for (values,) in operands]),)


@possible_values.register(Affine)
def _affine(law: Affine) -> tuple[Values, ...]:
    if not law._layout.is_scalar:
        return _unknown(law)
    scaled = _combine("multiply", possible_values(law.d)[0], frozenset([law.scale]))
    return (_combine("add", scaled, frozenset([law.shift])),)


def _inner(law: Distribution) -> list[Distribution]:
    return [child for child in law._children if isinstance(child, Distribution)]


@possible_values.register(Mixture, Cases)
def _any_of(law: Mixture | Cases) -> tuple[Values, ...]:
    return _union([possible_values(child) for child in _inner(law)])


@possible_values.register(Given, OrderStatistic)
def _some_of(law: Distribution) -> tuple[Values, ...]:
    return possible_values(_inner(law)[0])


@possible_values.register(Truncated)
def _truncated(law: Truncated) -> tuple[Values, ...]:
    (values,) = possible_values(law.d)
    if values is not None:
        inside = (v for v in values if sp.And(law.low <= v, v <= law.high) is not sp.false)
        return (frozenset(inside),)
    if isinstance(law.d, Family) and law.d._discrete and law.d._table() is None:
        low, high = law.d._support()
        return (_integers(sp.Max(low, law.low), sp.Min(high, law.high)),)
    return (None,)


@possible_values.register(Marginal)
def _marginal(law: Marginal) -> tuple[Values, ...]:
    return select(law.source._layout, possible_values(law.source), law.keys)


@possible_values.register(Map)
def _map(law: Map) -> tuple[Values, ...]:
    arguments = select(law.source._layout, possible_values(law.source), law.inputs)
    return values_given(law.function, arguments)


@possible_values.register(Compound)
def _compound(law: Compound) -> tuple[Values, ...]:
    return values_given(law.function, [v for part in law.operands for v in possible_values(part)])
