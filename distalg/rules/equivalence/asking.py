"""Questions that a law may be unable to answer."""

from operator import attrgetter
from typing import Any

from distalg.core.budget import OutOfBudget, within_budget
from distalg.core.distribution import Distribution
from distalg.core.errors import DistalgError

Laws = tuple[Distribution, Distribution]

_CALLS = 2_000_000


def ask_each(laws: Laws, method: str, *args: Any, calls: int = _CALLS) -> tuple[Any, Any] | None:
    """Both answers of a method such as "cdf" or "exact.pdf", or None if either is not found."""
    first, second = map(attrgetter(method), laws)
    try:
        return within_budget(calls, lambda: (first(*args), second(*args)))
    except (DistalgError, OutOfBudget):
        return None
