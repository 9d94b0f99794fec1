"""Functions that do not split into parts: they use a draw more than once, or compare draws."""

from collections import defaultdict

import sympy as sp
from scipy import special

from distalg.algebra.arithmetic import Operation
from distalg.algebra.joint import Joint
from distalg.algebra.law_calls import read_law_call
from distalg.algebra.maps import Compound, Map
from distalg.algebra.pinned import has_pins
from distalg.core.calls import Call
from distalg.core.distribution import Distribution
from distalg.core.elementwise import log, maximum, minimum
from distalg.core.function import Function
from distalg.core.interpret import evaluate
from distalg.core.node import same
from distalg.core.ranks import INEQUALITIES
from distalg.core.scalars import indicator
from distalg.families import Beta, Constant, Exponential, Gamma, Normal, Uniform
from distalg.families.base import ContinuousFamily
from distalg.model.properties import properties_of
from distalg.rules.forms import (
    ADD,
    FUNCTION,
    ONE,
    affine_of,
    bounds_on,
    combined,
    inputs_of,
    is_named,
    power_of,
)
from distalg.rules.normals import independent_forms
from distalg.rules.rewriter import Rewriter
from distalg.rules.rewrites.declaring import rewrite
from distalg.symbolic.parameter_arithmetic import equal, is_small, shorter_form
from distalg.symbolic.terms import linear

_MOST_NODES = 400
_MOST_NORMALS = 16
_DEFINITIONS = {
    sp.erfc: lambda x: 1 - sp.erf(x),
    sp.erfcinv: lambda x: sp.erfinv(1 - x),
    sp.tanh: lambda x: 1 - 2 / (1 + sp.exp(2 * x)),
    sp.atanh: lambda x: sp.log(2 / (1 - x) - 1) / 2,
    sp.cot: lambda x: 1 / sp.tan(x),
}


def _expression(law: Map | Compound) -> sp.Expr:
    return law.function.body.value


def _with_expression(law: Map | Compound, expression: sp.Expr) -> Distribution | None:
    if expression == _expression(law):
        return None
    return Compound(inputs_of(law), law.function.with_body(Constant(expression)))


def _repeats_a_draw(law: Map | Compound) -> bool:
    expression, variables = _expression(law), law.function.variables
    if not is_small(expression, _MOST_NODES) or not all(map(is_named, inputs_of(law))):
        return False
    return sum(part in variables for part in sp.preorder_traversal(expression)) > len(variables)


def _law_asked(law: Map | Compound, *questions: str) -> Distribution | None:
    """The law whose method is the whole function, if that is one of these questions."""
    if (call := read_law_call(_expression(law))) is None:
        return None
    asked, question, point = call
    is_own = question in questions and (point,) == law.function.variables
    return asked if is_own and point not in asked._symbols else None


@rewrite(
    "probability transform",
    "A continuous draw, put through its own cdf, is a standard uniform.",
    on=(FUNCTION,),
    example=lambda: Gamma(3).map(Gamma(3).cdf),
)
def _probability_transform(law: Map | Compound, rewriter: Rewriter) -> Distribution | None:
    asked, source = _law_asked(law, "cdf", "sf"), inputs_of(law)[0]
    if asked is None or has_pins(source) or not properties_of(source, rewriter.facts).continuous:
        return None
    return Uniform() if same(rewriter.peek(asked), source) else None


@rewrite(
    "quantile transform",
    "A law's quantile function, at a standard uniform, has that law.",
    on=(FUNCTION,),
    example=lambda: Uniform().map(Gamma(3).ppf),
)
def _quantile_transform(law: Map | Compound, rewriter: Rewriter) -> Distribution | None:
    asked = _law_asked(law, "ppf", "isf")
    return asked if asked is not None and same(inputs_of(law), (Uniform(),)) else None


def _linear_ratio(law: Map | Compound) -> list[dict[sp.Expr, sp.Expr]]:
    """The numerator and the denominator, if both are linear."""
    if not _repeats_a_draw(law):
        return []
    variables = set(law.function.variables)
    parts = [linear(part.expand(), variables) for part in _expression(law).as_numer_denom()]
    zeros = dict.fromkeys([ONE, *variables], sp.S.Zero)
    return [] if None in parts else [zeros | part for part in parts if part is not None]


@rewrite(
    "long division",
    "(ax + b)/(cx + d) is a constant plus a multiple of 1/(cx + d).",
    on=(FUNCTION,),
    example=lambda: Beta(2, 3).map(lambda x: x / (1 - x)),
    only_if=is_named,
)
def _long_division(law: Map | Compound, rewriter: Rewriter) -> Distribution | None:
    (x, *others) = law.function.variables
    ratio = [] if others else _linear_ratio(law)
    if not ratio or not rewriter.facts.holds(sp.Ne(ratio[1][x], 0)):
        return None
    (a, b), (c, d) = [(part[x], part[ONE]) for part in ratio]
    inverse = power_of(affine_of(inputs_of(law)[0], c, d), -ONE)
    return affine_of(inverse, shorter_form(b - a * d / c), a / c)


