"""Sums of independent laws.

Point masses and piecewise polynomials times exponentials are added through their Laplace
transforms, which are sums of terms c * exp(-a*s) / (s - r)**m. A product of two such sums is
another, by partial fractions, so nothing is integrated.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce

import sympy as sp

from distalg.exact.cells import Stuck
from distalg.exact.images import affine_image
from distalg.exact.measure import Measure, Piece, X, joined, point, tally
from distalg.exact.mixing import mix
from distalg.exact.signs import ascending, compare, differ
from distalg.exact.tables import sum_of_tables
from distalg.exact.terms import coefficients, is_count, terms_of

# The coefficient for each (a, r, m). With m = 0 it is a point mass at a.
Transform = dict[tuple[sp.Expr, sp.Expr, int], sp.Expr]

_MOST_PAIRS = 100_000
_MOST_INTEGRALS = 8
# The ways in which symbolic rates can be equal grow as the Bell numbers.
_MOST_RATES_WITH_CASES = 3


def convolve(summands: Sequence[tuple[Measure, int]]) -> Measure:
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
    table = Measure(sum_of_tables(tables)) if tables else point(sp.S.Zero)
    if transforms and not others:
        transforms.append(({(a, sp.S.Zero, 0): mass for a, mass in table.atoms.items()}, 1))
        return _inverse(_product(transforms), rising)
    if transforms:
        others.insert(0, _inverse(_product(transforms), rising))
    return reduce(_add, [*others, table][::-1]) if others else table


def _add(first: Measure, second: Measure) -> Measure:
    if len(first.runs) > len(second.runs) and second.pieces:
        first, second = second, first
    if not first.parts or (first.pieces and not first.runs and second.runs):
        first, second = (first, second) if not first.parts else (second, first)
        return mix(first, lambda w: affine_image(second, sp.S.One, w))
    return mix(second, lambda w: affine_image(first, sp.S.One, w))


def _transform(measure: Measure) -> tuple[Transform, set[sp.Expr]] | None:
    """The transform, and the rates of the tails that come in from the left."""
    if measure.runs:
        return None
    found = defaultdict(list)
    rising = set()
    for value, mass in measure.atoms.items():
        found[value, sp.S.Zero, 0].append(mass)
    for piece in measure.pieces:
        for term in terms_of(piece.weight, X):
            line = coefficients(term.exponent, X, 1)
            if term.others or line is None or not is_count(term.power):
                return None
            rate, n = sp.expand(line[1]), int(term.power)
            rising |= {rate} if piece.low == -sp.oo else set()
            for end, side in ((piece.low, 1), (piece.high, -1)):
                for j in range(n + 1) if not end.is_infinite else ():
                    scale = side * term.scale * sp.exp(rate * end) * sp.ff(n, j) * end ** (n - j)
                    found[end, rate, j + 1].append(scale)
    return _summed(found), rising


def _summed(found: dict[tuple[sp.Expr, sp.Expr, int], list[sp.Expr]]) -> Transform:
    sums = {key: sp.Add(*parts) for key, parts in found.items()}
    sums = {key: e if e.is_Rational or not e.is_Add else _reduced(e) for key, e in sums.items()}
    return {key: e for key, e in sums.items() if e != 0}


def _reduced(e: sp.Expr) -> sp.Expr:
    return sp.expand(e) if e.is_number else sp.factor(e)


def _product(transforms: Sequence[tuple[Transform, int]]) -> Transform:
    rates = list(dict.fromkeys(rate for found, _ in transforms for _, rate, m in found if m))
    symbolic = [rate for rate in rates if not rate.is_number]
    same: dict[sp.Expr, sp.Expr] = {}
    with_cases = len(symbolic) <= _MOST_RATES_WITH_CASES
    for index, rate in enumerate(rates):
        rivals = [r for r in rates[:index] if with_cases or (r.is_number and rate.is_number)]
        same[rate] = next((same[r] for r in rivals if not differ(rate, r)), rate)
    product: Transform = {(sp.S.Zero, sp.S.Zero, 0): sp.S.One}
    work = 0
    for transform, count in transforms:
        for _ in range(count):
            work += len(product) * len(transform)
            if work > _MOST_PAIRS:
                raise Stuck("it has too many pieces")
            found = defaultdict(list)
            for (a, r, m), c in product.items():
                for (b, q, n), d in transform.items():
                    for rate, order, scale in _fractions(r, m, same.get(q, q), n):
                        found[a + b, rate, order].append(c * d * scale)
            product = _summed(found)
    return product


def _fractions(r: sp.Expr, m: int, q: sp.Expr, n: int) -> list[tuple[sp.Expr, int, sp.Expr]]:
    """1 / ((s - r)**m * (s - q)**n) in partial fractions."""
    if m == 0 or n == 0 or r == q:
        return [(r if m else q, m + n, sp.S.One)]
    return [
        (own, order - j, (-1) ** j * sp.binomial(other + j - 1, j) / gap ** (other + j))
        for own, order, other, gap in ((r, m, n, r - q), (q, n, m, q - r))
        for j in range(order)
    ]


def _inverse(transform: Transform, rising: set[sp.Expr]) -> Measure:
    """A term is a density to the right of its `a`, or less one to the left if its rate rises."""
    starts, before = defaultdict(list), []
    atoms = tally((a, scale) for (a, _, m), scale in transform.items() if m == 0)
    for (a, rate, m), scale in transform.items():
        if m:
            term = scale * (X - a) ** (m - 1) * sp.exp(rate * (X - a)) / sp.factorial(m - 1)
            starts[a].append(term)
            before += [-term] * (rate in rising)
    pieces, density, low = [], sp.Add(*before), -sp.oo
    for a in ascending(starts):
        if compare(a, low) > 0:
            pieces.append(Piece(low, a, density))
        density, low = _collected(density + sp.Add(*starts[a])), a
    pieces.append(Piece(low, sp.oo, density))
    return joined([Measure(atoms, (), tuple(pieces))])


def _collected(density: sp.Expr) -> sp.Expr:
    """With like terms added, so that those that cancel are gone."""
    if density.free_symbols <= {X} and density.is_polynomial(X):
        return sp.Poly(density, X).as_expr()
    terms = [
        (term, _reduced(term.scale) if term.scale.is_Add else term.scale)
        for term in terms_of(density, X)
    ]
    return sp.Add(*[scale * X**term.power * sp.exp(term.exponent) for term, scale in terms])
