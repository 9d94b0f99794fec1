"""The output of nested latent draws, as a continuous part or a law on the integers."""

from collections.abc import Sequence

import numpy as np
import sympy as sp
from scipy import special

from distalg.core.node import cached
from distalg.core.ranks import Rank
from distalg.model.model import Model
from distalg.numeric.curves.curve import at_point
from distalg.numeric.curves.offset_floats import OffsetFloat
from distalg.numeric.curves.partition import is_endless, is_opaque
from distalg.numeric.floats import Array, tail_anywhere
from distalg.numeric.latent.levels import zeros
from distalg.numeric.latent.nesting import NestedIntegral
from distalg.numeric.latent.outlines import outline_of, outputs_at
from distalg.numeric.latent.variables import LatentVariable, grid_of
from distalg.numeric.parts.discrete import Integers
from distalg.numeric.parts.fitted import Costly
from distalg.numeric.parts.kinds import NESTED_COST
from distalg.numeric.parts.knots import Knots, bump, joined, knots_at, thinned
from distalg.numeric.work_limit import refusal
from distalg.symbolic.branches import STEPS

_SHARES = np.linspace(0, 1, 11)[1:-1]
_WIDE_SHARES = special.expit(np.linspace(-9, 9, 25) + 0.1)


class Marginalised:
    """What a continuous and a discrete output have in common."""

    def __init__(self, model: Model, variables: Sequence[LatentVariable], depth: float) -> None:
        self.model, self.variables = model, variables
        self.depth = min(depth, *(variable.depth for variable in variables))
        self.y = sp.Dummy("y", real=True)
        self._tails = {
            upper: self._probability(model.output > self.y if upper else model.output <= self.y)
            for upper in (False, True)
        }
        whole = self._probability(sp.true)
        self.log_total = float(whole(np.zeros(1), 0.0)[0])
        if np.isnan(self.log_total):
            raise refusal("the probability of an event could not be integrated")
        self.depth += min(self.log_total, 0.0)

    def _probability(self, condition: sp.Basic) -> NestedIntegral:
        event = sp.And(self.model.event, condition)
        return NestedIntegral(self.variables, event, self.model.weight, self.y, self.depth)

    def _tail(self, base: Array, offset: Array, upper: bool) -> Array:
        def tail(base: Array, offset: Array) -> Array:
            return self._tails[upper](base, offset) - self.log_total

        return np.minimum(tail_anywhere(tail, base, offset, upper), 0.0)


class LatentDensity(Marginalised, Costly):
    """A continuous output: its density is an integral with one draw solved for."""

    cost = NESTED_COST

    def __init__(self, model: Model, variables: Sequence[LatentVariable], depth: float) -> None:
        variables, pivot = _with_pivot(model, variables)
        super().__init__(model, variables, depth)
        equation = model.output - self.y
        self._density = NestedIntegral(
            variables, model.event, model.weight, self.y, depth, equation, pivot
        )
        if is_opaque(model.output):
            self._require_slope(pivot)
        self.many = 3000 if len(variables) > 2 else 600
        if self.log_total > -np.inf:
            *ends, self._breaks = outline_of(model, variables)
            self.spans = np.array([ends])

    def _require_slope(self, pivot: sp.Symbol) -> None:
        """A flat region is a point mass, whose edge in several draws no search is sure to find."""
        point = grid_of(self.variables, _WIDE_SHARES)
        beside = {**point, pivot: OffsetFloat(point[pivot].total * 1.0001)}
        here, there = (outputs_at(self.model, self.variables, at) for at in (point, beside))
        if (here == there)[point[pivot].total != 0].any():
            self._density.require_few_integrals()  # No other spelling would help with that.
            if self.model.output.has(Rank):
                raise refusal("it is a rank of too many dependent values")
            raise refusal(
                "a function of several continuous draws cannot be traced, and has flat parts. "
                "Write it with distalg's or NumPy's functions"
            )

    @cached
    def knots(self) -> Knots:
        point = grid_of(self.variables, _SHARES)
        cloud = outputs_at(self.model, self.variables, point)
        if np.isfinite(cloud).sum() <= 3:
            cloud = at_point(self.model.output, point).total
        cloud = np.clip(cloud[np.isfinite(cloud)], *self.ends)
        bulk = bump(*np.quantile(cloud, [0.25, 0.5, 0.75]))
        return thinned(joined([knots_at(self._breaks), knots_at(self.ends), bulk]))

    def _direct(self, base: Array, offset: Array, upper: bool | None) -> Array:
        if upper is None:
            shape = np.broadcast(base, offset).shape
            return self._density(base, offset).reshape(shape) - self.log_total
        for end, beyond in zip(self.ends, (-np.inf, np.inf)):
            base = np.where((base == end) & (offset == 0), beyond, base)
        return self._tail(base, offset, upper)


def _with_pivot(
    model: Model, variables: Sequence[LatentVariable]
) -> tuple[list[LatentVariable], sp.Symbol]:
    """The draw to solve for, and an order in which it follows all that the output depends on."""
    used, y = model.output.free_symbols, sp.Dummy(real=True)
    options = []
    for place, variable in enumerate(variables):
        later = {variable.symbol}
        for other in variables[place + 1 :]:
            later |= {other.symbol} if other.parents & later else set()
        steps = model.output.atoms(*STEPS)
        is_smooth = not any(variable.symbol in step.free_symbols for step in steps)
        if not variable.is_discrete and used & later == {variable.symbol} and is_smooth:
            roots = zeros(model.output - y, variable.symbol)
            rank = 3 + is_endless(model.output) if roots is None else len(roots)
            options.append((rank, -place, variable.symbol, later))
    if not options:
        raise refusal("its value cannot be solved for any of its continuous draws")
    _, _, pivot, later = min(options, key=lambda option: option[:2])
    return sorted(variables, key=lambda variable: variable.symbol in later), pivot


class LatentIntegers(Marginalised, Integers):
    """An output that is a whole number."""

    def __init__(self, model: Model, variables: Sequence[LatentVariable], depth: float) -> None:
        super().__init__(model, variables, depth)
        if model.output == variables[-1].symbol and model.event is sp.true:
            solved = model.output - self.y, model.output
            self._mass = NestedIntegral(
                variables, sp.true, model.weight, self.y, self.depth, *solved
            )
        else:
            self._mass = self._probability(sp.Eq(model.output, self.y))
        self.low, self.high = -np.inf, np.inf
        if self.log_total > -np.inf:
            self.low, self.high, _ = outline_of(model, variables, is_whole=True)

    def log_mass(self, k: Array) -> Array:
        result = np.full(np.shape(k), -np.inf)
        values, place = np.unique(k[np.isfinite(k)], return_inverse=True)
        result[np.isfinite(k)] = self._mass(values, 0.0)[place] - self.log_total
        return result

    def log_tail(self, k: Array, upper: bool) -> Array:
        values, place = np.unique(k, return_inverse=True)
        return self._tail(values, 0.0, upper)[place].reshape(np.shape(k))
