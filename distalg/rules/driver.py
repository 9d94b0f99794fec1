"""One step of simplification, and its repetition to a fixed point."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Operation, OrderStatistic, Sum
from distalg.algebra.cases import Cases
from distalg.algebra.joint import Joint
from distalg.algebra.maps import Compound, Map, Marginal
from distalg.algebra.mixture import Mixture
from distalg.algebra.restricted import Given, Truncated
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.errors import DistalgError, LimitError
from distalg.core.node import is_internal, kept, map_children, substitute, walk
from distalg.core.worked import Line
from distalg.families.base import Family
from distalg.model.assumptions import Assumptions
from distalg.rules.derivation import RuleStep
from distalg.rules.equivalence.structure import are_alike
from distalg.rules.forms import AFFINE, ASSOCIATIVE, inputs_of, read
from distalg.rules.gathering import gather, with_operands_visited
from distalg.rules.inner_laws import (
    normalise_operation,
    open_function,
    with_function_visited,
    with_members_visited,
)
from distalg.rules.records import NamedRule, Procedure, Worked
from distalg.rules.rewriter import Rewriter, StepLog
from distalg.rules.rewrites import rewrites_for

MEANING = NamedRule("definition", "The law is written out in more basic terms.")

# A node is not listed if its children's spelling matters, as a density's scale does.
_TRANSPARENT = (
    Sum
    | Operation
    | Affine
    | IidSum
    | OrderStatistic
    | Mixture
    | Truncated
    | Given
    | Marginal
    | Cases
)
_VISITS_FOR_EACH_NODE = 400
# Each proviso is checked by simplifying again, with the others.
_MOST_PROVISOS = 4
_LARGEST_WITH_PROVISOS = 100


class Derived(NamedTuple):
    """The result is None if there are no steps, so that a law does not refer to itself."""

    steps: tuple[RuleStep, ...] = ()
    result: Distribution | None = None
    provisos: tuple[sp.Basic, ...] = ()

    def of(self, law: Distribution) -> Distribution:
        return law if self.result is None else self.result


def derive(law: Distribution, procedures: Sequence[Procedure], provisos: bool = True) -> Derived:
    """The steps and their result, kept on the node.

    Without `provisos`, the result is the same law at a count or a scale of 0 too.
    """
    derived = kept(law, "_derived", lambda: _rewrite(law, Assumptions.about(law), procedures))
    if not provisos or not law._symbols:
        return derived
    return kept(law, "_derived_with_provisos", lambda: _with_provisos(law, derived, procedures))


def _rewrite(law: Distribution, facts: Assumptions, procedures: Sequence[Procedure]) -> Derived:
    log = StepLog(fuel=_VISITS_FOR_EACH_NODE * law._size)
    try:
        result = Rewriter(partial(_reduce, procedures), facts, log).visit(law)
    except LimitError:
        return Derived()  # Respelled, it would be nested too deeply.
    return Derived(tuple(log.steps), result) if log.progress else Derived()


def _with_provisos(law: Distribution, proved: Derived, procedures: Sequence[Procedure]) -> Derived:
    """Go on as if no count or scale were 0, unless that could give a wrong law at 0."""
    start = proved.of(law)
    if isinstance(start, Family) or start._size > _LARGEST_WITH_PROVISOS:
        return proved
    provisos = _provisos_for(start, Assumptions.about(law, start))
    if not 0 < len(provisos) <= _MOST_PROVISOS:
        return proved
    conditions = [proviso.condition for proviso in provisos]
    facts = Assumptions.about(law, start, assume=conditions)
    steps, result, _ = _rewrite(start, facts, procedures)
    if result is None:
        return proved
    excluded = []
    for symbol, value, condition in provisos:
        before, after = (_law_at(one, symbol, value) for one in (start, result))
        if before is None:
            continue
        if after is None:
            excluded.append(condition)
        elif not are_alike(before.simplify(), after.simplify(), Assumptions.about(before)):
            return proved
    return Derived(proved.steps + steps, result, tuple(excluded))


def remarks_on(law: Distribution, found: Derived, procedures: Sequence[Procedure]) -> list[Line]:
    """The provisos, and the name that the law would have if more symbols were positive."""
    lines: list[Line] = [("provided that", condition) for condition in found.provisos]
    result = found.of(law)
    if not result._symbols or isinstance(result, Family) or law._size > _LARGEST_WITH_PROVISOS:
        return lines

    def named(symbols: list[sp.Symbol]) -> Distribution | None:
        facts = Assumptions.about(law, result, assume=[symbol > 0 for symbol in symbols])
        with generics.quietly():
            better = _rewrite(result, facts, procedures).result
        return better if isinstance(better, Family) else None

    needed = sorted((s for s in result._symbols if s.is_positive is None), key=str)
    if len(needed) > _MOST_PROVISOS or named(needed) is None:
        return lines
    for symbol in list(needed):
        if named(fewer := [other for other in needed if other != symbol]) is not None:
            needed = fewer
    names = " and ".join(symbol.name for symbol in needed)
    return [*lines, (f"With {names} declared positive=True, it is", named(needed))]


def _reduce(
    procedures: Sequence[Procedure], law: Distribution, rewriter: Rewriter
) -> Distribution | None:
    """A law one step nearer to its simplest form, or None if it is there."""
    for stage in (_as_written, _from_below, _by_rewrite, normalise_operation):
        if (found := stage(law, rewriter)) is not None:
            return found
    return _by_procedure(law, rewriter, procedures)


def _as_written(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    """Rules come before the parts are simplified, so that a textbook spelling takes one step."""
    found = rewriter.by_rule(law)
    if found is None and isinstance(law, Map | Compound | Marginal) and law._layout.is_scalar:
        return open_function(law, rewriter)
    return found


def _from_below(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    head = read(law).head
    if head in ASSOCIATIVE:
        visited = with_operands_visited(law, head, rewriter)
        return gather(law, head, rewriter) if visited is law else visited
    if isinstance(law, Map | Compound):
        visited = with_function_visited(law, rewriter)
    elif isinstance(law, Joint):
        visited = with_members_visited(law, rewriter)
    elif isinstance(law, _TRANSPARENT):
        visited = map_children(
            law, lambda c: rewriter.visit(c) if isinstance(c, Distribution) else c
        )
    else:
        return None
    return None if visited is law else visited


def _by_rewrite(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    for rewrite in rewrites_for(law):
        mark = rewriter.mark()
        after = rewriter.checked(law, partial(rewrite.apply, law, rewriter))
        if after is not None and after != law:
            rewriter.record(rewrite, law, after, respells=rewrite.respells)
            if rewrite.only_if is None or rewrite.only_if(after := rewriter.visit(after)):
                return after
        rewriter.undo(mark)
    return None


def _by_procedure(
    law: Distribution, rewriter: Rewriter, procedures: Sequence[Procedure]
) -> Distribution | None:
    """If none applies, a law that is defined by others is replaced by its `meaning`."""
    inputs = inputs_of(law)
    if inputs and all(part._layout.is_scalar for part in (law, *inputs)):
        return None  # A procedure reads the whole tree, which in a nest would take quadratic time.
    for procedure in procedures:
        found = procedure.apply(law) if isinstance(law, procedure.kinds) else None
        if found is not None:
            worked = found if isinstance(found, Worked) else Worked(found)
            rewriter.record(procedure, law, worked.law, worked.lines)
            return worked.law
    meant: Distribution = law if isinstance(law, Family) else generics.meaning(law)
    if meant is law:
        return None
    rewriter.record(MEANING, law, meant)
    return meant


class Proviso(NamedTuple):
    """`condition` fails only where `symbol` is `value`: `n` in `d.sum(n)`, or `c` in `c * d`, is 0.

    The result's domain then excludes that value, as a family's domain does for any symbol.
    """

    symbol: sp.Symbol
    value: sp.Expr
    condition: sp.Basic


def _provisos_for(law: Distribution, facts: Assumptions) -> list[Proviso]:
    """What would keep the counts and scales of a law from being 0."""
    found: dict[tuple[sp.Symbol, sp.Expr], Proviso] = {}
    for proviso in _candidates(law):
        symbol = proviso.symbol
        # To declare a symbol non-negative, and not positive, is to ask for the case of 0.
        if is_internal(symbol) or (symbol.is_nonnegative and proviso.value == 0):
            continue
        if not facts.holds(proviso.condition):
            found.setdefault(proviso[:2], proviso)
    return list(found.values())


def _law_at(law: Distribution, symbol: sp.Symbol, value: sp.Expr) -> Distribution | None:
    """The law at a value of one symbol, or None if it is not valid there."""
    if any(scale.xreplace({symbol: value}).has(sp.zoo, sp.nan) for scale in _scales(law)):
        return None
    try:
        return substitute(law, {symbol: value})
    except DistalgError:
        return None


def _scales(law: Distribution) -> list[sp.Expr]:
    forms = [read(part) for part in walk(law) if isinstance(part, Distribution) and part._symbols]
    return [args[1] for head, args in forms if head == AFFINE]


def _candidates(law: Distribution) -> Iterator[Proviso]:
    for part in walk(law):
        if isinstance(part, IidSum):
            offset, rest = part.n.as_coeff_Add()
            slope, symbol = rest.as_coeff_Mul()
            if symbol.is_Symbol:
                yield Proviso(symbol, -offset / slope, part.n > 0)
    for scale in _scales(law):
        for factor in sp.Mul.make_args(scale):
            base = factor.as_base_exp()[0]
            if base.is_Symbol:
                yield Proviso(base, sp.S.Zero, sp.Ne(base, 0))
