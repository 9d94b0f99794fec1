"""Limits on the size of models and outputs. Past one, `LimitError` is raised at once."""

from distalg.core.errors import LimitError

NESTING = 2_500
NESTED_BLOCKS = 100
NODES = 200_000
ENVELOPES = 200
TABLE_CELLS = 10_000_000
OUTPUT_VALUES = 2_000_000_000
EXACT_INTEGERS = 2**53  # Arithmetic on draws is in float64.


def require_within(amount: float, limit: int, what: str, cure: str) -> None:
    """Raise `LimitError` if `amount` is past `limit`."""
    if amount > limit:
        raise LimitError(f"{what} is {amount:,}, and the limit is {limit:,}. {cure}")
