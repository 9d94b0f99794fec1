"""Tidying a mixture, and splitting a law into the cases of one of its draws."""

from itertools import combinations

import sympy as sp

from distalg.algebra.arithmetic import Affine, Operation, Sum
from distalg.algebra.maps import Compound, Map
from distalg.algebra.mixture import Mixture
from distalg.algebra.pinned import has_pins
from distalg.core.distribution import Distribution
from distalg.families import Bernoulli, Categorical, Constant, Exponential, Gamma, Normal, Uniform
from distalg.families.base import Family
from distalg.rules.forms import Form, as_affine, inputs_of, is_named, with_inputs
from distalg.rules.index import rules_for
from distalg.rules.rewriter import Rewriter
from distalg.rules.rewrites.declaring import rewrite
from distalg.rules.rewrites.few_values import short_table

Weighted = list[tuple[sp.Expr, Distribution]]

_MOST_CASES = 12
_LARGEST_FLATTENED = 40


def is_mixture_of_families(law: Distribution) -> bool:
    """Whether a law is named, or is a mixture of plain families."""
    if isinstance(law, Mixture):
        return all(isinstance(part, Family) for part in law.components)
    return is_named(law)


def _mixed(parts: Weighted) -> Distribution:
    return Mixture(parts) if parts[1:] else parts[0][1]


@rewrite(
    "like components",
    "Equal components add their weights, and a component of weight 0 drops out.",
    on=(Mixture,),
    example=lambda: Mixture([Normal(), Gamma(2), Normal()], [1, 0, 3]),
)
def _like_components(law: Mixture, rewriter: Rewriter) -> Distribution | None:
    groups: dict[object, Weighted] = {}
    for place, (weight, part) in enumerate(zip(law.weights, law.components)):
        if weight != 0:
            groups.setdefault(place if has_pins(part) else part, []).append((weight, part))
    if len(groups) == len(law.components) > 1:
        return None
    return _mixed([(sp.Add(*[w for w, _ in group]), group[0][1]) for group in groups.values()])


@rewrite(
    "nested mixture",
    "A mixture of mixtures multiplies their weights.",
    on=(Mixture,),
    example=lambda: Mixture([Mixture([Normal(), Normal(1)]), Gamma(2)]),
)
def _nested_mixture(law: Mixture, rewriter: Rewriter) -> Distribution | None:
    parts: Weighted = []
    for weight, part in zip(law.weights, law.components):
        # The limit keeps a deep nest from taking quadratic time.
        if isinstance(part, Mixture) and part._size <= _LARGEST_FLATTENED:
            parts += [(weight * inner, one) for inner, one in zip(part.weights, part.components)]
        else:
            parts.append((weight, part))
    return Mixture(parts) if len(parts) > len(law.components) else None


@rewrite(
    "pair of components",
    "Two components of a mixture are a mixture of their own.",
    on=(Mixture,),
    example=lambda: Mixture([Uniform(0, 1), Normal(), Uniform(1, 2)]),
)
def _pair_of_components(law: Mixture, rewriter: Rewriter) -> Distribution | None:
    parts = list(zip(law.weights, law.components))
    count = len(parts)
    if count <= 2:
        return None
    nearby = [(place, place + 1) for place in range(count - 1)]
    merged: dict[int, tuple[sp.Expr, Distribution] | None] = {}
    for i, j in combinations(range(count), 2) if count <= _MOST_CASES else nearby:
        (v, first), (w, second) = parts[i], parts[j]
        if i in merged or j in merged or not rules_for(Form(Mixture, (first, second, v))):
            continue
        if rewriter.facts.holds(v + w > 0):
            pair = rewriter.peek(Mixture([parts[i], parts[j]]))
            if not isinstance(pair, Mixture):
                merged.update({i: (v + w, Mixture([parts[i], parts[j]])), j: None})
    kept = [merged.get(place, part) for place, part in enumerate(parts)]
    return Mixture([part for part in kept if part is not None]) if merged else None


@rewrite(
    "each component",
    "A function of a mixture is the mixture of that function of each component.",
    on=(Affine, Operation, Sum, Map, Compound),
    example=lambda: Normal(Mixture([Normal(-2, 3), Normal(2, 3)]), 4),
    only_if=is_mixture_of_families,
)
def _each_component(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    inputs = inputs_of(law)
    places = [place for place, part in enumerate(inputs) if not isinstance(part, Family)]
    if len(places) != 1 or len(inputs) > 3 or not law._layout.is_scalar:
        return None
    mixture = inputs[places[0]]
    if not isinstance(mixture, Mixture) or len(mixture.components) > _MOST_CASES:
        return None
    if not all(map(is_named, mixture.components)):
        return None
    return _split(law, places[0], list(zip(mixture.weights, mixture.components)))


def _split(law: Distribution, place: int, cases: Weighted) -> Mixture:
    inputs = inputs_of(law)
    before, after = inputs[:place], inputs[place + 1 :]
    return Mixture([(w, with_inputs(law, [*before, case, *after])) for w, case in cases])


def _split_table(law: Distribution, place: int) -> Mixture | None:
    rows = short_table(inputs_of(law)[place])
    if rows is None or not 2 <= len(rows) <= _MOST_CASES:
        return None
    return _split(law, place, [(probability, Constant(value)) for value, probability in rows])


def _is_choice(law: Distribution) -> bool:
    return isinstance(as_affine(law)[0], Bernoulli | Categorical)


@rewrite(
    "each choice",
    "A law that depends on a choice among a few values is a mixture over them.",
    on=(Map, Compound, "where"),
    example=lambda: Bernoulli(0.3).map(lambda k: Normal(5) if k else Gamma(2)),
    only_if=is_mixture_of_families,
)
def _each_choice(law: Distribution, rewriter: Rewriter) -> Distribution | None:
    inputs = inputs_of(law)
    places = [place for place, part in enumerate(inputs) if _is_choice(part)]
    if not places or len(places) > 3 or not all(map(is_named, inputs)):
        return None
    return _split_table(law, places[0]) if law._layout.is_scalar else None


@rewrite(
    "each sign",
    "A random sign, or any draw with two values, splits a law into two cases.",
    on=(Operation,),
    example=lambda: (2 * Bernoulli(0.5) - 1) * Exponential(3),
    only_if=is_named,
)
def _each_sign(law: Operation, rewriter: Rewriter) -> Distribution | None:
    if len(law.operands) != 2 or any(part._is_fixed or not is_named(part) for part in law.operands):
        return None
    tables = [short_table(part) or [] for part in law.operands]
    for place, rows in enumerate(tables):
        if len(rows) == 2 and (rows[0][0] == -rows[1][0] or len(tables[1 - place]) == 2):
            return _split_table(law, place)
    return None
