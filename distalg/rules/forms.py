"""A node as a head and arguments, whatever its spelling, and the laws that are built from them.

The laws among a form's arguments are independent of each other, because the tree says so.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Operation, OrderStatistic, Sum
from distalg.algebra.joint import Joint
from distalg.algebra.maps import Compound, Map, Marginal
from distalg.algebra.mixture import Mixture
from distalg.algebra.restricted import Given, Truncated
from distalg.core.distribution import Distribution
from distalg.core.node import is_internal, leaves, symbols_of
from distalg.families.base import ContinuousFamily, Family
from distalg.families.constant import Constant
from distalg.model.refold import balanced, raised

AFFINE = "affine"  # (law, scale, shift)
POWER = "fixed power"  # (law, exponent)
ADD = "add"  # the terms
MULTIPLY = "multiply"  # (factor, factor), where a divisor is a power
FUNCTION = "function"  # ((expression in a stored function's variables,), *operands)
GIVEN_TOTAL = "given total"  # (law, another law, the value of their sum)
OTHER = "other"

# What a topic lists in place of the head of every law that has a drawn parameter.
COMPOUND = "compound"

ASSOCIATIVE = (ADD, MULTIPLY, "minimum", "maximum")

ZERO, ONE = sp.S.Zero, sp.S.One

_MIRRORED = {"greater": "less", "greater_equal": "less_equal"}
# Deeper nests have been merged from below by the time that they matter.
_LAYERS = 4


class Form(NamedTuple):
    """`head` is a class or an operation. An argument is a law, a form, a scalar or a literal.

    A compound law has its family's class for a head, and laws among the parameters.
    """

    head: Any
    args: tuple[Any, ...]


def read(law: Distribution | Form) -> Form:
    """The form of a law."""
    if isinstance(law, Form):
        return law
    form: Form | None = law.__dict__.get("_form")
    if form is None:
        form = law.__dict__["_form"] = _read(law)
    return form


def is_random(argument: Any) -> bool:
    """Whether an argument of a form is a law."""
    return isinstance(argument, Form) or isinstance(argument, Distribution)  # noqa: SIM101 (faster)


def core_head(law: Distribution | Form) -> Any:
    """The head under any scales, shifts and powers."""
    form = read(law)
    for _ in range(_LAYERS):
        if form.head not in (AFFINE, POWER):
            break
        form = read(form.args[0])
    return form.head


def _read(law: Distribution) -> Form:
    if isinstance(law, Mixture) and len(law.components) == 2:
        return Form(Mixture, (*law.components, law.weights[0]))
    if isinstance(law, Family | IidSum | OrderStatistic | Truncated):
        return Form(type(law), tuple(law._fields.values()))
    if not law._layout.is_scalar:
        return Form(OTHER, ())
    core, layers = affine_layers(law)
    if layers:
        scale, shift = ONE, ZERO
        for inner_scale, inner_shift in layers:
            scale, shift = scale * inner_scale, shift + scale * inner_shift
        return Form(AFFINE, (core, scale, shift))
    if isinstance(law, Sum):
        return Form(ADD, law.terms)
    if isinstance(law, Operation):
        return _read_operation(law)
    if isinstance(law, Map | Compound):
        return _read_function(law)
    return _read_marginal(law) if isinstance(law, Marginal) else Form(OTHER, ())


def affine_layers(law: Distribution) -> tuple[Distribution, list[tuple[sp.Expr, sp.Expr]]]:
    """The law under some scales and shifts, and those from the outside in."""
    layers: list[tuple[sp.Expr, sp.Expr]] = []
    while len(layers) < _LAYERS and (layer := _affine_layer(law)):
        law = layer[0]
        layers.append(layer[1:])
    return law, layers


def _affine_layer(law: Distribution) -> tuple[Distribution, sp.Expr, sp.Expr] | None:
    if isinstance(law, Affine):
        return law.d, law.scale, law.shift
    if isinstance(law, Sum):
        random = [term for term in law.terms if not term._is_fixed]
        if len(random) != 1:
            return None
        return random[0], ONE, sp.Add(*[t.value for t in law.terms if isinstance(t, Constant)])
    if not isinstance(law, Operation):
        return None
    if law.name == "negative":
        return law.operands[0], -ONE, ZERO
    if law.name not in ("multiply", "divide"):
        return None
    left, right = law.operands
    if isinstance(right, Constant):
        if law.name == "multiply":
            return left, right.value, ZERO
        return None if right.value.is_zero else (left, 1 / right.value, ZERO)
    if isinstance(left, Constant) and law.name == "multiply":
        return right, left.value, ZERO
    if isinstance(left, Constant) and left.value != 1:
        return power_of(right, -ONE), left.value, ZERO
    return None


def _read_operation(law: Operation) -> Form:
    name = law.name
    args = tuple(part.value if isinstance(part, Constant) else part for part in law.operands)
    if not any(map(is_random, args)):
        return Form(OTHER, ())
    if name == "sqrt":
        return Form(POWER, (args[0], sp.S.Half))
    if name == "power" and not is_random(args[1]):
        return _reciprocal(args[0]) if args[1] == -1 else Form(POWER, args)
    if name == "divide" and is_random(args[1]):
        inverse = _reciprocal(args[1])
        return Form(MULTIPLY, (args[0], inverse)) if is_random(args[0]) else inverse
    return Form(_MIRRORED[name], args[::-1]) if name in _MIRRORED else Form(name, args)


def _reciprocal(law: Distribution) -> Form:
    if isinstance(law, Operation) and law.name in ("sqrt", "power"):
        exponent = law.operands[1] if law.name == "power" else Constant(sp.S.Half)
        if isinstance(exponent, Constant):
            return Form(POWER, (law.operands[0], -exponent.value))
    return Form(POWER, (law, -ONE))


def inputs_of(law: Distribution) -> tuple[Distribution, ...]:
    """The independent laws of which arithmetic or a function takes one draw each."""
    if isinstance(law, Operation | Compound):
        return law.operands
    if isinstance(law, Sum):
        return law.terms
    if isinstance(law, Affine):
        return (law.d,)
    return (law.source,) if isinstance(law, Map) else ()


def with_inputs(law: Distribution, inputs: Sequence[Distribution]) -> Distribution:
    """The same arithmetic or function of other laws."""
    if isinstance(law, Affine | Map):
        changed: dict[str, Any] = {"d" if isinstance(law, Affine) else "source": inputs[0]}
    else:
        changed = {"terms" if isinstance(law, Sum) else "operands": tuple(inputs)}
    return law._rebuild(**{**law._fields, **changed})


def _read_function(law: Map | Compound) -> Form:
    operands, body = inputs_of(law), law.function.body
    if not all(operand._layout.is_scalar for operand in operands):
        return Form(OTHER, ())
    if isinstance(body, Constant):
        return Form(FUNCTION, ((body.value,), *operands))
    if not isinstance(body, Family | IidSum | OrderStatistic):
        return Form(OTHER, ())
    drawn = dict(zip(law.function.variables, operands))
    fields = tuple(body._fields.values())
    random = [part for part in leaves(fields) if not symbols_of(part).isdisjoint(drawn)]
    is_plain = all(isinstance(part, sp.Symbol) for part in random) and type(fields[0]) is not tuple
    if not is_plain or not len(set(random)) == len(random) == len(drawn):
        return Form(OTHER, ())
    args = [drawn.get(part, part) if isinstance(part, sp.Symbol) else part for part in fields]
    return Form(type(body), tuple(args))


def _read_marginal(law: Marginal) -> Form:
    given = law.source
    if not isinstance(given, Given) or not isinstance(given.source, Joint):
        return Form(OTHER, ())
    members, event = dict(given.source._members), given.event
    names = [name for name in given.inputs or () if isinstance(members[name], Distribution)]
    is_pair = len(members) == len(names) == len(event.variables) == 2
    if not is_pair or not isinstance(event.body, sp.Eq):
        return Form(OTHER, ())
    for sign in (1, -1):
        total = sp.Add(*event.variables) - sign * (event.body.lhs - event.body.rhs)
        if total.free_symbols.isdisjoint(event.variables):
            return Form(GIVEN_TOTAL, (members.pop(law.keys[0]), *members.values(), total))
    return Form(OTHER, ())


def as_affine(law: Distribution) -> tuple[Distribution, sp.Expr, sp.Expr]:
    """Any scalar law as a law, a scale and a shift."""
    form = read(law)
    return form.args if form.head == AFFINE else (law, ONE, ZERO)


def affine_of(law: Distribution, scale: sp.Expr, shift: sp.Expr = ZERO) -> Distribution:
    """`scale * law + shift` as a user would write it, so that the two compare equal."""
    if scale == -1:
        negated = Operation("negative", (law,))
        return negated if shift == 0 else Sum((Constant(shift), negated))
    if scale != 1:
        law = Operation("multiply", (Constant(scale), law))
    if shift == 0:
        return law
    return Sum((*(law.terms if isinstance(law, Sum) else [law]), Constant(shift)))


def power_of(law: Distribution, exponent: sp.Expr) -> Distribution:
    """`law ** exponent`, with no needless node."""
    return law if exponent == 1 else raised(law, Constant(exponent))


def combined(head: str, parts: Sequence[Distribution]) -> Distribution:
    """One of the associative operations on one or more laws."""
    if len(parts) == 1:
        return parts[0]
    if head == ADD:
        return Sum(tuple(parts))
    if head != MULTIPLY:
        return balanced(head, parts)
    above = [part for part in parts if not _divides(part)]
    below = [part.operands[1] for part in parts if isinstance(part, Operation) and _divides(part)]
    top = balanced(head, above or [Constant(ONE)])
    return Operation("divide", (top, balanced(head, below))) if below else top


def _divides(law: Distribution) -> bool:
    return isinstance(law, Operation) and law.name == "divide" and read(law).head == POWER


def is_named(law: Distribution) -> bool:
    """Whether a law is a family, perhaps scaled and shifted."""
    return isinstance(as_affine(law)[0], Family)


def bounds_on(symbol: sp.Symbol, law: Distribution) -> list[sp.Basic]:
    """Inequalities that a family's draw satisfies, where its ends are not drawn too."""
    if not isinstance(law, ContinuousFamily) or not law._layout.is_scalar:
        return []
    low, high = law._support()
    pairs = [(sp.Gt, low), (sp.Lt, high)]
    return [
        compare(symbol, end)
        for compare, end in pairs
        if not end.is_infinite and not any(map(is_internal, end.free_symbols))
    ]
