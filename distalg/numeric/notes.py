"""What the building of a law leaves in doubt, for its answers to take into account."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import attrs


@attrs.define
class Notes:
    is_inward: bool = False  # Whether an unsettled end is taken as a value, and not as a bound.
    has_unsettled_end: bool = False
    has_integrals: bool = False  # Whether a part is a fit, or an integral over latent draws.


_current: ContextVar[Notes | None] = ContextVar("notes", default=None)


@contextmanager
def noting(notes: Notes) -> Iterator[None]:
    token = _current.set(notes)
    try:
        yield
    finally:
        _current.reset(token)


def current_notes() -> Notes:
    return _current.get() or Notes()