def _two_groups(
    law: Map | Compound, rewriter: Rewriter
) -> tuple[Distribution, Distribution, sp.Expr, sp.Expr] | None:
    """Independent u and v, and a scale and a shift that make the law from u/(u + v)."""
    ratio = _linear_ratio(law)
    if not ratio or ratio[0][ONE] != 0 or ratio[1][ONE] != 0:
        return None
    above, below = ratio
    groups: dict[sp.Expr, list[Distribution]] = defaultdict(list)
    for x, source in zip(law.function.variables, inputs_of(law)):
        if not rewriter.facts.holds(sp.Ne(below[x], 0)):
            return None
        groups[shorter_form(above[x] / below[x])].append(affine_of(source, below[x]))
    if len(groups) != 2:
        return None
    first, second = sorted(groups, key=lambda level: level == 0)
    return combined(ADD, groups[first]), combined(ADD, groups[second]), first - second, second


@rewrite(
    "two groups",
    "Draws that only appear through their sum count as one draw.",
    on=(FUNCTION,),
    example=lambda: Joint(x=Exponential(1), y=Exponential(1), z=Exponential(1)).map(
        lambda x, y, z: (x + y) / (x + y + z)
    ),
    only_if=is_named,
)
def _as_share(law: Map | Compound, rewriter: Rewriter) -> Distribution | None:
    found = _two_groups(law, rewriter)
    if found is None:
        return None
    u, v = sp.Dummy("u", real=True), sp.Dummy("v", real=True)
    share = Compound(found[:2], Function.of([u, v], Constant(u / (u + v))))
    rewriter.folded.add(share)
    return affine_of(share, *found[2:])


@rewrite(
    "share as a ratio",
    "u/(u + v) is 1/(1 + v/u).",
    on=(FUNCTION,),
    example=lambda: Joint(u=Normal(), v=Normal()).map(lambda u, v: u / (u + v)),
    only_if=is_named,
)
def _share_as_ratio(law: Map | Compound, rewriter: Rewriter) -> Distribution | None:
    found = _two_groups(law, rewriter)
    if found is None or not properties_of(found[0], rewriter.facts).continuous:
        return None
    first, second, scale, shift = found
    return affine_of(power_of(affine_of(second / first, ONE, ONE), -ONE), scale, shift)


@rewrite(
    "difference of logs",
    "A difference of logs of positive values is the log of their ratio.",
    on=(FUNCTION,),
    example=lambda: Uniform().map(lambda u: log(u) - log(1 - u)),
    only_if=is_named,
)
def _difference_of_logs(law: Map | Compound, rewriter: Rewriter) -> Distribution | None:
    terms = [
        term.as_independent(*law.function.variables, as_Add=False)
        for term in sp.Add.make_args(_expression(law))
    ]
    if len(terms) != 2 or not all(isinstance(rest, sp.log) for _, rest in terms):
        return None
    (a, first), (b, second) = terms
    pairs = zip(law.function.variables, inputs_of(law))
    facts = rewriter.facts.assuming(bound for pair in pairs for bound in bounds_on(*pair))
    if a != -b or not facts.holds((first.args[0] > 0) & (second.args[0] > 0)):
        return None
    ratio = _with_expression(law, first.args[0] / second.args[0])
    return None if ratio is None else affine_of(log(ratio), a)


@rewrite(
    "range of two",
    "The larger of two values less the smaller is their distance.",
    on=(FUNCTION,),
    example=lambda: Joint(u=Uniform(), v=Uniform()).map(lambda u, v: maximum(u, v) - minimum(u, v)),
    only_if=is_named,
)
def _range_of_two(law: Map | Compound, rewriter: Rewriter) -> Distribution | None:
    expression = _expression(law)
    pairs = [part for part in expression.atoms(sp.Max, sp.Min) if len(part.args) == 2]
    if not pairs or not _repeats_a_draw(law):
        return None
    halves = {}
    for part in pairs:
        a, b = part.args
        halves[part] = (a + b) / 2 + abs(a - b) / (2 if isinstance(part, sp.Max) else -2)
    expression = expression.xreplace(halves).expand()
    return _with_expression(law, expression) if _uses_each_once(law, expression) else None


def _uses_each_once(law: Map | Compound, expression: sp.Expr) -> bool:
    uses = [part for part in sp.preorder_traversal(expression) if part in law.function.variables]
    return len(uses) == len(set(uses))


