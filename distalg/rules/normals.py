"""Identities for linear and quadratic functions of normal draws, scalar and vector."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Set
from itertools import combinations
from typing import TypeVar

import numpy as np
import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum, Sum
from distalg.algebra.cases import Point, as_law
from distalg.algebra.joint import Conditional, Joint
from distalg.algebra.maps import Compound, Map, Marginal
from distalg.core.distribution import Distribution
from distalg.core.layout import Layout
from distalg.core.node import is_internal, symbols_of
from distalg.core.ranks import INEQUALITIES
from distalg.core.scalars import from_float
from distalg.families import ChiSquared, Constant, Normal
from distalg.intervals.groups import with_exact_numbers
from distalg.model.assembly import new_draw
from distalg.model.assumptions import Assumptions
from distalg.model.gaussian import Gaussian, QuadraticForm, gaussian_of, quadratic_of
from distalg.model.program import Program, unfold
from distalg.model.refold import refold
from distalg.multivariate.multivariate_normal import NamedNormal, normal_law
from distalg.rules.forms import ADD, affine_of, combined
from distalg.rules.records import Procedure
from distalg.symbolic import linalg
from distalg.symbolic.linalg import Array
from distalg.symbolic.parameter_arithmetic import root, shorter_form
from distalg.symbolic.terms import linear, with_floats

T = TypeVar("T")

# Beyond this many variables and draws a covariance is slower than the conditionals.
_MOST_VARIABLES = 32
# A whitened covariance or a projection, computed in floats, is this close to exact.
_ROUNDING = 1e-11
# In floats, a joint whose variables are more nearly dependent than this would lose digits.
_LEAST_EIGENVALUE = 1e-6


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
    symbols = list(normals)
    forms = dict(
        _largest_parts(expression, symbols, lambda e: QuadraticForm.of(e, symbols, normal))
    )
    laws = {}
    for part, form in forms.items():
        if (law := _named(form, facts, written.has(sp.Float))) is None:
            return None
        laws[part] = law
    pairs = combinations(forms.values(), 2)
    return laws if all(first.is_independent_of(second) for first, second in pairs) else None


def _largest_parts(
    e: sp.Basic, symbols: Collection[sp.Symbol], form_of: Callable[[sp.Expr], T | None]
) -> Iterator[tuple[sp.Expr, T]]:
    """The largest parts in these symbols that have a form, each with it."""
    if e.free_symbols.isdisjoint(symbols):
        return
    if isinstance(e, sp.Expr) and (form := form_of(e)) is not None:
        yield e, form
        return
    for part in e.args:
        yield from _largest_parts(part, symbols, form_of)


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


def _closure(law: Distribution) -> Distribution | None:
    layout = law._layout
    if layout.is_scalar and isinstance(law, Affine | Sum | IidSum):
        return None  # Sums and multiples of scalars are the scalar rules' business.
    if isinstance(law, Joint):
        plain = not any(isinstance(member, Conditional) for _, member in law._members)
        if plain or layout.size > _MOST_VARIABLES:
            return None
    program = unfold(law, unpin=False)
    if min(layout.size, len(program.draws)) > _MOST_VARIABLES:
        return None
    normal = gaussian_of(program.draws, program.outputs, unpin=False)
    if normal is None or _has_drawn_spread(normal):
        return None
    mean, covariance = _snapped(normal.mean, normal.covariance())
    if layout.is_scalar:
        return _scalar(mean[0], linalg.exact(covariance)[0, 0], law)
    if layout.is_vector:
        is_random = (covariance != 0).any()
        return normal_law(mean, covariance, layout) if is_random else Point(tuple(mean))
    return _joint(mean, covariance, law)


def _has_drawn_spread(normal: Gaussian) -> bool:
    """A drawn scale may be zero or negative, which the law as written checks at each draw."""
    exact = [part for part in (normal.loadings, normal.variances) if linalg.is_exact(part)]
    return any(map(is_internal, symbols_of(tuple(e for part in exact for e in part.flat))))


def _snapped(mean: Array, covariance: Array) -> tuple[Array, Array]:
    """The standard normal's moments, if these differ from them by rounding alone."""
    if linalg.has_symbols(covariance) or linalg.has_symbols(mean):
        return mean, covariance
    size = len(mean)
    if not 0 < np.abs(linalg.floats(covariance) - np.eye(size)).max() < _ROUNDING:
        return mean, covariance
    centred = np.abs(linalg.floats(mean)).max() < _ROUNDING
    return linalg.zeros(size) if centred else mean, np.eye(size)


def _scalar(mean: sp.Expr, variance: sp.Expr, law: Distribution) -> Distribution:
    if variance.is_zero:
        return as_law(mean)
    facts = Assumptions.about(law)
    return Normal(mean, facts.restore(sp.sqrt(facts.sharpen(variance))))


def _joint(mean: Array, covariance: Array, law: Distribution) -> Distribution | None:
    layout = law._layout
    assert layout.names is not None
    linked = covariance != 0
    if not any(layout.widths) and linked.sum() == linked.trace():
        pairs = zip(mean, linalg.exact(np.diag(covariance)))
        return Joint(**{name: _scalar(*pair, law) for name, pair in zip(layout.names, pairs)})
    if isinstance(law, NamedNormal):
        return None
    found = normal_law(mean, covariance, layout)
    assert isinstance(found, NamedNormal)
    # A derived variable is kept as one, so that it is exactly its function of the others.
    if found._spread.is_singular:
        return None
    if not found._spread.is_exact:
        root = found._spread.float_root
        if (np.diag(root) ** 2 / (root**2).sum(axis=1)).min() < _LEAST_EIGENVALUE:
            return None
    return found


