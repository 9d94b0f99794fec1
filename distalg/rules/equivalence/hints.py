"""The convention that would make two different laws equal."""

from collections.abc import Iterator
from typing import Any

import sympy as sp

from distalg.core.distribution import Distribution
from distalg.core.errors import DistalgError
from distalg.core.node import map_children, walk
from distalg.families import (
    DiscreteUniform,
    Exponential,
    Gamma,
    Geometric,
    InverseGamma,
    Laplace,
    LogNormal,
    NegativeBinomial,
    Normal,
    Uniform,
    Weibull,
)
from distalg.families.base import Family
from distalg.model.assumptions import Assumptions
from distalg.rules.equivalence.asking import Laws
from distalg.rules.equivalence.structure import are_alike

_MOST_FAMILIES = 8
_LARGEST_LAW = 200


def hint_for(laws: Laws, facts: Assumptions) -> str | None:
    """A mix-up of conventions in one family of either law that explains their difference."""
    for law, other in (laws[::-1], laws):
        families = (
            [part for part in walk(law) if isinstance(part, Family)]
            if law._size <= _LARGEST_LAW
            else []
        )
        for family in list(dict.fromkeys(families))[:_MOST_FAMILIES]:
            for words, changes in _misreadings(family):
                try:
                    mended = family._rebuild(**{**family._fields, **changes})
                    result = _replaced(law, family, mended).simplify()
                except DistalgError:
                    continue
                if are_alike(result, other.simplify(), facts):
                    return f"{words} With {mended} in place of {family}, the laws are equal."
    return None


def _replaced(law: Any, old: Distribution, new: Distribution) -> Any:
    return new if law == old else map_children(law, lambda child: _replaced(child, old, new))


def _misreadings(law: Family) -> Iterator[tuple[str, dict[str, Any]]]:
    if isinstance(law, Geometric | NegativeBinomial):
        yield (
            'They count different things: by default Geometric has counts="trials", and '
            'NegativeBinomial has counts="failures".',
            {"counts": "failures" if law.counts == "trials" else "trials"},
        )
        yield "p is the probability of a success, not of a failure.", {"p": 1 - law.p}
    if isinstance(law, Exponential | Gamma):
        yield "The parameter is a rate; write scale= for a scale.", {"rate": 1 / law.rate}
    if isinstance(law, Laplace | Weibull | InverseGamma):
        yield "The parameter is a scale, not a rate.", {"scale": 1 / law.scale}
    if isinstance(law, Normal | LogNormal):
        for sigma in (sp.sqrt(law.sigma), 1 / sp.sqrt(law.sigma)):
            yield "sigma is a standard deviation, not a variance or a precision.", {"sigma": sigma}
    if isinstance(law, Uniform):
        yield "Uniform takes its two ends, not a start and a width.", {"high": law.low + law.high}
    if isinstance(law, DiscreteUniform):
        yield "DiscreteUniform includes both of its ends.", {"high": law.high - 1}
