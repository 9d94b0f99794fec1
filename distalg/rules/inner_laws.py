"""Getting at the laws inside maps, compounds and joints."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp

from distalg.algebra.arithmetic import Operation, OrderStatistic
from distalg.algebra.joint import Conditional, Joint
from distalg.algebra.maps import Compound, Map, Marginal
from distalg.core.distribution import Distribution
from distalg.core.errors import DistalgError
from distalg.core.function import Function
from distalg.core.node import Node
from distalg.families import Constant
from distalg.families.base import Family
from distalg.model.normal_form import REDUCIBLE_OPERATIONS, is_reducible
from distalg.model.program import Program, as_written
from distalg.model.properties import properties_of
from distalg.model.refold import refold
from distalg.rules.forms import bounds_on, inputs_of, read, with_inputs
from distalg.rules.index import rules_for
from distalg.rules.normals import linear_normal
from distalg.rules.records import NamedRule
from distalg.rules.rewriter import Rewriter
from distalg.rules.rewrites.events import each_interval
from distalg.rules.rewrites.mixtures import is_mixture_of_families

UNFOLDING = NamedRule(
    "independent parts",
    "A function of independent draws is the same function of their laws; unused draws drop out.",
)

NORMAL_FORM = NamedRule(
    "common and constant parts",
    "Terms and positive factors that all values share come out of a maximum, a minimum or a rank, "
    "and what is constant on the support is that constant.",
)
RANK = NamedRule("rank", "The k-th smallest of draws from one law is an order statistic.")
LINEAR_NORMAL = NamedRule(
    "linear normal model",
    "A linear function of normals whose means are linear in each other is a normal.",
)

# Fewer are merged two at a time, which explains more but takes a square root at every step.
_MANY_NORMALS = 4
# Refolding nests one function for each draw that it has to hold fixed.
_MOST_HELD = 10


def open_function(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    """A scalar map, compound or marginal as a tree of independent parts, one level at a time."""
    if law in rewriter.folded or _is_plain_compound(law):
        return None
    rewriter.folded.add(law)

    def is_part(other: Distribution) -> bool:
        return other is not law and other._layout.is_scalar and other._symbols <= law._symbols

    try:
        written = as_written(law, unpin=False, keep=is_part)
        program = written.normalised(keep_mixtures=True)
        if len(program.draws) >= _MANY_NORMALS:
            normal = rewriter.checked(law, lambda: linear_normal(program, rewriter.facts))
            if normal is not None:
                rewriter.record(LINEAR_NORMAL, law, normal)
                return normal
        if _held_draws(program) > _MOST_HELD:
            return None
        tree = _refolded(program, rewriter)
    except DistalgError:
        return None  # The model is invalid or too deep, which is for its user to report.
    if tree == law:
        return None
    parts = {id(draw.law) for draw in program.draws}
    rewriter.folded.update(_new_nodes(tree, parts))
    if isinstance(tree, OrderStatistic) and id(tree) not in parts:
        rewriter.record(RANK, law, tree)
    elif program is written:
        rewriter.record(UNFOLDING, law, tree, respells=not (id(tree) in parts or tree._is_fixed))
    else:
        rewriter.record(NORMAL_FORM, law, tree)
    return tree


def _refolded(program: Program, rewriter: Rewriter) -> Distribution:
    """A tree, unless a function of one draw has named pieces, as `max(wait - 1, 0)` has."""
    (output,) = program.outputs
    if len(program.draws) == 1 and output.has(sp.Min, sp.Max):
        (draw,) = program.draws
        if isinstance(draw.law, Family) and draw.law._layout.is_scalar:
            whole = Map.of(draw.law, draw.symbols, Constant(output))
            pieces = each_interval(whole, rewriter)
            if pieces is not None and is_mixture_of_families(rewriter.scope(()).peek(pieces)):
                return whole
    return refold(program)


def normalise_operation(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    """An operator's law in the normal form, which `open_function` gives to the same lambda."""
    if not isinstance(law, Operation) or law.name not in REDUCIBLE_OPERATIONS:
        return None
    written = as_written(law, unpin=False, keep=lambda part: part is not law)
    program = written.normalised()
    if program is written and is_reducible((), program.outputs):
        return None  # Nor has SymPy folded it, from the signs of the draws' symbols.
    rewriter.record(NORMAL_FORM, law, tree := refold(program))
    return tree


