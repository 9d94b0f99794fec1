"""The law of one variable of a continuous `Density` of several."""

from __future__ import annotations

import numpy as np
from scipy import special

from distalg.algebra.density_law import Density
from distalg.core.node import cached, kept
from distalg.core.scalars import Floats
from distalg.numeric.integration.cubature import axis_of, log_margin
from distalg.numeric.integration.nested import Sums, integrate_rows

_TOLERANCE = 1e-10


class Margin:
    """Its density is an inner integral, and its tails are integrals of that."""

    def __init__(self, law: Density, index: int) -> None:
        self._law, self._index, self.axis = law, index, axis_of(law, index)

    @classmethod
    def of(cls, law: Density, index: int) -> Margin:
        return kept(law, f"_margin_{index}", lambda: cls(law, index))

    def at(self, question: str, points: Floats) -> Floats:
        """`pdf`, `pmf`, `cdf`, `sf`, `ppf` or `isf`."""
        if question in ("pdf", "pmf"):
            return self._density(points) if question == "pdf" else np.zeros(len(points))
        if question in ("cdf", "sf"):
            return self._tail(self.axis.place(points), upper=question == "sf")
        return np.array([self._quantile(q, upper=question == "isf") for q in points])

    def entropy(self) -> float:
        return float(self._integrals(self._edges[None], entropy=True)[0])

    def _density(self, points: Floats) -> Floats:
        return np.exp(log_margin(self._law, [self._index], points[:, None]))

    def _integrals(self, edges: Floats, *, entropy: bool = False) -> Floats:
        def integrand(_: object, t: Floats) -> Sums:
            density = self._density(self.axis.value(t))
            values = (special.entr(density) if entropy else density) * self.axis.spread * np.cosh(t)
            return np.stack([values, np.abs(values), np.abs(values) * _TOLERANCE / 10])[..., None]

        if not np.any(np.diff(edges, axis=1) > 0):
            return np.zeros(len(edges))
        return integrate_rows(integrand, edges, _TOLERANCE)[0, :, 0]

    @cached
    def _edges(self) -> Floats:
        inner = self.axis.place(self.axis.quantiles)
        steps = np.linspace(inner[0], inner[-1], 17)
        return np.unique(np.concatenate([self.axis.edges(), inner, steps]))

    @cached
    def _masses(self) -> Floats:
        return self._integrals(np.column_stack([self._edges[:-1], self._edges[1:]]))

    def _tail(self, t: Floats, *, upper: bool) -> Floats:
        """Whole panels, and the part of one, summed from the tail's own end."""
        edges, masses = self._edges, self._masses
        panel = np.clip(np.searchsorted(edges, t) - 1, 0, len(masses) - 1)
        if upper:
            whole = np.append(np.cumsum(masses[::-1])[::-1], 0)[panel + 1]
            part = self._integrals(np.column_stack([t, edges[panel + 1]]))
        else:
            whole = np.append(0, np.cumsum(masses))[panel]
            part = self._integrals(np.column_stack([edges[panel], t]))
        return np.clip((whole + part) / masses.sum(), 0, 1)  # type: ignore[no-any-return]

    def _quantile(self, q: float, *, upper: bool) -> float:
        from scipy.optimize import brentq

        if not 0 < q < 1:
            ends = {0.0: self.axis.low, 1.0: self.axis.high}
            return ends.get(1 - q if upper else q, np.nan)
        if q > 0.5:
            q, upper = 1 - q, not upper
        order = slice(None, None, -1 if upper else 1)
        panel = np.searchsorted(np.cumsum(self._masses[order]), q * self._masses.sum())
        bracket = self._edges[order][[max(panel - 1, 0), min(panel + 2, len(self._masses))]]
        root = brentq(lambda t: self._tail(np.array([t]), upper=upper)[0] - q, *bracket, xtol=1e-13)
        return float(self.axis.value(np.array(root)))
