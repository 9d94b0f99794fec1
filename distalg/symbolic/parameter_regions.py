"""Connected sets of parameter values, described so that signs can be read off.

Each symbol is written in coordinates that range freely over the positive or the real numbers:
`alpha > 1` is `alpha = 1 + t`, and `0 < v < 1` is `v = 1/(1 + t)`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs
import sympy as sp

from distalg.core.errors import GaveUp
from distalg.symbolic.polynomials import Unknown, factored, put
from distalg.symbolic.signs import ANY, Signs, possible_signs, sign_at

# Unremarkable values, so that a sample is unlikely to fall on a coincidence.
_SAMPLES = ((7, 5), (3, 7), (23, 9), (9, 11), (11, 3), (2, 13), (19, 10))


@attrs.frozen(eq=False)
class ParameterRegion:
    """`images` takes symbols to coordinates and `coordinates` takes them back.

    `path` has the signs that cut the region out. A zero among them removes a symbol, whose value in
    terms of the others is in `equalities`. `hints` are points worth trying as roots.
    """

    images: dict[sp.Symbol, sp.Expr] = attrs.Factory(dict)
    coordinates: dict[sp.Symbol, sp.Expr] = attrs.Factory(dict)
    path: tuple[tuple[sp.Expr, int], ...] = ()
    equalities: dict[sp.Symbol, sp.Expr] = attrs.Factory(dict)
    integers: frozenset[sp.Symbol] = frozenset()
    hints: tuple[sp.Expr, ...] = ()

    def including(
        self, symbols: Iterable[sp.Symbol], signed: Mapping[sp.Symbol, sp.Symbol] | None = None
    ) -> ParameterRegion:
        """With more symbols, each as free as its declaration, or that of its `signed`, allows."""
        region = self
        for symbol in sorted(symbols, key=sp.default_sort_key):
            declared = (signed or {}).get(symbol, symbol)
            low = sp.S.Zero if declared.is_positive else -sp.oo
            region = region.between(symbol, low, sp.S.Zero if declared.is_negative else sp.oo)
        return region

    def between(self, symbol: sp.Symbol, low: sp.Expr, high: sp.Expr) -> ParameterRegion:
        """This region with one more symbol, which lies strictly between two ordered ends."""
        # Named by position, so that equal questions meet in the caches.
        name = f"t {len(self.images)} {len(self.path)}"
        t = sp.Symbol(name, positive=True)
        if low.is_infinite and high.is_infinite:
            t = sp.Symbol(name, real=True)
            image, inverse = t, symbol
        elif high.is_infinite:
            image, inverse = low + t, symbol - low
        elif low.is_infinite:
            image, inverse = high - t, high - symbol
        else:
            image, inverse = (low + high * t) / (1 + t), (symbol - low) / (high - symbol)
        return attrs.evolve(
            self,
            images={**self.images, symbol: put(image, self.images)},
            coordinates={**self.coordinates, t: inverse},
        )

    def beside(
        self, t: sp.Symbol, root: sp.Expr, side: int, fact: tuple[sp.Expr, int]
    ) -> ParameterRegion:
        """The part where the coordinate `t` is above (side 1) or below (side -1) `root`."""
        fresh = sp.Symbol(f"u {len(self.images)} {len(self.path)}", positive=True)
        if side < 0 and t.is_positive:
            image, inverse = root / (1 + fresh), root / t - 1
        else:
            image, inverse = root + side * fresh, side * (t - root)
        kept = {u: formula for u, formula in self.coordinates.items() if u != t}
        return attrs.evolve(
            self,
            images={s: factored(put(e, {t: image})) for s, e in self.images.items()},
            coordinates={**kept, fresh: factored(put(inverse, self.coordinates))},
            path=(*self.path, fact),
        )

    def onto(
        self, t: sp.Symbol, root: sp.Expr, zero: sp.Expr, solved: dict[Any, Any]
    ) -> ParameterRegion:
        """The part where `t` is `root`. There `zero` vanishes, and `solved` removes a symbol."""
        return attrs.evolve(
            self,
            images={s: factored(put(e, {t: root})) for s, e in self.images.items()},
            coordinates={u: put(e, solved) for u, e in self.coordinates.items() if u != t},
            path=(*self.path, (zero, 0)),
            equalities={**{s: put(e, solved) for s, e in self.equalities.items()}, **solved},
        )

    def reduce(self, expression: sp.Basic) -> Any:
        """The expression without the symbols that equalities remove."""
        return put(expression, self.equalities) if self.equalities else expression

    def signs(self, expression: sp.Expr) -> Signs:
        """A set that holds every sign that the expression takes on the region."""
        for known, sign in self.path:
            if expression == known:
                return frozenset([sign])
        try:
            return possible_signs(put(expression, self.images))
        except Unknown:
            return ANY

    def sign(self, expression: sp.Expr) -> int | None:
        """The sign, if one is proved for the whole region."""
        signs = self.signs(expression)
        return next(iter(signs)) if len(signs) == 1 else None

    def samples(self, count: int) -> Iterator[dict[sp.Symbol, sp.Expr]]:
        """Exact points of the region."""
        for index in range(count if self.coordinates else 1):
            point = {}
            for place, t in enumerate(self.coordinates):
                value = sp.Rational(*_SAMPLES[(index + place * (index + 1)) % len(_SAMPLES)])
                point[t] = value if t.is_positive or (index + place) % 2 == 0 else -value
            yield {symbol: put(image, point) for symbol, image in self.images.items()}

    def steady_sign(self, expression: sp.Expr) -> int:
        """The sign of a continuous expression that is known not to change sign on the region.

        The region is connected, so one point settles it.
        """
        return sign_at(expression, next(self.samples(1)))

    def has_whole_points(self) -> bool:
        """False if some integer symbol is confined to a range without an integer."""
        for symbol in self.integers:
            image = self.images[symbol]
            if image.is_number and not image.is_Integer:
                return False
            if len(image.free_symbols) == 1 and (t := min(image.free_symbols)).is_positive:
                low, high = sorted(sp.limit(image, t, end) for end in (0, sp.oo))
                if _is_monotone(image, t) and sp.floor(low) + 1 >= high:
                    return False
        return True


def _is_monotone(image: sp.Expr, t: sp.Symbol) -> bool:
    return len(possible_signs(image.diff(t))) == 1


class Split(GaveUp):
    """A sign differs across the region, so the argument must be made on each of these parts."""

    def __init__(self, regions: list[ParameterRegion]) -> None:
        self.regions = regions
