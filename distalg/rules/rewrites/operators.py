"""The laws of arithmetic, where they lead to a family."""

import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Operation, OrderStatistic, Sum
from distalg.algebra.cases import as_law
from distalg.algebra.mixture import Mixture
from distalg.core.distribution import Distribution
from distalg.core.elementwise import exp, floor, log, sqrt, where
from distalg.core.node import walk
from distalg.core.operations import apply_exactly, power
from distalg.families import (
    Beta,
    Chi,
    Constant,
    Exponential,
    Gamma,
    InverseGamma,
    Laplace,
    Normal,
    StudentT,
    Uniform,
)
from distalg.families.base import Family
from distalg.model.properties import properties_of
from distalg.rules.forms import (
    AFFINE,
    MULTIPLY,
    ONE,
    POWER,
    ZERO,
    Form,
    affine_layers,
    affine_of,
    as_affine,
    inputs_of,
    is_named,
    is_random,
    power_of,
    read,
)
from distalg.rules.index import rules_for
from distalg.rules.rewriter import Rewriter
from distalg.rules.rewrites.declaring import rewrite
from distalg.symbolic.parameter_arithmetic import whole

_ALWAYS_FINITE = (Family, Sum, Affine, IidSum, OrderStatistic, Mixture)


@rewrite(
    "constants",
    "Arithmetic on constants gives a constant.",
    on=(Operation, Sum, Affine),
    example=lambda: exp(Constant(2)),
)
def _constants(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    inputs = inputs_of(law)
    values = [part.value for part in inputs if isinstance(part, Constant)]
    if len(values) < len(inputs):
        return None
    if isinstance(law, Operation):
        return as_law(apply_exactly(law.name, *values))
    return Constant(
        law.scale * values[0] + law.shift if isinstance(law, Affine) else sp.Add(*values)
    )


@rewrite(
    "known condition",
    "A choice on a constant condition is already made.",
    on=("where",),
    example=lambda: where(Constant(1), Normal(), Gamma(2)),
)
def _known_condition(law: Operation, rewriter: Rewriter) -> Distribution | None:
    condition, then, otherwise = law.operands
    if not isinstance(condition, Constant) or not condition.value.is_Number:
        return None
    return otherwise if condition.value == 0 else then


@rewrite(
    "zero scale",
    "Zero times a finite draw is zero.",
    on=(AFFINE,),
    example=lambda: 0 * Normal() + 3,
)
def _zero_scale(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    core, scale, shift = as_affine(law)
    is_zero = scale == 0 and all(map(_cannot_fail, walk(core)))
    return Constant(shift) if is_zero else None


def _cannot_fail(part: object) -> bool:
    if isinstance(part, Operation):
        return part.name in ("negative", "multiply")
    return isinstance(part, _ALWAYS_FINITE)


@rewrite(
    "nested scales",
    "Scales and shifts in a row are one scale and one shift.",
    on=(AFFINE,),
    example=lambda: 2 * (3 * Beta(2, 3) + 1),
)
def _nested_scales(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    _, layers = affine_layers(law)
    scales = sum(scale != 1 for scale, _ in layers)
    shifts = sum(shift != 0 for _, shift in layers)
    constants = len(law.terms) - 1 if isinstance(law, Sum) else 0
    is_longer = max(scales, shifts, constants) > 1 or (ONE, ZERO) in layers
    return affine_of(*as_affine(law)) if is_longer else None


@rewrite(
    "scale first",
    "A family takes in the size of a scale, and its sign and the shift stay outside.",
    on=(AFFINE,),
    example=lambda: Affine(Exponential(1), -2, 5),
    only_if=lambda law: as_affine(law)[1] in (1, -1),
)
def _scale_first(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    core, scale, shift = as_affine(law)
    if scale in (1, -1) or not isinstance(core, Family) or not rules_for(read(law)):
        return None
    if rewriter.facts.holds(scale < 0):
        return affine_of(affine_of(core, -scale), -ONE, shift)
    has_both = isinstance(law, Affine) and shift != 0
    return affine_of(affine_of(core, scale), ONE, shift) if has_both else None


@rewrite(
    "first power", "A draw to the power 1 is that draw.", on=(POWER,), example=lambda: Gamma(2) ** 1
)
def _first_power(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    base, exponent = read(law).args
    if exponent == 0 and isinstance(base, Family):
        return Constant(1)
    return base if exponent == 1 else None


@rewrite(
    "power of a power",
    "Exponents multiply if the base is not negative, or if both are integers.",
    on=(POWER,),
    example=lambda: sqrt(Gamma(3) ** 3) ** sp.Rational(2, 3),
)
def _power_of_power(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    base, outer = read(law).args
    head, args = read(base)
    if head == "absolute" and outer.is_even:
        return power_of(args[0], outer)
    if head != POWER:
        return None
    core, inner = args
    exponent = rewriter.facts.sharpen(inner * outer)
    if (inner.is_integer and outer.is_integer) or properties_of(core, rewriter.facts).nonnegative:
        return power_of(core, exponent)
    return power_of(Operation("absolute", (core,)), exponent) if inner.is_even else None


@rewrite(
    "scale out of a power",
    "A power of a product is the product of the powers.",
    on=(POWER,),
    example=lambda: (2 * Chi(3)) ** 2,
    respells=True,
)
def _scale_out_of_power(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    base, exponent = read(law).args
    core, scale, shift = as_affine(base)
    # Under a high power the two factors could overflow where their product does not.
    if core is base or shift != 0 or not rewriter.facts.holds(abs(exponent) <= 2):
        return None
    is_valid = sp.Ne(scale, 0) if exponent.is_integer else scale > 0
    if not rewriter.facts.holds(is_valid):
        return None
    return affine_of(power_of(core, exponent), power(rewriter.facts.sharpen(scale), exponent))


@rewrite(
    "reciprocal of a power",
    "A negative power is the reciprocal of a positive one.",
    on=(POWER,),
    example=lambda: Normal() ** -2,
    only_if=is_named,
)
def _reciprocal_last(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    base, exponent = read(law).args
    if not isinstance(base, Family) or exponent == -1 or not exponent.is_negative:
        return None
    return power_of(power_of(base, -exponent), -ONE)


@rewrite(
    "power of a reciprocal",
    "A negative power is a positive power of the reciprocal.",
    on=(POWER,),
    example=lambda: InverseGamma(3) ** -0.5,
    only_if=is_named,
)
def _reciprocal_first(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    base, exponent = read(law).args
    if not isinstance(base, Family) or exponent == -1 or not exponent.is_negative:
        return None
    inverse = power_of(base, -ONE)
    return power_of(inverse, -exponent) if rules_for(read(inverse)) else None


@rewrite(
    "even power",
    "An even power does not depend on the sign.",
    on=(POWER,),
    example=lambda: Laplace() ** 2,
    only_if=is_named,
)
def _even_power(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    base, exponent = read(law).args
    if not exponent.is_even or not isinstance(base, Family):
        return None
    folded = Operation("absolute", (base,))
    return power_of(folded, exponent) if rules_for(read(folded)) else None


@rewrite(
    "known sign",
    "The absolute value of a draw that keeps one sign is that draw or its negative.",
    on=("absolute",),
    example=lambda: abs(-Gamma(2)),
)
def _known_sign(law: Operation, rewriter: Rewriter) -> Distribution | None:
    (operand,) = law.operands
    core, scale, shift = as_affine(operand)
    for sign in (ONE, -ONE) if properties_of(core, rewriter.facts).nonnegative else ():
        if rewriter.facts.holds((sign * scale >= 0) & (sign * shift >= 0)):
            return affine_of(operand, sign)
    is_negative = isinstance(operand, Uniform) and rewriter.facts.holds(operand.high <= 0)
    return affine_of(operand, -ONE) if is_negative else None


@rewrite(
    "function of each factor",
    "An absolute value or a whole power of a product applies to each factor.",
    on=("absolute", POWER),
    example=lambda: abs(Laplace() / Laplace()),
    only_if=is_named,
)
def _each_factor(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    operand, *exponent = read(law).args
    if read(operand).head != MULTIPLY or not all(value.is_integer for value in exponent):
        return None
    if not isinstance(operand, Operation) or not all(map(is_named, operand.operands)):
        return None
    factors = [power_of(part, *exponent) if exponent else abs(part) for part in operand.operands]
    return Operation(operand.name, tuple(factors))


@rewrite(
    "inverse functions",
    "The logarithm and the exponential undo each other.",
    on=("log", "exp"),
    example=lambda: log(exp(StudentT(3))),
)
def _inverse_functions(law: Operation, rewriter: Rewriter) -> Distribution | None:
    head, args = read(law.operands[0])
    if {head, law.name} != {"log", "exp"}:
        return None
    return args[0] if head == "exp" or properties_of(args[0], rewriter.facts).positive else None


@rewrite(
    "log of a product",
    "The log of a product of positive draws is the sum of their logs.",
    on=("log",),
    example=lambda: -log(Uniform() * Uniform() * Uniform()),
    only_if=is_named,
)
def _log_of_product(law: Operation, rewriter: Rewriter) -> Distribution | None:
    logs = _logs(law.operands[0], rewriter)
    return None if logs is None or logs == law else logs


def _logs(law: Distribution | Form, rewriter: Rewriter) -> Distribution | None:
    """The log of a product of powers of positive families, as a sum."""
    terms: list[Distribution] = []
    stack = [(law, ONE)]
    while stack:
        part, weight = stack.pop()
        head, args = read(part)
        if head == MULTIPLY and all(map(is_random, args)):
            stack += [(factor, weight) for factor in reversed(args)]
        elif head == POWER:
            stack.append((args[0], weight * args[1]))
        elif head == AFFINE and args[2] == 0 and rewriter.facts.holds(args[1] > 0):
            terms.append(Constant(weight * sp.log(args[1])))
            stack.append((args[0], weight))
        elif isinstance(part, Family) and properties_of(part, rewriter.facts).positive:
            terms.append(affine_of(log(part), weight))
        else:
            return None
    return Sum(tuple(terms)) if terms[1:] else terms[0]


@rewrite(
    "definition of a function",
    "A function can be written with exp, log and floor, as c**x is exp(x log c).",
    on=("power", "log1p", "expm1", "floor_divide"),
    example=lambda: 10 ** Normal(),
    only_if=is_named,
)
def _definition(law: Operation, rewriter: Rewriter) -> Distribution | None:
    first, *rest = read(law).args
    if law.name == "power":
        is_fixed = not is_random(first) and rewriter.facts.holds(first > 0)
        return exp(Affine(rest[0], sp.log(first))) if is_fixed else None
    if law.name == "floor_divide":
        return None if is_random(rest[0]) else floor(first / rest[0])
    return log(Affine(first, 1, 1)) if law.name == "log1p" else Affine(exp(first), 1, -1)


@rewrite(
    "whole part",
    "Rounding leaves an integer as it is, and commutes with adding one.",
    on=("floor", "ceil"),
    example=lambda: floor(Exponential(1) + 1),
    only_if=is_named,
)
def _whole_part(law: Operation, rewriter: Rewriter) -> Distribution | None:
    (operand,) = law.operands
    if properties_of(operand, rewriter.facts).integer:
        return operand
    core, scale, shift = as_affine(operand)
    if shift == 0 or not rewriter.facts.holds(whole(shift)):
        return None
    return Affine(Operation(law.name, (affine_of(core, scale),)), 1, shift)