@rewrite(
    "multiplying out",
    "Multiplied out, the expression uses each draw once.",
    on=(FUNCTION,),
    example=lambda: Joint(u=Gamma(2), v=Gamma(3)).map(lambda u, v: (u + v) / u - 1),
    only_if=is_named,
)
def _multiplying_out(law: Map | Compound, rewriter: Rewriter) -> Distribution | None:
    if not _repeats_a_draw(law):
        return None
    expression = sp.expand_mul(sp.expand_multinomial(_expression(law)))
    return _with_expression(law, expression) if _uses_each_once(law, expression) else None


@rewrite(
    "completing the square",
    "A quadratic in one draw is a scaled and shifted square.",
    on=(FUNCTION,),
    example=lambda: Normal(1, 1).map(lambda x: x * x - 2 * x + 1),
    only_if=is_named,
)
def _completing_the_square(law: Map | Compound, rewriter: Rewriter) -> Distribution | None:
    (x, *others), expression = law.function.variables, _expression(law)
    if others or not _repeats_a_draw(law) or not expression.is_polynomial(x):
        return None
    coefficients = sp.Poly(expression, x).all_coeffs()
    if len(coefficients) != 3 or not rewriter.facts.holds(sp.Ne(coefficients[0], 0)):
        return None
    a, b, c = coefficients
    square = power_of(affine_of(inputs_of(law)[0], ONE, b / (2 * a)), sp.Integer(2))
    return affine_of(square, a, c - b**2 / (4 * a))


@rewrite(
    "definition of a special function",
    "erfc, tanh, cot and their inverses can be written with erf, exp and tan.",
    on=(FUNCTION,),
    example=lambda: Normal().map(special.ndtr),
    only_if=is_named,
)
def _special_function(law: Map | Compound, rewriter: Rewriter) -> Distribution | None:
    expression = _expression(law)
    definition = _DEFINITIONS.get(expression.func)
    return None if definition is None else _with_expression(law, definition(*expression.args))


@rewrite(
    "Cochran's theorem",
    "Orthogonal linear forms and projections of normals are independent normals and chi-squareds.",
    on=(FUNCTION,),
    example=lambda: Joint(x=Normal(5), y=Normal(5), z=Normal(5)).map(
        lambda x, y, z: sum((v - (x + y + z) / 3) ** 2 for v in (x, y, z))
    ),
    only_if=is_named,
)
def _normal_forms(law: Map | Compound, rewriter: Rewriter) -> Distribution | None:
    pairs = zip(law.function.variables, inputs_of(law))
    normals = {x: source for x, source in pairs if isinstance(source, Normal)}
    if not 2 <= len(normals) == len(inputs_of(law)) <= _MOST_NORMALS:
        return None
    expression = _expression(law)
    forms = independent_forms(expression, normals, rewriter.facts)
    if forms is None or set(forms) == set(normals):
        return None
    symbols = {part: sp.Dummy("x", real=True) for part in forms}
    body = Constant(expression.xreplace(symbols))
    return Compound(tuple(forms.values()), Function.of(list(symbols.values()), body))


@rewrite(
    "cdf written out",
    "The formula is the cdf of the draw, or its upper tail, so its value is a standard uniform.",
    on=(FUNCTION,),
    example=lambda: Beta(2, 2).map(lambda x: 3 * x**2 - 2 * x**3),
)
def _cdf_written_out(law: Map | Compound, rewriter: Rewriter) -> Distribution | None:
    (source, *others), expression = inputs_of(law), _expression(law)
    if others or not isinstance(source, ContinuousFamily) or expression.has(Call):
        return None
    (x,) = law.function.variables
    if not _repeats_a_draw(law) or not (law._symbols or _may_be_tail(expression, x, source)):
        return None
    cdf = source._cumulative(x)
    is_tail = cdf is not None and (equal(expression, cdf) or equal(expression, 1 - cdf))
    return Uniform() if is_tail else None


def _may_be_tail(expression: sp.Expr, x: sp.Symbol, law: Distribution) -> bool:
    """A test at one point, which is far quicker than comparing formulas."""
    level = 0.3
    value = float(evaluate(expression, {x: law.ppf(level)}))
    return min(abs(value - level), abs(1 - value - level)) < 1e-6


@rewrite(
    "comparison of two",
    "The indicator that one draw is below another is the comparison of their laws.",
    on=(FUNCTION,),
    example=lambda: Joint(a=Exponential(1), b=Exponential(2)).map(lambda a, b: a <= b),
    only_if=is_named,
)
def _comparison(law: Map | Compound, rewriter: Rewriter) -> Distribution | None:
    sources, expression = dict(zip(law.function.variables, inputs_of(law))), _expression(law)
    test = expression.args[0].cond if isinstance(expression, sp.Piecewise) else None
    if not isinstance(test, INEQUALITIES) or set(test.args) != set(sources):
        return None
    operands = sources[test.lts], sources[test.gts]
    never_tie = any(properties_of(part, rewriter.facts).continuous for part in operands)
    return Operation("less", operands) if never_tie and expression == indicator(test) else None
