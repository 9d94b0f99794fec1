"""The moves by topic. They are tried in the order in which they are imported."""

from functools import lru_cache
from typing import Any, cast

from distalg.core.distribution import Distribution
from distalg.rules.forms import read

# isort: off
from distalg.rules.moves import arithmetic, copies, tables, mixing, events, sharing, ranks  # noqa: F401
from distalg.rules.moves.base import MOVES, Move


def moves_for(law: Distribution) -> tuple[Move, ...]:
    """The moves for a law's class or head."""
    return _moves(cast(type, type(law)), read(law).head)


@lru_cache(maxsize=1024)
def _moves(cls: type, head: Any) -> tuple[Move, ...]:
    # A compound law has its family's head, but is not one of that family.
    kinds = (cls,) if isinstance(head, type) else (cls, head)
    return tuple(move for move in MOVES if any(kind in move.on for kind in kinds))
