"""Linear and quadratic functions of normal draws, and conditioning the linear ones on values."""

from __future__ import annotations

import math
from collections.abc import Sequence, Set

import attrs
import numpy as np
import sympy as sp

from distalg.algebra.arithmetic import Affine, IidSum
from distalg.algebra.cases import fixed_values
from distalg.core.distribution import Distribution
from distalg.core.layout import Layout
from distalg.core.matrices import EXACT_ENTRIES
from distalg.core.node import cached, symbols_of
from distalg.core.scalars import Floats
from distalg.families import Normal
from distalg.model.model import Impossible, ancestors
from distalg.model.program import Draw, unfold
from distalg.multivariate.covariance import Covariance
from distalg.multivariate.multivariate_normal import MultivariateNormal, normal_law
from distalg.symbolic import linalg
from distalg.symbolic.linalg import Array
from distalg.symbolic.terms import ONE, Terms, linear, natural_parameters

# The most multiplications that are done exactly. Numbers beyond it are floats.
_EXACT_WORK = 2_000_000
_SYMBOLIC_WORK = 50_000
# Observations are linearly dependent if, scaled to unit variance, they come this close to it.
_DEPENDENT = 1e-13
_CONSISTENT = 1e-8


@attrs.frozen(eq=False)
class Gaussian:
    """`mean + loadings @ z`, for independent centred normals z with these `variances`.

    The mean is always in SymPy values. The other two are arrays of one kind.
    """

    mean: Array
    loadings: Array
    variances: Array

    @classmethod
    def of(cls, law: MultivariateNormal) -> Gaussian:
        spread = law._spread
        factors = spread.factors if spread.is_exact else (spread.root, np.ones(spread.rank))
        return cls(linalg.array(law._centre), *factors)

    def covariance(self) -> Array:
        if not linalg.is_exact(self.loadings):
            root = self.root
            return root @ root.T
        loadings = linalg.quick(self.loadings)
        return linalg.settled((loadings * linalg.quick(self.variances)) @ loadings.T)

    @property
    def root(self) -> Floats:
        return linalg.floats(self.loadings) * np.sqrt(linalg.floats(self.variances))

    def law(self, layout: Layout) -> Distribution:
        return normal_law(self.mean, self.covariance(), layout)

    def given(self, values: Sequence[sp.Expr]) -> tuple[Array, Array]:
        """The mean and the covariance of the other components, given values of the last ones."""
        free = len(self.mean) - len(values)
        surprise = linalg.array(values) - self.mean[free:]
        large = free**2 > EXACT_ENTRIES or len(self.mean) ** 2 * len(values) > _EXACT_WORK / 4
        symbolic = linalg.has_symbols(self.loadings) or linalg.has_symbols(self.variances)
        if symbolic or (linalg.is_exact(self.loadings) and not large):
            shift, covariance = _given_exactly(self.covariance(), surprise)
        else:
            root = self.root
            shift, covariance = _given_in_floats(root[:free], root[free:], surprise)
        return linalg.cancel_entries(self.mean[:free] + linalg.exact(shift)), covariance


def _given_exactly(covariance: Array, surprise: Array) -> tuple[Array, Array]:
    """Take in one observation at a time, from the last."""
    shift = linalg.zeros(len(covariance))
    quick = linalg.quick(covariance)
    for value in reversed(surprise):
        column = linalg.settled(quick[:, -1])
        left = linalg.cancel(value - shift[-1])
        shift, block = shift[:-1], quick[:-1, :-1]
        if not linalg.vanishes(column[-1]):
            shift = linalg.cancel_entries(shift + column[:-1] * (left / column[-1]))
            block = block - np.outer(quick[:-1, -1], quick[:-1, -1] / quick[-1, -1])
        elif left.is_number and not _is_rounding(left, value):
            raise Impossible
        quick = linalg.settled(block) if isinstance(quick[0, 0], sp.Expr) else block
    return shift, linalg.settled(quick)


