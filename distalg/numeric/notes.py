"""What the building of a law leaves in doubt, for its answers to take into account."""

from contextlib import AbstractContextManager
from contextvars import ContextVar

import attrs

from distalg.core.isolation import setting


@attrs.define
class Notes:
    is_inward: bool = False  # Whether an unsettled end is taken as a value, and not as a bound.
    has_unsettled_end: bool = False
    has_integrals: bool = False  # Whether a part is a fit, or an integral over latent draws.


_current: ContextVar[Notes | None] = ContextVar("notes", default=None)


def noting(notes: Notes) -> AbstractContextManager[None]:
    return setting(_current, notes)


def current_notes() -> Notes:
    return _current.get() or Notes()
