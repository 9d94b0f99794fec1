"""Tables that turn a discrete draw, or a search, into a few look-ups."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from distalg.core.scalars import Floats
from distalg.engines.workspace import Array

_MOST_VALUES = 4096
_CELLS_PER_ENTRY, _MOST_CELLS = 32, 2**18


def alias_table(probabilities: Floats, first: int = 0) -> tuple[Floats, Array]:
    """Walker's table. A point in slot i gives `outcomes[2*i]` below `edges[i]`, else the next."""
    size = len(probabilities)
    shares, aliases = (probabilities * size).tolist(), list(range(size))
    short = [index for index, share in enumerate(shares) if share < 1]
    for donor in [index for index, share in enumerate(shares) if share >= 1]:
        while short and shares[donor] >= 1:
            taker = short.pop()
            aliases[taker] = donor
            shares[donor] -= 1 - shares[taker]
        if shares[donor] < 1:
            short.append(donor)
    slots = np.arange(size, dtype=np.int64)
    return slots + np.minimum(shares, 1), first + np.column_stack([slots, aliases]).ravel()


def guide_table(table: Floats) -> tuple[Array, float, float]:
    """(guide, low, scale) for a `TableSearch`: a value x is in the cell `(x - low)*scale`, clipped.

    The guide has the answer for a cell that holds no entry of the table, and -1 for the others,
    among them the first and the last. Rounding does no harm: it keeps the order of the cells.
    """
    cells = min(_CELLS_PER_ENTRY * len(table), _MOST_CELLS)
    extent = float(table[-1]) - float(table[0]) if len(table) else 0
    if not 1e-290 < extent < math.inf:
        return np.full(1, -1, dtype=np.int64), 0.0, 0.0
    low, scale = float(table[0]), cells / extent
    with np.errstate(under="ignore"):
        held = np.bincount(((table - low) * scale).astype(np.int64))
    return np.where(held > 0, -1, held.cumsum()), low, scale


def count_table(sampler: str, parameters: Sequence[float]) -> tuple[Floats, int] | None:
    """The probabilities of a count's likely values, and the first value, if those are few.

    By Bernstein's inequality, the values that are left out have a probability below 1e-20.
    """
    if sampler not in _OUTLINES or not all(0 <= value < 2**53 for value in parameters):
        return None
    low, high, mean, variance, ratio = _OUTLINES[sampler](*parameters)
    reach = 10 * math.sqrt(variance) + 32
    first, last = int(max(low, mean - reach)), int(min(high, mean + reach))
    if variance == 0 or last - first >= _MOST_VALUES:
        return None
    with np.errstate(divide="ignore"):
        logs = np.log(ratio(np.arange(first, last, dtype=float))).cumsum()
    logs = np.concatenate([[0.0], logs])
    with np.errstate(under="ignore"):
        weights = np.exp(logs - logs.max())
        return weights / weights.sum(), first


# The ends of the support, the mean, at least the variance, and k -> pmf(k + 1)/pmf(k).
_Outline = tuple[float, float, float, float, Callable[[Floats], Any]]


def _poisson(rate: float) -> _Outline:
    return 0, math.inf, rate, rate, lambda k: rate / (k + 1)


def _binomial(n: float, p: float) -> _Outline:
    return 0, n, n * p, n * p * (1 - p), lambda k: (n - k) / (k + 1) * (p / (1 - p))


def _hypergeometric(good: float, bad: float, draws: float) -> _Outline:
    def ratio(k: Floats) -> Any:
        return (good - k) * (draws - k) / ((k + 1) * (bad - draws + k + 1))

    share = good / max(good + bad, 1)
    variance = draws * share * (1 - share)
    return max(0, draws - bad), min(good, draws), draws * share, variance, ratio


_OUTLINES: dict[str, Callable[..., _Outline]] = {
    "poisson": _poisson,
    "binomial": _binomial,
    "hypergeometric": _hypergeometric,
}
