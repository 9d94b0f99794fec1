"""A random choice among laws."""

from typing import Any

import sympy as sp

from distalg.algebra.cases import as_law, require_same_layout
from distalg.core import size_limits
from distalg.core.distribution import Distribution, Parametric
from distalg.core.domains import NONNEGATIVE
from distalg.core.errors import ParameterError, UsageError
from distalg.core.layout import Layout
from distalg.core.node import cached, node
from distalg.core.scalars import to_list, to_scalars


@node
class Mixture(Parametric):
    """Pick one component, with probability in proportion to its weight, and draw from it.

    Write `Mixture([a, b], weights=[1, 3])` or `Mixture([(1, a), (3, b)])`.
    """

    components: tuple[Distribution, ...]
    _relative: tuple[sp.Expr, ...]

    def __init__(self, components: Any, weights: Any = None) -> None:
        if isinstance(components, Distribution):
            raise UsageError("Mixture takes a list of components, as in Mixture([a, b]).")
        parts = to_list(components, "Mixture: components")
        if not parts:
            raise ParameterError("Mixture needs at least one component.")
        cure = "Pick the parameters by a Categorical or an Empirical instead."
        size_limits.require_within(len(parts), size_limits.NODES, "The number of components", cure)
        if any(isinstance(part, tuple | list) for part in parts):
            weights, parts = _unzip(parts, weights)
        relative = to_scalars([1] * len(parts) if weights is None else weights, "Mixture: weights")
        laws = tuple(as_law(part, "Mixture: a component") for part in parts)
        self._assign(components=laws, _relative=relative)

    def _validate(self) -> None:
        if len(self._relative) != len(self.components):
            raise ParameterError(
                f"Mixture has {len(self.components)} components but {len(self._relative)} "
                "weights. Give one weight for each."
            )
        for index, weight in enumerate(self._relative):
            NONNEGATIVE.check(weight, f"weights[{index}]", "Mixture")
        if all(weight == 0 for weight in self._relative):
            raise ParameterError(
                "Mixture: the weights are all zero. At least one must be positive."
            )
        require_same_layout(self.components, "The components of a Mixture")

    def _rebuild(self, **fields: Any) -> Distribution:
        return Mixture(fields["components"], fields["_relative"])

    @classmethod
    def _inputs(cls) -> tuple[int | str, ...]:
        return (0, "components")

    @cached
    def weights(self) -> tuple[sp.Expr, ...]:
        """The probability of each component."""
        total = sp.Add(*self._relative)
        return self._relative if total == 1 else tuple(w / total for w in self._relative)

    @property
    def _structure(self) -> tuple[Any, ...]:
        valid = any(weight != 0 for weight in self._relative)
        return self.components, self.weights if valid else ()

    @cached
    def _layout(self) -> Layout:
        return self.components[0]._layout

    def _assumptions(self) -> tuple[sp.Basic, ...]:
        return tuple(weight >= 0 for weight in self._relative if not weight.is_number)


def _unzip(pairs: list[Any], weights: Any) -> tuple[list[Any], list[Any]]:
    for pair in pairs:
        is_pair = isinstance(pair, tuple | list) and len(pair) == 2
        if weights is not None or not is_pair or isinstance(pair[0], Distribution):
            raise UsageError(
                "Mixture takes laws and weights=[...], or (weight, law) pairs with the weight "
                "first, and not both."
            )
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs]
