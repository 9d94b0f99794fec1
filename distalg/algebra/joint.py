"""Named variables, each of which may depend on those before it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from distalg.algebra.cases import as_law, fixed, fixed_values
from distalg.algebra.copies_warning import note_sharing
from distalg.algebra.lambdas import Arguments, Values, to_function, to_function_unbound
from distalg.algebra.maps import Compound
from distalg.algebra.possible_values import example_points, possible_values, values_given
from distalg.core import generics
from distalg.core.calls import Handle
from distalg.core.distribution import Distribution
from distalg.core.errors import ParameterError, UsageError
from distalg.core.function import Function
from distalg.core.isolation import in_turn
from distalg.core.layout import Layout
from distalg.core.node import Node, cached, node
from distalg.core.scalars import to_list
from distalg.core.user_function import Opaque, UserFunction, required_arguments


@node
class Conditional(Node, generics.Displayable):
    """A law for each value of its arguments.

    Called with numbers it gives that law, and called with laws it gives the marginal. In a `Joint`
    its arguments are the earlier variables of the same names, or those listed in `given`.
    """

    given: tuple[str, ...]
    # A function that needs to know more about its arguments waits as a `Handle` until it is bound.
    _function: Function | Handle

    def __init__(self, f: Callable[..., Any], given: Sequence[str] | None = None) -> None:
        if isinstance(f, Conditional):
            self.__dict__["_original"] = f.__dict__.get("_original")
            names = f.given if given is None else _given_names(given, len(f.given))
            self._assign(given=names, _function=f._function)
            return
        names = _argument_names(f, given)
        function = to_function_unbound(f, names)
        if function is None:
            waiting = Opaque(UserFunction(f, deep=True), ())
            self._assign(given=names, _function=Handle(waiting))
        else:
            # Traced for scalars. If it is bound to a vector, it is traced again.
            self.__dict__["_original"] = UserFunction(f)
            self._assign(given=names, _function=function)

    @classmethod
    def _of(cls, given: Sequence[str], function: Function | Handle) -> Conditional:
        """The conditional of a stored function whose body is a law."""
        conditional = object.__new__(cls)
        conditional._assign(given=tuple(given), _function=function)
        return conditional

    def _rebuild(self, **fields: Any) -> Conditional:
        return self._of(fields["given"], fields["_function"])

    def _bind(self, arguments: Arguments) -> Function:
        """The stored function, for arguments of these shapes and values."""
        if isinstance(self._function, Handle):
            return to_function(self._function.callee.function.function, arguments)  # type: ignore[attr-defined]
        if self._function.widths == arguments.widths:
            return self._function
        original = self.__dict__.get("_original")
        if original is None:
            raise UsageError(
                "This Conditional was traced for arguments of other shapes. "
                "Build it again from its lambda."
            )
        return to_function(original.function, arguments)

    @in_turn
    def __call__(self, /, *values: Any, **named: Any) -> Distribution:
        if sorted(named) != sorted(self.given[len(values) :]) or len(values) > len(self.given):
            raise UsageError(f"This Conditional takes the arguments ({', '.join(self.given)}).")
        given = [*values, *(named[name] for name in self.given[len(values) :])]
        laws = [as_law(value, "an argument of a Conditional") for value in given]
        if any(law._layout.names is not None for law in laws):
            raise UsageError("A Conditional cannot be called with a joint. Use joint.map(...).")
        function = self._bind(arguments_for(self.given, laws))
        symbols: list[sp.Symbol] = []
        point, operands, names = [], [], []
        for name, value, law in zip(self.given, given, laws):
            if isinstance(value, Distribution):
                own = [sp.Dummy(name, real=True) for _ in range(law._layout.size)]
                symbols += own
                point += own
                operands.append(law)
                names.append(name)
            else:
                point += fixed_values(law) or ()
        if not operands:
            return function(*point)  # type: ignore[no-any-return]
        widths = [operand._layout.widths[0] for operand in operands]
        if len(operands) < len(laws):
            function = Function.of(symbols, function(*point), names, widths)
        return note_sharing(Compound(tuple(operands), function), operands, [function])

    def __repr__(self) -> str:
        return generics.text(self, True)

    def __str__(self) -> str:
        return generics.text(self, False)


@node
class Joint(Distribution):
    """Named variables, drawn in order.

    A variable is a law, or a `Conditional` or bare lambda of earlier variables that returns a law
    or a value. A lambda's arguments bind by name; those with defaults are constants.
    """

    _members: tuple[tuple[str, Distribution | Conditional], ...]

    def __init__(self, /, **variables: Any) -> None:
        if not variables:
            raise ParameterError("Joint needs at least one variable, as in Joint(x=Normal()).")
        scope = Scope()
        for name, value in variables.items():
            scope.add(name, value)
        self._assign(_members=tuple(scope.members.items()))
        members = scope.members.values()
        laws = {id(member): member for member in members if isinstance(member, Distribution)}
        functions = [member._function for member in members if isinstance(member, Conditional)]
        note_sharing(self, list(laws.values()), functions)

    def _rebuild(self, **fields: Any) -> Distribution:
        return Joint(**dict(fields["_members"]))

    @cached
    def _layout(self) -> Layout:
        names, members = zip(*self._members)
        return Layout(tuple(map(_width, members)), names)


class Scope:
    """The variables of a joint so far, and what a lambda on them can know."""

    def __init__(self) -> None:
        self.members: dict[str, Distribution | Conditional] = {}
        self._order: list[str] = []
        self._values: dict[str, tuple[Values, ...]] = {}

    def add(self, name: str, value: Any) -> None:
        if callable(value) and not isinstance(value, sp.Expr):
            if isinstance(value, type):
                raise UsageError(f"Joint: {name} is a class. Call it, as in {value.__name__}(...).")
            bound = isinstance(value, Conditional)
            given = value.given if bound else _argument_names(value, None)
            arguments = self._arguments(name, given)
            function = value._bind(arguments) if bound else to_function(value, arguments)
            value, law = Conditional._of(given, function), function.body
        else:
            value = law = as_law(value, f"Joint: {name}")
        if law._layout.names is not None:
            raise UsageError(
                f"Joint: {name} is itself a joint. List its variables one by one, or make it a "
                "vector with .map(lambda x, y: (x, y))."
            )
        self.members[name] = value
        self._order.append(name)

    def _arguments(self, name: str, given: tuple[str, ...]) -> Arguments:
        for parent in given:
            if parent not in self.members:
                raise ParameterError(
                    f"Joint: the function for {name} takes {parent!r}, which is not an earlier "
                    f"variable. The earlier ones are: {', '.join(self._order[-20:]) or 'none'}. "
                    "Reorder the variables, or give the argument a default to make it a constant."
                )
        return Arguments(
            given,
            tuple(_width(self.members[parent]) for parent in given),
            lambda index: self.values(given)[index],
            lambda: example_points(self._so_far(), given),
        )

    def _so_far(self) -> Joint:
        with generics.quietly():
            return Joint(**self.members)

    def values(self, names: Sequence[str]) -> list[Values]:
        """The possible values of each scalar of these variables."""
        for name in self._order[len(self._values) :]:
            member = self.members[name]
            if isinstance(member, Distribution):
                self._values[name] = possible_values(member)
            else:
                parents = [entry for parent in member.given for entry in self._values[parent]]
                self._values[name] = values_given(member._function, parents)
        return [entry for name in names for entry in self._values[name]]


@possible_values.register(Joint)
def _joint_values(joint: Joint) -> tuple[Values, ...]:
    scope = Scope()
    for name, member in joint._members:
        scope.add(name, member)
    return tuple(scope.values(list(scope.members)))


def arguments_for(names: Sequence[str], laws: Sequence[Distribution]) -> Arguments:
    """The arguments of a function of independent draws."""

    def examples() -> list[list[float]]:
        columns = [example_points(law, None) for law in laws]
        return [[x for part in row for x in part] for row in zip(*columns)]

    return Arguments(
        tuple(names),
        tuple(law._layout.widths[0] for law in laws),
        lambda index: [entry for law in laws for entry in possible_values(law)][index],
        examples,
    )


def _width(member: Distribution | Conditional) -> int | None:
    law = member if isinstance(member, Distribution) else member._function.body
    return law._layout.widths[0]


def _argument_names(function: Any, given: Sequence[str] | None) -> tuple[str, ...]:
    required = required_arguments(function)
    names = None if required is None else required[0] + required[1]
    if given is not None:
        return _given_names(given, None if names is None else len(names))
    if names is None:
        raise UsageError(
            "The names of this function's arguments cannot be read. "
            "List them, as in Conditional(f, given=['x'])."
        )
    return names


def _given_names(given: Any, count: int | None) -> tuple[str, ...]:
    names = tuple([given] if isinstance(given, str) else to_list(given, "Conditional: given"))
    if not all(isinstance(name, str) for name in names) or count not in (None, len(names)):
        raise ParameterError(
            f"Conditional: given must have one name for each of the function's {count} "
            f"argument(s) without a default, but is {list(names)}."
        )
    return tuple(map(str, names))


def as_value(values: Sequence[sp.Expr], layout: Layout) -> Distribution:
    """The law that is always these values, in any layout."""
    if layout.names is None:
        return fixed(values, layout)
    groups = zip(layout.names, layout.split(values), layout.widths)
    return Joint(**{name: fixed(group, Layout((width,))) for name, group, width in groups})
