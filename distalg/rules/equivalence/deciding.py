"""`equivalent`: by rules, then by a search for a witness, then by formulas."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import attrs
import numpy as np
import sympy as sp

from distalg.algebra.cases import as_law, fixed
from distalg.algebra.maps import Map, Marginal, scalars_of, select
from distalg.core.distribution import Distribution
from distalg.core.errors import DistalgError
from distalg.core.generics import quietly
from distalg.core.isolation import in_turn
from distalg.core.layout import Layout
from distalg.core.node import map_children, walk
from distalg.core.scalars import to_scalar
from distalg.core.worked import Line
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
from distalg.model.model import ancestors
from distalg.model.program import Program, unfold
from distalg.rules.equivalence.by_formulas import exact_witness, prove
from distalg.rules.equivalence.by_numbers import TOLERANCE, Comparison, compare
from distalg.rules.equivalence.structure import are_alike, unpinned
from distalg.rules.equivalence.verdict import Equivalence, Laws, Witness

_FRACTIONS = ((2, 7), (7, 4), (3, 5), (13, 5), (-4, 3), (1, 9), (9, 2))
_INTEGERS = (3, 5, 2, 8, -2, 1, 13)
_SETTINGS_TRIED = 200
_SETTINGS_USED = 3
_MOST_FAMILIES = 8
_LARGEST_LAW = 200


@in_turn
def equivalent(a: Distribution, b: Distribution) -> Equivalence:
    """Whether two laws are the same, for every value of their symbols at which both are valid.

    The result's `status` is "proved", "refuted", "numerically equal" or "unknown". Joints are
    matched by name, and a joint is matched with a vector law in order.
    """
    with quietly():
        return _decide((unpinned(as_law(a, "equivalent: a")), unpinned(as_law(b, "equivalent: b"))))


def _decide(given: Laws) -> Equivalence:
    verdict = partial(Equivalence, laws=given)
    layouts = given[0]._layout, given[1]._layout
    if not _are_comparable(*layouts):
        reason = f"the first is {layouts[0]}, and the second is {layouts[1]}."
        shapes = Witness("sample", None, (f"a draw of {layouts[0]}", f"a draw of {layouts[1]}"))
        return verdict("refuted", reasons=[(reason, None)], witness=shapes)
    facts = Assumptions.about(*given)
    lead = given[0] if layouts[0].names else given[1]  # Its variables give the order.
    simplest = given[0].simplify(), given[1].simplify()
    laws = _as_vector(simplest[0], lead._layout), _as_vector(simplest[1], lead._layout)
    if are_alike(*simplest, facts) or are_alike(*laws, facts):
        return verdict("proved", reasons=[("they simplify to the same law.", None)])
    if _have_alike_independent_parts(laws, facts):
        reason = "the variables of each are independent, and have the same laws."
        return verdict("proved", reasons=[(reason, None)])
    found = _compare_at_settings(laws)
    if found.witness is None and (proof := prove(laws, facts)) is not None:
        return verdict("proved", reasons=proof)
    witness = found.witness
    if witness is None and layouts[0].is_scalar:
        witness = _small_difference(laws, found)
    if witness is not None:
        witness = _in_names(witness, lead)
        reasons: list[Line] = [(f"{witness}.", None)]
        return verdict("refuted", reasons=reasons, witness=witness, hint=_hint_for(given, facts))
    if found.agrees:
        reason = f"no proof was found, but they agree to {TOLERANCE:g} wherever they were compared."
        return verdict("numerically equal", reasons=[(reason, None)])
    reason = "no identity or formula connects them, and too few numbers could be compared."
    return verdict("unknown", reasons=[(reason, None)])


def _are_comparable(first: Layout, second: Layout) -> bool:
    if first.names and second.names:
        return dict(zip(first.names, first.widths)) == dict(zip(second.names, second.widths))
    return first.size == second.size and first.is_scalar == second.is_scalar


def _as_vector(law: Distribution, order: Layout) -> Distribution:
    """A joint as a vector, with its variables in the given order."""
    layout = law._layout
    if layout.names is None:
        return law
    symbols = [sp.Dummy("x", real=True) for _ in range(layout.size)]
    body = fixed(select(layout, symbols, order.names), Layout((layout.size,)))
    return Map.of(law, symbols, body).simplify()


def _have_alike_independent_parts(laws: Laws, facts: Assumptions) -> bool:
    if laws[0]._layout.is_scalar or not all(_is_independent(unfold(law)) for law in laws):
        return False
    parts = ((Marginal(laws[0], i), Marginal(laws[1], i)) for i in range(laws[0]._layout.size))
    return all(_decide(pair).status == "proved" for pair in parts)


def _is_independent(program: Program) -> bool:
    """Whether no two outputs depend on one draw."""
    lines = [ancestors(program.draws, output.free_symbols) for output in program.outputs]
    used = [draw.symbols for line in lines for draw in line]
    return len(used) == len(set(used))


def _compare_at_settings(laws: Laws) -> Comparison:
    results = []
    for parameters, numeric in _settings(laws):
        found = compare(numeric)
        if found.witness is not None:
            return Comparison(attrs.evolve(found.witness, parameters=parameters))
        results.append(found)
    agrees = bool(results) and all(found.agrees for found in results)
    return Comparison(None, agrees, results[0].points if results else ())


def _small_difference(laws: Laws, found: Comparison) -> Witness | None:
    for parameters, numeric in _settings(laws):
        witness = exact_witness(numeric, [to_scalar(float(f"{x:.3g}")) for x in found.points])
        return witness and attrs.evolve(witness, parameters=parameters)
    return None


def _in_names(witness: Witness, law: Distribution) -> Witness:
    """A witness about a vector's components, in the words of the laws as they were given."""
    layout = law._layout
    if layout.names is None:
        labels = [f"component {index}" for index in range(layout.size)]
    else:
        labels = [name for name, _ in scalars_of(law)]
    point: Any = witness.point
    if isinstance(point, list) and layout.names is not None:
        groups = zip(layout.names, layout.widths, layout.split(point))
        point = {name: group[0] if width is None else list(group) for name, width, group in groups}
    return attrs.evolve(witness, point=point, of=witness.of and witness.of.format(*labels))


