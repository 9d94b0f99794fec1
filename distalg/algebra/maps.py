"""Laws that feed draws into a function."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self, TypeVar

import sympy as sp

from distalg.algebra.cases import as_law
from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError, UsageError
from distalg.core.function import Function
from distalg.core.layout import SCALAR, Layout
from distalg.core.node import cached, leaves, node, symbols_of
from distalg.families.base import Family

T = TypeVar("T")


class _ThroughFunction(Distribution):
    function: Function

    @cached
    def _layout(self) -> Layout:
        body: Distribution = self.function.body
        return body._layout


@node
class Map(_ThroughFunction):
    """Draw from `source`, then from the law that `function` gives for it.

    For a plain function of the draw that law is a `Constant` or a `Point`. `inputs` names the
    variables of a joint that the function takes, and is None for any other source.
    """

    source: Distribution
    inputs: tuple[str, ...] | None
    function: Function

    @classmethod
    def of(cls, source: Distribution, symbols: Sequence[sp.Symbol], body: Distribution) -> Self:
        """`body`, in which the symbols stand for all the scalars of one draw from `source`."""
        layout = source._layout
        names = layout.names or (symbols[0].name,)
        return cls(source, layout.names, Function.of(symbols, body, names, layout.widths))


@node
class Compound(_ThroughFunction):
    """Draw independently from each operand, then from the law that `function` gives for them."""

    operands: tuple[Distribution, ...]
    function: Function

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The parameters of a compound family, some of which are laws."""
        body = self.function.body
        if not isinstance(body, Family):
            raise AttributeError("Only a family with laws for parameters has `parameters`.")
        return MappingProxyType({k: self._as_parameter(v) for k, v in body.parameters.items()})

    def _as_parameter(self, value: Any) -> Any:
        variables = self.function.variables
        if symbols_of(value).isdisjoint(variables):
            return value
        start = 0
        for operand in self.operands:
            own = variables[start : (start := start + operand._layout.size)]
            if tuple(leaves(value)) == own:
                return operand
        return Compound(self.operands, self.function.with_body(as_law(value)))

    def __getattr__(self, name: str) -> Any:
        body = self.__dict__["function"].body if "function" in self.__dict__ else None
        if isinstance(body, Family) and not name.startswith("_") and name in body.parameters:
            return self.parameters[name]
        raise AttributeError(f"A compound law has no attribute {name!r}.")


@node
class Marginal(Distribution):
    """Some variables of a joint, by name, or some components of a vector law, by index.

    One key gives that variable's law. Several give a joint or a vector law, in the order given.
    """

    source: Distribution
    keys: tuple[Any, ...]

    def __init__(self, source: Distribution, /, *keys: str | int) -> None:
        if not isinstance(source, Distribution) or source._layout.is_scalar:
            raise UsageError("Marginal needs a joint or a vector law as its first argument.")
        if len(keys) == 1 and isinstance(keys[0], list | tuple | range):
            keys = tuple(keys[0])
        chosen = tuple(resolve_key(source._layout, key, "Marginal") for key in keys)
        if not chosen or len(set(chosen)) < len(chosen):
            raise ParameterError(
                "Marginal needs one or more different variables, as in Marginal(joint, 'y')."
            )
        self._assign(source=source, keys=chosen)

    def _rebuild(self, **fields: Any) -> Distribution:
        return Marginal(fields["source"], *fields["keys"])

    @cached
    def _layout(self) -> Layout:
        layout = self.source._layout
        if layout.names is None:
            return SCALAR if len(self.keys) == 1 else Layout((len(self.keys),))
        widths = dict(zip(layout.names, layout.widths))
        return Layout(tuple(widths[k] for k in self.keys), self.keys if self.keys[1:] else None)


def scalars_of(law: Distribution) -> list[tuple[str, Distribution]]:
    """The name and the law of each scalar of a draw."""
    layout = law._layout
    if layout.is_scalar:
        return [("x", law)]
    if layout.names is None:
        return [(f"x[{index}]", Marginal(law, index)) for index in range(layout.size)]
    parts = [(name, scalars_of(Marginal(law, name))) for name in layout.names]
    return [(name + inner[1:], part) for name, scalars in parts for inner, part in scalars]


def resolve_key(layout: Layout, key: Any, owner: str) -> Any:
    """A joint's name, or a vector's index counted from 0, checked to exist."""
    if layout.names is not None:
        if isinstance(key, str) and key in layout.names:
            return key
        known = ", ".join(layout.names[:20]) + (", ..." if layout.names[20:] else "")
        raise ParameterError(f"{owner}: there is no variable {key!r}. The names are: {known}.")
    if hasattr(key, "__index__") and -layout.size <= key < layout.size:
        return int(key) % layout.size
    raise ParameterError(
        f"{owner}: {key!r} is not an index of {layout}. Use 0 to {layout.size - 1}."
    )


def select(layout: Layout, flat: Sequence[T], keys: Sequence[Any] | None) -> tuple[T, ...]:
    """The scalars of one draw that belong to `keys`, or all of them for None."""
    if keys is None:
        return tuple(flat)
    groups = layout.by_name(flat)
    return tuple(entry for key in keys for entry in groups[key])


def symbols_for(law: Distribution, name: str = "x") -> tuple[sp.Dummy, ...]:
    """Fresh symbols for one draw, declared with what a family's support guarantees."""
    facts = {"real": True}
    if isinstance(law, Family) and not law._is_fixed and law._layout.is_scalar:
        if not law._discrete:
            facts["positive"] = _at_least_zero(law._support()[0])
        elif type(law)._table is Family._table:
            facts.update(integer=True, nonnegative=_at_least_zero(law._support()[0]))
    facts = {fact: True for fact, holds in facts.items() if holds}
    return tuple(sp.Dummy(name, **facts) for _ in range(law._layout.size))


def _at_least_zero(value: sp.Expr) -> bool:
    return bool((value.is_Atom or value.is_number) and value.is_extended_nonnegative)
