"""Laws as Python source: `repr`, which evaluates back, and `str`, which is a little shorter."""

from collections.abc import Mapping, Sequence
from functools import singledispatchmethod
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Operation, OrderStatistic, Sum
from distalg.algebra.cases import Cases, Deferred, Point, fixed_values
from distalg.algebra.density_law import Density
from distalg.algebra.joint import Conditional, Joint
from distalg.algebra.maps import Compound, Map, Marginal
from distalg.algebra.mixture import Mixture
from distalg.algebra.pinned import Pinned
from distalg.algebra.restricted import Given, Truncated
from distalg.core import elementwise, generics
from distalg.core.distribution import Distribution, Parametric
from distalg.core.function import Function
from distalg.core.layout import Layout
from distalg.core.node import Node, same, symbols_of
from distalg.core.stack import with_room
from distalg.core.tracer import NO_OTHER_VALUE
from distalg.display.python_text import SourcePrinter, is_name
from distalg.families import Constant
from distalg.joint.bayes.observed import Observed
from distalg.multivariate.multivariate_normal import NamedNormal
from distalg.plans.printing import ADD, ATOM, CHOICE, COMPARE, MULTIPLY, NEGATE, OPERATORS, POWER

# Python's compiler recurses over a chain of +, so a longer sum is written as sum([...]).
_LONG_SUM = 200
_SHOWN_ENTRIES = 12
_RESERVED = frozenset([*vars(elementwise), "abs", "sorted", "sum"])


class Text(NamedTuple):
    source: str
    precedence: int = ATOM


@generics.text.register(Node)
def _text(part: Node, evaluable: bool) -> str:
    return SourceWriter({}, evaluable).text(part)


def stands_in_parameters(law: Compound) -> bool:
    """Whether each operand is one whole parameter, in order, as in `Poisson(Gamma(2))`."""
    body, variables = law.function.body, law.function.variables
    if not isinstance(body, Parametric) or body._is_fixed:
        return False
    drawn = [
        value for value in body._fields.values() if not symbols_of(value).isdisjoint(variables)
    ]
    return same(tuple(drawn), variables)


