"""From a law to steps. Each case gives one entry for each scalar of a draw.

A `scope` holds the entries of the bound variables that the law's parameters mention.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Operation, OrderStatistic, Sum
from distalg.algebra.cases import Cases, Point, fixed_values
from distalg.algebra.density_law import Density
from distalg.algebra.joint import Conditional, Joint
from distalg.algebra.law_calls import law_call
from distalg.algebra.maps import Compound, Map, Marginal, select
from distalg.algebra.mixture import Mixture
from distalg.algebra.pinned import BoxMuller, Pinned
from distalg.algebra.restricted import Given, Truncated
from distalg.compiler.builder import SMALLEST, PlanBuilder
from distalg.compiler.expressions import Scope, expression, operation, tabulated
from distalg.compiler.value_ranges import ValueRange, whole
from distalg.compiler.values import Value, plain, range_of
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.domains import COUNT, NONNEGATIVE, POSITIVE_COUNT, Domain
from distalg.core.errors import UsageError
from distalg.core.function import Function
from distalg.core.generics import GenericFunction
from distalg.core.scalars import to_float
from distalg.core.stack import with_room
from distalg.families import recipes
from distalg.families.base import Entry, Family
from distalg.plans.plan_terms import Variable

lower: GenericFunction[[Distribution, PlanBuilder, Scope], list[Entry]]
lower = GenericFunction("sampling")

# Past this many steps, an order statistic is drawn by inversion and not by sorting.
_SORTING_STEPS = 64
# In a sum of more nodes than this, equal terms are drawn in a loop and not written out.
_LONG_SUM = 500
# A matrix with more entries than this is one step, and a smaller one is written out.
_WRITTEN_OUT = 9


class NotUniform(UsageError):
    """A plan of uniforms alone was asked for, but a part draws its own random numbers."""


def or_by_quantile(
    law: Distribution, builder: PlanBuilder, scope: Scope, usual: Callable[[], list[Entry]]
) -> list[Entry]:
    """The usual steps, or the law's `ppf` of a uniform where those are not made of uniforms."""
    try:
        return usual()
    except NotUniform:
        if not law._layout.is_scalar:
            raise
    return [_quantile(law, "ppf", builder.uniform(SMALLEST, 1), builder, scope)]


def _quantile(law: Distribution, side: str, u: Entry, builder: PlanBuilder, scope: Scope) -> Entry:
    """The law's own "ppf" or "isf" of an entry."""
    level = sp.Dummy("u")
    value = expression(builder, law_call(law, side, level), {**scope, level: u})
    return builder.knowing(value, range_of_law(law, scope))


def bound(function: Function, arguments: Sequence[Entry], scope: Scope) -> Scope:
    """`scope`, with the function's variables standing for these arguments."""
    return {**scope, **dict(zip(function.variables, arguments, strict=True))}


def range_of_law(law: Distribution, scope: Scope) -> ValueRange:
    """What is known of a scalar law's values, such as that they are whole. It writes no step."""
    if isinstance(law, Truncated | Given | Pinned):
        return range_of_law(law._structure[0], scope)
    if isinstance(law, Density):
        ends = zip(law._intervals[0], (-math.inf, math.inf))
        low, high = (to_float(end) if end.is_number else widest for end, widest in ends)
        return whole(low, high) if law.discrete else ValueRange(low, high)
    scratch = PlanBuilder()
    copies = {
        symbol: Value(scratch, Variable("x"), range_of(entry))
        if isinstance(entry, Value)
        else entry
        for symbol, entry in scope.items()
    }
    return range_of(lower(law, scratch, copies)[0])


def require(builder: PlanBuilder, entry: Entry, domain: Domain, name: str, owner: str) -> None:
    """Check a drawn parameter against its domain, unless it cannot be outside."""
    message = f"{owner}: {name} must be {domain.text}, but was drawn as "
    cure = ". Draw it from a law that stays inside that range, such as a Truncated one."
    builder.check(domain.contains(entry), f"{name} is {domain.text}", message, entry, cure)


def draw_family(builder: PlanBuilder, law: Family, arguments: Sequence[Entry]) -> Entry:
    """One draw of a family whose scalar parameters are replaced by `arguments`."""
    check_parameters(builder, law, arguments)
    return law._draw(builder, *map(plain, arguments))


def check_parameters(builder: PlanBuilder, law: Family, arguments: Sequence[Entry]) -> None:
    """Refuse the draws in which `arguments` are not valid parameters of the family."""
    owner, arguments = type(law).__name__, [plain(argument) for argument in arguments]
    for (name, domain), argument in zip(law._domains().items(), arguments):
        require(builder, argument, domain, name, owner)
    for wording, holds in law._constraints(*arguments).items():
        message = f"{owner} needs {wording}, which fails for some drawn parameters."
        builder.check(holds, wording, f"{message} Draw them so that it always holds.")