def _named_closure(law: NamedNormal) -> Distribution | None:
    return _joint(linalg.array(law._centre), law._spread.matrix, law)


def _with_vector_draw(law: Distribution) -> Program | None:
    program = unfold(law, unpin=False)
    return None if all(draw.law._layout.is_scalar for draw in program.draws) else program


def _quadratic_form(law: Distribution) -> Distribution | None:
    program = _with_vector_draw(law) if law._layout.is_scalar else None
    form = None if program is None else quadratic_of(program.draws, program.outputs[0], unpin=False)
    if form is None or _has_drawn_spread(form.normal):
        return None
    is_exact = linalg.is_exact(form.normal.loadings)
    is_exact &= not any(entry.has(sp.Float) for entry in form.matrix.flat)
    is_large = linalg.has_symbols(form.matrix) and len(form.matrix) > 6
    if is_exact and not is_large and (found := form.as_chi_squared()):
        return _chi_squareds(dict([found]), linalg.cancel(form.constant))
    return _by_eigenvalues(form, is_exact)


def _by_eigenvalues(form: QuadraticForm, is_exact: bool) -> Distribution | None:
    """A centred form is a sum of chi-squareds, scaled by the eigenvalues of matrix @ cov."""
    normal, least = form.normal, form.constant
    parts = (normal.loadings, normal.variances, form.slopes, form.matrix)
    if any(map(linalg.has_symbols, parts)) or not least.is_number:
        return None
    root, weights = normal.root, linalg.floats(form.matrix)
    eigenvalues = np.linalg.eigvalsh(root.T @ weights @ root)
    size = np.abs(eigenvalues).max()
    tilt = root.T @ linalg.floats(form.slopes)
    if not size or np.abs(tilt).max() > _ROUNDING * size:
        return None
    kept = eigenvalues[np.abs(eigenvalues) > _ROUNDING * size]
    shift = sp.S.Zero if abs(least) < _ROUNDING * size else least
    if np.abs(kept - 1).max() < 100 * _ROUNDING:
        return _chi_squareds({sp.S.One: len(kept)}, shift)
    return None if is_exact else _chi_squareds(Counter(map(from_float, kept.tolist())), shift)


def _chi_squareds(counts: dict[sp.Expr, int], shift: sp.Expr) -> Distribution:
    terms = [
        ChiSquared(df) if scale == 1 else Affine(ChiSquared(df), scale)
        for scale, df in counts.items()
    ]
    total = combined(ADD, terms)
    return total if shift == 0 else Affine(total, 1, shift)


def _fewer_dimensions(law: Distribution) -> Distribution | None:
    program = _with_vector_draw(law) if law._layout.names is None else None
    if program is None:
        return None
    drawn = frozenset(symbol for draw in program.draws for symbol in draw.symbols)
    outputs = tuple(_as_gaps(output) for output in program.outputs)
    parts = _largest_parts(sp.Tuple(*outputs), drawn, lambda e: linear(e, drawn))
    forms = list(dict.fromkeys(_varying(part, drawn) for part, _ in parts))
    if len(forms) >= len(drawn) or len(forms) > _MOST_VARIABLES:
        return None
    normal = gaussian_of(program.draws, forms, unpin=False)
    if normal is None or _has_drawn_spread(normal):
        return None
    draw = new_draw(normal.law(Layout((len(forms) if forms[1:] else None,))))
    names = dict(zip(forms, draw.symbols))
    outputs = tuple(_renamed(output, names, drawn) for output in outputs)
    return refold(Program((draw,), outputs, law._layout))


def _as_gaps(expression: sp.Expr) -> sp.Expr:
    """With a comparison of two drawn sides as a comparison of their difference with 0."""
    tests = [
        t for t in expression.atoms(*INEQUALITIES) if t.lhs.free_symbols and t.rhs.free_symbols
    ]
    return expression.xreplace({test: test.func(test.lhs - test.rhs, 0) for test in tests})


def _varying(e: sp.Expr, drawn: Set[sp.Symbol]) -> sp.Expr:
    return sp.Add(*[t for t in sp.Add.make_args(e) if not t.free_symbols.isdisjoint(drawn)])


def _renamed(e: sp.Basic, names: dict[sp.Expr, sp.Dummy], drawn: Set[sp.Symbol]) -> sp.Basic:
    if e.free_symbols.isdisjoint(drawn):
        return e
    if isinstance(e, sp.Expr) and (varying := _varying(e, drawn)) in names:
        return e - varying + names[varying]
    return e.func(*[_renamed(part, names, drawn) for part in e.args])


PROCEDURES = (
    Procedure(
        "normal closure",
        "Linear functions of normals with linear means are jointly normal: A x + b has mean "
        "A mu + b and covariance A Sigma A'.",
        (Joint, Map, Compound, Marginal, Affine, Sum, IidSum),
        _closure,
    ),
    Procedure(
        "uncorrelated normals",
        "Jointly normal variables that are uncorrelated are independent.",
        (NamedNormal,),
        _named_closure,
    ),
    Procedure(
        "normal quadratic form",
        "For a normal x, (x - mu)' A (x - mu) is a sum of independent chi-squareds, scaled by the "
        "eigenvalues of A Sigma.",
        (Map, Compound),
        _quadratic_form,
    ),
    Procedure(
        "normal projection",
        "A function of a few linear combinations of a normal vector needs only their normal law.",
        (Map, Compound),
        _fewer_dimensions,
    ),
)
