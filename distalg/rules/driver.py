"""One step of simplification, and `simplify` and `explain`, which repeat it to a fixed point."""

from functools import partial

from distalg.algebra.arithmetic import Affine, IidSum, Operation, OrderStatistic, Sum
from distalg.algebra.cases import Cases
from distalg.algebra.joint import Joint
from distalg.algebra.maps import Compound, Map, Marginal
from distalg.algebra.mixture import Mixture
from distalg.algebra.restricted import Given, Truncated
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.errors import LimitError
from distalg.core.node import map_children
from distalg.families.base import Family
from distalg.rules.derivation import Derivation, Step
from distalg.rules.extension import PROCEDURES, Worked
from distalg.rules.facts import Facts
from distalg.rules.forms import ASSOCIATIVE, inputs_of, read
from distalg.rules.functions import open_function, with_function_visited, with_members_visited
from distalg.rules.gathering import gather, with_operands_visited
from distalg.rules.moves import moves_for
from distalg.rules.records import Note
from distalg.rules.rewriter import Log, Rewriter

MEANING = Note("definition", "The law is written out in more basic terms.")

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


@generics.simplify.register(Distribution)
def _simplify(law: Distribution) -> Distribution:
    _, result = _derive(law)
    return law if result is None else result


@generics.explain.register(Distribution)
def _explain(law: Distribution) -> Derivation:
    return Derivation(law, _derive(law)[0], _simplify(law))


def _derive(law: Distribution) -> tuple[tuple[Step, ...], Distribution | None]:
    """The steps and their result, kept on the node. The result is None if there are no steps."""
    found = law.__dict__.get("_derived")
    if found is None:
        log = Log(fuel=_VISITS_FOR_EACH_NODE * law._size)
        try:
            result = Rewriter(_reduce, Facts.about(law), log).visit(law)
        except LimitError:
            result, log.progress = law, 0  # Respelled, it would be nested too deeply.
        found = law.__dict__["_derived"] = (
            (tuple(log.steps), result) if log.progress else ((), None)
        )
    return found


def _reduce(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    """A law one step nearer to its simplest form, or None if it is there."""
    for stage in (_as_written, _from_below, _by_move, _by_procedure):
        if (found := stage(law, rewriter)) is not None:
            return found
    return None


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


def _by_move(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    for move in moves_for(law):
        mark = rewriter.mark()
        after = rewriter.checked(law, partial(move.apply, law, rewriter))
        if after is not None and after != law:
            rewriter.record(move, law, after, respells=move.respells)
            if move.only_if is None or move.only_if(after := rewriter.visit(after)):
                return after
        rewriter.undo(mark)
    return None


def _by_procedure(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    inputs = inputs_of(law)
    if inputs and all(part._layout.is_scalar for part in (law, *inputs)):
        return None  # A procedure reads the whole tree, which in a nest would take quadratic time.
    for procedure in PROCEDURES:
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