def _is_plain_compound(law: Distribution) -> bool:
    """Whether each operand is just one parameter of a family, so that there is nothing to open."""
    return isinstance(read(law).head, type) and not any(part._is_fixed for part in inputs_of(law))


def _held_draws(program: Program) -> int:
    """The number of draws that are shared with, or above, a draw that depends on others."""
    parents = {s: draw.law._symbols for draw in program.draws for s in draw.symbols}
    uses = Counter(symbol for draw in program.draws for symbol in draw.law._symbols)
    in_output = Counter(
        part for output in program.outputs for part in sp.preorder_traversal(output)
    )
    held: set[sp.Symbol] = set()
    for symbol, above in reversed(parents.items()):
        is_linked = uses[symbol] or not above.isdisjoint(parents.keys())
        if symbol in held or (is_linked and uses[symbol] + in_output[symbol] > 1):
            held |= {symbol, *(parent for parent in above if parent in parents)}
    return len(held)


def _new_nodes(tree: Distribution, old: set[int]) -> Iterable[Distribution]:
    stack: list[Node] = [tree]
    while stack:
        part = stack.pop()
        if id(part) not in old and isinstance(part, Distribution):
            stack += part._children
            if isinstance(part, Map | Compound | Marginal):
                yield part


def with_function_visited(law: Map | Compound, rewriter: Rewriter) -> Distribution:
    """Simplify the inputs of a function, and then its body."""
    old = inputs_of(law)
    inputs = [rewriter.visit(part) for part in old]
    if any(new is not part for new, part in zip(inputs, old)):
        changed = with_inputs(law, inputs)
        # A new family has a known sign, which may simplify the function, so it is opened again.
        new_parts = [new for new, part in zip(inputs, old) if new is not part]
        if all(part._layout.is_scalar and not isinstance(part, Family) for part in new_parts):
            rewriter.folded.add(changed)
        return changed
    if isinstance(law, Map) and isinstance(law.source, Joint):
        sources = _named_sources(dict(law.source._members), law.inputs or ())
    else:
        sources = list(old)
    function = _with_body_visited(law.function, sources, rewriter)
    return (
        law if function is law.function else law._rebuild(**{**law._fields, "function": function})
    )


def with_members_visited(joint: Joint, rewriter: Rewriter) -> Distribution:
    """Simplify each variable's law, given the earlier ones. No variable is merged or dropped."""
    members: dict[str, Any] = {}
    for name, member in joint._members:
        if isinstance(member, Conditional):
            function = member._function
            new = _with_body_visited(function, _named_sources(members, member.given), rewriter)
            members[name] = member if new is function else Conditional._of(member.given, new)
        else:
            members[name] = rewriter.visit(member)
    is_same = all(members[name] is member for name, member in joint._members)
    return joint if is_same else Joint(**members)


def _named_sources(members: dict[str, Any], names: Sequence[str]) -> list[Distribution]:
    found = [members[name] for name in names]
    return [part._function.body if isinstance(part, Conditional) else part for part in found]


def _with_body_visited(
    function: Function, sources: Sequence[Distribution], rewriter: Rewriter
) -> Function:
    body = function.body
    if body._is_fixed or (isinstance(body, Family) and not _has_special_case(body, rewriter)):
        return function
    if len(sources) == len(function.variables) == len(function.names):
        symbols = [
            properties_of(law, rewriter.facts).symbol(n) for law, n in zip(sources, function.names)
        ]
        bounds = [bound for pair in zip(symbols, sources) for bound in bounds_on(*pair)]
    else:
        symbols, bounds = [sp.Dummy("x", real=True) for _ in function.variables], []
    mark = rewriter.mark()
    try:
        result = rewriter.scope(bounds).visit(function(*symbols))
        if rewriter.log.progress > mark.progress:
            return Function.of(symbols, result, function.names, function.widths)
    except DistalgError:
        pass  # The body is invalid for every draw, which sampling reports.
    rewriter.undo(mark)
    return function


def _has_special_case(law: Family, rewriter: Rewriter) -> bool:
    entries = rules_for(read(law))
    return any(any(entry.pattern.matches(law, rewriter.facts)) for entry in entries)
