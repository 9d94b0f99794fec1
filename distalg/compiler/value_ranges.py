"""What the compiler knows about a value before any is drawn."""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from distalg.core.scalars import Floats, from_float

Number = int | float | Fraction

# On a finer lattice, rounding to it would no longer remove rounding errors.
_MAX_DENOMINATOR = 10**12


class ValueRange(NamedTuple):
    """Bounds, and the nature of the values that have positive probability.

    Every value is a multiple of `1/denominator`, if that is known. `atoms` says that some single
    value may have positive probability, and `fuzzy` that such a value may carry rounding errors.
    """

    low: float = -math.inf
    high: float = math.inf
    denominator: int | None = None
    atoms: bool = False
    fuzzy: bool = False


def whole(low: float, high: float) -> ValueRange:
    """The range of integers in a range."""
    return ValueRange(low, high, 1, True)


BIT = whole(0, 1)
UNKNOWN = ValueRange(atoms=True)


def of_number(value: Number) -> ValueRange:
    """The range of a fixed number."""
    return ValueRange(float(value), float(value), _usable(_denominator(value)), True)


def of_table(table: Floats) -> ValueRange:
    """The range of an entry of a table."""
    low, high = float(np.min(table)), float(np.max(table))
    if np.array_equal(table, np.rint(table)):
        return whole(low, high)
    denominator: int | None = 1 if len(table) <= 4096 else None
    for value in table.tolist():
        if denominator is None:
            break
        denominator = _lcm([denominator, _denominator(value)])
    return ValueRange(low, high, denominator, True)


def either(alternatives: Sequence[ValueRange]) -> ValueRange:
    """The range of a value that is one of several."""
    lows, highs, denominators, atoms, fuzzy = zip(*alternatives)
    return ValueRange(min(lows), max(highs), _lcm(denominators), any(atoms), any(fuzzy))


def of_affine(x: ValueRange, scale: Number, shift: Number) -> ValueRange:
    """The range of `scale*x + shift`."""
    ends = sorted(float(scale) * end + float(shift) for end in (x.low, x.high))
    if not x.atoms:
        return ValueRange(ends[0], ends[1])
    denominator = _lcm([_product([x.denominator, _denominator(scale)]), _denominator(shift)])
    return _computed(ends[0], ends[1], denominator, True)


def of_operation(name: str, operands: Sequence[ValueRange]) -> ValueRange:
    """The range of the result of one of `core.operations.NUMERIC` that is not a condition."""
    x, y = operands[0], operands[-1]
    if name == "where":
        return either(operands[1:])
    if name in ("minimum", "maximum"):
        pick = min if name == "minimum" else max
        return either(operands)._replace(low=pick(x.low, y.low), high=pick(x.high, y.high))
    if name == "absolute":
        return x._replace(low=max(x.low, -x.high, 0), high=max(-x.low, x.high))
    if name in ("floor", "ceil", "rint", "sign"):
        step = getattr(np, name)
        return whole(float(step(x.low)), float(step(x.high)))
    atoms = all(operand.atoms for operand in operands)
    if name in ("add", "subtract"):
        low, high = (y.low, y.high) if name == "add" else (-y.high, -y.low)
        return _computed(x.low + low, x.high + high, _lcm([x.denominator, y.denominator]), atoms)
    if name in ("multiply", "square"):
        if name == "square":
            x = y = of_operation("absolute", [x])
        corners = [a * b if a and b else 0.0 for a in x[:2] for b in y[:2]]
        atoms = atoms or may_be_zero(x) or may_be_zero(y)
        denominator = _product([x.denominator, y.denominator])
        return _computed(min(corners), max(corners), denominator, atoms)
    if name == "remainder":
        denominator = _lcm([x.denominator, y.denominator])
        high = y.high - (1 / denominator if denominator else 0)
        return _computed(min(y.low, 0), max(high, 0), denominator, atoms)
    if name in ("divide", "power"):
        signed = x.low < 0 or (name == "divide" and y.low < 0)
        is_whole = name == "power" and x.denominator == y.denominator == 1 and y.low >= 0
        atoms = atoms or may_be_zero(x) or (name == "power" and may_be_zero(y))
        return _computed(-math.inf if signed else 0, math.inf, 1 if is_whole else None, atoms)
    if name == "factorial" and x.denominator == 1 and x.low >= 0:
        return whole(1, math.inf)
    return _computed(*_image(name, x), None, any(operand.atoms for operand in operands))


def may_be_zero(x: ValueRange) -> bool:
    """Whether 0 might have positive probability."""
    return x.atoms and x.low <= 0 <= x.high


def may_be_undefined(name: str, operands: Sequence[ValueRange]) -> bool:
    """Whether the operation might give NaN for operands that are not NaN."""
    x, y = operands[0], operands[-1]
    if name == "power":
        return x.low < 0 and y.denominator != 1
    low, high = _DOMAINS.get(name, (-math.inf, math.inf))
    return x.low < low or x.high > high


_DOMAINS = {
    **dict.fromkeys(("log", "sqrt", "gamma", "factorial", "binom", "beta"), (0, math.inf)),
    **dict.fromkeys(("arcsin", "arccos", "arctanh", "erfinv"), (-1, 1)),
    **dict.fromkeys(("iv", "kv", "jv"), (math.inf, -math.inf)),
    "log1p": (-1, math.inf),
    "arccosh": (1, math.inf),
    "erfcinv": (0, 2),
}
_INCREASING: dict[str, Callable[[float], float]] = {
    "exp": lambda x: math.exp(x) if x < 709 else math.inf,
    "expm1": lambda x: math.expm1(x) if x < 709 else math.inf,
    "log": lambda x: math.log(x) if x > 0 else -math.inf,
    "log1p": lambda x: math.log1p(x) if x > -1 else -math.inf,
    "sqrt": lambda x: math.sqrt(max(x, 0)),
    "arctan": math.atan,
    "tanh": math.tanh,
    "erf": math.erf,
}
_RANGES = {"sin": (-1, 1), "cos": (-1, 1), "erfc": (0, 2), "cosh": (1, math.inf)}


def _image(name: str, x: ValueRange) -> tuple[float, float]:
    if name in _INCREASING:
        return _INCREASING[name](x.low), _INCREASING[name](x.high)
    return _RANGES.get(name, (-math.inf, math.inf))


def _computed(low: float, high: float, denominator: int | None, atoms: bool) -> ValueRange:
    low, high = low if low == low else -math.inf, high if high == high else math.inf
    return ValueRange(low, high, denominator, atoms, atoms and denominator is None)


def _denominator(value: Number) -> int | None:
    if not isinstance(value, float):
        return value.denominator
    exact = from_float(value) if value == value else None
    return int(exact.q) if exact is not None and exact.is_Rational else None


def _usable(denominator: int | None) -> int | None:
    return denominator if denominator is not None and denominator <= _MAX_DENOMINATOR else None


def _lcm(denominators: Iterable[int | None]) -> int | None:
    return _usable(math.lcm(*[d or 0 for d in denominators]) or None)


def _product(denominators: Iterable[int | None]) -> int | None:
    return _usable(math.prod(d or 0 for d in denominators) or None)