class SourceWriter:
    """Writes nodes, given the source text of the bound variables that are in scope.

    A node that has no case here is written as a call with its fields as keywords, or with the
    arguments that its `_call_arguments()` gives, as a list and a dict.
    """

    def __init__(self, names: Mapping[sp.Symbol, str], evaluable: bool) -> None:
        self.names, self.evaluable = names, evaluable

    def text(self, value: Any, at_least: int = CHOICE) -> str:
        written = with_room(self._write, value)
        return written.source if written.precedence >= at_least else f"({written.source})"

    def _call(self, name: str, /, *args: Any, **named: Any) -> Text:
        if all(map(is_name, named)):
            keywords = [f"{key}={self.text(value)}" for key, value in named.items()]
        else:
            pairs = ", ".join(f"{key!r}: {self.text(value)}" for key, value in named.items())
            keywords = [f"**{{{pairs}}}"]
        return Text(f"{name}({', '.join([*map(self.text, args), *keywords])})")

    def _bare(self, law: Distribution) -> Any:
        """A fixed law as the number or tuple that was written for it."""
        values = fixed_values(law)
        if values is None:
            return law
        if isinstance(law, Point):
            return Text(f"({', '.join(map(self.text, values))}{',' * (len(values) == 1)})")
        return values[0]

    def _lambda(self, function: Function, names: Sequence[str] | None = None) -> Text:
        names = names or self._free_names(function, function.names)
        scope = dict(self.names)
        groups = Layout(function.widths).split(function.variables)
        for name, width, group in zip(names, function.widths, groups):
            for index, variable in enumerate(group):
                scope[variable] = name if width is None else f"{name}[{index}]"
        inner, body = SourceWriter(scope, self.evaluable), function.body
        source = inner.text(inner._bare(body) if isinstance(body, Distribution) else body)
        return Text(
            f"lambda {', '.join(names)}: {source}".replace("lambda :", "lambda:", 1), CHOICE
        )

    def _free_names(self, function: Function, wanted: Sequence[str]) -> list[str]:
        """The wanted names, changed where they would hide something or are not names at all."""
        taken = {self.names.get(s, s.name).partition("[")[0] for s in function._symbols}
        names = []
        for name in wanted:
            stem = name = name if is_name(name) and not name[1:2].isupper() else "x"
            count = 1
            while name in taken or name in _RESERVED or (len(name) > 2 and name[0].isupper()):
                name = f"{stem.lower()}{(count := count + 1)}"
            taken.add(name)
            names.append(name)
        return names

    def _by_name(self, function: Function, given: Sequence[str], *, bare: bool) -> Text:
        """A function whose arguments bind to variables of a joint."""
        names = self._free_names(function, given)
        if names != list(given):
            return self._call("Conditional", self._lambda(function, names), given=tuple(given))
        written = self._lambda(function, names)
        return written if bare else self._call("Conditional", written)

    def _method(self, law: Distribution, name: str, *args: Any) -> Text:
        return self._call(f"{self.text(law, ATOM)}.{name}", *args)

    @singledispatchmethod
    def _write(self, value: Any) -> Text:
        return Text(repr(value))

    @_write.register
    def _(self, value: Text) -> Text:
        return value

    @_write.register
    def _(self, value: sp.Basic) -> Text:
        printer = SourcePrinter(self.names, self.evaluable, lambda law: self.text(law, ATOM))
        source = printer.doprint(value)
        if not isinstance(value, sp.Expr):
            return Text(source, COMPARE)
        if value.is_Add:
            return Text(source, ADD)
        if value.is_Mul or value.is_Pow or (value.is_Number and "/" in source):
            return Text(source, MULTIPLY)
        return Text(source, NEGATE if source.startswith("-") else ATOM)

    @_write.register(tuple)
    @_write.register(list)
    def _(self, value: Sequence[Any]) -> Text:
        if self.evaluable or len(value) <= _SHOWN_ENTRIES:
            return Text(f"[{', '.join(map(self.text, value))}]")
        return Text(f"[{', '.join(map(self.text, value[:6]))}, ... {len(value):,} in all]")

    @_write.register(np.ndarray)
    def _(self, value: Any) -> Text:
        return Text(repr(value.tolist())) if self.evaluable else self._write(tuple(value.tolist()))

    @_write.register
    def _(self, value: Function) -> Text:
        return self._lambda(value, [f"x{len(self.names) + i}" for i in range(len(value.names))])

    @_write.register
    def _(self, value: Node) -> Text:
        custom = getattr(value, "_call_arguments", None)
        args, named = custom() if custom else ((), value._fields)
        return self._call(getattr(value, "_call_name", type(value).__name__), *args, **named)

    @_write.register
    def _(self, law: Sum) -> Text:
        if len(law.terms) > _LONG_SUM:
            return self._call("sum", law.terms)
        numbers = [term._is_fixed for term in law.terms]
        first = law.terms[0] if all(numbers[:2]) else self._bare(law.terms[0])
        parts = [self.text(first, ADD)]
        for term in law.terms[1:]:
            value = self._bare(term)
            if isinstance(term, Operation) and term.name == "negative":
                parts.append(f"- {self.text(term.operands[0], MULTIPLY)}")
            elif isinstance(value, sp.Expr) and value.is_Number and value < 0:
                parts.append(f"- {self.text(-value, MULTIPLY)}")
            else:
                parts.append(f"+ {self.text(value, MULTIPLY)}")
        return Text(" ".join(parts), ADD)

    @_write.register
    def _(self, law: Operation) -> Text:
        operands = law.operands
        if not all(operand._is_fixed for operand in operands):
            operands = tuple(map(self._bare, operands))
        if law.name in ("negative", "logical_not"):
            return Text("-~"[law.name != "negative"] + self.text(operands[0], POWER), NEGATE)
        if law.name not in OPERATORS:
            return self._call("abs" if law.name == "absolute" else law.name, *operands)
        symbol, level = OPERATORS[law.name]
        if law.name in ("equal", "not_equal") and not law.operands[1]._is_fixed:
            difference = Sum((law.operands[0], Operation("negative", law.operands[1:])))
            return Text(f"{self.text(difference)} {symbol} 0", COMPARE)
        if level == COMPARE and law.operands[0]._is_fixed:
            operands = law.operands  # Python would turn 1 < d into d > 1.
        left = self.text(operands[0], level + (level in (COMPARE, POWER)))
        return Text(f"{left} {symbol} {self.text(operands[1], level + 1)}", level)

    @_write.register(Affine)
    @_write.register(OrderStatistic)
    @_write.register(Truncated)
    @_write.register(Pinned)
    def _(self, law: Distribution) -> Text:
        fields = {name: value for name, value in law._fields.items() if value is not None}
        laws = [name for name, value in fields.items() if isinstance(value, Distribution)]
        return self._call(type(law).__name__, *map(fields.pop, laws), **fields)

    @_write.register
    def _(self, law: IidSum) -> Text:
        return self._method(law.d, "sum", law.n)

    @_write.register
    def _(self, law: Mixture) -> Text:
        return self._call("Mixture", law.components, weights=law._relative)

    @_write.register
    def _(self, law: Marginal) -> Text:
        return self._call("Marginal", law.source, *law.keys)

    @_write.register
    def _(self, law: Point) -> Text:
        return Text(f"Conditional(lambda: {self.text(self._bare(law))})()")

    @_write.register
    def _(self, law: Map) -> Text:
        if law.inputs is None:
            return self._method(law.source, "map", self._lambda(law.function))
        return self._method(law.source, "map", self._by_name(law.function, law.inputs, bare=True))

    @_write.register
    def _(self, law: Given) -> Text:
        if law.inputs is None:
            return self._method(law.source, "given", self._lambda(law.event))
        return self._method(law.source, "given", self._by_name(law.event, law.inputs, bare=True))

    @_write.register
    def _(self, law: Observed) -> Text:
        if law._layout.names is not None:
            return self._call(f"{self.text(law.source, ATOM)}.given", **law._values)
        pairs = ", ".join(f"{key}: {self.text(value)}" for key, value in law._values.items())
        return self._method(law.source, "given", Text(f"{{{pairs}}}"))

    @_write.register
    def _(self, law: NamedNormal) -> Text:
        return self._write(law._written_out)

    @_write.register
    def _(self, law: Compound) -> Text:
        body, variables = law.function.body, law.function.variables
        if stands_in_parameters(law):
            laws = {variable: self.text(part) for variable, part in zip(variables, law.operands)}
            return SourceWriter({**self.names, **laws}, self.evaluable)._write(body)
        conditional = self._call("Conditional", self._lambda(law.function))
        return self._call(conditional.source, *law.operands)

    @_write.register
    def _(self, law: Cases) -> Text:
        pairs = zip(law.conditions, map(self._bare, law.laws))
        parts = [
            self.text(value, COMPARE) + ("" if test is sp.true else f" if {self.text(test)}")
            for test, value in pairs
        ]
        if law.conditions[-1] is not sp.true:
            parts.append(f"{{}}[{NO_OTHER_VALUE!r}]")
        return Text(" else ".join(parts), CHOICE)

    @_write.register
    def _(self, law: Deferred) -> Text:
        return self._call(law.handle.callee.name, *law.arguments)

    @_write.register
    def _(self, conditional: Conditional) -> Text:
        function = conditional._function
        if isinstance(function, Function):
            return self._by_name(function, conditional.given, bare=False)
        return self._call("Conditional", Text(function.callee.name), given=conditional.given)

    @_write.register
    def _(self, law: Joint) -> Text:
        members = {n: self._bare(m) if isinstance(m, Constant) else m for n, m in law._members}
        return self._call("Joint", **members)

    @_write.register
    def _(self, law: Density) -> Text:
        pairs = [Text(f"({self.text(low)}, {self.text(high)})") for low, high in law._intervals]
        options: dict[str, Any] = {flag: True for flag in ("log", "discrete") if getattr(law, flag)}
        if any(ends != (-sp.oo, sp.oo) for ends in law._intervals):
            options = {"support": pairs[0] if len(pairs) == 1 else tuple(pairs), **options}
        return self._call("Density", self._lambda(law._formula), **options)
