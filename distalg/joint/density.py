"""The density, or the probability, of a point under a law of several variables.

It is the total weight of the model in which every variable was observed at that point. So it is a
sum of models, each a product of weights, averaged over whatever draws are still hidden.
"""

import itertools
from collections.abc import Iterator, Sequence

import attrs
import sympy as sp

from distalg.algebra.mixture import Mixture
from distalg.core.budget import attempt
from distalg.core.distribution import Distribution
from distalg.core.errors import NoClosedFormError, NoDensityError
from distalg.core.node import kept, symbols_of
from distalg.joint.bayes.observations import by_value, observed_model, reduced, support_of
from distalg.model.inverses import Preimage, invert
from distalg.model.model import Evidence, Impossible, Model, opened, without_constants
from distalg.model.program import Draw, Expressions, unfold
from distalg.model.properties import is_discrete, is_stepwise
from distalg.multivariate.dirichlet import Dirichlet
from distalg.multivariate.multivariate_normal import MultivariateNormal

_CALLS_TO_INVERT = 1_500_000
_MOST_ATTEMPTS = 6
_MOST_TERMS = 32


@attrs.frozen
class Inverse:
    """A change of variables: the equations, the unknowns that they were solved for, and how."""

    equations: tuple[tuple[sp.Expr, sp.Expr], ...]
    unknowns: Expressions
    branches: tuple[Preimage, ...]
    has_flat_part: bool


@attrs.frozen
class PointWeight:
    """The weight at `point` is the sum over `terms`, divided by the mean of `chance`, if any."""

    point: tuple[sp.Dummy, ...]
    terms: tuple[Model, ...]
    inverses: tuple[Inverse, ...]
    chance: Distribution | None


def point_weight(law: Distribution, *, is_density: bool) -> PointWeight:
    """For the pdf, in which a discrete variable counts with its probability, or for the pmf."""
    return kept(law, f"_point_weight_{is_density}", lambda: _Weighing(law, is_density).result())


class _Weighing:
    def __init__(self, law: Distribution, is_density: bool) -> None:
        self._law, self._is_density = law, is_density
        self._inverses: list[Inverse] = []
        layout = law._layout
        names = [f"y{index}" for index in range(layout.size)]
        if layout.names is not None and not any(layout.widths):
            names = list(layout.names)
        # A sign that is known here lets the inverse drop roots and conditions.
        signs = [is_density and not y.is_Atom and y.is_nonnegative for y in unfold(law).outputs]
        self._point = tuple(
            sp.Dummy(name, nonnegative=True) if known else sp.Dummy(name, real=True)
            for name, known in zip(names, signs)
        )

    def result(self) -> PointWeight:
        law, point = self._law, self._point
        model = observed_model(law, law._layout.by_name(point), {})
        signs = [sp.Ge(y, 0, evaluate=False) for y in point if y.is_nonnegative]
        terms = self._terms(model.but(outputs=(), conditions=[*signs, *model.conditions]))
        if self._is_density and not any(map(self._smooth, terms)):
            raise NoDensityError("This law has no continuous part, so no density. Use pmf.")
        free = observed_model(law, {}, {})
        chance = free.chance() if free.conditions else None
        return PointWeight(point, tuple(_with_labels(terms)), tuple(self._inverses), chance)

    def _smooth(self, model: Model) -> frozenset[sp.Symbol]:
        """The coordinates of the point that have a density so far."""
        points = [item.point for item in model.evidence if not is_discrete(item.law)]
        return symbols_of(tuple(points)).intersection(self._point)

    def _in_parts(self, model: Model, draw: Draw) -> list[Model]:
        return [term for part in opened(model, draw) or () for term in self._terms(part)]

    def _terms(self, model: Model) -> list[Model]:
        try:
            model = reduced(model).pruned()
        except Impossible:
            return []
        if not model.equations:
            return [model]
        mentioned = symbols_of(model.equations)
        for draw in model.draws:
            if isinstance(draw.law, Mixture) and not mentioned.isdisjoint(draw.symbols):
                return self._in_parts(model, draw)
        smooth = {s for d in model.draws if not is_discrete(d.law) for s in d.symbols}
        smooth |= self._smooth(model)
        if self._is_density and smooth:
            model = without_constants(model)
        varying = [e for e in model.equations if self._is_density and not is_stepwise(e[0], smooth)]
        steps = [sp.Eq(*e, evaluate=False) for e in model.equations if e not in varying]
        model = model.given(*steps).but(equations=varying)
        return self._solved(model) if varying else [model]

    def _solved(self, model: Model) -> list[Model]:
        mentioned, count = symbols_of(model.equations), len(model.equations)
        draws = [d for d in model.draws if mentioned & set(d.symbols) and not is_discrete(d.law)]
        flat = sum(len(draw.symbols) for draw in draws) < count
        for attempts, chosen in enumerate(itertools.islice(_choices(draws, count), _MOST_ATTEMPTS)):
            unknowns = tuple(symbol for draw in chosen for symbol in draw.symbols)
            region = support_of(model.draws)
            found = attempt(_CALLS_TO_INVERT, invert, model.equations, unknowns, region)
            flat = found is not None and not found[0] and (flat or not attempts)
            # Where the map is flat in these draws, it may not be flat in the others.
            if found is None or not found[0] or (found[1] and len(chosen) < len(draws)):
                continue
            terms = [_at_inverse(model, chosen, branch) for branch in found[0]]
            if all(map(_is_ordered, terms)):
                self._inverses.append(Inverse(model.equations, unknowns, tuple(found[0]), found[1]))
                return terms
        for draw in draws:
            if isinstance(draw.law, MultivariateNormal | Dirichlet):
                return self._in_parts(model, draw)
        if flat:
            raise NoDensityError(
                "This law has no density: one of its variables is a function of the others, so it "
                "lies on a surface of lower dimension. Leave that variable out with Marginal."
            )
        raise NoClosedFormError(
            "The density needs the inverse of the map, which could not be found. The law can "
            "still be sampled, and asked for prob, expect and the laws of its marginals."
        )


