"""Laws with their sampling method pinned. Each equals its `target`, and no rewrite unpins it."""

from typing import Any

from distalg.algebra.cases import require_law, require_scalar
from distalg.algebra.maps import Compound
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.domains import POSITIVE
from distalg.core.errors import ParameterError, UsageError
from distalg.core.generics import GenericFunction
from distalg.core.layout import Layout
from distalg.core.node import Node, cached, kept, node, symbols_of
from distalg.core.scalars import Scalar, to_scalar
from distalg.core.stack import with_room

u_error: GenericFunction[[Distribution], float]
u_error = GenericFunction("u_error")


class Pinned(Distribution):
    """The law of `target`, sampled by a named method."""

    target: Distribution

    @cached
    def _layout(self) -> Layout:
        return self.target._layout


def has_pins(law: Node) -> bool:
    """Whether any part has its sampling method pinned."""

    def found() -> bool:
        return isinstance(law, Pinned) or any(with_room(has_pins, c) for c in law._children)

    return kept(law, "_has_pins", found)


@generics.meaning.register(Pinned)
def _target(law: Pinned) -> Distribution:
    return generics.meaning(law.target)


@node
class Inversion(Pinned):
    """`d`, sampled as its quantile function of one uniform."""

    target: Distribution

    def __init__(self, d: Distribution) -> None:
        self._assign(target=require_scalar(d, "Inversion: d"))

    def _rebuild(self, **fields: Any) -> Distribution:
        return Inversion(fields["target"])

    @property
    def u_error(self) -> float:
        """A bound on |F(x) - u| for the x drawn from u: 0 for a formula or a table."""
        return float(u_error(self))


@node
class BoxMuller(Pinned):
    """A normal law, sampled in pairs from a radius and an angle."""

    target: Distribution

    def __init__(self, normal: Distribution) -> None:
        self._assign(target=require_law(normal, "BoxMuller: normal"))

    def _rebuild(self, **fields: Any) -> Distribution:
        return BoxMuller(fields["target"])

    def _validate(self) -> None:
        law = self._normal
        while isinstance(law, Compound):
            law = law.function.body
        if not getattr(law, "_is_normal", False):
            raise ParameterError(
                f"BoxMuller needs a Normal or a MultivariateNormal, but got {str(law)[:200]}. Pin "
                "the normal itself, as in exp(BoxMuller(Normal()))."
            )

    @cached
    def _normal(self) -> Distribution:
        """The target, in a form whose every draw is a normal."""
        named = isinstance(self.target, Compound) or hasattr(self.target, "_is_normal")
        return self.target if named else self.target.simplify()


@node
class RatioOfUniforms(Pinned):
    """`target`, sampled as v/u for a uniform point (u, v) of its region."""

    target: Distribution

    def __init__(self, target: Distribution) -> None:
        self._assign(target=require_scalar(target, "RatioOfUniforms: target"))


@node
class Rejection(Pinned):
    """`target`, sampled by accepting draws from `proposal`.

    Symbols that only the proposal has are tuned. `constant` is M, on the scale of the target as
    written; it is derived if it is None, and refused if it is too small.
    """

    target: Distribution
    proposal: Distribution
    constant: Scalar

    def __init__(
        self, target: Distribution, proposal: Distribution, constant: Scalar = None
    ) -> None:
        target, proposal = (
            require_law(target, "Rejection: target"),
            require_law(proposal, "Rejection: proposal"),
        )
        if target._layout.size != proposal._layout.size:
            raise UsageError(
                f"Rejection: the target is {target._layout}, but the proposal is "
                f"{proposal._layout}. They must have the same shape."
            )
        if constant is not None:
            constant = to_scalar(constant, "Rejection: constant")
            POSITIVE.check(constant, "constant", "Rejection")
        self._assign(target=target, proposal=proposal, constant=constant)

    @cached
    def _tuned(self) -> frozenset[Any]:
        """The symbols that sampling chooses for itself."""
        return self.proposal._symbols - symbols_of((self.target, self.constant))
