"""The laws that rules give to linear and quadratic functions of scalar normal draws."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import sympy as sp

from distalg.core.distribution import Distribution
from distalg.families import ChiSquared, Constant, Normal
from distalg.intervals.groups import with_exact_numbers
from distalg.model.assumptions import Assumptions
from distalg.model.gaussian import Gaussian, QuadraticForm, gaussian_of
from distalg.model.program import Program
from distalg.rules.forms import affine_of
from distalg.symbolic import linalg
from distalg.symbolic.parameter_arithmetic import root, shorter_form
from distalg.symbolic.terms import with_floats


def linear_normal(program: Program, facts: Assumptions) -> Normal | None:
    """The law of a linear output, if each draw is normal with a mean linear in the others."""
    if not all(isinstance(draw.law, Normal | Constant) for draw in program.draws):
        return None
    normal = gaussian_of(program.draws, program.outputs, unpin=False)
    if normal is None:
        return None
    return _normal(normal.mean[0], linalg.exact(normal.covariance())[0, 0], facts)


def _normal(mean: sp.Expr, variance: sp.Expr, facts: Assumptions) -> Normal | None:
    variance = facts.sharpen(variance)
    return Normal(facts.sharpen(mean), root(variance)) if facts.holds(variance > 0) else None


def independent_forms(
    expression: sp.Expr, normals: Mapping[sp.Symbol, Normal], facts: Assumptions
) -> dict[sp.Expr, Distribution] | None:
    """The laws of the largest polynomial parts, if independent normals and chi-squareds."""
    written = sp.Tuple(*[(law.mu, law.sigma) for law in normals.values()])
    # The products that must vanish do so only in exact arithmetic.
    means, sigmas = map(linalg.array, zip(*with_exact_numbers(written)))
    normal = Gaussian(means, linalg.identity(len(normals)), sigmas**2)
    forms = dict(_quadratic_parts(expression, list(normals), normal))
    laws = {}
    for part, form in forms.items():
        if (law := _named(form, facts, written.has(sp.Float))) is None:
            return None
        laws[part] = law
    pairs = combinations(forms.values(), 2)
    return laws if all(first.is_independent_of(second) for first, second in pairs) else None


def _quadratic_parts(
    e: sp.Basic, symbols: Sequence[sp.Symbol], normal: Gaussian
) -> Iterator[tuple[sp.Expr, QuadraticForm]]:
    if e.free_symbols.isdisjoint(symbols):
        return
    if isinstance(e, sp.Expr) and (form := QuadraticForm.of(e, symbols, normal)):
        yield e, form
        return
    for part in e.args:
        yield from _quadratic_parts(part, symbols, normal)


def _named(form: QuadraticForm, facts: Assumptions, is_inexact: bool) -> Distribution | None:
    """The law of a linear or a purely quadratic form."""
    found = (form.variance(), sp.S.Zero) if form.is_linear else form.as_chi_squared()
    if found is None:
        return None
    values = tuple(facts.sharpen(shorter_form(e)) for e in (linalg.cancel(form.constant), *found))
    shift, scale, df = with_floats(values) if is_inexact else values
    if form.is_linear:
        return _normal(shift, scale, facts)
    return affine_of(ChiSquared(df), scale, shift) if facts.holds(sp.Ne(scale, 0)) else None
