"""Laws as LaTeX."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import singledispatchmethod
from typing import Any

import numpy as np
import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Operation, Sum
from distalg.algebra.cases import Cases, Deferred, fixed_values
from distalg.algebra.density_law import Density
from distalg.algebra.joint import Conditional, Joint
from distalg.algebra.maps import Compound, Map, Marginal
from distalg.algebra.mixture import Mixture
from distalg.algebra.restricted import Given, Truncated
from distalg.core import generics, latex
from distalg.core.distribution import Distribution
from distalg.core.function import Function
from distalg.core.layout import Layout
from distalg.core.node import Node
from distalg.core.scalars import from_float
from distalg.core.stack import with_room
from distalg.display.text import Text, stands_in_parameters
from distalg.joint.bayes.observed import Observed
from distalg.multivariate.multivariate_normal import NamedNormal
from distalg.plans.printing import ADD, ATOM, CHOICE, COMPARE, MULTIPLY, NEGATE, OPERATORS, POWER

_SIGNS = {
    "*": r"\cdot",
    "%": r"\bmod",
    "<": r"\lt",
    "<=": r"\le",
    ">": r"\gt",
    ">=": r"\ge",
    "==": "=",
    "!=": r"\ne",
    "&": r"\land",
    "|": r"\lor",
    "^": r"\veebar",
}
_SHAPES = {
    "divide": r"\frac{{{}}}{{{}}}",
    "floor_divide": r"\left\lfloor\frac{{{}}}{{{}}}\right\rfloor",
    "sqrt": r"\sqrt{{{}}}",
    "absolute": r"\left|{}\right|",
    "floor": r"\left\lfloor {}\right\rfloor",
    "ceil": r"\left\lceil {}\right\rceil",
}
_SHOWN_ENTRIES = 10


@generics.law_latex.register(Node)
def _law_latex(part: Node) -> str:
    return Typesetter({}).text(part)


def _bracketed(source: str) -> str:
    return rf"\left({source}\right)"


class Typesetter:
    """Sets nodes, given the LaTeX of the bound variables that are in scope."""

    def __init__(self, names: Mapping[sp.Symbol, str]) -> None:
        self.names = names

    def text(self, value: Any, at_least: int = CHOICE) -> str:
        written = with_room(self._write, value)
        return written.source if written.precedence >= at_least else _bracketed(written.source)

    def _call(self, name: str, /, *args: Any, **named: Any) -> Text:
        parts = [self.text(arg, COMPARE) for arg in args]
        parts += [f"{_keyword(key)}={self.text(value, ADD)}" for key, value in named.items()]
        return Text(latex.text(name) + _bracketed(r",\ ".join(parts)))

    def _open(
        self, function: Function, names: Sequence[str] | None = None
    ) -> tuple[list[str], Typesetter]:
        """The names of a function's arguments, and the typesetter of its body."""
        scope, shown = dict(self.names), []
        taken = {self.names.get(symbol) or latex.name(symbol.name) for symbol in function._symbols}
        groups = Layout(function.widths).split(function.variables)
        for name, width, group in zip(names or function.names, function.widths, groups):
            source = latex.name(name)
            while source in taken:
                source = f"{{{source}}}'"
            taken.add(source)
            shown.append(source)
            scope.update(
                {v: f"{{{source}}}_{{{i}}}" if width else source for i, v in enumerate(group)}
            )
        return shown, Typesetter(scope)

    def _where(self, body: str, clauses: Sequence[str]) -> Text:
        return Text(body + r"\quad\text{where}\ " + r",\ ".join(clauses), CHOICE)

    def _drawn(self, names: Sequence[str], law: Distribution) -> str:
        variables = names[0] if len(names) == 1 else _bracketed(", ".join(names))
        return rf"{variables} \sim {self.text(law, COMPARE)}"

    @singledispatchmethod
    def _write(self, value: Any) -> Text:
        if isinstance(value, float | int) and not isinstance(value, bool):
            return self._write(
                sp.Float(value, 6)
                if from_float(float(value)).is_Float
                else from_float(float(value))
            )
        return Text(latex.text(str(value)))

    @_write.register
    def _(self, value: Text) -> Text:
        return value

    @_write.register
    def _(self, value: sp.Basic) -> Text:
        decimal = value.is_Rational and value.q > 4 and 10**6 % value.q == 0
        source = (
            f"{float(value):.15g}"
            if decimal and 1e-4 <= abs(value) < 1e9
            else latex.latex(value, self.names)
        )
        level = (
            ADD if value.is_Add or source.startswith("-") else ATOM if value.is_Atom else MULTIPLY
        )
        return Text(source, min(level, POWER) if source.startswith(r"\frac") else level)

    @_write.register(tuple)
    @_write.register(list)
    @_write.register(np.ndarray)
    def _(self, value: Any) -> Text:
        def shown(entries: Any) -> list[str]:
            return [
                *map(self.text, entries[:_SHOWN_ENTRIES]),
                *[r"\dots"][: len(entries) > _SHOWN_ENTRIES],
            ]

        if len(value) and isinstance(value[0], tuple | list | np.ndarray):
            rows = [" & ".join(shown(row)) for row in value[:_SHOWN_ENTRIES]]
            rows += [r"\vdots"][: len(value) > _SHOWN_ENTRIES]
            return Text(r"\begin{pmatrix}" + r" \\ ".join(rows) + r"\end{pmatrix}")
        return Text(_bracketed(r",\ ".join(shown(value))))

    @_write.register
    def _(self, value: Node) -> Text:
        values = fixed_values(value) if isinstance(value, Distribution) else None
        if values is not None:
            return self._write(values if len(values) > 1 else values[0])
        custom = getattr(value, "_call_arguments", None)
        args, named = custom() if custom else ((), value._fields)
        laws = [key for key, part in named.items() if key in ("d", "target") and part is not None]
        rest = {key: part for key, part in named.items() if key not in laws and part is not None}
        name = getattr(value, "_call_name", type(value).__name__)
        return self._call(name, *args, *[named[key] for key in laws], **rest)

    @_write.register
    def _(self, law: Sum) -> Text:
        parts = [self.text(law.terms[0], ADD)]
        for term in law.terms[1:]:
            if isinstance(term, Operation) and term.name == "negative":
                parts.append(f"- {self.text(term.operands[0], MULTIPLY)}")
            else:
                source = self.text(term, ADD if term._is_fixed else MULTIPLY)
                parts.append(source if source.startswith("-") else f"+ {source}")
        return Text(" ".join(parts), ADD)

    @_write.register
    def _(self, law: Operation) -> Text:
        first, last = law.operands[0], law.operands[-1]
        if law.name in _SHAPES:
            return Text(_SHAPES[law.name].format(*map(self.text, law.operands)), POWER)
        if law.name == "power":
            return Text(f"{{{self.text(first, ATOM)}}}^{{{self.text(last)}}}", POWER)
        if law.name in ("negative", "logical_not"):
            return Text(
                ("-" if law.name == "negative" else r"\lnot ") + self.text(first, NEGATE), ADD
            )
        if law.name not in OPERATORS:
            return self._call(law.name, *law.operands)
        symbol, level = OPERATORS[law.name]
        left = self.text(first, level + (level == COMPARE))
        return Text(f"{left} {_SIGNS[symbol]} {self.text(last, level + 1)}", level)

    @_write.register
    def _(self, law: Affine) -> Text:
        source = self.text(law.d, NEGATE)
        if isinstance(law.scale, np.ndarray) or law.scale != 1:
            source = rf"{self.text(law.scale, MULTIPLY)} \cdot {source}"
        if not any(law.shift if isinstance(law.shift, tuple) else [law.shift != 0]):
            return Text(source, MULTIPLY)
        shift = self.text(law.shift)
        return Text(f"{source} {'' if shift.startswith('-') else '+ '}{shift}", ADD)

    @_write.register
    def _(self, law: IidSum) -> Text:
        return Text(rf"\sum_{{i=1}}^{{{self.text(law.n)}}} {self.text(law.d, NEGATE)}", ADD)

    @_write.register
    def _(self, law: Mixture) -> Text:
        pairs = zip(law.weights, law.components)
        parts = [
            rf"{self.text(weight, MULTIPLY)}\,"
            + (rf"\delta_{{{self.text(part)}}}" if part._is_fixed else self.text(part, ATOM))
            for weight, part in pairs
        ]
        return Text(r" \oplus ".join(parts), COMPARE)

    @_write.register
    def _(self, law: Truncated) -> Text:
        return self._call("Truncated", law.d, law.low, law.high)

    @_write.register
    def _(self, law: Marginal) -> Text:
        keys = [Text(latex.name(key)) if isinstance(key, str) else key for key in law.keys]
        return self._call("Marginal", Text(self.text(law.source)), *keys)

    @_write.register
    def _(self, law: Map) -> Text:
        names, inner = self._open(law.function, law.inputs)
        clause = (
            self._drawn(names, law.source) if law.inputs is None else self.text(law.source, ATOM)
        )
        return self._where(inner.text(law.function.body, COMPARE), [clause])

    @_write.register
    def _(self, law: Compound) -> Text:
        if stands_in_parameters(law):
            laws = zip(law.function.variables, (self.text(part, ADD) for part in law.operands))
            return Typesetter({**self.names, **dict(laws)})._write(law.function.body)
        names, inner = self._open(law.function)
        clauses = [self._drawn([name], operand) for name, operand in zip(names, law.operands)]
        return self._where(inner.text(law.function.body, COMPARE), clauses)

    @_write.register
    def _(self, law: Given) -> Text:
        names, inner = self._open(law.event, law.inputs)
        source = (
            self._drawn(names, law.source) if law.inputs is None else self.text(law.source, ATOM)
        )
        return Text(rf"{source} \quad\text{{given}}\ {inner.text(law.event.body)}", CHOICE)

    @_write.register
    def _(self, law: Observed) -> Text:
        keys = {key: key if isinstance(key, str) else f"x_{key}" for key in law._values}
        pairs = [f"{latex.name(keys[key])} = {self.text(x)}" for key, x in law._values.items()]
        values = r",\ ".join(pairs[:_SHOWN_ENTRIES] + [r"\dots"] * (len(pairs) > _SHOWN_ENTRIES))
        return Text(rf"{self.text(law.source, ATOM)} \quad\text{{given}}\ {values}", CHOICE)

    @_write.register
    def _(self, law: NamedNormal) -> Text:
        names = r",\ ".join(map(latex.name, law._layout.names or ()))
        return Text(rf"({names}) \sim {self.text(law._written_out.source)}", CHOICE)

    @_write.register
    def _(self, law: Cases) -> Text:
        rows = [
            f"{self.text(part)} & "
            + (r"\text{otherwise}" if test is sp.true else rf"\text{{if }}{self.text(test)}")
            for test, part in zip(law.conditions, law.laws)
        ]
        return Text(r"\begin{cases}" + r" \\ ".join(rows) + r"\end{cases}", ADD)

    @_write.register
    def _(self, law: Deferred) -> Text:
        return self._call(law.handle.callee.name, *law.arguments)

    @_write.register
    def _(self, conditional: Conditional) -> Text:
        if not isinstance(conditional._function, Function):
            return Text(latex.text(str(conditional)))
        names, inner = self._open(conditional._function, conditional.given)
        return Text(rf"{', '.join(names)} \mapsto {inner.text(conditional._function.body)}", CHOICE)

    @_write.register
    def _(self, law: Joint) -> Text:
        rows = []
        for name, member in law._members:
            left, setter = latex.name(name), self
            if isinstance(member, Conditional):
                parents, setter = self._open(member._function, member.given)
                member = member._function.body
                left += "" if member._is_fixed or not parents else rf" \mid {', '.join(parents)}"
            relation = "=" if member._is_fixed else r"\sim"
            rows.append(f"{left} &{relation} {setter.text(member)}")
        return Text(r"\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}", CHOICE)

    @_write.register
    def _(self, law: Density) -> Text:
        names, inner = self._open(law._formula)
        body = inner.text(law._formula.body)
        parts = [
            rf"p({', '.join(names)}) \propto " + (rf"\exp{_bracketed(body)}" if law.log else body)
        ]
        for name, (low, high) in zip(names, law._intervals):
            if law.discrete:
                parts.append(rf"{name} = {self.text(low)}, \dots, {self.text(high)}")
            elif (low, high) != (-sp.oo, sp.oo):
                parts.append(rf"{self.text(low)} \lt {name} \lt {self.text(high)}")
        return Text(r",\quad ".join(parts), CHOICE)


def _keyword(name: str) -> str:
    name = name.lstrip("_")
    return (
        latex.name(name) if len(name) == 1 or name in ("mu", "sigma", "alpha") else latex.text(name)
    )
