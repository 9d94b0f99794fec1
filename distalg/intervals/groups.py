"""Long sums and products whose terms differ only in their numbers, as a likelihood's do."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import sympy as sp
from flint import fmpq

from distalg.core.calls import Call, Handle
from distalg.core.interpret import evaluate
from distalg.core.scalars import Floats, to_float

_LONG = 24
_FEWEST_ROWS = 4
_CELLS_AT_ONCE = 16_384


@attrs.frozen(eq=False, slots=False)
class Group:
    """A `Callee`: the sum, or product, of `template` over the rows of a table of numbers."""

    template: sp.Expr
    variables: tuple[sp.Symbol, ...]
    parameters: tuple[sp.Symbol, ...]
    rows: tuple[tuple[sp.Expr, ...], ...]
    is_product: bool = False

    @cached_property
    def columns(self) -> Floats:
        return np.array([[to_float(number) for number in row] for row in self.rows]).T.copy()

    @cached_property
    def key(self) -> str:
        text = f"{self.is_product} {self.template} {self.variables}"
        return hashlib.sha256(text.encode() + self.columns.tobytes()).hexdigest()

    @property
    def name(self) -> str:
        return f"{'product' if self.is_product else 'sum'}_of_{len(self.rows)}_terms"

    def ranges(self) -> dict[sp.Symbol, tuple[sp.Expr, sp.Expr]]:
        """The least and the greatest value of each parameter."""
        return {
            symbol: (self.rows[column.argmin()][index], self.rows[column.argmax()][index])
            for index, (symbol, column) in enumerate(zip(self.parameters, self.columns))
        }

    def slices(self, count: int) -> Iterator[slice]:
        """Runs of points that are short enough for a table of all their terms to stay in cache."""
        step = max(1, _CELLS_AT_ONCE // len(self.rows))
        return (slice(start, start + step) for start in range(0, count, step))

    def __call__(self, *arguments: Floats) -> Floats:
        points = np.broadcast_arrays(*arguments)
        result = np.empty(points[0].size)
        values: dict[sp.Symbol, Any] = dict(zip(self.parameters, self.columns))
        for part in self.slices(len(result)):
            values.update(zip(self.variables, [x.ravel()[part, None] for x in points]))
            terms = evaluate(self.template, values)
            result[part] = terms.prod(axis=-1) if self.is_product else terms.sum(axis=-1)
        return result.reshape(points[0].shape)

    def expression(self) -> sp.Expr:
        return Call(Handle(self), *self.variables)

    def summed(self) -> sp.Expr:
        """The sum, with terms that are polynomials in the numbers added up once and for all."""
        closed, left = [], []
        for term in sp.Add.make_args(self.template):
            used = [p for p in self.parameters if term.has(p)]
            columns = [[row[self.parameters.index(p)] for row in self.rows] for p in used]
            exact = all(number.is_Number for column in columns for number in column)
            if not used:
                closed.append(len(self.rows) * term)
            elif exact and term.is_polynomial(*used) and sp.total_degree(term, *used) <= 4:
                closed.append(_polynomial_sum(term, used, columns))
            else:
                left.append(term)
        if left:
            closed.append(attrs.evolve(self, template=sp.Add(*left)).expression())
        return sp.Add(*closed)


def _polynomial_sum(term: sp.Expr, symbols: Sequence[sp.Symbol], columns: Any) -> sp.Expr:
    factor, polynomial = term.as_independent(*symbols, as_Add=False)
    fractions = [[fmpq(*map(int, sp.Rational(x).as_numer_denom())) for x in c] for c in columns]
    total = sp.S.Zero
    for powers, coefficient in sp.Poly(polynomial, *symbols, domain="EX").terms():
        moment = fmpq(sum(math.prod(map(pow, row, powers)) for row in zip(*fractions)))
        total += sp.expand(coefficient * sp.Rational(int(moment.p), int(moment.q)))
    return factor * total


def group_of(expression: sp.Basic) -> Group | None:
    """The group that an expression calls, if it is such a call, in the call's own symbols."""
    if not (isinstance(expression, Call) and isinstance(group := expression.callee, Group)):
        return None
    if group.variables == expression.arguments:
        return group
    template = group.template.xreplace(dict(zip(group.variables, expression.arguments)))
    variables = tuple(sorted(expression.free_symbols, key=sp.default_sort_key))
    return attrs.evolve(group, template=with_exact_numbers(template), variables=variables)


def with_exact_numbers(expression: sp.Expr) -> sp.Expr:
    """Each float as the fraction that it is, so that SymPy's own arithmetic rounds nothing."""
    return expression.xreplace({x: sp.Rational(x) for x in expression.atoms(sp.Float)})


def grouped(expression: sp.Basic) -> sp.Basic:
    """The expression with the like terms of each long sum or product gathered in a `Group`."""
    if group := group_of(expression):
        return attrs.evolve(group, template=with_exact_numbers(group.template)).expression()
    if not expression.args:
        return expression
    parts = list(expression.args)
    if (expression.is_Add or expression.is_Mul) and len(parts) >= _LONG:
        parts = list(_gather(parts, bool(expression.is_Mul)))
    parts = [grouped(part) for part in parts]
    return expression if tuple(parts) == expression.args else expression.func(*parts)


def _gather(terms: Sequence[sp.Expr], is_product: bool) -> Iterator[sp.Expr]:
    shapes: dict[Any, list[tuple[sp.Expr, tuple[sp.Expr, ...]]]] = {}
    for term in terms:
        numbers: list[sp.Expr] = []
        shape = _shape(term, numbers)
        shapes.setdefault(shape, []).append((term, tuple(numbers)))
    for shape, members in shapes.items():
        like, rows = zip(*members)
        columns = list(zip(*rows))
        varying = [index for index, column in enumerate(columns) if len(set(column)) > 1]
        if len(like) < _FEWEST_ROWS or not varying or like[0].is_number or like[0].has(Call):
            yield from like
            continue
        parameters = {index: sp.Dummy(f"c{index}", real=True) for index in varying}
        fillers = [parameters.get(index, number) for index, number in enumerate(rows[0])]
        yield Group(
            with_exact_numbers(_filled(shape, iter(fillers))),
            tuple(sorted(like[0].free_symbols, key=sp.default_sort_key)),
            tuple(parameters.values()),
            tuple(zip(*[columns[index] for index in varying])),
            is_product,
        ).expression()


def _shape(e: sp.Basic, numbers: list[sp.Expr]) -> Any:
    """A tree of tuples with None for each number, which goes to `numbers`."""
    if e.is_number and e not in (sp.oo, -sp.oo, sp.S.Zero):
        numbers.append(e)
        return None
    if not e.args:
        return e
    if e.is_Pow and e.exp.is_Rational and e.exp.q <= 2:
        return (sp.Pow, _shape(e.base, numbers), e.exp)
    return (e.func, *[_shape(part, numbers) for part in e.args])


def _filled(shape: Any, fillers: Iterator[sp.Expr]) -> sp.Basic:
    if shape is None:
        return next(fillers)
    if not isinstance(shape, tuple):
        return shape
    return shape[0](*[_filled(part, fillers) for part in shape[1:]])