@lower.register(Distribution)
def _by_meaning(law: Distribution, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    meant = generics.meaning(law)
    if meant is law:
        raise UsageError(f"There is no way to sample {type(law).__name__}.")
    return lower(meant, builder, scope)


@lower.register(Family, Point)
def _family(law: Family, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    values = fixed_values(law)
    entries = [expression(builder, value, scope) for value in values or law._arguments]
    if values:
        return entries
    (drawn,) = or_by_quantile(law, builder, scope, lambda: [draw_family(builder, law, entries)])
    if isinstance(drawn, Value) and drawn.is_plain and not law._discrete:
        # The support says more than the recipe's arithmetic does, which saves later checks.
        ends = zip(law._support(), range_of(drawn)[:2])
        low, high = (to_float(end) if end.is_number else known for end, known in ends)
        drawn = builder.knowing(drawn, ValueRange(low, high))
    return [drawn]


@lower.register(Sum)
def _sum(law: Sum, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    terms = law.terms
    if law._size > _LONG_SUM:
        terms = tuple(IidSum(term, n) if n > 1 else term for term, n in _counted(law, {}).items())
    total: list[Entry] = lower(terms[0], builder, scope)
    for term in terms[1:]:
        total = [a + b for a, b in zip(total, lower(term, builder, scope))]
    return total


def _counted(law: Sum, done: dict[int, Counter[Distribution]]) -> Counter[Distribution]:
    """How often each term occurs, in inner sums too. A shared inner sum is read once."""
    if id(law) not in done:
        counts = done[id(law)] = Counter()
        for term in law.terms:
            counts.update(with_room(_counted, term, done) if isinstance(term, Sum) else [term])
    return done[id(law)]


@lower.register(Operation)
def _operation(law: Operation, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    operands = [lower(operand, builder, scope)[0] for operand in law.operands]
    return [operation(builder, law.name, operands)]


@lower.register(Affine)
def _affine(law: Affine, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    entries = lower(law.d, builder, scope)
    read = partial(expression, builder, scope=scope)
    shifts = list(map(read, law.shift if isinstance(law.shift, tuple) else [law.shift]))
    if isinstance(law.scale, sp.Expr):
        return [read(law.scale) * entry + shift for entry, shift in zip(entries, shifts)]
    rows: Any = law.scale
    if not isinstance(rows, np.ndarray):
        rows = [list(map(read, row)) for row in rows]
        drawn = any(isinstance(weight, Value) for row in rows for weight in row)
        if drawn or len(rows) * len(entries) <= _WRITTEN_OUT or range_of(entries[0]).atoms:
            return [sum(w * e for w, e in zip(row, entries)) + s for row, s in zip(rows, shifts)]
    if any(isinstance(shift, Value) for shift in shifts):
        products = builder.linear(np.array(rows, dtype=float), entries, np.zeros(len(shifts)))
        return [product + shift for product, shift in zip(products, shifts)]
    return builder.linear(np.array(rows, dtype=float), entries, np.array(shifts, dtype=float))


@lower.register(IidSum)
def _copies(law: IidSum, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    count = expression(builder, law.n, scope)
    require(builder, count, COUNT, "n", "sum")
    return builder.fold("add", count, lambda: lower(law.d, builder, scope))


@lower.register(OrderStatistic)
def _order_statistic(law: OrderStatistic, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    k, n = (plain(expression(builder, value, scope)) for value in (law.k, law.n))
    require(builder, k, POSITIVE_COUNT, "k", "OrderStatistic")
    require(builder, n, POSITIVE_COUNT, "n", "OrderStatistic")
    builder.check(k <= n, "k <= n", "OrderStatistic needs k <= n, but k was drawn as ", k, ".")
    one = partial(lower, law.d, builder, scope)
    if recipes.is_fixed(k, n) and n * min(k, n + 1 - k) <= _SORTING_STEPS:
        return [_by_insertion(builder, one, int(k), int(n))]
    extreme = "minimum" if law.k == 1 else "maximum" if law.k == law.n else None
    if extreme and not (isinstance(law.d, Family) and range_of(n).low > _SORTING_STEPS):
        return builder.fold(extreme, n, one)
    # The k-th smallest of n uniforms is a beta. Near 1 it would lose digits, so use that tail.
    upper = recipes.is_fixed(k, n) and 2 * k > n
    share = recipes.beta(builder, *((n + 1 - k, k) if upper else (k, n + 1 - k)))
    return [_quantile(law.d, "isf" if upper else "ppf", share, builder, scope)]


def _by_insertion(builder: PlanBuilder, one: Callable[[], list[Entry]], k: int, n: int) -> Entry:
    """Keep the few draws that are nearest to the nearer end, in order."""
    near, far = ("minimum", "maximum") if 2 * k <= n else ("maximum", "minimum")
    kept: list[Entry] = []
    for _ in range(n):
        (new,) = one()
        for index, old in enumerate(kept):
            kept[index], new = builder.apply(near, old, new), builder.apply(far, old, new)
        kept = [*kept, new][: k if 2 * k <= n else n + 1 - k]
    return kept[-1]


@lower.register(Mixture)
def _mixture(law: Mixture, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    pairs = [(w, part) for w, part in zip(law._relative, law.components) if w != 0]
    weights = [plain(expression(builder, weight, scope)) for weight, _ in pairs]
    if not recipes.is_fixed(*weights):
        for weight in weights:
            require(builder, weight, NONNEGATIVE, "a weight", "Mixture")
        message = "Mixture: the drawn weights are all zero. At least one must be positive."
        builder.check(sum(weights) > 0, "a weight is positive", message)
    return one_of(builder, builder.index(weights), [part for _, part in pairs], scope)


@lower.register(Cases)
def _cases(law: Cases, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    complete = law.conditions[-1] is sp.true
    conditions = law.conditions if complete else (*law.conditions, sp.true)
    selector = tabulated(builder, conditions, range(len(conditions)), scope)
    if selector is None:
        selector = expression(builder, sp.Piecewise(*enumerate(conditions), evaluate=False), scope)
    if not complete:
        message = "A look-up in a function fails for some draws. Give it an entry for every value."
        builder.check(selector < len(law.laws), "the look-up has an entry", message)
    return one_of(builder, selector, law.laws, scope)


def one_of(
    builder: PlanBuilder, selector: Entry, laws: Sequence[Distribution], scope: Scope
) -> list[Entry]:
    """A draw from the law that `selector` numbers, by looking up parameters if all are alike."""
    first = laws[0]
    if isinstance(first, Family) and all(_alike(first, law) for law in laws):
        columns = zip(*[[law._fields[name] for name in first._domains()] for law in laws])
        arguments = [_looked_up(builder, selector, column, scope) for column in columns]
        return arguments if first._is_fixed else [draw_family(builder, first, arguments)]
    return builder.switch(selector, [partial(lower, law, builder, scope) for law in laws])


def _alike(first: Family, law: Distribution) -> bool:
    """Whether only scalar parameters differ, and none of them takes a step that could fail."""
    if type(law) is not type(first) or not (scalars := first._domains()):
        return False
    return all(
        value.is_number or value.is_Symbol if name in scalars else value == first._fields[name]
        for name, value in law._fields.items()
    )


def _looked_up(
    builder: PlanBuilder, index: Entry, column: Sequence[sp.Expr], scope: Scope
) -> Entry:
    if len(set(column)) == 1:
        return expression(builder, column[0], scope)
    return builder.lookup([expression(builder, value, scope) for value in column], index)


@lower.register(Map)
def _map(law: Map, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    arguments = lower_some(law.source, law.inputs, builder, scope)
    return _call(law.function, arguments, builder, scope)


@lower.register(Compound)
def _compound(law: Compound, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    arguments = [entry for operand in law.operands for entry in lower(operand, builder, scope)]
    return _call(law.function, arguments, builder, scope)


def _call(
    function: Function, arguments: list[Entry], builder: PlanBuilder, scope: Scope
) -> list[Entry]:
    if len(function.names) == len(arguments):
        arguments = list(map(builder.named, arguments, function.names))
    return lower(function.body, builder, bound(function, arguments, scope))


@lower.register(Marginal)
def _marginal(law: Marginal, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    return lower_some(law.source, law.keys, builder, scope)


@lower.register(Joint)
def _joint(law: Joint, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    return lower_some(law, law._layout.names, builder, scope)


def lower_some(
    law: Distribution, keys: Sequence[Any] | None, builder: PlanBuilder, scope: Scope
) -> list[Entry]:
    """The entries of some variables of a law. Of a joint, only their ancestors are drawn."""
    if isinstance(law, Marginal) and keys is not None and law._layout.names is not None:
        return lower_some(law.source, keys, builder, scope)
    if not isinstance(law, Joint) or keys is None:
        return list(select(law._layout, lower(law, builder, scope), keys))
    needed = set(keys)
    for name, member in reversed(law._members):
        if name in needed and isinstance(member, Conditional):
            needed.update(member.given)
    drawn: dict[str, list[Entry]] = {}
    for name, member in law._members:
        if name not in needed:
            continue
        if isinstance(member, Conditional):
            parents = [entry for parent in member.given for entry in drawn[parent]]
            entries = lower(member._function.body, builder, bound(member._function, parents, scope))
        else:
            entries = lower(member, builder, scope)
        drawn[name] = entries if entries[1:] else [builder.named(entries[0], name)]
    return [entry for key in keys for entry in drawn[key]]


@lower.register(BoxMuller)
def _box_muller(law: BoxMuller, builder: PlanBuilder, scope: Scope) -> list[Entry]:
    def pair() -> list[Entry]:
        # 1 - u is uniform too, and is never 0.
        radius = builder.apply("sqrt", -2 * builder.apply("log", 1 - builder.uniform()))
        angle = builder.uniform(0, 2 * math.pi)
        radius, angle = builder.named(radius, "r"), builder.named(angle, "angle")
        return [radius * builder.apply("cos", angle), radius * builder.apply("sin", angle)]

    def normals(count: int) -> list[Entry]:
        drawn = [z for _ in range(count // 2) for z in pair()]
        return [*drawn, builder.paired(pair, "Box-Muller")] if count % 2 else drawn

    outer, builder.normal_method = builder.normal_method, normals
    try:
        return lower(law._normal, builder, scope)
    finally:
        builder.normal_method = outer
