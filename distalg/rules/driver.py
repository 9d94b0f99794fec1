"""Simplify a law from its leaves up, and record each step."""

from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.rules.derivation import Derivation, Step
from distalg.rules.extension import PROCEDURES, Worked


@generics.explain.register(Distribution)
def _explain(law: Distribution) -> Derivation:
    for procedure in PROCEDURES:
        found = procedure.apply(law) if isinstance(law, procedure.kinds) else None
        if found is not None:
            worked = found if isinstance(found, Worked) else Worked(found)
            step = Step(procedure.name, procedure.statement, law, worked.law, worked.lines)
            return Derivation(law, (step,), worked.law)
    return Derivation(law, (), law)


@generics.simplify.register(Distribution)
def _simplify(law: Distribution) -> Distribution:
    return _explain(law).result
