"""From a user's Python function to a stored `Function`.

There are three ways, tried in order: trace it; trace it once for each value of the finite
arguments that it looks up; or keep a snapshot of it, to be called draw by draw.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import attrs
import numpy as np
import sympy as sp

from distalg.algebra import trace_check
from distalg.algebra.cases import Cases, Deferred, as_law, cases, fixed, fixed_values
from distalg.core.bits import Slip, TraceScope, current_scope
from distalg.core.calls import Call, Handle
from distalg.core.constants import ordered_by_value
from distalg.core.distribution import Distribution
from distalg.core.errors import DistalgError, ParameterError, SlowPathWarning, UsageError, warn
from distalg.core.function import Function
from distalg.core.generics import is_quiet
from distalg.core.isolation import setting
from distalg.core.layout import Layout
from distalg.core.node import same
from distalg.core.scalars import indicator, to_condition, to_float
from distalg.core.traced import Path, Traced, current_path, traced_vector
from distalg.core.tracer import Untraceable, explore
from distalg.core.user_function import Opaque, UserFunction
from distalg.families.base import Family
from distalg.symbolic.selections import with_selections

MAX_ENUMERATED = 4096

Values = frozenset[sp.Expr] | None


@attrs.frozen
class Arguments:
    """What is known about a function's arguments. Scalars are numbered across all of them."""

    names: tuple[str, ...]
    widths: tuple[int | None, ...]
    # The values that a scalar can take, if they are few. It may list more than can occur.
    values: Callable[[int], Values] = lambda index: None
    # Points that the arguments can take, for a function that fails at the usual trial values.
    examples: Callable[[], Sequence[Sequence[float]]] = lambda: ()


def to_function(function: Callable[..., Any], arguments: Arguments) -> Function:
    """The stored form of a function that returns a value or a law. Its body is a law."""
    return _Tracing(function, arguments, event=False).resolve()


def to_event(function: Callable[..., Any], arguments: Arguments) -> Function:
    """The stored form of a function that returns a condition. Its body is a SymPy boolean."""
    return _Tracing(function, arguments, event=True).resolve()


def to_function_unbound(function: Callable[..., Any], names: tuple[str, ...]) -> Function | None:
    """Like `to_function` for scalar arguments, but None if knowing more about them might help."""
    tracing = _Tracing(function, Arguments(names, (None,) * len(names)), event=False)
    try:
        return tracing.traced()
    except Untraceable as failure:
        if isinstance(failure.cause, Slip):
            return None  # The arguments may turn out to be 0 or 1.
        slow = failure.needs_float and not failure.looked_up
        examples = tracing.repeatable_probes(failure)
        return tracing.opaque(failure, examples) if slow and examples else None


class _NotACondition(UsageError):
    """An event returned something else, which no other way of running it can mend."""