def _choices(draws: Sequence[Draw], count: int) -> Iterator[tuple[Draw, ...]]:
    """Sets of draws that have `count` scalars and a density, the latest first."""
    usable = [
        draw
        for draw in draws[-count - _MOST_ATTEMPTS :]
        if not isinstance(draw.law, Dirichlet)
        and not (isinstance(draw.law, MultivariateNormal) and draw.law._spread.is_singular)
    ]
    for size in range(
        min(count, len(usable)), max(count - _MOST_ATTEMPTS, 0) if len(usable) > 12 else 0, -1
    ):
        for chosen in itertools.islice(itertools.combinations(usable[::-1], size), 200):
            if sum(len(draw.symbols) for draw in chosen) == count:
                yield chosen[::-1]


def _at_inverse(model: Model, chosen: Sequence[Draw], branch: Preimage) -> Model:
    gone = set(map(id, chosen))
    unknowns = [symbol for draw in chosen for symbol in draw.symbols]
    return model.but(
        draws=[draw for draw in model.draws if id(draw) not in gone],
        equations=(),
        conditions=[*model.conditions, *branch.conditions],
        evidence=[*model.evidence, *(Evidence(draw.law, draw.symbols) for draw in chosen)],
        factors=[*model.factors, 1 / sp.Abs(branch.stretch)],
    ).at(dict(zip(unknowns, branch.values)))


def _is_ordered(model: Model) -> bool:
    """Whether each hidden draw still depends on earlier ones alone."""
    later = set(model.symbols)
    for draw in model.draws:
        if not later.isdisjoint(draw.law._symbols):
            return False
        later.difference_update(draw.symbols)
    return True


def _with_labels(terms: list[Model]) -> list[Model]:
    """A term for each value of the hidden draws, if they are finite and the terms stay few."""
    done: list[Model] = []
    waiting = terms[::-1]
    while waiting:
        term = waiting.pop()
        parts = by_value(term, term.draws[0], _MOST_TERMS) if term.draws else [term]
        if parts is None or len(done) + len(waiting) + len(parts) > max(_MOST_TERMS, len(terms)):
            return terms
        if term.draws:
            waiting += parts[::-1]
        else:
            done.append(term)
    return done