def _is_rounding(difference: sp.Expr, size: sp.Expr) -> bool:
    if difference.has(sp.Float):
        return bool(abs(difference) <= _CONSISTENT * abs(size))
    return linalg.vanishes(difference)


def _given_in_floats(free: Floats, seen: Floats, surprise: Array) -> tuple[Array, Floats]:
    """Project the noise, which unlike a difference of covariances cannot cancel."""
    spreads = np.linalg.norm(seen, axis=1)
    units = np.where(spreads > 0, spreads, 1)
    left, sizes, right = np.linalg.svd(seen / units[:, None], full_matrices=False)
    rank = int((sizes > _DEPENDENT * math.sqrt(len(seen))).sum())
    left, sizes, right = left[:, :rank], sizes[:rank], right[:rank]
    if rank < len(seen) and not linalg.has_symbols(surprise):
        scores = linalg.floats(surprise) / units
        if np.abs(scores - left @ (left.T @ scores)).max() > _CONSISTENT * (
            1 + np.abs(scores).max()
        ):
            raise Impossible
    explained = free @ right.T
    root = free - explained @ right
    root[np.linalg.norm(root, axis=1) <= 16 * linalg.EPSILON * np.linalg.norm(free, axis=1)] = 0
    return linalg.product((explained / sizes) @ (left.T / units), surprise), root @ root.T


def conditioned(
    law: MultivariateNormal, positions: Sequence[int], values: Sequence[sp.Expr]
) -> MultivariateNormal:
    """The law of the other components, given values at these positions."""
    seen = list(positions)
    rest = sorted(set(range(len(law._centre))).difference(seen))
    centre = linalg.array(law._centre)
    if law._spread.inverted:
        precision = law._spread.entries
        spread = Covariance(precision[np.ix_(rest, rest)], inverted=True)
        pull = linalg.product(precision[np.ix_(rest, seen)], linalg.array(values) - centre[seen])
        return MultivariateNormal(centre[rest] - linalg.exact(spread.times(pull)), spread)
    whole = Gaussian.of(law)
    ordered = Gaussian(centre[rest + seen], whole.loadings[rest + seen], whole.variances)
    return MultivariateNormal(*ordered.given(values))


def gaussian_of_law(law: Distribution, *, unpin: bool = True) -> Gaussian | None:
    """A law as a `Gaussian`, or None if it is not a linear function of normal draws."""
    if isinstance(law, MultivariateNormal):
        return Gaussian.of(law)
    program = unfold(law, unpin=unpin)
    return gaussian_of(program.draws, program.outputs, unpin=unpin)


def gaussian_of(
    draws: Sequence[Draw], outputs: Sequence[sp.Expr], *, unpin: bool = True
) -> Gaussian | None:
    """The joint law of expressions, in time linear in the number of draws for each of them."""
    draws = ancestors(draws, symbols_of(tuple(outputs)))
    drawn = frozenset(symbol for draw in draws for symbol in draw.symbols)
    forms = _forms(outputs, drawn)
    if forms is None or not draws:
        return None
    parts = []
    for draw in draws:
        noise = _noise(draw.law, drawn, unpin)
        centres = None if noise is None else _forms(noise.mean, drawn)
        if noise is None or centres is None:
            return None
        parts.append(_NoisyDraw(draw.symbols, centres, noise))
    exact = _can_be_exact(parts, forms)
    if exact is None or not any(len(part.noise.variances) for part in parts):
        return None
    return _passed_back(parts, forms, exact)


@attrs.frozen(eq=False)
class _NoisyDraw:
    """A draw: its mean, which is linear in earlier draws, plus noise of its own."""

    symbols: tuple[sp.Dummy, ...]
    centres: list[Terms]
    noise: Gaussian