class _Tracing:
    def __init__(self, function: Callable[..., Any], arguments: Arguments, *, event: bool) -> None:
        self.original, self.arguments, self.event = function, arguments, event
        self.function = UserFunction(function)
        self.widths = arguments.widths
        self.symbols = [
            sp.Dummy(name, real=True)
            for name, width in zip(arguments.names, arguments.widths)
            for _ in range(width or 1)
        ]
        known = (arguments.values, cache(arguments.examples))
        self.scope = TraceScope(
            self.symbols, *known, self.function.numpy_scalars, current_scope.get()
        )

    def resolve(self) -> Function:
        try:
            return self.traced()
        except Untraceable as error:
            failure = error
        examples = self.repeatable_probes(failure)
        if enumerated := self._enumerated(failure):
            return enumerated
        if not examples and (hints := self.arguments.examples()):
            examples = self.repeatable_probes(failure, hints)
            if not examples:
                # The real function's own error says more than the one from the stand-ins.
                self._read(Opaque(self.function, self.widths).result(hints[0]))
        if not examples:
            raise _explained(self.function, failure.cause)
        return self.opaque(failure, examples)

    def traced(self) -> Function:
        """The plain trace, checked against the function."""
        result = self._close(self._explore({}))
        # Inside another trace the closure holds stand-ins, and the outer check covers this one.
        if current_path.get() is None:
            for probe in trace_check.probes(self.function, self.widths, self._read):
                if self.function.may_be_random:
                    trace_check.require_repeatable(self.function, self.widths, self._read, probe)
                if not (self.scope.negatable or trace_check.agrees(result, probe)):
                    cause = UsageError("it treats a plain number differently from a stand-in")
                    raise Untraceable(cause, Path(()))
        return result

    def repeatable_probes(
        self, failure: Untraceable, hints: Sequence[Sequence[float]] = ()
    ) -> list[trace_check.Probe]:
        if isinstance(failure.cause, NameError | _NotACondition | Slip):
            raise _explained(self.function, failure.cause)
        outer = current_path.get()
        if outer is not None and self.function.holds_traced:
            outer.looked_up |= failure.looked_up.difference(self.symbols)
            outer.needs_float |= failure.needs_float
            if not failure.looked_up.intersection(self.symbols):
                raise failure.cause
            return []
        found = list(trace_check.probes(self.function, self.widths, self._read, hints))
        for probe in found:
            trace_check.require_repeatable(self.function, self.widths, self._read, probe)
        return found

    def opaque(self, failure: Untraceable, examples: list[trace_check.Probe]) -> Function:
        self._require_no_invert(self.symbols)
        if not is_quiet.get():
            warn(
                f"The function {self.function.name} cannot be traced ({failure}), so it is called "
                "once for each draw, which is slow. To vectorise it, use distalg's or NumPy's "
                "functions (sqrt or np.sqrt, not math.sqrt), and look up finite laws only.",
                SlowPathWarning,
            )
        snapshot = UserFunction(self.original, deep=True)

        def call(component: int | None) -> sp.Expr:
            return Call(Handle(Opaque(snapshot, self.widths, component)), *self.symbols)

        if self.event:
            return self._close(sp.Ne(call(None), 0))
        laws = [_as_body(result) for _, result in examples]
        layout = laws[0]._layout
        if not all(law._is_fixed for law in laws):
            handle = Handle(Opaque(snapshot, self.widths))
            return self._close(Deferred(handle, tuple(self.symbols), layout))
        components = [None] if layout.is_scalar else range(layout.size)
        return self._close(fixed([call(component) for component in components], layout))

    def _require_no_invert(self, plain: Iterable[sp.Symbol]) -> None:
        """Refuse to pass plain integers where ~ must mean "not"."""
        if negated := self.scope.negatable.intersection(plain):
            name = min(symbol.name for symbol in negated)
            raise Slip(
                f"The function {self.function.name} needs {name} as a plain integer, on which ~ "
                f"does not mean not: ~1 is -2. Write {name} == 0 for ~{name}."
            )

    def _enumerated(self, failure: Untraceable) -> Function | None:
        """Trace for each value of the looked-up arguments, adding more of them as they appear."""
        wanted = self._blamed(failure)
        for _ in self.symbols:
            chosen = [(i, symbol) for i, symbol in enumerate(self.symbols) if symbol in wanted]
            choices = [self.arguments.values(index) or frozenset() for index, _ in chosen]
            if not chosen or not 0 < math.prod(map(len, choices)) <= MAX_ENUMERATED:
                return None
            try:
                return self._table([s for _, s in chosen], list(map(ordered_by_value, choices)))
            except Untraceable as another:
                if isinstance(another.cause, Slip):
                    raise another.cause from None
                if self._blamed(another) <= wanted:
                    return None
                wanted |= self._blamed(another)
        return None

    def _blamed(self, failure: Untraceable) -> set[sp.Symbol]:
        """The arguments whose values might avoid a failure.

        A branch that fails may be one that no values take, as when a == 1, b == 2 and a == b.
        """
        if failure.looked_up or failure.needs_float:
            return set(failure.looked_up)
        tested = [(i, s) for i, s in enumerate(self.symbols) if s in failure.branched_on]
        return {symbol for index, symbol in tested if self.arguments.values(index)}

    def _table(self, symbols: list[sp.Symbol], choices: list[list[sp.Expr]]) -> Function:
        self._require_no_invert(symbols)
        rows, errors = [], []
        for values in itertools.product(*choices):
            condition = sp.And(*map(sp.Eq, symbols, values))
            try:
                rows.append((condition, self._explore(dict(zip(symbols, values)))))
            except Untraceable as failure:
                is_missing = isinstance(failure.cause, LookupError | ValueError)
                if failure.needs_float or not is_missing or isinstance(failure.cause, Slip):
                    raise
                if failure.looked_up and isinstance(failure.cause, IndexError):
                    raise  # NumPy reports a traced index this way.
                if not failure.looked_up and self._blamed(failure):
                    raise
                errors.append(failure)
        # A value that fails may be one that cannot occur. If it does occur, the plan refuses it.
        if errors and (not rows or self.event):
            raise errors[0]
        if self.event:
            return self._close(sp.Or(*[condition & holds for condition, holds in rows]))
        if not errors:
            rows[-1] = (sp.true, rows[-1][1])
        return self._close(cases([(condition, _as_body(body)) for condition, body in rows]))

    def _explore(self, known: Mapping[sp.Symbol, sp.Expr]) -> Any:
        def stand_in(group: tuple[sp.Symbol, ...], width: int | None) -> Any:
            if width is None and group[0] not in known:
                return Traced(group[0])
            if not any(symbol in known for symbol in group):
                return traced_vector(group)
            entries = [
                self.function.plain(to_float(known[s])) if s in known else Traced(s) for s in group
            ]
            return entries[0] if width is None else np.array(entries, dtype=object)

        def stand_ins() -> list[Any]:
            return list(map(stand_in, Layout(self.widths).split(self.symbols), self.widths))

        def run(function: UserFunction) -> Any:
            with setting(current_scope, self.scope):
                return explore(function, stand_ins, self._read, _join)

        try:
            return run(self.function.without_branches)
        except Untraceable as failure:
            if failure.needs_float or self.function.without_branches is self.function:
                raise
            return run(self.function)  # Only branches can follow `x.index(max(x))`.

    def _read(self, result: Any, path: Path | None = None) -> Any:
        """A function's result as a condition or a law."""
        value = result.expression if isinstance(result, Traced) else result
        boolean = isinstance(value, sp.logic.boolalg.Boolean) and not isinstance(value, sp.Expr)
        if boolean or isinstance(value, bool | np.bool_):
            known = path.known(value) if path and boolean else None
            condition = to_condition(value if known is None else known)
            return condition if self.event or path else _as_body(condition)
        if not self.event:
            return as_law(result)
        if isinstance(value, int | np.integer) and value in (0, 1):
            return to_condition(value)
        if isinstance(value, sp.Piecewise) and {piece for piece, _ in value.args} <= {0, 1}:
            return to_condition(value)
        raise _NotACondition(
            "An event must return a condition on its arguments, as lambda x: x > 1 does, "
            f"but this one returns {'a law' if isinstance(value, Distribution) else 'a value'}."
        )

    def _close(self, body: Any) -> Function:
        body = with_selections(body) if self.event else _with_selections(_as_body(body))
        return Function.of(self.symbols, body, self.arguments.names, self.widths)


