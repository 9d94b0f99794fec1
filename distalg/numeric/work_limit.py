"""Refusals, and a limit on the work behind one answer that does not depend on the clock."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from distalg.core.errors import AccuracyError
from distalg.core.isolation import setting

# In evaluations of an integrand, of which some five million take a second.
WORK_LIMIT = 300_000_000
MOST_INTEGRALS = 2  # Nested in one another, over latent draws.

_allowances: ContextVar[tuple[list[float], ...]] = ContextVar("allowances", default=())


def refusal(reason: str) -> AccuracyError:
    """The error for a number that cannot be had to the stated accuracy."""
    return AccuracyError(
        f"No accurate answer: {reason}. For a Monte Carlo answer with its standard error use "
        "estimate, as in d.estimate(lambda x: x <= 1, size=10**6)."
    )


@contextmanager
def working(limit: float = WORK_LIMIT) -> Iterator[list[float]]:
    """The setting of all numeric work: a limit, and silent infinities and NaNs.

    The one entry of the list is the work that is left.
    """
    left = [limit]
    with setting(_allowances, (*_allowances.get(), left)), np.errstate(all="ignore"):
        yield left


def spend(amount: float) -> None:
    """Count work that is about to be done."""
    for allowance in _allowances.get():
        allowance[0] -= amount
        if allowance[0] < 0:
            raise refusal("the integrals and sums are past the limit on work")