def _forms(expressions: Sequence[sp.Expr] | Array, drawn: Set[sp.Symbol]) -> list[Terms] | None:
    forms = []
    for expression in expressions:
        form = linear(expression, drawn)
        if form is None:
            return None
        forms.append(form)
    return forms


def _noise(law: Distribution, drawn: Set[sp.Symbol], unpin: bool) -> Gaussian | None:
    """One draw, if it is normal or fixed and only its mean depends on other draws."""
    values = fixed_values(law)
    found = None
    if values is not None:
        found = Gaussian(linalg.array(values), linalg.zeros(len(values), 0), linalg.zeros(0))
    elif isinstance(law, Normal):
        found = Gaussian(linalg.array([law.mu]), linalg.identity(1), linalg.array([law.sigma**2]))
    elif isinstance(law, MultivariateNormal):
        found = Gaussian.of(law)
    elif isinstance(law, IidSum) and (inner := gaussian_of_law(law.d, unpin=unpin)):
        loadings, count = linalg.alike(inner.loadings, [law.n])
        found = Gaussian(
            inner.mean * law.n, loadings, linalg.alike(inner.variances, count)[0] * count
        )
    elif isinstance(law, Affine) and (inner := gaussian_of_law(law.d, unpin=unpin)):
        found = _times_floats(law, inner)
    if found is None:
        return None
    exact = [part for part in (found.loadings, found.variances) if linalg.is_exact(part)]
    return (
        found
        if symbols_of(tuple(e for part in exact for e in part.flat)).isdisjoint(drawn)
        else None
    )


def _times_floats(law: Affine, inner: Gaussian) -> Gaussian | None:
    """The image under a large matrix, which `unfold` leaves whole."""
    if linalg.has_symbols(inner.loadings) or linalg.has_symbols(inner.variances):
        return None
    mean = linalg.exact(linalg.product(law.scale, inner.mean)) + linalg.array(law.shift)
    return Gaussian(mean, law.scale @ inner.root, np.ones(len(inner.variances)))


def _can_be_exact(parts: Sequence[_NoisyDraw], forms: Sequence[Terms]) -> bool | None:
    """None if there are symbols, and too much work for them."""
    numbers = [
        coefficient
        for form in (*forms, *(centre for part in parts for centre in part.centres))
        for key, coefficient in form.items()
        if key is not ONE
    ]
    noises = [part.noise for part in parts if linalg.is_exact(part.noise.loadings)]
    numbers += [e for noise in noises for e in (*noise.loadings.flat, *noise.variances)]
    work = len(forms) ** 2 * sum(len(part.noise.variances) for part in parts)
    if not all(number.is_number for number in numbers):
        return True if work <= _SYMBOLIC_WORK else None
    if len(noises) < len(parts) or any(number.has(sp.Float) for number in numbers):
        return False
    return work <= (_EXACT_WORK if all(n.is_Rational for n in numbers) else _SYMBOLIC_WORK / 10)


def _means(parts: Sequence[_NoisyDraw], forms: Sequence[Terms]) -> Array:
    means: dict[sp.Expr, sp.Expr] = {ONE: ONE}

    def mean(form: Terms) -> sp.Expr:
        return linalg.cancel(sp.Add(*[weight * means[key] for key, weight in form.items()]))

    for part in parts:
        means.update(zip(part.symbols, map(mean, part.centres)))
    return linalg.array(list(map(mean, forms)))


