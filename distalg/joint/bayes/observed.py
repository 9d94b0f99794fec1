"""A law given values of some of its variables."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from distalg.algebra.cases import Cases
from distalg.algebra.lambdas import Values
from distalg.algebra.maps import resolve_key, select
from distalg.algebra.possible_values import possible_values
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError, UsageError
from distalg.core.layout import Layout
from distalg.core.node import cached, node
from distalg.core.worked import Line
from distalg.joint.bayes.observations import observed_model
from distalg.joint.bayes.posterior import posterior
from distalg.model.assembly import assembled
from distalg.model.chain_rule import chain_rule
from distalg.model.data import Rows, read_observed
from distalg.model.finite.tables import may_be_finite
from distalg.model.model import Impossible, inner_program
from distalg.model.program import Program, unfold
from distalg.multivariate.multivariate_normal import MultivariateNormal, NamedNormal
from distalg.multivariate.table import JointTable

_MOST_TABLES = 24

Observation = tuple[Any, Rows, bool]
"""A variable's name or index, its rows, and whether they are a data set."""


@node
class Observed(Distribution):
    """The law of the other variables of `source`. Its meaning is the posterior."""

    source: Distribution
    _observations: tuple[Observation, ...]

    def _validate(self) -> None:
        self._solved  # noqa: B018 (an impossible value is refused at once)

    @cached
    def _keys(self) -> tuple[Any, ...]:
        """Of the variables that remain."""
        layout, seen = self.source._layout, {key for key, _, _ in self._observations}
        return tuple(key for key in layout.names or range(layout.size) if key not in seen)

    @cached
    def _layout(self) -> Layout:
        layout = self.source._layout
        if layout.names is None:
            return Layout((len(self._keys),))
        widths = dict(zip(layout.names, layout.widths))
        return Layout(tuple(widths[key] for key in self._keys), self._keys)

    @property
    def _values(self) -> dict[Any, Any]:
        """What was observed, in the form that `given` takes."""
        layout, found = self.source._layout, {}
        widths = dict(zip(layout.names or (), layout.widths))
        for key, rows, many in self._observations:
            if widths.get(key) is None:
                rows = rows[:, 0] if isinstance(rows, np.ndarray) else tuple(x for (x,) in rows)
            found[key] = rows if many else rows[0]
        return found

    @cached
    def _solved(self) -> tuple[Program, Any]:
        values = {key: rows[0] for key, rows, many in self._observations if not many}
        data = {key: rows for key, rows, many in self._observations if many}
        with generics.quietly():
            try:
                model = observed_model(self.source, values, data)
                outputs = select(self.source._layout, model.outputs, self._keys)
                solution = posterior(model.but(outputs=outputs))
            except Impossible:
                names = ", ".join(str(key) for key, _, _ in self._observations[:10])
                raise ParameterError(
                    f"given: what was observed for {names} is impossible: it has probability, or "
                    "density, zero in this model. Check the values against the supports."
                ) from None
        return Program(solution.draws, solution.outputs, self._layout).pruned(), solution.lines

    @cached
    def _posterior(self) -> Distribution:
        with generics.quietly():
            whole = as_one_law(self._solved[0])
            return assembled(self._solved[0]) if whole is None else whole

    @cached
    def _is_chain(self) -> bool:
        """Whether the posterior is a long chain of tables, which is simpler left as written."""
        draws = self._solved[0].draws
        tables = sum(len(draw.law.laws) for draw in draws if isinstance(draw.law, Cases))
        return tables > _MOST_TABLES and not self._symbols and all(map(may_be_finite, draws))

    def _working(self) -> Iterable[Line]:
        lines = list(self._solved[1]())
        return lines or [("No unknown is an ancestor of what was seen, so substitute it.", None)]


def as_one_law(program: Program) -> Distribution | None:
    """The one table or normal law that has all the variables, under their names."""
    layout, law = program.layout, program.only_law
    if not layout.names:
        return None
    if isinstance(law, MultivariateNormal) and layout.size > 1:
        return NamedNormal(law, layout)
    if isinstance(law, JointTable) and not any(layout.widths) and "probs" not in layout.names:
        return JointTable(
            law._grid, **{n: values for n, (_, values) in zip(layout.names, law._axes)}
        )
    return None


@generics.meaning.register(Observed)
def _meaning(law: Observed) -> Distribution:
    return law if law._is_chain else law._posterior


@chain_rule.register(Observed)
def _chain(law: Observed) -> Distribution:
    return law._posterior


@inner_program.register(Observed)
def _inner(law: Observed, fresh: bool) -> Program | None:
    if not law._is_chain:
        return None
    return unfold(law._posterior) if fresh else law._solved[0]


@possible_values.register(Observed)
def _possible(law: Observed) -> tuple[Values, ...]:
    return possible_values(law._posterior)  # A chain has no other meaning to look through.


@generics.given_values.register(Distribution)
def _given(law: Distribution, values: Mapping[Any, Any]) -> Distribution:
    layout = law._layout
    if layout.is_scalar:
        raise UsageError(
            "A scalar law has no variables to give values for. Condition it on an event, as in "
            "d.given(lambda x: x > 0), or put it in a Joint with what is observed."
        )
    widths = dict(zip(layout.names or (), layout.widths))
    found = {}
    for given, value in values.items():
        key = resolve_key(layout, given, "given")
        if key in found:
            raise ParameterError(f"given: the component {key} has two values. Give it one.")
        found[key] = (key, *read_observed(value, widths.get(key), str(key)))
    if len(found) == len(layout.names or range(layout.size)):
        raise UsageError(
            "given: every variable has a value, so no law remains. For the weight of that point "
            "use pdf or pmf."
        )
    if isinstance(law, Observed) and layout.names is not None:
        # All at once, since the first posterior alone may have lost the model's structure.
        found.update({observation[0]: observation for observation in law._observations})
        law = law.source
    order = law._layout.names or range(law._layout.size)
    return Observed(law, tuple(found[key] for key in order if key in found))
