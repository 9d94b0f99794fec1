"""A law as point masses, runs of point masses with a formula, and pieces of density.

Parts may overlap, and their masses need not add up to 1 while a law is being built.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, Self

import attrs
import sympy as sp

from distalg.core.errors import ParameterError
from distalg.exact.integrals import add_up, integral, over
from distalg.exact.integrands import is_finite
from distalg.exact.limits import end_value, limit_on
from distalg.exact.primitives import primitive
from distalg.exact.signs import compare, resolve, sign
from distalg.exact.summation import is_short, series, total
from distalg.exact.sweep import Periodic, Stuck, extent, remembered, sweep, sweep_integers
from distalg.symbolic.terms import summed_by_key

X = sp.Dummy("x", real=True)  # A value of the law.
K = sp.Dummy("k", integer=True)  # A position in a run.


def at(formula: sp.Expr, point: sp.Expr, variable: sp.Symbol = X) -> sp.Expr:
    return formula.xreplace({variable: point})


def times(weight: sp.Expr, value: sp.Expr) -> sp.Expr:
    """A value that may be infinite, times a weight that is not negative."""
    return weight * value if is_finite(value) or weight == 0 else value


@attrs.frozen
class _Spread:
    """`weight` from `low` to `high`.

    `known_mass` is its total, and `known_below` the mass up to a point strictly below `high`. They
    are None where they have not been worked out.
    """

    low: sp.Expr
    high: sp.Expr
    weight: sp.Expr
    known_mass: sp.Expr | None = None
    known_below: sp.Expr | None = None

    def scaled(self, factor: sp.Expr) -> Self:
        names = ("weight", "known_mass", "known_below")
        old = {name: getattr(self, name) for name in names}
        return attrs.evolve(self, **{n: factor * e for n, e in old.items() if e is not None})

    @property
    def formulas(self) -> tuple[Any, ...]:
        return attrs.astuple(self, recurse=False)

    def xreplace(self, mapping: Mapping[sp.Symbol, sp.Expr]) -> Self:
        return type(self)(*[None if e is None else e.xreplace(mapping) for e in self.formulas])


@attrs.frozen
class Piece(_Spread):
    """A smooth density in `X`."""

    def mass(self) -> sp.Expr:
        if self.known_mass is not None:
            return self.known_mass
        return _area(self.weight, self.low, self.high)

    def below(self) -> sp.Expr:
        """The mass below `X`, inside the piece."""
        if self.known_below is not None:
            return self.known_below
        return _running_area(self.weight, self.low, self.high)

    def upto(self, x: sp.Expr, strictly: bool = False) -> sp.Expr:
        if compare(x, self.low) <= 0:
            return sp.S.Zero
        return self.mass() if compare(x, self.high) >= 0 else resolve(at(self.below(), x))

    def restricted(self, low: sp.Expr, high: sp.Expr) -> Piece:
        if self.known_below is None or self.known_mass is None:
            return Piece(low, high, self.weight)
        start = self.upto(low)
        return Piece(low, high, self.weight, self.upto(high) - start, self.known_below - start)

    def average(self, f: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        def on_section(x: sp.Symbol) -> sp.Expr:
            value = resolve(f(x))
            if value.has(x) or value == 0 or not is_finite(value):
                return over(times(resolve(at(self.weight, x)), value), x)
            return value * self.restricted(*extent(x)).mass()

        return add_up([section.result for section in sweep(self.low, self.high, on_section)])

    @property
    def ends(self) -> tuple[sp.Expr, sp.Expr]:
        return self.low, self.high


@remembered
def _area(weight: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    if high.is_Rational and (rising := _polynomial_area(weight, low)) is not None:
        return rising.eval(high)
    return integral(lambda x: at(weight, x), low, high)


def _polynomial_area(weight: sp.Expr, low: sp.Expr) -> sp.Poly | None:
    """A short cut for long sums of uniforms."""
    if not (low.is_Rational and weight.free_symbols <= {X} and weight.is_polynomial(X)):
        return None
    rising = sp.Poly(weight, X).integrate()
    return rising - rising.eval(low)


@remembered
def _running_area(weight: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    def upto(x: sp.Symbol) -> sp.Expr:
        if extent(x) == (low, high) and not weight.has(sp.floor):
            try:
                rising = primitive(at(weight, x), x)
                return rising - end_value(rising, x, upper=False)
            except Stuck:
                pass
        return integral(lambda u: at(weight, u), low, x)

    if (rising := _polynomial_area(weight, low)) is not None:
        return rising.as_expr()
    sections = sweep(low, high, upto)
    found = [section.at(X) for section in sections]
    if len(set(found)) == 1:
        return found[0]
    return sp.Piecewise(
        *[(e, s.high >= X) for e, s in zip(found, sections[:-1])], (found[-1], True)
    )


@attrs.frozen
class MassRun(_Spread):
    """A mass for each integer `K` from `low` to `high`, at a `value` that increases with `K`.

    `index` is the inverse of `value`, in `X`.
    """

    value: sp.Expr = K
    index: sp.Expr = X

    def mass(self) -> sp.Expr:
        if self.known_mass is not None:
            return self.known_mass
        return total(lambda k: at(self.weight, k, K), self.low, self.high)

    def below(self) -> sp.Expr:
        """The mass at positions up to `K`, which is below `high`."""
        if self.known_below is not None:
            return self.known_below
        return _running_sum(self.weight, self.low, self.high)

    def through(self, k: sp.Expr) -> sp.Expr:
        """The mass at positions up to any integer `k`."""
        if compare(k, self.low - sp.S.Half) < 0:
            return sp.S.Zero
        if compare(k, self.high - sp.S.Half) > 0 or k == sp.oo:
            return self.mass()
        if self.known_below is None and is_short(self.low, k):
            return series(self.weight, K, self.low, k)
        return at(self.below(), k, K)

    def upto(self, x: sp.Expr, strictly: bool = False) -> sp.Expr:
        first, last = self.ends
        if compare(x, first) < strictly + (self.low == -sp.oo):
            return sp.S.Zero
        if compare(x, last) >= (strictly and self.high != sp.oo):
            return self.mass()
        position = at(self.index, x)
        k = sp.ceiling(position) - 1 if strictly else sp.floor(position)
        return self.through(k) if k.is_number else at(self.below(), k, K)

    def mass_at(self, x: sp.Expr) -> sp.Expr:
        first, last = self.ends
        if compare(x, first) < (self.low == -sp.oo) or compare(last, x) < (self.high == sp.oo):
            return sp.S.Zero
        k = at(self.index, x)
        if k.is_number and not k.is_Rational and sign(k - k.round()) == 0:
            k = k.round()
        if k.is_integer is None and not k.is_number:
            return sp.Piecewise((at(self.weight, k, K), sp.Eq(k, sp.floor(k))), (0, True))
        return at(self.weight, k, K) if k.is_integer else sp.S.Zero

    def restricted(self, low: sp.Expr, high: sp.Expr) -> MassRun:
        if (low, high) == (self.low, self.high):
            return self
        if self.known_below is None or self.known_mass is None:
            return MassRun(low, high, self.weight, None, None, self.value, self.index)
        start = sp.S.Zero if low == self.low else self.through(low - 1)
        mass = (self.known_mass if high == self.high else self.through(high)) - start
        return MassRun(
            low, high, self.weight, mass, self.known_below - start, self.value, self.index
        )

    def average(self, f: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        if is_short(self.low, self.high):
            return ExactMeasure(self.listed()).average(f)
        try:
            sections = sweep_integers(
                self.low, self.high, lambda k: resolve(f(at(self.value, k, K)))
            )
        except Periodic as periodic:
            return add_up([run.average(f) for run in self.residues(periodic.own_period())])
        found = []
        for s in sections:
            if s.result.has(s.variable) or s.result == 0 or not is_finite(s.result):
                summand = times(at(self.weight, s.variable, K), s.result)
                found.append(series(summand, s.variable, s.low, s.high))
            else:
                found.append(s.result * self.restricted(s.low, s.high).mass())
        return add_up(found)

    def residues(self, period: int) -> list[MassRun]:
        """This run as one for each residue of its position."""
        found = []
        for residue in range(period):
            low, high = ((end - residue) / period for end in (self.low, self.high))
            weight, value = (at(e, period * K + residue, K) for e in (self.weight, self.value))
            index = (self.index - residue) / period
            found.append(MassRun(sp.ceiling(low), sp.floor(high), weight, None, None, value, index))
        return found

    def listed(self) -> dict[sp.Expr, sp.Expr]:
        positions = [self.low + step for step in range(self.high - self.low + 1)]
        return {at(self.value, k, K): at(self.weight, k, K) for k in positions}

    @property
    def ends(self) -> tuple[sp.Expr, sp.Expr]:
        """The lowest and highest values, or their limits."""
        return _value_at(self.value, self.low), _value_at(self.value, self.high)


@remembered
def _value_at(value: sp.Expr, k: sp.Expr) -> sp.Expr:
    if value == K or is_finite(k):
        return at(value, k, K)
    tail = (sp.S.One, k) if k == sp.oo else (k, -sp.S.One)
    return limit_on(*tail, lambda u: at(value, u, K), upper=k == sp.oo)


@remembered
def _running_sum(weight: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    sections = sweep(low, high, lambda k: series(weight, K, low, k), integer=True)
    found = {section.at(K) for section in sections}
    if len(found) != 1:
        raise Stuck
    return found.pop()


@attrs.frozen
class ExactMeasure:
    """`atoms` maps values to their masses.

    `total_probability`, if there is one, is a second way to `upto`: an average of simpler cdfs.
    """

    atoms: Mapping[sp.Expr, sp.Expr] = attrs.field(factory=dict)
    runs: tuple[MassRun, ...] = ()
    pieces: tuple[Piece, ...] = ()
    total_probability: Callable[[sp.Expr, bool], sp.Expr] | None = attrs.field(
        default=None, eq=False
    )

    @property
    def parts(self) -> tuple[MassRun | Piece, ...]:
        return (*self.runs, *self.pieces)

    def scaled(self, factor: sp.Expr) -> ExactMeasure:
        if factor == 1 or factor == 0:
            return self if factor == 1 else ExactMeasure()
        return ExactMeasure(
            {value: factor * mass for value, mass in self.atoms.items()},
            tuple(run.scaled(factor) for run in self.runs),
            tuple(piece.scaled(factor) for piece in self.pieces),
        )

    def xreplace(self, mapping: Mapping[sp.Symbol, sp.Expr]) -> ExactMeasure:
        return ExactMeasure(
            tally((v.xreplace(mapping), m.xreplace(mapping)) for v, m in self.atoms.items()),
            tuple(run.xreplace(mapping) for run in self.runs),
            tuple(piece.xreplace(mapping) for piece in self.pieces),
        )

    def has(self, symbol: sp.Symbol) -> bool:
        formulas = [e for part in self.parts for e in part.formulas if e is not None]
        return any(e.has(symbol) for e in (*self.atoms, *self.atoms.values(), *formulas))

    def listed(self) -> ExactMeasure:
        """With the short runs as point masses."""
        short = [run for run in self.runs if is_short(run.low, run.high)]
        if not short:
            return self
        long = tuple(run for run in self.runs if run not in short)
        rest = ExactMeasure(self.atoms, long, self.pieces)
        return joined([rest, *[ExactMeasure(run.listed()) for run in short]])

    def mass(self) -> sp.Expr:
        return add_up([*self.atoms.values(), *[part.mass() for part in self.parts]])

    def average(self, f: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """The integral of `f`."""
        points = [times(mass, resolve(f(value))) for value, mass in self.atoms.items()]
        return add_up(points + [part.average(f) for part in self.parts])

    def upto(self, x: sp.Expr, strictly: bool = False) -> sp.Expr:
        """The mass at or below `x`, or strictly below it."""
        if self.total_probability is not None:
            with suppress(Stuck):
                return self.total_probability(x, strictly)
        points = [mass for value, mass in self.atoms.items() if compare(x, value) >= strictly]
        return sp.Add(*points, *[part.upto(x, strictly) for part in self.parts])

    def of_mass_one(self) -> ExactMeasure:
        """Use that this is a law to find the mass of a part, if only one lacks it."""
        unknown = [part for part in self.parts if part.known_mass is None]
        if len(unknown) != 1:
            return self
        known = [part.known_mass for part in self.parts if part.known_mass is not None]
        rest = 1 - sp.Add(*known, *self.atoms.values())

        def filled(part: Any) -> Any:
            return attrs.evolve(part, known_mass=rest) if part is unknown[0] else part

        runs, pieces = tuple(map(filled, self.runs)), tuple(map(filled, self.pieces))
        return attrs.evolve(self, runs=runs, pieces=pieces)

    def is_on_integers(self) -> bool:
        values = (*self.atoms, *[run.value for run in self.runs])
        return not self.pieces and all(value.is_integer for value in values)


def point(value: sp.Expr, mass: sp.Expr = sp.S.One) -> ExactMeasure:
    """All the mass at one value."""
    if not is_finite(value) or value.is_extended_real is False:
        raise ParameterError(
            "The law's function has no finite real value for some values that can be drawn. "
            "Restrict them first, with Truncated or .given."
        )
    return ExactMeasure({value: mass} if mass != 0 else {})


def tally(rows: Iterable[tuple[sp.Expr, sp.Expr]]) -> dict[sp.Expr, sp.Expr]:
    """The total mass of each value."""
    return summed_by_key((sp.expand_mul(x) if x.is_Add or x.is_Mul else x, p) for x, p in rows)


def joined(measures: Iterable[ExactMeasure]) -> ExactMeasure:
    """The sum of measures."""
    measures = list(measures)
    rows = [row for measure in measures for row in measure.atoms.items()]
    groups: dict[Any, list[Any]] = defaultdict(list)
    for part in (part for measure in measures for part in measure.parts if part.weight != 0):
        if isinstance(part, Piece):
            groups[part.low, part.high].append(part)
        elif (part.high - part.low) in (-1, 0):
            rows += part.listed().items()
        else:
            groups[part.low, part.high, part.value].append(part)
    parts = [_added(group) for group in groups.values()]
    runs = tuple(part for part in parts if isinstance(part, MassRun))
    return ExactMeasure(tally(rows), runs, tuple(part for part in parts if isinstance(part, Piece)))


def with_density(weight: Callable[[sp.Expr], sp.Expr], low: sp.Expr, high: sp.Expr) -> ExactMeasure:
    """The measure with a piecewise density on an interval."""
    pieces = tuple(Piece(s.low, s.high, s.at(X)) for s in sweep(low, high, weight))
    return joined([ExactMeasure(pieces=pieces)])


def _added(group: list[Any]) -> Any:
    sums = {}
    for name in ("weight", "known_mass", "known_below"):
        formulas = [getattr(part, name) for part in group]
        sums[name] = None if None in formulas else sp.Add(*formulas)
    return attrs.evolve(group[0], **sums)
