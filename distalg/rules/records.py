"""The kinds of record that state an identity. Their lambdas take variables by name.

A variable is a scalar, except that `d` is any law and `counts` is either way to count a wait.
Nothing is evaluated until a record is needed.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, OrderStatistic
from distalg.core.distribution import Distribution
from distalg.core.worked import Line
from distalg.rules.forms import ADD, MULTIPLY, combined
from distalg.symbolic.parameter_arithmetic import repeated

Values = Mapping[str, Any]
Formula = Callable[..., Any]


def names_of(formula: Formula) -> tuple[str, ...]:
    """The variables of a lambda."""
    return formula.__code__.co_varnames[: formula.__code__.co_argcount]


def at(formula: Formula, values: Values) -> Any:
    """A lambda at the values of its variables."""
    return formula(*[values[name] for name in names_of(formula)])


def _always() -> bool:
    return True


@attrs.frozen(eq=False)
class NamedRule:
    """What a step of a derivation is called, and the fact that it uses."""

    name: str
    statement: str


class Identity(NamedRule):
    """Two laws that are equal wherever a condition on their variables holds."""

    @property
    def variables(self) -> tuple[str, ...]:
        raise NotImplementedError

    def left(self, values: Values) -> Any:
        raise NotImplementedError

    def right(self, values: Values) -> Any:
        raise NotImplementedError

    def condition(self, values: Values) -> Any:
        return True


@attrs.frozen(eq=False)
class Rule(Identity):
    """`pattern` is rewritten to `result` if `when` is provably true.

    The domains of the pattern's parameters need no mention in `when`.
    """

    pattern: Formula
    result: Formula
    when: Formula = _always

    @property
    def variables(self) -> tuple[str, ...]:
        return names_of(self.pattern)

    def left(self, values: Values) -> Any:
        return at(self.pattern, values)

    def right(self, values: Values) -> Any:
        return at(self.result, values)

    def condition(self, values: Values) -> Any:
        return at(self.when, values)


@attrs.frozen(eq=False)
class Scaling(Identity):
    """A family's member, times c and plus b if it has a location, as its fields declare.

    `letters` names its parameters. A `mirrored` record is for c < 0.
    """

    family: Any
    letters: str
    mirrored: bool = False

    @property
    def variables(self) -> tuple[str, ...]:
        return (*("cb" if self.family._named("location") else "c"), *self.letters)

    def _member(self, values: Values) -> Any:
        return self.family(*[values[letter] for letter in self.letters])

    def left(self, values: Values) -> Any:
        c, member = values["c"], self._member(values)
        return Affine(member, c, values["b"]) if "b" in self.variables else c * member

    def right(self, values: Values) -> Any:
        return self._member(values)._moved(values["c"], values.get("b"), mirrored=self.mirrored)

    def condition(self, values: Values) -> Any:
        compare = sp.Ne if self.family._is_symmetric else sp.Lt if self.mirrored else sp.Gt
        return compare(values["c"], 0)


@attrs.frozen(eq=False)
class Closure(Identity):
    """Any number of laws like `member`, joined by `operation`, are one law.

    Their `amounts` are added up, or multiplied. `result` takes those totals in order, and then by
    name the variables that the members must have in common. As an `Identity` it has two members.
    """

    operation: str
    member: Formula
    amounts: Formula
    result: Formula
    when: Formula = _always  # A condition on each member.
    multiplies: bool = False
    allows_none: bool = False  # Whether `result` is valid for no copies at all.

    @property
    def common(self) -> tuple[str, ...]:
        """The variables on which members must agree."""
        return tuple(name for name in names_of(self.result) if name in names_of(self.member))

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(n for index in "12" for n in self._numbered(index).values()))

    def _numbered(self, index: str) -> dict[str, str]:
        return {n: n if n in self.common else n + index for n in names_of(self.member)}

    def _pair(self, values: Values) -> list[Values]:
        return [{n: values[key] for n, key in self._numbered(index).items()} for index in "12"]

    def left(self, values: Values) -> Distribution:
        return combined(self.operation, [at(self.member, one) for one in self._pair(values)])

    def right(self, values: Values) -> Any:
        return self.merge(self._pair(values))

    def condition(self, values: Values) -> Any:
        return sp.And(*[at(self.when, member) for member in self._pair(values)])

    def merge(self, members: Sequence[Values]) -> Any:
        """The result for these members."""
        columns = zip(*[at(self.amounts, member) for member in members])
        total = sp.Mul if self.multiplies else sp.Add
        return self.of_totals([total(*column) for column in columns], members[0])

    def of_totals(self, totals: Sequence[sp.Expr], member: Values) -> Any:
        """The result for these totals."""
        return self.result(*totals, **{name: member[name] for name in self.common})


@attrs.frozen(eq=False)
class Copies(Identity):
    """A closure for `copies` independent copies of one member."""

    closure: Closure

    @property
    def variables(self) -> tuple[str, ...]:
        return (*names_of(self.closure.member), "copies")

    def left(self, values: Values) -> Distribution:
        member, n = at(self.closure.member, values), values["copies"]
        if self.closure.operation == ADD:
            return IidSum(member, n)
        return OrderStatistic(member, 1 if self.closure.operation == "minimum" else n, n)

    def right(self, values: Values) -> Any:
        closure, n = self.closure, values["copies"]
        amounts = at(closure.amounts, values)
        totals = [repeated(one, n) if closure.multiplies else n * one for one in amounts]
        return closure.of_totals(totals, values)

    def condition(self, values: Values) -> Any:
        is_free = self.closure.allows_none or self.closure.operation != ADD
        return sp.And(at(self.closure.when, values), is_free or values["copies"] > 0)


@attrs.frozen(eq=False)
class Topic:
    """Records that are tried, in order, on the forms with these heads."""

    title: str
    heads: tuple[Any, ...]
    records: tuple[Identity, ...]

    def __iter__(self) -> Iterator[Identity]:
        for record in self.records:
            yield record
            if isinstance(record, Closure) and record.operation != MULTIPLY:
                yield Copies(f"{record.name} of copies", record.statement, record)


@attrs.frozen
class Worked:
    """A result with the lines that show how it was found. They are computed only when shown."""

    law: Distribution
    lines: Callable[[], Iterable[Line]] = tuple


@attrs.frozen(eq=False)
class Procedure(NamedRule):
    """An identity about several variables, which `apply` carries out on laws of these `kinds`.

    It is offered each such node that no other rule has rewritten, except scalar functions of
    independent scalars, and what it returns is simplified. So `apply` must:

    - return None, quickly, for a law that it cannot make simpler, and for its own results;
    - keep the layout, and keep pinned laws: `unfold(law, unpin=False)` gives the whole program;
    - allow for `Dummy` symbols among the parameters, which are drawn by an enclosing law and may
      take any value.
    """

    kinds: tuple[type, ...]
    apply: Callable[[Any], Distribution | Worked | None]
