"""Linear and quadratic functions of normal draws."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from itertools import combinations, product

import sympy as sp

from distalg.core.distribution import Distribution
from distalg.families import ChiSquared, Constant, Normal
from distalg.model.assumptions import Assumptions
from distalg.model.program import Program
from distalg.rules.forms import ONE, ZERO, affine_of
from distalg.symbolic.parameter_arithmetic import equal, root, shorter_form

# A polynomial in independent standard normals: a coefficient for each sorted tuple of indices.
Polynomial = dict[tuple[int, ...], sp.Expr]


def linear_terms(expression: sp.Expr, variables: Set[sp.Symbol]) -> dict[sp.Expr, sp.Expr] | None:
    """The coefficient of each variable and of 1, if the expression has no other terms."""
    found: dict[sp.Expr, sp.Expr] = defaultdict(lambda: ZERO)
    for term in sp.Add.make_args(expression):
        factors = sp.Mul.make_args(term)
        varying = [f for f in factors if any(symbol in variables for symbol in f.free_symbols)]
        if varying[1:] or (varying and not varying[0].is_Symbol):
            return None
        found[varying[0] if varying else ONE] += sp.Mul(*[f for f in factors if f not in varying])
    return found


def linear_normal(program: Program, facts: Assumptions) -> Normal | None:
    """The law of a linear output, if each draw is normal with a mean linear in the others."""
    if not all(isinstance(draw.law, Normal | Constant) for draw in program.draws):
        return None
    drawn = {draw.symbols[0] for draw in program.draws}
    weights = linear_terms(program.outputs[0], drawn)
    if weights is None:
        return None
    variances = []
    for draw in reversed(program.draws):
        law, weight = draw.law, facts.sharpen(weights[draw.symbols[0]])
        mean, sigma, *_ = (*law._structure, ZERO)  # A constant has no sigma.
        terms = linear_terms(mean, drawn)
        if terms is None or any(symbol in drawn for symbol in sigma.free_symbols):
            return None
        variances.append((weight * facts.sharpen(sigma)) ** 2)
        for key, coefficient in terms.items():
            weights[key] += weight * facts.sharpen(coefficient)
    variance = sp.Add(*variances)
    return Normal(weights[ONE], root(variance)) if facts.holds(variance > 0) else None


def independent_forms(
    expression: sp.Expr, normals: Mapping[sp.Symbol, Normal], facts: Assumptions
) -> dict[sp.Expr, Distribution] | None:
    """The laws of the largest polynomial parts, if they are independent normals and chi-squareds.

    Forms in standard normals are independent if their matrices multiply to zero (Craig), and a
    quadratic form is a multiple of a chi-squared if its matrix is one of a projection (Cochran).
    """
    standard: dict[sp.Expr, Polynomial] = {
        symbol: {(): facts.sharpen(law.mu), (index,): facts.sharpen(law.sigma)}
        for index, (symbol, law) in enumerate(normals.items())
    }
    found = {
        part: _named_form(polynomial, len(normals), facts)
        for part, polynomial in _polynomial_parts(expression, standard, facts).items()
    }
    forms = {part: form for part, form in found.items() if form is not None}
    pairs = combinations([matrix for _, matrix in forms.values()], 2)
    if len(forms) < len(found) or not all(_is_zero(a * b.T) for a, b in pairs):
        return None
    return {part: law for part, (law, _) in forms.items()}


def _polynomial_parts(
    e: sp.Basic, standard: Mapping[sp.Expr, Polynomial], facts: Assumptions
) -> dict[sp.Expr, Polynomial]:
    if e.free_symbols.isdisjoint(standard):
        return {}
    if (polynomial := _polynomial(e, standard, facts)) is not None:
        return {e: polynomial}
    return {p: q for arg in e.args for p, q in _polynomial_parts(arg, standard, facts).items()}


def _polynomial(
    e: sp.Basic, standard: Mapping[sp.Expr, Polynomial], facts: Assumptions
) -> Polynomial | None:
    """The expression multiplied out, if its degree is at most 2."""
    if e in standard:
        return standard[e]
    if isinstance(e, sp.Expr) and e.free_symbols.isdisjoint(standard):
        return {(): facts.sharpen(e)}
    is_square = e.is_Pow and e.exp == 2
    if not (e.is_Add or e.is_Mul or is_square):
        return None
    found = [_polynomial(arg, standard, facts) for arg in ([e.base] * 2 if is_square else e.args)]
    parts = [part for part in found if part is not None]
    if len(parts) < len(found):
        return None
    if e.is_Add:
        return _collected([term for part in parts for term in part.items()])
    if sum(max(map(len, part), default=0) for part in parts) > 2:
        return None
    choices = product(*[part.items() for part in parts])
    return _collected(
        [(sum((key for key, _ in one), ()), sp.Mul(*[c for _, c in one])) for one in choices]
    )


def _collected(terms: Sequence[tuple[tuple[int, ...], sp.Expr]]) -> Polynomial:
    columns: dict[tuple[int, ...], list[sp.Expr]] = defaultdict(list)
    for key, coefficient in terms:
        columns[tuple(sorted(key))].append(coefficient)
    totals = {key: sp.Add(*column) for key, column in columns.items()}
    return {key: total for key, total in totals.items() if not equal(total, ZERO)}


def _named_form(
    polynomial: Polynomial, count: int, facts: Assumptions
) -> tuple[Distribution, sp.Matrix] | None:
    """The law of a linear or a purely quadratic form, and its row or its matrix."""
    degrees, constant = set(map(len, polynomial)) - {0}, polynomial.get((), ZERO)
    if degrees == {1}:
        row = sp.Matrix(1, count, lambda _, j: polynomial.get((j,), ZERO))
        variance = row.dot(row)
        return (Normal(constant, root(variance)), row) if facts.holds(variance > 0) else None
    if degrees != {2}:
        return None
    matrix = sp.Matrix(
        count, count, lambda i, j: polynomial.get((min(i, j), max(i, j)), ZERO) / (2 - (i == j))
    )
    square, trace = matrix * matrix, shorter_form(matrix.trace())
    if not facts.holds(sp.Ne(trace, 0)):
        return None
    scale = shorter_form(square.trace() / trace)
    if not _is_zero(square - scale * matrix):
        return None
    return affine_of(ChiSquared(shorter_form(trace / scale)), scale, constant), matrix


def _is_zero(matrix: sp.Matrix) -> bool:
    return all(equal(entry, ZERO) for entry in matrix)
