"""Questions that a law may be unable to answer."""

from operator import attrgetter
from typing import Any

from distalg.core.distribution import Distribution
from distalg.core.errors import DistalgError

Laws = tuple[Distribution, Distribution]


def ask_each(laws: Laws, method: str, *args: Any) -> tuple[Any, Any] | None:
    """Both answers of a method such as "cdf" or "exact.pdf", or None if either law has none."""
    first, second = map(attrgetter(method), laws)
    try:
        return first(*args), second(*args)
    except DistalgError:
        return None