def _passed_back(parts: Sequence[_NoisyDraw], forms: Sequence[Terms], exact: bool) -> Gaussian:
    """Pass each output's dependence back from the last draw to the first."""
    convert = linalg.exact if exact else linalg.floats
    number = (lambda value: value) if exact else float
    # In exact arithmetic the slope on 1 is the mean, as a flat sum. In floats it would be rounded.
    keys = [symbol for part in parts for symbol in part.symbols] + [ONE] * exact
    rows = {key: row for row, key in enumerate(keys)}
    slopes = (linalg.zeros if exact else lambda *shape: np.zeros(shape))(len(rows), len(forms))
    for column, form in enumerate(forms):
        for key, weight in form.items():
            if key in rows:
                slopes[rows[key], column] = number(weight)
    blocks = []
    for part in reversed(parts):
        own = linalg.cancel_entries(slopes[[rows[symbol] for symbol in part.symbols]])
        for slope, centre in zip(own, part.centres):
            for key, weight in centre.items():
                if key in rows:
                    slopes[rows[key]] += slope * number(weight)
        if len(part.noise.variances):
            blocks.append(linalg.product(own.T, convert(part.noise.loadings)))
    variances = [convert(part.noise.variances) for part in parts if len(part.noise.variances)]
    mean = linalg.cancel_entries(slopes[-1]) if exact else _means(parts, forms)
    return Gaussian(mean, np.hstack(blocks[::-1]), np.concatenate(variances))


@attrs.frozen(eq=False, slots=False)
class QuadraticForm:
    """`constant + slopes @ u + u @ matrix @ u`, where u is a normal vector less its mean."""

    normal: Gaussian
    constant: sp.Expr
    slopes: Array
    matrix: Array

    @classmethod
    def of(
        cls, value: sp.Expr, symbols: Sequence[sp.Symbol], normal: Gaussian
    ) -> QuadraticForm | None:
        """An expression in symbols that have a normal law, or None if its degree is above 2."""
        found = natural_parameters(value, symbols)
        if found is None:
            return None
        slopes = linalg.cancel_entries(found[0] - linalg.product(found[1], normal.mean))
        return cls(normal, value.xreplace(dict(zip(symbols, normal.mean))), slopes, -found[1] / 2)

    @cached
    def _covariance(self) -> Array:
        return self.normal.covariance()

    @cached
    def _mixed(self) -> Array:
        """Its eigenvalues are the scales of the form's chi-squareds."""
        return linalg.product(self.matrix, self._covariance)

    @property
    def is_linear(self) -> bool:
        return _all_vanish(self.matrix)

    def mean(self) -> sp.Expr:
        return linalg.cancel(self.constant + np.trace(self._mixed))

    def variance(self) -> sp.Expr:
        along = linalg.product(self.slopes[None], linalg.product(self._covariance, self.slopes))[0]
        return linalg.cancel(sp.Add(along, 2 * (self._mixed * self._mixed.T).sum()))

    def as_chi_squared(self) -> tuple[sp.Expr, sp.Expr] | None:
        """Scale and degrees of freedom, if the matrix is a multiple of a projection (Cochran)."""
        mixed, trace = self._mixed, linalg.cancel(np.trace(self._mixed))
        if not _all_vanish(linalg.product(self._covariance, self.slopes)) or linalg.vanishes(trace):
            return None
        scale = linalg.cancel((mixed * mixed.T).sum() / trace)
        outer = linalg.product(self._covariance, mixed)
        is_one = _all_vanish(linalg.cancel_entries(linalg.product(outer, mixed) - outer * scale))
        return (scale, linalg.cancel(trace / scale)) if is_one else None

    def is_independent_of(self, other: QuadraticForm) -> bool:
        """Of a form in the same vector, by Craig's theorem."""
        first, second = (f.slopes[None] if f.is_linear else f.matrix for f in (self, other))
        return _all_vanish(linalg.product(linalg.product(first, self._covariance), second.T))


def _all_vanish(entries: Array) -> bool:
    return all(map(linalg.vanishes, entries.flat))


def quadratic_of(
    draws: Sequence[Draw], value: sp.Expr, *, unpin: bool = True
) -> QuadraticForm | None:
    """An expression of degree at most 2 in draws that are jointly normal."""
    used = value.free_symbols
    symbols = [symbol for draw in draws for symbol in draw.symbols if symbol in used]
    normal = gaussian_of(draws, symbols, unpin=unpin)
    return None if normal is None else QuadraticForm.of(value, symbols, normal)
