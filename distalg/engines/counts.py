"""Poisson, binomial and hypergeometric draws that stay right up to 2**63.

The usual rejection tests subtract logs of factorials, and lose as many digits as the parameter
has. So a large draw is split, by an exact identity, into an integer and a draw of about the square
root of its size, until NumPy's sampler is safe. Each split leaves a margin of 12 standard
deviations, and its other case, of probability below 1e-30, is cut off.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from distalg.core.errors import LimitError
from distalg.engines.workspace import Array

LARGE = 10**8  # Up to here, the rounding error of a rejection test is below 1e-6.
_END = 2**63 - 2**37  # Leaves room for the margins.


def poisson(generator: Generator, n: int, rate: Any) -> Any:
    """Counts of arrivals up to the time `rate`."""
    if _most(rate) <= LARGE:
        return generator.poisson(rate, n)
    _require_fit(_most(rate), _END, "The rate of a Poisson draw")
    # The time of the k-th arrival is a gamma, and the process starts afresh there.
    early = np.broadcast_to(np.maximum(np.floor(rate - _margin(rate)), 0), n)
    rest = np.maximum(rate - generator.standard_gamma(early), 0)
    return early.astype(np.int64) + poisson(generator, n, rest)


def binomial(generator: Generator, n: int, trials: Any, p: Any) -> Any:
    """How many of `trials` uniforms are below `p`."""
    trials = _whole(trials, "The number of trials of a binomial draw")
    if _most(trials) <= LARGE:
        return generator.binomial(trials, p, n)
    flipped, p = p > 0.5, np.minimum(p, 1.0 - p)
    # The k-th smallest uniform is a beta, and those before it are uniform below it.
    kept = np.minimum((trials * p + _margin(trials * p)).astype(np.int64), trials)
    below = generator.standard_gamma(kept + 1.0, n)
    edge = below / (below + generator.standard_gamma(trials - kept, n))
    count = kept - binomial(generator, n, kept, np.maximum(edge - p, 0) / edge)
    return np.where(flipped, trials - count, count)


def hypergeometric(generator: Generator, n: int, good: Any, bad: Any, draws: Any) -> Any:
    """How many good items are among `draws` that are taken without replacement."""
    what = "The population of a hypergeometric draw"
    _require_fit(_most(good + 1.0 * bad), _END, what)
    good, bad, draws = (_whole(value, what) for value in (good, bad, draws))
    total = good + bad
    if _most(total) <= LARGE:
        return generator.hypergeometric(good, bad, draws, n)
    flipped, draws = draws > total // 2, np.minimum(draws, total - draws)
    # Take each item with one probability, which gives a few too many, and put those back.
    p = np.minimum((draws + _margin(draws)) / np.maximum(total, 1), 1)
    taken, others = binomial(generator, n, good, p), binomial(generator, n, bad, p)
    spare = np.maximum(taken + others - draws, 0)
    count = taken - hypergeometric(generator, n, taken, others, spare)
    return np.where(flipped, good - count, count)


def integers(generator: Generator, n: int, low: Any, high: Any) -> Any:
    """Uniform on `low` to `high`, both included."""
    what = "An end of a uniform integer draw"
    return generator.integers(_whole(low, what), _whole(high, what), n, endpoint=True)


COUNTS: dict[str, Callable[..., Array]] = {
    "poisson": poisson,
    "binomial": binomial,
    "hypergeometric": hypergeometric,
    "integers": integers,
}


def _margin(mean: Any) -> Any:
    return 12 * np.sqrt(1.0 * mean) + 100


def _most(value: Any) -> Any:
    return value.max().item() if isinstance(value, np.ndarray | np.generic) else value


def _whole(value: Any, what: str) -> Any:
    _require_fit(_most(abs(value)), 2**63 - 1, what)
    return value.astype(np.int64, copy=False) if isinstance(value, np.ndarray) else int(value)


def _require_fit(value: float, end: int, what: str) -> None:
    if not value <= end:
        raise LimitError(
            f"{what} is {value:.6g}, which is too large: integer draws end at 2**63, about 9.2e18. "
            "Use a continuous law, such as a normal approximation."
        )