def _as_body(result: Any) -> Distribution:
    return result if isinstance(result, Distribution) else as_law(indicator(result))


def _with_selections(law: Distribution) -> Distribution:
    """A choice between two members of a family may be one member, with a maximum in it."""
    if (values := fixed_values(law)) is not None:
        return fixed(list(map(with_selections, values)), law._layout)
    members = law.laws if isinstance(law, Cases) else (law,)
    first = members[0]
    if not isinstance(first, Family) or any(type(member) is not type(first) for member in members):
        return law
    fields = {}
    for name, value in first._fields.items():
        column = [member._fields[name] for member in members]
        if not same(tuple(column), (value,) * len(column)):
            if not (isinstance(law, Cases) and isinstance(value, sp.Expr)):
                return law
            value = with_selections(sp.Piecewise(*zip(column, law.conditions)))
            if value.has(sp.Piecewise):
                return law
        fields[name] = with_selections(value) if isinstance(value, sp.Expr) else value
    return (
        law
        if same(tuple(fields.values()), tuple(law._fields.values()))
        else first._rebuild(**fields)
    )


def _join(condition: sp.Basic, then: Any, otherwise: Any) -> Any:
    if otherwise is None:
        return cases([(condition, _as_body(then))])
    if isinstance(then, Distribution) or isinstance(otherwise, Distribution):
        return cases([(condition, _as_body(then)), (sp.true, _as_body(otherwise))])
    if then is sp.true:
        return condition | otherwise
    if otherwise is sp.true:
        return ~condition | then
    return (condition & then) | (~condition & otherwise)


def _explained(function: UserFunction, cause: Exception) -> Exception:
    if isinstance(cause, DistalgError):
        return cause
    error = ParameterError(
        f"The function {function.name} fails with {cause!r}. Every name that it uses must be "
        "defined, and it must work for every value that its arguments can take."
    )
    error.__cause__ = cause
    return error


def value_of(function: Function, what: str) -> Function:
    """The same function with a SymPy expression for its body, which must be one number."""
    values = fixed_values(function.body)
    if values is None or not function.body._layout.is_scalar:
        raise UsageError(f"{what} must return one number, not a law or a vector.")
    return function.with_body(values[0])
