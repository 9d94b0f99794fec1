"""Sums of independent laws.

Point masses and piecewise polynomials times exponentials are added through their Laplace
transforms, which are sums of terms c * exp(-a*s) / (s - r)**m. Partial fractions turn a product
of such sums into another, so nothing is integrated.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from operator import mul
from typing import TypeVar

import sympy as sp

from distalg.core.scalars import is_count
from distalg.exact.images import affine_image
from distalg.exact.integrands import terms_of
from distalg.exact.measure import ExactMeasure, Piece, X, joined, point, tally
from distalg.exact.mixing import mix
from distalg.exact.signs import ascending, compare, differ
from distalg.exact.sweep import Stuck
from distalg.model.finite.elimination import TooMuchWork
from distalg.model.finite.sums import sum_of_tables
from distalg.symbolic.terms import coefficients

Poles = frozenset[tuple[sp.Expr, int]]  # Each r with its m. A point mass has none.
Transform = dict[tuple[sp.Expr, Poles], sp.Expr]  # The coefficient for each a and its poles.

T = TypeVar("T", Piece, ExactMeasure)
Key = TypeVar("Key")

_MOST_PAIRS = 100_000
_MOST_INTEGRALS = 8
# The ways in which symbolic rates can be equal grow as the Bell numbers.
_MOST_RATES_WITH_CASES = 3


def convolve(summands: Sequence[tuple[ExactMeasure, int]]) -> ExactMeasure:
    """The law of a sum with so many copies of each measure."""
    tables, transforms, others, rising = [], [], [], set()
    for measure, count in summands:
        measure = measure.listed()
        if not measure.parts:
            tables.append((measure.atoms, count))
        elif (found := _transform(measure)) is not None:
            transforms.append((found[0], count))
            rising |= found[1]
        elif count > _MOST_INTEGRALS:
            raise Stuck
        else:
            others += [measure] * count
    try:
        table = ExactMeasure(tally(sum_of_tables(tables).items())) if tables else point(sp.S.Zero)
    except TooMuchWork:
        raise Stuck("its table is too large") from None
    if transforms and not others:
        transforms.append(
            ({(a, frozenset()): mass for a, mass in _without_floats(table).atoms.items()}, 1)
        )
        return _inverse(_product(transforms), rising)
    if transforms:
        others.insert(0, _inverse(_product(transforms), rising))
    if table != point(sp.S.Zero) or not others:
        others.append(table)
    return reduce(_add, others[::-1])


def _add(first: ExactMeasure, second: ExactMeasure) -> ExactMeasure:
    """Shift the more continuous of two measures by a draw from the other."""
    outer, inner = sorted([second, first], key=lambda m: (bool(m.parts), bool(m.pieces)))
    return mix(outer, lambda w: affine_image(inner, sp.S.One, w))


def _transform(measure: ExactMeasure) -> tuple[Transform, set[sp.Expr]] | None:
    """The transform, and the rates of the tails that come in from the left."""
    if measure.runs:
        return None
    found: dict[tuple[sp.Expr, Poles], list[sp.Expr]] = defaultdict(list)
    rising = set()
    for value, mass in _without_floats(ExactMeasure(measure.atoms)).atoms.items():
        found[value, frozenset()].append(mass)
    for piece in measure.pieces:
        piece = _without_floats(piece)
        for term in terms_of(piece.weight, X):
            line = coefficients(term.exponent, X, 1)
            if term.others or line is None or not is_count(term.power):
                return None
            rate, n = sp.expand(line[1]), int(term.power)
            rising |= {rate} if piece.low == -sp.oo else set()
            for end, side in ((piece.low, 1), (piece.high, -1)):
                for j in range(n + 1) if not end.is_infinite else ():
                    scale = side * term.scale * sp.exp(rate * end) * sp.ff(n, j) * end ** (n - j)
                    found[end, frozenset([(rate, j + 1)])].append(scale)
    return _summed(found), rising


def _without_floats(part: T) -> T:
    """The terms of a transform cancel outside the support only in exact arithmetic."""
    formulas = part.formulas if isinstance(part, Piece) else [*part.atoms, *part.atoms.values()]
    floats = {f for e in formulas if e is not None and not e.is_Rational for f in e.atoms(sp.Float)}
    return part.xreplace({f: sp.Rational(f) for f in floats}) if floats else part


def _summed(found: dict[Key, list[sp.Expr]]) -> dict[Key, sp.Expr]:
    """Each sum in a form that shows whether it is 0, without those that are."""
    sums = {key: sp.Add(*parts) for key, parts in found.items()}
    for key, e in sums.items():
        if e.is_Add:
            sums[key] = sp.expand(e) if e.is_number else sp.factor(e)
    return {key: e for key, e in sums.items() if e != 0}


def _product(transforms: Sequence[tuple[Transform, int]]) -> Transform:
    rates = list(
        dict.fromkeys(r for found, _ in transforms for _, poles in found for r, _ in poles)
    )
    symbolic = [rate for rate in rates if not rate.is_number]
    same: dict[sp.Expr, sp.Expr] = {}
    with_cases = len(symbolic) <= _MOST_RATES_WITH_CASES
    for index, rate in enumerate(rates):
        rivals = [r for r in rates[:index] if with_cases or (r.is_number and rate.is_number)]
        same[rate] = next((same[r] for r in rivals if not differ(rate, r)), rate)
    product: Transform = {(sp.S.Zero, frozenset()): sp.S.One}
    work = 0
    for transform, count in transforms:
        for _ in range(count):
            work += len(product) * len(transform)
            if work > _MOST_PAIRS:
                raise Stuck("it has too many pieces")
            found = defaultdict(list)
            for (a, old), c in product.items():
                for (b, new), d in transform.items():
                    poles = Counter(dict(old)) + Counter({same[rate]: m for rate, m in new})
                    found[a + b, frozenset(poles.items())].append(c * d)
            # Separating at each step keeps the terms few. With symbols it would leave sums of
            # fractions to be factored, where separating once gives products.
            product = _summed(found) if symbolic else _separated(_summed(found))
    return _separated(product)


def _separated(transform: Transform) -> Transform:
    """In partial fractions, from the Taylor series of the other factors at each pole."""
    found = defaultdict(list)
    for (a, poles), scale in transform.items():
        if len(poles) < 2:
            found[a, poles].append(scale)
            continue
        for r, m in poles:
            series = [scale] + [sp.S.Zero] * (m - 1)
            for q, n in poles - {(r, m)}:
                factor = [sp.binomial(-n, j) / (r - q) ** (n + j) for j in range(m)]
                series = [sp.Add(*map(mul, series, factor[j::-1])) for j in range(m)]
            for j, coefficient in enumerate(series):
                found[a, frozenset([(r, m - j)])].append(coefficient)
    return _summed(found)


def _inverse(transform: Transform, rising: set[sp.Expr]) -> ExactMeasure:
    """A term is a density to the right of its `a`, or less one to the left if its rate rises."""
    atoms = tally((a, scale) for (a, poles), scale in transform.items() if not poles)
    starts = defaultdict(list)  # The coefficients of x**j * exp(r*x) that are added at each point.
    for (a, poles), scale in transform.items():
        for rate, m in poles:
            common = scale * sp.exp(-rate * a) / sp.factorial(m - 1)
            for j in range(m):
                value = common * math.comb(m - 1, j) * (-a) ** (m - 1 - j)
                starts[a].append(((rate, j), value))
                if rate in rising:
                    starts[-sp.oo].append(((rate, j), -value))
    points, pieces = ascending(starts), []
    current: dict[tuple[sp.Expr, int], sp.Expr] = {}
    for low, high in pairwise([*points, sp.oo]):
        found = defaultdict(list)
        for shape, value in [*current.items(), *starts[low]]:
            found[shape].append(value)
        current = _summed(found)
        if compare(low, high) < 0:
            terms = [scale * X**j * sp.exp(rate * X) for (rate, j), scale in current.items()]
            pieces.append(Piece(low, high, sp.Add(*terms)))
    return joined([ExactMeasure(atoms, (), tuple(pieces))])
