"""What the operators and the building methods of a law construct."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Operation, Sum
from distalg.algebra.cases import Point, as_law, fixed_values
from distalg.algebra.copies_warning import note_sharing, take_reach
from distalg.algebra.joint import Conditional
from distalg.algebra.lambdas import Arguments, to_event, to_function
from distalg.algebra.maps import Compound, Map, Marginal, resolve_key, select
from distalg.algebra.possible_values import example_points, is_truth_valued, possible_values
from distalg.algebra.restricted import Given
from distalg.core import generics
from distalg.core.bits import is_logic, slip
from distalg.core.constants import decided
from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError, UsageError
from distalg.core.function import Function
from distalg.core.layout import Layout
from distalg.core.matrices import dimensions, to_matrix
from distalg.core.operations import BITWISE, COMPARISONS, LOGIC, apply_exactly
from distalg.core.scalars import is_scalar, to_condition, to_list, to_scalar, to_scalars
from distalg.core.traced import Traced, traced_vector
from distalg.core.user_function import required_arguments

# The operations that have an operator or a public function, and so a spelling of their own.
SPELLED = frozenset(
    "multiply divide floor_divide remainder power negative absolute logical_and logical_or "  # noqa: SIM905
    "logical_xor logical_not exp log log1p expm1 sqrt sin cos tan arctan arctan2 floor ceil erf "
    "gammaln factorial where minimum maximum".split()
).union(COMPARISONS)


@generics.operate.register(Distribution)
def _operate(law: Distribution, name: str, operands: tuple[Any, ...]) -> Any:
    laws = [operand for operand in operands if isinstance(operand, Distribution)]
    if any(part._layout.names is not None for part in laws):
        raise UsageError(
            "A joint has no arithmetic. Use joint.map(lambda x, y: x + y), or pick one variable "
            "with Marginal."
        )
    if name in BITWISE:
        for operand in operands:
            _require_truth_values(name, operand)
        name = BITWISE[name]
    elif name in LOGIC:  # NumPy's logical functions take any number but 0 for true.
        operands = tuple(map(_as_truth, operands))
    if name == "matmul":
        return _matmul(*operands)
    if name == "add" and type(operands[0]) is int and operands[0] == 0:
        return law  # The built-in sum starts from 0.
    if any(part._layout.is_vector for part in laws):
        return _on_vectors(name, operands)
    if name == "clip":
        return _clip(law, *operands)
    if name in (*COMPARISONS, "minimum", "maximum") and any(map(_is_infinite, operands)):
        return _against_infinity(name, operands)
    parts = [_operand(operand, name) for operand in operands]
    if name == "add":
        return add(*parts)
    if name == "subtract":
        return add(parts[0], negated(parts[1]), plain=False)
    if name in ("divide", "floor_divide", "remainder") and fixed_values(parts[1]) == (0,):
        raise ParameterError("A law cannot be divided by zero.")
    if name in SPELLED:
        return note_sharing(Operation(name, tuple(parts)), parts)
    return _elementwise(name, parts)


def _require_truth_values(name: str, operand: Any) -> None:
    if not isinstance(operand, Distribution):
        is_logic(name, [operand] if is_scalar(operand) else to_list(operand, name), strict=True)
    elif (values := fixed_values(operand)) is not None:
        is_logic(name, values, strict=True)
    elif not is_truth_valued(operand):
        raise slip(name, operand)


def _as_truth(operand: Any) -> Any:
    if isinstance(operand, Distribution):
        return operand if is_truth_valued(operand) else operand != 0
    return to_condition(operand) if is_scalar(operand) else operand


def negated(law: Distribution) -> Distribution:
    """`-law`, as it stands in a `Sum`."""
    values = fixed_values(law)
    return Operation("negative", (law,)) if values is None else as_law(-values[0])


def _operand(value: Any, name: str) -> Distribution:
    if isinstance(value, Distribution):
        return value
    return as_law(to_scalar(value, f"an operand of {name}"))


def _is_infinite(value: Any) -> bool:
    return is_scalar(value) and bool(to_scalar(value, "an operand").is_infinite)


def _against_infinity(name: str, operands: tuple[Any, ...]) -> Distribution:
    """A cap of `inf` is no cap, and a comparison with `inf` is certain."""
    (law,) = [operand for operand in operands if isinstance(operand, Distribution)]
    x = sp.Dummy(real=True)
    value = apply_exactly(name, *[x if operand is law else operand for operand in operands])
    return law if value == x else as_law(value, f"the result of {name}")


def _clip(law: Distribution, value: Any, low: Any, high: Any) -> Any:
    ends = [end if isinstance(end, Distribution) else to_scalar(end, "clip") for end in (low, high)]
    if all(map(is_scalar, ends)) and decided(ends[0] <= ends[1]) is sp.false:
        raise ParameterError(f"clip needs low <= high, but got {low} and {high}.")
    for name, end in zip(("maximum", "minimum"), ends):
        if isinstance(value, Distribution) or isinstance(end, Distribution):
            value = _operate(law, name, (value, end))
        else:
            value = apply_exactly(name, value, end)
    return value


def add(left: Distribution, right: Distribution, *, plain: bool = True) -> Distribution:
    """`left + right`. Adding the very same term again is plain, and does not warn."""
    if fixed_values(left) == (0,):
        return right
    total = left._plus(right) if isinstance(left, Sum) else Sum((left, right))
    if generics.is_quiet.get():
        return total
    summands: set[int] = left.__dict__.pop("_summands", None) or set(map(id, total.terms[:-1]))
    repeated = id(right) in summands or (
        isinstance(right, Sum) and summands.issuperset(map(id, right.terms))
    )
    summands.add(id(right))
    total.__dict__["_summands"] = summands
    if plain and repeated:
        total.__dict__["_reach"] = take_reach(left)
        return total
    return note_sharing(total, [left, right])


def _matmul(left: Any, right: Any) -> Distribution:
    law, matrix = (left, right) if isinstance(left, Distribution) else (right, left)
    if not law._layout.is_vector:
        raise UsageError("@ needs a vector law. For a scalar law use *.")
    if isinstance(matrix, Distribution):
        return Conditional(lambda a, b: a @ b)(left, right)
    if dimensions(matrix) == 1:
        return Marginal(Affine(law, [to_scalars(matrix, "the vector")]), 0)
    rows = to_matrix(matrix, "the matrix")
    return Affine(law, np.array(rows).T if law is left else rows)


def _on_vectors(name: str, operands: tuple[Any, ...]) -> Distribution:
    first, *rest = operands
    laws = [operand for operand in operands if isinstance(operand, Distribution)]
    if name == "negative":
        return Affine(first, -1)
    if name in ("add", "subtract") and len(laws) == 2 and laws[0]._layout == laws[1]._layout:
        return add(first, rest[0] if name == "add" else Affine(rest[0], -1), plain=name == "add")
    if len(laws) == 1 and len(operands) == 2:
        law, other = (first, rest[0]) if first is laws[0] else (rest[0], first)
        entries = to_scalars(other, "the vector") if dimensions(other) else to_scalar(other)
        entries = np.array(entries, dtype=object)[()]
        if name == "multiply" or (name == "divide" and law is first):
            return Affine(law, entries if name == "multiply" else 1 / entries)
        if name == "subtract" and law is not first:
            return Affine(law, -1, entries)
        if name in ("add", "subtract"):
            shift = entries if name == "add" else -entries
            if isinstance(law, Affine) and not any(law.shift):
                return Affine(law.d, law.scale, shift)
            return Affine(law, 1, shift)
    return _elementwise(name, [as_law(operand, f"an operand of {name}") for operand in operands])


def _elementwise(name: str, parts: Sequence[Distribution]) -> Distribution:
    """The operation on each component, as a function of the random operands."""
    widths = {part._layout.size for part in parts if part._layout.is_vector}
    if len(widths) > 1:
        raise UsageError(f"Vectors of lengths {sorted(widths)} cannot be combined elementwise.")
    random = [part for part in parts if not part._is_fixed]
    symbols: list[sp.Symbol] = []
    columns = []
    for part in parts:
        entries = fixed_values(part) or [sp.Dummy(real=True) for _ in range(part._layout.size)]
        symbols += [] if part._is_fixed else entries
        columns.append(entries if part._layout.is_vector else entries * max(widths, default=1))
    values = [to_scalar(apply_exactly(name, *row)) for row in zip(*columns)]
    body = Point(tuple(values)) if widths else as_law(values[0])
    if not random:
        return body
    shapes = [part._layout.widths[0] for part in random]
    function = Function.of(symbols, body, "xyz"[: len(random)], shapes)
    if len(random) == 1:
        return Map(random[0], None, function)
    return note_sharing(Compound(tuple(random), function), random)


@generics.compound.register(Distribution)
def _compound(_: Distribution, cls: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    names = list(inspect.signature(cls.__init__).parameters)[1:]
    given = {**dict(zip(names, args)), **kwargs}
    if len(given) < len(args) + len(kwargs) or not set(given) <= set(names):
        raise UsageError(f"{cls.__name__} takes the arguments ({', '.join(names)}), once each.")
    random = {
        names[k] if isinstance(k, int) else k for k, _ in cls._random_parameters(args, kwargs)
    }
    drawn = [name for name in names if name in random]
    operands, symbols = [given[name] for name in drawn], []
    for name, operand in zip(drawn, operands):
        if operand._layout.names is not None:
            raise UsageError(f"{cls.__name__}: {name} is a joint. Pick a variable with Marginal.")
        own = [sp.Dummy(name, real=True) for _ in range(operand._layout.size)]
        given[name] = traced_vector(own) if operand._layout.is_vector else Traced(own[0])
        symbols += own
    widths = [operand._layout.widths[0] for operand in operands]
    function = Function.of(symbols, cls(**given), drawn, widths)
    return note_sharing(Compound(tuple(operands), function), operands, [function])


@generics.sum_copies.register(Distribution)
def _sum_copies(law: Distribution, n: Any) -> Distribution:
    return IidSum(law, n)


@generics.map_law.register(Distribution)
def _map(law: Distribution, f: Any) -> Distribution:
    inputs, arguments = bind_arguments(law, f)
    function = f._bind(arguments) if isinstance(f, Conditional) else to_function(f, arguments)
    inputs, function = _in_joint_order(law, inputs, function)
    return note_sharing(Map(law, inputs, function), [law], [function])


@generics.given_event.register(Distribution)
def _given(law: Distribution, f: Any) -> Distribution:
    return Given(law, *event_on(law, f))


def event_on(law: Distribution, f: Any) -> tuple[tuple[str, ...] | None, Function]:
    """The inputs and the stored condition of an event about one draw of `law`."""
    inputs, arguments = bind_arguments(law, f)
    return _in_joint_order(law, inputs, to_event(f, arguments))


def event_indicator(law: Distribution, f: Any) -> Map:
    """The 0/1 law of an event about one draw of `law`. Its mean is `law.prob(f)`."""
    inputs, event = event_on(law, f)
    return Map(law, inputs, event.with_body(as_law(to_condition(event.body))))


def bind_arguments(
    law: Distribution, f: Callable[..., Any]
) -> tuple[tuple[str, ...] | None, Arguments]:
    """How a function's arguments meet one draw: by name, as a whole, or as components."""
    required = (f.given, ()) if isinstance(f, Conditional) else required_arguments(f)
    names = None if required is None else required[0] + required[1]
    layout = law._layout
    inputs = None
    if layout.names is not None:
        inputs = names = layout.names if names is None else names
        by_name = dict(zip(layout.names, layout.widths))
        widths = tuple(by_name[resolve_key(layout, n, "A function on a joint")] for n in names)
    elif not names or len(names) == 1:
        names, widths = names or ("x",), layout.widths
    elif len(names) == layout.size:
        widths = (None,) * layout.size
    else:
        raise UsageError(
            f"The function takes {len(names)} arguments, but this is {layout}. Give it one "
            "argument, or one for each component; an argument with a default is a constant."
        )
    return inputs, Arguments(
        names,
        widths,
        lambda index: select(layout, possible_values(law), inputs)[index],
        lambda: example_points(law, inputs),
    )


def _in_joint_order(
    law: Distribution, inputs: tuple[str, ...] | None, function: Function
) -> tuple[tuple[str, ...] | None, Function]:
    """Makes the order of a lambda's arguments no part of the structure."""
    order = tuple(name for name in law._layout.names or () if name in (inputs or ()))
    if inputs is None or order == inputs:
        return inputs, function
    layout = Layout(function.widths, inputs)
    widths = [function.widths[inputs.index(name)] for name in order]
    return order, Function.of(
        select(layout, function.variables, order), function.body, order, widths
    )
