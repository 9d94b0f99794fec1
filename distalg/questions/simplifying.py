"""`simplify` and `explain`: the rules, and after them the first of `PROCEDURES` that applies."""

from functools import partial

from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.isolation import in_turn
from distalg.core.stack import with_room
from distalg.core.worked import Line
from distalg.exact.working import working_of_one
from distalg.joint import identities
from distalg.joint.bayes.observed import Observed
from distalg.rules import normals
from distalg.rules.derivation import Derivation
from distalg.rules.driver import Derived, derive, remarks_on

PROCEDURES = (*normals.PROCEDURES, *identities.PROCEDURES)


@generics.simplify.register(Distribution)
def _simplify(law: Distribution, provisos: bool = True) -> Distribution:
    return derive(law, PROCEDURES, provisos).of(law)


@generics.explain.register(Distribution)
def _explain(law: Distribution) -> Derivation:
    found = derive(law, PROCEDURES)
    return Derivation(law, found.steps, found.of(law), partial(_last_lines, law, found))


@in_turn
def _last_lines(law: Distribution, found: Derived) -> list[Line]:
    """The provisos, and the working that no step has shown."""
    remarks = remarks_on(law, found, PROCEDURES)
    with generics.quietly():
        if isinstance(law, Observed):
            return [*remarks, *law._working()] if law._is_chain else remarks
        working = working_of_one if law._layout.is_scalar else identities.working_of_several
        return remarks + with_room(working, law)