def _settings(laws: Laws) -> Iterator[tuple[dict[str, Any], Laws]]:
    """The laws at a few valid values of their symbols, always the same ones."""
    symbols = sorted(laws[0]._symbols | laws[1]._symbols, key=sp.default_sort_key)
    if not symbols:
        yield {}, laws
        return
    rng, used = np.random.default_rng(0), list[dict[sp.Symbol, sp.Expr]]()
    for _ in range(_SETTINGS_TRIED):
        values = {symbol: _value_for(symbol, rng) for symbol in symbols}
        if values in used or None in values.values():
            continue
        try:
            numeric = laws[0].subs(values), laws[1].subs(values)
        except DistalgError:
            continue
        yield {symbol.name: value for symbol, value in values.items()}, numeric
        used.append(values)
        if len(used) == _SETTINGS_USED:
            return


def _value_for(symbol: sp.Symbol, rng: np.random.Generator) -> sp.Expr | None:
    pool = [*(sp.Rational(*pair) for pair in _FRACTIONS), *map(sp.Integer, _INTEGERS)]
    declared = symbol.assumptions0.items()
    fitting = [
        v for v in pool if all(getattr(v, f"is_{fact}") is holds for fact, holds in declared)
    ]
    positive = [value for value in fitting if value > 0]
    choices = positive if positive and rng.random() < 0.5 else fitting
    return choices[rng.integers(len(choices))] if choices else None


def _hint_for(laws: Laws, facts: Assumptions) -> str | None:
    """A mix-up of conventions in one family of either law that explains their difference."""
    for law, other in (laws[::-1], laws):
        if law._size > _LARGEST_LAW:
            continue
        families = [part for part in walk(law) if isinstance(part, Family)]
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
