"""The rewrites by topic. They are tried in the order in which they are imported."""

from functools import lru_cache
from typing import Any, cast

from distalg.core.distribution import Distribution
from distalg.rules.forms import read

# isort: off
from distalg.rules.rewrites import operators, copies, few_values, mixtures, events, sharing  # noqa: F401
from distalg.rules.rewrites.declaring import REWRITES, Rewrite


def rewrites_for(law: Distribution) -> tuple[Rewrite, ...]:
    """The rewrites for a law's class or head."""
    return _rewrites(cast(type, type(law)), read(law).head)


@lru_cache(maxsize=1024)
def _rewrites(cls: type, head: Any) -> tuple[Rewrite, ...]:
    # A compound law has its family's head, but is not one of that family.
    kinds = (cls,) if isinstance(head, type) else (cls, head)
    return tuple(rewrite for rewrite in REWRITES if any(kind in rewrite.on for kind in kinds))
